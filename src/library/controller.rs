//! The agents without a plant.

use fdgd_core::math::vector::all_finite;
use fdgd_planning::planner::{EXTERNAL, Plan};
use fdgd_planning::sim::{self, Engine, Swarm};

use crate::{Error, Result};

/// The agents and their network, for a plant that you run. Each [`step`](Self::step) is one round of the scenario's period.
///
/// The scenario's network, noise and events apply. Its plant gives only G and the step size, so its latency and disturbance do not.
pub struct Controller {
    swarm: Swarm,
    outputs: usize,
    step_size: f64,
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
            outputs: problem.plant.outputs(),
            step_size: tuning.step_size,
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
        if output.len() != self.outputs {
            return Err(Error::input(format!(
                "the output must have {} numbers, not {}",
                self.outputs,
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
        if self.failure.is_none() {
            self.failure = self
                .swarm
                .answer(output)
                .err()
                .map(|diverged| Error::run(diverged.to_string()));
        }
        self.failure.clone().map_or(Ok(self.input()), Err)
    }

    /// The rounds run so far.
    pub fn steps(&self) -> u64 {
        self.swarm.steps()
    }

    /// The step size in use, with `auto` resolved.
    pub fn step_size(&self) -> f64 {
        self.step_size
    }

    /// What `fdgd simulate` would warn of before its run.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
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
