//! The compiled part of the Python module `fdgd`. fdgd/__init__.py gives it its public face.

mod code;
mod controller;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use fdgd_swarm::{Error, RunOptions};
use numpy::PyArray1;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use self::code::{Failure, PythonCost, PythonMethod};
use self::controller::Controller;

pyo3::create_exception!(
    fdgd,
    InputError,
    PyValueError,
    "A scenario or an argument is wrong. The message says where, and why."
);
pyo3::create_exception!(
    fdgd,
    RunError,
    PyRuntimeError,
    "A run failed: most often, the loop diverged."
);

type Array<'py> = Bound<'py, PyArray1<f64>>;

/// Each function with the name of its agent.
type Costs = Vec<(String, Py<PyAny>)>;

fn with_costs(
    scenario: fdgd_swarm::Scenario,
    costs: Costs,
    failure: &Arc<Failure>,
) -> Result<fdgd_swarm::Scenario, Error> {
    costs
        .into_iter()
        .try_fold(scenario, |scenario, (agent, function)| {
            scenario.with_added_cost(
                &agent.clone(),
                PythonCost {
                    agent,
                    function,
                    failure: failure.clone(),
                },
            )
        })
}

fn raised(error: Error) -> PyErr {
    match error {
        Error::Input(_) => InputError::new_err(error.to_string()),
        _ => RunError::new_err(error.to_string()),
    }
}

/// Does `work` on a thread of its own, so that Ctrl-C acts at once and other Python threads go on.
/// After Ctrl-C the flag is set, and work that does not read it runs out in the background.
fn interruptibly<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce(&AtomicBool) -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    let (is_abandoned, (sender, receiver)) = (Arc::new(AtomicBool::new(false)), mpsc::channel());
    let flag = is_abandoned.clone();
    std::thread::Builder::new()
        .stack_size(8 << 20)
        .spawn(move || _ = sender.send(work(&flag)))?;
    py.detach(move || {
        loop {
            match receiver.recv_timeout(Duration::from_millis(20)) {
                Ok(outcome) => return outcome.map_err(raised),
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(RunError::new_err(
                        "fdgd has failed internally; please report the message above",
                    ));
                }
                Err(RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals())
                    .inspect_err(|_| is_abandoned.store(true, Ordering::Relaxed))?,
            }
        }
    })
}

#[pyclass(frozen, module = "fdgd._core")]
#[derive(Clone)]
struct Scenario {
    inner: fdgd_swarm::Scenario,
    failure: Arc<Failure>,
    has_code: bool,
}

impl Scenario {
    fn new(inner: fdgd_swarm::Scenario) -> Self {
        Self {
            inner,
            failure: Arc::default(),
            has_code: false,
        }
    }

    /// Like [`interruptibly`]. An exception in the scenario's code also stops the work, and is raised in place of its outcome.
    fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&fdgd_swarm::Scenario, &(dyn Fn() -> bool + Sync)) -> Result<T, Error>
        + Send
        + 'static,
    ) -> PyResult<T> {
        let Self {
            inner,
            failure,
            has_code,
        } = self.clone();
        let outcome = interruptibly(py, move |is_abandoned| {
            let work = || {
                work(&inner, &|| {
                    !is_abandoned.load(Ordering::Relaxed) && !failure.has_failed()
                })
            };
            // A thread that Python already knows is much quicker to call it from.
            if has_code {
                Python::attach(|py| py.detach(work))
            } else {
                work()
            }
        });
        self.failure.check()?;
        outcome
    }
}

#[pymethods]
impl Scenario {
    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        interruptibly(py, |_| fdgd_swarm::Scenario::load(path)).map(Self::new)
    }

    #[staticmethod]
    fn parse(py: Python<'_>, text: String) -> PyResult<Self> {
        interruptibly(py, move |_| fdgd_swarm::Scenario::parse(&text)).map(Self::new)
    }

    fn changed(
        &self,
        method: Option<&str>,
        step_size: Option<&str>,
        seed: Option<u64>,
    ) -> PyResult<Self> {
        let change = || {
            let mut scenario = self.inner.clone();
            if let Some(method) = method {
                scenario = scenario.with_method(method.parse()?);
            }
            if let Some(step_size) = step_size {
                scenario = scenario.with_step_size(step_size.parse()?)?;
            }
            match seed {
                Some(seed) => scenario.with_seed(seed),
                None => Ok(scenario),
            }
        };
        change()
            .map(|inner| Self {
                inner,
                ..self.clone()
            })
            .map_err(raised)
    }

    fn with_costs(&self, costs: Costs) -> PyResult<Self> {
        let has_code = self.has_code || !costs.is_empty();
        let inner = with_costs(self.inner.clone(), costs, &self.failure).map_err(raised)?;
        Ok(Self {
            inner,
            has_code,
            failure: self.failure.clone(),
        })
    }

    fn with_update(
        &self,
        name: String,
        memories: usize,
        shared_memories: usize,
        update: Py<PyAny>,
    ) -> Self {
        // A scenario takes only a method that lives for good. These are a few bytes, and one reference.
        let method = Box::leak(Box::new(PythonMethod {
            name: name.leak(),
            memories,
            shared_memories,
            update,
            failure: self.failure.clone(),
        }));
        Self {
            inner: self.inner.clone().with_update(method),
            has_code: true,
            failure: self.failure.clone(),
        }
    }

    fn agent_names(&self) -> Vec<String> {
        self.inner.agent_names()
    }

    fn check(&self, py: Python<'_>) -> PyResult<String> {
        self.run(py, |scenario, _| {
            scenario.check().map(|report| report.to_string())
        })
    }

    fn simulate<'py>(
        &self,
        py: Python<'py>,
        steps: Option<u64>,
        duration: Option<f64>,
        every: u64,
        curves: bool,
        measure_from: f64,
    ) -> PyResult<(String, [Array<'py>; 5])> {
        let mut options = RunOptions::default();
        (options.steps, options.duration, options.every) = (steps, duration, every);
        (options.keeps_curves, options.measure_from) = (curves, measure_from);
        let run = self.run(py, move |scenario, keep_going| {
            scenario.simulate(&options, keep_going)
        })?;
        let arrays = [
            run.times,
            run.inputs,
            run.outputs,
            run.input_errors,
            run.costs,
        ];
        Ok((
            run.summary.to_string(),
            arrays.map(|values| PyArray1::from_vec(py, values)),
        ))
    }

    fn controller(&self, py: Python<'_>) -> PyResult<Controller> {
        self.run(py, |scenario, _| scenario.controller())
            .map(|agents| Controller::new(agents, self))
    }
}

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::{Controller, InputError, RunError, Scenario};
}
