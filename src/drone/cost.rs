//! A drone's share of the formation cost.

use serde::{Deserialize, Serialize};

use super::{Point, Vector, point_of};

/// Where the drones should be: each at the target plus its slot.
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

/// With mᵢ the miss of drone i:
/// `Φᵢ = ¼ Σⱼ ‖mᵢ − mⱼ‖² + anchor·‖mᵢ‖² + effort/2·‖uᵢ − home‖² + ‖mean(m)‖²`,
/// summed over its neighbors and averaged over the drones that are present.
///
/// The last term is common to all drones; the others are private.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FormationCost {
    pub anchor: f64,
    pub effort: f64,
    pub home: Point,
}

impl FormationCost {
    /// The gradient of a link's term by this drone's position. By the neighbor's, it is the negative.
    #[inline]
    pub fn link_gradient(miss: Vector, neighbor_miss: Vector) -> Vector {
        (miss - neighbor_miss) / 2.0
    }

    /// The gradient by one drone's position of the common term, summed over all drones present.
    #[inline]
    pub fn centroid_gradient(mean_miss: Vector) -> Vector {
        2.0 * mean_miss
    }

    /// By its own position.
    #[inline]
    pub fn anchor_gradient(&self, miss: Vector) -> Vector {
        2.0 * self.anchor * miss
    }

    /// By its own setpoint.
    #[inline]
    pub fn effort_gradient(&self, setpoint: Vector) -> Vector {
        self.effort * (setpoint - Vector::from(self.home))
    }

    pub fn value(
        &self,
        setpoint: Vector,
        miss: Vector,
        neighbor_misses: impl Iterator<Item = Vector>,
        mean_miss: Vector,
    ) -> f64 {
        neighbor_misses
            .map(|other| (miss - other).norm_squared() / 4.0)
            .sum::<f64>()
            + self.anchor * miss.norm_squared()
            + self.effort / 2.0 * (setpoint - Vector::from(self.home)).norm_squared()
            + mean_miss.norm_squared()
    }
}
