//! Keeps the distance from the optimum at which F-DGD rests within 1%.

use fdgd_core::Result;
use fdgd_core::math::vector::norm;
use fdgd_core::method::Rest;
use fdgd_core::problem::Problem;

use super::auto::{BUDGET, three_digits};
use super::trial::{Outcome, Trial};
use crate::analysis::{self, Optimum};
use crate::split::Tuning;

/// Of the optimum's length: the most that is accepted, and what a smaller step size aims at.
const MOST: f64 = 0.0095;
const AIM: f64 = 0.008;
const MOST_TRIES: usize = 10;
const MOST_ROUNDS: u64 = 400_000;

/// Lowers the step size until the offset is small enough, at the start of the scenario and at its end.
pub fn narrowed(
    problem: &Problem,
    mut tuning: Tuning,
    warnings: &mut Vec<String>,
) -> Result<Tuning> {
    if problem.method.algorithm().rest(problem) != Rest::Apart
        || problem.fleet.is_some()
        || problem.is_paper
        || !problem.has_coupled_costs()
    {
        return Ok(tuning);
    }
    for time in [0.0]
        .into_iter()
        .chain(problem.last_change().map(|_| f64::INFINITY))
    {
        // The offset depends on neither the plant's dynamics nor the network, and no step size mends a wrong G.
        let model = problem.frozen_at(time).as_static().edit(|draft| {
            (draft.believed_gain, draft.external, draft.network) = Default::default()
        })?;
        let Ok(optimum) = analysis::optimum(&model, &model.plant.disturbance, None) else {
            continue;
        };
        let mut size = norm(&optimum.input);
        for tries in 0..=MOST_TRIES {
            let Some(offset) = offset(&model, &tuning, &optimum)?.filter(|_| tries < MOST_TRIES)
            else {
                warnings.push(format!("`auto` could not confirm that the step size {} keeps F-DGD within 1% of the optimum; `--method exact` rests on it", tuning.step_size));
                return Ok(tuning);
            };
            // An optimum at zero gives no length to judge by.
            if size <= 1e-6 * offset {
                size = offset;
            }
            if offset <= MOST * size + 1e-9 * norm(&model.initial_input()) {
                break;
            }
            tuning.step_size = three_digits(tuning.step_size * AIM * size / offset);
        }
    }
    Ok(tuning)
}

fn offset(model: &Problem, tuning: &Tuning, optimum: &Optimum) -> Result<Option<f64>> {
    if let Some(copies) = analysis::rest_point(model, tuning.step_size, optimum) {
        let input: Vec<f64> = copies
            .iter()
            .enumerate()
            .flat_map(|(agent, copy)| &copy[model.blocks.of(agent)])
            .copied()
            .collect();
        return Ok(Some(optimum.distance(&input)));
    }
    // From the optimum, the way to the rest is short.
    let near = model
        .clone()
        .edit(|draft| draft.initial_estimate.clone_from(&optimum.input))?;
    let (outcome, engine) = Trial::new(&near, 0, BUDGET, MOST_ROUNDS)?.run(tuning)?;
    Ok((outcome <= Outcome::Slowing { movement: 1e-2 }).then(|| optimum.distance(engine.input())))
}
