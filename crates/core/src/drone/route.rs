//! Lays a course: cuts the old one off, and adds legs that are as fast as the limits allow.

use super::course::{Blend, SHORTEST_LEG, smoothed_ramp};
use super::formation::turned;
use super::safety::Speeds;
use super::{Course, Keyframe, Places, Point, Response, Safety, Vector};
use super::{FlightPlan, Zone, point_of};

/// The share of each speed limit that a course uses. The rest is left for the feedback.
const CRUISE_SHARE: f64 = 0.95;
/// How far inside a corner the reference may pass, in metres.
const CORNER_CUT: f64 = 0.05;
/// A turn is flown as chords of at most this many degrees.
const TURN_STEP: f64 = 10.0;
/// The most radians turned within one smoothing window. Smoothing shrinks a turning formation, at this rate by 2%.
const TURN_PER_WINDOW: f64 = 0.9;
/// Drones on the ground climb straight to this height before they set off.
const TAKEOFF_HEIGHT: f64 = 1.0;

/// Where a course is to lead.
pub struct Route<'a> {
    /// The targets to pass before the last.
    pub waypoints: &'a [Point],
    pub places: &'a Places,
    /// The degrees by which the formation turns as a whole. With 0, every drone flies straight to its slot.
    pub turn: f64,
    /// The drones that fly. The others do not slow the course down.
    pub is_flying: &'a [bool],
}

/// What a course has to respect.
#[derive(Clone, Copy)]
pub struct CoursePlanner {
    pub response: Response,
    pub safety: Option<Safety>,
}

impl CoursePlanner {
    /// The shortest window for which a change of speed asks hardly more than that speed of the setpoint.
    pub fn smoothing(&self) -> f64 {
        (6.0 * self.response.damping.max(0.5) / self.response.bandwidth).clamp(0.01, 1e3)
    }

    /// The top speed of the setpoint while the reference gets from rest to a speed of 1.
    fn setpoint_peak(&self) -> f64 {
        let smoothing = self.smoothing();
        let speed_at = |s: f64| {
            let [_, speed, acceleration] = smoothed_ramp(s * smoothing, smoothing);
            let jerk = 6.0 * (1.0 - 2.0 * s) / (smoothing * smoothing);
            speed + self.response.lag() * acceleration + jerk / self.response.stiffness()
        };
        (0..50)
            .map(|step| speed_at(f64::from(step) / 50.0).abs())
            .fold(1.0, f64::max)
    }

    fn cruise(&self, ordered: Option<f64>) -> Speeds {
        let share = CRUISE_SHARE / self.setpoint_peak();
        let speeds = self.safety.map_or(Speeds::UNLIMITED, |safety| {
            safety.setpoint_speeds(&self.response).times(share)
        });
        Speeds {
            any: speeds.any.min(ordered.unwrap_or(f64::INFINITY)),
            ..speeds
        }
    }

    /// A course that stands at `places` until `time`.
    pub fn at_rest(&self, plant: u64, time: f64, places: Places) -> Course {
        Course {
            plant,
            smoothing: self.smoothing(),
            speed: None,
            keyframes: vec![Keyframe {
                time,
                target: places.target,
                shape: 0,
            }],
            shapes: vec![places.slots],
        }
    }

    /// Adds the legs of `route` at the end of `course`.
    pub fn extend(&self, course: &mut Course, route: &Route<'_>) {
        let mut legs = Legs {
            cruise: self.cruise(course.speed),
            course,
            is_flying: route.is_flying,
            velocities: None,
        };
        self.take_off(&mut legs, route);
        let start = legs.course.last_places();
        let mut targets = route.waypoints.iter().chain([&route.places.target]);
        let first = *targets.next().unwrap_or(&route.places.target);
        let chords = (route.turn.abs() / TURN_STEP).ceil();
        let turn_time = (route.turn / chords.max(1.0)).to_radians().abs() / TURN_PER_WINDOW
            * legs.course.smoothing;
        for chord in 1..chords as usize {
            // It is counted back from the end, so that the turn also takes up what else differs between the two shapes.
            let share = chord as f64 / chords;
            let slot = |(from, to): (&Point, &Point)| {
                let (from, to) = (
                    turned(*from, share * route.turn),
                    turned(*to, (share - 1.0) * route.turn),
                );
                Vector::from(from).lerp(&to.into(), share).into()
            };
            let slots: Vec<Point> = start
                .slots
                .iter()
                .zip(&route.places.slots)
                .map(slot)
                .collect();
            legs.add(
                Vector::from(start.target).lerp(&first.into(), share).into(),
                &slots,
                turn_time,
            );
            legs.velocities = None;
        }
        legs.add(first, &route.places.slots, turn_time);
        targets.for_each(|&target| legs.add(target, &route.places.slots, 0.0));
    }

    /// Adds one leg that takes at least `duration`, with no pause before it.
    pub fn head_for(
        &self,
        course: &mut Course,
        places: &Places,
        is_flying: &[bool],
        duration: f64,
    ) {
        let mut legs = Legs {
            cruise: self.cruise(course.speed),
            course,
            is_flying,
            velocities: None,
        };
        legs.add(places.target, &places.slots, duration);
    }

    fn take_off(&self, legs: &mut Legs<'_>, route: &Route<'_>) {
        let Some(Safety { fence, .. }) = self.safety else {
            return;
        };
        let start = legs.course.last_places();
        let mut slots = start.slots.clone();
        for drone in (0..slots.len())
            .filter(|&drone| route.is_flying[drone] && start.of(drone).z < fence.min[2])
        {
            let height = TAKEOFF_HEIGHT
                .min(route.places.of(drone).z)
                .max(fence.min[2]);
            slots[drone][2] = height - start.target[2];
        }
        legs.add(start.target, &slots, 0.0);
    }
}

struct Legs<'a> {
    course: &'a mut Course,
    cruise: Speeds,
    is_flying: &'a [bool],
    /// Of the flying drones on the leg before. `None` where a corner may be cut.
    velocities: Option<Vec<Vector>>,
}

impl Legs<'_> {
    fn add(&mut self, target: Point, slots: &[Point], least_duration: f64) {
        let (last, course) = (*self.course.last(), &mut *self.course);
        let keeps_shape = slots == course.shapes[last.shape];
        if keeps_shape && target == last.target {
            return;
        }
        let shift = Vector::from(target) - Vector::from(last.target);
        let way_of = |drone: usize| {
            shift + Vector::from(slots[drone]) - Vector::from(course.shapes[last.shape][drone])
        };
        let ways: Vec<Vector> = (0..slots.len())
            .filter(|&drone| self.is_flying[drone])
            .map(way_of)
            .collect();
        let duration = ways
            .iter()
            .map(|way| self.cruise.time_for(way))
            .fold(least_duration.max(SHORTEST_LEG), f64::max);
        let velocities: Vec<Vector> = ways.iter().map(|way| way / duration).collect();
        let changes = self
            .velocities
            .iter()
            .flatten()
            .zip(&velocities)
            .map(|(before, after)| (after - before).norm());
        let pause = pause_at_corner(changes.fold(0.0, f64::max), course.smoothing);
        if pause > 0.0 {
            course.keyframes.push(Keyframe {
                time: last.time + pause,
                ..last
            });
        }
        if !keeps_shape {
            course.shapes.push(slots.to_vec());
        }
        let shape = if keeps_shape {
            last.shape
        } else {
            course.shapes.len() - 1
        };
        course.keyframes.push(Keyframe {
            time: last.time + pause + duration,
            target,
            shape,
        });
        self.velocities = Some(velocities);
    }
}

/// How long the lines must stop at a corner where the velocity changes by so much, for the reference to come near enough.
fn pause_at_corner(change: f64, smoothing: f64) -> f64 {
    const TRIES: u32 = 20;
    let is_near =
        |pause: &f64| change * smoothed_ramp((smoothing - pause) / 2.0, smoothing)[0] <= CORNER_CUT;
    let pause = (0..TRIES)
        .map(|step| smoothing * f64::from(step) / f64::from(TRIES))
        .find(is_near)
        .unwrap_or(smoothing);
    if pause < SHORTEST_LEG { 0.0 } else { pause }
}

impl Course {
    fn places_of(&self, keyframe: &Keyframe) -> Places {
        Places {
            target: keyframe.target,
            slots: self.shapes[keyframe.shape].clone(),
        }
    }

    pub(crate) fn last_places(&self) -> Places {
        self.places_of(self.last())
    }

    /// The reference at `time`.
    pub fn places_at(&self, time: f64) -> Places {
        let mut blend = Blend::default();
        self.add_at(time, None, 1.0, &mut blend);
        let target = std::mem::take(&mut blend.target).into();
        Places {
            target,
            slots: (0..self.shapes[0].len())
                .map(|drone| self.point(&blend, drone).into())
                .collect(),
        }
    }

    /// The part that gives the same reference from `since` until `until`, and then comes to rest.
    pub(crate) fn cut(&self, since: f64, until: f64) -> Self {
        let (first, last) = (
            self.keyframe_before(since - self.smoothing),
            self.keyframe_before(until - SHORTEST_LEG),
        );
        let mut cut = Self {
            keyframes: Vec::new(),
            shapes: Vec::new(),
            ..*self
        };
        for keyframe in self.keyframes[first.min(last)..=last]
            .iter()
            .filter(|keyframe| keyframe.time <= until - SHORTEST_LEG)
        {
            cut.push(keyframe.time, keyframe.target, &self.shapes[keyframe.shape]);
        }
        let (from, to) = (
            &self.keyframes[last],
            self.keyframes.get(last + 1).unwrap_or(self.last()),
        );
        let share = ((until - from.time) / (to.time - from.time).max(SHORTEST_LEG)).clamp(0.0, 1.0);
        let between = |from: &Point, to: &Point| -> Point {
            std::array::from_fn(|axis| from[axis] + share * (to[axis] - from[axis]))
        };
        let slots = self.shapes[from.shape]
            .iter()
            .zip(&self.shapes[to.shape])
            .map(|(from, to)| between(from, to));
        cut.push(
            until,
            between(&from.target, &to.target),
            &slots.collect::<Vec<_>>(),
        );
        cut
    }

    fn push(&mut self, time: f64, target: Point, slots: &[Point]) {
        if self.shapes.last().is_none_or(|last| last != slots) {
            self.shapes.push(slots.to_vec());
        }
        self.keyframes.push(Keyframe {
            time,
            target,
            shape: self.shapes.len() - 1,
        });
    }

    /// Moves the whole way of one drone.
    pub(crate) fn displace(&mut self, drone: usize, by: Vector) {
        for shape in &mut self.shapes {
            shape[drone] = (Vector::from(shape[drone]) + by).into();
        }
    }

    /// The targets that the lines still have to pass after `time`, without the last.
    pub fn waypoints_after(&self, time: f64) -> Vec<Point> {
        let moves = self
            .keyframes
            .array_windows()
            .filter(|[from, to]| to.time > time && to.target != from.target);
        moves
            .map(|[_, to]| to.target)
            .collect::<Vec<_>>()
            .split_last()
            .map_or_else(Vec::new, |(_, before)| before.to_vec())
    }
}

/// The plan that takes drones at `homes` to `places`, from the plant's first round on.
pub fn first_plan(
    homes: &[Point],
    places: Places,
    keep_out: Vec<Zone>,
    planner: Option<CoursePlanner>,
    period: f64,
) -> FlightPlan {
    let course = planner.map(|planner| {
        let mean = |points: &[Point]| {
            (0..points.len())
                .map(|drone| point_of(points.as_flattened(), drone))
                .sum::<Vector>()
                / points.len() as f64
        };
        let target = mean(homes) - mean(&places.slots);
        let slots = homes
            .iter()
            .map(|&home| (Vector::from(home) - target).into())
            .collect();
        let mut course = planner.at_rest(
            0,
            period,
            Places {
                target: target.into(),
                slots,
            },
        );
        planner.extend(
            &mut course,
            &Route {
                waypoints: &[],
                places: &places,
                turn: 0.0,
                is_flying: &vec![true; homes.len()],
            },
        );
        course
    });
    FlightPlan::new(places, keep_out, course)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::drone::Fence;

    const PERIOD: f64 = 0.02;

    fn square(response: Response) -> (CoursePlanner, Course) {
        let safety = Safety {
            speed: 2.0,
            separation: 0.7,
            fence: Fence::around([]),
            climb: None,
            descent: Some(0.5),
        };
        let planner = CoursePlanner {
            response,
            safety: Some(safety),
        };
        let at = |target| Places {
            target,
            slots: vec![[1.0, 0.0, 0.0]],
        };
        let mut course = planner.at_rest(0, 0.0, at([0.0, 0.0, 5.0]));
        let waypoints = &[[6.0, 0.0, 5.0], [6.0, 6.0, 5.0], [0.0, 0.0, 5.0]];
        planner.extend(
            &mut course,
            &Route {
                waypoints,
                places: &at([0.0, 0.0, 2.0]),
                turn: 0.0,
                is_flying: &[true],
            },
        );
        (planner, course)
    }

    fn setpoint(course: &Course, response: &Response, time: f64) -> Vector {
        let mut blend = Blend::default();
        course.add_at(time, Some(response), 1.0, &mut blend);
        course.point(&blend, 0)
    }

    #[test]
    fn a_vehicle_given_the_setpoints_flies_the_reference_within_the_limits_and_through_each_corner()
    {
        let sluggish = Response {
            bandwidth: 0.8,
            damping: 2.0,
        };
        for response in [
            Response::SIMULATED,
            Response::PX4,
            Response::ARDUPILOT,
            Response::CRAZYFLIE,
            sluggish,
        ] {
            let ((planner, course), held) = (square(response), response.held_over(PERIOD).unwrap());
            let limit = planner.safety.unwrap().setpoint_speeds(&response);
            let (mut position, mut velocity, mut nearest) =
                (Vector::new(1.0, 0.0, 5.0), Vector::zeros(), f64::INFINITY);
            for round in 0..(course.end() / PERIOD) as u32 + 2 {
                let time = f64::from(round) * PERIOD;
                assert!(
                    (position - course.places_at(time).of(0)).norm() < 2e-3,
                    "{response:?} at {time}"
                );
                let [before, now] =
                    [-0.5, 0.5].map(|ahead| setpoint(&course, &response, time + ahead * PERIOD));
                assert!(
                    limit.time_for(&(now - before)) <= PERIOD,
                    "{response:?} at {time}"
                );
                let next = |row: usize| {
                    held.motion[row][0] * position
                        + held.motion[row][1] * velocity
                        + held.push[row] * response.stiffness() * now
                };
                (position, velocity) = (next(0), next(1));
                nearest = nearest.min((position - Vector::new(7.0, 6.0, 5.0)).norm());
            }
            assert!(nearest < CORNER_CUT + 0.01, "{response:?}: {nearest}");
            assert!((position - Vector::new(1.0, 0.0, 2.0)).norm() < 2e-3);
        }
    }

    #[test]
    fn a_cut_course_keeps_the_reference_until_the_cut() {
        let (_, course) = square(Response::PX4);
        for until in (0..120).map(|step| 0.25 * f64::from(step) - 1.0) {
            let cut = course.cut(until - 1.0, until);
            assert!(cut.is_sound(1), "at {until}");
            for time in [until - 1.0, until - 0.4, until] {
                assert!(
                    (setpoint(&cut, &Response::PX4, time)
                        - setpoint(&course, &Response::PX4, time))
                    .norm()
                        < 5e-3,
                    "at {until}"
                );
            }
        }
        assert_eq!(
            course.waypoints_after(5.0),
            [[6.0, 6.0, 5.0], [0.0, 0.0, 5.0]]
        );
    }
}
