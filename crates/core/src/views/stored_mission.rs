//! A mission as files and messages hold it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::drone::{Course, FlightPlan, Places, Zone};
use crate::protocol::Mission;
use crate::protocol::mission::Edition;

#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StoredMission {
    pub version: u64,
    #[serde(skip)]
    pub revision: u32,
    /// No slots unless the agents are drones in a formation.
    pub places: Places,
    pub step_size: f64,
    pub hold: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub keep_out: Vec<Zone>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub course: Option<Course>,
    /// Whether it is for drones although it has no slots.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_no_formation: bool,
}

impl From<StoredMission> for Mission {
    fn from(
        StoredMission {
            version,
            revision,
            places,
            step_size,
            hold,
            keep_out,
            course,
            has_no_formation,
        }: StoredMission,
    ) -> Self {
        let goal = (has_no_formation || !places.slots.is_empty())
            .then(|| FlightPlan::new(places, keep_out, course).into_goal());
        Self {
            edition: Edition { version, revision },
            step_size,
            hold,
            goal,
        }
    }
}

impl From<&Mission> for StoredMission {
    fn from(mission: &Mission) -> Self {
        let (Edition { version, revision }, plan) = (mission.edition, FlightPlan::of(mission));
        Self {
            version,
            revision,
            places: plan.map(|plan| plan.places.clone()).unwrap_or_default(),
            step_size: mission.step_size,
            hold: mission.hold,
            keep_out: plan.map(|plan| plan.keep_out.clone()).unwrap_or_default(),
            has_no_formation: plan.is_some_and(|plan| plan.places.slots.is_empty()),
            course: plan.and_then(|plan| plan.course.clone()),
        }
    }
}

pub(super) fn serialize<S: serde::Serializer>(
    mission: &Arc<Mission>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    StoredMission::from(&**mission).serialize(serializer)
}

pub(super) fn deserialize<'de, D: serde::Deserializer<'de>>(
    deserializer: D,
) -> Result<Arc<Mission>, D::Error> {
    StoredMission::deserialize(deserializer).map(|stored| Arc::new(stored.into()))
}
