//! The agents' newest inputs, as the plant or a bridge receives them.

use std::sync::Arc;

use super::sender::{Contents, Sender};
use super::{Dropped, Input, Rejection};
use crate::math::vector::{SANE, distance, peak};
use crate::message::Steering;
use crate::model::Blocks;

#[derive(Clone)]
pub struct BoardSetup {
    pub swarm: u64,
    pub period: f64,
    pub timeout: f64,
    pub blocks: Blocks,
    pub initial_input: Arc<[f64]>,
    /// The farthest that an agent moves its input in a round, if that is limited.
    pub longest_step: Option<f64>,
}

#[derive(Clone)]
pub struct InputBoard {
    setup: BoardSetup,
    incarnation: u64,
    /// In lockstep, the only round whose inputs count.
    pub(super) awaited_round: Option<u64>,
    /// For a simulated plant, whose drones have no heading but their agents'.
    pub(super) keeps_headings: bool,
    inputs: Vec<f64>,
    senders: Vec<Sender>,
    steerings: Vec<Steering>,
    dropped: Dropped,
}

impl InputBoard {
    /// `incarnation` is the one in the headers of this plant's outputs.
    pub fn new(setup: BoardSetup, incarnation: u64) -> Self {
        Self {
            incarnation,
            awaited_round: None,
            keeps_headings: false,
            inputs: setup.initial_input.to_vec(),
            senders: vec![Sender::new(setup.period, setup.timeout); setup.blocks.agents()],
            steerings: vec![Steering::default(); setup.blocks.agents()],
            dropped: Dropped::default(),
            setup,
        }
    }

    /// Takes an input of `agent`. The error says why it was dropped.
    #[inline]
    pub fn handle_input(&mut self, now: f64, agent: usize, input: &Input) -> Result<(), Rejection> {
        let outcome = self.accept(now, agent, input);
        self.dropped.count(outcome)
    }

    #[inline]
    fn accept(&mut self, now: f64, agent: usize, input: &Input) -> Result<(), Rejection> {
        let held = &mut self.inputs[self.setup.blocks.of(agent)];
        let sender = &mut self.senders[agent];
        let (header, size) = (&input.header, peak(&input.values));
        header.admit(
            self.setup.swarm,
            input.values.len() == held.len(),
            size <= SANE,
        )?;
        if ![0, self.incarnation].contains(&input.plant_incarnation) {
            return Err(Rejection::Late);
        }
        match self.awaited_round {
            Some(round) if header.round != round || sender.round() == Some(round) => {
                return Err(Rejection::Late);
            }
            Some(_) => sender.believe(header, now, size),
            None => {
                let is_continuous =
                    self.setup
                        .longest_step
                        .zip(sender.round())
                        .is_none_or(|(step, last)| {
                            distance(held, &input.values)
                                <= step * header.round.saturating_sub(last).max(1) as f64
                        });
                sender.accept(
                    header,
                    now,
                    Contents {
                        size,
                        is_continuous,
                    },
                )?;
            }
        }
        held.copy_from_slice(&input.values);
        self.steer(agent, input.steering);
        Ok(())
    }

    /// A drone that is no longer turned keeps its heading.
    #[inline]
    fn steer(&mut self, agent: usize, steering: Steering) {
        let kept = &mut self.steerings[agent];
        *kept = if steering.has_heading || !self.keeps_headings {
            steering
        } else {
            steering.with_heading(kept.heading())
        };
    }

    /// Takes the input of an agent that lives in this process, and so sends no messages.
    #[inline]
    pub fn post(&mut self, now: f64, agent: usize, all_inputs: &[f64], steering: Steering) {
        self.steer(agent, steering);
        let block = self.setup.blocks.of(agent);
        self.inputs[block.clone()].copy_from_slice(&all_inputs[block]);
        self.senders[agent].believe(&Default::default(), now, 0.0);
    }

    /// Sets an agent's block without a word from the agent, as an autopilot does that has taken over.
    pub fn overrule(&mut self, agent: usize, input: &[f64]) {
        self.inputs[self.setup.blocks.of(agent)].copy_from_slice(input);
    }

    /// The agent's newest input, unless it is older than the timeout.
    #[inline]
    pub fn fresh(&self, now: f64, agent: usize) -> Option<&[f64]> {
        self.senders[agent]
            .is_fresh(now)
            .then(|| &self.inputs[self.setup.blocks.of(agent)])
    }

    /// From the agent's newest input, however old.
    #[inline]
    pub fn steering(&self, agent: usize) -> Steering {
        self.steerings[agent]
    }

    /// Seconds since the agent's newest input, if there was one.
    pub fn age(&self, now: f64, agent: usize) -> Option<f64> {
        self.senders[agent].age(now)
    }

    /// Whether two nodes keep sending this agent's input.
    pub fn is_duplicated(&self, now: f64, agent: usize) -> bool {
        self.senders[agent].is_duplicated(now)
    }

    /// All of u, however old; the initial input where nothing has come.
    pub fn newest(&self) -> &[f64] {
        &self.inputs
    }

    pub(super) fn agents(&self) -> usize {
        self.senders.len()
    }

    /// In lockstep, the agents whose input of this round is missing.
    pub fn missing(&self) -> impl Iterator<Item = usize> + '_ {
        let awaited = self.awaited_round.map_or(0, |_| self.agents());
        (0..awaited).filter(|&agent| self.senders[agent].round() != self.awaited_round)
    }

    pub fn dropped(&self) -> Dropped {
        self.dropped
    }
}
