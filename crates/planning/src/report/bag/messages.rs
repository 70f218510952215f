//! The messages of msg/ as a bag stores them. CDR has no field names, so the order here is the format.

use byteorder::{BigEndian, LittleEndian};
use fdgd_core::drone::{Course, FlightPlan, Keyframe, Places, Point, Zone};
use fdgd_core::math::vector::all_finite;
use serde::Deserialize;
use serde::de::DeserializeOwned;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Output,
    Input,
    State,
    Mission,
    MissionPlan,
    Diagnostics,
    Scalar,
}

impl Kind {
    pub fn of_type(name: &str) -> Option<Self> {
        Some(match name {
            "fdgd_swarm/msg/Output" => Self::Output,
            "fdgd_swarm/msg/Input" => Self::Input,
            "fdgd_swarm/msg/State" => Self::State,
            "fdgd_swarm/msg/Mission" => Self::Mission,
            "fdgd_swarm/msg/MissionPlan" => Self::MissionPlan,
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
    _hold: bool,
}

#[derive(Clone, Deserialize)]
struct StoredZone {
    kind: u8,
    centre: Point,
    radius: f64,
    min: Point,
    max: Point,
}

#[derive(Clone, Deserialize)]
pub struct MissionPlan {
    pub mission: Mission,
    pub revision: u32,
    keep_out: Vec<StoredZone>,
    /// The time, the target and the shape of each.
    keyframes: Vec<(f64, Point, u32)>,
    smoothing: f64,
    shapes: Vec<Point>,
    plant_incarnation: u64,
    speed: f64,
}

impl MissionPlan {
    /// From a message of either kind that holds a mission.
    pub fn decode(kind: Kind, bytes: &[u8]) -> Option<Self> {
        if kind == Kind::MissionPlan {
            return decode(bytes);
        }
        Some(Self {
            mission: decode(bytes)?,
            revision: 0,
            keep_out: Vec::new(),
            keyframes: Vec::new(),
            smoothing: 0.0,
            shapes: Vec::new(),
            plant_incarnation: 0,
            speed: 0.0,
        })
    }

    /// Whether it holds what only drones have.
    pub fn is_for_drones(&self) -> bool {
        !self.mission.slots.is_empty() || !self.keep_out.is_empty()
    }

    /// `None` if it is malformed.
    pub fn flight_plan(&self) -> Option<FlightPlan> {
        let Mission { target, slots, .. } = &self.mission;
        let zone = |&StoredZone {
                        kind,
                        centre: [x, y, _],
                        radius,
                        min,
                        max,
                    }: &_| match kind {
            0 => Some(Zone::Cylinder {
                centre: [x, y],
                radius,
            }),
            1 => Some(Zone::Box { min, max }),
            _ => None,
        };
        let keep_out: Vec<_> = self
            .keep_out
            .iter()
            .map(|stored| zone(stored).filter(Zone::is_sound))
            .collect::<Option<_>>()?;
        let keyframe = |&(time, target, shape): &(f64, Point, u32)| Keyframe {
            time,
            target,
            shape: shape as usize,
        };
        let course = (!self.keyframes.is_empty()).then(|| Course {
            plant: self.plant_incarnation,
            smoothing: self.smoothing,
            speed: (self.speed != 0.0).then_some(self.speed),
            keyframes: self.keyframes.iter().map(keyframe).collect(),
            shapes: self
                .shapes
                .chunks(slots.len().max(1))
                .map(<[_]>::to_vec)
                .collect(),
        });
        let is_sound = all_finite(target)
            && all_finite(slots.as_flattened())
            && course
                .as_ref()
                .is_none_or(|course| course.is_sound(slots.len()));
        let places = Places {
            target: *target,
            slots: slots.clone(),
        };
        is_sound.then(|| FlightPlan::new(places, keep_out, course))
    }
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

/// `None` for a message that is cut short or not in plain CDR.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let decoded = match bytes {
        [0, 0, _, _, body @ ..] => cdr_encoding::from_bytes::<T, BigEndian>(body),
        [0, 1, _, _, body @ ..] => cdr_encoding::from_bytes::<T, LittleEndian>(body),
        _ => return None,
    };
    decoded.ok().map(|(message, _)| message)
}
