//! The factors on the inputs' gradients that `auto` chooses.

use fdgd_core::Result;
use fdgd_core::math::vector::is_positive;
use fdgd_core::model::StepSize;
use fdgd_core::model::cost::Loss;
use fdgd_core::problem::{AgentModel, Problem};

use super::auto::three_digits;
use super::curvature_of;

/// Scaling has to shrink the condition number by this factor, since it also changes what the step size means.
const WORTHWHILE: f64 = 2.0;
/// From this ratio between two inputs' factors, their units differ, whatever the condition number says.
const UNEVEN: f64 = 1e3;
/// A typical price moves an input without curvature by this many times its range. Only the differences between prices are left of that.
const RANGES_PER_STEP: f64 = 10.0;

/// Gives every input the same curvature, if that helps and the step size is left to `auto`.
pub fn with_scaling(problem: Problem) -> Result<Problem> {
    if problem.step_size != StepSize::Auto || problem.fleet.is_some() || !problem.scaling.is_empty()
    {
        return Ok(problem);
    }
    let curvature = curvature_of(&problem);
    let (mut factors, mut is_priced) = (curvature.units.map(|unit| unit * unit), false);
    for (input, factor) in priced_factors(&problem).into_iter().enumerate() {
        if let Some(factor) = factor.filter(|_| curvature.hessian[(input, input)] <= 0.0) {
            (factors[input], is_priced) = (factor, true);
        }
    }
    let factors = factors.map(three_digits);
    let spread = factors.max() / factors.min();
    let condition = |scaling: &[f64]| {
        curvature
            .range(scaling)
            .map_or(1.0, |(least, most)| most / least)
    };
    let helps =
        || spread > WORTHWHILE && WORTHWHILE * condition(factors.as_slice()) < condition(&[]);
    if factors.iter().copied().all(is_positive) && (is_priced || spread > UNEVEN || helps()) {
        return Ok(problem.edit(|draft| draft.scaling = factors.data.into())?);
    }
    Ok(problem)
}

/// Per input, the factor that suits it if only prices move it. `None` without prices.
fn priced_factors(problem: &Problem) -> Vec<Option<f64>> {
    let mut prices = vec![0.0; problem.blocks.inputs()];
    let mut by_output = vec![0.0; problem.plant.outputs()];
    for term in problem
        .agents
        .iter()
        .flat_map(AgentModel::terms)
        .filter(|term| term.loss == Loss::Price)
    {
        // A price that follows a series counts with its largest.
        let mut largest = term.reference.clone();
        for (series, (_, row)) in term
            .series
            .iter()
            .flat_map(|series| series.rows.iter().map(move |row| (series, row)))
        {
            largest[series.first..]
                .iter_mut()
                .zip(row)
                .for_each(|(largest, price)| *largest = largest.abs().max(price.abs()));
        }
        term.on_input.add_transposed_product(&largest, &mut prices);
        term.on_output
            .add_transposed_product(&largest, &mut by_output);
    }
    problem
        .agents_gain()
        .add_transposed_product(&by_output, &mut prices);
    let mut sorted: Vec<f64> = prices
        .iter()
        .map(|price| price.abs())
        .filter(|&price| price > 0.0)
        .collect();
    sorted.sort_by(f64::total_cmp);
    let typical = sorted.get(sorted.len().saturating_sub(1) / 2);
    let size = problem.size();
    let factor = |(input, price): (usize, &f64)| {
        let owner = problem.blocks.owner_of(input);
        let bounds = problem.agents[owner]
            .bounds
            .get(input - problem.blocks.of(owner).start);
        let range = bounds
            .and_then(|bounds| Some(bounds.max? - bounds.min?))
            .filter(|&range| range > 0.0);
        Some(RANGES_PER_STEP * range.unwrap_or(size).min(10.0 * size) / price.abs().max(*typical?))
    };
    prices.iter().enumerate().map(factor).collect()
}
