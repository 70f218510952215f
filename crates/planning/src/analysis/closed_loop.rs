//! Plant and agents together as one linear map.

use std::sync::Arc;

use fdgd_core::method::{Feedback, LinearRound, Reduced};
use fdgd_core::model::MethodChoice;
use fdgd_core::model::graph::Graph;
use fdgd_core::model::plant::LinearModel;

use super::linearised::{Linearised, Seen};

/// Its state is the plant's, then the outputs on their way, then the agents'.
pub trait LinearLoop: Send + Sync {
    fn plant(&self) -> &LinearModel;

    fn states(&self) -> usize;

    /// How many rounds one application of the map stands for.
    fn rounds(&self) -> usize {
        1
    }

    /// The multiplications in one application.
    fn work(&self) -> usize;

    /// Roughly the gradient that adds up per unit of input, before a plant with that peak `gain` and `rise` time in rounds has answered.
    fn stiffness(&self, gain: f64, rise: usize) -> f64;

    fn advance(&self, step_size: f64, state: &[f64], next: &mut [f64]);
}

/// The plant's part of a linear loop.
pub struct PlantRun<'a> {
    plant: &'a LinearModel,
    state: Vec<f64>,
    /// The outputs on their way, the newest first, and after them the one that has arrived.
    outputs: Vec<f64>,
}

impl<'a> PlantRun<'a> {
    /// `latency` is in rounds.
    pub fn states(plant: &LinearModel, latency: usize) -> usize {
        plant.states() + latency * plant.outputs()
    }

    pub fn new(plant: &'a LinearModel, latency: usize, state: &[f64]) -> Self {
        let (own, travelling) = state[..Self::states(plant, latency)].split_at(plant.states());
        Self {
            plant,
            state: own.to_vec(),
            outputs: [travelling, &vec![0.0; plant.outputs()]].concat(),
        }
    }

    /// Runs a round, and gives the output that the agents see in it.
    pub fn advance(&mut self, input: &[f64]) -> &[f64] {
        let (outputs, mut next) = (self.plant.outputs(), vec![0.0; self.state.len()]);
        self.outputs.rotate_right(outputs);
        self.plant
            .write_output(&self.state, input, &mut self.outputs[..outputs]);
        self.plant.add_motion(&self.state, input, &mut next);
        self.state = next;
        &self.outputs[self.outputs.len() - outputs..]
    }

    pub fn store(&self, state: &mut [f64]) {
        let travelling = &self.outputs[..self.outputs.len() - self.plant.outputs()];
        state[..self.state.len()].copy_from_slice(&self.state);
        state[self.state.len()..][..travelling.len()].copy_from_slice(travelling);
    }
}

/// A round in which all agents act, and every message arrives in time for the next.
pub struct ClosedLoop {
    pub plant: Arc<LinearModel>,
    /// In rounds.
    pub latency: usize,
    pub feedback: Box<dyn Feedback>,
}

impl LinearLoop for ClosedLoop {
    fn plant(&self) -> &LinearModel {
        &self.plant
    }

    fn states(&self) -> usize {
        PlantRun::states(&self.plant, self.latency) + self.feedback.states()
    }

    fn work(&self) -> usize {
        self.states()
            + self.plant.a.work()
            + self.plant.b.work()
            + self.plant.c.work()
            + self.feedback.work()
    }

    fn stiffness(&self, gain: f64, rise: usize) -> f64 {
        self.feedback.stiffness(gain) * (rise + self.latency) as f64
    }

    fn advance(&self, step_size: f64, state: &[f64], next: &mut [f64]) {
        let (from, mut plant) = (
            PlantRun::states(&self.plant, self.latency),
            PlantRun::new(&self.plant, self.latency, state),
        );
        let mut input = vec![0.0; self.plant.inputs()];
        self.feedback.write_input(&state[from..], &mut input);
        self.feedback.advance(
            step_size,
            &state[from..],
            plant.advance(&input),
            &mut next[from..],
        );
        plant.store(next);
    }
}

/// A method's reduced form on any problem. Its state is the method's, then the multipliers.
pub struct AllAgents {
    pub linear: Linearised,
    pub graph: Graph,
    /// It has a reduced form.
    pub method: MethodChoice,
}

impl AllAgents {
    fn reduced(&self) -> Option<&dyn Reduced> {
        self.method.algorithm().reduced()
    }

    fn method_states(&self) -> usize {
        self.reduced().map_or(0, |reduced| {
            reduced.linear_states(self.graph.agents(), self.linear.quadratic.inputs())
        })
    }

    /// From the start of one agent's variables to the next one's.
    fn stride(&self) -> usize {
        if self.method.algorithm().keeps_copies() {
            self.linear.quadratic.inputs()
        } else {
            0
        }
    }
}

impl Feedback for AllAgents {
    fn states(&self) -> usize {
        self.method_states() + self.linear.multipliers()
    }

    fn work(&self) -> usize {
        self.linear.quadratic.work()
            + self.states() * (2 + self.graph.link_ends() / self.graph.agents())
    }

    fn stiffness(&self, gain: f64) -> f64 {
        let stiffnesses = self.linear.stiffnesses(gain);
        if self.stride() > 0 {
            stiffnesses.fold(0.0, f64::max)
        } else {
            stiffnesses.sum()
        }
    }

    fn write_input(&self, state: &[f64], input: &mut [f64]) {
        let stride = self.stride();
        for agent in 0..self.graph.agents() {
            let block = self.linear.quadratic.blocks.of(agent);
            input[block.clone()].copy_from_slice(&state[agent * stride..][block]);
        }
    }

    fn advance(&self, step_size: f64, state: &[f64], output: &[f64], next: &mut [f64]) {
        let (blocks, mut scratch) = (
            &self.linear.quadratic.blocks,
            self.linear.quadratic.scratch(),
        );
        let ((state, old_multipliers), (next, multipliers)) = (
            state.split_at(self.method_states()),
            next.split_at_mut(self.method_states()),
        );
        multipliers.copy_from_slice(old_multipliers);
        let mut applied = vec![0.0; blocks.inputs()];
        self.write_input(state, &mut applied);
        let round = LinearRound {
            graph: &self.graph,
            blocks,
            step_size,
            state,
            write_gradient: &mut |agent, copy, gradient| {
                write_gradient(
                    &self.linear,
                    agent,
                    Seen {
                        copy,
                        applied: &applied,
                        output,
                    },
                    step_size,
                    multipliers,
                    gradient,
                    &mut scratch,
                )
            },
        };
        if let Some(reduced) = self.reduced() {
            reduced.linear_round(round, next);
        }
        self.linear
            .pinned
            .iter()
            .for_each(|&input| next[blocks.owner_of(input) * self.stride() + input] = 0.0);
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn write_gradient(
    linear: &Linearised,
    agent: usize,
    seen: Seen,
    step_size: f64,
    multipliers: &mut [f64],
    gradient: &mut [f64],
    scratch: &mut [f64],
) {
    linear.write_gradient(agent, seen, step_size, multipliers, gradient, scratch);
}
