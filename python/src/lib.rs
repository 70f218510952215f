//! The compiled part of the Python module `fdgd`. fdgd/__init__.py gives it its public face.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use fdgd_swarm::{Error, RunOptions};
use numpy::{AllowTypeChange, PyArray1, PyArrayLikeDyn, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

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
struct Scenario(fdgd_swarm::Scenario);

#[pymethods]
impl Scenario {
    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        interruptibly(py, |_| fdgd_swarm::Scenario::load(path)).map(Self)
    }

    #[staticmethod]
    fn parse(py: Python<'_>, text: String) -> PyResult<Self> {
        interruptibly(py, move |_| fdgd_swarm::Scenario::parse(&text)).map(Self)
    }

    fn changed(
        &self,
        method: Option<&str>,
        step_size: Option<&str>,
        seed: Option<u64>,
    ) -> PyResult<Self> {
        let change = || {
            let mut scenario = self.0.clone();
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
        change().map(Self).map_err(raised)
    }

    fn agent_names(&self) -> Vec<String> {
        self.0.agent_names()
    }

    fn check(&self, py: Python<'_>) -> PyResult<String> {
        let scenario = self.0.clone();
        interruptibly(py, move |_| {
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
        let (scenario, mut options) = (self.0.clone(), RunOptions::default());
        (options.steps, options.duration, options.every) = (steps, duration, every);
        (options.keeps_curves, options.measure_from) = (curves, measure_from);
        let run = interruptibly(py, move |is_abandoned| {
            scenario.simulate(&options, || !is_abandoned.load(Ordering::Relaxed))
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
        let scenario = self.0.clone();
        interruptibly(py, move |_| scenario.controller())
            .map(|controller| Controller(controller.into()))
    }
}

/// The agents and their network, for a plant that you run. `Scenario.controller` makes one.
#[pyclass(frozen, module = "fdgd")]
struct Controller(Mutex<fdgd_swarm::Controller>);

impl Controller {
    fn locked(&self) -> MutexGuard<'_, fdgd_swarm::Controller> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Controller {
    /// Runs one round: takes the output that was measured under `input`, and returns the next input.
    ///
    /// An output of the wrong size, or one that is not finite, raises `InputError` and changes nothing.
    /// Once the loop has diverged, every step raises `RunError`.
    fn step<'py>(
        &self,
        py: Python<'py>,
        y: PyArrayLikeDyn<'py, f64, AllowTypeChange>,
    ) -> PyResult<Array<'py>> {
        if y.shape().iter().filter(|&&length| length != 1).count() > 1 {
            return Err(InputError::new_err(format!(
                "the output must be a vector, not of shape {:?}",
                y.shape()
            )));
        }
        let output = y
            .to_vec()
            .unwrap_or_else(|_| y.as_array().iter().copied().collect());
        let input = self
            .locked()
            .step(&output)
            .map(<[f64]>::to_vec)
            .map_err(raised)?;
        Ok(PyArray1::from_slice(py, &input))
    }

    /// The input to apply now. Before the first step, it is the initial one.
    #[getter]
    fn input<'py>(&self, py: Python<'py>) -> Array<'py> {
        let input = self.locked().input().to_vec();
        PyArray1::from_vec(py, input)
    }

    /// The rounds run so far.
    #[getter]
    fn steps(&self) -> u64 {
        self.locked().steps()
    }

    /// The step size in use, with `auto` resolved.
    #[getter]
    fn step_size(&self) -> f64 {
        self.locked().step_size()
    }

    /// What `fdgd simulate` would warn of before its run.
    #[getter]
    fn warnings(&self) -> Vec<String> {
        self.locked().warnings().to_vec()
    }
}

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::{Controller, InputError, RunError, Scenario};
}
