//! Centralised feedback gradient descent, computed in pieces.
//!
//! The variables are the agent's own block followed by its neighbors'. It sends neighbor j block j of its
//! gradient, and steps its own block by its own piece plus the newest pieces received.

use std::ops::Range;

use super::Rule;
use crate::math::vector::add_scaled;
use crate::model::Blocks;

/// The update itself. `gradient` starts with the agent's own piece.
#[inline(always)]
pub fn update<'a>(
    own: &mut [f64],
    gradient: &[f64],
    received: impl Iterator<Item = &'a [f64]>,
    step_size: f64,
) {
    add_scaled(own, -step_size, gradient);
    received.for_each(|piece| add_scaled(own, -step_size, piece));
}

pub struct Local {
    /// Block 0 is the agent's own, and block `link + 1` that neighbor's.
    blocks: Blocks,
    /// The last gradient, and after it one piece of the own block's length per link.
    pieces: Vec<f64>,
}

impl Local {
    pub fn new(blocks: Blocks) -> Self {
        Self {
            pieces: vec![0.0; blocks.inputs() + blocks.of(0).len() * (blocks.agents() - 1)],
            blocks,
        }
    }

    fn received(&self, link: usize) -> Range<usize> {
        let own = self.blocks.of(0).len();
        let start = self.blocks.inputs() + link * own;
        start..start + own
    }
}

impl Rule for Local {
    fn expected_lengths(&self, link: usize) -> (usize, usize) {
        (self.blocks.of(link + 1).len(), self.blocks.of(0).len())
    }

    fn receive(
        &mut self,
        link: usize,
        estimate: &[f64],
        payload: Option<&[f64]>,
        variables: &mut [f64],
    ) {
        variables[self.blocks.of(link + 1)].copy_from_slice(estimate);
        if let Some(payload) = payload {
            let piece = self.received(link);
            self.pieces[piece].copy_from_slice(payload);
        }
    }

    fn drop_link(&mut self, link: usize) {
        let piece = self.received(link);
        self.pieces[piece].fill(0.0);
    }

    fn join(&mut self, _variables: &mut [f64]) {}

    fn step(&mut self, variables: &mut Vec<f64>, gradient: &[f64], step_size: f64) {
        let own = &mut variables[self.blocks.of(0)];
        let (sent, received) = self.pieces.split_at_mut(gradient.len());
        sent.copy_from_slice(gradient);
        let received = received.chunks_exact(own.len());
        update(own, gradient, received, step_size);
    }

    fn append_payload(&self, link: usize, _variables: &[f64], payloads: &mut Vec<f64>) -> bool {
        payloads.extend_from_slice(&self.pieces[self.blocks.of(link + 1)]);
        true
    }
}
