//! Plans a course through the site.
//!
//! From each point of an order to the next, it takes the first of these that works:
//!
//! 1. All drones fly straight.
//! 2. The formation goes round the obstacles as a whole.
//! 3. In the open, the drones weave past each other.
//! 4. Each drone takes its own way, and they are fitted together in time.
//! 5. The swarm spreads out, and tries the last two again.

mod lanes;
mod legs;
mod path;
mod search;
mod space;
mod spacing;
mod timing;
mod tour;
mod traffic;
mod weave;

pub(crate) use lanes::lay_survey;
pub(crate) use search::length_of;
pub(crate) use space::Space;
pub(crate) use spacing::Spacing;
pub(crate) use timing::Timing;

use self::legs::{Join, Legs, Pose};
use self::search::{Style, top_of};
use self::traffic::{Traffic, Trip};
use self::weave::Weave;
use super::formation::turned;
use super::{Course, FleetSpec, FlightPlan, Obstacles, Places, Timeline, Vector, Waypoint};

/// Drones on the ground climb straight to this height before they set off.
const TAKEOFF_HEIGHT: f64 = 1.0;

/// More drones than this fly straight, and each finds its own way round what it meets.
const MOST_ROUTED: usize = 500;
/// The formation goes round as a whole if that is at most this much longer, plus its width.
const WHOLE_DETOUR: f64 = 1.3;
/// The factors by which a crowd may grow to change places.
const SPREADS: [f64; 3] = [1.6, 2.5, 4.0];

/// A drone that takes no part, and is somewhere within `radius` of the segment between `ends`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Stopped {
    pub ends: [Vector; 2],
    pub radius: f64,
}

/// Where a course sets off. All lines end at the same time.
#[derive(Clone)]
pub(crate) struct Departure {
    pub target: Timeline,
    pub drones: Vec<Timeline>,
    pub is_flying: Vec<bool>,
    pub stopped: Vec<Stopped>,
    /// The largest error of a position that a vehicle reports.
    pub position_error: f64,
}

impl Departure {
    /// Where the drones that fly start, and their places.
    pub fn ends(&self, places: &Places) -> Vec<Vector> {
        (0..self.drones.len())
            .filter(|&drone| self.is_flying[drone])
            .flat_map(|drone| [self.drones[drone].last(), places.of(drone)])
            .collect()
    }
}

/// Where it leads, before the plan's places.
#[derive(Default)]
pub(crate) struct Journey {
    /// Their times do not matter.
    pub waypoints: Vec<Waypoint>,
    /// The degrees by which the formation turns as a whole. With 0, every drone flies straight to its slot.
    pub turn: f64,
    pub speed: Option<f64>,
    /// The least seconds for a journey that is one straight leg.
    pub least_duration: f64,
}

/// What every route of a fleet has to respect.
pub(crate) struct Site<'a> {
    pub space: Space<'a>,
    pub timing: Timing,
    ladder: [Spacing; 4],
}

impl<'a> Site<'a> {
    /// `None` with the limits off. `ends` are where drones start and are to end.
    pub fn new(
        fleet: &FleetSpec,
        zones: &'a Obstacles,
        (stopped, ends): (&[Stopped], &[Vector]),
        position_error: f64,
        speed: Option<f64>,
    ) -> Option<Self> {
        let safety = fleet.safety.as_ref()?;
        let timing = Timing::new(fleet, speed);
        let margin = fleet.margin(position_error);
        let ladder = Spacing::ladder(fleet, margin, timing.cruise.any);
        let drones = stopped
            .iter()
            .filter(|_| safety.separation > 0.0)
            .map(|&drone| ladder[0].obstacle(drone, margin + timing.slack(), ends));
        Some(Self {
            space: Space::new(
                zones,
                &safety.fence,
                drones.collect(),
                margin,
                timing.slack(),
            ),
            timing,
            ladder,
        })
    }

    /// Whether the lines are clear of everything after `time`.
    pub fn clears(&self, lines: &Timeline, time: f64) -> bool {
        let ahead = lines.0.array_windows().filter(|[_, to]| to.0 > time);
        self.space.is_free(lines.last(), 0.0)
            && ahead
                .map(|[from, to]| [lines.at(from.0.max(time)), to.1])
                .all(|leg| self.space.clears(leg, space::LEAST_MARGIN))
    }

    fn is_straight(&self, legs: &Legs, [from, to]: [&Pose; 2]) -> bool {
        legs.flying().all(|drone| {
            self.space.is_free(to.drones[drone], 0.0)
                && self
                    .space
                    .clears([from.drones[drone], to.drones[drone]], self.space.kept)
        })
    }

    /// The poses of a turn to `to`, if that keeps clear of everything.
    fn turn(&self, legs: &Legs, to: &Pose, degrees: f64) -> Option<Vec<Pose>> {
        let from = legs.pose();
        // As seen from the turning formation, every drone flies straight.
        let relative = |drone: usize| {
            [
                from.drones[drone] - from.target,
                turned(to.drones[drone] - to.target, -degrees),
            ]
        };
        let poses = Some(from.turning_to(to, degrees)).filter(|_| {
            self.ladder[0].is_kept_by_all(&legs.flying().map(relative).collect::<Vec<_>>())
        })?;
        let is_clear = [&from]
            .into_iter()
            .chain(&poses)
            .zip(&poses)
            .all(|(from, to)| self.is_straight(legs, [from, to]));
        is_clear.then_some(poses)
    }

    /// Changes places in the open, if every drone's own way is straight.
    fn weave(&self, legs: &mut Legs, to: &Pose, trips: &[Trip]) -> Option<()> {
        let flying: Vec<usize> = legs.flying().collect();
        let is_straight = |(trip, &drone): (&Trip, &usize)| {
            trip.goal() == to.drones[drone]
                && (trip.way.is_empty() || trip.way == [trip.start, trip.goal()])
        };
        trips.iter().zip(&flying).all(is_straight).then_some(())?;
        let mut ready = legs.clone();
        ready.finish_corner();
        let (pasts, goals): (Vec<&Timeline>, Vec<Vector>) = flying
            .iter()
            .map(|&drone| (&ready.drones[drone], to.drones[drone]))
            .unzip();
        let woven = Weave::solve(&self.space, self.timing, self.ladder[0], &pasts, &goals)?;
        let (from, duration) = (legs.pose(), woven[0].end());
        let straight = |from: &Vector, to: &Vector| {
            Timeline(
                woven[0]
                    .0
                    .iter()
                    .map(|&(time, _)| (time, from.lerp(to, time / duration)))
                    .collect(),
            )
        };
        let mut lines: Vec<Timeline> = from
            .drones
            .iter()
            .zip(&to.drones)
            .map(|(from, to)| straight(from, to))
            .collect();
        flying
            .iter()
            .zip(&woven)
            .for_each(|(&drone, own)| lines[drone] = own.clone());
        ready.append(&straight(&from.target, &to.target), &lines);
        *legs = ready;
        Some(())
    }

    /// The target's lines round the obstacles, if all `trips` are the same move and the formation fits.
    fn as_a_whole(&self, from: &Pose, to: &Pose, trips: &[Trip]) -> Option<Timeline> {
        let offsets: Vec<Vector> = trips.iter().map(|trip| trip.start - from.target).collect();
        let keeps_shape = |(trip, offset): (&Trip, &Vector)| {
            trip.way.first() == Some(&trip.start)
                && (trip.goal() - to.target - offset).norm() < 1e-6
        };
        if !trips.iter().zip(&offsets).all(keeps_shape) || trips.len() * self.space.len() > 50_000 {
            return None;
        }
        let ends = [from.target, to.target];
        let climb = trips
            .iter()
            .map(|trip| top_of(&trip.way) - top_of(&[trip.start, trip.goal()]))
            .fold(0.0, f64::max);
        let depth = offsets
            .iter()
            .map(|offset| top_of(&offsets) - offset.z)
            .fold(0.0, f64::max);
        let style =
            Style::roomy((climb > 0.0).then(|| top_of(&ends) + climb + depth + self.space.margin));
        let space = self.space.for_formation(&offsets);
        let width = 2.0
            * offsets
                .iter()
                .map(|offset| (offset - offsets[0]).norm())
                .fold(0.0, f64::max);
        let longest = trips
            .iter()
            .map(|trip| length_of(&trip.way))
            .fold(0.0, f64::max);
        let way = space
            .search(ends, style, 20_000)
            .filter(|way| length_of(way) <= WHOLE_DETOUR * longest + width)?;
        Some(self.timing.fly(&way, &space, 0))
    }

    /// Each flying drone's own way to its point of `to`, or as near as it can get.
    fn trips(&self, legs: &Legs, to: &Pose) -> Vec<Trip> {
        let (space, spacing) = (&self.space, self.ladder[0]);
        let (starts, mut goals): (Vec<Vector>, Vec<Vector>) = legs
            .flying()
            .map(|drone| (legs.drones[drone].last(), to.drones[drone]))
            .unzip();
        let make_room = |goals: &mut [Vector], own: usize, near: Vector| {
            let is_apart = |spot: Vector, room: f64| {
                goals
                    .iter()
                    .enumerate()
                    .all(|(other, goal)| other == own || (goal - spot).norm() >= room)
            };
            let is_good = space.is_free(near, 0.0) && is_apart(near, 0.95 * spacing.least);
            goals[own] = if is_good {
                near
            } else {
                space
                    .nearest_free(near, starts[own], |spot| is_apart(spot, spacing.reach()))
                    .unwrap_or(starts[own])
            };
        };
        for (own, wanted) in goals
            .clone()
            .into_iter()
            .enumerate()
            .filter(|(_, goal)| !space.is_free(*goal, 0.0))
        {
            make_room(&mut goals, own, wanted);
        }
        // A drone first leaves the ground, or a zone that has appeared round it.
        let clear_start = |own: usize| match starts[own] {
            start if start.z < space.heights[0] => start.xy().push(
                (start.z + 1.1 * spacing.rise())
                    .max(space.heights[0] + space.kept)
                    .min(space.heights[1]),
            ),
            start if self.space.is_off_limits(start) => space
                .nearest_free(start, goals[own], |_| true)
                .unwrap_or(start),
            start => start,
        };
        let firsts: Vec<Vector> = (0..starts.len()).map(clear_start).collect();
        let mut ways = space.ways(
            firsts
                .iter()
                .zip(&goals)
                .map(|(&first, &goal)| [first, goal]),
        );
        for (own, way) in ways
            .iter_mut()
            .enumerate()
            .filter(|(own, way)| way.is_none() && !space.is_free(starts[*own], space.kept))
        {
            *way = space
                .way_out(starts[own], goals[own])
                .and_then(|out| space.ways([[out, goals[own]]].into_iter()).pop()?);
        }
        let blocked: Vec<usize> = (0..ways.len()).filter(|&own| ways[own].is_none()).collect();
        blocked.iter().for_each(|&own| goals[own] = firsts[own]);
        for own in blocked {
            make_room(&mut goals, own, firsts[own]);
            ways[own] = space
                .ways([[firsts[own], goals[own]]].into_iter())
                .pop()
                .flatten();
        }
        let trip = |(start, way): (Vector, Option<Vec<Vector>>)| Trip {
            start,
            way: way
                .filter(|way| way.iter().any(|point| *point != start))
                .unwrap_or_default(),
        };
        starts.into_iter().zip(ways).map(trip).collect()
    }

    /// Flies the `trips` in as few waves as it can, and with the most margin that lets any drone move.
    fn fly_apart(&self, legs: &mut Legs, to: &Pose, mut trips: Vec<Trip>) {
        let (flying, mut straight_time, mut set_off): (Vec<usize>, _, _) =
            (legs.flying().collect(), legs.straight_time(to), None);
        loop {
            let wave = |&spacing| {
                Traffic {
                    trips: &trips,
                    space: &self.space,
                    timing: self.timing,
                    spacing,
                    straight_time,
                }
                .wave()
            };
            let chosen = self
                .ladder
                .iter()
                .map(wave)
                .find(|chosen| chosen.iter().any(Option::is_some));
            let from = legs.pose();
            if chosen.is_none() && from.target == to.target && set_off.is_some() {
                break;
            }
            let straight =
                |from: Vector, to: Vector| Timeline(vec![(0.0, from), (straight_time, to)]);
            let mut lines: Vec<Timeline> = from
                .drones
                .iter()
                .zip(&to.drones)
                .map(|(&from, &to)| straight(from, to))
                .collect();
            for (place, trip) in trips.iter_mut().enumerate() {
                let own = chosen.as_ref().and_then(|chosen| chosen[place].clone());
                if own.is_some() {
                    *trip = Trip {
                        start: trip.goal(),
                        way: Vec::new(),
                    };
                }
                lines[flying[place]] = own.unwrap_or(Timeline::standing(0.0, trip.start));
            }
            // The target must not hold the course up where no drone flies with it.
            let longest = flying
                .iter()
                .map(|&drone| lines[drone].end())
                .fold(super::timeline::SHORTEST_LEG, f64::max);
            let mut target = straight(from.target, to.target);
            lines.iter_mut().chain([&mut target]).for_each(|lines| {
                lines
                    .0
                    .iter_mut()
                    .for_each(|keyframe| keyframe.0 = keyframe.0.min(longest))
            });
            legs.settle();
            set_off.get_or_insert(legs.set_off);
            legs.append(&target, &lines);
            straight_time = super::timeline::SHORTEST_LEG;
        }
        legs.set_off = set_off.unwrap_or(legs.set_off);
    }

    fn fly_to(&self, legs: &mut Legs, to: &Pose, journey: &Journey, join: Join) {
        let (from, is_few) = (legs.pose(), legs.flying().count() <= MOST_ROUTED);
        let is_free = !legs
            .flying()
            .any(|drone| self.space.is_off_limits(from.drones[drone]));
        let poses = if is_few {
            self.turn(legs, to, journey.turn).filter(|_| is_free)
        } else {
            Some(from.turning_to(to, journey.turn))
        };
        match poses.as_deref() {
            Some([to]) => return legs.fly(to, journey.least_duration, join),
            Some(poses) => return legs.turn(poses, journey.turn, join),
            None => {}
        }
        let trips = self.trips(legs, to);
        if let Some(target) = self.as_a_whole(&from, to, &trips) {
            let moved = |point: &Vector| {
                Timeline(
                    target
                        .0
                        .iter()
                        .map(|&(time, at)| (time, at + point - from.target))
                        .collect(),
                )
            };
            let mut lines: Vec<Timeline> = from.drones.iter().map(moved).collect();
            lines.iter_mut().zip(&to.drones).for_each(|(lines, &end)| {
                lines.0.last_mut().into_iter().for_each(|last| last.1 = end)
            });
            legs.settle();
            return legs.append(&target, &lines);
        }
        let all_have_ways = trips
            .iter()
            .zip(legs.flying())
            .all(|(trip, drone)| trip.goal() == to.drones[drone]);
        let before = legs.clone();
        self.change_places(legs, to, trips);
        if all_have_ways
            && !has_reached(legs, to)
            && let Some(spread) = SPREADS
                .into_iter()
                .find_map(|factor| self.spread_out(before.clone(), to, factor))
        {
            *legs = spread;
        }
    }

    fn change_places(&self, legs: &mut Legs, to: &Pose, trips: Vec<Trip>) {
        if self.weave(legs, to, &trips).is_none() {
            self.fly_apart(legs, to, trips);
        }
    }

    /// For a crowd that is in its own way: it grows by `factor`, changes places, and shrinks again.
    fn spread_out(&self, mut legs: Legs, to: &Pose, factor: f64) -> Option<Legs> {
        let from = legs.pose();
        let [wide_from, wide_to] = [&from, to].map(|pose| {
            let points = || legs.flying().map(|drone| pose.drones[drone]);
            let centre = points().sum::<Vector>() / points().count() as f64;
            let base = centre
                .xy()
                .push(points().map(|point| point.z).fold(f64::INFINITY, f64::min));
            Pose {
                target: pose.target,
                drones: pose
                    .drones
                    .iter()
                    .map(|point| base.lerp(point, factor))
                    .collect(),
            }
        });
        (self.is_straight(&legs, [&from, &wide_from]) && self.is_straight(&legs, [&wide_to, to]))
            .then_some(())?;
        legs.fly(&wide_from, 0.0, Join::Corner);
        let trips = self.trips(&legs, &wide_to);
        self.change_places(&mut legs, &wide_to, trips);
        has_reached(&legs, &wide_to).then_some(())?;
        legs.fly(to, 0.0, Join::Corner);
        Some(legs)
    }

    /// Lifts the drones off the ground together, unless some stand too close for that.
    fn take_off(&self, legs: &mut Legs, places: &Places) {
        let (mut pose, floor) = (legs.pose(), self.space.heights[0]);
        let grounded: Vec<usize> = legs
            .flying()
            .filter(|&drone| pose.drones[drone].z < floor)
            .collect();
        let points: Vec<f64> = legs
            .flying()
            .flat_map(|drone| <[f64; 3]>::from(pose.drones[drone]))
            .collect();
        if !grounded.is_empty()
            && super::closest_pair(&points)
                .is_none_or(|(distance, ..)| distance >= 0.95 * self.ladder[0].least)
        {
            grounded.into_iter().for_each(|drone| {
                pose.drones[drone].z = TAKEOFF_HEIGHT.min(places.of(drone).z).max(floor)
            });
            legs.fly(&pose, 0.0, Join::Corner);
        }
    }
}

fn has_reached(legs: &Legs, pose: &Pose) -> bool {
    left_behind(legs, pose).next().is_none()
}

fn left_behind<'a>(legs: &'a Legs, pose: &'a Pose) -> impl Iterator<Item = usize> + 'a {
    legs.flying()
        .filter(|&drone| (legs.drones[drone].last() - pose.drones[drone]).norm() > 1e-6)
}

/// Lays the course of `plan`, and notes in it who is blocked and which waypoints are missed.
pub(crate) fn lay_course(
    plan: &mut FlightPlan,
    fleet: &FleetSpec,
    from: Departure,
    journey: &Journey,
) {
    let mut site = Site::new(
        fleet,
        plan.zones(),
        (&from.stopped, &from.ends(&plan.places)),
        from.position_error,
        journey.speed,
    );
    let mut legs = Legs::new(
        Timing::new(fleet, journey.speed),
        from.target,
        from.drones,
        from.is_flying,
    );
    site.iter()
        .for_each(|site| site.take_off(&mut legs, &plan.places));
    let pose_at = |target: Vector| Pose {
        target,
        drones: plan
            .places
            .slots
            .iter()
            .map(|&slot| target + Vector::from(slot))
            .collect(),
    };
    let ordered = journey
        .waypoints
        .iter()
        .map(|waypoint| waypoint.target)
        .chain([plan.places.target]);
    let points: Vec<Vector> = [legs.target.last()]
        .into_iter()
        .chain(ordered.map(Vector::from))
        .collect();
    let mut is_corner = path::corners_of(&points);
    // The formation takes its shape on the way to the first point.
    is_corner[1] |= journey.turn != 0.0 || !has_reached(&legs, &pose_at(points[0]));
    let speed_to = |index: usize| {
        journey
            .waypoints
            .get(index - 1)
            .map_or(journey.speed, |waypoint| waypoint.speed)
    };
    (1..points.len() - 1)
        .for_each(|index| is_corner[index] |= speed_to(index) != speed_to(index + 1));
    let (mut waypoints, mut missed, mut first) =
        (journey.waypoints.clone(), plan.missed.clone(), 0);
    let plain = Journey::default();
    while let Some(mut next) = (first + 1..points.len()).find(|&index| is_corner[index]) {
        if first == 0 || speed_to(next) != speed_to(first) {
            legs.timing = Timing::new(fleet, speed_to(next));
            site.iter_mut().for_each(|site| site.timing = legs.timing);
        }
        let is_open = |[from, to]: [usize; 2]| {
            site.as_ref().is_none_or(|site| {
                site.is_straight(&legs, [&pose_at(points[from]), &pose_at(points[to])])
            })
        };
        if next > first + 1 && !is_open([first, next]) {
            // The leg stands for points that a detour would miss. It ends before the obstacle, or at the first of them behind it.
            let last_open = (first + 1..next)
                .take_while(|&index| is_open([index - 1, index]))
                .last();
            next = last_open
                .or((first + 1..next).find(|&index| is_open([index; 2])))
                .unwrap_or(next);
            missed.extend(
                (first + 1..next)
                    .filter(|_| last_open.is_none())
                    .map(|index| waypoints[index - 1].number),
            );
        }
        let is_dense = |index: usize| {
            (points[index] - points[index - 1]).norm()
                < legs.timing.cruise.any * legs.timing.smoothing / 2.0
        };
        let join = if first > 0 && is_dense(first) && is_dense(first + 1) {
            Join::Bend
        } else {
            Join::Corner
        };
        let to = pose_at(points[next]);
        let journey = if first == 0 { journey } else { &plain };
        match &site {
            Some(site) => site.fly_to(&mut legs, &to, journey, join),
            None if journey.turn == 0.0 => legs.fly(&to, journey.least_duration, join),
            None => legs.turn(
                &legs.pose().turning_to(&to, journey.turn),
                journey.turn,
                join,
            ),
        }
        for index in first.max(1)..next {
            let share = (points[index] - points[first]).norm()
                / (points[next] - points[first]).norm().max(1e-9);
            waypoints[index - 1].time = legs.set_off + share.min(1.0) * (legs.end() - legs.set_off);
        }
        missed.extend(
            waypoints
                .get(next - 1)
                .filter(|_| !has_reached(&legs, &to))
                .map(|waypoint| waypoint.number),
        );
        first = next;
    }
    let blocked = left_behind(&legs, &pose_at(plan.places.target.into()))
        .map(|drone| drone as u32)
        .collect();
    legs.widen_bends();
    missed.sort_unstable();
    missed.dedup();
    let course = Course {
        speed: journey.speed,
        waypoints,
        ..Course::of_timelines(&legs.target, legs.drones, legs.timing.smoothing)
    };
    (plan.course, plan.blocked, plan.missed) = (Some(course), blocked, missed);
    plan.cache = Default::default();
}

/// The plan that takes drones at `homes` to the places of `plan`, from the first round on.
pub(crate) fn first_plan(
    mut plan: FlightPlan,
    fleet: &FleetSpec,
    homes: &[super::Point],
) -> FlightPlan {
    let mean = |points: &[super::Point]| {
        points.iter().copied().map(Vector::from).sum::<Vector>() / points.len() as f64
    };
    let standing = |point: Vector| Timeline::standing(fleet.period, point);
    let from = Departure {
        target: standing(mean(homes) - mean(&plan.places.slots)),
        drones: homes.iter().map(|&home| standing(home.into())).collect(),
        is_flying: vec![true; homes.len()],
        stopped: Vec::new(),
        position_error: 0.0,
    };
    lay_course(&mut plan, fleet, from, &Journey::default());
    plan
}
