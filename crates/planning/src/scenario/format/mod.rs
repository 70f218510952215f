//! Scenario format 1 as it is written. The doc comments here are what editors show, through the JSON Schema.

mod agents;
mod drones;
mod faults;
mod field;
mod forms;
mod plant;
mod private;

pub use agents::{Agent, AgentChanges, Bounds, Changes, OutputLimit, Over, SharedLimit, Term};
pub use drones::{
    Drones, Fence, Formation, FormationKeys, RadioKeys, Response, ResponsePreset, Safety,
    SafetyKeys, ShapeKind, Vehicle, ZoneKeys,
};
pub use faults::{Event, Link, Network, OutputState, Timeouts};
use fdgd_core::model::Method;
use fdgd_core::vehicle::settings::BridgeSettings;
pub use field::{Heading, Headings, SurveyKeys};
pub use forms::{ByName, Edges, NameOr, NonNegative, Positive, Step};
pub use plant::{External, Plant, StateSpace, Static};
pub use private::{DroneTerm, PointKeys};
use schemars::JsonSchema;
use serde::Deserialize;

use super::matrix::Numbers;

pub const VERSION: u64 = 1;

/// A scenario for fdgd. Give `drones`, or `paper`, or `plant` with `agents`.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(title = "fdgd scenario", extend("patternProperties" = {"^x-": {}}))]
pub struct Scenario {
    /// The version of this file format.
    #[schemars(range(min = 1, max = 1))]
    #[serde(rename = "format")]
    _version: Option<u64>,
    /// Seconds per round. Default: 0.02.
    pub period: Option<Positive>,
    pub drones: Option<Drones>,
    pub paper: Option<Paper>,
    pub plant: Option<Plant>,
    /// The agents, in the order of their blocks in u.
    pub agents: Option<Vec<Agent>>,
    pub graph: Option<Graph>,
    pub method: Option<MethodKeys>,
    pub network: Option<Network>,
    /// What happens during a simulation.
    pub events: Option<Vec<Event>>,
    pub timeouts: Option<Timeouts>,
    pub bridge: Option<BridgeSettings>,
    /// Which computers may take part, once it runs as ROS 2 nodes. Default: local.
    pub reach: Option<fdgd_core::protocol::Reach>,
    pub labels: Option<Labels>,
}

/// What the figures call things. A name may end in its unit, as in `level [cm]`.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Labels {
    /// One name for all, or one per input.
    pub inputs: Option<Vec<String>>,
    /// One name for all, or one per output.
    pub outputs: Option<Vec<String>>,
    /// Whether the time axis counts rounds. Default: false.
    pub rounds: Option<bool>,
}

/// A random draw of the experiment in the F-DGD paper.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Paper {
    /// Default: 15.
    pub agents: Option<usize>,
    /// Default: 3.
    pub outputs: Option<usize>,
    /// The same seed gives the same draw. Default: 0.
    pub seed: Option<u64>,
}

/// Who talks to whom.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(transform = forms::or_its_kind)]
pub struct Graph {
    pub kind: Option<GraphKind>,
    /// In place of `kind`: pairs of agents' names or indices, or a file with two columns of indices.
    pub edges: Option<Edges>,
    /// In place of `kind`: a square matrix that is not zero where two agents talk.
    pub adjacency: Option<Numbers>,
    /// `metropolis` (the default), or a symmetric, doubly stochastic matrix W.
    pub weights: Option<Numbers>,
    /// In place of `kind`: graphs that take turns, over and over. Only all together must connect the agents.
    pub schedule: Option<Vec<Graph>>,
    /// With `schedule`: the rounds per graph. Default: 1.
    pub every: Option<u32>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum GraphKind {
    Ring,
    Path,
    Complete,
    /// Around the first agent.
    Star,
    /// A ring in which each agent also talks to the next but one.
    DoubleRing,
    /// Rows as in the grid formation.
    Grid,
}

/// How the agents optimise.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(transform = forms::or_its_kind)]
pub struct MethodKeys {
    /// Default: auto.
    pub kind: Option<Method>,
    /// A positive number, or `auto` (the default).
    pub step_size: Option<Step>,
    /// Ignored: limits need no gains.
    pub limit_gain: Option<Step>,
    /// Ignored: limits need no gains.
    pub multiplier_gain: Option<Positive>,
    /// Ignored: limits need no gains.
    pub penalty_gain: Option<Positive>,
    /// Per input, a factor on its gradient. Default: chosen with an `auto` step size, and otherwise 1.
    pub scaling: Option<Numbers>,
    /// Where every copy of u starts. Default: zero. Drones start at their homes.
    pub initial_estimate: Option<Numbers>,
    /// Whether the agents estimate G as they go. Default: false.
    pub learn_gain: Option<bool>,
    /// With `learn_gain`: how far each input is moved to see what it does. Default: 0.5% of the range of its bounds, or 1% of its value.
    pub probe: Option<Numbers>,
}
