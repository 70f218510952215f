//! The simulator's one short cut: F-DGD on a perfect network, with all copies in one array and no messages.
//! It gives the numbers of the agents' state machines, to rounding.

mod costs;

use std::ops::Range;

use self::costs::Costs;
use crate::math::vector::{LANES, all_finite};
use crate::method::{Controller, Limiter, Reading, Subproblem, fdgd};
use crate::problem::{AgentModel, Draft};

/// Whether every agent runs in every round, on all of the output, and nothing is lost, late or changed.
pub fn serves(problem: &Draft) -> bool {
    let is_plain = |agent: &AgentModel| {
        agent.every == 1 && agent.measures.is_none() && agent.limits.is_empty()
    };
    problem.is_undisturbed()
        && problem.network.links.is_perfect()
        && problem.scaling.is_empty()
        && problem.network.bits.is_none()
        && problem.graph.schedule().is_none()
        && !problem.learns_gain
        && problem.agents.iter().all(is_plain)
}

struct Part {
    /// Its diagonal entry of W.
    own_weight: f64,
    /// Each neighbor's weight, and where its copy starts.
    links: Vec<(f64, usize)>,
    block: Range<usize>,
    limiter: Limiter,
}

pub struct ShortCut {
    parts: Vec<Part>,
    costs: Costs,
    /// All copies, one after the other, each padded with zeros to the length `stride`.
    copies: Vec<f64>,
    next: Vec<f64>,
    stride: usize,
    input: Vec<f64>,
}

impl ShortCut {
    pub fn new(members: Vec<Subproblem>, initial_input: &[f64]) -> Self {
        let stride = initial_input.len().next_multiple_of(LANES);
        let mut padded = initial_input.to_vec();
        padded.resize(stride, 0.0);
        let (count, mut costs) = (members.len(), Costs::new(initial_input.len(), stride));
        let part = |Subproblem {
                        layout,
                        links,
                        objective,
                        limiter,
                        ..
                    }| {
            costs.push(objective);
            Part {
                own_weight: 1.0 - links.iter().map(|link| link.1).sum::<f64>(),
                links: links
                    .iter()
                    .map(|&(neighbor, weight)| (weight, neighbor * stride))
                    .collect(),
                block: layout.own,
                limiter,
            }
        };
        Self {
            parts: members.into_iter().map(part).collect(),
            costs,
            copies: padded.repeat(count),
            next: padded.repeat(count),
            stride,
            input: initial_input.to_vec(),
        }
    }

    #[inline(always)]
    fn round(&mut self, reading: &Reading<'_>, step_size: f64) {
        let (stride, copies) = (self.stride, &self.copies);
        let rows = copies
            .chunks_exact(stride)
            .zip(self.next.chunks_exact_mut(stride));
        for (agent, (part, (own, next))) in self.parts.iter_mut().zip(rows).enumerate() {
            let (decay, gradient) = self.costs.gradient(agent, own, reading);
            let neighbors = part
                .links
                .iter()
                .map(|&(weight, start)| (weight, &copies[start..start + stride]));
            let own_weight = part.own_weight - step_size * decay;
            fdgd::update(next, (own_weight, own), neighbors, gradient, step_size);
            let block = part.block.clone();
            if part.limiter.bounds.is_some() {
                part.limiter.bound(&mut next[block.clone()], reading);
            }
            match block.len() {
                // A call to memcpy would take as long as the update.
                1 => self.input[block.start] = next[block.start],
                _ => self.input[block.clone()].copy_from_slice(&next[block]),
            }
        }
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn run_round(short_cut: &mut ShortCut, reading: &Reading, step_size: f64) -> bool {
    short_cut.round(reading, step_size);
    all_finite(&short_cut.input)
}

impl Controller for ShortCut {
    fn step(&mut self, reading: &Reading<'_>, step_size: f64, _is_live: &[bool]) -> bool {
        if run_round(self, reading, step_size) {
            std::mem::swap(&mut self.copies, &mut self.next);
            return false;
        }
        // An agent never publishes an input that is not finite, so the last one stands.
        let copies = self.copies.chunks_exact(self.stride);
        for (Part { block, .. }, copy) in self.parts.iter().zip(copies) {
            self.input[block.clone()].copy_from_slice(&copy[block.clone()]);
        }
        true
    }

    fn retune(&mut self, members: Vec<Subproblem>) {
        *self = Self {
            copies: std::mem::take(&mut self.copies),
            ..Self::new(members, &self.input)
        };
    }

    fn input(&self) -> &[f64] {
        &self.input
    }

    fn copy(&self, agent: usize) -> Option<&[f64]> {
        let padded = self.copies.chunks_exact(self.stride).nth(agent)?;
        Some(&padded[..self.input.len()])
    }
}
