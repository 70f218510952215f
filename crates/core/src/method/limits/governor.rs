//! Stands between the method and the plant, and lets an agent's input move only as far as the limits bear.
//!
//! All agents work out the same *base*: the nearest input to the applied one that keeps the limits. From there each may spend
//! its share of every limit's room, so together they cannot overdraw it. The method never sees this, and so keeps its own optimum.

use std::ops::Range;

use super::KnownLimits;
use super::observer::Observer;
use crate::math::matrix::Matrix;
use crate::math::projection::{Polyhedron, Projector};
use crate::math::vector::assign;

/// The *allowance* by which a limit may be passed, so that the inputs can slide along it, as a share of its bound,
/// and of `Σ |nⱼ uⱼ|` at the input that the method asks for, which may overshoot the optimum.
const OF_BOUND: f64 = 0.006;
const OF_SUM: f64 = 0.004;
/// Where both are zero: of what the largest input could do to it.
const OF_REACH: f64 = 2e-5;
/// In allowances: the excess that needs no base, the room that the way to the base may take, and the excess from which it takes all it needs.
const NEGLIGIBLE: f64 = 0.1;
const FOR_THE_BASE: f64 = 1.3;
const URGENT: f64 = 1.15;
/// The share of the slack that one round may use. The rest is for a G that is too small.
const SPENT: f64 = 0.5;

/// One limit, as this agent's inputs move it.
struct Watched {
    /// Per own input, its effect at rest, and the most that it adds to the transient.
    effects: Vec<[f64; 2]>,
    share: f64,
    /// The sum of both effects over all inputs, each in its unit.
    reach: f64,
    /// The share of its transient that fades in a round.
    fading: f64,
    allowance: f64,
    /// Towards its lower and its upper end: what this agent may spend.
    room: [f64; 2],
}

pub struct Governor {
    watched: Vec<Watched>,
    own: Range<usize>,
    units: Vec<f64>,
    projector: Projector,
    /// From the applied input to the base.
    way: Vec<f64>,
    /// What that way does to the outputs at rest, and to their transients.
    changes: [Vec<f64>; 2],
    /// The own block of the base, and whether it differs from the applied input.
    base: Vec<(f64, bool)>,
    ranges: Vec<[f64; 2]>,
}

impl Governor {
    pub fn new(
        known: &KnownLimits,
        normals: &[Vec<f64>],
        units: Vec<f64>,
        own: Range<usize>,
    ) -> Self {
        let watch = |(known_limit, normal): (&super::KnownLimit, &Vec<f64>)| {
            let (mut effects, mut fading): (Vec<_>, f64) =
                (normal.iter().map(|&entry| [entry, 0.0]).collect(), 1.0);
            for (lag, (output, weight)) in known
                .lag
                .iter()
                .flat_map(|lag| known_limit.limit.outputs().map(move |entry| (lag, entry)))
            {
                lag.size
                    .row(output)
                    .into_iter()
                    .for_each(|(input, size)| effects[input][1] += weight.abs() * size);
                fading = fading.min(1.0 - lag.decay[output]);
            }
            let reach_of = |inputs: Range<usize>| {
                inputs
                    .map(|input| (effects[input][0].abs() + effects[input][1]) * units[input])
                    .sum::<f64>()
            };
            let reach = reach_of(0..units.len());
            Watched {
                share: reach_of(own.clone()) / reach.max(f64::MIN_POSITIVE),
                effects: effects[own.clone()].to_vec(),
                reach,
                fading,
                allowance: 0.0,
                room: [0.0; 2],
            }
        };
        Self {
            watched: known.limits.iter().zip(normals).map(watch).collect(),
            own,
            units,
            projector: Projector::default(),
            way: Vec::new(),
            changes: Default::default(),
            base: Vec::new(),
            ranges: Vec::new(),
        }
    }

    pub fn allowance(&self, limit: usize) -> f64 {
        self.watched[limit].allowance
    }

    /// How far the inputs can slide across that limit's normal in a round.
    pub fn pace(&self, limit: usize) -> f64 {
        self.watched[limit].allowance * self.watched[limit].fading
    }

    /// `ends` are those of each limit, and `wanted` is all of u as the method asks for it.
    pub fn set_allowances(
        &mut self,
        set: &Polyhedron,
        ends: &[[f64; 2]],
        wanted: &[f64],
        applied: &[f64],
    ) {
        let largest = [wanted, applied]
            .into_iter()
            .flat_map(|input| input.iter().zip(&self.units))
            .fold(0.0, |largest, (value, unit)| {
                (value / unit).abs().max(largest)
            });
        for ((watched, &[low, high]), size) in
            self.watched.iter_mut().zip(ends).zip(set.sizes(wanted))
        {
            // A narrow band far from zero, as of a voltage, is judged by its width.
            let bound = low.abs().min(high.abs()).min(if low < high {
                high - low
            } else {
                f64::INFINITY
            });
            watched.allowance = (OF_BOUND * bound)
                .max(OF_SUM * size)
                .max(OF_REACH * watched.reach * largest);
        }
    }

    /// Finds the base and the room of this round. `ranges` are those of `G u` for each limit, and then the bounds of each input.
    pub fn survey(
        &mut self,
        known: &KnownLimits,
        gain: &Matrix,
        set: &Polyhedron,
        observer: &Observer,
        [ends, ranges]: [&[[f64; 2]]; 2],
    ) {
        let (applied, limits) = (&observer.applied, || known.limits.iter().zip(ends));
        let slacks = |limit: &super::KnownLimit, [low, high]: [f64; 2]| {
            let value = limit.limit.value(applied, &observer.at_rest);
            [value - low, high - value]
        };
        let spread = |limit: &super::KnownLimit, per_output: &[f64]| {
            limit
                .limit
                .outputs()
                .map(|(output, weight)| weight.abs() * per_output[output])
                .sum::<f64>()
        };
        let is_out_of_bounds = applied
            .iter()
            .zip(&ranges[ends.len()..])
            .any(|(value, [low, high])| value < low || value > high);
        let (mut needs_base, mut is_urgent) = (is_out_of_bounds, is_out_of_bounds);
        for ((limit, &ends), watched) in limits().zip(&mut self.watched) {
            watched.room = slacks(limit, ends);
            let excess = -watched.room[0].min(watched.room[1]);
            needs_base |= limit.is_governed && excess > NEGLIGIBLE * watched.allowance;
            is_urgent |= limit.is_governed && excess > URGENT * watched.allowance;
        }
        let mut taken = f64::from(needs_base);
        if needs_base {
            self.find_way(known, gain, set, applied, ranges);
        }
        let changes_of = |limit: &super::KnownLimit| {
            let change = limit.limit.value(&self.way, &self.changes[0]);
            ([-change, change], spread(limit, &self.changes[1]))
        };
        // On a slow plant the way to the base has a transient too.
        if needs_base && !is_urgent && known.lag.is_some() {
            for (limit, watched) in known
                .limits
                .iter()
                .zip(&self.watched)
                .filter(|(limit, _)| limit.is_governed)
            {
                let ((change, added), transient) =
                    (changes_of(limit), spread(limit, &observer.transient));
                for (change, slack) in change
                    .into_iter()
                    .zip(watched.room)
                    .filter(|(change, _)| change + added > 0.0)
                {
                    taken = taken.min(
                        ((slack + FOR_THE_BASE * watched.allowance - transient) / (change + added))
                            .max(0.0),
                    );
                }
            }
        }
        for (limit, watched) in known
            .limits
            .iter()
            .zip(&mut self.watched)
            .filter(|(_, watched)| watched.share > 0.0)
        {
            let (change, added) = if needs_base {
                changes_of(limit)
            } else {
                Default::default()
            };
            let transient = if known.lag.is_some() {
                spread(limit, &observer.transient) + taken * added
            } else {
                0.0
            };
            for (room, change) in watched.room.iter_mut().zip(change) {
                // Where no base mends a limit, the method must still be able to.
                let slack = (*room - taken * change).max(if is_urgent || !limit.is_governed {
                    0.0
                } else {
                    f64::NEG_INFINITY
                });
                let free = slack - transient;
                *room = watched.share * (watched.allowance + free.min(SPENT * free)).max(0.0);
            }
        }
        self.base.clear();
        self.base.extend(self.own.clone().map(|input| {
            let moved = if needs_base {
                taken * self.way[input]
            } else {
                0.0
            };
            (applied[input] + moved, moved != 0.0)
        }));
    }

    fn find_way(
        &mut self,
        known: &KnownLimits,
        gain: &Matrix,
        set: &Polyhedron,
        applied: &[f64],
        ranges: &[[f64; 2]],
    ) {
        // A base that counts on agents who do not know of it can lead away from the limit.
        assign(&mut self.ranges, ranges);
        for (range, _) in self
            .ranges
            .iter_mut()
            .zip(&known.limits)
            .filter(|(_, limit)| !limit.is_governed)
        {
            *range = super::OPEN;
        }
        assign(&mut self.way, applied);
        self.projector.project(set, &self.ranges, &mut self.way);
        self.way
            .iter_mut()
            .zip(applied)
            .for_each(|(way, applied)| *way -= applied);
        for changes in &mut self.changes {
            changes.clear();
            changes.resize(gain.rows(), 0.0);
        }
        gain.add_product(&self.way, &mut self.changes[0]);
        if let Some(lag) = &known.lag {
            let sizes: Vec<f64> = self.way.iter().map(|way| way.abs()).collect();
            lag.size.add_product(&sizes, &mut self.changes[1]);
        }
    }

    /// Moves `input`, the own block as last published, as far towards `wanted` as the room allows.
    pub fn govern(&self, input: &mut [f64], wanted: &[f64]) {
        for (input, &(base, _)) in input.iter_mut().zip(&self.base).filter(|(_, base)| base.1) {
            *input = base;
        }
        let mut share: f64 = 1.0;
        for watched in &self.watched {
            // Under delay, the agent has moved on from the input that the output tells of.
            let (mut spent, mut asked) = ([0.0; 2], [0.0; 2]);
            for (((&[effect, lag], input), wanted), (base, _)) in watched
                .effects
                .iter()
                .zip(&*input)
                .zip(wanted)
                .zip(&self.base)
            {
                for (sum, way) in [(&mut spent, input - base), (&mut asked, wanted - input)] {
                    *sum = [
                        sum[0] - effect * way + lag * way.abs(),
                        sum[1] + effect * way + lag * way.abs(),
                    ];
                }
            }
            for end in 0..2 {
                let left = (watched.room[end] - spent[end]).max(0.0);
                if share * asked[end] > left {
                    share = left / asked[end];
                }
            }
        }
        for (input, wanted) in input.iter_mut().zip(wanted) {
            *input = wanted - (1.0 - share) * (wanted - *input);
        }
    }
}
