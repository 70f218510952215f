//! `local` with all gradients in one array.
//!
//! A state machine and its messages take kilobytes per agent, so ten thousand of them do not fit in the cache.

use rayon::prelude::*;

use crate::math::vector::{add_scaled, is_sane};
use crate::method::{Controller, Member, Progress, Projection, Reading, local};
use crate::model::Draft;

/// Every agent gets room for this many at most, which a hub with more would waste.
const MOST_NEIGHBORS: usize = 12;
/// The size of every block. A constant lets the compiler unroll the update.
const BLOCK: usize = 3;

type Piece = [f64; BLOCK];

/// A domain's costs read no input but the agent's own, so its neighbors' blocks need not be kept.
pub fn serves(problem: &Draft) -> bool {
    let fits = |agent| {
        problem.blocks.of(agent).len() == BLOCK
            && problem.graph.links(agent).len() <= MOST_NEIGHBORS
    };
    problem.domain.is_some() && problem.is_faultless() && (0..problem.agents.len()).all(fits)
}

pub struct Pieces {
    /// Each with where in `sent` its neighbors leave their pieces for it.
    members: Vec<(Member, Vec<u32>)>,
    input: Vec<Piece>,
    /// The pieces of one gradient: the agent's own, then one per neighbor.
    stride: usize,
    /// The last round's gradients.
    sent: Vec<Piece>,
    sending: Vec<Piece>,
}

impl Pieces {
    pub fn new(members: Vec<Member>, initial_input: &[f64]) -> Self {
        let stride = 1 + members
            .iter()
            .map(|member| member.links.len())
            .max()
            .unwrap_or(0);
        let sources_of = |(agent, member): (usize, &Member)| {
            let source = |&(neighbor, _): &(usize, f64)| {
                let link = members[neighbor]
                    .links
                    .iter()
                    .position(|link| link.0 == agent)?;
                Some((neighbor * stride + 1 + link) as u32)
            };
            member.links.iter().filter_map(source).collect()
        };
        let sources: Vec<Vec<u32>> = members.iter().enumerate().map(sources_of).collect();
        let gradients = vec![Piece::default(); members.len() * stride];
        Self {
            members: members.into_iter().zip(sources).collect(),
            input: initial_input.as_chunks().0.to_vec(),
            stride,
            sent: gradients.clone(),
            sending: gradients,
        }
    }
}

impl Controller for Pieces {
    fn step(
        &mut self,
        reading: &Reading<'_>,
        step_size: f64,
        _is_live: &[bool],
        uses_threads: bool,
    ) -> bool {
        let sent = &self.sent;
        // A member with its sources, and its input.
        type Seated<'a> = (&'a mut (Member, Vec<u32>), &'a mut Piece);
        let run = |(((member, sources), input), gradient): (Seated<'_>, &mut [Piece])| {
            let (gradient, mut wanted) = (gradient.as_flattened_mut(), *input);
            if let Some(shift) = member
                .frame
                .as_mut()
                .and_then(|frame| frame.advance(reading))
            {
                add_scaled(&mut wanted, 1.0, shift);
            }
            gradient.fill(0.0);
            member
                .objective
                .add_gradient(&wanted, reading, step_size, gradient);
            let received = sources.iter().map(|&source| &sent[source as usize][..]);
            local::update(&mut wanted, gradient, received, step_size);
            if !is_sane(&wanted) {
                return true;
            }
            member.limiter.project(input, &mut wanted, reading);
            *input = wanted;
            false
        };
        let diverged = if uses_threads {
            let gradients = self.sending.par_chunks_exact_mut(self.stride);
            let agents = self
                .members
                .par_iter_mut()
                .zip(&mut self.input)
                .zip(gradients);
            agents
                .with_min_len(64)
                .map(run)
                .reduce(|| false, |a, b| a | b)
        } else {
            let gradients = self.sending.chunks_exact_mut(self.stride);
            let agents = self.members.iter_mut().zip(&mut self.input).zip(gradients);
            agents.map(run).fold(false, |a, b| a | b)
        };
        std::mem::swap(&mut self.sent, &mut self.sending);
        diverged
    }

    fn pause(&mut self) {
        let frames = self
            .members
            .iter_mut()
            .flat_map(|(member, _)| &mut member.frame);
        frames.for_each(|frame| frame.pause());
    }

    fn input(&self) -> &[f64] {
        self.input.as_flattened()
    }

    fn progress(&self, agent: usize) -> Progress {
        self.members[agent].0.limiter.progress()
    }
}
