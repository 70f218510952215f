//! Deals a problem out into views, so that each node gets only what it may know.

pub mod files;

use std::sync::Arc;

use crate::math::matrix::Matrix;
use crate::method::{PrivateCost, SafetyView};
use crate::model::constraint::OutputLimit;
use crate::model::cost::Term;
use crate::model::faults::Change;
use crate::model::{CostModel, Method, Problem};
use crate::protocol::{AgentView, FleetView, Gust, Mission, NeighborView, Orders, PlantView};
use crate::{Error, Result};

/// The most numbers that all agents' copies of u may hold together.
const MOST_COPIED_INPUTS: usize = 30_000_000;

/// The numbers that the planner settles.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Tuning {
    pub step_size: f64,
    /// κ of the output limits.
    pub limit_gain: f64,
    /// The step size from which the loop is unstable, where that is known.
    pub stable_limit: Option<f64>,
}

pub struct Views {
    pub agents: Vec<AgentView>,
    pub plant: PlantView,
    pub mission: Arc<Orders>,
}

impl Views {
    pub fn new(problem: &Problem, tuning: &Tuning, swarm: u64) -> Result<Self> {
        admit_method(problem)?;
        let places = problem.places();
        let mission = Arc::new(Orders::from(Mission {
            version: 0,
            places,
            step_size: tuning.step_size,
            hold: false,
        }));
        let plant = plant_view(problem, swarm);
        let whole_gain = Arc::new(problem.agents_gain().clone());
        let safety = problem.fleet.as_ref().and_then(|fleet| {
            fleet.safety.map(|limits| SafetyView {
                limits,
                response: fleet.response,
                latency: problem.latency,
            })
        });
        let agents = problem.agents.iter().enumerate().map(|(index, agent)| {
            let scope = Scope::of(problem, index, plant.measures[index].as_deref());
            let neighbors = problem.graph.links(index).iter();
            AgentView {
                swarm,
                name: agent.name.clone(),
                index,
                period: problem.period,
                every: agent.every,
                blocks: problem.blocks.clone(),
                neighbors: neighbors
                    .map(|&(index, weight)| NeighborView {
                        index,
                        name: problem.agents[index].name.clone(),
                        weight,
                    })
                    .collect(),
                method: problem.method,
                stable_limit: tuning.stable_limit,
                limit_gain: tuning.limit_gain,
                cost: match (&agent.cost, &problem.fleet) {
                    (CostModel::Terms(terms), _) => {
                        PrivateCost::Terms(terms.iter().map(|term| scope.term(term)).collect())
                    }
                    (CostModel::Custom(cost), _) => PrivateCost::Custom(cost.clone()),
                    (CostModel::Formation, Some(fleet)) => {
                        PrivateCost::Formation(fleet.cost_of(index))
                    }
                    (CostModel::Formation, None) => PrivateCost::Terms(Vec::new()),
                },
                gain: scope.gain(&whole_gain),
                local_output: scope.outputs.is_some(),
                bounds: agent.bounds.clone(),
                output_limits: agent
                    .output_limits
                    .iter()
                    .map(|limit| scope.limit(limit))
                    .collect(),
                safety,
                initial_input: plant.initial_input.clone(),
                mission: mission.clone(),
                timeouts: problem.timeouts,
            }
        });
        Ok(Self {
            agents: agents.collect(),
            plant,
            mission,
        })
    }
}

pub fn plant_view(problem: &Problem, swarm: u64) -> PlantView {
    let gusts = problem
        .events
        .iter()
        .filter_map(|event| match &event.change {
            Change::Disturbance(disturbance) => Some(Gust {
                at: event.at,
                disturbance: disturbance.clone(),
            }),
            _ => None,
        });
    PlantView {
        swarm,
        period: problem.period,
        names: problem.names(),
        blocks: problem.blocks.clone(),
        measures: problem
            .agents
            .iter()
            .map(|agent| {
                agent
                    .measures
                    .clone()
                    .filter(|_| problem.method != Method::Centralized)
            })
            .collect(),
        model: problem.plant.clone(),
        external: problem.external,
        latency: problem.latency,
        initial_input: problem.initial_input().into(),
        gusts: gusts.collect(),
        timeouts: problem.timeouts,
        fleet: problem.fleet.as_ref().map(|fleet| FleetView {
            response: fleet.response,
            vehicle_stated: fleet.vehicle_stated,
            homes: fleet.homes.clone(),
            safety: fleet.safety,
            bridge: problem.bridge.clone(),
        }),
    }
}

/// The inputs that an agent keeps and the outputs that it receives; `None` for all.
struct Scope<'a> {
    inputs: Option<Vec<usize>>,
    outputs: Option<&'a [usize]>,
}

impl<'a> Scope<'a> {
    fn of(problem: &Problem, agent: usize, outputs: Option<&'a [usize]>) -> Self {
        let neighborhood = std::iter::once(agent).chain(problem.graph.neighbors(agent));
        let in_pieces = problem.method == Method::Local && problem.fleet.is_none();
        Self {
            inputs: in_pieces.then(|| {
                neighborhood
                    .flat_map(|agent| problem.blocks.of(agent))
                    .collect()
            }),
            outputs,
        }
    }

    fn term(&self, term: &Term) -> Term {
        let narrowed = |matrix: &Matrix, columns: Option<&[usize]>| {
            columns.map_or_else(|| matrix.clone(), |columns| matrix.select_columns(columns))
        };
        Term {
            on_input: narrowed(&term.on_input, self.inputs.as_deref()),
            on_output: narrowed(&term.on_output, self.outputs),
            reference: term.reference.clone(),
            loss: term.loss.clone(),
        }
    }

    fn gain(&self, whole: &Arc<Matrix>) -> Arc<Matrix> {
        let rows = self.outputs.map_or_else(
            || whole.clone(),
            |outputs| Arc::new(whole.select_rows(outputs)),
        );
        self.inputs.as_ref().map_or_else(
            || rows.clone(),
            |inputs| Arc::new(rows.select_columns(inputs)),
        )
    }

    fn limit(&self, limit: &OutputLimit) -> OutputLimit {
        let output = self.outputs.map_or(limit.output, |outputs| {
            outputs.partition_point(|&output| output < limit.output)
        });
        OutputLimit { output, ..*limit }
    }
}

/// Refuses a method that cannot serve this problem, with the reason.
pub fn admit_method(problem: &Problem) -> Result<()> {
    let (agents, inputs) = (problem.agents.len(), problem.blocks.inputs());
    let refusal = match problem.method {
        Method::Local => reach_beyond_neighbors(problem)
            .map(|reason| format!("`local` would not be exact here: {reason}; use `exact`")),
        method if agents.saturating_mul(inputs) > MOST_COPIED_INPUTS => Some(format!(
            "`{method}` works on all {inputs} inputs for each of {agents} agents, which is too much; use `local`"
        )),
        _ => None,
    };
    refusal.map_or(Ok(()), |cause| {
        Err(Error::input(format!("{}: method: {cause}", problem.origin)))
    })
}

/// Why some agent's gradient touches a block that is neither its own nor a neighbor's.
fn reach_beyond_neighbors(problem: &Problem) -> Option<String> {
    let gain = problem.agents_gain();
    if problem.fleet.is_some() && gain.as_slice().is_none() {
        return Some("the drones push on each other, so every setpoint moves every drone".into());
    }
    problem.agents.iter().enumerate().find_map(|(index, agent)| {
        let terms = match &agent.cost {
            CostModel::Terms(terms) => terms.as_slice(),
            CostModel::Formation => &[],
            CostModel::Custom(_) => return Some(format!("it is not known which inputs the custom cost of {} reads", agent.name)),
        };
        let stranger = |input: usize| {
            let owner = problem.blocks.owner_of(input);
            (owner != index && !problem.graph.are_neighbors(index, owner)).then(|| &problem.agents[owner].name)
        };
        if let Some(other) = terms.iter().flat_map(|term| term.on_input.entries()).find_map(|(_, input, _)| stranger(input)) {
            return Some(format!("the cost of {} reads the input of {other}, which is not its neighbor", agent.name));
        }
        let read = terms.iter().flat_map(|term| term.on_output.entries()).map(|(_, output, _)| output);
        read.chain(agent.output_limits.iter().map(|limit| limit.output)).find_map(|output| {
            // Solving for G leaves rounding errors where it is zero.
            let row = gain.row(output);
            let negligible = 1e-14 * row.iter().map(|entry| entry.1.abs()).fold(0.0, f64::max);
            let other = row.iter().filter(|entry| entry.1.abs() > negligible).find_map(|&(input, _)| stranger(input))?;
            Some(format!("{} reads output {output}, which is moved by {other}, and they are not neighbors", agent.name))
        })
    })
}
