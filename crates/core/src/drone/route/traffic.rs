//! Fits the drones' ways together in time.
//!
//! The drones choose in turn. Each takes its own way or a lane beside it, and waits until that is clear of all who chose before.
//! One that finds nothing chooses first in the next pass, or else stays for the next wave.

use std::collections::HashMap;

use super::search::{Style, length_of, top_of};
use super::space::Space;
use super::spacing::Spacing;
use super::timing::{PAUSE_PARTS, Timing};
use crate::drone::{Timeline, Vector};

/// How often the drones that found nothing may go to the front.
const REORDERINGS: usize = 4;
/// Seconds by which the swarm would rather be late than have a drone climb over another.
const CLIMB_PENALTY: f64 = 15.0;
/// Where more drones than this climb, the crowd is too dense for another order to help.
const MOST_LEVELLED: usize = 3;
/// The most steps into which the longest way is cut.
const MOST_STEPS: f64 = 1500.0;
/// In place of a step: the start of a drone that has not chosen yet.
const START: u32 = u32::MAX;

#[derive(Debug, Clone)]
pub(super) struct Trip {
    pub start: Vector,
    /// From the start, or from above it for a drone that first climbs off the ground. Empty if it stays.
    pub way: Vec<Vector>,
}

impl Trip {
    pub fn goal(&self) -> Vector {
        *self.way.last().unwrap_or(&self.start)
    }
}

pub(super) struct Traffic<'a> {
    pub trips: &'a [Trip],
    pub space: &'a Space<'a>,
    pub timing: Timing,
    pub spacing: Spacing,
    /// The seconds in which the formation flies straight. A drone keeps to that if it can.
    pub straight_time: f64,
}

/// The smoothed ways that are chosen so far, in steps of equal time.
struct Timetable<'a> {
    traffic: &'a Traffic<'a>,
    step: f64,
    cell: f64,
    /// The steps for which a drone that has not chosen yet is taken to be at its start.
    grace: usize,
    /// Per drone. It rests at the last.
    samples: Vec<Vec<Vector>>,
    /// The drones and their steps, by where those begin.
    cells: HashMap<[i64; 2], Vec<(u32, u32)>>,
    /// When the slowest drone could arrive if it were alone, and when the last of those that have chosen does, if that is later.
    soonest: f64,
    deadline: f64,
}

fn right_of([from, to]: [Vector; 2]) -> Vector {
    Vector::new(to.y - from.y, from.x - to.x, 0.0)
        .try_normalize(1e-6)
        .unwrap_or(Vector::x())
}

/// `way` moved sideways by `offset`, to the right if that is positive, with the same ends.
fn beside(way: &[Vector], offset: f64) -> Vec<Vector> {
    let taper = |[end, next]: [Vector; 2]| {
        end.lerp(&next, (offset.abs() / (next - end).norm()).min(1.0 / 3.0))
    };
    let (first, last) = ([way[0], way[1]], [way[way.len() - 2], way[way.len() - 1]]);
    let corners = way.array_windows().map(|&[before, corner, after]| {
        corner + offset * (right_of([before, corner]) + right_of([corner, after])).normalize()
    });
    let ends = [
        taper(first) + offset * right_of(first),
        taper([last[1], last[0]]) + offset * right_of(last),
    ];
    [first[0], ends[0]]
        .into_iter()
        .chain(corners)
        .chain([ends[1], last[1]])
        .collect()
}

/// `way` moved up by `offset`, with the same ends.
fn above(way: &[Vector], offset: f64) -> Vec<Vector> {
    let lifted = way.iter().map(|point| point + offset * Vector::z());
    [way[0]]
        .into_iter()
        .chain(lifted)
        .chain([way[way.len() - 1]])
        .collect()
}

impl Timetable<'_> {
    fn cell_of(&self, point: Vector) -> [i64; 2] {
        [point.x, point.y].map(|coordinate| (coordinate / self.cell).floor() as i64)
    }

    fn sampled(&self, lines: &Timeline) -> Vec<Vector> {
        let smoothing = self.traffic.timing.smoothing;
        (0..=((lines.end() + smoothing) / self.step).ceil() as usize)
            .map(|step| lines.smoothed(step as f64 * self.step, smoothing))
            .collect()
    }

    fn book(&mut self, drone: usize, lines: &Timeline) {
        self.samples[drone] = if lines.0.len() == 1 {
            vec![lines.last()]
        } else {
            self.sampled(lines)
        };
        for step in 0..self.samples[drone].len() {
            self.cells
                .entry(self.cell_of(self.samples[drone][step]))
                .or_default()
                .push((drone as u32, step as u32));
        }
        self.deadline = self.deadline.max(lines.end());
    }

    /// Visits the spans of steps in which another drone is in the way of this drone's `piece`, until `visit` gives false.
    fn conflicts(
        &self,
        drone: usize,
        piece: [Vector; 2],
        mut visit: impl FnMut([usize; 2]) -> bool,
    ) -> bool {
        let Traffic { trips, spacing, .. } = self.traffic;
        let ([x, y], own) = (self.cell_of(piece[0]), &trips[drone]);
        let cells = (-1..=1)
            .flat_map(|dx| (-1..=1).filter_map(move |dy| self.cells.get(&[x + dx, y + dy])));
        cells.flatten().all(|&(other, step)| {
            let (trip, samples) = (&trips[other as usize], &self.samples[other as usize]);
            let (theirs, span) = match (step as usize, samples.get(step as usize..)) {
                (_, None) if samples.is_empty() && other as usize != drone => {
                    ([trip.start; 2], [0, self.grace])
                }
                (step, Some(&[from, to, ..])) => ([from, to], [step, step + 1]),
                (step, Some(&[last])) => ([last; 2], [step, usize::MAX]),
                _ => return true,
            };
            let gaps = [0, 1].map(|end| theirs[end] - piece[end]);
            if spacing.is_kept(gaps) {
                return true;
            }
            // Drones that start too close may not stay so while both fly.
            let at_start = trip.start - own.start;
            let one_stands = piece == [own.start; 2] || theirs == [trip.start; 2];
            let at_goal = trip.goal() - own.goal();
            let is_excused = one_stands || at_start.norm() > 0.85 * spacing.least;
            // What only their starts or only their goals take off the margin counts only near those.
            let is_near = |ends: [Vector; 2]| {
                (piece[0] - ends[0])
                    .norm()
                    .min((theirs[0] - ends[1]).norm())
                    < 3.0 * spacing.reach()
            };
            let mut here = *spacing;
            if is_near([own.goal(), trip.goal()]) {
                here = here.within(at_goal);
            }
            if is_excused && is_near([own.start, trip.start]) {
                here = here.within(at_start);
            }
            here.is_kept(gaps)
                || (is_excused
                    && [at_start, at_goal]
                        .iter()
                        .all(|&gap| spacing.within(gap).is_kept(gaps)))
                || visit(span)
        })
    }

    /// The first step, from `since` on, at which the drone can set off along `samples`. It waits at their start, and
    /// stays at their end if `rests`. Steps from `too_late` on are of no interest.
    fn departure(
        &self,
        drone: usize,
        samples: &[Vector],
        [since, mut too_late]: [usize; 2],
        rests: bool,
    ) -> Option<usize> {
        let (last, mut earliest, mut taken) = (samples.len() - 1, since, Vec::new());
        self.conflicts(drone, [samples[0]; 2], |[from, until]| {
            too_late = too_late.min(if until > since {
                from.max(since) + 1
            } else {
                usize::MAX
            });
            true
        });
        self.conflicts(drone, [samples[last]; 2], |[_, until]| {
            earliest = earliest.max(if rests { until.saturating_sub(last) } else { 0 });
            true
        });
        let has_hope = samples
            .array_windows()
            .enumerate()
            .all(|(own_step, &piece)| {
                self.conflicts(drone, piece, |[from, until]| {
                    match (
                        from.saturating_sub(own_step),
                        until.saturating_sub(own_step),
                    ) {
                        (from, _) if until == usize::MAX => too_late = too_late.min(from),
                        (0, until) => earliest = earliest.max(until),
                        (from, _) => taken.push(from),
                    }
                    earliest < too_late
                })
            });
        taken.sort_unstable();
        (earliest..too_late)
            .take(taken.len() + 1)
            .find(|step| has_hope && *step < usize::MAX / 2 && taken.binary_search(step).is_err())
    }

    /// `before`, and then `lines` as soon as they are clear, unless they would end after `latest`.
    fn fit(
        &self,
        drone: usize,
        before: &Timeline,
        lines: &Timeline,
        latest: f64,
        rests: bool,
    ) -> Option<Timeline> {
        let since = if before.0.len() > 1 {
            self.sampled(before).len() - 1
        } else {
            0
        };
        let too_late = ((latest - lines.end()) / self.step).ceil().max(0.0) as usize;
        let delay = self.step
            * self.departure(drone, &self.sampled(lines), [since, too_late], rests)? as f64;
        let mut whole = before.clone();
        lines
            .0
            .iter()
            .for_each(|&(time, point)| whole.go(delay + time, point));
        Some(whole)
    }

    /// The way round the drones that rest for good near `way`.
    fn round_the_resting(&self, way: &[Vector]) -> Option<Vec<Vector>> {
        let Traffic { space, spacing, .. } = self.traffic;
        let is_near = |rest: &&Vector| {
            way.array_windows().any(|&leg| {
                (crate::drone::polygon::nearest_on(**rest, leg) - *rest).norm()
                    < 8.0 * spacing.reach()
            })
        };
        let resting = self
            .samples
            .iter()
            .filter_map(|samples| samples.last())
            .filter(is_near);
        let space = space.with(resting.map(|&rest| {
            spacing.obstacle(
                super::Stopped {
                    ends: [rest; 2],
                    radius: 0.1 * spacing.reach(),
                },
                space.kept,
                &[],
            )
        }));
        Style::LEVEL
            .into_iter()
            .find_map(|style| space.search([way[0], way[way.len() - 1]], style, 20_000))
            .filter(|found| found != way)
    }

    /// Among obstacles: the way through a point `offset` to the right of the middle between the ends of `way`.
    fn by_way_of(&self, way: &[Vector], offset: f64) -> Option<Vec<Vector>> {
        let (space, ends) = (self.traffic.space, [way[0], way[way.len() - 1]]);
        let middle = Some((ends[0] + ends[1]) / 2.0 + offset * right_of(ends))
            .filter(|&middle| space.is_free(middle, space.margin))?;
        let [first, second] = ends.map(|end| space.search([end, middle], Style::roomy(None), 300));
        Some(
            first?
                .into_iter()
                .chain(second?.into_iter().rev().skip(1))
                .collect(),
        )
    }

    /// The quickest of `lanes` after `before`, if that ends before `latest`.
    fn best_lane(
        &self,
        drone: usize,
        before: &Timeline,
        lanes: impl Iterator<Item = Vec<Vector>>,
        mut latest: f64,
    ) -> Option<Timeline> {
        let Traffic { space, timing, .. } = self.traffic;
        let mut best = None;
        for mut lane in lanes {
            let climbs_first = lane[0] != before.last();
            if climbs_first {
                lane.insert(0, before.last());
            }
            if before.end() + timing.time_for(&lane) >= latest {
                continue;
            }
            let lines = timing.fly(&lane, space, if climbs_first { PAUSE_PARTS } else { 0 });
            if let Some(whole) = self.fit(drone, before, &lines, latest, true) {
                if whole.end() <= self.deadline {
                    return Some(whole);
                }
                // A later lane is longer, so it must gain something.
                (latest, best) = (whole.end() - self.step / 2.0, Some(whole));
            }
        }
        best
    }

    fn choose(&self, drone: usize) -> Option<Timeline> {
        let &Traffic {
            space,
            timing,
            spacing,
            straight_time,
            ..
        } = self.traffic;
        let Trip { start, way } = &self.traffic.trips[drone];
        let standing = Timeline::standing(0.0, *start);
        if way.len() == 2 && way[0] == *start && timing.time_for(way) <= straight_time {
            let paced = Timeline(vec![(0.0, *start), (straight_time, way[1])]);
            if let Some(lines) = self.fit(
                drone,
                &standing,
                &paced,
                straight_time + self.step / 2.0,
                true,
            ) {
                return Some(lines);
            }
        }
        // A lane may be as tight as the way itself.
        let room = way
            .array_windows()
            .map(|&leg| space.clearance(leg, space.kept))
            .fold(space.kept, f64::min);
        let is_open = |lane: &Vec<Vector>| {
            let keeps_height = |point: &Vector| {
                way.contains(point)
                    || (space.heights[0] + room..=space.heights[1] - room).contains(&point.z)
                    || way.iter().any(|own| own.z == point.z)
            };
            lane.iter()
                .all(|point| keeps_height(point) && space.is_free(*point, 0.0))
                && lane
                    .array_windows()
                    .all(|&leg| space.clears(leg, 0.99 * room.max(super::space::LEAST_MARGIN)))
        };
        let level = |way: Vec<Vector>| {
            let widths = [1.2, 2.3, 3.5, 5.5, 9.0, 15.0].map(|lanes| lanes * spacing.reach());
            let offsets: Vec<f64> = widths
                .into_iter()
                .filter(|&width| width < length_of(&way) + 3.0 * spacing.reach())
                .flat_map(|width| [width, -width])
                .collect();
            let (own, again) = (way.clone(), way.clone());
            let round = std::iter::once_with(move || self.round_the_resting(&again)).flatten();
            [own]
                .into_iter()
                .chain(offsets.into_iter().filter_map(move |offset| {
                    Some(beside(&way, offset))
                        .filter(is_open)
                        .or_else(|| self.by_way_of(&way, offset))
                }))
                .chain(round)
        };
        let rises = {
            let [lowest, highest] = [f64::min, f64::max]
                .map(|pick| way.iter().map(|point| point.z).reduce(pick).unwrap_or(0.0));
            let down = space.heights[0] + 1.01 * room - lowest;
            let up = space.heights[1] - 1.01 * room - highest;
            let mut rises = Vec::from(
                [1.1, -1.1, 1.5, 2.2, -2.2, 3.3]
                    .map(|lanes| (lanes * spacing.rise()).min(up).max(down)),
            );
            rises.retain(|rise| rise.abs() > 0.5 * spacing.least);
            rises.dedup();
            rises
        };
        let stacked = |way: Vec<Vector>| {
            rises
                .iter()
                .map(move |&rise| above(&way, rise))
                .filter(is_open)
        };
        // Where another drone needs its start, it first gets out of the way.
        let after_stepping = |steps: &[Vector], latest: f64| {
            steps.iter().filter(|_| way[0] == *start).find_map(|step| {
                let aside = vec![*start, start + step];
                let before = self.fit(
                    drone,
                    &standing,
                    &timing.fly(Some(&aside).filter(|aside| is_open(aside))?, space, 0),
                    latest,
                    false,
                )?;
                let onward = usize::from(space.clears([aside[1], way[1]], room));
                let way: Vec<Vector> = [aside[1]]
                    .into_iter()
                    .chain(way[onward..].iter().copied())
                    .collect();
                self.best_lane(
                    drone,
                    &before,
                    level(way.clone())
                        .take(3)
                        .chain(stacked(way).filter(|_| step.z != 0.0)),
                    latest,
                )
            })
        };
        let round_about = |radius: f64| {
            (0..8)
                .map(move |turn| f64::from(turn) * std::f64::consts::FRAC_PI_4)
                .map(move |angle| radius * Vector::new(angle.cos(), angle.sin(), 0.0))
        };
        let sideways: Vec<Vector> = [1.2, 2.4]
            .into_iter()
            .flat_map(|lanes| round_about(lanes * spacing.reach()))
            .collect();
        let best = self
            .best_lane(drone, &standing, level(way.clone()), f64::INFINITY)
            .or_else(|| after_stepping(&sideways, f64::INFINITY));
        let is_late = |best: &Timeline| best.end() > self.soonest + CLIMB_PENALTY;
        let latest = best.as_ref().map_or(f64::INFINITY, |best| {
            if is_late(best) {
                best.end() - CLIMB_PENALTY / 3.0
            } else {
                0.0
            }
        });
        let upwards: Vec<Vector> = rises.iter().map(|rise| *rise * Vector::z()).collect();
        self.best_lane(drone, &standing, stacked(way.clone()), latest)
            .or(best)
            .or_else(|| after_stepping(&upwards, f64::INFINITY))
    }
}

impl Traffic<'_> {
    /// Each drone's lines from time 0, with the drones in `order` choosing and all others staying. `None` for one that finds nothing.
    fn pass(&self, order: &[usize]) -> Vec<Option<Timeline>> {
        let Self {
            trips,
            timing,
            spacing,
            ..
        } = self;
        let speed = timing.cruise.any;
        let longest = order
            .iter()
            .map(|&drone| timing.time_for(&trips[drone].way))
            .fold(0.0, f64::max);
        let step = (timing.smoothing / 6.0)
            .max(0.3 * spacing.reach() / speed)
            .max(longest / MOST_STEPS);
        let mut timetable = Timetable {
            traffic: self,
            step,
            cell: spacing.reach() + 2.0 * speed * step,
            grace: ((timing.smoothing / 2.0 + 1.5 * spacing.reach() / speed) / step).ceil()
                as usize,
            samples: vec![Vec::new(); trips.len()],
            cells: HashMap::new(),
            soonest: longest + timing.smoothing,
            deadline: longest,
        };
        let mut chosen = vec![None; trips.len()];
        for (drone, trip) in trips.iter().enumerate() {
            if order.contains(&drone) {
                timetable
                    .cells
                    .entry(timetable.cell_of(trip.start))
                    .or_default()
                    .push((drone as u32, START));
            } else {
                timetable.book(drone, &Timeline::standing(0.0, trip.start));
            }
        }
        for &drone in order {
            chosen[drone] = timetable.choose(drone);
            chosen[drone]
                .iter()
                .for_each(|lines| timetable.book(drone, lines));
        }
        chosen
    }

    /// Lets the drones that climb over others choose first, for as long as that makes them fewer.
    fn levelled(
        &self,
        mut order: Vec<usize>,
        mut chosen: Vec<Option<Timeline>>,
    ) -> Vec<Option<Timeline>> {
        let climbs = |chosen: &[Option<Timeline>], drone: usize| {
            let top = top_of(&self.trips[drone].way).max(self.trips[drone].start.z)
                + 0.5 * self.spacing.least;
            chosen[drone]
                .as_ref()
                .is_none_or(|lines| lines.0.iter().any(|(_, point)| point.z > top))
        };
        let end = |chosen: &[Option<Timeline>]| {
            chosen
                .iter()
                .flatten()
                .map(Timeline::end)
                .fold(0.0, f64::max)
        };
        let latest = end(&chosen) + CLIMB_PENALTY / 3.0;
        loop {
            let (climbers, level): (Vec<usize>, Vec<usize>) =
                order.iter().partition(|&&drone| climbs(&chosen, drone));
            let count = climbers.len();
            if !(1..=MOST_LEVELLED).contains(&count) {
                return chosen;
            }
            order = [climbers, level].concat();
            let other = self.pass(&order);
            let is_better = order.iter().all(|&drone| other[drone].is_some())
                && order.iter().filter(|&&drone| climbs(&other, drone)).count() < count
                && end(&other) <= latest;
            if !is_better {
                return chosen;
            }
            chosen = other;
        }
    }

    /// The lines of as many drones as can fly in one go. The others stay where they are meanwhile.
    pub fn wave(&self) -> Vec<Option<Timeline>> {
        let mut order: Vec<usize> = (0..self.trips.len())
            .filter(|&drone| !self.trips[drone].way.is_empty())
            .collect();
        // Those that can keep to the formation choose first. Those that go the same way follow each other, the longest way first.
        let heading = |drone: usize| self.trips[drone].goal() - self.trips[drone].start;
        order.sort_by_key(|&drone| std::cmp::Reverse(length_of(&self.trips[drone].way).to_bits()));
        let first = order
            .first()
            .map_or_else(Vector::zeros, |&drone| heading(drone));
        order.sort_by_key(|&drone| {
            (
                self.trips[drone].way.len() > 2,
                heading(drone).dot(&first) < 0.0,
            )
        });
        for pass in 0.. {
            let chosen = self.pass(&order);
            let (failed, done): (Vec<usize>, Vec<usize>) =
                order.iter().partition(|&&drone| chosen[drone].is_none());
            if failed.is_empty() {
                return self.levelled(order, chosen);
            }
            order = if pass < REORDERINGS {
                [failed, done].concat()
            } else {
                done
            };
        }
        Vec::new()
    }
}
