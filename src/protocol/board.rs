//! The agents' newest inputs, as the plant or a bridge receives them.

use super::sender::Sender;
use super::{Dropped, Input, PlantView, Rejection};
use crate::math::vector::all_finite;
use crate::model::Blocks;

pub struct InputBoard {
    swarm: u64,
    incarnation: u64,
    timeout: f64,
    blocks: Blocks,
    inputs: Vec<f64>,
    senders: Vec<Sender>,
    dropped: Dropped,
}

impl InputBoard {
    /// `incarnation` is the one in the headers of this plant's outputs.
    pub fn new(view: &PlantView, incarnation: u64) -> Self {
        Self {
            swarm: view.swarm,
            incarnation,
            timeout: view.timeouts.input,
            blocks: view.blocks.clone(),
            inputs: view.initial_input.to_vec(),
            senders: vec![Sender::default(); view.blocks.agents()],
            dropped: Dropped::default(),
        }
    }

    /// Takes an input of `agent`. The error says why it was dropped.
    #[inline]
    pub fn handle_input(&mut self, now: f64, agent: usize, input: &Input) -> Result<(), Rejection> {
        let block = self.blocks.of(agent);
        let outcome = input
            .header
            .admit(
                self.swarm,
                input.values.len() == block.len(),
                all_finite(&input.values),
            )
            .and_then(|()| {
                if ![0, self.incarnation].contains(&input.plant_incarnation) {
                    return Err(Rejection::Late);
                }
                self.senders[agent].accept(&input.header, now, self.timeout)?;
                self.inputs[block].copy_from_slice(&input.values);
                Ok(())
            });
        self.dropped.count(outcome)
    }

    /// The agent's newest input, unless it is older than the timeout.
    #[inline]
    pub fn fresh(&self, now: f64, agent: usize) -> Option<&[f64]> {
        self.senders[agent]
            .is_fresh(now, self.timeout)
            .then(|| &self.inputs[self.blocks.of(agent)])
    }

    /// Seconds since the agent's newest input, if there was one.
    pub fn age(&self, now: f64, agent: usize) -> Option<f64> {
        self.senders[agent].age(now)
    }

    /// All of u, however old; the initial input where nothing has come.
    pub fn newest(&self) -> &[f64] {
        &self.inputs
    }

    /// The agents whose newest input is not that of `round`.
    pub(super) fn behind(&self, round: u64) -> impl Iterator<Item = usize> + '_ {
        (0..self.senders.len()).filter(move |&agent| self.senders[agent].round() != Some(round))
    }

    pub fn dropped(&self) -> Dropped {
        self.dropped
    }
}
