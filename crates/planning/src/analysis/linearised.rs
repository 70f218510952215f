//! The agents' gradients as linear maps, with the active constraints held active.

use fdgd_core::math::vector::{add_scaled, dot, norm, probe};
use fdgd_core::model::constraint::{Limit, LimitGains};

use super::{Constraint, Quadratic, Stage};

struct ActiveLimit {
    agent: usize,
    limit: Limit,
    /// Its normal, divided by `length`.
    direction: Vec<f64>,
    length: f64,
}

pub struct Linearised {
    pub quadratic: Quadratic,
    pub is_live: Vec<bool>,
    /// The inputs that cannot move: those at a bound, and those of a stopped agent.
    pub pinned: Vec<usize>,
    scaling: Vec<f64>,
    limits: Vec<ActiveLimit>,
    gains: LimitGains,
}

/// What an agent has in one round.
#[derive(Clone, Copy)]
pub struct Seen<'a> {
    pub copy: &'a [f64],
    pub applied: &'a [f64],
    pub output: &'a [f64],
}

impl Linearised {
    pub fn new(quadratic: Quadratic, stage: &Stage, gains: LimitGains) -> Self {
        let (problem, stopped) = (
            &stage.problem,
            (0..quadratic.agents()).filter(|&agent| !stage.is_live[agent]),
        );
        let (mut pinned, mut limits): (Vec<usize>, _) = (
            stopped
                .flat_map(|agent| quadratic.blocks.of(agent))
                .collect(),
            Vec::new(),
        );
        for &constraint in &stage.active {
            match constraint {
                Constraint::Bound(input) => pinned.push(input),
                Constraint::Limit(owner, index) => {
                    let active = &problem.agents[owner].limits[index];
                    // Every agent that watches the same limit keeps a multiplier for it.
                    let twins = problem.agents.iter().enumerate().filter(|(agent, model)| {
                        stage.is_live[*agent] && model.limits.contains(active)
                    });
                    for (agent, _) in twins {
                        let normal = active.normal(&quadratic.gain, |input| input);
                        let length = (0..normal.len())
                            .map(|at| normal[at].powi(2) * problem.scaling.get(at).unwrap_or(&1.0))
                            .sum::<f64>()
                            .sqrt();
                        if !limits.iter().any(|known: &ActiveLimit| {
                            known.agent == agent && known.limit == *active
                        }) {
                            limits.push(ActiveLimit {
                                agent,
                                limit: active.clone(),
                                direction: normal.iter().map(|entry| entry / length).collect(),
                                length,
                            });
                        }
                    }
                }
            }
        }
        Self {
            quadratic,
            is_live: stage.is_live.clone(),
            pinned,
            scaling: problem.scaling.clone(),
            limits,
            gains,
        }
    }

    pub fn multipliers(&self) -> usize {
        self.limits.len()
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

/// `memory` is the multipliers, which it moves on and keeps multiplied by the step size, and the quadratic's scratch.
#[multiversion::multiversion(targets("x86_64+avx2"))]
pub fn write_gradient_of(
    linear: &Linearised,
    agent: usize,
    seen: Seen,
    step_size: f64,
    memory: [&mut [f64]; 2],
    gradient: &mut [f64],
) {
    let [multipliers, scratch] = memory;
    gradient.fill(0.0);
    if !linear.is_live[agent] {
        return;
    }
    linear.quadratic.add_gradient(
        agent,
        &linear.quadratic.gain,
        [seen.copy, seen.output],
        gradient,
        scratch,
    );
    for (active, multiplier) in linear
        .limits
        .iter()
        .zip(multipliers)
        .filter(|(active, _)| active.agent == agent)
    {
        let violation = active.limit.value(seen.applied, seen.output) / active.length;
        *multiplier += linear.gains.multiplier * violation;
        add_scaled(
            gradient,
            (*multiplier + linear.gains.penalty * violation) / step_size,
            &active.direction,
        );
    }
    gradient
        .iter_mut()
        .zip(&linear.scaling)
        .for_each(|(slope, factor)| *slope *= factor);
}
