//! Plant and agents together as one linear map: a round in lockstep, with no constraint active and nothing lost.

use super::Quadratic;
use crate::math::vector::{norm, probe};
use crate::method::{Algorithm, Feedback, LinearRound};
use crate::model::graph::Graph;
use crate::model::plant::LinearModel;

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
pub struct Agents {
    pub problem: Quadratic,
    pub graph: Graph,
    pub algorithm: &'static dyn Algorithm,
}

impl Feedback for Agents {
    fn states(&self) -> usize {
        self.algorithm
            .linear_states(self.problem.agents(), self.problem.inputs())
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
        if self.algorithm.keeps_copies() {
            of_agents.fold(0.0, f64::max)
        } else {
            of_agents.sum()
        }
    }

    fn write_input(&self, state: &[f64], input: &mut [f64]) {
        let stride = if self.algorithm.keeps_copies() {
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
        let mut scratch = self.problem.scratch();
        let round = LinearRound {
            graph: &self.graph,
            blocks: &self.problem.blocks,
            step_size,
            state,
            write_gradient: &mut |agent, input, gradient| {
                write_gradient(
                    &self.problem,
                    agent,
                    [input, output],
                    gradient,
                    &mut scratch,
                )
            },
        };
        self.algorithm.linear_round(round, next);
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn write_gradient(
    problem: &Quadratic,
    agent: usize,
    point: [&[f64]; 2],
    gradient: &mut [f64],
    scratch: &mut [f64],
) {
    gradient.fill(0.0);
    problem.add_gradient(agent, &problem.gain, point, gradient, scratch);
}
