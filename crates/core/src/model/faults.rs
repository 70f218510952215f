//! What goes wrong in a simulation, and how long the swarm waits before it reacts.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::plant::LinearModel;
use crate::math::matrix::Matrix;

/// The faults of one kind of simulated link. The default is a perfect link.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct LinkFaults {
    /// The share of messages lost, in [0, 1].
    pub loss: f64,
    /// The mean length in seconds of a run of losses. With 0, losses are independent.
    pub burst: f64,
    /// The least and the greatest delay in seconds. Each message draws its own, so they overtake.
    pub delay: [f64; 2],
}

impl LinkFaults {
    /// Whether every message takes the same time, and none is lost.
    pub fn is_steady(&self) -> bool {
        self.loss == 0.0 && self.delay[0] == self.delay[1]
    }

    /// The chance that a run of losses ends with the next message, if one comes every `interval` seconds.
    #[inline]
    pub fn recovery(&self, interval: f64) -> f64 {
        (interval / self.burst).min(1.0 - self.loss)
    }

    /// So many messages in a row are lost less than once in 10¹⁰ runs of losses. 0 for a link that loses all.
    fn longest_loss(&self, interval: f64) -> f64 {
        let is_lossy = self.loss > 0.0 && self.loss < 1.0;
        if is_lossy {
            (1e-10f64.ln() / (-self.recovery(interval)).ln_1p()).min(1e9)
        } else {
            0.0
        }
    }

    pub fn is_perfect(&self) -> bool {
        self.loss == 0.0 && self.delay[1] == 0.0
    }
}

/// The simulator's links and sensors. The default is perfect.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Network {
    /// Between neighbors.
    pub links: LinkFaults,
    /// From the plant to each agent.
    pub output: LinkFaults,
    /// The standard deviation of the Gaussian noise on each measured output.
    pub noise: f64,
    pub seed: u64,
    /// A link works only while its ends are this near, for a fleet whose agents have a distance.
    pub range: Option<f64>,
    /// Per number that the method sends, from 1 to 52.
    pub bits: Option<u32>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Event {
    /// Seconds from the start.
    pub at: f64,
    pub change: Change,
}

/// A process that can fail.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Node {
    Agent(usize),
    Mission,
}

/// Agents are given by index.
#[derive(Debug, Clone, PartialEq)]
pub enum Change {
    /// The node loses all its state and starts again.
    Restart(Node),
    /// The node falls silent. At time 0, it never starts.
    Stop(Node),
    /// A stopped node comes back, with no state.
    Start(Node),
    /// Between two neighbors, in both directions.
    LinkDown(usize, usize),
    LinkUp(usize, usize),
    /// On board: whether the others hear this drone, and whether it hears them.
    Radio {
        drone: usize,
        is_heard: Option<bool>,
        hears: Option<bool>,
    },
    /// The output stops reaching the agents.
    OutputDown,
    OutputUp,
    /// One of the plant's sensors fails, or works again.
    Sensor {
        index: usize,
        works: bool,
    },
    /// A new q.
    Disturbance(Vec<f64>),
    /// The plant from now on, which has another G.
    Plant(Arc<LinearModel>),
    /// The G that the agents are told.
    AssumedGain(Arc<Matrix>),
}

impl Change {
    /// Whether it takes an agent or a link away, or brings one back.
    pub fn upsets_the_graph(&self) -> bool {
        matches!(
            self,
            Self::Restart(Node::Agent(_))
                | Self::Stop(Node::Agent(_))
                | Self::Start(Node::Agent(_))
                | Self::LinkDown(..)
                | Self::LinkUp(..)
        )
    }
}

/// Seconds of silence after which a sender counts as gone. All are positive.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Timeouts {
    /// An agent drops a neighbor.
    pub neighbor: f64,
    /// An agent holds its input.
    pub output: f64,
    /// The plant reports an agent as not engaged.
    pub input: f64,
}

impl Timeouts {
    /// Long enough that the scenario's own delays, losses and slowest agent, with a round every `slowest` periods, never trip them.
    pub fn defaults(period: f64, slowest: u32, network: &Network) -> Self {
        let slowest = period * f64::from(slowest);
        Self {
            neighbor: (network.links.longest_loss(period).max(20.0) * slowest).max(1.0)
                + network.links.delay[1],
            output: (network.output.longest_loss(period).max(10.0) * period).max(0.5)
                + network.output.delay[1],
            input: (10.0 * slowest).max(1.0),
        }
    }
}

/// How often each timeout has run out.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize)]
pub struct TimeoutsFired {
    pub neighbor: u64,
    pub output: u64,
    pub input: u64,
}

impl std::ops::Add for TimeoutsFired {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            neighbor: self.neighbor + other.neighbor,
            output: self.output + other.output,
            input: self.input + other.input,
        }
    }
}

/// The whole rounds that cover `seconds`.
pub fn rounds_in(seconds: f64, period: f64) -> u64 {
    // 0.1 / 0.02 must give 5, whichever way it rounds.
    (seconds / period - 1e-9).ceil().max(0.0) as u64
}
