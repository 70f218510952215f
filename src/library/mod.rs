//! The public face of the crate: load a scenario, change it, simulate it.

mod controller;
mod run;
mod simulation;
mod sum;

use std::path::Path;
use std::sync::Arc;

pub use controller::Controller;
use fdgd_core::model::cost::Cost;
use fdgd_core::model::plant::Plant;
use fdgd_core::model::update::Update;
use fdgd_core::model::{Method, MethodChoice, OwnMethod, StepSize};
use fdgd_core::problem::{CostModel, Problem};
use fdgd_core::protocol::Timing;
use fdgd_planning::planner::{Check, Plan};
use fdgd_planning::scenario::{self, Overrides};
pub use run::{Run, RunOptions};
pub use simulation::Simulation;

use crate::{Error, Result};

fn to_json(report: &impl serde::Serialize) -> Result<serde_json::Value> {
    serde_json::to_value(report).map_err(|cause| Error::run(cause.to_string()))
}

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

    /// Replaces the scenario's method by one of your own.
    #[must_use]
    pub fn with_update(mut self, update: &'static dyn Update) -> Self {
        self.problem = self
            .problem
            .with_method(MethodChoice::Own(OwnMethod(update)));
        self
    }

    /// Replaces the scenario's step size, and refuses one that is not positive and finite.
    pub fn with_step_size(self, step_size: StepSize) -> Result<Self> {
        let step_size = match step_size {
            StepSize::Fixed(size) => size.to_string().parse()?,
            _ => step_size,
        };
        Ok(Self {
            problem: self.problem.edit(|draft| draft.step_size = step_size)?,
        })
    }

    fn index_of(&self, agent: &str) -> Result<usize> {
        let index = self
            .problem
            .agents
            .iter()
            .position(|candidate| candidate.name == agent);
        index.ok_or_else(|| {
            Error::input(format!(
                "{}: there is no agent `{agent}`",
                self.problem.origin
            ))
        })
    }

    /// Replaces the whole cost of the agent called `agent`. A drone keeps its safety limits.
    pub fn with_cost(self, agent: &str, cost: impl Cost + 'static) -> Result<Self> {
        let index = self.index_of(agent)?;
        let problem = self
            .problem
            .edit(|draft| draft.agents[index].cost = CostModel::Custom(Arc::new(cost)))?;
        Ok(Self { problem })
    }

    /// Adds to the cost of the agent called `agent`, whose terms must follow no series.
    pub fn with_added_cost(self, agent: &str, cost: impl Cost + 'static) -> Result<Self> {
        let model = &self.problem.agents[self.index_of(agent)?];
        let mut sum = sum::Sum {
            terms: model.terms().to_vec(),
            costs: vec![Arc::new(cost)],
        };
        if matches!(model.cost, CostModel::Drone)
            || sum.terms.iter().any(|term| term.series.is_some())
        {
            return Err(Error::input(format!(
                "{}: {agent}: code cannot be added to a drone's cost, nor to terms that follow a series",
                self.problem.origin
            )));
        }
        if let CostModel::Custom(earlier) = &model.cost {
            sum.costs.push(earlier.clone());
        }
        if let Some(measures) = &model.measures {
            sum.terms
                .iter_mut()
                .for_each(|term| term.on_output = term.on_output.select_columns(measures));
        }
        self.with_cost(agent, sum)
    }

    /// Changes agents by YAML such as `agents: {a: {reference: 2, bounds: {max: 5}}}`.
    ///
    /// `cost`, `output_limits` and `limits` each replace the old list. The sides of `bounds` that are left out stay.
    pub fn with_changes(self, yaml: &str) -> Result<Self> {
        scenario::change(&self.problem, yaml).map(|problem| Self { problem })
    }

    /// Replaces the seed of the network's losses, delays and noise.
    pub fn with_seed(self, seed: u64) -> Result<Self> {
        Ok(Self {
            problem: self.problem.edit(|draft| draft.network.seed = seed)?,
        })
    }

    /// The assumptions, the optimum, the stable limit and more, with the fields of `fdgd check --json`.
    pub fn check(&self) -> Result<serde_json::Value> {
        let mut plan = Plan::new(self.problem.clone(), Timing::Lockstep)?;
        let unknowns = [
            (
                self.problem.has_custom_cost(),
                "a cost in code is only sampled: it is not known whether it is convex, whether its gradient is that of its value, or how stiff it is elsewhere, so the optimum may be a local one and the stable limit is an estimate",
            ),
            (
                self.problem.method.shipped().is_none(),
                "a method in code is taken to be linear, and it is not known where it comes to rest: only a run can tell",
            ),
        ];
        plan.warnings.extend(
            unknowns
                .into_iter()
                .filter(|unknown| unknown.0)
                .map(|unknown| unknown.1.into()),
        );
        to_json(&Check::new(&plan))
    }

    /// Runs a whole simulation, as `fdgd simulate` does. It asks `keep_going` about a hundred times a second, and fails once that says no.
    pub fn simulate(&self, options: &RunOptions, keep_going: impl FnMut() -> bool) -> Result<Run> {
        Run::new(
            &Plan::for_simulation(self.problem.clone())?,
            options,
            keep_going,
        )
    }

    /// The agents and their network, for a plant that you run yourself.
    pub fn controller(&self) -> Result<Controller> {
        Controller::new(Plan::for_simulation(self.problem.clone())?)
    }

    /// The agents' names, in the order of their blocks in u.
    pub fn agent_names(&self) -> Vec<String> {
        self.problem.names()
    }

    /// The numbers of inputs and of outputs.
    pub fn dimensions(&self) -> (usize, usize) {
        (self.problem.plant.inputs(), self.problem.plant.outputs())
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
