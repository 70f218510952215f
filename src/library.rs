//! The public face of the crate: load a scenario, change it, simulate it.

use std::path::Path;
use std::sync::Arc;

use crate::model::cost::Cost;
use crate::model::plant::Plant;
use crate::model::{CostModel, Method, Problem, StepSize};
use crate::planner::Plan;
use crate::scenario::{self, Overrides};
use crate::sim::{self, Engine, Gauge, Snapshot};
use crate::{Error, Result};

/// A validated scenario.
#[derive(Debug, Clone)]
pub struct Scenario {
    pub(crate) problem: Problem,
}

impl Scenario {
    /// Loads a scenario file or, where there is no such file, the shipped scenario of that name.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        scenario::load(path.as_ref(), &Overrides::default()).map(|problem| Self { problem })
    }

    /// Loads a scenario from YAML text. Matrix files are relative to the working folder.
    pub fn parse(yaml: &str) -> Result<Self> {
        scenario::parse(yaml, "scenario", &Overrides::default()).map(|problem| Self { problem })
    }

    /// Replaces the scenario's method.
    #[must_use]
    pub fn with_method(mut self, method: Method) -> Self {
        self.problem = self.problem.with_method(method);
        self
    }

    /// Replaces the scenario's step size, and refuses one that is not positive and finite.
    pub fn with_step_size(self, step_size: StepSize) -> Result<Self> {
        let step_size = match step_size {
            StepSize::Fixed(size) => size.to_string().parse()?,
            StepSize::Auto => step_size,
        };
        Ok(Self {
            problem: self.problem.edit(|draft| draft.step_size = step_size)?,
        })
    }

    /// Replaces the whole cost of the agent called `agent`. A drone keeps its safety limits.
    pub fn with_cost(self, agent: &str, cost: impl Cost + 'static) -> Result<Self> {
        let index = self
            .problem
            .agents
            .iter()
            .position(|candidate| candidate.name == agent);
        let index = index.ok_or_else(|| {
            Error::input(format!(
                "{}: there is no agent `{agent}`",
                self.problem.origin
            ))
        })?;
        let problem = self
            .problem
            .edit(|draft| draft.agents[index].cost = CostModel::Custom(Arc::new(cost)))?;
        Ok(Self { problem })
    }

    /// The agents' names, in the order of their blocks in u.
    pub fn agent_names(&self) -> Vec<String> {
        self.problem.names()
    }

    /// Resolves the step size and starts the loop at round 0.
    pub fn simulation(&self) -> Result<Simulation> {
        Simulation::new(self.problem.clone(), None)
    }

    /// The same with a plant of your own, which must have the scenario's numbers of inputs and outputs.
    /// The scenario's plant still gives the agents their G, and `auto` its model.
    pub fn simulation_with(&self, plant: impl Plant + 'static) -> Result<Simulation> {
        Simulation::new(self.problem.clone(), Some(Box::new(plant)))
    }
}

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
    fn new(problem: Problem, plant: Option<Box<dyn Plant>>) -> Result<Self> {
        let Plan {
            problem,
            tuning,
            warnings,
            ..
        } = Plan::for_simulation(problem)?;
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
