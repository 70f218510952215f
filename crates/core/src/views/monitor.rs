//! What the monitor needs in order to draw a swarm. It holds no cost and no disturbance.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{BadView, Extent, MissionView, require, require_ros_names};
use crate::drone::{FleetSpec, NamedPoint};
use crate::model::{Blocks, MethodChoice};
use crate::problem::Problem;
use crate::protocol::Mission;
use crate::protocol::mission::Follower;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MonitorView {
    pub swarm: u64,
    pub period: f64,
    pub names: Vec<String>,
    pub blocks: Blocks,
    pub outputs: usize,
    pub method: MethodChoice,
    /// The pairs of neighbors, each once.
    pub links: Vec<[usize; 2]>,
    pub neighbor_timeout: f64,
    /// The scenario's own.
    pub mission: Arc<Mission>,
    /// With these it refuses the missions that the agents refuse.
    pub fleet: Option<Arc<FleetSpec>>,
    pub stable_limit: Option<f64>,
    pub points: Vec<NamedPoint>,
    pub extent: Extent,
}

impl MonitorView {
    pub fn is_on_board(&self) -> bool {
        self.fleet
            .as_ref()
            .is_some_and(|fleet| fleet.radio.is_some())
    }

    pub fn new(problem: &Problem, steering: &MissionView) -> Self {
        let links = (0..problem.agents.len())
            .flat_map(|a| problem.graph.neighbors(a).map(move |b| [a, b]))
            .filter(|[a, b]| a < b);
        Self {
            swarm: steering.swarm,
            period: problem.period,
            names: steering.names.clone(),
            blocks: problem.blocks.clone(),
            outputs: problem.plant.outputs(),
            method: problem.method,
            links: links.collect(),
            neighbor_timeout: problem.timeouts.neighbor,
            mission: steering.mission.clone(),
            fleet: steering.fleet.clone(),
            stable_limit: steering.stable_limit,
            points: problem
                .fleet()
                .map_or_else(Vec::new, |fleet| fleet.points.clone()),
            extent: Extent::of(problem),
        }
    }

    /// 0 unless the agents are drones.
    pub fn drones(&self) -> usize {
        self.fleet.as_ref().map_or(0, |fleet| fleet.drones)
    }

    pub fn follower(&self) -> Follower {
        let (first, fleet) = (&self.mission, &self.fleet);
        super::follower(self.swarm, first, self.stable_limit, fleet, &self.names)
    }

    /// Checks a view that was read from a file.
    pub fn validate(&self) -> Result<(), BadView> {
        require_ros_names(&self.names)?;
        let (agents, drones) = (self.names.len(), self.drones());
        let sizes = [self.blocks.inputs(), self.outputs];
        let carriers_exist = self
            .points
            .iter()
            .flat_map(|point| &point.carriers)
            .all(|&carrier| carrier < drones);
        require([
            (
                agents > 0 && self.blocks.agents() == agents && [0, agents].contains(&drones),
                "names and blocks must have one entry per agent",
            ),
            (
                self.links.as_flattened().iter().all(|&end| end < agents),
                "links: there is no such agent",
            ),
            (
                carriers_exist
                    && ((drones == 0 && self.points.is_empty())
                        || sizes == [3 * drones, 3 * (drones + self.points.len())]),
                "each drone needs three inputs, and each drone and point three outputs",
            ),
            (
                self.period > 0.0 && self.neighbor_timeout > 0.0,
                "period and neighbor_timeout must be positive",
            ),
            (self.extent.is_sound(), "extent: its sizes must be positive"),
        ])?;
        super::admit_first(&self.follower())
    }
}
