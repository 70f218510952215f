//! What `check` can promise of the limits.

use fdgd_core::error::listed;
use fdgd_core::problem::Problem;
use serde::Serialize;

use crate::analysis::{self, NoOptimum};
use crate::split;
use crate::study::number;

#[derive(Debug, Clone, Serialize)]
pub struct LimitPromise {
    pub name: String,
    /// Whether it holds from a feasible rest on, while the disturbance and the limits stay. Otherwise it holds at rest.
    pub on_the_way: bool,
    pub why_not: Option<String>,
}

/// One per limit, agent by agent.
pub fn promises(problem: &Problem) -> Vec<LimitPromise> {
    let (network, output) = (&problem.network, &problem.network.output);
    let doubts = [
        (
            problem.believed_gain.is_some(),
            "the agents' G differs from the plant's",
        ),
        (problem.external, "the plant's dynamics are unknown"),
        (network.noise > 0.0, "the output is noisy"),
        (!output.is_perfect(), "outputs are lost or late"),
        (
            problem.agents.iter().any(|agent| agent.every > 1),
            "the agents run at different rates",
        ),
    ];
    let doubt = doubts
        .into_iter()
        .find_map(|(applies, doubt)| applies.then_some(doubt));
    split::audiences(problem)
        .into_iter()
        .map(|audience| {
            let deaf: Vec<_> = audience
                .deaf
                .iter()
                .map(|&agent| problem.agents[agent].name.clone())
                .collect();
            let unheard = (!deaf.is_empty())
                .then(|| format!("{} can move it without hearing it", listed(&deaf)));
            let why_not = unheard.or(doubt.map(String::from));
            LimitPromise {
                name: audience.name,
                on_the_way: why_not.is_none(),
                why_not,
            }
        })
        .collect()
}

/// A warning, if the constraints can hold in the end, but not all the time.
pub fn infeasible_times(problem: &Problem) -> Option<String> {
    let is_infeasible = |time: &f64| {
        let frozen = problem.frozen_at(*time);
        analysis::optimum(&frozen, &frozen.plant.disturbance, None)
            .is_err_and(|cause| cause == NoOptimum::Infeasible)
    };
    (problem.has_limits() && problem.last_change().is_some() && !is_infeasible(&f64::INFINITY))
        .then_some(())?;
    let first = analysis::telling_times(problem)
        .into_iter()
        .find(is_infeasible)?;
    Some(format!(
        "at {} s, {}: that is an infeasible spell",
        number(first),
        NoOptimum::Infeasible
    ))
}
