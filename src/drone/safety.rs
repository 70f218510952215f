//! The limits that every drone keeps.

use serde::{Deserialize, Serialize};

use super::{Point, Vector, closest_pair};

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
}

impl Safety {
    pub const DEFAULT_SPEED: f64 = 2.0;
    pub const DEFAULT_SEPARATION: f64 = 0.7;

    /// Fails, with the cause, if one of `points` is outside the fence or two are too close.
    /// `what` is their name in the message, such as "place" or "home".
    pub fn admit(&self, what: &str, points: &[Point], names: &[String]) -> Result<(), String> {
        if let Some(drone) = points.iter().position(|&point| !self.fence.contains(point)) {
            let Fence { min, max } = self.fence;
            return Err(format!(
                "{}'s {what} {:.2?} is outside the fence from {min:.2?} to {max:.2?}",
                names[drone], points[drone]
            ));
        }
        match closest_pair(points.as_flattened()) {
            Some((distance, a, b)) if distance < self.separation - 1e-9 => Err(format!(
                "the {what}s of {} and {} are {distance:.2} m apart, less than the separation of {} m",
                names[a], names[b], self.separation
            )),
            _ => Ok(()),
        }
    }
}
