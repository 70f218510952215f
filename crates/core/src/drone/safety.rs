//! The limits that every drone keeps.

use serde::{Deserialize, Serialize};

use super::{Fence, Obstacles, Point, Proximity, Vector, Zone, closest_pair};
use crate::math::vector::is_positive;

/// Metres that a drone keeps from a zone, whatever its margin.
pub(super) const ZONE_CLEARANCE: f64 = 0.05;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Safety {
    /// The fastest that its setpoints make a drone fly, in m/s; positive.
    pub speed: f64,
    /// Lower limits of the speed upwards and downwards; positive.
    pub climb: Option<f64>,
    pub descent: Option<f64>,
    /// The least distance between two drones, in metres; 0 turns it off.
    pub separation: f64,
    pub fence: Fence,
    /// The rest are margins, kept where there is room. This one is the height between two drones that are above each other.
    pub vertical_separation: f64,
    /// The largest sudden change of push on one drone, in m/s².
    pub gust: f64,
    /// In metres. `None` leaves it to what the vehicle reports, or to the noise.
    pub position_error: Option<f64>,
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
pub enum Violation<'a> {
    Outside(usize, Point, &'a Fence),
    InZone(usize, Point, &'a Zone),
    TooClose {
        drones: [usize; 2],
        distance: f64,
        separation: f64,
    },
}

impl Violation<'_> {
    /// `what` is the points' name, such as "place" or "home".
    pub fn describe(&self, what: &str, names: &[String]) -> String {
        let name = |drone: usize| {
            names
                .get(drone)
                .cloned()
                .unwrap_or_else(|| format!("drone {drone}"))
        };
        match *self {
            Self::Outside(drone, point, fence) => {
                format!("{}'s {what} {point:.2?} is outside {fence}", name(drone))
            }
            Self::InZone(drone, point, zone) => {
                format!("{}'s {what} {point:.2?} is inside {zone}", name(drone))
            }
            Self::TooClose {
                drones: [a, b],
                distance,
                separation,
            } => {
                format!(
                    "the {what}s of {} and {} are {distance:.2} m apart, less than the separation of {separation} m",
                    name(a),
                    name(b)
                )
            }
        }
    }
}

impl Safety {
    pub const DEFAULT_SPEED: f64 = 2.0;
    pub const DEFAULT_SEPARATION: f64 = 0.7;

    /// With the default margins of a vehicle that has no preset.
    pub fn new(speed: f64, separation: f64, fence: Fence) -> Self {
        Self {
            speed,
            climb: None,
            descent: None,
            separation,
            fence,
            vertical_separation: 2.0 * separation,
            gust: 0.0,
            position_error: None,
        }
    }

    pub fn is_sound(&self) -> bool {
        let sizes = [
            self.separation,
            self.vertical_separation,
            self.gust,
            self.position_error.unwrap_or(0.0),
        ];
        [Some(self.speed), self.climb, self.descent]
            .into_iter()
            .flatten()
            .all(is_positive)
            && sizes.iter().all(|size| (0.0..f64::INFINITY).contains(size))
            && self.fence.flaw().is_none()
    }

    pub fn speeds(&self) -> Speeds {
        let [up, down] = [self.climb, self.descent].map(|limit| limit.unwrap_or(self.speed));
        Speeds {
            any: self.speed,
            up,
            down,
        }
    }

    /// Checks one point per drone against the hard limits.
    pub fn admit<'a>(
        &'a self,
        points: &[Point],
        keep_out: &'a [Zone],
    ) -> Result<(), Violation<'a>> {
        self.admit_each(points, keep_out)?;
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

    /// The same for homes. Of those below `floor`, no two need be farther apart than two drones can stand.
    pub fn admit_homes<'a>(
        &'a self,
        homes: &[Point],
        floor: f64,
        keep_out: &'a [Zone],
    ) -> Result<(), Violation<'a>> {
        const STANDING_ROOM: f64 = 0.1;
        self.admit_each(homes, keep_out)?;
        let (mut proximity, mut violation) = (Proximity::default(), None);
        proximity.rebuild(homes.as_flattened());
        for (own, home) in homes.iter().enumerate() {
            proximity.visit_near(
                homes.as_flattened(),
                (*home).into(),
                self.separation,
                |other, gap| {
                    let separation = if home[2].max(homes[other][2]) < floor {
                        self.separation.min(STANDING_ROOM)
                    } else {
                        self.separation
                    };
                    if other > own && gap.norm() < separation - 1e-9 {
                        violation.get_or_insert(Violation::TooClose {
                            drones: [own, other],
                            distance: gap.norm(),
                            separation,
                        });
                    }
                },
            );
        }
        violation.map_or(Ok(()), Err)
    }

    fn admit_each<'a>(
        &'a self,
        points: &[Point],
        keep_out: &'a [Zone],
    ) -> Result<(), Violation<'a>> {
        let zones = Obstacles::of(keep_out);
        for (drone, &point) in points.iter().enumerate() {
            if !self.fence.contains(point) {
                return Err(Violation::Outside(drone, point, &self.fence));
            }
            if let Some((zone, _)) = zones.deepest(point.into()) {
                return Err(Violation::InZone(drone, point, &keep_out[zone]));
            }
        }
        Ok(())
    }
}
