//! A mission as msg/Mission.msg has it, after the header. Topics, bags and files all hold this form.
//!
//! A bag's CDR has no field names, so the order here is that of the message too.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Edition, Mission};
use crate::drone::{self, Course, Fence, FlightPlan, Places, Safety};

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
    flight: u64,
    provisional: bool,
    events_done: u32,
    limits: Limits,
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

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Limits {
    speed: f64,
    climb: f64,
    descent: f64,
    separation: f64,
    fence: Zone,
}

impl From<Safety> for Limits {
    fn from(safety: Safety) -> Self {
        let Fence { min, max } = safety.fence;
        Self {
            speed: safety.speed,
            climb: safety.climb.unwrap_or(0.0),
            descent: safety.descent.unwrap_or(0.0),
            separation: safety.separation,
            fence: drone::Zone::Box { min, max }.into(),
        }
    }
}

impl Limits {
    fn safety(&self) -> Option<Safety> {
        let [climb, descent] =
            [self.climb, self.descent].map(|limit| (limit > 0.0).then_some(limit));
        let fence = Fence {
            min: self.fence.min.into(),
            max: self.fence.max.into(),
        };
        Some(Safety {
            speed: self.speed,
            separation: self.separation,
            fence,
            climb,
            descent,
        })
        .filter(Safety::is_sound)
    }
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
            flight: message.flight,
            is_provisional: message.provisional,
            events_done: message.events_done,
            limits: message.limits.safety(),
            plan: Arc::new(FlightPlan::new(
                places,
                converted(&message.keep_out),
                course,
            )),
        }
    }
}

impl From<Mission> for MissionMessage {
    fn from(mission: Mission) -> Self {
        let Mission {
            edition,
            step_size,
            hold,
            plan,
            ..
        } = mission;
        let at_rest = Self {
            version: edition.version,
            revision: edition.revision,
            target: plan.places.target.into(),
            slots: converted(&plan.places.slots),
            step_size,
            hold,
            keep_out: converted(&plan.keep_out),
            flight: mission.flight,
            provisional: mission.is_provisional,
            events_done: mission.events_done,
            limits: mission.limits.map(Limits::from).unwrap_or_default(),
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
