//! Position-controlled drones: their response, costs, courses and safety.
//!
//! Inputs are position setpoints and outputs are positions: x, y, z of drone 0, drone 1 and so on, in metres, ENU.
//! In the output, the scenario's points follow the drones. Drones and points are both called bodies.

mod area;
mod budget;
mod cost;
mod course;
mod detour;
mod earth;
mod filter;
mod formation;
mod frame;
mod heading;
mod itinerary;
mod lead;
mod observation;
mod obstacle;
mod pilot;
mod places;
mod plan;
mod points;
mod polygon;
mod progress;
mod proximity;
mod pull;
mod pursuit;
mod response;
mod route;
mod safety;
mod slots;
mod spec;
mod survey;
mod task;
mod timeline;
mod tracks;
mod zone;

pub use area::{Area, Focus};
pub use budget::{CostBudget, OverBudget};
pub use cost::{DroneCost, FormationCost};
pub(crate) use cost::{LINK_WEIGHT, MEAN_WEIGHT, Scene};
pub use course::{Course, Keyframe, Waypoint};
pub use earth::GeoPoint;
pub(crate) use formation::turned;
pub use formation::{Formation, Shape, default_homes};
pub use frame::CourseFrame;
pub use heading::{Compass, Heading, turned_towards};
pub use itinerary::{Finish, Itinerary};
pub use lead::{Lead, Sensitivity};
pub use observation::Observation;
pub use obstacle::{Obstacle, Obstacles};
pub use pilot::{Aim, Intent, NavigationStatus, Pilot};
pub(crate) use places::FARTHEST;
pub use places::Places;
pub use plan::FlightPlan;
pub use points::NamedPoint;
pub(crate) use points::{drone_shares, with_points};
pub use polygon::flaw_of as polygon_flaw;
pub(crate) use polygon::nearest_on;
pub(crate) use progress::PATIENCE;
pub use progress::{CourseClock, ProgressKeeper, SwarmProgress, course_time};
pub use proximity::{Proximity, closest_pair};
pub use pull::{End, Pull};
pub(crate) use pursuit::Pursuit;
pub use response::{HeldResponse, Response};
pub(crate) use route::{
    Departure, Journey, Site, Stopped, Timing, first_plan, lay_course, lay_survey,
};
pub use safety::{Safety, Speeds, Violation};
pub(crate) use slots::park;
pub use slots::{Assign, MOST_ASSIGNED};
pub use spec::{Coasting, FleetSpec, RadioSettings, Vehicle};
pub use survey::{Coverage, Lane, Survey, SurveyPlan};
pub(crate) use task::Task;
pub use timeline::Timeline;
pub(crate) use tracks::Estimator;
pub use tracks::Tracks;
pub use zone::{Fence, Zone};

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
