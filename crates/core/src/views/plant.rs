//! All that the plant node or a bridge knows.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{BadView, require, require_ros_names};
use crate::drone::{FleetSpec, NamedPoint, Point};
use crate::math::vector::{all_finite, is_positive};
use crate::model::Blocks;
use crate::model::faults::Timeouts;
use crate::model::plant::{LinearModel, Plant};
use crate::model::series::Series;
use crate::protocol::mission::{Admission, Follower, Mission, PlanRules};
use crate::protocol::{BoardSetup, Gust, InputBoard, PlantSetup, PlantSide, Radio, Timing};
use crate::vehicle::settings::BridgeSettings;

/// What a bridge or a monitor needs to know of the drones.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FleetView {
    pub spec: Arc<FleetSpec>,
    /// Whether the scenario states the response and the latency.
    pub vehicle_stated: bool,
    pub homes: Vec<Point>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub points: Vec<NamedPoint>,

    pub bridge: Option<BridgeSettings>,
    /// With these a bridge admits the missions that the agents admit. It takes the zones from them.
    pub mission: Arc<Mission>,
    pub stable_limit: Option<f64>,
    pub has_formation: Option<bool>,
    /// On board: the drone whose bridge it is for. `None` there is the ground station.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub drone: Option<usize>,
}

/// The view of the plant node or of a bridge. It holds no cost.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PlantView {
    pub swarm: u64,
    pub period: f64,
    pub names: Vec<String>,
    pub blocks: Blocks,
    /// Per agent, the only outputs that it receives, if it has a topic of its own.
    pub measures: Vec<Option<Vec<usize>>>,
    pub model: Arc<LinearModel>,
    /// `model` only stands in for a plant that the user provides.
    pub external: bool,
    /// Seconds by which the published output is old.
    pub latency: f64,
    pub initial_input: Arc<[f64]>,
    /// In order of time.
    pub gusts: Vec<Gust>,
    /// The model from each of these times on, in order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub later_models: Vec<(f64, Arc<LinearModel>)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub drifts: Vec<Series>,
    /// See [`Draft::size`](crate::problem::Draft::size).
    pub size: f64,
    pub timeouts: Timeouts,
    pub fleet: Option<FleetView>,
}

impl PlantView {
    pub fn points(&self) -> &[NamedPoint] {
        self.fleet.as_ref().map_or(&[], |fleet| &fleet.points)
    }

    pub fn is_on_board(&self) -> bool {
        self.fleet
            .as_ref()
            .is_some_and(|fleet| fleet.spec.radio.is_some())
    }

    /// The drone on which this bridge flies, if it does.
    pub fn drone(&self) -> Option<usize> {
        self.fleet.as_ref()?.drone
    }

    /// The agents whose inputs it takes.
    pub fn served(&self) -> std::ops::Range<usize> {
        self.drone()
            .map_or(0..self.names.len(), |drone| drone..drone + 1)
    }

    /// That of `drone`, or of the ground station. `None` with a shared output.
    pub fn radio(&self, drone: Option<usize>, incarnation: u64) -> Option<Radio> {
        let fleet = self.fleet.as_ref().filter(|_| self.is_on_board())?;
        Some(Radio::new(
            fleet.spec.clone(),
            drone,
            &fleet.homes,
            self.swarm,
            incarnation,
        ))
    }

    /// `fleet` is its own.
    pub fn follower(&self, fleet: &FleetView) -> Follower {
        let rules = PlanRules {
            fleet: fleet.spec.clone(),
            has_formation: fleet.has_formation,
            names: self.names.clone(),
        };
        let admission = Admission {
            swarm: self.swarm,
            planned_step: fleet.mission.step_size,
            stable_limit: fleet.stable_limit,
            plans: Some(Arc::new(rules)),
        };
        Follower::new(admission, fleet.mission.clone())
    }

    fn board_setup(&self) -> BoardSetup {
        let safety = self
            .fleet
            .as_ref()
            .and_then(|fleet| fleet.spec.safety.as_ref());
        BoardSetup {
            swarm: self.swarm,
            period: self.period,
            timeout: self.timeouts.input,
            blocks: self.blocks.clone(),
            initial_input: self.initial_input.clone(),
            // A step at the limit must pass, however it rounds.
            longest_step: safety.map(|safety| 1.001 * safety.speed * self.period),
        }
    }

    /// `incarnation` is the one in the headers of this plant's outputs.
    pub fn board(&self, incarnation: u64) -> InputBoard {
        InputBoard::new(self.board_setup(), incarnation)
    }

    /// `custom` replaces the linear model.
    pub fn plant(
        &self,
        custom: Option<Box<dyn Plant>>,
        timing: Timing,
        incarnation: u64,
    ) -> PlantSide {
        let setup = PlantSetup {
            board: self.board_setup(),
            model: self.model.clone(),
            latency: self.latency,
            gusts: self.gusts.clone(),
            later_models: self.later_models.clone(),
            drifts: self.drifts.clone(),
            sensors: self.points().len(),
            size: self.size.max(1.0),
        };
        PlantSide::new(setup, custom, timing, incarnation)
    }

    /// Checks a view that was read from a file.
    pub fn validate(&self) -> Result<(), BadView> {
        require_ros_names(&self.names)?;
        let (agents, inputs) = (self.blocks.agents(), self.blocks.inputs());
        let fleet_fits = |fleet: &FleetView| {
            fleet.homes.len() == agents
                && inputs == 3 * agents
                && [self.model.outputs(), self.model.disturbance.len()]
                    == [inputs + 3 * fleet.points.len(); 2]
                && fleet.spec.is_sound()
                && fleet.spec.drones == agents
                && fleet
                    .drone
                    .is_none_or(|drone| drone < agents && self.is_on_board())
        };
        require([
            (
                is_positive(self.period) && is_positive(self.timeouts.input),
                "period and timeouts must be positive",
            ),
            (
                (0.0..=1e5).contains(&(self.latency / self.period)),
                "latency: it is out of range",
            ),
            (
                self.names.len() == agents && self.measures.len() == agents,
                "names, blocks and measures must have one entry per agent",
            ),
            (
                self.model.shapes_agree()
                    && self.model.inputs() == inputs
                    && self
                        .later_models
                        .iter()
                        .all(|(_, later)| later.can_replace(&self.model)),
                "model: its shapes do not agree",
            ),
            (
                self.measures
                    .iter()
                    .flatten()
                    .flatten()
                    .all(|&output| output < self.model.outputs()),
                "measures: there is no such output",
            ),
            (
                self.initial_input.len() == inputs && all_finite(&self.initial_input),
                "initial_input: it must hold all of u",
            ),
            (
                self.gusts
                    .iter()
                    .all(|gust| gust.disturbance.len() == self.model.disturbance.len()),
                "gusts: a disturbance has the wrong size",
            ),
            (
                self.fleet.as_ref().is_none_or(fleet_fits),
                "fleet: it needs a home and three inputs per drone, and sound limits",
            ),
            (
                self.drifts
                    .iter()
                    .all(|series| series.fits(self.model.disturbance.len())),
                "drifts: a series does not fit the disturbance",
            ),
        ])?;
        require_ros_names(self.points().iter().map(|point| &point.name))?;
        let bridge = self.fleet.as_ref().and_then(|fleet| fleet.bridge.as_ref());
        bridge.map_or(Ok(()), |bridge| {
            bridge
                .validate(&self.names)
                .map_err(|(place, cause)| BadView::Bridge { place, cause })
        })
    }
}
