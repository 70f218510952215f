//! `step_size: auto`: the step that settles fastest, well inside the stable limit, confirmed by a run.

use fdgd_core::model::StepSize;
use fdgd_core::problem::Problem;
use fdgd_core::{Error, Result};

use super::offset;
use super::trial::{Outcome, Trial};
use crate::analysis::{self, NoOptimum, Stability};
use crate::split::Tuning;
use crate::system::progress::Task;

/// The shares of the limit to choose from.
const SHARES: [f64; 6] = [0.495, 0.35, 0.25, 0.16, 0.1, 0.051];
const MOST_HALVINGS: i32 = 6;
/// The loop with its bounds active must be stable at this much more than the step size.
const MARGIN: f64 = 1.4;
/// The work and the rounds that one confirming run may take.
pub const BUDGET: u64 = 400_000_000;
const MOST_ROUNDS: u64 = 60_000;
/// A run shorter than this shows nothing.
const FEWEST_ROUNDS: u64 = 1000;

/// What the search starts from.
pub struct Setting<'a> {
    pub problem: &'a Problem,
    /// With no constraint active. Its `limit` is known if the step size is `auto`.
    pub free: &'a Stability,
    pub limit: Option<f64>,
    /// With the bounds that are active at the optimum, if any are.
    pub bounded: Option<&'a Stability>,
    /// The rounds that a run has to add to the problem's own latency.
    pub trial_latency: u64,
}

impl Setting<'_> {
    /// Settles the step size, unless the scenario gives it.
    pub fn tune(&self, warnings: &mut Vec<String>) -> Result<Tuning> {
        let (problem, _task) = (self.problem, Task::begin("choosing the step size"));
        let step_size = match (problem.step_size, self.limit) {
            (StepSize::Fixed(step_size), _) => step_size,
            (_, Some(0.0)) => {
                let cause = if problem.believed_gain.is_some() {
                    "the agents' G is too far from the plant's"
                } else {
                    "if W has an eigenvalue at −1, so that β = 1, move some weight to its diagonal"
                };
                return Err(Error::input(format!(
                    "{}: step_size: `auto` finds no stable step size; {cause}",
                    problem.origin
                )));
            }
            (_, Some(limit)) if limit.is_finite() => fastest_step(self.free, limit),
            // No cost has any curvature, so no step size is unstable, and the scaling sets the pace.
            _ => 1.0,
        };
        let first = Tuning {
            step_size,
            stable_limit: self.limit.filter(|limit| limit.is_finite()),
        };
        let is_infeasible_at = |time: f64| {
            let frozen = problem.frozen_at(time);
            analysis::optimum(&frozen, &frozen.plant.disturbance, None)
                .is_err_and(|cause| cause == NoOptimum::Infeasible)
        };
        if problem.has_limits() && is_infeasible_at(f64::INFINITY) {
            warnings.push(format!(
                "{}, so the loop cannot settle",
                NoOptimum::Infeasible
            ));
            return Ok(first);
        }
        if problem.step_size != StepSize::Auto {
            return Ok(first);
        }
        let confirmed = if problem.has_limits() && is_infeasible_at(0.0) {
            first
        } else {
            self.confirm(first, warnings)?
        };
        offset::narrowed(problem, confirmed, warnings)
    }

    /// Halves the step size until a run settles.
    fn confirm(&self, first: Tuning, warnings: &mut Vec<String>) -> Result<Tuning> {
        let problem = self.problem;
        // Under limits, a slow plant only makes the governor wait.
        let model = if problem.has_limits() {
            problem.clone().as_static()
        } else {
            problem.clone()
        };
        let trial = Trial::new(
            &model,
            if problem.has_limits() {
                0
            } else {
                self.trial_latency
            },
            BUDGET,
            MOST_ROUNDS,
        )?
        .for_tuning()?;
        let halved = (0..=MOST_HALVINGS).map(|count| Tuning {
            step_size: first.step_size / 2f64.powi(count),
            ..first
        });
        let has_margin = |tuning: &Tuning| {
            self.bounded.is_none_or(|bounded| {
                [1.0, MARGIN]
                    .iter()
                    .all(|factor| bounded.is_stable(factor * tuning.step_size))
            })
        };
        let mut best = (Outcome::Restless, first);
        for tuning in halved.filter(has_margin) {
            if trial.rounds < FEWEST_ROUNDS {
                if problem.has_constraints() {
                    warnings.push(format!("the step size {} comes from the loop's eigenvalues alone: the scenario is too large for a run to confirm it under its constraints", tuning.step_size));
                }
                return Ok(tuning);
            }
            let outcome = trial.run(&tuning)?.0;
            let is_better = outcome < best.0;
            if is_better {
                best = (outcome, tuning);
            }
            // A loop that only needs more time gets slower with every halving. One that swings can seem to slow by chance.
            match outcome {
                Outcome::Settled { .. } => break,
                Outcome::Slowing { .. } if trial.is_linear() || !is_better => break,
                _ => {}
            }
        }
        if best.0 >= Outcome::Restless {
            warnings.push(format!("no step size that was tried settles within {} rounds under this scenario's constraints and network", trial.rounds));
        }
        Ok(best.1)
    }
}

fn fastest_step(stability: &Stability, limit: f64) -> f64 {
    let mut best = (f64::INFINITY, limit * SHARES[0]);
    for step_size in SHARES.map(|share| three_digits(share * limit)) {
        let radius = stability.radius(step_size);
        // The radius falls and then rises along the shares. On a tie, the smaller step is safer and nearer the optimum.
        if 1.0 - radius < 0.99 * (1.0 - best.0) {
            break;
        }
        best = (radius, step_size);
    }
    best.1
}

/// So that it prints as it is, and the last bits of an eigenvalue do not change a run.
pub fn three_digits(value: f64) -> f64 {
    format!("{value:.2e}").parse().unwrap_or(value)
}
