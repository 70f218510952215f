//! `local` with all gradients in one array.
//!
//! A state machine and its messages take kilobytes per agent, so ten thousand of them do not fit in the cache.

use rayon::prelude::*;

use super::inbox::{Inbox, Link, inboxes};
use crate::math::cache::prefetch;
use crate::math::vector::{add_scaled, is_sane};
use crate::method::{
    Controller, Frame, Limiter, Member, PrivateCost, Progress, Projection, Reading, local,
};
use crate::model::Draft;
use crate::model::chance::Odds;

/// Every agent gets room for this many at most, which a hub with more would waste.
const MOST_NEIGHBORS: usize = 12;
/// The size of every block. A constant lets the compiler unroll the update.
const BLOCK: usize = 3;
/// The agents that a thread takes at a time.
const BATCH: usize = 128;
/// By so many agents, the loading of their memory runs ahead.
const AHEAD: usize = 2;

type Piece = [f64; BLOCK];

/// A domain's costs read no input but the agent's own, so its neighbors' blocks need not be kept.
pub fn serves(problem: &Draft) -> bool {
    let fits = |agent| {
        problem.blocks.of(agent).len() == BLOCK
            && problem.graph.links(agent).len() <= MOST_NEIGHBORS
    };
    let has_only_costs = problem.scaling.is_empty() && !problem.has_limits();
    problem.domain.is_some()
        && has_only_costs
        && problem.suits_short_cuts()
        && (0..problem.agents.len()).all(fits)
}

/// What a round reads of a [`Member`].
struct Part {
    cost: Box<dyn PrivateCost>,
    limiter: Limiter,
    frame: Option<Box<dyn Frame>>,
    inbox: Inbox<Piece>,
}

/// What all agents read in a round.
struct Shared<'a> {
    reading: &'a Reading<'a>,
    step_size: f64,
    odds: &'a Odds,
    sent: &'a [Piece],
    stride: usize,
}

/// Where among all gradients the sender leaves its piece for this link.
#[inline(always)]
fn source_of(link: &Link<Piece>, stride: usize) -> usize {
    link.sender as usize * stride + 1 + link.senders_link as usize
}

impl Part {
    #[inline(always)]
    fn prefetch(&self) {
        prefetch(&*self.cost);
        self.limiter.0.iter().for_each(|set| prefetch(&**set));
        self.frame.as_deref().into_iter().for_each(prefetch);
        prefetch(&self.inbox.links[..]);
        self.inbox.chance.prefetch();
    }

    #[inline(always)]
    fn receive(&mut self, odds: &Odds, sent: &[Piece], stride: usize) {
        for link in &mut self.inbox.links {
            if self.inbox.chance.fate(odds, &mut link.was_lost).is_some() {
                link.held = sent[source_of(link, stride)];
            }
        }
    }

    /// Tells whether it diverged.
    #[inline(always)]
    fn run(&mut self, shared: &Shared<'_>, input: &mut Piece, gradient: &mut [f64]) -> bool {
        let (reading, mut wanted) = (shared.reading, *input);
        if let Some(shift) = self.frame.as_mut().and_then(|frame| frame.advance(reading)) {
            add_scaled(&mut wanted, 1.0, shift);
        }
        gradient.fill(0.0);
        self.cost.add_gradient(&wanted, reading, gradient, &mut []);
        self.receive(shared.odds, shared.sent, shared.stride);
        let received = self.inbox.links.iter().map(|link| &link.held[..]);
        local::update(&mut wanted, gradient, received, shared.step_size);
        if !is_sane(&wanted) {
            return true;
        }
        self.limiter.project(input, &mut wanted, reading);
        *input = wanted;
        false
    }
}

pub struct Pieces {
    parts: Vec<Part>,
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
        let gradients = vec![Piece::default(); members.len() * stride];
        let part = |(inbox, member): (_, Member)| Part {
            cost: member.objective.cost,
            limiter: member.limiter,
            frame: member.frame,
            inbox,
        };
        Self {
            parts: inboxes(&problem.network, &members)
                .into_iter()
                .zip(members)
                .map(part)
                .collect(),
            odds: Odds::new(&problem.network.links, problem.period),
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
        let stride = self.stride;
        let shared = Shared {
            reading,
            step_size,
            odds: &self.odds,
            sent: &self.sent,
            stride,
        };
        let run = |((parts, inputs), gradients): ((&mut [Part], &mut [Piece]), &mut [Piece])| {
            let mut diverged = false;
            for (agent, (input, gradient)) in inputs
                .iter_mut()
                .zip(gradients.chunks_exact_mut(stride))
                .enumerate()
            {
                // Each pointer is followed a few agents after it was loaded.
                parts
                    .get(agent + 2 * AHEAD)
                    .inspect(|part| prefetch(&part.limiter.0[..]));
                parts.get(agent + AHEAD).inspect(|part| part.prefetch());
                for link in parts
                    .get(agent + 1)
                    .into_iter()
                    .flat_map(|part| &part.inbox.links)
                {
                    prefetch(&shared.sent[source_of(link, stride)]);
                }
                diverged |= parts[agent].run(&shared, input, gradient.as_flattened_mut());
            }
            diverged
        };
        let diverged = if uses_threads {
            let agents = self
                .parts
                .par_chunks_mut(BATCH)
                .zip(self.input.par_chunks_mut(BATCH));
            agents
                .zip(self.sending.par_chunks_mut(BATCH * stride))
                .map(run)
                .reduce(|| false, |a, b| a | b)
        } else {
            run(((&mut self.parts, &mut self.input), &mut self.sending))
        };
        std::mem::swap(&mut self.sent, &mut self.sending);
        diverged
    }

    fn pause(&mut self) {
        for part in &mut self.parts {
            part.frame.iter_mut().for_each(|frame| frame.pause());
            part.receive(&self.odds, &self.sent, self.stride);
        }
        self.sent.fill(Piece::default());
    }

    fn input(&self) -> &[f64] {
        self.input.as_flattened()
    }

    fn progress(&self, agent: usize) -> Progress {
        self.parts[agent].limiter.progress()
    }
}
