//! The costs as seen by someone who knows them all: over all of u and all of y.

use std::borrow::Cow;

use fdgd_core::math::matrix::Matrix;
use fdgd_core::math::vector::add_scaled;
use fdgd_core::model::{AgentModel, CostModel, Draft, Goal};

/// The same problem with the domain's costs under `goal` written as plain terms.
pub fn spelled_out<'a>(problem: &'a Draft, goal: Option<&Goal>) -> Cow<'a, Draft> {
    let Some((domain, goal)) = problem.domain.as_ref().zip(goal) else {
        return Cow::Borrowed(problem);
    };
    let mut plain = Draft {
        domain: None,
        ..problem.clone()
    };
    for (index, agent) in plain.agents.iter_mut().enumerate() {
        if matches!(agent.cost, CostModel::OfDomain) {
            agent.cost = CostModel::Terms(domain.terms(&problem.graph, goal, index));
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
    goal: Option<&Goal>,
    live: &[bool],
) -> f64 {
    let of_domain = (problem.domain.as_ref().zip(goal))
        .map(|(domain, goal)| domain.costs(&problem.graph, goal, [input, output], live));
    let cost = |(index, agent): (usize, &AgentModel)| match &agent.cost {
        CostModel::Terms(terms) => terms.iter().map(|term| term.value(input, output)).sum(),
        CostModel::Custom(cost) => cost.value(input, &measured(agent, output)),
        CostModel::OfDomain => of_domain.as_ref().map_or(0.0, |costs| costs[index]),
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
        CostModel::OfDomain => {}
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
