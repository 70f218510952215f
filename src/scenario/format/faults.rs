//! The `network:`, `events:` and `timeouts:` blocks.

use schemars::JsonSchema;
use serde::Deserialize;

use super::{Formation, NonNegative, Positive};
use crate::drone::Point;
use crate::scenario::matrix::Numbers;

/// The simulator's links between neighbors, and its sensors. Default: perfect.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Network {
    /// The share of messages lost, from 0 to 1.
    pub loss: Option<NonNegative>,
    /// The mean length in seconds of a run of losses. Default: losses are independent.
    pub burst: Option<NonNegative>,
    /// Seconds: one number, or [least, greatest], between which each message draws its own.
    pub delay: Option<Numbers>,
    /// The link from the plant to each agent.
    pub output: Option<Link>,
    /// The standard deviation of Gaussian noise on each measured output.
    pub noise: Option<NonNegative>,
    /// The same seed gives the same run. Default: 0.
    pub seed: Option<u64>,
}

/// As for the links between neighbors.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Link {
    pub loss: Option<NonNegative>,
    pub burst: Option<NonNegative>,
    pub delay: Option<Numbers>,
}

/// A time, and what happens then.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Event {
    /// Seconds from the start.
    pub at: NonNegative,
    /// This agent loses all its state and starts again.
    pub restart: Option<String>,
    /// This agent falls silent. At time 0, it never starts.
    pub stop: Option<String>,
    /// This stopped agent comes back.
    pub start: Option<String>,
    /// The link between these two neighbors fails.
    pub link_down: Option<[String; 2]>,
    pub link_up: Option<[String; 2]>,
    /// Whether the output reaches the agents.
    pub output: Option<OutputState>,
    /// A new q.
    pub disturbance: Option<Numbers>,
    /// Drones: a new wind.
    pub wind: Option<Numbers>,
    /// Drones: a new target.
    pub target: Option<Point>,
    /// Drones: a new formation.
    pub formation: Option<Formation>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum OutputState {
    Down,
    Up,
}

/// Seconds of silence after which a sender counts as gone. The defaults follow the period and the network.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Timeouts {
    /// An agent drops a neighbor.
    pub neighbor: Option<Positive>,
    /// An agent holds its input.
    pub output: Option<Positive>,
    /// The plant reports an agent as not engaged.
    pub input: Option<Positive>,
}
