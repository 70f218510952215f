//! The agents' gradients as linear maps, with the active bounds held active.

use fdgd_core::math::vector::{dot, norm, probe};

use super::{Quadratic, Stage};

pub struct Linearised {
    pub quadratic: Quadratic,
    pub is_live: Vec<bool>,
    /// The inputs that cannot move: those at a bound, and those of a stopped agent.
    pub pinned: Vec<usize>,
    scaling: Vec<f64>,
}

impl Linearised {
    pub fn new(quadratic: Quadratic, stage: &Stage) -> Self {
        let stopped = (0..quadratic.agents()).filter(|&agent| !stage.is_live[agent]);
        let pinned = stopped
            .flat_map(|agent| quadratic.blocks.of(agent))
            .chain(stage.at_bounds.iter().copied());
        Self {
            pinned: pinned.collect(),
            is_live: stage.is_live.clone(),
            scaling: stage.problem.scaling.clone(),
            quadratic,
        }
    }

    /// Roughly the largest gradient per unit of input, of each agent. The plant's output can reach `gain` times its input.
    pub fn stiffnesses(&self, gain: f64) -> impl Iterator<Item = f64> {
        let root = |at: usize| self.scaling.get(at).map_or(1.0, |factor| factor.sqrt());
        let (quadratic, mut scratch) = (&self.quadratic, self.quadratic.scratch());
        let mut input = probe(quadratic.inputs());
        let overshoot = gain / norm(&quadratic.plant.g.product(&input)).max(f64::MIN_POSITIVE);
        input
            .iter_mut()
            .enumerate()
            .for_each(|(at, value)| *value *= root(at));
        let output: Vec<f64> = match self.scaling.is_empty() {
            true => probe(quadratic.plant.outputs())
                .iter()
                .map(|value| value * gain)
                .collect(),
            false => quadratic
                .plant
                .g
                .product(&input)
                .iter()
                .map(|value| value * overshoot.min(1e3))
                .collect(),
        };
        (0..quadratic.agents()).map(move |agent| {
            let mut gradient = vec![0.0; input.len()];
            quadratic.add_gradient(
                agent,
                &quadratic.gain,
                [&input, &output],
                &mut gradient,
                &mut scratch,
            );
            gradient
                .iter_mut()
                .enumerate()
                .for_each(|(at, slope)| *slope *= root(at));
            (dot(&gradient, &gradient) * input.len() as f64).sqrt()
        })
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
pub fn write_gradient_of(
    linear: &Linearised,
    agent: usize,
    seen: [&[f64]; 2],
    scratch: &mut [f64],
    gradient: &mut [f64],
) {
    gradient.fill(0.0);
    if linear.is_live[agent] {
        linear
            .quadratic
            .add_gradient(agent, &linear.quadratic.gain, seen, gradient, scratch);
        gradient
            .iter_mut()
            .zip(&linear.scaling)
            .for_each(|(slope, factor)| *slope *= factor);
    }
}
