//! All that one node knows. The planner makes the views, and per-agent files store them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Orders;
use crate::drone::{Point, Response, Safety};
use crate::math::matrix::Matrix;
use crate::math::vector::all_finite;
use crate::method::{PrivateCost, SafetyView};
use crate::model::constraint::{Interval, OutputLimit};
use crate::model::faults::Timeouts;
use crate::model::plant::LinearModel;
use crate::model::{Blocks, Method};
use crate::vehicle::settings::BridgeSettings;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NeighborView {
    pub index: usize,
    pub name: String,
    /// Its entry in this agent's row of W.
    pub weight: f64,
}

/// It has no field for A, q, another agent's cost or the optimum.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AgentView {
    pub swarm: u64,
    pub name: String,
    pub index: usize,
    /// The plant's period in seconds.
    pub period: f64,
    /// In real time the agent runs one round every so many periods.
    pub every: u32,
    pub blocks: Blocks,
    pub neighbors: Vec<NeighborView>,
    pub method: Method,
    /// It refuses a new step size from this one up.
    pub stable_limit: Option<f64>,
    pub limit_gain: f64,
    pub cost: PrivateCost,
    /// G, from the agent's variables to the outputs that it receives. Unused by drones with method `local`.
    pub gain: Arc<Matrix>,
    /// Whether it listens on an output topic of its own.
    pub local_output: bool,
    pub bounds: Vec<Interval>,
    /// Indices refer to the outputs that it receives.
    pub output_limits: Vec<OutputLimit>,
    pub safety: Option<SafetyView>,
    /// Where u starts.
    pub initial_input: Arc<[f64]>,
    /// The mission until a newer one comes.
    pub mission: Arc<Orders>,
    pub timeouts: Timeouts,
}

/// Fails with the first complaint whose condition is false.
fn require<const N: usize>(conditions: [(bool, &str); N]) -> Result<(), String> {
    conditions
        .iter()
        .find(|(holds, _)| !holds)
        .map_or(Ok(()), |(_, complaint)| Err((*complaint).into()))
}

fn is_positive(value: f64) -> bool {
    value > 0.0 && value.is_finite()
}

fn is_sound(limits: &Safety) -> bool {
    is_positive(limits.speed)
        && limits.separation >= 0.0
        && (0..3).all(|axis| limits.fence.min[axis] < limits.fence.max[axis])
}

impl AgentView {
    /// The agents whose blocks make up its variables, in order; `None` for all.
    pub fn neighborhood(&self) -> Option<impl Iterator<Item = usize> + '_> {
        (self.method == Method::Local).then(|| {
            std::iter::once(self.index).chain(self.neighbors.iter().map(|neighbor| neighbor.index))
        })
    }

    /// Checks a view that was read from a file, so that the agent cannot be led out of bounds.
    pub fn validate(&self) -> Result<(), String> {
        let (agents, inputs, outputs) =
            (self.blocks.agents(), self.blocks.inputs(), self.gain.rows());
        let is_neighbor = |neighbor: &NeighborView| {
            neighbor.index < agents && neighbor.index != self.index && neighbor.weight > 0.0
        };
        require([
            (self.index < agents, "index: there is no such block"),
            (
                (0..agents).all(|agent| !self.blocks.of(agent).is_empty()),
                "blocks: every agent needs an input",
            ),
            (
                self.neighbors.iter().all(is_neighbor),
                "neighbors: each needs another agent's index and a positive weight",
            ),
            (
                self.neighbors
                    .iter()
                    .map(|neighbor| neighbor.weight)
                    .sum::<f64>()
                    <= 1.0 + 1e-9,
                "neighbors: the weights exceed 1",
            ),
            (
                self.method != Method::Centralized,
                "method: `centralized` runs only in the simulator",
            ),
        ])?;
        let own = self.blocks.of(self.index).len();
        let variables = self.neighborhood().map_or(inputs, |agents| {
            agents.map(|agent| self.blocks.of(agent).len()).sum()
        });
        let (mission, timeouts) = (self.mission.mission(), &self.timeouts);
        let is_drone = matches!(self.cost, PrivateCost::Formation(_));
        let drones_fit =
            outputs == inputs && (0..agents).all(|agent| self.blocks.of(agent).len() == 3);
        let terms_fit = !matches!(&self.cost, PrivateCost::Terms(terms) if !terms.iter().all(|term| term.fits(variables, outputs)));
        let limit_fits =
            |limit: &OutputLimit| limit.output < outputs && !self.gain.row(limit.output).is_empty();
        let safety_fits = |safety: SafetyView| {
            drones_fit
                && is_sound(&safety.limits)
                && is_positive(safety.response.bandwidth)
                && is_positive(safety.response.damping)
        };
        require([
            (
                [self.period, timeouts.neighbor, timeouts.output]
                    .into_iter()
                    .all(is_positive),
                "period and timeouts must be positive",
            ),
            (
                self.every > 0 && is_positive(self.limit_gain),
                "every and limit_gain must be positive",
            ),
            (
                self.gain.columns() == if is_drone { inputs } else { variables },
                "gain: its columns do not match the inputs",
            ),
            (
                terms_fit && (drones_fit || !is_drone),
                "cost: its shapes or weights do not fit the inputs and outputs",
            ),
            (
                self.bounds.is_empty() || self.bounds.len() == own,
                "bounds: there must be one per own input",
            ),
            (
                self.output_limits.iter().all(limit_fits),
                "output_limits: no input moves that output",
            ),
            (
                self.safety.is_none_or(safety_fits),
                "safety: its limits or response are out of range",
            ),
            (
                self.initial_input.len() == inputs && all_finite(&self.initial_input),
                "initial_input: it must hold all of u",
            ),
            (
                mission.places.slots.len() == if is_drone { agents } else { 0 },
                "mission: there must be one slot per drone",
            ),
            (
                self.mission.is_finite() && mission.step_size > 0.0,
                "mission: its numbers must be finite, and the step size positive",
            ),
        ])
    }
}

/// A new disturbance from a time on.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Gust {
    pub at: f64,
    pub disturbance: Vec<f64>,
}

/// What a bridge or a monitor needs to know of the drones.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FleetView {
    pub response: Response,
    /// Whether the scenario states the response and the latency.
    pub vehicle_stated: bool,
    pub homes: Vec<Point>,
    pub safety: Option<Safety>,
    pub bridge: Option<BridgeSettings>,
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
    pub timeouts: Timeouts,
    pub fleet: Option<FleetView>,
}

impl PlantView {
    /// Checks a view that was read from a file.
    pub fn validate(&self) -> Result<(), String> {
        let (agents, inputs) = (self.blocks.agents(), self.blocks.inputs());
        let fleet_fits = |fleet: &FleetView| {
            fleet.homes.len() == agents
                && inputs == 3 * agents
                && fleet.safety.as_ref().is_none_or(is_sound)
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
                self.model.shapes_agree() && self.model.inputs() == inputs,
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
        ])?;
        let bridge = self.fleet.as_ref().and_then(|fleet| fleet.bridge.as_ref());
        bridge.map_or(Ok(()), |bridge| {
            bridge
                .validate(&self.names)
                .map_err(|(place, cause)| format!("fleet.bridge.{place}: {cause}"))
        })
    }
}
