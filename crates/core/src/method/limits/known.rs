//! What an agent is told so that it can help to keep the limits.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::math::matrix::Matrix;
use crate::model::constraint::{Interval, Limit, MovingEnds};

/// Every agent of a swarm with limits has one, though it may list none. Indices refer to all of u, and to the outputs that it receives.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct KnownLimits {
    /// Those on outputs that it receives, whoever stated them.
    pub limits: Vec<KnownLimit>,
    /// Those of the agents that move one of these limits.
    #[serde(default)]
    pub bounds: Vec<BlockBounds>,
    /// G for all of u, where the agent's own G covers only its neighborhood.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gain: Option<Arc<Matrix>>,
    /// `None` for a plant that answers at once.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lag: Option<Lag>,
    /// The share of a change in the disturbance that it believes in one round.
    pub observer_gain: f64,
    /// The rounds that a neighbor's message may take.
    #[serde(default)]
    pub delay: u32,
    #[serde(skip)]
    pub geometry: super::geometry::LastGeometry,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct KnownLimit {
    pub limit: Limit,
    /// The place of its first end among the ends of all the swarm's limits.
    pub place: u32,
    /// Whether every agent that moves it knows it, so that it can hold on the way.
    pub is_governed: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BlockBounds {
    pub agent: usize,
    pub intervals: Vec<Interval>,
    #[serde(default, skip_serializing_if = "MovingEnds::are_fixed")]
    pub moving: MovingEnds,
}

/// t rounds after a unit step of input j, output k is within `size[k, j] · decay[k]ᵗ` of where it will rest.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Lag {
    pub size: Matrix,
    pub decay: Vec<f64>,
}

impl KnownLimits {
    /// Whether it suits an agent that receives that many outputs.
    pub fn fits(&self, blocks: &crate::model::Blocks, outputs: usize) -> bool {
        let spans =
            |matrix: &Matrix| (matrix.rows(), matrix.columns()) == (outputs, blocks.inputs());
        let bounds_fit = |bounds: &BlockBounds| {
            bounds.agent < blocks.agents()
                && bounds.intervals.len() == blocks.of(bounds.agent).len()
                && bounds
                    .moving
                    .series()
                    .all(|series| series.fits(bounds.intervals.len()))
        };
        let lag_fits = |lag: &Lag| {
            spans(&lag.size)
                && lag.decay.len() == outputs
                && lag.decay.iter().all(|decay| (0.0..1.0).contains(decay))
        };
        self.limits
            .iter()
            .all(|known| known.limit.fits(blocks.inputs(), outputs))
            && self.bounds.iter().all(bounds_fit)
            && self.gain.as_deref().is_none_or(spans)
            && self.lag.as_ref().is_none_or(lag_fits)
            && self.observer_gain > 0.0
            && self.observer_gain <= 1.0
    }
}
