//! The different loops that one run passes through.

use fdgd_core::model::faults::{Change, Node};
use fdgd_core::model::series::Series;
use fdgd_core::problem::Problem;

use super::{Constraint, optimum};

/// Of the times at which a series or a gust may change the active constraints, this many are looked at.
const MOST_TIMES: usize = 24;

/// The loop between two events that change it.
#[derive(Clone)]
pub struct Stage {
    /// With the costs and the disturbance of its time.
    pub problem: Problem,
    pub is_live: Vec<bool>,
    /// The links that are down, each with its lower end first.
    pub cut: Vec<[usize; 2]>,
    /// The inputs that a bound holds at its optimum.
    pub at_bounds: Vec<usize>,
}

impl Stage {
    /// Whether all agents and links work.
    pub fn is_whole(&self) -> bool {
        self.cut.is_empty() && !self.is_live.contains(&false)
    }

    pub fn is_linked(&self, a: usize, b: usize) -> bool {
        self.is_live[a] && self.is_live[b] && !self.cut.contains(&[a.min(b), a.max(b)])
    }

    /// Per agent, the lowest of those that it can reach.
    pub fn parts(&self) -> Vec<usize> {
        let mut parts = vec![usize::MAX; self.is_live.len()];
        for first in 0..parts.len() {
            let mut frontier = vec![first];
            while let Some(agent) = frontier.pop() {
                if parts[agent] == usize::MAX {
                    parts[agent] = first;
                    frontier.extend(
                        self.problem
                            .graph
                            .neighbors(agent)
                            .filter(|&other| self.is_linked(agent, other)),
                    );
                }
            }
        }
        parts
    }
}

/// The start, the end, and an even sample of the times between at which the optimum moves. Ascending.
pub fn telling_times(problem: &Problem) -> Vec<f64> {
    let gusts = problem
        .events
        .iter()
        .filter(|event| matches!(event.change, Change::Disturbance(_)))
        .map(|event| event.at);
    let mut times: Vec<f64> = gusts
        .chain(problem.series().flat_map(Series::times))
        .chain([0.0])
        .map(|time| time.max(0.0))
        .collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    let kept = times.len().min(MOST_TIMES);
    (0..kept)
        .map(|index| times[index * (times.len() - 1) / (kept - 1).max(1)])
        .collect()
}

/// Each stage once, with the one in which the run ends last. Without `holds_active`, no bound counts as active.
/// Nor does one under limits: any of those may be idle or active, and the loop without them is the stiffest.
pub fn stages(problem: &Problem, holds_active: bool) -> Vec<Stage> {
    let (cost_changes, holds_active) = (
        // A later G has an analysis of its own, since the agents shorten their steps for it.
        problem
            .fleet()
            .map_or_else(Vec::new, |fleet| fleet.cost_changes()),
        holds_active && problem.has_constraints() && !problem.has_limits(),
    );
    let upsets = problem
        .events
        .iter()
        .filter(|event| event.change.upsets_the_graph());
    let mut times: Vec<f64> = upsets
        .clone()
        .map(|event| event.at)
        .chain(cost_changes.iter().copied())
        .collect();
    times.extend(if holds_active {
        telling_times(problem)
    } else {
        vec![0.0]
    });
    times.sort_by(f64::total_cmp);
    times.dedup();
    let mut is_live = vec![true; problem.agents.len()];
    let mut cut = Vec::new();
    let mut upsets = upsets.peekable();
    let mut found: Vec<(usize, Stage)> = Vec::new();
    for time in times {
        while let Some(event) = upsets.next_if(|event| event.at <= time) {
            match event.change {
                Change::Stop(Node::Agent(agent)) => is_live[agent] = false,
                Change::Start(Node::Agent(agent)) | Change::Restart(Node::Agent(agent)) => {
                    is_live[agent] = true
                }
                Change::LinkDown(a, b) => cut.push([a.min(b), a.max(b)]),
                Change::LinkUp(a, b) => cut.retain(|&link| link != [a.min(b), a.max(b)]),
                _ => {}
            }
        }
        let problem = problem.frozen_at(time);
        let problem = if problem.has_limits() {
            problem.as_static()
        } else {
            problem.as_iterated()
        };
        let solved = holds_active
            .then(|| optimum(&problem, &problem.plant.disturbance, None).ok())
            .flatten();
        let at_bounds: Vec<_> = solved
            .iter()
            .flat_map(|optimum| &optimum.active)
            .filter_map(|active| match active.constraint {
                Constraint::Bound(input) => Some(input),
                Constraint::Limit => None,
            })
            .collect();
        let costs = cost_changes.partition_point(|&change| change <= time);
        found.retain(|(earlier_costs, earlier)| {
            (
                *earlier_costs,
                &earlier.is_live,
                &earlier.cut,
                &earlier.at_bounds,
            ) != (costs, &is_live, &cut, &at_bounds)
        });
        found.push((
            costs,
            Stage {
                problem,
                is_live: is_live.clone(),
                cut: cut.clone(),
                at_bounds,
            },
        ));
    }
    found.into_iter().map(|(_, stage)| stage).collect()
}
