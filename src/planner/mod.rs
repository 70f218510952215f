//! The one trusted party: it reads the whole problem, settles the step size, and hands out the views.

mod auto;
mod budget;
mod check;
mod trial;

use sha2::{Digest, Sha256};

pub use check::Check;

use crate::analysis::{Quadratic, Stability};
use crate::method::Holding;
use crate::model::faults::rounds_in;
use crate::model::{CostModel, Problem, StepSize};
use crate::protocol::Timing;
use crate::views::{self, Tuning, Views};
use crate::{Error, Result};

/// On their own timers, the output and the input can each just miss a round.
const REAL_TIME_LATENCY: u64 = 2;

fn latency_of(timing: Timing) -> u64 {
    if timing == Timing::RealTime {
        REAL_TIME_LATENCY
    } else {
        0
    }
}

/// The rounds that an output takes beyond the plant's own latency.
fn extra_latency(problem: &Problem, timing: Timing) -> u64 {
    latency_of(timing) + rounds_in(problem.network.output.delay[1], problem.period).min(1000)
}

pub struct Plan {
    pub problem: Problem,
    pub tuning: Tuning,
    /// Whether the linear loop is stable at the step size.
    pub is_stable: bool,
    /// For the user; the caller prints them.
    pub warnings: Vec<String>,
    stability: Stability,
    timing: Timing,
}

impl Plan {
    /// Resolves `auto` and finds the stable limit, with the latency of `timing` in the loop.
    pub fn new(problem: Problem, timing: Timing) -> Result<Self> {
        Self::resolve(problem, timing, true)
    }

    /// The same in lockstep, but a given step size that is stable needs no search for the limit.
    pub fn for_simulation(problem: Problem) -> Result<Self> {
        Self::resolve(problem, Timing::Lockstep, false)
    }

    fn resolve(problem: Problem, timing: Timing, wants_limit: bool) -> Result<Self> {
        views::admit_method(&problem)?;
        let timing_latency = latency_of(timing);
        let stability = Stability::new(&problem, extra_latency(&problem, timing));
        let mut warnings = Vec::new();
        let is_stable = !matches!(problem.step_size, StepSize::Fixed(step_size) if !stability.is_stable(step_size));
        let limit = (wants_limit || !is_stable || problem.step_size == StepSize::Auto)
            .then(|| stability.limit());
        let tuning = auto::tune(&problem, &stability, limit, timing_latency, &mut warnings)?;
        if !is_stable {
            let verdict = if Self::is_linear(&problem) {
                "is"
            } else {
                "is probably"
            };
            let limit = limit
                .filter(|limit| *limit > 0.0)
                .map_or("no step size is stable".into(), |limit| {
                    format!("the limit is {limit:.4e}")
                });
            warnings.push(format!(
                "the step size {} {verdict} unstable here: {limit}",
                tuning.step_size
            ));
        }
        Ok(Self {
            problem,
            tuning,
            is_stable,
            warnings,
            stability,
            timing,
        })
    }

    /// Whether the linear limit is the true one, not an estimate.
    fn is_linear(problem: &Problem) -> bool {
        Quadratic::is_exact_for(problem) && !problem.has_constraints() && !problem.external
    }

    /// The rounds in which the slowest mode shrinks to 1%; `None` if it does not.
    pub fn settling_rounds(&self) -> Option<f64> {
        Some(self.stability.radius(self.tuning.step_size))
            .filter(|radius| *radius < 1.0)
            .map(|radius| (0.01f64.ln() / radius.ln()).max(1.0))
    }

    /// The views for ROS nodes. It refuses an unstable step size, unless `allow_unstable`.
    pub fn views(&self, allow_unstable: bool) -> Result<Views> {
        let origin = &self.problem.origin;
        if self.problem.method.algorithm().holding() == Holding::Nothing {
            return Err(Error::input(format!(
                "{origin}: method: `{}` has no agents, and runs only in `fdgd simulate`",
                self.problem.method
            )));
        }
        if !self.is_stable && !allow_unstable {
            return Err(Error::input(format!(
                "{origin}: step_size: {} is unstable (the limit is {:.4e}); use `auto`, or insist with --allow-unstable (launch argument allow_unstable:=true)",
                self.tuning.step_size,
                self.tuning.stable_limit.unwrap_or(0.0),
            )));
        }
        let mut views = Views::new(&self.problem, &self.tuning, self.swarm_id())?;
        let budget = budget::budget(
            &self.problem,
            self.tuning.step_size,
            extra_latency(&self.problem, self.timing),
        );
        views
            .agents
            .iter_mut()
            .flat_map(|agent| &mut agent.freedom)
            .for_each(|freedom| freedom.budget = budget);
        Ok(views)
    }

    /// A digest of what the nodes must agree on, so that a file from another scenario is noticed.
    /// It leaves out the step size, which the mission node gives to all. It fits in the 53 bits that JSON readers keep.
    pub fn swarm_id(&self) -> u64 {
        let problem = &self.problem;
        let mut digest = Sha256::new();
        let mut add = |part: serde_json::Result<Vec<u8>>| digest.update(part.unwrap_or_default());
        add(serde_json::to_vec(&(
            problem.method,
            problem.period,
            &problem.blocks,
            problem.agents_gain(),
        )));
        if let Some(fleet) = problem.fleet() {
            add(serde_json::to_vec(&(
                fleet.safety,
                &fleet.keep_out,
                &fleet.places,
                fleet.response,
                problem.latency,
                &fleet.points,
            )));
        }
        for (index, agent) in problem.agents.iter().enumerate() {
            let terms = if let CostModel::Terms(terms) = &agent.cost {
                terms.as_slice()
            } else {
                &[]
            };
            let drone = problem.fleet().map(|fleet| &fleet.costs[index]);
            add(serde_json::to_vec(&(
                &agent.name,
                problem.graph.links(index),
                terms,
                drone,
                &agent.bounds,
                &agent.output_limits,
                &agent.measures,
            )));
        }
        digest
            .finalize()
            .iter()
            .take(6)
            .fold(1, |id, &byte| id << 8 | u64::from(byte))
    }
}
