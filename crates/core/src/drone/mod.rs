//! Position-controlled drones: their response, costs, courses and safety.
//!
//! Inputs are position setpoints and outputs are positions: x, y, z of drone 0, drone 1 and so on, in metres, ENU.
//! In the output, the scenario's points follow the drones. Drones and points are both called bodies.

mod budget;
mod cost;
mod course;
mod filter;
mod formation;
mod frame;
mod itinerary;
mod jam;
mod lead;
mod observation;
mod places;
mod plan;
mod points;
mod proximity;
mod pull;
mod pursuit;
mod response;
mod route;
mod safety;
mod slots;
mod tracks;
mod zone;

pub use budget::{CostBudget, OverBudget};
pub use cost::{DroneCost, FormationCost};
pub use course::{Course, Keyframe};
pub use filter::SafetyFilter;
pub use formation::{Formation, Shape, default_homes};
pub use frame::CourseFrame;
pub use itinerary::Itinerary;
pub use jam::NavigationStatus;
pub use lead::{Lead, Sensitivity};
pub use observation::Observation;
pub use places::Places;
pub use plan::FlightPlan;
pub use points::NamedPoint;
pub use proximity::{Proximity, closest_pair};
pub use pull::{End, Pull};
pub use response::{HeldResponse, Response};
pub use safety::{Fence, Safety, SafetyView, Violation};
pub use slots::{Assign, MOST_ASSIGNED};
pub use tracks::Tracks;
pub use zone::Zone;

pub(crate) use cost::{LINK_WEIGHT, MEAN_WEIGHT, Scene};
pub(crate) use formation::turned;
pub(crate) use places::FARTHEST;
pub(crate) use points::{drone_shares, with_points};
pub(crate) use pursuit::Pursuit;
pub(crate) use route::{CoursePlanner, Route, first_plan};
pub(crate) use slots::park;

/// A drone this many metres from its place has arrived, by default.
pub const ARRIVAL_RADIUS: f64 = 0.1;

pub type Point = [f64; 3];
/// A [`Point`] to compute with.
pub type Vector = nalgebra::Vector3<f64>;

/// The three numbers of `drone` in a vector of inputs or outputs.
#[inline]
pub fn point_of(values: &[f64], drone: usize) -> Vector {
    Vector::from_column_slice(&values[3 * drone..3 * drone + 3])
}

#[inline]
pub(crate) fn add_at(values: &mut [f64], drone: usize, change: Vector) {
    for (value, change) in values[3 * drone..3 * drone + 3].iter_mut().zip(&change) {
        *value += change;
    }
}
