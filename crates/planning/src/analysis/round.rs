//! The optimum within round bounds, by sequential quadratic programming: each is replaced by its tangent and its curvature.

use fdgd_core::math::matrix::Matrix;
use fdgd_core::math::vector::{distance, norm};
use fdgd_core::model::constraint::{Interval, Limit, side_name};
use fdgd_core::model::cost::{Loss, Term};
use fdgd_core::problem::{AgentModel, CostModel, Draft};

use super::optimum::{NoOptimum, Optimum, optimum};

const MOST_STEPS: usize = 100;
/// No agent of a scenario can have this name.
const HOLDER: &str = "round bounds";

fn tangent_name(ball: usize) -> String {
    format!(
        "{} of {}",
        side_name(1.0),
        Limit::default().describe(HOLDER, ball)
    )
}

pub fn optimum_within_radii(problem: &Draft, disturbance: &[f64]) -> Result<Optimum, NoOptimum> {
    let (inputs, outputs) = (problem.plant.inputs(), problem.plant.outputs());
    let mut flat = problem.clone();
    let mut balls = Vec::new();
    for (index, agent) in flat.agents.iter_mut().enumerate() {
        let Some(radius) = agent.radius.take() else {
            continue;
        };
        // A box well outside the ball keeps a priced input finite.
        for Interval { min, max } in &mut agent.bounds {
            (*min, *max) = (min.or(Some(-2.0 * radius)), max.or(Some(2.0 * radius)));
        }
        balls.push((index, problem.blocks.of(index), radius));
    }
    // An agent with no inputs holds the tangents and the curvature.
    let holder = flat.agents.len();
    flat.agents
        .push(AgentModel::new(HOLDER.into(), CostModel::Terms(Vec::new())));
    flat.blocks = fdgd_core::model::Blocks::new(
        (0..holder)
            .map(|agent| problem.blocks.of(agent).len())
            .chain([0]),
    );

    let mut last: Option<Vec<f64>> = None;
    for _ in 0..MOST_STEPS {
        let mut found = optimum(&flat, disturbance, None)?;
        let is_still = last
            .as_ref()
            .is_some_and(|last| distance(last, &found.input) <= 1e-9 * norm(last));
        let is_inside = balls
            .iter()
            .all(|(_, block, radius)| norm(&found.input[block.clone()]) <= radius * (1.0 + 1e-9));
        if is_inside && (is_still || last.is_none()) {
            for active in &mut found.active {
                if let Some(ball) = (0..balls.len()).find(|&ball| active.name == tangent_name(ball))
                {
                    active.name = format!("radius of {}", problem.agents[balls[ball].0].name);
                }
            }
            return Ok(found);
        }
        let (mut tangents, mut terms) = (Vec::new(), Vec::new());
        for (ball, (_, block, radius)) in balls.iter().enumerate() {
            let own = &found.input[block.clone()];
            let length = norm(own);
            let normal = own.iter().map(|value| {
                if length > 0.0 {
                    value / length
                } else {
                    (own.len() as f64).sqrt().recip()
                }
            });
            tangents.push(Limit {
                range: Interval {
                    min: None,
                    max: Some(*radius),
                },
                on_input: block.clone().zip(normal).collect(),
                ..Limit::default()
            });
            let pushing = found
                .active
                .iter()
                .find(|active| active.name == tangent_name(ball));
            terms.extend(pushing.map(|active| {
                Term {
                    on_input: Matrix::slice(block.clone(), inputs),
                    on_output: Matrix::zero(own.len(), outputs),
                    reference: own
                        .iter()
                        .map(|value| value * radius / length.max(*radius))
                        .collect(),
                    loss: Loss::Square {
                        weight: active.multiplier / radius,
                    },
                    series: None,
                }
            }));
        }
        (flat.agents[holder].limits, flat.agents[holder].cost) =
            (tangents, CostModel::Terms(terms));
        last = Some(found.input);
    }
    Err(NoOptimum::Unsolved)
}
