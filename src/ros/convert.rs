//! Between the protocol's messages and ROS's.

use fdgd_core::drone::{self, NavigationStatus, Vector};
use fdgd_core::protocol::mission::Receipt;
use fdgd_core::protocol::{AgentStatus, Header, Input, Output, State, Steering, Track};
use r2r::builtin_interfaces::msg::Time;
use r2r::fdgd_swarm::msg;
use r2r::geometry_msgs::msg::Point;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::node::seconds_of;

/// A ROS message, or a field of one, that stands for the protocol's `Plain`.
pub trait Mirror<Plain> {
    fn decode(self) -> Plain;

    /// `stamp` goes into the header, in place of the sender's own clock.
    fn encode(plain: &Plain, stamp: &Time) -> Self;
}

/// Each line has a field's two types, how to decode it, and how to encode it.
macro_rules! fields {
    ($($field:ty = $plain:ty: $decode:expr, $encode:expr;)*) => {$(
        impl Mirror<$plain> for $field {
            fn decode(self) -> $plain {
                ($decode as fn(Self) -> $plain)(self)
            }

            fn encode(plain: &$plain, stamp: &Time) -> Self {
                ($encode as fn(&$plain, &Time) -> Self)(plain, stamp)
            }
        }
    )*};
}

fields! {
    bool = bool: |same| same, |same, _| *same;
    u32 = u32: |same| same, |same, _| *same;
    u64 = u64: |same| same, |same, _| *same;
    f64 = f64: |same| same, |same, _| *same;
    f64 = Option<f64>: |limit| (limit > 0.0).then_some(limit), |limit, _| limit.unwrap_or(0.0);
    u8 = NavigationStatus: NavigationStatus::from, |status, _| *status as u8;
    Vec<f64> = Vector: Vector::from_vec, |vector, _| vector.as_slice().to_vec();
    Time = f64: |time| seconds_of(&time), |_, stamp| stamp.clone();
}

impl<Plain, M: Mirror<Plain>> Mirror<Vec<Plain>> for Vec<M> {
    fn decode(self) -> Vec<Plain> {
        self.into_iter().map(M::decode).collect()
    }

    fn encode(plain: &Vec<Plain>, stamp: &Time) -> Self {
        plain.iter().map(|item| M::encode(item, stamp)).collect()
    }
}

/// Lists a message's fields, each with its place in the plain type if that has another name.
macro_rules! messages {
    (@in $plain:ident, $field:ident) => { $plain.$field };
    (@in $plain:ident, $field:ident, $($place:ident).+) => { $plain.$($place).+ };
    ($($message:ident = $plain:ident { $($field:ident $(: $($place:ident).+)?),* $(; $rest:expr)? })*) => {$(
        impl Mirror<$plain> for msg::$message {
            fn decode(self) -> $plain {
                let mut plain = $plain::default();
                $(messages!(@in plain, $field $(, $($place).+)?) = self.$field.decode();)*
                plain
            }

            fn encode(plain: &$plain, stamp: &Time) -> Self {
                Self { $($field: Mirror::encode(&messages!(@in plain, $field $(, $($place).+)?), stamp),)* $(..$rest)? }
            }
        }
    )*};
}

messages! {
    SwarmHeader = Header { stamp, swarm_id: swarm, incarnation, round }
    Steering = Steering { progress, time, pace, on_course, navigation, has_heading, heading }
    Input = Input { header, plant_incarnation, values, steering }
    Standing = AgentStatus { valid, age, engaged, grounded, position_error, parked, steering }
    Track = Track {
        position, velocity, setpoint, setpoint_velocity, wind_offset, last_lead, age, parks_after, is_seen
    }
    Output = Output { header, values, applied, agents, tracks }
    State = State {
        header, estimate, recipients, payload_ends, payloads, heartbeats, lost,
        mission_version: mission.version, flight: mission.flight,
        provisional: mission.is_provisional, revision: mission.revision
    }
    // The sender adds the header and its index.
    Receipt = Receipt {
        version: mission.version, flight: mission.flight,
        provisional: mission.is_provisional, revision: mission.revision,
        progress, largest_step; Self::default()
    }
}

pub fn point_message([x, y, z]: drone::Point) -> Point {
    Point { x, y, z }
}

pub fn point_of(point: &Point) -> drone::Point {
    [point.x, point.y, point.z]
}

/// Between two types whose fields have the same names. It fails for a number that is not finite.
pub fn transcribed<T: DeserializeOwned>(source: &impl Serialize) -> serde_json::Result<T> {
    serde_json::from_slice(&serde_json::to_vec(source)?)
}
