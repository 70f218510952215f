//! How much each drone may change its own cost in flight, without asking anyone.

use std::sync::Arc;

use fdgd_core::drone::CostBudget;
use fdgd_core::problem::Problem;
use rayon::prelude::*;

use crate::analysis::Stability;
use crate::split::Tuning;

/// The loop must stay stable at this much more than the step size, since the test puts all the new stiffness on each drone's own position.
const MARGIN: f64 = 1.2;
/// The range of spare stiffness that is searched, and how often it is halved on a logarithmic scale.
const STIFFNESS: [f64; 2] = [0.02, 500.0];
const HALVINGS: usize = 7;
/// With more drones that each keep a copy of u, or that do not, the search would take minutes.
const MOST_DRONES: [usize; 2] = [100, 5000];

/// The budget under which the loop stays stable at `step_size`, whatever all drones do with theirs.
pub fn budget(problem: &Problem, step_size: f64, extra_latency: u64) -> CostBudget {
    let most = MOST_DRONES[usize::from(!problem.method.algorithm().keeps_copies())];
    let Some(fleet) = problem.fleet().filter(|fleet| fleet.count() <= most) else {
        return CostBudget::default();
    };
    let is_stable = |stiffness: f64, effort: Option<f64>| {
        let stiffened = problem
            .clone()
            .edit(|draft| draft.fleet = Some(Arc::new(fleet.stiffened(stiffness, effort))));
        stiffened.is_ok_and(|stiffened| {
            Stability::new(&stiffened, extra_latency).is_stable(MARGIN * step_size)
        })
    };
    // An effort weight damps the loop, so the case without any is the hard one.
    let may_drop_effort = is_stable(STIFFNESS[0], None);
    let least_effort = (!may_drop_effort).then_some(0.0);
    let ([mut low, mut high], mut stiffness) = (STIFFNESS, 0.0);
    for _ in 0..HALVINGS {
        let middle = (low * high).sqrt();
        if is_stable(middle, least_effort) {
            (low, stiffness) = (middle, middle);
        } else {
            high = middle;
        }
    }
    let effort = [0.5, 0.2, 0.05]
        .map(|share| share / step_size)
        .into_iter()
        .find(|&effort| is_stable(stiffness, Some(effort)));
    CostBudget {
        own: stiffness / 2.0,
        shared: stiffness / 2.0 / fleet.count() as f64,
        effort: effort.unwrap_or(0.0),
        may_drop_effort,
    }
}

/// Step sizes between the planned one and the stable limit, each with its budget. None for a swarm that would take long.
pub fn larger_steps(
    problem: &Problem,
    tuning: &Tuning,
    extra_latency: u64,
) -> Vec<(f64, CostBudget)> {
    const MOST_DRONES: usize = 40;
    let room = tuning
        .stable_limit
        .map_or(0.0, |limit| limit / MARGIN - tuning.step_size);
    if room <= 0.0
        || problem
            .fleet()
            .is_none_or(|fleet| fleet.count() > MOST_DRONES)
    {
        return Vec::new();
    }
    let steps = [0.25, 0.5, 0.75].map(|share| tuning.step_size + share * room);
    steps
        .into_par_iter()
        .map(|step| (step, budget(problem, step, extra_latency)))
        .collect()
}
