//! A mission as msg/Mission.msg has it, after the header. Topics, bags and files all hold this form.
//!
//! A bag's CDR has no field names, so the order here is that of the message too.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Edition, Mission};
use crate::drone::{
    self, Course, Fence, Finish, FlightPlan, GeoPoint, Places, Safety, Shape, SurveyPlan, Timeline,
};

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
    routes: Vec<Route>,
    waypoints: Vec<Waypoint>,
    formation: Formation,
    waiting: Vec<u32>,
    blocked: Vec<u32>,
    missed: Vec<u32>,
    headings: Vec<Heading>,
    finish: u8,
    survey: Survey,
    origin: Vec<f64>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Route {
    drone: u32,
    times: Vec<f64>,
    points: Vec<Point>,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Waypoint {
    number: u32,
    target: Point,
    time: f64,
    speed: f64,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Formation {
    kind: String,
    size: f64,
    rotation: f64,
    offsets: Vec<Point>,
}

impl From<&drone::Formation> for Formation {
    fn from(drone::Formation { shape, rotation }: &drone::Formation) -> Self {
        let (kind, size) = shape.name_and_size().unwrap_or(("offsets", None));
        let offsets = if let Shape::Offsets(offsets) = shape {
            converted(offsets)
        } else {
            Vec::new()
        };
        Self {
            kind: kind.into(),
            size: size.unwrap_or(0.0),
            rotation: *rotation,
            offsets,
        }
    }
}

impl Formation {
    fn known(&self) -> Option<drone::Formation> {
        let offsets = || (self.kind == "offsets").then(|| Shape::Offsets(converted(&self.offsets)));
        Some(drone::Formation {
            shape: Shape::named(&self.kind, (self.size > 0.0).then_some(self.size))
                .or_else(offsets)?,
            rotation: self.rotation,
        })
    }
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

fn converted<A: Clone, B: From<A>>(items: &[A]) -> Vec<B> {
    items.iter().cloned().map(B::from).collect()
}

fn on_the_ground(corners: &[[f64; 2]]) -> Vec<Point> {
    corners
        .iter()
        .map(|&[x, y]| Point { x, y, z: 0.0 })
        .collect()
}

fn from_above(corners: &[Point]) -> Vec<[f64; 2]> {
    corners.iter().map(|corner| [corner.x, corner.y]).collect()
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Keyframe {
    time: f64,
    target: Point,
    shape: u32,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
struct Zone {
    kind: u8,
    centre: Point,
    radius: f64,
    min: Point,
    max: Point,
    polygon: Vec<Point>,
    has_top: bool,
    top: f64,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Limits {
    speed: f64,
    climb: f64,
    descent: f64,
    separation: f64,
    fence: Vec<Point>,
    floor: f64,
    ceiling: f64,
    vertical_separation: f64,
    gust: f64,
    position_error: f64,
}

impl From<Safety> for Limits {
    fn from(safety: Safety) -> Self {
        Self {
            speed: safety.speed,
            climb: safety.climb.unwrap_or(0.0),
            descent: safety.descent.unwrap_or(0.0),
            separation: safety.separation,
            fence: on_the_ground(&safety.fence.polygon),
            floor: safety.fence.floor,
            ceiling: safety.fence.ceiling,
            vertical_separation: safety.vertical_separation,
            gust: safety.gust,
            position_error: safety.position_error.unwrap_or(0.0),
        }
    }
}

impl Limits {
    fn safety(&self) -> Option<Safety> {
        let [climb, descent] =
            [self.climb, self.descent].map(|limit| (limit > 0.0).then_some(limit));
        let fence = Fence {
            polygon: from_above(&self.fence),
            floor: self.floor,
            ceiling: self.ceiling,
        };
        Some(Safety {
            speed: self.speed,
            separation: self.separation,
            fence,
            climb,
            descent,
            vertical_separation: self.vertical_separation,
            gust: self.gust,
            position_error: (self.position_error > 0.0).then_some(self.position_error),
        })
        .filter(Safety::is_sound)
    }
}

/// By their numbers.
const FINISHES: [Finish; 4] = [
    Finish::Stay,
    Finish::Land,
    Finish::Return,
    Finish::Returning,
];

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Heading {
    kind: u8,
    degrees: f64,
    towards: Point,
    body: u32,
}

impl From<drone::Heading> for Heading {
    fn from(heading: drone::Heading) -> Self {
        let of = |kind| Self {
            kind,
            ..Self::default()
        };
        match heading {
            drone::Heading::Keep => of(0),
            drone::Heading::Degrees(degrees) => Self { degrees, ..of(1) },
            drone::Heading::Travel => of(2),
            drone::Heading::Towards(point) => Self {
                towards: point.into(),
                ..of(3)
            },
            drone::Heading::TowardsBody(body) => Self {
                body: body as u32,
                ..of(4)
            },
        }
    }
}

impl From<Heading> for drone::Heading {
    fn from(heading: Heading) -> Self {
        match heading.kind {
            1 => Self::Degrees(heading.degrees),
            2 => Self::Travel,
            3 => Self::Towards(heading.towards.into()),
            4 => Self::TowardsBody(heading.body as usize),
            _ => Self::Keep,
        }
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Survey {
    area: Vec<Point>,
    swath: f64,
    height: f64,
    lanes: Vec<Lane>,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Lane {
    drone: u32,
    start: Point,
    end: Point,
    start_time: f64,
    end_time: f64,
}

impl From<&SurveyPlan> for Survey {
    fn from(SurveyPlan { survey, lanes }: &SurveyPlan) -> Self {
        let lane = |&drone::Lane {
                        drone,
                        ends: [start, end],
                        times: [start_time, end_time],
                    }| Lane {
            drone,
            start: start.into(),
            end: end.into(),
            start_time,
            end_time,
        };
        Self {
            area: on_the_ground(&survey.area),
            swath: survey.swath,
            height: survey.height,
            lanes: lanes.iter().map(lane).collect(),
        }
    }
}

impl Survey {
    fn planned(&self) -> Option<SurveyPlan> {
        let lane = |lane: &Lane| drone::Lane {
            drone: lane.drone,
            ends: [lane.start.into(), lane.end.into()],
            times: [lane.start_time, lane.end_time],
        };
        (!self.area.is_empty()).then(|| SurveyPlan {
            survey: drone::Survey {
                area: from_above(&self.area),
                swath: self.swath,
                height: self.height,
            },
            lanes: self.lanes.iter().map(lane).collect(),
        })
    }
}

const CYLINDER: u8 = 0;
const BOX: u8 = 1;
const POLYGON: u8 = 2;

impl From<drone::Zone> for Zone {
    fn from(zone: drone::Zone) -> Self {
        let up_to = |top: Option<f64>| Self {
            has_top: top.is_some(),
            top: top.unwrap_or(0.0),
            ..Self::default()
        };
        match zone {
            drone::Zone::Cylinder {
                centre: [x, y],
                radius,
                top,
            } => Self {
                kind: CYLINDER,
                centre: [x, y, 0.0].into(),
                radius,
                ..up_to(top)
            },
            drone::Zone::Polygon { polygon, top } => Self {
                kind: POLYGON,
                polygon: on_the_ground(&polygon),
                ..up_to(top)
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
        let top = zone.has_top.then_some(zone.top);
        match zone.kind {
            POLYGON => Self::Polygon {
                polygon: from_above(&zone.polygon),
                top,
            },
            BOX => Self::Box {
                min: zone.min.into(),
                max: zone.max.into(),
            },
            // A radius of 0 gets an unknown kind refused.
            kind => Self::Cylinder {
                centre: [zone.centre.x, zone.centre.y],
                radius: if kind == CYLINDER { zone.radius } else { 0.0 },
                top,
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
            routes: message
                .routes
                .iter()
                .map(|route| {
                    (
                        route.drone as usize,
                        Timeline(
                            route
                                .times
                                .iter()
                                .zip(&route.points)
                                .map(|(&time, &point)| (time, drone::Point::from(point).into()))
                                .collect(),
                        ),
                    )
                })
                .collect(),
            waypoints: message
                .waypoints
                .iter()
                .map(
                    |&Waypoint {
                         number,
                         target,
                         time,
                         speed,
                     }| drone::Waypoint {
                        number,
                        target: target.into(),
                        time,
                        speed: (speed != 0.0).then_some(speed),
                    },
                )
                .collect(),
        });
        let places = Places {
            target: message.target.into(),
            slots: converted(&message.slots),
        };
        let plain = FlightPlan {
            headings: converted(&message.headings),
            ..FlightPlan::new(places, converted(&message.keep_out), None)
        };
        let whole = FlightPlan {
            course,
            formation: message.formation.known(),
            waiting: message.waiting,
            blocked: message.blocked,
            missed: message.missed,
            finish: FINISHES
                .get(usize::from(message.finish))
                .copied()
                .unwrap_or_default(),
            survey: message.survey.planned(),
            ..plain.clone()
        };
        // A sender that has copied a mission and changed its places has left the way to the old ones in it.
        let plan = if whole.is_sound() && !whole.ends_at_its_places() {
            plain
        } else {
            whole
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
            origin: message
                .origin
                .as_array()
                .map(|&[latitude, longitude, altitude]| GeoPoint {
                    latitude,
                    longitude,
                    altitude,
                })
                .filter(GeoPoint::is_sound),
            plan: Arc::new(plan),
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
            formation: plan
                .formation
                .as_ref()
                .map(Formation::from)
                .unwrap_or_default(),
            waiting: plan.waiting.clone(),
            blocked: plan.blocked.clone(),
            missed: plan.missed.clone(),
            headings: converted(&plan.headings),
            finish: plan.finish as u8,
            survey: plan.survey.as_ref().map(Survey::from).unwrap_or_default(),
            origin: mission
                .origin
                .iter()
                .flat_map(|origin| [origin.latitude, origin.longitude, origin.altitude])
                .collect(),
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
            routes: course
                .routes
                .iter()
                .map(|(drone, route)| {
                    let (times, points) = route
                        .0
                        .iter()
                        .map(|&(time, point)| (time, Point::from(drone::Point::from(point))))
                        .unzip();
                    Route {
                        drone: *drone as u32,
                        times,
                        points,
                    }
                })
                .collect(),
            waypoints: course
                .waypoints
                .iter()
                .map(
                    |&drone::Waypoint {
                         number,
                         target,
                         time,
                         speed,
                     }| Waypoint {
                        number,
                        target: target.into(),
                        time,
                        speed: speed.unwrap_or(0.0),
                    },
                )
                .collect(),
            ..at_rest
        }
    }
}
