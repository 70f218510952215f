//! What one agent brings to any method: its variables, its cost, its constraints and its frame.

use std::ops::Range;

use super::{Holding, Limiter, Objective};
use crate::drone::{CourseFrame, Observation};
use crate::model::Blocks;

pub struct Subproblem {
    pub layout: Layout,
    /// Each neighbor's index, and its entry in this agent's row of W.
    pub links: Vec<(usize, f64)>,
    pub objective: Objective,
    pub limiter: Limiter,
    pub frame: Option<CourseFrame>,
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

/// The newest output, as an agent's cost and constraints read it.
#[derive(Clone, Copy, Default)]
pub struct Reading<'a> {
    pub round: u64,
    pub output: &'a [f64],
    /// All of u, as really applied.
    pub applied: &'a [f64],
    /// `None` unless the agents are drones.
    pub flight: Option<Observation<'a>>,
}
