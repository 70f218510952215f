//! The `plant:` block.

use schemars::JsonSchema;
use serde::Deserialize;

use super::{NonNegative, Positive};
use crate::scenario::matrix::Numbers;

/// The system that the agents steer. It must be stable.
#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(tag = "kind")]
pub enum Plant {
    /// x⁺ = A x + B u + E q and y = C x + D u.
    Linear(StateSpace),
    /// dx/dt = A x + B u + E q and y = C x + D u, with u held over each period.
    Continuous(StateSpace),
    /// A plant that your own node runs, known only by its steady-state gain.
    External(External),
    /// y = G u + H q, at once.
    Static(Static),
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Static {
    /// Outputs by inputs.
    #[serde(rename = "G")]
    pub gain: Numbers,
    /// Outputs by disturbances. Default: the identity.
    #[serde(rename = "H")]
    pub h: Option<Numbers>,
    /// q, which the agents never learn. Default: zero.
    pub disturbance: Option<Numbers>,
    /// The gain that the agents use. Default: G.
    #[serde(rename = "assumed_G")]
    pub assumed_gain: Option<Numbers>,
    /// Seconds by which the output is old when it is published. Default: 0.
    pub latency: Option<NonNegative>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct StateSpace {
    /// States by states.
    #[serde(rename = "A")]
    pub a: Numbers,
    /// States by inputs.
    #[serde(rename = "B")]
    pub b: Numbers,
    /// Outputs by states.
    #[serde(rename = "C")]
    pub c: Numbers,
    /// Outputs by inputs. Default: zero.
    #[serde(rename = "D")]
    pub d: Option<Numbers>,
    /// States by disturbances. Default: no disturbance.
    #[serde(rename = "E")]
    pub e: Option<Numbers>,
    /// q, which the agents never learn. Default: zero.
    pub disturbance: Option<Numbers>,
    /// Default: zero.
    pub initial_state: Option<Numbers>,
    /// The steady-state gain that the agents use, outputs by inputs. Default: the plant's own.
    #[serde(rename = "assumed_G")]
    pub assumed_gain: Option<Numbers>,
    /// Seconds by which the output is old when it is published. Default: 0.
    pub latency: Option<NonNegative>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct External {
    /// The steady-state gain, outputs by inputs.
    #[serde(rename = "G")]
    pub gain: Numbers,
    /// Seconds that the output takes to come within 2% after a step of the input.
    pub settling_time: Positive,
    /// Seconds by which the output is old when it is published. Default: 0.
    pub latency: Option<NonNegative>,
}
