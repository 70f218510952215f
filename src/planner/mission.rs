//! What the node that steers a flying swarm needs in order to judge a change.

use serde::{Deserialize, Serialize};

use super::Plan;
use crate::drone::{Places, Safety};
use crate::math::vector::all_finite;
use crate::model::faults::Change;
use crate::protocol::Mission;

/// New places that the scenario asks for at a time in seconds.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Waypoint {
    pub at: f64,
    pub places: Places,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MissionView {
    pub swarm: u64,
    pub period: f64,
    pub names: Vec<String>,
    /// The scenario's own.
    pub mission: Mission,
    pub stable_limit: Option<f64>,
    pub safety: Option<Safety>,
    /// In order of time.
    pub waypoints: Vec<Waypoint>,
}

impl Plan {
    pub fn mission_view(&self) -> MissionView {
        let mission = Mission {
            places: self.problem.places(),
            step_size: self.tuning.step_size,
            ..Mission::default()
        };
        let mut places = mission.places.clone();
        let waypoints = self.problem.events.iter().filter_map(|event| {
            match &event.change {
                Change::Target(target) => places.target = *target,
                Change::Slots(slots) => places.slots.clone_from(slots),
                _ => return None,
            }
            Some(Waypoint {
                at: event.at,
                places: places.clone(),
            })
        });
        MissionView {
            swarm: self.swarm_id(),
            period: self.problem.period,
            names: self.problem.names(),
            waypoints: waypoints.collect(),
            mission,
            stable_limit: self.tuning.stable_limit,
            safety: self.problem.safety(),
        }
    }
}

impl MissionView {
    /// Fails, with the reason, if the swarm must not be given `mission`.
    pub fn admit(&self, mission: &Mission) -> Result<(), String> {
        let (step_size, places) = (mission.step_size, mission.places.all());
        if !(step_size > 0.0 && step_size.is_finite()) {
            return Err(format!(
                "the step size must be a positive number, not {step_size}"
            ));
        }
        if let Some(limit) = self
            .stable_limit
            .filter(|&limit| step_size >= limit && step_size != self.mission.step_size)
        {
            return Err(format!(
                "the step size {step_size} is unstable: the limit is {limit:.4}"
            ));
        }
        let drones = self.mission.places.slots.len();
        if places.len() != drones || (drones > 0 && drones != self.names.len()) {
            return Err(format!(
                "the formation has {} slots for {drones} drones",
                places.len()
            ));
        }
        if !all_finite(places.as_flattened()) {
            return Err("the target and the slots must be finite".into());
        }
        self.safety
            .map_or(Ok(()), |safety| safety.admit("place", &places, &self.names))
    }
}
