//! The limits that every drone keeps.

use serde::{Deserialize, Serialize};

use super::{Point, Response, Vector, Zone, closest_pair};
use crate::math::vector::is_positive;

/// A box with `min < max` on each axis. `min[2]` is the floor.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Fence {
    pub min: Point,
    pub max: Point,
}

impl Fence {
    /// The default: 50 m beyond `points` to each side and above, over a floor at 0.3 m.
    pub fn around(points: impl IntoIterator<Item = Point>) -> Self {
        let (low, high) = points
            .into_iter()
            .map(Vector::from)
            .fold((Vector::zeros(), Vector::zeros()), |(low, high), point| {
                (low.inf(&point), high.sup(&point))
            });
        Self {
            min: [low.x - 50.0, low.y - 50.0, 0.3],
            max: high.add_scalar(50.0).into(),
        }
    }

    /// In metres; 0 inside.
    pub fn distance_outside(&self, point: Vector) -> f64 {
        (point - point.sup(&self.min.into()).inf(&self.max.into())).norm()
    }

    pub fn contains(&self, point: Point) -> bool {
        (0..3).all(|axis| (self.min[axis]..=self.max[axis]).contains(&point[axis]))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Safety {
    /// The fastest that its setpoints make a drone fly, in m/s; positive.
    pub speed: f64,
    /// The least distance between two drones, in metres; 0 turns it off.
    pub separation: f64,
    pub fence: Fence,
    /// Lower limits of the speed upwards and downwards, in m/s; positive.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub climb: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub descent: Option<f64>,
}

/// What a drone needs in order to keep the limits.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SafetyView {
    pub limits: Safety,
    pub response: Response,
    /// Seconds by which positions are older than the applied input beside them.
    pub latency: f64,
    /// Whether the vehicle cancels a steady wind by itself, so that the wind's offset will fade.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub rejects_wind: bool,
}

/// Speed limits by direction.
#[derive(Debug, Clone, Copy)]
pub struct Speeds {
    pub any: f64,
    pub up: f64,
    pub down: f64,
}

impl Speeds {
    pub const UNLIMITED: Self = Self {
        any: f64::INFINITY,
        up: f64::INFINITY,
        down: f64::INFINITY,
    };

    pub fn times(self, factor: f64) -> Self {
        Self {
            any: factor * self.any,
            up: factor * self.up,
            down: factor * self.down,
        }
    }

    #[inline]
    pub fn time_for(&self, way: &Vector) -> f64 {
        (way.norm() / self.any)
            .max(way.z / self.up)
            .max(-way.z / self.down)
    }

    /// Shortens `step` to what takes one unit of time.
    #[inline]
    pub fn cap(&self, step: Vector) -> Vector {
        if step.norm_squared() <= self.any * self.any && (-self.down..=self.up).contains(&step.z) {
            return step;
        }
        step / self.time_for(&step).max(1.0)
    }
}

/// How a set of points breaks the limits. Drones are given by index.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Violation {
    Outside(usize, Point, Fence),
    InZone(usize, Point, Zone),
    TooClose {
        drones: [usize; 2],
        distance: f64,
        separation: f64,
    },
}

impl Violation {
    /// `what` is the points' name, such as "place" or "home".
    pub fn describe(&self, what: &str, names: &[String]) -> String {
        let name = |drone: usize| {
            names
                .get(drone)
                .cloned()
                .unwrap_or_else(|| format!("drone {drone}"))
        };
        match *self {
            Self::Outside(drone, point, Fence { min, max }) => {
                format!(
                    "{}'s {what} {point:.2?} is outside the fence from {min:.2?} to {max:.2?}",
                    name(drone)
                )
            }
            Self::InZone(drone, point, zone) => {
                format!("{}'s {what} {point:.2?} is inside {zone}", name(drone))
            }
            Self::TooClose {
                drones: [a, b],
                distance,
                separation,
            } => format!(
                "the {what}s of {} and {} are {distance:.2} m apart, less than the separation of {separation} m",
                name(a),
                name(b)
            ),
        }
    }
}

impl Safety {
    pub const DEFAULT_SPEED: f64 = 2.0;
    pub const DEFAULT_SEPARATION: f64 = 0.7;

    pub fn is_sound(&self) -> bool {
        [Some(self.speed), self.climb, self.descent]
            .into_iter()
            .flatten()
            .all(is_positive)
            && self.separation >= 0.0
            && (0..3).all(|axis| self.fence.min[axis] < self.fence.max[axis])
    }

    /// How fast a setpoint may move for such a vehicle to keep the limits.
    pub fn setpoint_speeds(&self, response: &Response) -> Speeds {
        let [up, down] = [self.climb, self.descent].map(|limit| limit.unwrap_or(self.speed));
        Speeds {
            any: self.speed,
            up,
            down,
        }
        .times(1.0 / response.speed_gain())
    }

    /// Checks one point per drone.
    pub fn admit(&self, points: &[Point], keep_out: &[Zone]) -> Result<(), Violation> {
        for (drone, &point) in points.iter().enumerate() {
            if !self.fence.contains(point) {
                return Err(Violation::Outside(drone, point, self.fence));
            }
            if let Some(zone) = keep_out.iter().find(|zone| zone.contains(point)) {
                return Err(Violation::InZone(drone, point, *zone));
            }
        }
        match closest_pair(points.as_flattened()) {
            Some((distance, a, b)) if distance < self.separation - 1e-9 => {
                Err(Violation::TooClose {
                    drones: [a, b],
                    distance,
                    separation: self.separation,
                })
            }
            _ => Ok(()),
        }
    }
}
