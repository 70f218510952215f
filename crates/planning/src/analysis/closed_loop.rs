//! Plant and agents together as one linear map.

use fdgd_core::model::plant::LinearModel;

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
