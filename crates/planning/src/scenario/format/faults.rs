//! The `network:`, `events:` and `timeouts:` blocks.

use fdgd_core::drone::{Assign, Finish, Point};
use schemars::JsonSchema;
use serde::Deserialize;

use super::{ByName, DroneTerm, Formation, Headings, NonNegative, Positive, SurveyKeys, ZoneKeys};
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
    /// Drones: a link works only while its two ends are within this many metres.
    pub range: Option<Positive>,
    /// The bits per number that the method sends, from 1 to 52. Default: all.
    pub bits: Option<u32>,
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
    /// This agent, or `mission`, loses all its state and starts again.
    pub restart: Option<String>,
    /// This agent or point, or `mission`, falls silent. At time 0, it never starts.
    pub stop: Option<String>,
    /// This stopped agent or point, or `mission`, comes back.
    pub start: Option<String>,
    /// The link between these two neighbors fails.
    pub link_down: Option<[String; 2]>,
    pub link_up: Option<[String; 2]>,
    /// On board: this drone hears, and is not heard.
    pub mute: Option<String>,
    /// On board: this drone is heard, and hears nothing.
    pub deafen: Option<String>,
    /// On board: both.
    pub radio_down: Option<String>,
    /// On board: this drone's radio works again.
    pub radio_up: Option<String>,
    /// Whether the output reaches the agents.
    pub output: Option<OutputState>,
    /// A new q.
    pub disturbance: Option<Numbers>,
    /// The plant's new steady-state gain. The agents are not told.
    #[serde(rename = "G")]
    pub gain: Option<Numbers>,
    /// The gain that the agents use from now on.
    #[serde(rename = "assumed_G")]
    pub assumed_gain: Option<Numbers>,
    /// Drones: a new wind.
    pub wind: Option<Numbers>,
    /// Drones: a new target.
    pub target: Option<Point>,
    /// Drones: a new formation.
    pub formation: Option<Formation>,
    /// Drones: the targets to pass in turn, one row each. They stay at the last.
    pub path: Option<Numbers>,
    /// Drones: the speed in m/s for this event's move. Default: as fast as the limits allow.
    pub speed: Option<Positive>,
    /// Drones: who takes which slot of this event's formation. Default: as in `drones`.
    pub assign: Option<Assign>,
    /// Drones: the keep-out zones from now on, in place of the old ones.
    #[schemars(with = "Option<super::NameOr<Vec<super::NameOr<ZoneKeys>>>>")]
    pub keep_out: Option<Vec<ZoneKeys>>,
    /// Drones: per point of the path, the speed on the way to it, or null for `speed`.
    pub speeds: Option<Vec<Option<Positive>>>,
    /// Drones: the height to which the target climbs before the path, where it is.
    pub takeoff: Option<f64>,
    /// Drones: what follows the path. Default: stay.
    pub finish: Option<Finish>,
    /// Drones: an area to fly over, in place of a path. A .plan file with a survey gives all three keys.
    #[schemars(with = "Option<super::NameOr<SurveyKeys>>")]
    pub survey: Option<SurveyKeys>,
    /// Drones: where they point from now on.
    pub heading: Option<Headings>,
    /// Drones: where these points go, at `speed`; without one, at once.
    #[serde(rename = "move")]
    pub moves: Option<ByName<Point>>,
    /// Drones: new terms for these drones, in place of their old ones.
    pub costs: Option<ByName<Vec<DroneTerm>>>,
}

impl Event {
    /// The keys that change the drones' points or costs, each with whether it is there.
    pub fn private_changes(&self) -> [(&'static str, bool); 2] {
        [
            ("move", self.moves.is_some()),
            ("costs", self.costs.is_some()),
        ]
    }

    /// The keys that give drones an order, each with whether it is there.
    pub fn orders(&self) -> [(&'static str, bool); 11] {
        [
            ("target", self.target.is_some()),
            ("formation", self.formation.is_some()),
            ("path", self.path.is_some()),
            ("speed", self.speed.is_some() && self.moves.is_none()),
            ("assign", self.assign.is_some()),
            ("keep_out", self.keep_out.is_some()),
            ("speeds", self.speeds.is_some()),
            ("takeoff", self.takeoff.is_some()),
            ("finish", self.finish.is_some()),
            ("survey", self.survey.is_some()),
            ("heading", self.heading.is_some()),
        ]
    }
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
