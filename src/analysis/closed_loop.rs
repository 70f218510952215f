//! Plant and agents together as one linear map: a round in lockstep, with no constraint active and nothing lost.

use super::Quadratic;
use crate::drone::Fleet;
use crate::math::dense::SymmetricEigen;
use crate::math::vector::{add_scaled, dot, norm};
use crate::method::{PENALTY, fdgd};
use crate::model::Method;
use crate::model::graph::Graph;
use crate::model::plant::LinearModel;

/// The agents' part of a loop.
pub trait Feedback {
    fn states(&self) -> usize;

    /// The multiplications in one round.
    fn work(&self) -> usize;

    /// Roughly the largest gradient per unit of input, where the plant's output is `gain` times its input.
    fn stiffness(&self, gain: f64) -> f64;

    fn write_input(&self, state: &[f64], input: &mut [f64]);

    fn advance(&self, step_size: f64, state: &[f64], output: &[f64], next: &mut [f64]);
}

/// Its state is the plant's, then the outputs on their way, then the agents'.
pub struct ClosedLoop {
    pub plant: std::sync::Arc<LinearModel>,
    /// In rounds.
    pub latency: usize,
    pub feedback: Box<dyn Feedback>,
}

impl ClosedLoop {
    pub fn states(&self) -> usize {
        self.plant.states() + self.latency * self.plant.outputs() + self.feedback.states()
    }

    pub fn work(&self) -> usize {
        self.states()
            + self.plant.a.work()
            + self.plant.b.work()
            + self.plant.c.work()
            + self.feedback.work()
    }

    pub fn advance(&self, step_size: f64, state: &[f64], next: &mut [f64]) {
        let (states, outputs) = (self.plant.states(), self.plant.outputs());
        let agents_from = states + self.latency * outputs;
        let mut input = vec![0.0; self.plant.inputs()];
        self.feedback.write_input(&state[agents_from..], &mut input);
        // The newest output first.
        let mut travelling = [&vec![0.0; outputs], &state[states..agents_from]].concat();
        self.plant
            .write_output(&state[..states], &input, &mut travelling[..outputs]);
        let (still_travelling, seen) = travelling.split_at(self.latency * outputs);
        next[..states].fill(0.0);
        self.plant
            .add_motion(&state[..states], &input, &mut next[..states]);
        next[states..agents_from].copy_from_slice(still_travelling);
        self.feedback.advance(
            step_size,
            &state[agents_from..],
            seen,
            &mut next[agents_from..],
        );
    }
}

/// Any method on any problem.
///
/// The state of `exact` is the copies and, per agent, `Dᵢ = Σⱼ (sᵢⱼ − sⱼᵢ)`: on a perfect network nothing else of s matters.
/// That of `local` is u and the sum of the pieces received.
pub struct Agents {
    pub problem: Quadratic,
    pub graph: Graph,
    pub method: Method,
}

impl Feedback for Agents {
    fn states(&self) -> usize {
        let (agents, inputs) = (self.problem.agents(), self.problem.inputs());
        match self.method {
            Method::Fdgd => agents * inputs,
            Method::Exact => 2 * agents * inputs,
            Method::Local => 2 * inputs,
            Method::Centralized => inputs,
        }
    }

    fn work(&self) -> usize {
        let links = self.graph.link_ends();
        self.problem.work() + self.states() * (2 + links / self.graph.agents())
    }

    fn stiffness(&self, gain: f64) -> f64 {
        let (input, output) = (
            probe(self.problem.inputs()),
            probe(self.problem.plant.outputs()),
        );
        let (output, mut scratch) = (
            output.iter().map(|value| value * gain).collect::<Vec<_>>(),
            self.problem.scratch(),
        );
        let of_agents = (0..self.problem.agents()).map(|agent| {
            let mut gradient = vec![0.0; input.len()];
            self.problem.add_gradient(
                agent,
                &self.problem.gain,
                [&input, &output],
                &mut gradient,
                &mut scratch,
            );
            norm(&gradient) * (input.len() as f64).sqrt()
        });
        if self.method.keeps_copies() {
            of_agents.fold(0.0, f64::max)
        } else {
            of_agents.sum()
        }
    }

    fn write_input(&self, state: &[f64], input: &mut [f64]) {
        let stride = if self.method.keeps_copies() {
            input.len()
        } else {
            0
        };
        for agent in 0..self.problem.agents() {
            let block = self.problem.blocks.of(agent);
            input[block.clone()].copy_from_slice(&state[agent * stride..][block]);
        }
    }

    fn advance(&self, step_size: f64, state: &[f64], output: &[f64], next: &mut [f64]) {
        advance_agents(self, step_size, state, output, next);
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn advance_agents(
    agents: &Agents,
    step_size: f64,
    state: &[f64],
    output: &[f64],
    next: &mut [f64],
) {
    let Agents {
        problem,
        graph,
        method,
    } = agents;
    let (count, size) = (problem.agents(), problem.inputs());
    let row = |index: usize| &state[index * size..][..size];
    let (mut gradient, mut scratch) = (vec![0.0; size], problem.scratch());
    if !method.keeps_copies() {
        next.fill(0.0);
        next[..size].copy_from_slice(row(0));
        add_scaled(&mut next[..size], -step_size, &state[size..]);
    }
    // The sum of all Dᵢ never changes and starts at zero. Taking it out removes eigenvalues at 1 that nothing excites.
    let mut mean_difference = vec![0.0; size];
    if *method == Method::Exact {
        (0..count).for_each(|agent| {
            add_scaled(&mut mean_difference, 1.0 / count as f64, row(count + agent))
        });
    }
    for agent in 0..count {
        let own = row(if method.keeps_copies() { agent } else { 0 });
        gradient.fill(0.0);
        problem.add_gradient(
            agent,
            &problem.gain,
            [own, output],
            &mut gradient,
            &mut scratch,
        );
        match method {
            Method::Fdgd => {
                let neighbors = graph
                    .links(agent)
                    .iter()
                    .map(|&(neighbor, weight)| (weight, row(neighbor)));
                let given_away: f64 = graph.links(agent).iter().map(|link| link.1).sum();
                fdgd::update(
                    &mut next[agent * size..][..size],
                    (1.0 - given_away, own),
                    neighbors,
                    &gradient,
                    step_size,
                );
            }
            Method::Exact => {
                let (copies, differences) = next.split_at_mut(count * size);
                let (copy, difference) = (
                    &mut copies[agent * size..][..size],
                    &mut differences[agent * size..][..size],
                );
                let degree = graph.links(agent).len() as f64;
                copy.fill(0.0);
                graph
                    .neighbors(agent)
                    .for_each(|neighbor| add_scaled(copy, 1.0, row(neighbor)));
                for at in 0..size {
                    difference[at] =
                        row(count + agent)[at] - mean_difference[at] + copy[at] - degree * own[at];
                    let auxiliary = (degree * own[at] + copy[at] + difference[at]) / 2.0;
                    copy[at] = (own[at] - step_size * gradient[at] + PENALTY * auxiliary)
                        / (1.0 + PENALTY * degree);
                }
            }
            Method::Local => {
                let block = problem.blocks.of(agent);
                add_scaled(
                    &mut next[block.clone()],
                    -step_size,
                    &gradient[block.clone()],
                );
                gradient[block].fill(0.0);
                add_scaled(&mut next[size..], 1.0, &gradient);
            }
            Method::Centralized => add_scaled(next, -step_size, &gradient),
        }
    }
}

/// Drones under `local` split into one small loop per eigenvector of the graph's Laplacian, whatever their number.
pub struct FleetMode {
    by_input: f64,
    by_output: f64,
    /// The neighbors' share, which is a round old.
    by_old_output: f64,
}

impl FleetMode {
    /// The swarm moving as one, its slowest and its stiffest deformation, and one between.
    pub fn extremes(fleet: &Fleet, graph: &Graph) -> Vec<Self> {
        let by_input = fleet.effort.iter().copied().fold(0.0, f64::max);
        let mode = |centroid: f64, links: f64| Self {
            by_input,
            by_output: 2.0 * fleet.anchor + centroid + links / 2.0,
            by_old_output: links / 2.0,
        };
        let deformations = laplacian_range(graph)
            .into_iter()
            .flat_map(|(low, high)| [low, (low + high) / 2.0, high]);
        deformations
            .map(|links| mode(0.0, links))
            .chain([mode(2.0, 0.0)])
            .collect()
    }
}

impl Feedback for FleetMode {
    fn states(&self) -> usize {
        2
    }

    fn work(&self) -> usize {
        4
    }

    fn stiffness(&self, gain: f64) -> f64 {
        self.by_input + gain * (self.by_output + self.by_old_output)
    }

    fn write_input(&self, state: &[f64], input: &mut [f64]) {
        input[0] = state[0];
    }

    fn advance(&self, step_size: f64, state: &[f64], output: &[f64], next: &mut [f64]) {
        next[0] = state[0]
            - step_size
                * (self.by_input * state[0]
                    + self.by_output * output[0]
                    + self.by_old_output * state[1]);
        next[1] = output[0];
    }
}

/// The smallest non-zero and the largest eigenvalue of the Laplacian, by Lanczos' method. `None` for one agent.
fn laplacian_range(graph: &Graph) -> Option<(f64, f64)> {
    const MOST_STEPS: usize = 300;
    let count = graph.agents();
    let centre = |vector: &mut Vec<f64>| {
        let mean = vector.iter().sum::<f64>() / count as f64;
        vector.iter_mut().for_each(|value| *value -= mean);
    };
    let (mut previous, mut current) = (vec![0.0; count], probe(count));
    let (mut diagonal, mut beside) = (Vec::new(), Vec::new());
    centre(&mut current);
    while diagonal.len() < MOST_STEPS.min(count - 1) && norm(&current) > 1e-8 {
        let length = norm(&current);
        current.iter_mut().for_each(|value| *value /= length);
        let mut next: Vec<f64> = (0..count)
            .map(|agent| {
                graph
                    .neighbors(agent)
                    .map(|other| current[agent] - current[other])
                    .sum()
            })
            .collect();
        let along = dot(&next, &current);
        add_scaled(&mut next, -along, &current);
        add_scaled(&mut next, -length, &previous);
        centre(&mut next);
        diagonal.push(along);
        beside.push(length);
        previous = std::mem::replace(&mut current, next);
    }
    let tridiagonal = nalgebra::DMatrix::from_fn(diagonal.len(), diagonal.len(), |row, column| {
        match row.abs_diff(column) {
            0 => diagonal[row],
            1 => beside[row.max(column)],
            _ => 0.0,
        }
    });
    let values = SymmetricEigen::new(&tridiagonal).values;
    Some((*values.first()?, *values.last()?))
}

/// A fixed vector of length 1 with no special direction.
pub fn probe(size: usize) -> Vec<f64> {
    use rand::{RngExt, SeedableRng};
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(size as u64);
    let vector: Vec<f64> = (0..size)
        .map(|_| random.sample(rand_distr::StandardNormal))
        .collect();
    let length = norm(&vector);
    vector.into_iter().map(|value| value / length).collect()
}
