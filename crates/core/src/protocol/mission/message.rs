//! A mission as msg/Mission.msg has it, after the header. Topics, bags and files all hold this form.
//!
//! A bag's CDR has no field names, so the order here is that of the message too.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Edition, Mission};
use crate::drone::{self, Course, FlightPlan, Places};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct MissionMessage {
    version: u64,
    target: Point,
    slots: Vec<Point>,
    step_size: f64,
    hold: bool,
    revision: u32,
    keep_out: Vec<Zone>,
    keyframes: Vec<Keyframe>,
    smoothing: f64,
    shapes: Vec<Point>,
    plant_incarnation: u64,
    speed: f64,
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Point {
    x: f64,
    y: f64,
    z: f64,
}

impl From<drone::Point> for Point {
    fn from([x, y, z]: drone::Point) -> Self {
        Self { x, y, z }
    }
}

impl From<Point> for drone::Point {
    fn from(Point { x, y, z }: Point) -> Self {
        [x, y, z]
    }
}

fn converted<A: Copy, B: From<A>>(items: &[A]) -> Vec<B> {
    items.iter().map(|&item| item.into()).collect()
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Keyframe {
    time: f64,
    target: Point,
    shape: u32,
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[serde(default)]
struct Zone {
    kind: u8,
    centre: Point,
    radius: f64,
    min: Point,
    max: Point,
}

const CYLINDER: u8 = 0;
const BOX: u8 = 1;

impl From<drone::Zone> for Zone {
    fn from(zone: drone::Zone) -> Self {
        match zone {
            drone::Zone::Cylinder {
                centre: [x, y],
                radius,
            } => Self {
                kind: CYLINDER,
                centre: [x, y, 0.0].into(),
                radius,
                ..Self::default()
            },
            drone::Zone::Box { min, max } => Self {
                kind: BOX,
                min: min.into(),
                max: max.into(),
                ..Self::default()
            },
        }
    }
}

impl From<Zone> for drone::Zone {
    fn from(zone: Zone) -> Self {
        match zone.kind {
            BOX => Self::Box {
                min: zone.min.into(),
                max: zone.max.into(),
            },
            // A radius of 0 gets an unknown kind refused.
            kind => Self::Cylinder {
                centre: [zone.centre.x, zone.centre.y],
                radius: if kind == CYLINDER { zone.radius } else { 0.0 },
            },
        }
    }
}

impl From<MissionMessage> for Mission {
    /// It checks nothing: that is for [`Admission`](super::Admission).
    fn from(message: MissionMessage) -> Self {
        let keyframe = |keyframe: &Keyframe| drone::Keyframe {
            time: keyframe.time,
            target: keyframe.target.into(),
            shape: keyframe.shape as usize,
        };
        let course = (!message.keyframes.is_empty()).then(|| Course {
            plant: message.plant_incarnation,
            smoothing: message.smoothing,
            speed: (message.speed != 0.0).then_some(message.speed),
            keyframes: message.keyframes.iter().map(keyframe).collect(),
            shapes: message
                .shapes
                .chunks(message.slots.len().max(1))
                .map(converted)
                .collect(),
        });
        let places = Places {
            target: message.target.into(),
            slots: converted(&message.slots),
        };
        Self {
            edition: Edition {
                version: message.version,
                revision: message.revision,
            },
            step_size: message.step_size,
            hold: message.hold,
            plan: Arc::new(FlightPlan::new(
                places,
                converted(&message.keep_out),
                course,
            )),
        }
    }
}

impl From<Mission> for MissionMessage {
    fn from(
        Mission {
            edition,
            step_size,
            hold,
            plan,
        }: Mission,
    ) -> Self {
        let at_rest = Self {
            version: edition.version,
            revision: edition.revision,
            target: plan.places.target.into(),
            slots: converted(&plan.places.slots),
            step_size,
            hold,
            keep_out: converted(&plan.keep_out),
            ..Self::default()
        };
        let Some(course) = &plan.course else {
            return at_rest;
        };
        let keyframe = |keyframe: &drone::Keyframe| Keyframe {
            time: keyframe.time,
            target: keyframe.target.into(),
            shape: keyframe.shape as u32,
        };
        Self {
            keyframes: course.keyframes.iter().map(keyframe).collect(),
            smoothing: course.smoothing,
            shapes: converted(&course.shapes.concat()),
            plant_incarnation: course.plant,
            speed: course.speed.unwrap_or(0.0),
            ..at_rest
        }
    }
}
