//! `step_size: auto`: the step that settles fastest, well inside the stable limit, confirmed by a run.

use fdgd_core::model::StepSize;
use fdgd_core::model::constraint::LimitGains;
use fdgd_core::problem::Problem;
use fdgd_core::{Error, Result};

use super::trial::{Outcome, Trial};
use super::{curvature_of, gains};
use crate::analysis::{self, NoOptimum, Stability, Stage};
use crate::split::Tuning;
use crate::system::progress::Task;

/// The shares of the limit to choose from.
pub const SHARES: [f64; 6] = [0.495, 0.35, 0.25, 0.16, 0.1, 0.051];
/// The values of κ to choose from, where no limit is known to become active.
const LIMIT_GAINS: [f64; 5] = [1.0, 0.3, 0.1, 0.03, 0.01];
/// Movement, as a share of the journey, below which a run that is still slowing down counts as confirmed.
pub const NEARLY_AT_REST: f64 = 1e-3;
const MOST_HALVINGS: i32 = 6;
/// The work and the rounds that one confirming run may take.
pub const BUDGET: u64 = 400_000_000;
pub const MOST_ROUNDS: u64 = 60_000;
/// A run shorter than this shows nothing.
const FEWEST_ROUNDS: u64 = 1000;

/// From this ratio between the curvatures of two inputs, `auto` scales them.
const UNEVEN: f64 = 1e3;

/// Gives every input the same curvature, if their units differ widely and the step size is left to `auto`.
pub fn with_scaling(problem: Problem) -> Result<Problem> {
    if problem.step_size != StepSize::Auto || problem.fleet.is_some() || !problem.scaling.is_empty()
    {
        return Ok(problem);
    }
    let factors = curvature_of(&problem)
        .units
        .map(|unit| three_digits(unit * unit));
    let is_uneven = factors.max() > UNEVEN * factors.min()
        && factors
            .iter()
            .copied()
            .all(fdgd_core::math::vector::is_positive);
    Ok(if is_uneven {
        problem.edit(|draft| draft.scaling = factors.data.into())?
    } else {
        problem
    })
}

/// What the search starts from.
pub struct Setting<'a> {
    pub problem: &'a Problem,
    /// With no constraint active. Its `limit` is known if the step size is `auto`.
    pub free: &'a Stability,
    pub limit: Option<f64>,
    pub stages: &'a [Stage],
    /// The rounds that the analysis, and that a run, has to add to the problem's own latency.
    pub latency: u64,
    pub trial_latency: u64,
}

impl Setting<'_> {
    /// Settles the step size and the limits' gains, whichever the scenario leaves open.
    pub fn tune(&self, warnings: &mut Vec<String>) -> Result<Tuning> {
        let Self {
            problem,
            free: stability,
            limit,
            ..
        } = *self;
        let _task = Task::begin("choosing the step size");
        let step_sizes = match (problem.step_size, limit) {
            (StepSize::Fixed(step_size), _) => vec![step_size],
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
            (_, Some(limit)) if limit.is_finite() => {
                let fastest = fastest_step(stability, limit);
                (0..=MOST_HALVINGS)
                    .map(|count| fastest / 2f64.powi(count))
                    .collect()
            }
            // No cost has any curvature, so no step size is unstable.
            _ => vec![1.0],
        };
        let searches_gain = problem.has_limits() && problem.limit_gains.is_none();
        let gains = if searches_gain {
            LIMIT_GAINS.map(LimitGains::of_speed).to_vec()
        } else {
            vec![problem.limit_gains.unwrap_or(LimitGains::of_speed(1.0))]
        };
        let stable_limit = limit.filter(|limit| limit.is_finite());
        let first = Tuning {
            step_size: step_sizes[0],
            limit_gains: gains[0],
            stable_limit,
        };

        if problem.has_limits()
            && analysis::optimum(problem, &problem.plant.disturbance, None)
                .is_err_and(|cause| cause == NoOptimum::Infeasible)
        {
            warnings.push(format!(
                "{}, so the loop cannot settle",
                NoOptimum::Infeasible
            ));
            return Ok(first);
        }
        if let Some(tuning) = searches_gain
            .then(|| gains::search(self, first))
            .transpose()?
            .flatten()
        {
            return Ok(tuning);
        }
        let trial = Trial::new(problem, self.trial_latency, BUDGET, MOST_ROUNDS)?.for_tuning()?;
        if step_sizes.len() * gains.len() == 1 || trial.rounds < FEWEST_ROUNDS {
            return Ok(first);
        }

        let mut best = (Outcome::Restless, first);
        for step_size in step_sizes {
            let (before, mut any_slows) = (best.0, false);
            for &limit_gains in &gains {
                let tuning = Tuning {
                    step_size,
                    limit_gains,
                    stable_limit,
                };
                let most_rounds = if let Outcome::Settled { rounds } = best.0 {
                    rounds
                } else {
                    u64::MAX
                };
                let outcome = if self.has_margin(&tuning) {
                    trial.run(&tuning, most_rounds)?.0
                } else {
                    Outcome::Restless
                };
                any_slows |= outcome < Outcome::Restless;
                if outcome < best.0 {
                    best = (outcome, tuning);
                }
            }
            // A loop that only needs more time gets slower with every halving. One that swings can seem to slow by chance.
            match best.0 {
                Outcome::Settled { .. } => break,
                Outcome::Slowing { .. } if trial.is_linear() || (any_slows && best.0 == before) => {
                    break;
                }
                _ => {}
            }
        }
        let is_confirmed = match best.0 {
            Outcome::Settled { .. } => true,
            // On its way, a loop with limits passes through active sets that no eigenvalues have covered.
            Outcome::Slowing { movement } => !problem.has_limits() || movement < NEARLY_AT_REST,
            Outcome::Restless | Outcome::Diverged => false,
        };
        if !is_confirmed {
            warnings.push(format!(
            "no step size{} that was tried settles within {} rounds under this scenario's constraints and network",
            if searches_gain { " or limit gain" } else { "" },
            trial.rounds
        ));
        }
        Ok(best.1)
    }

    /// Whether the loop near each optimum stays stable if all that is left to `auto` is somewhat larger.
    pub fn has_margin(&self, tuning: &Tuning) -> bool {
        const MARGIN: f64 = 1.4;
        const MOST_STAGES: usize = 6;
        let mut stages: Vec<Stage> = self
            .stages
            .iter()
            .filter(|stage| !stage.active.is_empty())
            .cloned()
            .collect();
        stages.sort_by_key(|stage| std::cmp::Reverse(stage.active.len()));
        stages.truncate(MOST_STAGES);
        let (
            LimitGains {
                multiplier,
                penalty,
            },
            factor,
        ) = (
            tuning.limit_gains,
            |is_open: bool| if is_open { MARGIN } else { 1.0 },
        );
        let (on_gains, on_step) = (
            factor(self.problem.limit_gains.is_none()),
            factor(self.problem.step_size == StepSize::Auto),
        );
        let raised = LimitGains {
            multiplier: on_gains * multiplier,
            penalty: on_gains * penalty,
        };
        let (as_is, with_more) = (
            Stability::of_stages(&stages, self.latency, tuning.limit_gains),
            Stability::of_stages(&stages, self.latency, raised),
        );
        with_more.is_stable(tuning.step_size)
            && as_is.is_stable(tuning.step_size)
            && as_is.is_stable(on_step * tuning.step_size)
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
