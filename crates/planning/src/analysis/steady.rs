//! Where the loop comes to rest, by one linear solve.

use fdgd_core::math::dense;
use fdgd_core::math::vector::{add_scaled, dot};
use fdgd_core::method::Rest;
use fdgd_core::problem::Problem;
use nalgebra::DMatrix;

use super::costs::feedback_gradient;
use super::quadratic::matrix_of;
use super::{Optimum, Quadratic};

const MOST_UNKNOWNS: usize = 2500;

/// Each agent's copy of u at rest; one input for all, with a method whose copies come to agree.
/// `None` where that takes more than a linear solve of moderate size.
pub fn rest_point(problem: &Problem, step_size: f64, optimum: &Optimum) -> Option<Vec<Vec<f64>>> {
    let size = problem.blocks.inputs();
    let rest = problem.method.algorithm().rest(problem);
    let rests_apart = rest == Rest::Apart;
    if rest == Rest::Unknown {
        return None;
    }
    let factor = |input: usize| problem.scaling.get(input).copied().unwrap_or(1.0);
    let is_unanimous =
        !problem.has_custom_cost() && problem.fleet().is_some_and(|fleet| fleet.seeks_places());
    if is_unanimous || (!rests_apart && problem.believed_gain.is_none()) {
        return Some(vec![optimum.input.clone()]);
    }
    let copies = if rests_apart { problem.agents.len() } else { 1 };
    if problem.fleet.is_some()
        || problem.has_constraints()
        || !Quadratic::is_exact_for(problem)
        || copies * size > MOST_UNKNOWNS
    {
        return None;
    }

    // The unknown is each copy's distance from the optimum.
    let quadratic = Quadratic::new(problem);
    let mut scratch = quadratic.scratch();
    let copy_of = |agent: usize| {
        if rests_apart {
            agent * size..(agent + 1) * size
        } else {
            0..size
        }
    };
    let system = matrix_of(copies * size, |state, imbalance| {
        let input: Vec<f64> = (0..problem.agents.len())
            .flat_map(|agent| &state[copy_of(agent)][problem.blocks.of(agent)])
            .copied()
            .collect();
        let output = problem.plant.g.product(&input);
        for agent in 0..problem.agents.len() {
            let (own, imbalance) = (&state[copy_of(agent)], &mut imbalance[copy_of(agent)]);
            quadratic.add_gradient(
                agent,
                &quadratic.gain,
                [own, &output],
                imbalance,
                &mut scratch,
            );
            for &(neighbor, weight) in problem.graph.links(agent).iter().filter(|_| rests_apart) {
                let theirs = &state[copy_of(neighbor)];
                (0..size).for_each(|at| {
                    imbalance[at] += weight / (step_size * factor(at)) * (own[at] - theirs[at])
                });
            }
            // Along a flat direction any point would do; this picks the optimum's.
            optimum
                .flat
                .iter()
                .for_each(|direction| add_scaled(imbalance, dot(direction, own), direction));
        }
    });
    let output = problem.plant.output_at_rest(&optimum.input);
    let mut pull = DMatrix::zeros(copies * size, 1);
    for agent in 0..problem.agents.len() {
        let gradient = feedback_gradient(
            &problem.agents[agent..=agent],
            problem.agents_gain(),
            &optimum.input,
            &output,
        );
        add_scaled(&mut pull.as_mut_slice()[copy_of(agent)], -1.0, &gradient);
    }
    let offsets = dense::solve(&system, &pull)?;
    let at_rest = |offset: &[f64]| {
        offset
            .iter()
            .zip(&optimum.input)
            .map(|(offset, optimal)| offset + optimal)
            .collect()
    };
    Some(offsets.as_slice().chunks(size).map(at_rest).collect())
}
