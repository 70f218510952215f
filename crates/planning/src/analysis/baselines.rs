//! Where the agents would end without cooperating.

use fdgd_core::drone::FlightPlan;
use fdgd_core::math::dense;
use fdgd_core::math::vector::{add_scaled, distance, norm};
use fdgd_core::model::constraint;
use fdgd_core::problem::Draft;

use super::Quadratic;
use super::costs::{feedback_gradient, spelled_out};

const MOST_ROUNDS: usize = 200_000;

/// The input at which no agent can lower its own cost by changing its own block, within its bounds: a Nash equilibrium.
/// It is found by letting each descend its own gradient, and is `None` if that does not come to rest.
pub fn selfish_input(
    problem: &Draft,
    disturbance: &[f64],
    plan: Option<&FlightPlan>,
) -> Option<Vec<f64>> {
    let (quadratic, problem) = (Quadratic::new(problem), spelled_out(problem, plan));
    let stiffness = dense::spectral_norm(&quadratic.jacobian(&quadratic.plant.g));
    let step_size = 0.25 / stiffness.max(f64::MIN_POSITIVE);
    let offset = problem.plant.h.product(disturbance);
    let mut input = problem.initial_input();
    for _ in 0..MOST_ROUNDS {
        let (before, mut output) = (input.clone(), offset.clone());
        problem.plant.g.add_product(&before, &mut output);
        for (index, agent) in problem.agents.iter().enumerate() {
            let gradient = feedback_gradient(
                std::slice::from_ref(agent),
                &problem.plant.g,
                &before,
                &output,
            );
            let block = problem.blocks.of(index);
            add_scaled(
                &mut input[block.clone()],
                -step_size,
                &gradient[block.clone()],
            );
            constraint::project(&agent.bounds, &mut input[block]);
        }
        if distance(&input, &before) <= 1e-12 * norm(&input) {
            return Some(input).filter(|input| norm(input).is_finite());
        }
    }
    None
}
