//! Position-controlled drones, behind the traits that any agent uses.
//!
//! Inputs are position setpoints and outputs are positions: x, y, z of drone 0, drone 1 and so on, in metres, ENU.
//! In the output, the scenario's points follow the drones. Drones and points are both called bodies.

mod airspace;
mod arrival;
mod budget;
mod cost;
mod course;
mod filter;
mod fleet;
mod formation;
mod frame;
mod jam;
mod lead;
mod navigator;
mod places;
mod plan;
mod plant;
mod points;
mod proximity;
mod pull;
mod pursuit;
mod response;
mod route;
mod safety;
mod slots;
mod zone;

pub use airspace::Airspace;
pub use arrival::{ARRIVAL_RADIUS, ArrivalWatch};
pub use budget::{Budget, OverBudget};
pub use cost::{DroneCost, FormationCost};
pub use course::{Course, Keyframe};
pub use filter::SafetyFilter;
pub use fleet::Fleet;
pub use formation::{Formation, Shape, default_homes};
pub use frame::CourseFrame;
pub use lead::{Lead, Sensitivity};
pub use navigator::{FlightRules, Itinerary, Navigator, Order};
pub use places::Places;
pub use plan::{FlightPlan, PlanRules};
pub use plant::FleetError;
pub use points::NamedPoint;
pub use proximity::{Proximity, closest_pair};
pub use pull::{End, Pull};
pub use response::{HeldResponse, Response};
pub use safety::{Fence, Safety, SafetyView, Violation};
pub use slots::{Assign, MOST_ASSIGNED};
pub use zone::Zone;

pub type Point = [f64; 3];
/// A [`Point`] to compute with.
pub type Vector = nalgebra::Vector3<f64>;

/// The three numbers of `drone` in a vector of inputs or outputs.
#[inline]
pub fn point_of(values: &[f64], drone: usize) -> Vector {
    Vector::from_column_slice(&values[3 * drone..3 * drone + 3])
}

#[inline]
fn add_at(values: &mut [f64], drone: usize, change: Vector) {
    for (value, change) in values[3 * drone..3 * drone + 3].iter_mut().zip(&change) {
        *value += change;
    }
}
