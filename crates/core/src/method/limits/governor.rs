//! Stands between the method and the plant, and lets an agent's input move only as far as the limits bear.
//!
//! All agents work out the same *base*: the nearest input to the applied one that keeps the limits. From there each may spend
//! its share of every limit's room, so together they cannot overdraw it. The method never sees this, and so keeps its own optimum.

use std::ops::Range;

use super::KnownLimits;
use super::geometry::{Common, Geometry};
use super::observer::Observer;
use crate::math::projection::{Polyhedron, Projector};
use crate::math::vector::{add_scaled, assign, larger, peak};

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

/// The vectors have an entry per limit, unless they say otherwise.
#[derive(Default)]
pub struct Governor {
    own: Range<usize>,
    /// Per input.
    units: Vec<f64>,
    /// Per limit and then per own input: its effect at rest, and the most that it adds to the transient.
    effects: Vec<[f64; 2]>,
    /// The sum of both effects over all inputs, each in its unit; the same over its own; and their share.
    reaches: Vec<f64>,
    own_reaches: Vec<f64>,
    shares: Vec<f64>,
    /// The share of the transient that fades in a round.
    fadings: Vec<f64>,
    /// The limits that some agent moves without knowing of them.
    ungoverned: Vec<usize>,
    allowances: Vec<f64>,
    /// Towards the lower and the upper end: the slack, and then what this agent may spend of it.
    rooms: [Vec<f64>; 2],
    /// The value at rest and the transient, and what the way to the base adds to each.
    values: Vec<f64>,
    transients: Vec<f64>,
    changes: [Vec<f64>; 2],
    projector: Projector,
    /// From the applied input to the base.
    way: Vec<f64>,
    /// The own block of the base, and whether it differs from the applied input.
    base: Vec<(f64, bool)>,
    /// Scratch space.
    inputs: Vec<f64>,
    outputs: Vec<f64>,
    ranges: Vec<[f64; 2]>,
}

/// What a round's base and room come from.
pub struct Survey<'a> {
    pub known: &'a KnownLimits,
    pub geometry: &'a Geometry,
    pub observer: &'a Observer,
    /// Of each limit.
    pub ends: &'a [[f64; 2]],
    /// Those of `G u` for each limit, and then the bounds of each input.
    pub ranges: &'a [[f64; 2]],
}

impl Governor {
    pub fn new(
        known: &KnownLimits,
        normals: &[Vec<f64>],
        units: Vec<f64>,
        own: Range<usize>,
    ) -> Self {
        let zeros = || vec![0.0; normals.len()];
        let mut governor = Self {
            allowances: zeros(),
            rooms: [zeros(), zeros()],
            transients: zeros(),
            changes: [zeros(), zeros()],
            ..Self::default()
        };
        for (index, (known_limit, normal)) in known.limits.iter().zip(normals).enumerate() {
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
            governor.effects.extend_from_slice(&effects[own.clone()]);
            governor.reaches.push(reach);
            governor.own_reaches.push(reach_of(own.clone()));
            governor
                .shares
                .push(reach_of(own.clone()) / reach.max(f64::MIN_POSITIVE));
            governor.fadings.push(fading);
            governor
                .ungoverned
                .extend((!known_limit.is_governed).then_some(index));
        }
        Self {
            own,
            units,
            ..governor
        }
    }

    pub fn allowance(&self, limit: usize) -> f64 {
        self.allowances[limit]
    }

    /// How far the inputs can slide across that limit's normal in a round.
    pub fn pace(&self, limit: usize) -> f64 {
        self.allowances[limit] * self.fadings[limit]
    }

    /// `ends` are those of each limit, and `wanted` is all of u as the method asks for it.
    #[inline(always)]
    pub fn set_allowances(
        &mut self,
        set: &Polyhedron,
        ends: &[[f64; 2]],
        wanted: &[f64],
        applied: &[f64],
    ) {
        set.write_scaled(applied, &mut self.inputs);
        let largest = peak(&self.inputs);
        set.write_scaled(wanted, &mut self.inputs);
        let largest = largest.max(peak(&self.inputs));
        for (limit, &[low, high]) in ends[..self.allowances.len()].iter().enumerate() {
            // A narrow band far from zero, as of a voltage, is judged by its width.
            let bound = low.abs().min(high.abs()).min(if low < high {
                high - low
            } else {
                f64::INFINITY
            });
            self.allowances[limit] = (OF_BOUND * bound)
                .max(OF_SUM * set.size(limit, &self.inputs))
                .max(OF_REACH * self.reaches[limit] * largest);
        }
    }

    /// Finds the base and the room of this round.
    #[inline(always)]
    pub fn survey(&mut self, survey: &Survey<'_>) {
        let Survey {
            known,
            geometry,
            observer,
            ends,
            ranges,
            ..
        } = *survey;
        let applied = &observer.applied;
        geometry.write_values(applied, &observer.at_rest, &mut self.values);
        if known.lag.is_some() {
            geometry.write_spread(&observer.transient, &mut self.transients);
        }
        let [below, above] = &mut self.rooms;
        for (((below, above), value), [low, high]) in
            below.iter_mut().zip(above).zip(&self.values).zip(ends)
        {
            (*below, *above) = (value - low, high - value);
        }
        let is_out_of_bounds = applied
            .iter()
            .zip(&ranges[ends.len()..])
            .fold(false, |is_out, (value, [low, high])| {
                is_out | (value < low) | (value > high)
            });
        let needs_base = is_out_of_bounds || self.exceeds(NEGLIGIBLE);
        let is_urgent = is_out_of_bounds || (needs_base && self.exceeds(URGENT));
        let mut taken = 0.0;
        if needs_base {
            self.find_way(survey);
            taken = if is_urgent || known.lag.is_none() {
                1.0
            } else {
                self.share_of_way()
            };
        }
        let [changes, added] = &self.changes;
        for (rooms, sign) in self.rooms.iter_mut().zip([-1.0, 1.0]) {
            if needs_base {
                add_scaled(rooms, -sign * taken, changes);
            }
            // Where no base mends a limit, the method must still be able to.
            if is_urgent {
                rooms.iter_mut().for_each(|room| *room = larger(*room, 0.0));
            }
            for &limit in &self.ungoverned {
                rooms[limit] = larger(rooms[limit], 0.0);
            }
            if known.lag.is_some() {
                add_scaled(rooms, -1.0, &self.transients);
                add_scaled(rooms, -taken, added);
            }
            for ((room, share), allowance) in
                rooms.iter_mut().zip(&self.shares).zip(&self.allowances)
            {
                let spendable = if *room > 0.0 { SPENT * *room } else { *room };
                *room = share * larger(allowance + spendable, 0.0);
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

    /// Whether a governed limit is passed by more than so many allowances.
    #[inline(always)]
    fn exceeds(&self, allowances: f64) -> bool {
        self.rooms.iter().any(|rooms| {
            let is_over = |(room, allowance): (&f64, &f64)| *room < -allowances * allowance;
            let all = rooms.iter().zip(&self.allowances);
            let ungoverned = self
                .ungoverned
                .iter()
                .map(|&limit| (&rooms[limit], &self.allowances[limit]));
            all.filter(|&limit| is_over(limit)).count()
                > ungoverned.filter(|&limit| is_over(limit)).count()
        })
    }

    /// On a slow plant the way to the base has a transient too, so a round may take only a share of it.
    fn share_of_way(&self) -> f64 {
        let mut taken: f64 = 1.0;
        for limit in
            (0..self.allowances.len()).filter(|limit| self.ungoverned.binary_search(limit).is_err())
        {
            let [change, added] = [0, 1].map(|part| self.changes[part][limit]);
            let extra = FOR_THE_BASE * self.allowances[limit] - self.transients[limit];
            for (asked, slacks) in [added - change, added + change]
                .into_iter()
                .zip(&self.rooms)
            {
                if asked > 0.0 {
                    taken = taken.min(((slacks[limit] + extra) / asked).max(0.0));
                }
            }
        }
        taken
    }

    #[inline(always)]
    fn find_way(&mut self, survey: &Survey<'_>) {
        let Survey {
            known,
            geometry,
            observer,
            mut ranges,
            ..
        } = *survey;
        // A base that counts on agents who do not know of it can lead away from the limit.
        if !self.ungoverned.is_empty() {
            assign(&mut self.ranges, ranges);
            for &limit in &self.ungoverned {
                self.ranges[limit] = super::OPEN;
            }
            ranges = &self.ranges;
        }
        assign(&mut self.way, &observer.applied);
        self.projector.project(&geometry.set, ranges, &mut self.way);
        add_scaled(&mut self.way, -1.0, &observer.applied);
        geometry.write_common_output(Common::WayToBase, &self.way, &mut self.outputs);
        geometry.write_values(&self.way, &self.outputs, &mut self.changes[0]);
        if let Some(lag) = &known.lag {
            self.inputs.clear();
            self.inputs.extend(self.way.iter().map(|way| way.abs()));
            lag.size.write_product(&self.inputs, &mut self.outputs);
            geometry.write_spread(&self.outputs, &mut self.changes[1]);
        }
    }

    /// Moves `input`, the own block as last published, as far towards `wanted` as the room allows.
    pub fn govern(&self, input: &mut [f64], wanted: &[f64]) {
        for (input, &(base, _)) in input.iter_mut().zip(&self.base).filter(|(_, base)| base.1) {
            *input = base;
        }
        // Under delay, the agent has moved on from the input that the output tells of.
        let ways = || {
            let inputs = input.iter().zip(wanted).zip(&self.base);
            inputs.map(|((input, wanted), (base, _))| [input - base, wanted - input])
        };
        let farthest = (ways().zip(&self.units[self.own.clone()]))
            .fold(0.0, |farthest, ([gone, left], unit)| {
                larger((gone.abs() + left.abs()) / unit, farthest)
            });
        let (mut share, [below, above]): (f64, _) = (1.0, &self.rooms);
        for (limit, (&below, &above)) in below.iter().zip(above).enumerate() {
            let most = self.own_reaches[limit] * farthest;
            if (below >= most) & (above >= most) {
                continue;
            }
            let mut uses = [[0.0; 2]; 2];
            for (&[effect, lag], ways) in self.effects[limit * self.own.len()..].iter().zip(ways())
            {
                for ([down, up], way) in uses.iter_mut().zip(ways) {
                    *down += lag * way.abs() - effect * way;
                    *up += lag * way.abs() + effect * way;
                }
            }
            let [spent, asked] = uses;
            for (end, room) in [below, above].into_iter().enumerate() {
                let left = larger(room - spent[end], 0.0);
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
