//! Why a run was cut off, or rests away from the optimum.

use fdgd_core::math::vector::{distance, norm};
use fdgd_core::method::Rest;
use fdgd_core::model::faults::{Change, TimeoutsFired};
use fdgd_core::problem::Problem;

use super::watch::LimitRecord;
use super::{Driver, number};
use crate::analysis::{self, NoOptimum};

const TIMING_OUT: &str =
    "runs of lost messages outlast the `timeouts`, and each one upsets the loop; lengthen them";

/// A distance from the optimum below this share of the way there needs no explaining.
const NEGLIGIBLE: f64 = 0.01;

/// Why a loop that has really stopped at `input` is `error` from the optimum. `None` if it is near, or nothing in the scenario explains it.
pub fn offset_cause(problem: &Problem, error: f64, input: &[f64]) -> Option<String> {
    is_away(problem, error, input).then_some(())?;
    let algorithm = problem.method.algorithm();
    let last = analysis::stages(problem, false).pop()?;
    let mut outages = problem
        .events
        .iter()
        .filter(|event| matches!(event.change, Change::OutputDown | Change::OutputUp));
    let is_deaf = outages
        .next_back()
        .is_some_and(|event| event.change == Change::OutputDown)
        || problem.network.output.loss == 1.0;
    let is_parted = last.parts().iter().any(|&part| part != 0)
        || (problem.network.links.loss == 1.0 && problem.agents.len() > 1);
    let causes = [
        (
            is_deaf,
            "the output does not reach the agents, so they hold their inputs".into(),
        ),
        (
            last.is_live.contains(&false),
            "a stopped agent keeps its input, and the others optimise without its cost".into(),
        ),
        (
            is_parted,
            "the graph has fallen apart, and each part optimises only its own costs".into(),
        ),
        (algorithm.weakness(problem).is_some(), lost_sum(problem)),
        (
            problem.at(f64::MAX).believed_gain.is_some() && !problem.learns_gain,
            "the agents' G differs from the plant's".into(),
        ),
        (
            problem.network.range.is_some(),
            "some links may be out of range".into(),
        ),
        (
            problem.safety().is_some(),
            "the safety limits hold the drones back".into(),
        ),
        (
            algorithm.rest(problem) == Rest::Apart,
            "a smaller step size shrinks F-DGD's offset, and `--method exact` has none".into(),
        ),
        (
            algorithm.rest(problem) == Rest::Unknown,
            format!(
                "`{}` need not be exact here; `--method exact` is",
                problem.method
            ),
        ),
    ];
    causes
        .into_iter()
        .find_map(|(applies, cause)| applies.then_some(cause))
}

fn is_away(problem: &Problem, error: f64, input: &[f64]) -> bool {
    let way = if problem.fleet.is_some() {
        1.0
    } else {
        norm(input).max(distance(input, &problem.initial_input()))
    };
    error > NEGLIGIBLE * way
}

/// What to say of a run with no given length.
pub struct Ending {
    pub is_settled: bool,
    pub cause: Option<String>,
}

impl Ending {
    pub fn of(
        driver: &Driver<'_>,
        input_error: Option<f64>,
        limits: &[LimitRecord],
    ) -> Option<Self> {
        let (plan, engine, is_still) = (driver.plan, driver.engine.as_ref(), driver.settled?);
        let problem = &plan.problem;
        if is_still && input_error.is_none_or(|error| !is_away(problem, error, engine.input())) {
            return Some(Self {
                is_settled: true,
                cause: None,
            });
        }
        let too_slow = plan
            .settling_rounds()
            .filter(|&rounds| rounds > engine.steps() as f64 / 5.0)
            .map(|rounds| {
                let advice = if problem.step_size == fdgd_core::model::StepSize::Auto {
                    "`fdgd check` shows how badly it is conditioned"
                } else {
                    "`--step-size auto` may be much faster"
                };
                format!(
                    "its slowest mode takes {} rounds to shrink to 1%; {advice}",
                    number(rounds)
                )
            });
        // A mode can be too slow for any movement to show.
        if is_still && (too_slow.is_none() || problem.fleet.is_some()) {
            return Some(Self {
                is_settled: true,
                cause: offset_cause(problem, input_error?, engine.input()),
            });
        }
        let (truth, disturbance) = driver.gauge.truth();
        let hopeless = analysis::optimum(truth, disturbance, engine.plan().map(AsRef::as_ref))
            .err()
            .filter(|cause| matches!(cause, NoOptimum::Infeasible | NoOptimum::Unbounded));
        let broken = limits
            .iter()
            .filter(|limit| {
                limit.violation > 1e-9 * norm(engine.output()).max(limit.worst_violation)
            })
            .max_by(|a, b| a.violation.total_cmp(&b.violation));
        let keeps_timing_out = engine.timeouts_fired() != TimeoutsFired::default()
            && !(problem.network.links.is_steady() && problem.network.output.is_steady());
        let unkept = engine
            .keepers()
            .into_iter()
            .find_map(|keeper| keeper.infeasible_end());
        let has_lost_its_sum = problem.method.algorithm().weakness(problem).is_some();
        let causes = [
            hopeless.map(|cause| cause.to_string()),
            unkept.map(|end| {
                format!(
                    "the agents that are left cannot keep the {}",
                    limits[end].name
                )
            }),
            (problem.network.noise > 0.0).then(|| "noise keeps it moving".into()),
            problem
                .learns_gain
                .then(|| "the agents may still be probing for G".into()),
            keeps_timing_out.then(|| TIMING_OUT.into()),
            has_lost_its_sum.then(|| lost_sum(problem)),
            too_slow,
            broken.map(|limit| {
                format!(
                    "the {} is still broken by {}",
                    limit.name,
                    number(limit.violation)
                )
            }),
        ];
        Some(Self {
            is_settled: false,
            cause: Some(
                causes
                    .into_iter()
                    .flatten()
                    .next()
                    .unwrap_or("it was still moving; `--steps` runs longer".into()),
            ),
        })
    }
}

fn lost_sum(problem: &Problem) -> String {
    format!(
        "`{}` has lost the sum that it relies on; `--method exact` needs none",
        problem.method
    )
}
