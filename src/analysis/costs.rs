//! The costs as seen by someone who knows them all: over all of u and all of y.

use crate::drone::{Fleet, FormationCost, Places, Vector, point_of};
use crate::math::matrix::Matrix;
use crate::math::vector::add_scaled;
use crate::model::graph::Graph;
use crate::model::{AgentModel, CostModel, Problem};

fn measured(agent: &AgentModel, output: &[f64]) -> Vec<f64> {
    agent.measures.as_ref().map_or_else(
        || output.to_vec(),
        |outputs| outputs.iter().map(|&index| output[index]).collect(),
    )
}

fn mean_miss(
    output: &[f64],
    places: &Places,
    drones: impl Iterator<Item = usize> + Clone,
) -> Vector {
    drones
        .clone()
        .map(|drone| places.miss(output, drone))
        .sum::<Vector>()
        / drones.count().max(1) as f64
}

/// ΣΦᵢ over the agents that are `live`.
pub fn total_cost(
    problem: &Problem,
    input: &[f64],
    output: &[f64],
    places: &Places,
    live: &[bool],
) -> f64 {
    let mean = mean_miss(
        output,
        places,
        (0..places.slots.len()).filter(|&drone| live[drone]),
    );
    let cost = |(index, agent): (usize, &AgentModel)| match (&agent.cost, &problem.fleet) {
        (CostModel::Terms(terms), _) => terms.iter().map(|term| term.value(input, output)).sum(),
        (CostModel::Custom(cost), _) => cost.value(input, &measured(agent, output)),
        (CostModel::Formation, Some(fleet)) => {
            let neighbors = problem
                .graph
                .neighbors(index)
                .filter(|&drone| live[drone])
                .map(|drone| places.miss(output, drone));
            fleet.cost_of(index).value(
                point_of(input, index),
                places.miss(output, index),
                neighbors,
                mean,
            )
        }
        (CostModel::Formation, None) => 0.0,
    };
    problem
        .agents
        .iter()
        .enumerate()
        .filter(|(index, _)| live[*index])
        .map(cost)
        .sum()
}

/// ∇ᵤΦ followed by ∇ᵧΦ, for an agent that is not a drone.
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
        CostModel::Formation => {}
    }
    gradients
}

/// `Σ ∇ᵤΦᵢ + gainᵀ ∇ᵧΦᵢ` over `agents`, none of them a drone.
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

/// The same for a whole fleet, in time linear in its size.
pub fn fleet_gradient(
    fleet: &Fleet,
    graph: &Graph,
    gain: &Matrix,
    places: &Places,
    input: &[f64],
    output: &[f64],
) -> Vec<f64> {
    let common = FormationCost::centroid_gradient(mean_miss(output, places, 0..fleet.count()));
    let (mut by_input, mut by_output) = (Vec::new(), Vec::new());
    for drone in 0..fleet.count() {
        let (cost, miss) = (fleet.cost_of(drone), places.miss(output, drone));
        let links: Vector = graph
            .neighbors(drone)
            .map(|other| FormationCost::link_gradient(miss, places.miss(output, other)))
            .sum();
        // Each link is in the costs of both its ends.
        by_output.extend(&(common + cost.anchor_gradient(miss) + 2.0 * links));
        by_input.extend(&cost.effort_gradient(point_of(input, drone)));
    }
    gain.add_transposed_product(&by_output, &mut by_input);
    by_input
}
