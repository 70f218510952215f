//! Lets drones change places in the open, level and all at once.
//!
//! It starts from straight lines. Wherever two drones come too close, it pushes both ways aside there, and it pulls each way
//! back to the speed limit. If that does not settle, it allows more time. A crowded formation so opens up, and closes again.

use super::space::Space;
use super::spacing::Spacing;
use super::timing::Timing;
use crate::drone::polygon::{Flat, nearest_share};
use crate::drone::timeline::Lookahead;
use crate::drone::{Proximity, Timeline, Vector};

const MOST_LEGS: usize = 40;
/// The sweeps for one duration, the factor from one duration to the next, and how many there are.
const SWEEPS: usize = 25;
const SLOWING: f64 = 1.07;
const DURATIONS: usize = 22;
/// It pushes this much farther than it must, or it would only creep up to the limit.
const OVERSHOOT: f64 = 1.04;

pub(super) struct Weave<'a> {
    space: &'a Space<'a>,
    timing: Timing,
    spacing: Spacing,
    /// Per drone, the way that it has come, and its keyframes from there, which are evenly spaced in time.
    pasts: &'a [&'a Timeline],
    ways: Vec<Vec<Vector>>,
    /// Whether others may push it off its way.
    yields: Vec<bool>,
    leg_time: f64,
    samples: Vec<Sample>,
}

/// Of the smoothed ways: the keyframes that count, with their weights, and what each drone's past adds.
type Sample = (Vec<(usize, f64)>, Vec<Vector>);

/// Where two drones are deepest in each other's way.
#[derive(Clone, Copy)]
struct Conflict {
    pair: [usize; 2],
    sample: usize,
    depth: f64,
}

impl<'a> Weave<'a> {
    /// Each drone's lines to its goal, from time 0, if it finds any. All `pasts` end at the same time.
    pub fn solve(
        space: &'a Space<'a>,
        timing: Timing,
        spacing: Spacing,
        pasts: &'a [&'a Timeline],
        goals: &[Vector],
    ) -> Option<Vec<Timeline>> {
        let ends = || pasts.iter().map(|past| past.last()).zip(goals);
        let straight_time = ends()
            .map(|(start, goal)| timing.cruise.time_for(&(goal - start)))
            .fold(0.0, f64::max);
        let duration = straight_time.max(spacing.reach() / timing.cruise.any);
        let legs = ((4.0 * duration / timing.smoothing)
            .max(duration * timing.cruise.any / spacing.reach())
            .ceil() as usize)
            .clamp(6, MOST_LEGS);
        let moves = |(start, goal): (Vector, &Vector)| (goal - start).norm() > 1e-3;
        let is_a_reordering = 2 * ends().filter(|&ends| moves(ends)).count() > goals.len();
        let mut weave = Self {
            ways: ends()
                .map(|(start, goal)| {
                    (0..=legs)
                        .map(|leg| start.lerp(goal, leg as f64 / legs as f64))
                        .collect()
                })
                .collect(),
            yields: ends().map(|ends| is_a_reordering || moves(ends)).collect(),
            leg_time: duration / legs as f64,
            samples: Vec::new(),
            space,
            timing,
            spacing,
            pasts,
        };
        (0..DURATIONS).find(|_| {
            weave.sample();
            let is_solved = (0..SWEEPS).any(|_| weave.sweep());
            weave.leg_time *= if is_solved { 1.0 } else { SLOWING };
            is_solved
        })?;
        let lines = |way: &Vec<Vector>| {
            Timeline(
                (0..)
                    .map(|leg| f64::from(leg) * weave.leg_time)
                    .zip(way.iter().copied())
                    .collect(),
            )
        };
        Some(weave.ways.iter().map(lines).collect())
    }

    fn sample(&mut self) {
        let (legs, window) = (self.ways[0].len() - 1, self.timing.smoothing);
        let step = (self.leg_time / 2.0).max(window / 10.0);
        let sample = |index: usize| {
            let look = Lookahead::from(index as f64 * step);
            let covered = |leg: usize| {
                if leg == 0 {
                    1.0
                } else if leg > legs {
                    0.0
                } else {
                    look.share_of([leg - 1, leg].map(|end| end as f64 * self.leg_time), window)
                }
            };
            let weights = (0..=legs)
                .map(|keyframe| (keyframe, covered(keyframe) - covered(keyframe + 1)))
                .filter(|(_, weight)| weight.abs() > 1e-9);
            (
                weights.collect(),
                self.pasts
                    .iter()
                    .map(|past| past.smoothed(past.end() + look.time, window) - past.last())
                    .collect(),
            )
        };
        self.samples = (0..=((legs as f64 * self.leg_time + window) / step).ceil() as usize)
            .map(sample)
            .collect();
    }

    #[inline]
    fn at(&self, drone: usize, sample: usize) -> Vector {
        let (weights, pasts) = &self.samples[sample];
        weights
            .iter()
            .fold(pasts[drone], |sum, &(keyframe, weight)| {
                sum + weight * self.ways[drone][keyframe]
            })
    }

    /// Moves the drone's smoothed way at that sample. Its ends stay.
    fn push(&mut self, drone: usize, sample: usize, by: Flat) {
        let (way, weights) = (&mut self.ways[drone], &self.samples[sample].0);
        let free = 1..way.len() - 1;
        let movable = || {
            weights
                .iter()
                .filter(|(keyframe, _)| free.contains(keyframe))
        };
        let leverage = movable()
            .map(|(_, weight)| weight * weight)
            .sum::<f64>()
            .max(0.02);
        movable().for_each(|&(keyframe, weight)| way[keyframe] += weight / leverage * by.push(0.0));
    }

    fn spacing_of(&self, [a, b]: [usize; 2]) -> Spacing {
        let last = self.ways[a].len() - 1;
        self.spacing
            .within(self.at(b, 0) - self.at(a, 0))
            .within(self.ways[b][0] - self.ways[a][0])
            .within(self.ways[b][last] - self.ways[a][last])
    }

    /// How far two drones must part sideways, and when, while their gap changes between these two. Also the direction.
    fn overlap(spacing: &Spacing, [from, to]: [Vector; 2]) -> (f64, f64, Flat) {
        let height = if from.z * to.z <= 0.0 {
            0.0
        } else {
            from.z.abs().min(to.z.abs())
        };
        let needed = (spacing.least.powi(2) - height * height)
            .max(0.0)
            .sqrt()
            .max(if height < spacing.tall {
                spacing.wide
            } else {
                0.0
            });
        let share = nearest_share(Flat::zeros(), [from.xy(), to.xy()]);
        let motion = (to - from).xy();
        let gap = from.lerp(&to, share).xy();
        // Two that meet head-on both go right, and two that change heights part along x.
        let side = gap
            + 1e-3
                * needed
                * Flat::new(motion.y, -motion.x)
                    .try_normalize(1e-9)
                    .unwrap_or(Flat::x() * (to.z - from.z).signum());
        (
            OVERSHOOT * needed - gap.norm(),
            share,
            side.try_normalize(0.0).unwrap_or(Flat::x()),
        )
    }

    fn conflicts(&self, points: &[Vec<Vector>]) -> Vec<Conflict> {
        let (mut found, mut proximity) = (Vec::new(), Proximity::default());
        for (sample, [from, to]) in points.array_windows().enumerate() {
            let flat: Vec<f64> = from
                .iter()
                .flat_map(|point| [point.x, point.y, point.z])
                .collect();
            let longest = from
                .iter()
                .zip(to)
                .map(|(from, to)| (to - from).norm())
                .fold(0.0, f64::max);
            proximity.rebuild(&flat);
            for a in 0..from.len() {
                proximity.visit_near(
                    &flat,
                    from[a],
                    self.spacing.reach().hypot(self.spacing.tall) + 2.0 * longest,
                    |b, gap| {
                        let gaps = [gap, to[b] - to[a]];
                        if a < b && !self.spacing.is_kept(gaps) {
                            let spacing = self.spacing_of([a, b]);
                            found.extend((!spacing.is_kept(gaps)).then(|| Conflict {
                                pair: [a, b],
                                sample,
                                depth: Self::overlap(&spacing, gaps).0,
                            }));
                        }
                    },
                );
            }
        }
        // Elsewhere a push would point along the way, and not across it.
        found.sort_by(|a, b| a.pair.cmp(&b.pair).then(b.depth.total_cmp(&a.depth)));
        found.dedup_by_key(|conflict| conflict.pair);
        found
    }

    /// Tells whether there was nothing to mend.
    fn sweep(&mut self) -> bool {
        let (drones, space) = (self.ways.len(), self.space);
        let points: Vec<Vec<Vector>> = (0..self.samples.len())
            .map(|sample| (0..drones).map(|drone| self.at(drone, sample)).collect())
            .collect();
        let conflicts = self.conflicts(&points);
        let mut is_good = conflicts.is_empty();
        for &Conflict {
            pair: [a, b],
            sample,
            ..
        } in &conflicts
        {
            let (depth, share, side) = Self::overlap(
                &self.spacing_of([a, b]),
                [sample, sample + 1].map(|sample| self.at(b, sample) - self.at(a, sample)),
            );
            let shares = [a, b].map(|drone| f64::from(self.yields[drone]));
            for (drone, sign) in [(a, -shares[0]), (b, shares[1])] {
                self.push(
                    drone,
                    sample + usize::from(share > 0.5),
                    sign / (shares[0] + shares[1]).max(1.0) * depth.max(0.0) * side,
                );
            }
        }
        for drone in 0..drones {
            let ends = [
                self.ways[drone][0],
                self.ways[drone][self.ways[drone].len() - 1],
            ];
            for sample in 1..points.len() {
                let chord = [points[sample - 1][drone], points[sample][drone]];
                if let Some((obstacle, needed)) = space.too_near(chord, ends) {
                    let face = obstacle.nearest_face(self.at(drone, sample));
                    self.push(
                        drone,
                        sample,
                        (face.distance - 2.0 * needed).min(0.0) / 2.0 * face.inward.xy(),
                    );
                    is_good = false;
                }
            }
        }
        let is_too_fast = |&[from, to]: &[Vector; 2]| {
            self.timing.cruise.time_for(&(to - from)) > 1.01 * self.leg_time
        };
        is_good &= !self
            .ways
            .iter()
            .flat_map(|way| way.array_windows())
            .any(is_too_fast);
        let sharpest = self.timing.acceleration * self.leg_time * self.leg_time;
        is_good &= self
            .ways
            .iter()
            .flat_map(|way| way.array_windows())
            .all(|[from, corner, to]| (from + to - 2.0 * corner).norm() <= 1.2 * sharpest);
        if !is_good {
            self.slow_down(sharpest);
        }
        is_good
    }

    /// `sharpest` is the most by which one leg may differ from the next.
    fn slow_down(&mut self, sharpest: f64) {
        for way in &mut self.ways {
            let last = way.len() - 1;
            for corner in (1..last).chain((1..last).rev()) {
                let bend = way[corner - 1] + way[corner + 1] - 2.0 * way[corner];
                way[corner] += (bend - bend.cap_magnitude(sharpest)) / 2.0;
            }
            for leg in (0..last).chain((0..last).rev()).cycle().take(4 * last) {
                let step = way[leg + 1] - way[leg];
                let excess = step
                    * (1.0 - 0.98 * self.leg_time / self.timing.cruise.time_for(&step)).max(0.0);
                let share = if leg == 0 {
                    0.0
                } else if leg + 1 == last {
                    1.0
                } else {
                    0.5
                };
                (way[leg], way[leg + 1]) = (
                    way[leg] + share * excess,
                    way[leg + 1] - (1.0 - share) * excess,
                );
            }
        }
    }
}
