//! Makes the views of a problem.

use std::sync::Arc;

use fdgd_core::drone::{CostBudget, Sensitivity};
use fdgd_core::math::matrix::Matrix;
use fdgd_core::method::{CustomCost, Holding};
use fdgd_core::model::cost::Term;
use fdgd_core::model::faults::Change;
use fdgd_core::problem::{CostModel, Problem};
use fdgd_core::protocol::{Gust, Mission};
use fdgd_core::views::{
    AgentView, CostAllowance, CostView, FleetView, MissionView, NeighborView, PlantView,
};
use fdgd_core::{Error, Result};

use crate::analysis;

/// The numbers that the planner settles.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Tuning {
    pub step_size: f64,

    /// The step size from which the loop is unstable, where that is known.
    pub stable_limit: Option<f64>,
}

pub struct Views {
    pub agents: Vec<AgentView>,
    pub plant: PlantView,
    pub mission: MissionView,
}

impl Views {
    pub fn new(problem: &Problem, tuning: &Tuning, swarm: u64) -> Result<Self> {
        admit_method(problem)?;
        let mission = Arc::new(Mission {
            step_size: tuning.step_size,
            plan: problem.first_plan().unwrap_or_default(),
            limits: problem.safety().cloned(),
            origin: problem.fleet().and_then(|fleet| fleet.origin),
            ..Mission::default()
        });
        let mut plant = plant_view(problem, swarm);
        let mut steering = MissionView::new(problem, mission.clone(), tuning.stable_limit, swarm);
        steering.fleet = plant.fleet.as_ref().map(|fleet| fleet.spec.clone());
        if let Some(fleet) = &mut plant.fleet {
            (fleet.mission, fleet.stable_limit) = (mission.clone(), tuning.stable_limit);
        }
        let whole_gain = Arc::new(problem.agents_gain().clone());
        let sensitivities = sensitivities(problem);
        let limits = super::limits::known_limits(problem);
        let learning = problem.learning();
        let allowance = problem.fleet().map(|fleet| CostAllowance {
            names: problem
                .names()
                .into_iter()
                .chain(fleet.points.iter().map(|point| point.name.clone()))
                .collect(),
            budget: CostBudget::default(),
            larger_steps: Vec::new(),
        });
        let agents = problem.agents.iter().enumerate().map(|(index, agent)| {
            let narrowing = Narrowing::of(problem, index, plant.measures[index].as_deref());
            let neighbors = problem.graph.links(index).iter();
            AgentView {
                swarm,
                name: agent.name.clone(),
                index,
                period: problem.period,
                every: agent.every,
                blocks: problem.blocks.clone(),
                neighbors: neighbors
                    .map(|&(other, weight)| NeighborView {
                        index: other,
                        name: problem.agents[other].name.clone(),
                        turns: problem
                            .graph
                            .schedule()
                            .map(|schedule| schedule.turns_of(index, other)),
                        weight,
                    })
                    .collect(),
                method: problem.method,
                stable_limit: tuning.stable_limit,

                scaling: problem.scaling.clone(),
                moving_bounds: agent.moving_bounds.clone(),
                radius: agent.radius,
                cost: match (&agent.cost, problem.fleet()) {
                    (CostModel::Terms(terms), _) => {
                        CostView::Terms(terms.iter().map(|term| narrowing.term(term)).collect())
                    }
                    (CostModel::Custom(cost), _) => CostView::Custom(CustomCost(cost.clone())),
                    (CostModel::Drone, Some(fleet)) => {
                        CostView::Formation(fleet.costs[index].clone())
                    }
                    (CostModel::Drone, None) => CostView::Terms(Vec::new()),
                },
                gain: narrowing.gain(&whole_gain),
                gain_plan: problem
                    .fleet
                    .is_none()
                    .then(|| problem.gain_plan(narrowing.outputs, learning.clone())),
                local_output: narrowing.outputs.is_some(),
                bounds: agent.bounds.clone(),
                limits: limits[index].clone(),
                fleet: steering.fleet.clone(),
                flight: steering.flight.clone().filter(|_| problem.is_on_board()),
                sensitivities: sensitivities.clone(),
                allowance: allowance.clone(),
                initial_input: plant.initial_input.clone(),
                mission: mission.clone(),
                timeouts: problem.timeouts,
            }
        });
        Ok(Self {
            agents: agents.collect(),
            plant,
            mission: steering,
        })
    }
}

fn sensitivities(problem: &Problem) -> Vec<Sensitivity> {
    let Some(fleet) = problem
        .fleet()
        .filter(|fleet| fleet.free_points().next().is_some() && !problem.has_custom_cost())
    else {
        return Vec::new();
    };
    let optimum = (!fleet.is_quadratic())
        .then(|| {
            analysis::optimum(
                problem,
                &problem.plant.disturbance,
                Some(&fleet.first_places()),
            )
            .ok()
        })
        .flatten();
    let optimum =
        optimum.map(|optimum| (problem.plant.output_at_rest(&optimum.input), optimum.input));
    fleet.sensitivities(
        &problem.graph,
        optimum.as_ref().map(|(output, input)| [&input[..], output]),
    )
}

/// It holds no mission yet.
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
        measures: (0..problem.agents.len())
            .map(|agent| super::limits::measures(problem, agent).map(<[usize]>::to_vec))
            .collect(),
        model: problem.plant.clone(),
        external: problem.external,
        latency: problem.latency,
        initial_input: problem.initial_input().into(),
        gusts: gusts.collect(),
        later_models: problem
            .events
            .iter()
            .filter_map(|event| match &event.change {
                Change::Plant(model) => Some((event.at, model.clone())),
                _ => None,
            })
            .collect(),
        size: problem.size(),
        drifts: problem.drifts.clone(),
        timeouts: problem.timeouts,
        fleet: problem
            .fleet()
            .zip(problem.fleet_spec())
            .map(|(fleet, spec)| FleetView {
                spec,
                vehicle_stated: fleet.vehicle_stated,
                homes: fleet.homes.clone(),
                points: fleet.points.clone(),

                bridge: problem.bridge.clone(),
                mission: Arc::default(),
                stable_limit: None,
                has_formation: Some(fleet.has_formation()),
                drone: None,
            }),
    }
}

/// The inputs that an agent keeps and the outputs that it receives; `None` for all.
struct Narrowing<'a> {
    inputs: Option<Vec<usize>>,
    outputs: Option<&'a [usize]>,
}

impl<'a> Narrowing<'a> {
    fn of(problem: &Problem, agent: usize, outputs: Option<&'a [usize]>) -> Self {
        let neighborhood = std::iter::once(agent).chain(problem.graph.neighbors(agent));
        let in_pieces = problem.method.algorithm().holding() == Holding::Neighborhood
            && problem.fleet.is_none();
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
            series: term.series.clone(),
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
}

/// Refuses a method that cannot serve this problem, or not within the memory limit, with the reason.
pub fn admit_method(problem: &Problem) -> Result<()> {
    super::size::admit(problem)
        .map_err(|cause| Error::input(cause.to_string()).at(&problem.origin))?;
    let algorithm = problem.method.algorithm();
    let outcome = algorithm.admit(problem).and_then(|()| {
        problem
            .gain_changes()
            .into_iter()
            .try_for_each(|time| algorithm.admit(&problem.at(time)))
    });
    outcome.map_err(|cause| Error::input(format!("{}: method: {cause}", problem.origin)))
}
