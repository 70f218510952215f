//! What the monitor needs in order to draw a swarm. It holds no cost and no disturbance.

use serde::{Deserialize, Serialize};

use crate::drone::Fence;
use crate::model::{Blocks, Method};
use crate::planner::Plan;
use crate::protocol::Mission;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MonitorView {
    pub swarm: u64,
    pub period: f64,
    pub names: Vec<String>,
    pub blocks: Blocks,
    pub outputs: usize,
    pub method: Method,
    /// The pairs of neighbors, each once.
    pub links: Vec<[usize; 2]>,
    pub neighbor_timeout: f64,
    /// The scenario's own.
    pub mission: Mission,
    pub fence: Option<Fence>,
}

impl MonitorView {
    pub fn of(plan: &Plan) -> Self {
        let (problem, steering) = (&plan.problem, plan.mission_view());
        let links = (0..problem.agents.len())
            .flat_map(|a| problem.graph.neighbors(a).map(move |b| [a, b]))
            .filter(|[a, b]| a < b);
        Self {
            swarm: steering.swarm,
            period: problem.period,
            names: steering.names,
            blocks: problem.blocks.clone(),
            outputs: problem.plant.outputs(),
            method: problem.method,
            links: links.collect(),
            neighbor_timeout: problem.timeouts.neighbor,
            mission: steering.mission,
            fence: steering.safety.map(|safety| safety.fence),
        }
    }

    /// 0 unless the agents are drones.
    pub fn drones(&self) -> usize {
        self.mission.places.slots.len()
    }

    /// Checks a view that was read from a file.
    pub fn validate(&self) -> Result<(), String> {
        let (agents, drones) = (self.names.len(), self.drones());
        let sizes = [3 * agents, self.blocks.inputs(), self.outputs];
        if agents == 0 || self.blocks.agents() != agents {
            Err("names and blocks must have one entry per agent".into())
        } else if self.links.as_flattened().iter().any(|&end| end >= agents) {
            Err("links: there is no such agent".into())
        } else if drones > 0 && sizes != [3 * drones; 3] {
            Err("each drone needs a slot, three inputs and three outputs".into())
        } else if self.period <= 0.0 || self.neighbor_timeout <= 0.0 {
            Err("period and neighbor_timeout must be positive".into())
        } else {
            Ok(())
        }
    }
}
