//! How an agent helps to keep the limits. docs/limits.md has the reasoning.
//!
//! The method works on the model `y = G u + d`, and stays where that model keeps the limits. The observer supplies d, and the governor
//! leads the plant after the method.

mod geometry;
mod governor;
mod known;
mod observer;

use std::ops::Range;
use std::sync::Arc;

pub use known::{BlockBounds, KnownLimit, KnownLimits, Lag};

use self::geometry::Geometry;
use self::governor::{Governor, Survey};
use self::observer::Observer;
use super::{Layout, Reading};
use crate::math::matrix::Matrix;
use crate::math::projection::Projector;
use crate::math::vector::{add_scaled, assign};
use crate::model::Blocks;
use crate::model::constraint::Interval;

const OPEN: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
/// The share of a copy's lasting distance from the applied input that is learned in a round.
pub const BIAS_GAIN: f64 = 0.05;
/// Without copies: the share of the violation that all agents together push with, and the share that a multiplier gains.
const PENALTY: f64 = 0.25;
const MULTIPLIER_GAIN: f64 = 0.05;
/// Parts of a split graph each make up for the others. Following them slowly keeps them from overdoing it in turns.
const FOLLOWING: f64 = 0.25;
/// Rounds between two updates of the allowances.
const REFRESH: u32 = 16;

/// What a [`LimitKeeper`] is made of.
pub struct KeeperSetup<'a> {
    pub known: Arc<KnownLimits>,
    /// From all of u to the outputs that the agent receives.
    pub gain: Arc<Matrix>,
    pub blocks: &'a Blocks,
    pub layout: &'a Layout,
    pub links: &'a [(usize, f64)],
    /// The inputs that it sets.
    pub own: Range<usize>,
    /// Per input, or empty.
    pub scaling: &'a [f64],
    pub period: f64,
    /// Whether the method's copies come to agree.
    pub agrees: bool,
    /// Whether the agent's cost reads the output.
    pub reads_output: bool,
}

/// An agent that holds only its neighborhood cannot move its neighbors' inputs, so it pushes on them through its gradient.
struct Pusher {
    /// The index in u of each variable.
    inputs: Vec<usize>,
    /// The limits that reach beyond them.
    beyond: Vec<usize>,
    /// Per input, as a displacement.
    multipliers: Vec<f64>,
    penalty: f64,
    multiplier_gain: f64,
}

pub struct LimitKeeper {
    known: Arc<KnownLimits>,
    geometry: Arc<Geometry>,
    blocks: Blocks,
    own: Range<usize>,
    period: f64,
    observer: Observer,
    governor: Governor,
    projector: Projector,
    pusher: Option<Pusher>,
    /// The applied input less the copy, where copies stay apart. With it, limits and costs are judged at the applied input.
    bias: Vec<f64>,
    /// The applied input, followed slowly while some agent is absent. Otherwise empty.
    followed: Vec<f64>,
    bounds: Vec<Interval>,
    /// Of each limit in the next round, and then of each input.
    ends: Vec<[f64; 2]>,
    /// Whether any of them follows a series.
    ends_move: bool,
    /// The disturbance's part of each limit.
    offsets: Vec<f64>,
    /// The ends less that part.
    ranges: Vec<[f64; 2]>,
    /// All of u as the method has it, and the model's output there, unless the cost reads none.
    point: Vec<f64>,
    output: Vec<f64>,
    reads_output: bool,
    /// The cost per unit of the projection's force.
    price: f64,
    rounds: u32,
}

fn ends_of(range: Interval) -> [f64; 2] {
    [range.min.unwrap_or(OPEN[0]), range.max.unwrap_or(OPEN[1])]
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn observe(keeper: &mut LimitKeeper, variables: &[f64], reading: &Reading) {
    keeper
        .observer
        .observe(&keeper.known, &keeper.geometry, reading);
    keeper.locate(variables);
    keeper.set_ranges(reading);
    keeper.learn_bias();
    if keeper.reads_output {
        keeper
            .geometry
            .write_output(&keeper.point, &mut keeper.output);
        add_scaled(&mut keeper.output, 1.0, &keeper.observer.disturbance);
    }
}

impl LimitKeeper {
    pub fn new(setup: KeeperSetup<'_>) -> Self {
        let KeeperSetup {
            known,
            gain,
            blocks,
            layout,
            own,
            ..
        } = setup;
        let size = blocks.inputs();
        let units: Vec<f64> = (0..size)
            .map(|input| setup.scaling.get(input).map_or(1.0, |factor| factor.sqrt()))
            .collect();
        let geometry = Geometry::of(&known, gain, units);
        let normals = &geometry.normals;
        let pusher = layout.held.as_ref().map(|_| {
            let (inputs, slowness) = (layout.inputs(blocks), 1.0 + f64::from(known.delay));
            let is_beyond = |limit: &usize| {
                crate::model::constraint::movers(&normals[*limit])
                    .any(|input| !inputs.contains(&input))
            };
            Pusher {
                beyond: (0..normals.len()).filter(is_beyond).collect(),
                multipliers: vec![0.0; size],
                // An input's pushers are its owner's neighbors, whose weights sum to 1 at most.
                penalty: PENALTY * setup.links.iter().map(|link| link.1).fold(0.5, f64::min)
                    / slowness,
                multiplier_gain: MULTIPLIER_GAIN / slowness,
                inputs,
            }
        });
        let ends_move = (known.limits.iter().map(|known| &known.limit.moving))
            .chain(known.bounds.iter().map(|block| &block.moving))
            .any(|moving| !moving.are_fixed());
        Self {
            governor: Governor::new(&known, normals, geometry.units.clone(), own.clone()),
            observer: Observer::default(),
            projector: Projector::default(),
            pusher,
            bias: vec![0.0; if setup.agrees { 0 } else { size }],
            followed: Vec::new(),
            bounds: vec![Interval::default(); size],
            ends: Vec::new(),
            ends_move,
            offsets: Vec::new(),
            ranges: Vec::new(),
            point: Vec::new(),
            output: Vec::new(),
            reads_output: setup.reads_output,
            price: 0.0,
            rounds: 0,
            blocks: blocks.clone(),
            period: setup.period,
            known,
            geometry,
            own,
        }
    }

    /// Puts `fresh`, which has other limits or another G, in the place of `present`. It takes over what that has learned.
    pub fn replace(present: &mut Option<Box<Self>>, fresh: Option<Box<Self>>) {
        let old = std::mem::replace(present, fresh);
        let Some((new, old)) = present.as_mut().zip(old) else {
            return;
        };
        (new.observer, new.bias, new.followed) = (old.observer, old.bias, old.followed);
        if let Some((new, old)) = new.pusher.as_mut().zip(old.pusher) {
            new.multipliers = old.multipliers;
        }
        // The output at rest stays what it was thought to be.
        let Observer {
            disturbance,
            applied,
            ..
        } = &mut new.observer;
        if !applied.is_empty() && !Arc::ptr_eq(&old.geometry.gain, &new.geometry.gain) {
            old.geometry.gain.add_product(applied, disturbance);
            add_scaled(disturbance, -1.0, &new.geometry.gain.product(applied));
        }
    }

    /// Begins a round. The gradient is to be taken at the reading that this gives.
    pub fn observe<'a>(&'a mut self, variables: &[f64], reading: &Reading<'a>) -> Reading<'a> {
        observe(self, variables, reading);
        let output = if self.reads_output {
            &self.output
        } else {
            reading.output
        };
        Reading { output, ..*reading }
    }

    #[inline(always)]
    fn locate(&mut self, variables: &[f64]) {
        match &self.pusher {
            None => assign(&mut self.point, variables),
            Some(pusher) => {
                assign(&mut self.point, &self.observer.applied);
                pusher
                    .inputs
                    .iter()
                    .zip(variables)
                    .for_each(|(&input, &value)| self.point[input] = value);
            }
        }
        add_scaled(&mut self.point, 1.0, &self.bias);
    }

    fn set_ends(&mut self, time: f64) {
        let limits = self.known.limits.iter();
        self.ends.clear();
        self.ends
            .extend(limits.map(|known| ends_of(known.limit.range_at(time))));
        for block in &self.known.bounds {
            let intervals = &mut self.bounds[self.blocks.of(block.agent)];
            intervals.copy_from_slice(&block.intervals);
            block.moving.write_at(time, intervals);
        }
        self.ends.extend(self.bounds.iter().copied().map(ends_of));
    }

    #[inline(always)]
    fn set_ranges(&mut self, reading: &Reading<'_>) {
        if self.ends_move || self.ends.is_empty() {
            // The input is applied in the next round.
            self.set_ends((reading.round as f64 + 1.0) * self.period);
            self.ranges.clear();
        }
        let known = &*self.known;
        self.geometry
            .write_of_output(&self.observer.disturbance, &mut self.offsets);
        // Only an agent that is absent changes the bounds' part.
        if self.ranges.is_empty() || !self.followed.is_empty() {
            assign(&mut self.ranges, &self.ends);
        }
        let ends = self.ends.iter().zip(&self.offsets);
        for (range, ([low, high], offset)) in self.ranges.iter_mut().zip(ends) {
            *range = [low - offset, high - offset];
        }
        let pin = |ranges: &mut [[f64; 2]], agents: &[u32], values: &[f64]| {
            let agents = agents
                .iter()
                .map(|&agent| agent as usize)
                .filter(|&agent| agent < self.blocks.agents());
            agents
                .flat_map(|agent| self.blocks.of(agent))
                .for_each(|input| ranges[known.limits.len() + input] = [values[input]; 2]);
        };
        pin(&mut self.ranges, reading.inactive, reading.applied);
        if self.rounds.is_multiple_of(REFRESH) || self.rounds < REFRESH {
            // Without copies, the method's point can lie far beyond the limits.
            let inside = self.pusher.as_ref().map(|_| {
                let mut inside = self.point.clone();
                self.projector
                    .project(&self.geometry.set, &self.ranges, &mut inside);
                inside
            });
            self.governor.set_allowances(
                &self.geometry.set,
                &self.ends,
                inside.as_ref().unwrap_or(&self.point),
                reading.applied,
            );
        }
        self.rounds = self.rounds.wrapping_add(1);
        self.governor.survey(&Survey {
            known,
            geometry: &self.geometry,
            observer: &self.observer,
            ends: &self.ends[..known.limits.len()],
            ranges: &self.ranges,
        });
        if reading.absent.is_empty() && reading.inactive.is_empty() {
            self.followed.clear();
        } else if reading.absent.is_empty() || self.followed.is_empty() {
            assign(&mut self.followed, reading.applied);
        }
        self.followed
            .iter_mut()
            .zip(reading.applied)
            .for_each(|(followed, applied)| *followed += FOLLOWING * (applied - *followed));
        pin(&mut self.ranges, reading.absent, &self.followed);
        self.pusher
            .iter()
            .flat_map(|pusher| &pusher.beyond)
            .for_each(|&limit| self.ranges[limit] = OPEN);
    }

    /// It learns no faster than the governor lets the inputs slide, or it would take their lag for a bias.
    fn learn_bias(&mut self) {
        if self.bias.is_empty() {
            return;
        }
        let mut gap = self.observer.applied.clone();
        add_scaled(&mut gap, -1.0, &self.point);
        gap[self.own.clone()].fill(0.0);
        let moved = self.geometry.gain.product(&gap);
        let limits = self.known.limits.iter().enumerate();
        let share = limits
            .map(|(index, known)| {
                0.5 * self.governor.pace(index) / known.limit.value(&gap, &moved).abs()
            })
            .fold(BIAS_GAIN, f64::min);
        add_scaled(&mut self.bias, share, &gap);
        add_scaled(&mut self.point, share, &gap);
    }

    /// For an agent that holds only its neighborhood: adds the push of a method of multipliers to its scaled gradient.
    pub fn add_push(&mut self, step_size: f64, gradient: &mut [f64]) {
        let Some(pusher) = &mut self.pusher else {
            return;
        };
        self.price = pusher.penalty / step_size;
        let mut pushed = self.point.clone();
        add_scaled(&mut pushed, 1.0, &pusher.multipliers);
        let mut inside = pushed.clone();
        self.projector
            .project(&self.geometry.set, &self.ranges, &mut inside);
        for (&input, slope) in pusher.inputs.iter().zip(gradient) {
            let push = pushed[input] - inside[input];
            let multiplier = &mut pusher.multipliers[input];
            *slope += self.price * push;
            *multiplier += pusher.multiplier_gain * (push - *multiplier);
        }
    }

    /// For an agent with a copy: moves it to where the limits hold. A unit of gradient has moved it by `step`.
    pub fn project(&mut self, variables: &mut [f64], step: f64) {
        if self.pusher.is_none() && !self.known.limits.is_empty() {
            self.price = step.recip();
            add_scaled(variables, 1.0, &self.bias);
            self.projector
                .project(&self.geometry.set, &self.ranges, variables);
            add_scaled(variables, -1.0, &self.bias);
        }
    }

    /// Moves `input`, the own block as last published, as far towards `wanted` as the limits bear.
    pub fn govern(&self, input: &mut [f64], wanted: &[f64]) {
        self.governor.govern(input, wanted);
    }

    fn place_of(&self, limit: usize, is_upper: bool) -> Option<usize> {
        let known = self.known.limits.get(limit)?;
        let has = |end: Option<f64>| usize::from(end.is_some());
        Some(
            known.place as usize
                + usize::from(is_upper) * has(known.limit.range.min) * has(known.limit.range.max),
        )
    }

    /// Its part of the multipliers, in cost per unit of the limit. Each comes with the place of its end among all the swarm's.
    pub fn multipliers(&self) -> impl Iterator<Item = (usize, f64)> {
        let forces = self.projector.forces(&self.geometry.set);
        forces.filter_map(|(row, force)| {
            Some((self.place_of(row, force > 0.0)?, self.price * force.abs()))
        })
    }

    /// The place of an end that cannot hold together with the other limits and the bounds, if there is one.
    pub fn infeasible_end(&self) -> Option<usize> {
        let (limit, _) = self
            .projector
            .shortfalls(&self.geometry.set)
            .filter(|&(limit, by)| by > self.governor.allowance(limit))
            .max_by(|a, b| a.1.total_cmp(&b.1))?;
        let (_, force) = self
            .projector
            .forces(&self.geometry.set)
            .find(|force| force.0 == limit)?;
        self.place_of(limit, force > 0.0)
    }

    /// The constraints that shaped the last round, in words.
    pub fn active(&self) -> impl Iterator<Item = &'static str> {
        let limits = self.known.limits.len();
        let is_bounded = self
            .projector
            .forces(&self.geometry.set)
            .any(|(row, _)| row >= limits && self.own.contains(&(row - limits)));
        let words = [
            (is_bounded, "bounds"),
            (self.multipliers().next().is_some(), "output limit"),
            (
                self.infeasible_end().is_some(),
                "limits that cannot all hold",
            ),
        ];
        words
            .into_iter()
            .filter_map(|(applies, word)| applies.then_some(word))
    }
}
