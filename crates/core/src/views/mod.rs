//! Views: the part of a problem that one node may know.
//!
//! A view is also where the parts meet: it builds its node's state machine from a method, a cost and, for drones, their rules.

mod agent;
mod extent;
mod member;
mod mission;
mod monitor;
pub mod names;
mod own_cost;
mod plant;

use std::sync::Arc;

pub use agent::{AgentView, CostView, NeighborView};
pub use extent::Extent;
pub use member::{AgentRecord, Member};
pub use mission::MissionView;
pub use monitor::MonitorView;
pub use own_cost::{CostAllowance, OwnCost};
pub use plant::{FleetView, PlantView};

use crate::drone::FleetSpec;
use crate::protocol::Mission;
use crate::protocol::mission::{Admission, Follower, PlanRules, Refusal};

/// What is wrong with a view that was read from a file.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum BadView {
    /// The field, and what it needs.
    #[error("{0}")]
    Field(&'static str),
    #[error("{0:?} is not a name that ROS can take")]
    Name(String),
    #[error("mission: {0}")]
    Mission(#[from] Refusal),
    #[error("fleet.bridge.{place}: {cause}")]
    Bridge { place: String, cause: String },
}

/// Fails with the first complaint whose condition is false.
fn require<const N: usize>(conditions: [(bool, &'static str); N]) -> Result<(), BadView> {
    let broken = conditions.into_iter().find(|(holds, _)| !holds);
    broken.map_or(Ok(()), |(_, complaint)| Err(BadView::Field(complaint)))
}

/// The names become nodes and topics.
fn require_ros_names<'a>(names: impl IntoIterator<Item = &'a String>) -> Result<(), BadView> {
    let wrong = names.into_iter().find(|name| !names::is_ros_name(name));
    wrong.map_or(Ok(()), |name| Err(BadView::Name(name.clone())))
}

/// Every node judges missions by the same rules. `fleet` is `None` unless the agents are drones.
fn follower(
    swarm: u64,
    first: &Arc<Mission>,
    stable_limit: Option<f64>,
    fleet: &Option<Arc<FleetSpec>>,
    names: &[String],
) -> Follower {
    let plans = fleet.clone().map(|fleet| PlanRules {
        fleet,
        has_formation: Some(!first.plan.places.slots.is_empty()),
        names: names.to_vec(),
    });
    let admission = Admission {
        swarm,
        planned_step: first.step_size,
        stable_limit,
        plans: plans.map(Arc::new),
    };
    Follower::new(admission, first.clone())
}

fn admit_first(follower: &Follower) -> Result<(), BadView> {
    let admission = follower.admission();
    require([(
        admission.plans.iter().all(|rules| rules.fleet.is_sound()),
        "fleet: its vehicles, limits or radio are out of range",
    )])?;
    Ok(admission.admit(follower.mission())?)
}
