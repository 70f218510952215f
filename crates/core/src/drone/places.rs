//! Where the drones should be.

use serde::{Deserialize, Serialize};

use super::{Point, Vector, point_of};

/// No coordinate in a mission may be larger, in metres.
pub(crate) const FARTHEST: f64 = 1e8;

/// Each drone belongs at the target plus its slot.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Places {
    pub target: Point,
    pub slots: Vec<Point>,
}

impl Places {
    #[inline]
    pub fn of(&self, drone: usize) -> Vector {
        Vector::from(self.target) + Vector::from(self.slots[drone])
    }

    pub fn all(&self) -> Vec<Point> {
        (0..self.slots.len())
            .map(|drone| self.of(drone).into())
            .collect()
    }

    /// The largest distance of a live drone from its place; `None` if none is live.
    pub fn formation_error(
        &self,
        positions: &[f64],
        is_live: impl Fn(usize) -> bool,
    ) -> Option<f64> {
        (0..self.slots.len())
            .filter(|&drone| is_live(drone))
            .map(|drone| self.miss(positions, drone).norm())
            .reduce(f64::max)
    }

    /// How far `drone` is from its place, as a vector.
    #[inline]
    pub fn miss(&self, positions: &[f64], drone: usize) -> Vector {
        point_of(positions, drone) - self.of(drone)
    }
}
