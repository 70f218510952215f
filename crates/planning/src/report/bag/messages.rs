//! The messages of msg/ as a bag stores them. CDR has no field names, so the order here is the format.

use byteorder::{BigEndian, LittleEndian};
use fdgd_core::protocol::{AgentStatus, Mission, State};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::upgrade;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Output,
    Input,
    State,
    PackedState,
    Mission,
    Diagnostics,
    Scalar,
}

impl Kind {
    pub fn of_type(name: &str) -> Option<Self> {
        Some(match name {
            "fdgd_swarm/msg/Output" => Self::Output,
            "fdgd_swarm/msg/Input" => Self::Input,
            "fdgd_swarm/msg/State" => Self::State,
            "fdgd_swarm/msg/PackedState" => Self::PackedState,
            "fdgd_swarm/msg/Mission" | upgrade::MISSION_PLAN => Self::Mission,
            "diagnostic_msgs/msg/DiagnosticArray" => Self::Diagnostics,
            "std_msgs/msg/Float64" => Self::Scalar,
            _ => return None,
        })
    }
}

#[derive(Clone, Copy, Deserialize)]
pub struct Header {
    seconds: i32,
    nanoseconds: u32,
    pub swarm: u64,
    pub incarnation: u64,
    pub round: u64,
}

impl Header {
    pub fn at(seconds: f64, swarm: u64, round: u64) -> Self {
        Self {
            seconds: seconds as i32,
            nanoseconds: (1e9 * seconds.fract()) as u32,
            swarm,
            incarnation: 1,
            round,
        }
    }

    /// In nanoseconds.
    pub fn stamp(&self) -> i64 {
        i64::from(self.seconds) * 1_000_000_000 + i64::from(self.nanoseconds)
    }
}

#[derive(Deserialize)]
pub struct Output {
    pub header: Header,
    pub values: Vec<f64>,
    pub applied: Vec<f64>,
    pub agents: Vec<AgentStatus>,
    /// Only a drone's own output has any, and a report does not read them.
    pub _tracks: Vec<([f64; 20], bool)>,
}

impl Output {
    /// Of its values, its applied input and its standings.
    pub fn sizes(&self) -> [usize; 3] {
        [self.values.len(), self.applied.len(), self.agents.len()]
    }
}

#[derive(Deserialize)]
pub struct Input {
    _header: Header,
    _plant_incarnation: u64,
    pub values: Vec<f64>,
}

#[derive(Deserialize)]
pub struct Diagnostics {
    _stamp_and_frame: (i32, u32, String),
    pub statuses: Vec<Status>,
}

#[derive(Deserialize)]
pub struct Status {
    _level: u8,
    pub node: String,
    _message_and_hardware: (String, String),
    pub values: Vec<(String, String)>,
}

/// The start of a message. `None` for one that is cut short or not in plain CDR.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    decode_with_rest(bytes).map(|(message, _)| message)
}

/// A whole message, which tells the layouts of different releases apart.
pub fn decode_whole<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    const MOST_PADDING: usize = 3;
    decode_with_rest(bytes).and_then(|(message, rest)| (rest <= MOST_PADDING).then_some(message))
}

fn decode_with_rest<T: DeserializeOwned>(bytes: &[u8]) -> Option<(T, usize)> {
    let (message, used) = match bytes {
        [0, 0, _, _, body @ ..] => cdr_encoding::from_bytes::<T, BigEndian>(body).ok()?,
        [0, 1, _, _, body @ ..] => cdr_encoding::from_bytes::<T, LittleEndian>(body).ok()?,
        _ => return None,
    };
    Some((message, bytes.len() - 4 - used))
}

pub fn decode_output(bytes: &[u8]) -> Option<Output> {
    decode_whole(bytes).or_else(|| upgrade::output(bytes))
}

/// The swarm that it was sent to, and the mission, unless that is malformed.
pub fn decode_mission(bytes: &[u8]) -> Option<(u64, Mission)> {
    let (header, mission): (Header, Mission) =
        decode_whole(bytes).or_else(|| upgrade::mission(bytes))?;
    mission.plan.is_sound().then_some((header.swarm, mission))
}

/// The estimate in a state of either kind, if that is from `swarm`.
pub fn decode_estimate(kind: Kind, bytes: &[u8], swarm: u64) -> Option<Vec<f64>> {
    let (sender, estimate) = if kind == Kind::PackedState {
        let state = State::unpack(&decode::<Vec<u8>>(bytes)?, swarm);
        (state.header.swarm, state.estimate)
    } else {
        decode(bytes).map(|(header, estimate): (Header, _)| (header.swarm, estimate))?
    };
    (sender == swarm && !estimate.is_empty()).then_some(estimate)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_packed_state_gives_its_estimate_only_in_its_swarm() {
        let mut state = State {
            estimate: vec![1.5, -2.0],
            ..State::default()
        };
        state.header.swarm = 7;
        let packed = state.pack();
        let bytes = [&[0, 1, 0, 0, packed.len() as u8, 0, 0, 0], &packed[..]].concat();
        let estimates = [7, 8].map(|swarm| decode_estimate(Kind::PackedState, &bytes, swarm));
        assert_eq!(estimates, [Some(state.estimate), None]);
    }
}
