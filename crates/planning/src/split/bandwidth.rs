//! What a swarm sends over the network in steady flight, with each agent on a computer of its own.

use fdgd_core::problem::Problem;
use serde::Serialize;

use super::numbers_sent;

/// The headers of Ethernet, IP, UDP and RTPS on each message, and the 60 bytes that Fast DDS adds for its statistics.
const HEADERS: f64 = 162.0;
/// What DDS itself, the receipts and the diagnostics take for each drone, in bytes a second. Measured with Fast DDS 2.14.
const UPKEEP: f64 = 340.0;
/// Without multicast, each drone's two processes also announce themselves to each other computer.
const UPKEEP_PER_PEER: f64 = 350.0;

#[derive(Debug, Clone, Copy, Serialize)]
pub struct Bandwidth {
    /// With multicast on board, and unicast under a shared output.
    pub bytes_per_second: f64,
    pub unicast_bytes_per_second: f64,
}

impl Bandwidth {
    /// The sizes are those of the messages in msg/.
    pub fn of(problem: &Problem) -> Self {
        let agents = problem.agents.len() as f64;
        let inputs = problem.blocks.inputs() as f64;
        let links = problem.graph.link_ends() as f64;
        let (estimate, heartbeats) = if problem.method.algorithm().keeps_copies() {
            (inputs, agents)
        } else {
            (inputs / agents, 0.0)
        };
        let payloads = (numbers_sent(problem) as f64 - links * estimate).max(0.0);
        let addresses = if payloads > 0.0 { links } else { 0.0 };
        // Along a course, a copy comes with its clock, as one more part.
        let clock = f64::from(heartbeats > 0.0 && problem.fleet.is_some());
        let numbers = estimate + payloads / agents + 3.0 * clock;
        let parts = addresses / agents + clock;
        let Some(interval) = problem
            .fleet_spec()
            .filter(|fleet| fleet.radio.is_some())
            .map(|fleet| fleet.interval())
        else {
            let output =
                HEADERS + 60.0 + 8.0 * (problem.plant.outputs() as f64 + inputs) + 64.0 * agents;
            let input = HEADERS + 76.0 + 8.0 * inputs / agents;
            let state = HEADERS + 80.0 + 8.0 * (numbers + parts) + 4.0 * heartbeats;
            let bytes = (agents * (output + input) + links * state) / problem.period;
            return Self {
                bytes_per_second: bytes,
                unicast_bytes_per_second: bytes,
            };
        };
        let state = HEADERS + 36.0 + 4.0 * numbers + 2.0 * (parts + heartbeats);
        let beacon = HEADERS + 72.0 + 3.0 * agents;
        Self {
            bytes_per_second: agents * ((beacon + state) / interval + UPKEEP),
            unicast_bytes_per_second: (agents * agents * beacon + links * state) / interval
                + agents * (UPKEEP + agents * UPKEEP_PER_PEER),
        }
    }
}
