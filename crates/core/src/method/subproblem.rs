//! What one agent brings to any method: its variables, its cost, its constraints and its frame.

use std::ops::Range;

use super::{Holding, LimitKeeper, Limiter, Objective, PrivateCost};
use crate::drone::{Aim, CourseFrame, Intent, Observation, Vector, point_of};
use crate::model::Blocks;

pub struct Subproblem {
    pub index: usize,
    pub layout: Layout,
    /// Each neighbor's index, and its entry in this agent's row of W.
    pub links: Vec<(usize, f64)>,
    pub objective: Objective,
    pub limiter: Limiter,
    /// `None` unless the swarm has limits.
    pub keeper: Option<Box<LimitKeeper>>,
    pub frame: Option<CourseFrame>,
}

impl Subproblem {
    /// Goes on with the cost, the constraints and the G of `fresh`, and keeps what it has learned of the run.
    pub fn retune(&mut self, fresh: Self) {
        self.objective = fresh.objective;
        self.limiter.replace_bounds(fresh.limiter.bounds);
        LimitKeeper::replace(&mut self.keeper, fresh.keeper);
    }

    /// What the pilot needs to know of a round in which the frame has shifted the own block by `shift`.
    #[inline]
    pub fn intent(&mut self, shift: Vector, step_size: f64, reading: &Reading<'_>) -> Intent {
        let aim = reading
            .flight
            .as_ref()
            .filter(|_| self.limiter.pilot.is_some())
            .and_then(|seen| match &mut self.objective.cost {
                PrivateCost::Drone(cost) => cost.aim(seen),
                // Nothing is known of this cost, so only the method's pull can tell where it leads.
                _ => Some(Aim {
                    place: point_of(reading.output, self.index),
                    stiffness: Vector::zeros(),
                }),
            });
        Intent {
            shift,
            step_size,
            aim,
        }
    }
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
    /// The agents whose inputs the plant does not take, and those together with the ones that are lost.
    pub inactive: &'a [u32],
    pub absent: &'a [u32],
    /// `None` unless the agents are drones.
    pub flight: Option<Observation<'a>>,
}
