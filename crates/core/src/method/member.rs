//! What one agent brings to any method: its variables, its cost, its constraints and its frame.

use std::any::Any;
use std::ops::Range;

use super::{Holding, Limiter, Objective};
use crate::model::{Blocks, Goal};

pub struct Member {
    pub layout: Layout,
    /// Each neighbor's index, and its entry in this agent's row of W.
    pub links: Vec<(usize, f64)>,
    pub objective: Objective,
    pub limiter: Limiter,
    pub frame: Option<Box<dyn Frame>>,
}

/// Where each block of u lies among an agent's variables.
#[derive(Debug, Clone)]
pub struct Layout {
    /// The agents whose blocks it holds, itself first; `None` for all, in their order.
    pub held: Option<Vec<usize>>,
    pub blocks: Blocks,
    pub own: Range<usize>,
}

impl Layout {
    pub fn new(
        holding: Holding,
        all: &Blocks,
        agent: usize,
        neighbors: impl Iterator<Item = usize>,
    ) -> Self {
        if holding != Holding::Neighborhood {
            return Self {
                held: None,
                blocks: all.clone(),
                own: all.of(agent),
            };
        }
        let held: Vec<usize> = std::iter::once(agent).chain(neighbors).collect();
        let blocks = Blocks::new(held.iter().map(|&agent| all.of(agent).len()));
        Self {
            held: Some(held),
            own: blocks.of(0),
            blocks,
        }
    }

    /// The indices in u of its variables.
    pub fn inputs(&self, all: &Blocks) -> Vec<usize> {
        self.held.as_ref().map_or_else(
            || (0..all.inputs()).collect(),
            |held| held.iter().flat_map(|&agent| all.of(agent)).collect(),
        )
    }

    pub fn variables(&self) -> usize {
        self.blocks.inputs()
    }
}

/// What a domain works out from each output, once for all the agents of a process.
pub trait Digest: Any + Send + Sync {
    /// A digest of the same swarm that has seen no output.
    fn blank(&self) -> Box<dyn Digest>;

    /// Becomes the digest of `reading`, which comes after `previous`. Tells whether the one can physically follow the other.
    fn follow(
        &mut self,
        previous: Option<&dyn Digest>,
        reading: &Reading<'_>,
        unseen: &[u32],
    ) -> bool;
}

/// The newest output, and the mission's goal.
#[derive(Clone, Copy, Default)]
pub struct Reading<'a> {
    /// The plant's incarnation and round: a time that all agents share.
    pub plant: u64,
    pub round: u64,
    pub output: &'a [f64],
    /// All of u, as really applied.
    pub applied: &'a [f64],
    /// The agents that take no part now, ascending.
    pub absent: &'a [u32],
    pub goal: Option<&'a Goal>,
    pub digest: Option<&'a dyn Digest>,
}

impl<'a> Reading<'a> {
    #[inline]
    pub fn is_present(&self, agent: usize) -> bool {
        self.absent.binary_search(&(agent as u32)).is_err()
    }

    /// The goal and the digest, for the domain that knows their types.
    #[inline]
    pub fn of_domain<G: Any, D: Any>(&self) -> Option<(&'a G, &'a D)> {
        let digest: &dyn Any = self.digest?;
        self.goal?.downcast_ref().zip(digest.downcast_ref())
    }
}

/// Coordinates that move with a known reference. The variables are carried along, and the method corrects what is left.
pub trait Frame: Send {
    /// Moves on by a round, and gives the shift of the first so many variables, if any.
    fn advance(&mut self, reading: &Reading<'_>) -> Option<&[f64]>;

    /// Stands still until the next call to [`advance`](Self::advance).
    fn pause(&mut self);

    /// Tells a neighbor where this frame stands. It may be empty.
    fn tag(&self) -> &[f64];

    /// The shift that brings a message with that tag into this frame, if it needs one.
    fn catch_up(&mut self, goal: Option<&Goal>, tag: &[f64]) -> Option<&[f64]>;
}
