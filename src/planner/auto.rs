//! `step_size: auto`: the step that settles fastest, well inside the stable limit, confirmed by a run.

use super::trial::{Outcome, Trial};
use crate::analysis::{self, NoOptimum, Stability};
use crate::model::{Problem, StepSize};
use crate::views::Tuning;
use crate::{Error, Result};

/// The shares of the limit to choose from.
const SHARES: [f64; 6] = [0.495, 0.35, 0.25, 0.16, 0.1, 0.051];
/// The values of κ to choose from.
const LIMIT_GAINS: [f64; 5] = [1.0, 0.3, 0.1, 0.03, 0.01];
/// Movement, as a share of the journey, below which a run that is still slowing down counts as confirmed.
const NEARLY_AT_REST: f64 = 1e-3;
const MOST_HALVINGS: i32 = 6;
/// The work and the rounds that one confirming run may take.
const BUDGET: u64 = 400_000_000;
const MOST_ROUNDS: u64 = 60_000;
/// A run shorter than this shows nothing.
const FEWEST_ROUNDS: u64 = 1000;

/// Settles the step size and κ, whichever the scenario leaves open. `limit` is known if the step size is `auto`.
pub fn tune(
    problem: &Problem,
    stability: &Stability,
    limit: Option<f64>,
    extra_latency: u64,
    warnings: &mut Vec<String>,
) -> Result<Tuning> {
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
        // No cost has any curvature, so the step size changes nothing.
        _ => vec![1.0],
    };
    let searches_gain = problem.has_output_limits() && problem.limit_gain.is_none();
    let gains = if searches_gain {
        LIMIT_GAINS.to_vec()
    } else {
        vec![problem.limit_gain.unwrap_or(1.0)]
    };
    let stable_limit = limit.filter(|limit| limit.is_finite());
    let first = Tuning {
        step_size: step_sizes[0],
        limit_gain: gains[0],
        stable_limit,
    };

    if problem.has_output_limits()
        && analysis::optimum(problem, &problem.plant.disturbance, None)
            .is_err_and(|cause| cause == NoOptimum::Infeasible)
    {
        warnings.push(format!(
            "{}, so the loop cannot settle",
            NoOptimum::Infeasible
        ));
        return Ok(first);
    }
    let trial = Trial::new(problem, extra_latency, BUDGET, MOST_ROUNDS)?.for_tuning()?;
    if step_sizes.len() * gains.len() == 1 || trial.rounds < FEWEST_ROUNDS {
        return Ok(first);
    }

    let mut best = (Outcome::Restless, first);
    for step_size in step_sizes {
        let (before, mut any_slows) = (best.0, false);
        for &limit_gain in &gains {
            let tuning = Tuning {
                step_size,
                limit_gain,
                stable_limit,
            };
            let most_rounds = if let Outcome::Settled { rounds } = best.0 {
                rounds
            } else {
                u64::MAX
            };
            let outcome = trial.run(&tuning, most_rounds)?.0;
            any_slows |= outcome != Outcome::Restless;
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
        // The eigenvalues leave out an output limit's multiplier, which can still make a slowing loop diverge.
        Outcome::Slowing { movement } => !problem.has_output_limits() || movement < NEARLY_AT_REST,
        Outcome::Restless => false,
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
fn three_digits(value: f64) -> f64 {
    format!("{value:.2e}").parse().unwrap_or(value)
}
