//! Who is told of which limit.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use fdgd_core::method::{BlockBounds, Holding, KnownLimit, KnownLimits, Lag};
use fdgd_core::model::constraint::{Limit, movers};
use fdgd_core::model::faults::rounds_in;
use fdgd_core::problem::Problem;

use crate::analysis;

/// One limit of the swarm.
pub struct Audience<'a> {
    pub name: String,
    limit: &'a Limit,
    /// The agents that move it, and those of them that do not receive its outputs.
    movers: BTreeSet<usize>,
    pub deaf: Vec<usize>,
}

/// The outputs that the agent receives; `None` for all.
pub fn measures(problem: &Problem, agent: usize) -> Option<&[usize]> {
    problem.agents[agent]
        .measures
        .as_deref()
        .filter(|_| problem.method.algorithm().holding() != Holding::Nothing)
}

fn hears(measures: Option<&[usize]>, limit: &Limit) -> bool {
    measures.is_none_or(|heard| limit.outputs().all(|(output, _)| heard.contains(&output)))
}

/// Agent by agent.
pub fn audiences(problem: &Problem) -> Vec<Audience<'_>> {
    let limits = problem.agents.iter().flat_map(|agent| {
        agent
            .limits
            .iter()
            .enumerate()
            .map(move |(index, limit)| (limit.describe(&agent.name, index), limit))
    });
    limits
        .map(|(name, limit)| {
            let movers: BTreeSet<usize> = movers(&limit.normal(problem.agents_gain()))
                .map(|input| problem.blocks.owner_of(input))
                .collect();
            let deaf = movers
                .iter()
                .copied()
                .filter(|&agent| !hears(measures(problem, agent), limit))
                .collect();
            Audience {
                name,
                limit,
                movers,
                deaf,
            }
        })
        .collect()
}

/// What each agent is told. Those that receive the same outputs share one.
pub fn known_limits(problem: &Problem) -> Vec<Option<Arc<KnownLimits>>> {
    if !problem.has_limits() {
        return vec![None; problem.agents.len()];
    }
    let (audiences, lag) = (audiences(problem), analysis::lag(problem));
    let mut told = HashMap::new();
    (0..problem.agents.len())
        .map(|agent| {
            let outputs = measures(problem, agent);
            Some(
                told.entry(outputs)
                    .or_insert_with(|| {
                        Arc::new(known_to(problem, &audiences, lag.as_ref(), outputs))
                    })
                    .clone(),
            )
        })
        .collect()
}

fn known_to(
    problem: &Problem,
    audiences: &[Audience<'_>],
    lag: Option<&Lag>,
    measures: Option<&[usize]>,
) -> KnownLimits {
    let outputs: Vec<usize> =
        measures.map_or_else(|| (0..problem.plant.outputs()).collect(), <[usize]>::to_vec);
    let renumbered = |output: usize| outputs.partition_point(|&other| other < output);
    let (mut limits, mut movers, mut place) = (Vec::new(), BTreeSet::<usize>::new(), 0);
    for Audience {
        limit,
        movers: its_movers,
        deaf,
        ..
    } in audiences
    {
        if hears(measures, limit) {
            movers.extend(its_movers);
            limits.push(KnownLimit {
                limit: Limit {
                    output: limit.output.map(renumbered),
                    on_output: limit
                        .on_output
                        .iter()
                        .map(|&(output, weight)| (renumbered(output), weight))
                        .collect(),
                    ..(*limit).clone()
                },
                place,
                is_governed: deaf.is_empty(),
            });
        }
        place += limit.range.sides().count() as u32;
    }
    let bounds_of = |agent: usize| BlockBounds {
        agent,
        intervals: problem.agents[agent].bounds.clone(),
        moving: problem.agents[agent].moving_bounds.clone(),
    };
    KnownLimits {
        limits,
        geometry: Default::default(),
        bounds: movers
            .into_iter()
            .map(bounds_of)
            .filter(|bounds| !bounds.intervals.is_empty())
            .collect(),
        gain: (problem.method.algorithm().holding() == Holding::Neighborhood)
            .then(|| Arc::new(problem.agents_gain().select_rows(&outputs))),
        lag: lag.map(|lag| Lag {
            size: lag.size.select_rows(&outputs),
            decay: outputs.iter().map(|&output| lag.decay[output]).collect(),
        }),
        observer_gain: problem.observer_gain(),
        delay: rounds_in(problem.network.links.delay[1], problem.period).min(1 << 20) as u32,
    }
}
