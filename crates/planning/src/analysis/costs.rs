//! The costs as seen by someone who knows them all: over all of u and all of y.

use std::borrow::Cow;

use fdgd_core::drone::FlightPlan;
use fdgd_core::math::matrix::Matrix;
use fdgd_core::math::vector::add_scaled;
use fdgd_core::problem::{AgentModel, CostModel, Draft};

/// The same problem with the fleet's costs under `plan` written as plain terms.
pub fn spelled_out<'a>(problem: &'a Draft, plan: Option<&FlightPlan>) -> Cow<'a, Draft> {
    let Some((fleet, plan)) = problem.fleet().zip(plan) else {
        return Cow::Borrowed(problem);
    };
    let mut plain = Draft {
        fleet: None,
        ..problem.clone()
    };
    for (index, agent) in plain.agents.iter_mut().enumerate() {
        if matches!(agent.cost, CostModel::Drone) {
            agent.cost = CostModel::Terms(fleet.terms(&problem.graph, plan, index));
        }
    }
    Cow::Owned(plain)
}

fn measured(agent: &AgentModel, output: &[f64]) -> Vec<f64> {
    agent.measures.as_ref().map_or_else(
        || output.to_vec(),
        |outputs| outputs.iter().map(|&index| output[index]).collect(),
    )
}

/// ΣΦᵢ over the agents that are `live`.
pub fn total_cost(
    problem: &Draft,
    input: &[f64],
    output: &[f64],
    plan: Option<&FlightPlan>,
    live: &[bool],
) -> f64 {
    let of_drones = (problem.fleet().zip(plan))
        .map(|(fleet, plan)| fleet.costs(&problem.graph, plan, [input, output], live));
    let cost = |(index, agent): (usize, &AgentModel)| match &agent.cost {
        CostModel::Terms(terms) => terms.iter().map(|term| term.value(input, output)).sum(),
        CostModel::Custom(cost) => cost.value(input, &measured(agent, output)),
        CostModel::Drone => of_drones.as_ref().map_or(0.0, |costs| costs[index]),
    };
    let agents = problem.agents.iter().enumerate();
    agents.filter(|(index, _)| live[*index]).map(cost).sum()
}

/// ∇ᵤΦ followed by ∇ᵧΦ, for an agent of a problem that is [`spelled_out`].
pub fn partial_gradients(agent: &AgentModel, input: &[f64], output: &[f64]) -> Vec<f64> {
    let mut gradients = vec![0.0; input.len() + output.len()];
    let (by_input, by_output) = gradients.split_at_mut(input.len());
    match &agent.cost {
        CostModel::Terms(terms) => {
            terms.iter().for_each(|term| {
                term.add_gradient(
                    input,
                    output,
                    by_input,
                    by_output,
                    &mut vec![0.0; 2 * term.rows()],
                )
            });
        }
        CostModel::Custom(cost) => {
            let seen = measured(agent, output);
            let mut by_seen = vec![0.0; seen.len()];
            cost.add_gradient(input, &seen, by_input, &mut by_seen);
            for (place, slope) in by_seen.into_iter().enumerate() {
                by_output[agent
                    .measures
                    .as_ref()
                    .map_or(place, |outputs| outputs[place])] = slope;
            }
        }
        CostModel::Drone => {}
    }
    gradients
}

/// `Σ ∇ᵤΦᵢ + gainᵀ ∇ᵧΦᵢ` over `agents`, of a problem that is [`spelled_out`].
pub fn feedback_gradient(
    agents: &[AgentModel],
    gain: &Matrix,
    input: &[f64],
    output: &[f64],
) -> Vec<f64> {
    let mut sum = vec![0.0; input.len() + output.len()];
    agents
        .iter()
        .for_each(|agent| add_scaled(&mut sum, 1.0, &partial_gradients(agent, input, output)));
    let by_output = sum.split_off(input.len());
    gain.add_transposed_product(&by_output, &mut sum);
    sum
}

/// The most that one step from the start moves an input. A limit that holds it back is kept only to the rounding errors of that.
pub fn first_step(problem: &Draft, step_size: f64) -> f64 {
    let input = problem.initial_input();
    let gradient = feedback_gradient(
        &problem.agents,
        &problem.plant.g,
        &input,
        &problem.plant.output_at_rest(&input),
    );
    let steps = gradient
        .iter()
        .enumerate()
        .map(|(at, slope)| (step_size * slope * problem.scaling.get(at).unwrap_or(&1.0)).abs());
    steps.fold(0.0, f64::max)
}
