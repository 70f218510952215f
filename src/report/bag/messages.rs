//! The messages of msg/ as a bag stores them. CDR has no field names, so the order here is the format.

use byteorder::{BigEndian, LittleEndian};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::drone::Point;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Output,
    Input,
    State,
    Mission,
    Scalar,
}

impl Kind {
    pub fn of_type(name: &str) -> Option<Self> {
        Some(match name {
            "fdgd_swarm/msg/Output" => Self::Output,
            "fdgd_swarm/msg/Input" => Self::Input,
            "fdgd_swarm/msg/State" => Self::State,
            "fdgd_swarm/msg/Mission" => Self::Mission,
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
    /// In nanoseconds.
    pub fn stamp(&self) -> i64 {
        i64::from(self.seconds) * 1_000_000_000 + i64::from(self.nanoseconds)
    }
}

#[derive(Deserialize)]
pub struct Standing {
    pub valid: bool,
    _age: f64,
    pub engaged: bool,
}

#[derive(Deserialize)]
pub struct Output {
    pub header: Header,
    pub values: Vec<f64>,
    pub applied: Vec<f64>,
    pub agents: Vec<Standing>,
}

#[derive(Deserialize)]
pub struct Input {
    _header: Header,
    _plant_incarnation: u64,
    pub values: Vec<f64>,
}

/// The fields after the estimate are not read.
#[derive(Deserialize)]
pub struct State {
    pub header: Header,
    pub estimate: Vec<f64>,
}

#[derive(Clone, Deserialize)]
pub struct Mission {
    pub header: Header,
    pub version: u64,
    pub target: Point,
    pub slots: Vec<Point>,
    pub step_size: f64,
}

/// `None` for a message that is cut short or not in plain CDR.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let decoded = match bytes {
        [0, 0, _, _, body @ ..] => cdr_encoding::from_bytes::<T, BigEndian>(body),
        [0, 1, _, _, body @ ..] => cdr_encoding::from_bytes::<T, LittleEndian>(body),
        _ => return None,
    };
    decoded.ok().map(|(message, _)| message)
}
