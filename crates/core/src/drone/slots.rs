//! Who takes which slot.

use serde::{Deserialize, Serialize};

use super::{Obstacles, Places, Point, Safety, Vector, Zone};

/// The nearest slots take time cubic in the number of drones.
pub const MOST_ASSIGNED: usize = 2000;
/// How many rings of spots around a drone are tried for its parking place.
const PARKING_RINGS: i32 = 40;

#[derive(
    Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Assign {
    /// Drone i takes slot i.
    #[default]
    Index,
    /// The least sum of squared distances. Straight paths then never cross.
    Nearest,
}

impl Assign {
    /// The `slots` in the order of the drones that are at `positions` now. Where the formation's centre is makes no difference.
    pub fn order(self, positions: &[Point], slots: Vec<Point>) -> Vec<Point> {
        if self == Self::Index || positions.len() != slots.len() || slots.len() > MOST_ASSIGNED {
            return slots;
        }
        let centre =
            positions.iter().copied().map(Vector::from).sum::<Vector>() / positions.len() as f64;
        let costs = positions.iter().flat_map(|&from| {
            slots
                .iter()
                .map(move |&to| (Vector::from(from) - centre - Vector::from(to)).norm_squared())
        });
        // It fails only on numbers that are not finite, which admission refuses next.
        match lsap::solve(slots.len(), slots.len(), &costs.collect(), false) {
            Ok((_, taken)) => taken.into_iter().map(|slot| slots[slot]).collect(),
            Err(_) => slots,
        }
    }
}

/// Gives each drone that has no slot a place that keeps the limits, as near to its position as one is found.
/// A mission has a place for every drone, and it is where a drone that comes back waits for its slot.
pub(crate) fn park(
    target: Point,
    slots: &[Option<Point>],
    positions: &[Point],
    safety: Option<&Safety>,
    keep_out: &[Zone],
) -> Places {
    let (target, zones) = (Vector::from(target), Obstacles::of(keep_out));
    let mut taken: Vec<Vector> = slots
        .iter()
        .flatten()
        .map(|&slot| target + Vector::from(slot))
        .collect();
    let mut spot_near = |position: Point| {
        let Some(Safety {
            separation, fence, ..
        }) = safety
        else {
            return Vector::from(position);
        };
        let stride = 1.01 * separation.max(0.1);
        let ring = |ring: i32| {
            (-ring..=ring).flat_map(move |a| [[a, -ring], [a, ring], [-ring, a], [ring, a]])
        };
        let mut spots = (0..=PARKING_RINGS).flat_map(ring).map(|[x, y]| {
            let spot = Vector::from(position) + stride * Vector::new(x.into(), y.into(), 0.0);
            let inside = fence.clamp(spot);
            // So that no rounding puts it outside again.
            inside + 1e-6 * (inside - spot).try_normalize(0.0).unwrap_or_default()
        });
        let is_free = |spot: &Vector| {
            taken
                .iter()
                .all(|other| (other - spot).norm() >= 0.999 * stride)
                && zones.deepest(*spot).is_none()
        };
        let spot = spots.find(is_free).unwrap_or(position.into());
        taken.push(spot);
        spot
    };
    let slots = slots
        .iter()
        .zip(positions)
        .map(|(slot, &position)| slot.unwrap_or_else(|| (spot_near(position) - target).into()));
    Places {
        target: target.into(),
        slots: slots.collect(),
    }
}
