//! A course while it is laid: the legs that all drones fly together, and the stretches in which each flies its own lines.

use super::timing::Timing;
use crate::drone::formation::turned;
use crate::drone::timeline::SHORTEST_LEG;
use crate::drone::{Timeline, Vector};

/// How far inside a corner of an order the reference may pass, in metres.
const CORNER_CUT: f64 = 0.05;
/// A turn is flown as chords of at most this many degrees.
const TURN_STEP: f64 = 10.0;
/// The most radians turned within one smoothing window. Smoothing shrinks a turning formation, at this rate by 2%.
const TURN_PER_WINDOW: f64 = 0.9;
/// The most radians that a bend of a dense path takes within one smoothing window, and at one point.
const BEND_PER_WINDOW: f64 = 2.0;
const SHARPEST_BEND: f64 = 0.9;

/// How a leg joins the one before.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Join {
    /// With a pause, so that the reference passes the point.
    Corner,
    /// At a point of a dense path. If it is gentle, it needs no pause.
    Bend,
    Smooth,
}

/// Where the target and the drones are.
#[derive(Debug, Clone)]
pub(super) struct Pose {
    pub target: Vector,
    pub drones: Vec<Vector>,
}

impl Pose {
    /// The poses on the way to `to` while the formation turns by `degrees`. The last is `to`.
    pub fn turning_to(&self, to: &Self, degrees: f64) -> Vec<Self> {
        let chords = (degrees.abs() / TURN_STEP).ceil().max(1.0);
        let between = |chord: u32| {
            let share = f64::from(chord) / chords;
            let target = self.target.lerp(&to.target, share);
            // The end is turned back, so that the turn also takes up what else differs between the two shapes.
            let drone = |(from, end): (&Vector, &Vector)| {
                target
                    + turned(from - self.target, share * degrees)
                        .lerp(&turned(end - to.target, (share - 1.0) * degrees), share)
            };
            Self {
                target,
                drones: self.drones.iter().zip(&to.drones).map(drone).collect(),
            }
        };
        (1..chords as u32)
            .map(between)
            .chain([to.clone()])
            .collect()
    }
}

#[derive(Clone)]
pub(super) struct Legs {
    pub timing: Timing,
    /// All end at the same time.
    pub target: Timeline,
    pub drones: Vec<Timeline>,
    /// The others ride along in the formation, but only on paper: they slow nothing down, and are in nobody's way there.
    pub is_flying: Vec<bool>,
    /// The ways of the drones on the last leg, and its duration, unless the next may start at once.
    last_leg: Option<(Vec<Vector>, f64)>,
    /// The times of the points of dense paths that are flown without a pause.
    bends: Vec<f64>,
    /// When the last pause or leg ended that came before a new leg.
    pub set_off: f64,
}

impl Legs {
    pub fn new(
        timing: Timing,
        target: Timeline,
        drones: Vec<Timeline>,
        is_flying: Vec<bool>,
    ) -> Self {
        Self {
            timing,
            set_off: target.end(),
            target,
            drones,
            is_flying,
            last_leg: None,
            bends: Vec::new(),
        }
    }

    pub fn end(&self) -> f64 {
        self.target.end()
    }

    pub fn pose(&self) -> Pose {
        Pose {
            target: self.target.last(),
            drones: self.drones.iter().map(Timeline::last).collect(),
        }
    }

    pub fn flying(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.drones.len()).filter(|&drone| self.is_flying[drone])
    }

    fn all(&mut self) -> impl Iterator<Item = &mut Timeline> {
        self.drones.iter_mut().chain([&mut self.target])
    }

    fn wait_until(&mut self, time: f64) {
        self.all().for_each(|lines| lines.wait_until(time));
    }

    pub fn straight_time(&self, to: &Pose) -> f64 {
        self.flying()
            .map(|drone| {
                self.timing
                    .cruise
                    .time_for(&(to.drones[drone] - self.drones[drone].last()))
            })
            .fold(SHORTEST_LEG, f64::max)
    }

    /// Adds a straight leg for all, which takes at least `least_duration`.
    pub fn fly(&mut self, to: &Pose, least_duration: f64, join: Join) {
        let ways: Vec<Vector> = self
            .flying()
            .map(|drone| to.drones[drone] - self.drones[drone].last())
            .collect();
        if to.target == self.target.last()
            && self
                .drones
                .iter()
                .map(Timeline::last)
                .eq(to.drones.iter().copied())
        {
            return self.set_off = self.end();
        }
        let mut duration = self.straight_time(to).max(least_duration);
        let window = self.timing.smoothing;
        if let Some((before, took)) = self.last_leg.take().filter(|_| join != Join::Smooth) {
            let pairs = || before.iter().zip(&ways);
            let change = pairs()
                .map(|(before, after)| (after / duration - before / took).norm())
                .fold(0.0, f64::max);
            let angle = pairs()
                .map(|(before, after)| before.angle(after))
                .fold(0.0, f64::max);
            let is_gentle = self.timing.cut(change, 0.0) <= super::path::TOLERANCE
                || (angle < SHARPEST_BEND && duration.max(took) < window);
            if join == Join::Bend && is_gentle {
                duration = duration
                    .max(angle / BEND_PER_WINDOW * window)
                    .max(change / self.timing.acceleration);
                self.bends.push(self.end());
            } else {
                self.wait_until(self.end() + self.timing.pause(change, CORNER_CUT));
            }
        }
        self.set_off = self.end();
        let end = self.end() + duration;
        self.all()
            .zip(to.drones.iter().chain([&to.target]))
            .for_each(|(lines, &point)| lines.go(end, point));
        self.last_leg = Some((ways, duration));
    }

    /// Flies through these poses as one curve.
    pub fn turn(&mut self, poses: &[Pose], degrees: f64, join: Join) {
        let least_duration = degrees.to_radians().abs() / poses.len() as f64 / TURN_PER_WINDOW
            * self.timing.smoothing;
        let mut set_off = None;
        for pose in poses {
            self.fly(
                pose,
                least_duration,
                if set_off.is_none() {
                    join
                } else {
                    Join::Smooth
                },
            );
            self.set_off = *set_off.get_or_insert(self.set_off);
        }
    }

    /// Lets the reference reach the end of the last leg, if this order has had one.
    pub fn finish_corner(&mut self) {
        self.set_off = self.end();
        if self.last_leg.is_some() {
            self.settle();
        }
    }

    /// Waits until the reference has come to rest.
    pub fn settle(&mut self) {
        let moved_until = |lines: &Timeline| {
            lines
                .0
                .array_windows()
                .rfind(|[from, to]| from.1 != to.1)
                .map_or(f64::NEG_INFINITY, |[_, to]| to.0)
        };
        let moved_until = self
            .flying()
            .map(|drone| moved_until(&self.drones[drone]))
            .fold(f64::NEG_INFINITY, f64::max);
        self.wait_until(moved_until + self.timing.smoothing);
        (self.last_leg, self.set_off) = (None, self.end());
    }

    /// Adds lines that count their time from now: the target's, and each drone's. All then wait for the last.
    pub fn append(&mut self, target: &Timeline, drones: &[Timeline]) {
        let now = self.end();
        for (lines, more) in self.all().zip(drones.iter().chain([target])) {
            more.0[1..]
                .iter()
                .for_each(|&(time, point)| lines.go(now + time, point));
        }
        let end = self.all().map(|lines| lines.end()).fold(now, f64::max);
        self.all().for_each(|lines| {
            lines
                .0
                .last_mut()
                .into_iter()
                .filter(|last| end - last.0 < SHORTEST_LEG)
                .for_each(|last| last.0 = end)
        });
        self.wait_until(end);
        let last_way = |lines: &Timeline| lines.last() - lines.at(end - SHORTEST_LEG);
        self.last_leg = Some((
            self.flying()
                .map(|drone| last_way(&self.drones[drone]))
                .collect(),
            SHORTEST_LEG,
        ));
    }

    /// Smoothing pulls a curve inwards. This moves its points outwards by as much.
    pub fn widen_bends(&mut self) {
        let (window, wanted) = (self.timing.smoothing, self.target.clone());
        for _ in 0..if self.bends.is_empty() { 0 } else { 3 } {
            let correction = |&time: &f64| {
                let along = (wanted.at(time + SHORTEST_LEG) - wanted.at(time - SHORTEST_LEG))
                    .try_normalize(0.0)
                    .unwrap_or_default();
                let miss = wanted.at(time) - self.target.smoothed(time + window / 2.0, window);
                (time, miss - miss.dot(&along) * along)
            };
            let corrections: Vec<_> = self.bends.iter().map(correction).collect();
            for lines in self.all() {
                for (time, correction) in &corrections {
                    if let Ok(keyframe) = lines
                        .0
                        .binary_search_by(|keyframe| keyframe.0.total_cmp(time))
                    {
                        lines.0[keyframe].1 += correction;
                    }
                }
            }
        }
    }
}
