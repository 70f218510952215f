//! The agents and their network, for a plant that Python runs.

use std::sync::{Arc, Mutex, MutexGuard, TryLockError};

use numpy::{
    AllowTypeChange, PyArray1, PyArray2, PyArrayLikeDyn, PyArrayMethods, PyUntypedArrayMethods,
};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::code::Failure;
use crate::{Array, Costs, InputError, RunError, raised, with_costs};

type Table<'py> = Bound<'py, PyArray2<f64>>;

struct State {
    agents: fdgd_swarm::Controller,
    /// Whether a round calls Python, perhaps from other threads.
    has_code: bool,
    /// An exception has cut a round short.
    is_broken: bool,
}

/// The agents and their network, for a plant that you run. `Scenario.controller` makes one.
#[pyclass(frozen, module = "fdgd")]
pub struct Controller {
    state: Mutex<State>,
    failure: Arc<Failure>,
    /// The numbers of agents, inputs and outputs.
    sizes: [usize; 3],
}

impl Controller {
    pub(crate) fn new(agents: fdgd_swarm::Controller, scenario: &crate::Scenario) -> Self {
        let (inputs, outputs) = scenario.inner.dimensions();
        Self {
            state: Mutex::new(State {
                agents,
                has_code: scenario.has_code,
                is_broken: false,
            }),
            failure: scenario.failure.clone(),
            sizes: [scenario.inner.agent_names().len(), inputs, outputs],
        }
    }

    /// Waiting could last for ever: the round under way may need this thread, or its hold on the interpreter.
    fn locked(&self) -> PyResult<MutexGuard<'_, State>> {
        match self.state.try_lock() {
            Ok(state) => Ok(state),
            Err(TryLockError::Poisoned(state)) => Ok(state.into_inner()),
            Err(TryLockError::WouldBlock) => Err(RunError::new_err(
                "the controller is in the middle of a round",
            )),
        }
    }
}

#[pymethods]
impl Controller {
    /// Runs one round: takes the output that was measured under `input`, and returns the next input.
    /// `G` is the plant's present gain, with a row per output. The agents keep it for later steps.
    ///
    /// An output or a gain of the wrong size, or one that is not finite, raises `InputError` and changes nothing.
    /// Once the loop has diverged, or your code has raised an exception, every step raises `RunError`.
    #[pyo3(signature = (y, G = None))]
    #[allow(non_snake_case)]
    fn step<'py>(
        &self,
        py: Python<'py>,
        y: PyArrayLikeDyn<'py, f64, AllowTypeChange>,
        G: Option<PyArrayLikeDyn<'py, f64, AllowTypeChange>>,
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
        let [_, inputs, outputs] = self.sizes;
        if let Some(gain) = &G
            && gain.shape() != [outputs, inputs]
            && (gain.ndim() > 1 || inputs.min(outputs) > 1)
        {
            return Err(InputError::new_err(format!(
                "G must have a row per output and a column per input, which is the shape [{outputs}, {inputs}], not {:?}",
                gain.shape()
            )));
        }
        let gain: Option<Vec<f64>> = G.map(|gain| gain.as_array().iter().copied().collect());
        let mut state = self.locked()?;
        let State {
            agents,
            has_code,
            is_broken,
        } = &mut *state;
        if *is_broken {
            return Err(RunError::new_err(
                "an exception has cut an earlier round short; make a new controller",
            ));
        }
        let mut step = || match &gain {
            Some(gain) => agents.step_with_gain(&output, gain).map(drop),
            None => agents.step(&output).map(drop),
        };
        let outcome = if *has_code { py.detach(step) } else { step() };
        self.failure.check().inspect_err(|_| *is_broken = true)?;
        outcome.map_err(raised)?;
        Ok(PyArray1::from_slice(py, agents.input()))
    }

    /// Changes the agents and the step size from the next round on. They keep their copies.
    ///
    /// `agents` maps names to `cost`, `reference`, `bounds`, `output_limits` and `limits`. `step_size` is a number or `"auto"`.
    /// A change that is wrong, or a step size that is unstable, raises `InputError` and changes nothing.
    #[pyo3(signature = (*, agents = None, step_size = None))]
    fn update(
        &self,
        py: Python<'_>,
        agents: Option<Bound<'_, PyAny>>,
        step_size: Option<Bound<'_, PyAny>>,
    ) -> PyResult<()> {
        let (changes, costs): (String, Costs) = py
            .import("fdgd._mapping")?
            .call_method1(
                "changes",
                (agents.unwrap_or_else(|| PyDict::new(py).into_any()),),
            )?
            .extract()?;
        let step_size = step_size.map(|size| size.to_string());
        let mut state = self.locked()?;
        state.has_code |= !costs.is_empty();
        let agents = &mut state.agents;
        let outcome = py.detach(|| {
            agents.update(|scenario| {
                let scenario = with_costs(scenario.with_changes(&changes)?, costs, &self.failure)?;
                match step_size {
                    Some(size) => scenario.with_step_size(size.parse()?),
                    None => Ok(scenario),
                }
            })
        });
        self.failure
            .check()
            .inspect_err(|_| state.is_broken |= outcome.is_ok())?;
        outcome.map_err(raised)
    }

    /// The input to apply now. Before the first step, it is the initial one.
    #[getter]
    fn input<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        Ok(PyArray1::from_slice(py, self.locked()?.agents.input()))
    }

    /// Each agent's copy of all inputs, as a row; NaN for one that is stopped. `None` if the method keeps no copies.
    #[getter]
    fn copies<'py>(&self, py: Python<'py>) -> PyResult<Option<Table<'py>>> {
        let (state, [agents, inputs, _]) = (self.locked()?, self.sizes);
        let copies: Vec<_> = (0..agents).map(|agent| state.agents.copy(agent)).collect();
        if copies.iter().all(Option::is_none) {
            return Ok(None);
        }
        let stopped = vec![f64::NAN; inputs];
        let numbers = copies
            .into_iter()
            .flat_map(|copy| copy.unwrap_or(&stopped))
            .copied();
        PyArray1::from_iter(py, numbers)
            .reshape([agents, inputs])
            .map(Some)
    }

    /// One per end of each limit, agent by agent and the lower end first, in cost per unit of the limit.
    #[getter]
    fn multipliers<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        Ok(PyArray1::from_vec(py, self.locked()?.agents.multipliers()))
    }

    /// The gain that the agents use, with a row per output.
    #[getter(G)]
    fn gain<'py>(&self, py: Python<'py>) -> PyResult<Table<'py>> {
        PyArray1::from_vec(py, self.locked()?.agents.gain()).reshape([self.sizes[2], self.sizes[1]])
    }

    /// The rounds run so far.
    #[getter]
    fn steps(&self) -> PyResult<u64> {
        Ok(self.locked()?.agents.steps())
    }

    /// The step size in use, with `auto` resolved, and shortened if G has grown.
    #[getter]
    fn step_size(&self) -> PyResult<f64> {
        Ok(self.locked()?.agents.step_size())
    }

    /// What `fdgd simulate` would warn of before its run.
    #[getter]
    fn warnings(&self) -> PyResult<Vec<String>> {
        Ok(self.locked()?.agents.warnings().to_vec())
    }
}
