//! A closed loop that its caller advances.

use fdgd_core::model::plant::Plant;
use fdgd_core::problem::Problem;
use fdgd_planning::planner::{EXTERNAL, Plan};
use fdgd_planning::sim::{self, Engine, Gauge, Snapshot};

use crate::{Error, Result};

/// The closed loop in virtual time.
pub struct Simulation {
    engine: Box<dyn Engine>,
    gauge: Gauge,
    agents: usize,
    step_size: f64,
    warnings: Vec<String>,
    /// How many of them come from the run.
    engine_warnings: usize,
    failure: Option<Error>,
}

impl Simulation {
    pub(super) fn new(problem: Problem, plant: Option<Box<dyn Plant>>) -> Result<Self> {
        let Plan {
            problem,
            tuning,
            mut warnings,
            ..
        } = Plan::for_simulation(problem)?;
        warnings.retain(|warning| plant.is_none() || warning != EXTERNAL);
        let problem = problem.edit(|draft| draft.external |= plant.is_some())?;
        let engine = sim::start(&problem, &tuning, plant)?;
        Ok(Self {
            engine,
            agents: problem.agents.len(),
            gauge: Gauge::new(problem),
            step_size: tuning.step_size,
            warnings,
            engine_warnings: 0,
            failure: None,
        })
    }

    /// Runs that many more rounds. Once the loop has diverged, it fails with [`Error::Run`].
    pub fn advance(&mut self, rounds: u64) -> Result<()> {
        if self.failure.is_none() {
            self.failure = self
                .engine
                .advance(rounds)
                .err()
                .map(|diverged| Error::run(diverged.to_string()));
            self.warnings
                .extend_from_slice(&self.engine.warnings()[self.engine_warnings..]);
            self.engine_warnings = self.engine.warnings().len();
        }
        self.failure.clone().map_or(Ok(()), Err)
    }

    /// The rounds run so far.
    pub fn steps(&self) -> u64 {
        self.engine.steps()
    }

    /// The step size in use, with `auto` resolved.
    pub fn step_size(&self) -> f64 {
        self.step_size
    }

    /// What `fdgd simulate` would warn of, such as an unstable step size.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The applied u.
    pub fn input(&self) -> &[f64] {
        self.engine.input()
    }

    /// The true y under that input.
    pub fn output(&self) -> &[f64] {
        self.engine.output()
    }

    /// The copy of u of the agent with this index, if it is running and its method keeps one.
    pub fn estimate(&self, agent: usize) -> Option<&[f64]> {
        (agent < self.agents).then(|| self.engine.copy(agent))?
    }

    /// The applied input's distance from the optimal set. `None` if the plant is external or there is no optimum.
    pub fn input_error(&mut self) -> Option<f64> {
        self.gauge
            .sample(&Snapshot::of(self.engine.as_ref(), self.agents))
            .input_error
    }
}

impl std::fmt::Debug for Simulation {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Simulation")
            .field("steps", &self.steps())
            .field("input", &self.input())
            .finish_non_exhaustive()
    }
}
