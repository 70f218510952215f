//! The moving reference: where each drone should be at each time of the swarm's progress.
//!
//! Most drones keep to the formation, whose keyframes they share. The others each have a route of their own.
//! Both are smoothed as a [`Timeline`] is.

use super::timeline::{Lookahead, SHORTEST_LEG};
use super::{FARTHEST, Point, Timeline, Vector};
use crate::math::vector::{all_within, is_positive};

const LONGEST_SMOOTHING: f64 = 1e4;

/// At `time`, drone i is at `target + shapes[shape][i]`.
#[derive(Debug, Clone, Copy, PartialEq, serde::Deserialize)]
pub struct Keyframe {
    pub time: f64,
    pub target: Point,
    pub shape: usize,
}

/// A point of an order's path, before its last.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Waypoint {
    /// In the order, from 1.
    pub number: u32,
    pub target: Point,
    /// When the lines leave it.
    pub time: f64,
    /// On the way to it, in m/s, if one was ordered.
    pub speed: Option<f64>,
}

#[derive(Debug, Clone, PartialEq, Default)]
pub struct Course {
    /// The incarnation of the plant from whose output it was planned, or 0.
    pub plant: u64,
    /// In seconds.
    pub smoothing: f64,
    /// The speed that was ordered, in m/s, if one was.
    pub speed: Option<f64>,
    /// At least one, in order of time.
    pub keyframes: Vec<Keyframe>,
    pub shapes: Vec<Vec<Point>>,
    /// The drones that do not follow the keyframes, ascending, each with its own way.
    pub routes: Vec<(usize, Timeline)>,
    pub waypoints: Vec<Waypoint>,
}

/// The formation at one [`Lookahead`], as a weighted sum of keyframes.
#[derive(Debug, Clone, Default)]
pub struct Blend {
    look: Lookahead,
    pub target: Vector,
    /// Each shape that takes part, with its weight.
    pub shapes: Vec<(usize, f64)>,
}

impl Blend {
    #[inline]
    fn add_shape(&mut self, shape: usize, weight: f64) {
        match self.shapes.iter_mut().find(|known| known.0 == shape) {
            Some(known) => known.1 += weight,
            None => self.shapes.push((shape, weight)),
        }
    }
}

impl Course {
    /// The course on which the target and the drones fly these lines.
    pub(crate) fn of_timelines(target: &Timeline, drones: Vec<Timeline>, smoothing: f64) -> Self {
        let mut course = Self {
            smoothing,
            ..Self::default()
        };
        let keeps_time = |own: &Timeline| {
            own.0.len() == target.0.len()
                && own
                    .0
                    .iter()
                    .zip(&target.0)
                    .all(|(own, common)| own.0 == common.0)
        };
        let is_in_formation: Vec<bool> = drones.iter().map(keeps_time).collect();
        for (index, &(time, centre)) in target.0.iter().enumerate() {
            let slot = |drone: usize| {
                if is_in_formation[drone] {
                    drones[drone].0[index].1 - centre
                } else {
                    Vector::zeros()
                }
            };
            let is_same = |shape: &Vec<Point>| {
                shape
                    .iter()
                    .enumerate()
                    .all(|(drone, &known)| (slot(drone) - Vector::from(known)).amax() < 1e-9)
            };
            if !course.shapes.last().is_some_and(is_same) {
                course
                    .shapes
                    .push((0..drones.len()).map(|drone| slot(drone).into()).collect());
            }
            course.keyframes.push(Keyframe {
                time,
                target: centre.into(),
                shape: course.shapes.len() - 1,
            });
        }
        course.routes = drones
            .into_iter()
            .enumerate()
            .filter(|(drone, _)| !is_in_formation[*drone])
            .collect();
        course.routes.iter_mut().for_each(|(_, route)| route.tidy());
        course
    }

    /// This course, and then `next`, which starts after its end. It has the waypoints of `next`.
    pub(crate) fn followed_by(&self, next: &Self) -> Self {
        let joined = |first: Timeline, second: Timeline| Timeline([first.0, second.0].concat());
        let drones = (0..self.shapes[0].len())
            .map(|drone| joined(self.timeline(drone), next.timeline(drone)));
        Self {
            speed: next.speed,
            waypoints: next.waypoints.clone(),
            ..Self::of_timelines(
                &joined(self.target(), next.target()),
                drones.collect(),
                next.smoothing,
            )
        }
    }

    pub fn target(&self) -> Timeline {
        Timeline(
            self.keyframes
                .iter()
                .map(|keyframe| (keyframe.time, keyframe.target.into()))
                .collect(),
        )
    }

    /// A drone's way, in the formation or on its own.
    pub fn timeline(&self, drone: usize) -> Timeline {
        let in_formation = |keyframe: &Keyframe| {
            (
                keyframe.time,
                Vector::from(keyframe.target) + Vector::from(self.shapes[keyframe.shape][drone]),
            )
        };
        self.route(drone)
            .cloned()
            .unwrap_or_else(|| Timeline(self.keyframes.iter().map(in_formation).collect()))
    }

    #[inline]
    pub fn route(&self, drone: usize) -> Option<&Timeline> {
        let place = self
            .routes
            .binary_search_by_key(&drone, |route| route.0)
            .ok()?;
        Some(&self.routes[place].1)
    }

    /// Whether every number in it can be computed with.
    pub fn is_sound(&self, drones: usize) -> bool {
        let shape_fits = |shape: &Vec<Point>| {
            shape.len() == drones && all_within(shape.as_flattened(), FARTHEST)
        };
        (SHORTEST_LEG..=LONGEST_SMOOTHING).contains(&self.smoothing)
            && self.speed.is_none_or(is_positive)
            && self.shapes.iter().all(shape_fits)
            && self
                .keyframes
                .iter()
                .all(|keyframe| keyframe.shape < self.shapes.len())
            && self.target().is_sound()
            && self.routes.is_sorted_by(|a, b| a.0 < b.0)
            && self.routes.iter().all(|(drone, route)| {
                *drone < drones && route.is_sound() && route.end() <= self.end()
            })
            && self.waypoints.iter().all(|waypoint| {
                all_within(&waypoint.target, FARTHEST)
                    && waypoint.time.is_finite()
                    && waypoint.speed.is_none_or(is_positive)
            })
    }

    /// When the reference comes to rest.
    #[inline]
    pub fn end(&self) -> f64 {
        self.keyframes[self.keyframes.len() - 1].time + self.smoothing
    }

    #[inline]
    pub fn blend(&self, look: impl Into<Lookahead>, blend: &mut Blend) {
        let look = look.into();
        let first = self
            .keyframes
            .partition_point(|keyframe| keyframe.time <= look.time - self.smoothing)
            .saturating_sub(1);
        let keyframes = &self.keyframes[first..];
        (blend.look, blend.target) = (look, keyframes[0].target.into());
        blend.shapes.clear();
        blend.shapes.push((keyframes[0].shape, 1.0));
        for [from, to] in keyframes
            .array_windows()
            .take_while(|[from, _]| from.time < look.time)
        {
            let share = look.share_of([from.time, to.time], self.smoothing);
            blend.target += share * (Vector::from(to.target) - Vector::from(from.target));
            if from.shape != to.shape {
                blend.add_shape(to.shape, share);
                blend.add_shape(from.shape, -share);
            }
        }
    }

    /// What `blend` gives for `drone`.
    #[inline]
    pub fn point(&self, blend: &Blend, drone: usize) -> Vector {
        match self.route(drone) {
            Some(route) => route.smoothed(blend.look, self.smoothing),
            None => self.in_formation(blend, drone),
        }
    }

    #[inline]
    pub(super) fn in_formation(&self, blend: &Blend, drone: usize) -> Vector {
        blend
            .shapes
            .iter()
            .fold(blend.target, |sum, &(shape, weight)| {
                sum + weight * Vector::from(self.shapes[shape][drone])
            })
    }
}
