//! `local` with all gradients in one array.
//!
//! A state machine and its messages take kilobytes per agent, so ten thousand of them do not fit in the cache.

use rayon::prelude::*;

use super::inbox::{Inbox, inboxes};
use crate::math::vector::{add_scaled, is_sane};
use crate::method::{Controller, Member, Progress, Projection, Reading, local};
use crate::model::Draft;
use crate::model::chance::Odds;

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
    problem.domain.is_some() && problem.suits_short_cuts() && (0..problem.agents.len()).all(fits)
}

pub struct Pieces {
    members: Vec<(Member, Inbox<Piece>)>,
    odds: Odds,
    input: Vec<Piece>,
    /// The pieces of one gradient: the agent's own, then one per neighbor.
    stride: usize,
    /// The last round's gradients.
    sent: Vec<Piece>,
    sending: Vec<Piece>,
}

impl Pieces {
    pub fn new(problem: &Draft, members: Vec<Member>, initial_input: &[f64]) -> Self {
        let stride = 1 + members
            .iter()
            .map(|member| member.links.len())
            .max()
            .unwrap_or(0);
        let inboxes = inboxes(&problem.network, &members);
        let gradients = vec![Piece::default(); members.len() * stride];
        Self {
            members: members.into_iter().zip(inboxes).collect(),
            odds: Odds::new(&problem.network.links, problem.period),
            input: initial_input.as_chunks().0.to_vec(),
            stride,
            sent: gradients.clone(),
            sending: gradients,
        }
    }
}

#[inline(always)]
fn deliver(inbox: &mut Inbox<Piece>, odds: &Odds, sent: &[Piece], stride: usize) {
    for link in &mut inbox.links {
        if inbox.chance.fate(odds, &mut link.was_lost).is_some() {
            link.held = sent[link.sender as usize * stride + 1 + link.senders_link as usize];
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
        let (odds, sent, stride) = (&self.odds, &self.sent, self.stride);
        // A member with its inbox, and its input.
        type Seated<'a> = (&'a mut (Member, Inbox<Piece>), &'a mut Piece);
        let run = |(((member, inbox), input), gradient): (Seated<'_>, &mut [Piece])| {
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
            deliver(inbox, odds, sent, stride);
            let received = inbox.links.iter().map(|link| &link.held[..]);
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
        for (member, inbox) in &mut self.members {
            member.frame.iter_mut().for_each(|frame| frame.pause());
            deliver(inbox, &self.odds, &self.sent, self.stride);
        }
        self.sent.fill(Piece::default());
    }

    fn input(&self) -> &[f64] {
        self.input.as_flattened()
    }

    fn progress(&self, agent: usize) -> Progress {
        self.members[agent].0.limiter.progress()
    }
}
