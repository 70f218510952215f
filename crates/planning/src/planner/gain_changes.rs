//! A step size that also suits each G of the scenario's events.

use fdgd_core::method::growth;
use fdgd_core::model::StepSize;
use fdgd_core::problem::Problem;

use crate::analysis::Stability;

/// Of the stable limit.
const SHARE: f64 = 0.5;

/// Lowers an `auto` step size as far as needed, and warns of a loop that is unstable all the same.
pub fn adjust(problem: &Problem, latency: u64, step_size: &mut f64, warnings: &mut Vec<String>) {
    for time in problem.gain_changes() {
        let later = problem.frozen_at(time);
        // The agents shorten their steps by themselves.
        let shortening = growth(problem.agents_gain(), later.agents_gain(), &problem.scaling);
        let stability = Stability::new(&later, latency);
        let is_auto = problem.step_size == StepSize::Auto;
        if stability.is_stable(*step_size / shortening / if is_auto { SHARE } else { 1.0 }) {
            continue;
        }
        match stability.limit() * shortening {
            limit if limit <= 0.0 => warnings.push(format!("from {time} s on no step size is stable, since the agents' G is too far from the plant's; tell them with `assumed_G`, or set `learn_gain`")),
            limit if is_auto => *step_size = step_size.min(SHARE * limit),
            limit => warnings.push(format!("the step size {step_size} is unstable with the G from {time} s on: the limit is {limit:.4e}")),
        }
    }
}
