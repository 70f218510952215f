//! How much a swarm sends, and how much memory it takes to run.

use fdgd_core::method::{Holding, Layout};
use fdgd_core::model::faults::rounds_in;
use fdgd_core::problem::{Draft, Problem};

/// In bytes. docs/scenario.md states it.
const MEMORY_LIMIT: f64 = 2e9;
/// The numbers that a simulated agent keeps of each drone's track, for each output that it has yet to read.
const PER_TRACK: f64 = 20.0;

/// The numbers in all messages between neighbors in one round, counting each receiver, but no header or heartbeat.
pub fn numbers_sent(problem: &Draft) -> usize {
    let (algorithm, graph) = (problem.method.algorithm(), &problem.graph);
    let received = |agent: usize| {
        let layout = Layout::new(
            algorithm.holding(),
            &problem.blocks,
            agent,
            graph.neighbors(agent),
        );
        let rule = algorithm.rule(&layout, graph.links(agent))?;
        let lengths = (0..graph.links(agent).len()).map(|link| rule.expected_lengths(link));
        Some(
            lengths
                .map(|(estimate, payload)| estimate + payload)
                .sum::<usize>(),
        )
    };
    if algorithm.keeps_copies() {
        // Every link carries the same.
        return received(0).unwrap_or(0) / graph.links(0).len().max(1) * graph.link_ends();
    }
    (0..graph.agents()).filter_map(received).sum()
}

#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
#[error("this run would take about {:.1} GB, beyond the memory limit of {} GB; most of it is for {cause}", bytes / 1e9, MEMORY_LIMIT / 1e9)]
pub struct TooLarge {
    bytes: f64,
    cause: &'static str,
}

/// Whether a run per core would fit within the limit.
pub fn is_small(problem: &Problem) -> bool {
    memory(problem).bytes * rayon::current_num_threads() as f64 <= MEMORY_LIMIT
}

pub fn admit(problem: &Draft) -> Result<(), TooLarge> {
    Some(memory(problem))
        .filter(|needed| needed.bytes > MEMORY_LIMIT)
        .map_or(Ok(()), Err)
}

fn memory(problem: &Draft) -> TooLarge {
    let rounds = |seconds: f64| rounds_in(seconds, problem.period) as f64;
    let agents = problem.agents.len() as f64;
    let inputs = problem.blocks.inputs() as f64;
    let outputs = problem.plant.outputs() as f64;
    let holding = problem.method.algorithm().holding();
    let sent = numbers_sent(problem) as f64;
    let heartbeats = if holding == Holding::Everything {
        agents / 2.0
    } else {
        0.0
    };
    let copies = if holding == Holding::Neighborhood {
        0.0
    } else {
        agents * inputs
    };
    let tracks = if problem.safety().is_some() {
        inputs * rounds(problem.latency).min(1000.0) + PER_TRACK * agents
    } else {
        0.0
    };
    let output_rounds = 3.0 + rounds(problem.network.output.delay[1]);
    let parts = [
        (
            5.0 * copies + 2.0 * sent,
            "the agents' copies of all inputs; use method `local`, or a sparser graph",
        ),
        (
            rounds(problem.network.links.delay[1])
                * (sent + problem.graph.link_ends() as f64 * (heartbeats + 20.0)),
            "the messages that `network.delay` keeps on their way; shorten it, or use method `local`",
        ),
        (
            rounds(problem.latency) * outputs
                + output_rounds * (outputs + inputs + 4.0 * agents + tracks),
            "the outputs that the `latency` and `network.output.delay` keep on their way; shorten them",
        ),
    ];
    let bytes = 8.0 * parts.iter().map(|part| part.0).sum::<f64>();
    let (_, cause) =
        parts.into_iter().fold(
            parts[0],
            |largest, part| if part.0 > largest.0 { part } else { largest },
        );
    TooLarge { bytes, cause }
}
