//! The agents without a plant.

use std::sync::Arc;

use fdgd_core::math::matrix::Matrix;
use fdgd_core::math::vector::all_finite;
use fdgd_core::method::{Holding, WrongGain};
use fdgd_core::model::StepSize;
use fdgd_core::problem::Problem;
use fdgd_planning::planner::{EXTERNAL, Plan};
use fdgd_planning::sim::{self, Engine, Swarm};
use fdgd_planning::split::{self, Tuning};

use super::Scenario;
use crate::{Error, Result};

/// The agents and their network, for a plant that you run. Each [`step`](Self::step) is one round of the scenario's period.
///
/// The scenario's network, noise and events apply. Its plant gives only G and the step size, so its latency and disturbance do not.
pub struct Controller {
    swarm: Swarm,
    /// With the method and the scaling that were planned.
    scenario: Scenario,
    /// At the start, and now.
    step_sizes: [f64; 2],
    warnings: Vec<String>,
    failure: Option<Error>,
}

impl Controller {
    pub(super) fn new(
        Plan {
            problem,
            tuning,
            mut warnings,
            ..
        }: Plan,
    ) -> Result<Self> {
        warnings.retain(|warning| warning != EXTERNAL);
        Ok(Self {
            swarm: sim::start_without_plant(&problem, &tuning)?,
            scenario: Scenario { problem },
            step_sizes: [tuning.step_size; 2],
            warnings,
            failure: None,
        })
    }

    /// The input to apply now. Before the first step, it is the initial one.
    pub fn input(&self) -> &[f64] {
        self.swarm.next_input()
    }

    /// Takes the output that was measured under [`input`](Self::input), and gives the next input.
    ///
    /// An output of the wrong size, or one that is not finite, is refused and changes nothing. Once the loop has diverged, every step fails.
    pub fn step(&mut self, output: &[f64]) -> Result<&[f64]> {
        self.admit(output)?;
        if self.failure.is_none() {
            self.failure = self
                .swarm
                .answer(output)
                .err()
                .map(|diverged| Error::run(diverged.to_string()));
        }
        self.failure.clone().map_or(Ok(self.input()), Err)
    }

    /// The same, with the plant's present G, row after row. The agents keep it for later steps.
    pub fn step_with_gain(&mut self, output: &[f64], gain: &[f64]) -> Result<&[f64]> {
        self.admit(output)?;
        let problem = &self.scenario.problem;
        let refused = |cause: WrongGain| Error::input(cause.to_string());
        let gain = WrongGain::admit((problem.plant.outputs(), problem.plant.inputs()), gain)
            .map_err(refused)?;
        if problem.method.algorithm().holding() == Holding::Neighborhood && problem.fleet.is_none()
        {
            split::admit_method(&with_gain(problem, gain.clone())?)?;
        }
        self.swarm.set_gain(&gain).map_err(refused)?;
        self.step(output)
    }

    fn admit(&self, output: &[f64]) -> Result<()> {
        let outputs = self.scenario.problem.plant.outputs();
        if output.len() != outputs {
            return Err(Error::input(format!(
                "the output must have {outputs} numbers, not {}",
                output.len()
            )));
        }
        if !all_finite(output) {
            let at = output
                .iter()
                .position(|value| !value.is_finite())
                .unwrap_or(0);
            return Err(Error::input(format!(
                "entry {at} of the output is {}, and must be finite",
                output[at]
            )));
        }
        Ok(())
    }

    /// Changes the agents and the step size between two rounds. `change` gets the present scenario, and may use
    /// [`with_changes`](Scenario::with_changes), [`with_cost`](Scenario::with_cost), [`with_added_cost`](Scenario::with_added_cost)
    /// and [`with_step_size`](Scenario::with_step_size).
    ///
    /// An `auto` step size stays while it is well within the stable limit. A given one that is unstable is refused, and nothing changes.
    pub fn update(&mut self, change: impl FnOnce(Scenario) -> Result<Scenario>) -> Result<()> {
        /// The step size that `auto` chose must bear this factor.
        const MARGIN: f64 = 1.2;
        let old = &self.scenario.problem;
        let changed = change(self.scenario.clone())?.problem;
        if old.fleet.is_some()
            || changed.method != old.method
            || changed.names() != old.names()
            || changed.plant != old.plant
            || changed.blocks != old.blocks
        {
            return Err(Error::input(
                "a running controller keeps its method, its agents and its plant, and drones change by events",
            ));
        }
        let problem = old.clone().edit(|draft| {
            (draft.agents, draft.step_size) = (changed.agents.clone(), changed.step_size)
        })?;
        // The agents keep their scaling, and shorten their steps for the G that they have now.
        let plan_with = |step_size| {
            let scaling = (0..problem.blocks.inputs())
                .map(|input| problem.scaling.get(input).copied().unwrap_or(1.0))
                .collect();
            Plan::for_simulation(
                problem
                    .clone()
                    .edit(|draft| (draft.step_size, draft.scaling) = (step_size, scaling))?,
            )
        };
        let stays = problem.step_size == StepSize::Auto && old.step_size == StepSize::Auto;
        let (plan, step_size) = match stays
            .then(|| plan_with(StepSize::Fixed(MARGIN * self.step_sizes[1])))
            .transpose()?
        {
            Some(plan) if plan.is_stable => (plan, self.step_sizes[1]),
            _ => {
                let plan = plan_with(problem.step_size)?;
                let step_size = plan.tuning.step_size;
                (plan, step_size)
            }
        };
        if !plan.is_stable {
            return Err(Error::input(format!(
                "the step size {step_size} would be unstable: the limit is {:.4e}",
                plan.limit_at_optimum.unwrap_or(0.0)
            )));
        }
        self.swarm.retune(
            &problem,
            &Tuning {
                step_size: self.step_sizes[0],
                ..plan.tuning
            },
            step_size / self.step_sizes[0],
        )?;
        (self.scenario.problem, self.step_sizes[1]) = (problem, step_size);
        Ok(())
    }

    /// The rounds run so far.
    pub fn steps(&self) -> u64 {
        self.swarm.steps()
    }

    /// The step size in use, with `auto` resolved, and shortened if G has grown.
    pub fn step_size(&self) -> f64 {
        self.step_sizes[1]
            * self
                .swarm
                .gains()
                .iter()
                .map(|gain| gain.caution())
                .fold(1.0, f64::min)
    }

    /// The agent's copy of u. `None` if it is stopped, or its method keeps none.
    pub fn copy(&self, agent: usize) -> Option<&[f64]> {
        (agent < self.scenario.problem.agents.len())
            .then(|| self.swarm.copy(agent))
            .flatten()
    }

    /// One per end of each limit, agent by agent and the lower end first, in cost per unit of the limit.
    pub fn multipliers(&self) -> Vec<f64> {
        self.swarm.multipliers(self.scenario.problem.limit_ends())
    }

    /// The G that the agents use, row after row. Each row is that of the last agent that receives its output.
    pub fn gain(&self) -> Vec<f64> {
        let mut whole = self.scenario.problem.agents_gain().to_dense().transpose();
        for tracker in self.swarm.gains() {
            for (place, row) in tracker.gain().to_dense().row_iter().enumerate() {
                whole.set_column(
                    tracker.rows().map_or(place, |rows| rows[place]),
                    &row.transpose(),
                );
            }
        }
        whole.data.into()
    }

    /// What `fdgd simulate` would warn of before its run.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

fn with_gain(problem: &Problem, gain: Arc<Matrix>) -> Result<Problem> {
    Ok(problem
        .clone()
        .edit(|draft| draft.believed_gain = Some(gain))?)
}

impl std::fmt::Debug for Controller {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Controller")
            .field("steps", &self.steps())
            .field("input", &self.input())
            .finish_non_exhaustive()
    }
}
