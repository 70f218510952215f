//! Position-controlled drones: their response, formations, cost and safety limits.
//!
//! Inputs are position setpoints and outputs are positions: x, y, z of drone 0, drone 1 and so on, in metres, ENU.

mod cost;
mod fleet;
mod formation;
mod proximity;
mod response;
mod safety;

pub use cost::{FormationCost, Places};
pub use fleet::Fleet;
pub use formation::{Formation, Shape, default_homes};
pub use proximity::{Proximity, closest_pair};
pub use response::{HeldResponse, Response};
pub use safety::{Fence, Safety};

pub type Point = [f64; 3];
/// A [`Point`] to compute with.
pub type Vector = nalgebra::Vector3<f64>;

/// The three numbers of `drone` in a vector of inputs or outputs.
#[inline]
pub fn point_of(values: &[f64], drone: usize) -> Vector {
    Vector::from_column_slice(&values[3 * drone..3 * drone + 3])
}
