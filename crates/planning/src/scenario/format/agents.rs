//! The `agents:` list.

use schemars::JsonSchema;
use serde::Deserialize;

use super::Positive;
use crate::scenario::matrix::Numbers;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Agent {
    /// A letter, then letters, digits and underscores. It names the agent's ROS node.
    pub name: String,
    /// How many inputs the agent sets. Default: 1.
    pub inputs: Option<usize>,
    /// Its private cost: the sum of these terms.
    pub cost: Vec<Term>,
    pub bounds: Option<Bounds>,
    /// Limits on outputs. Every agent that receives the output is told of them, and helps to keep them.
    pub output_limits: Option<Vec<OutputLimit>>,
    /// Limits on weighted sums of inputs and outputs, such as a shared budget.
    pub limits: Option<Vec<SharedLimit>>,
    /// The only outputs that it receives, counted from 0. Default: all.
    pub measures: Option<Vec<usize>>,
    /// It runs one round every so many periods. Default: 1.
    pub every: Option<u32>,
}

/// weight · Σ loss(r), where the loss is r²/2.
#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
#[schemars(tag = "kind")]
pub enum Term {
    /// r = u − reference.
    Effort {
        over: Option<Over>,
        weight: Option<Numbers>,
        reference: Option<Numbers>,
        huber: Option<Positive>,
    },
    /// r = y − reference.
    Tracking {
        /// Counted from 0. Default: all that the agent measures.
        outputs: Option<Vec<usize>>,
        weight: Option<Numbers>,
        reference: Option<Numbers>,
        huber: Option<Positive>,
    },
    /// r = on_input · u + on_output · y − reference.
    Residual {
        on_input: Option<Numbers>,
        on_output: Option<Numbers>,
        weight: Option<Numbers>,
        reference: Option<Numbers>,
        huber: Option<Positive>,
    },
    /// Linear: on_input · u + on_output · y.
    Price {
        /// One price per input of all agents, or per input of this agent. One number stands for each of its own.
        on_input: Option<Numbers>,
        /// One price per output.
        on_output: Option<Numbers>,
    },
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Over {
    /// The agent's own inputs: the default.
    Own,
    /// All of u.
    All,
}

/// Bounds on the agent's own inputs: a number for all of them, or a list.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Bounds {
    pub min: Option<Numbers>,
    pub max: Option<Numbers>,
    /// The largest length of the vector of its inputs, such as an inverter's rating.
    pub radius: Option<Positive>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct OutputLimit {
    /// Counted from 0.
    pub output: usize,
    pub min: Option<Numbers>,
    pub max: Option<Numbers>,
}

/// min ≤ on_input · u + on_output · y ≤ max.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SharedLimit {
    /// One weight per input of all agents.
    pub on_input: Option<Numbers>,
    /// One weight per output.
    pub on_output: Option<Numbers>,
    pub min: Option<Numbers>,
    pub max: Option<Numbers>,
}

/// What changes in a running controller.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Changes {
    pub agents: Option<super::ByName<AgentChanges>>,
}

/// Each list replaces the old one. The sides of `bounds` that are left out stay.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AgentChanges {
    pub cost: Option<Vec<Term>>,
    /// Of its one term that reads outputs, or else of its only term.
    pub reference: Option<Numbers>,
    pub bounds: Option<Bounds>,
    pub output_limits: Option<Vec<OutputLimit>>,
    pub limits: Option<Vec<SharedLimit>>,
}
