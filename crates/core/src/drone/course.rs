//! The moving reference: where each drone should be at each time.
//!
//! A course is a list of keyframes, joined by straight lines at constant speed. A smoothing window rounds the corners in time:
//! the reference is the weighted mean of the last `smoothing` seconds of those lines, with a parabola as the weight.
//!
//! ```text
//! speed     ┌───────────┐            lines
//!           │  ╭────────┼──╮         reference
//!        ───┴─╯         └───╰───
//!           ├──┤ smoothing
//! ```

use serde::{Deserialize, Serialize};

use super::places::FARTHEST;
use super::{Point, Response, Vector};
use crate::math::vector::all_within;

/// Keyframes are at least this many seconds apart.
pub(crate) const SHORTEST_LEG: f64 = 1e-3;
const LONGEST_SMOOTHING: f64 = 1e4;

/// At `time`, drone i is at `target + shapes[shape][i]`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Keyframe {
    /// Seconds on the plant's clock: its round times the period.
    pub time: f64,
    pub target: Point,
    pub shape: usize,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Course {
    /// The incarnation of the plant whose clock it runs on, or 0 for any.
    pub plant: u64,
    /// In seconds.
    pub smoothing: f64,
    /// The speed that was ordered, in m/s, if one was.
    pub speed: Option<f64>,
    /// At least one, in order of time.
    pub keyframes: Vec<Keyframe>,
    pub shapes: Vec<Vec<Point>>,
}

/// A weighted sum of keyframes. It is linear, so it also serves for the difference of two.
#[derive(Debug, Clone, Default)]
pub struct Blend {
    pub target: Vector,
    /// Each shape that takes part, with its weight.
    pub shapes: Vec<(usize, f64)>,
}

impl Blend {
    #[inline]
    pub fn clear(&mut self) {
        self.target = Vector::zeros();
        self.shapes.clear();
    }

    #[inline]
    fn add_shape(&mut self, shape: usize, weight: f64) {
        match self.shapes.iter().position(|known| known.0 == shape) {
            Some(place) if self.shapes[place].1 == -weight => _ = self.shapes.swap_remove(place),
            Some(place) => self.shapes[place].1 += weight,
            None => self.shapes.push((shape, weight)),
        }
    }
}

/// What the smoothing makes of a motion that starts at time 0 with speed 1: the distance, the speed and the acceleration at `time`.
#[inline]
pub(crate) fn smoothed_ramp(time: f64, smoothing: f64) -> [f64; 3] {
    match time / smoothing {
        ..=0.0 => [0.0; 3],
        1.0.. => [time - smoothing / 2.0, 1.0, 0.0],
        s => [
            smoothing * s * s * s * (1.0 - s / 2.0),
            s * s * (3.0 - 2.0 * s),
            6.0 * s * (1.0 - s) / smoothing,
        ],
    }
}

impl Course {
    /// Whether every number in it can be computed with.
    pub fn is_sound(&self, drones: usize) -> bool {
        let shape_fits = |shape: &Vec<Point>| {
            shape.len() == drones && all_within(shape.as_flattened(), FARTHEST)
        };
        let keyframe_fits = |keyframe: &Keyframe| {
            keyframe.shape < self.shapes.len()
                && keyframe.time.abs() <= 1e12
                && all_within(&keyframe.target, FARTHEST)
        };
        (SHORTEST_LEG..=LONGEST_SMOOTHING).contains(&self.smoothing)
            && self.speed.is_none_or(crate::math::vector::is_positive)
            && !self.keyframes.is_empty()
            && self.shapes.iter().all(shape_fits)
            && self.keyframes.iter().all(keyframe_fits)
            && self
                .keyframes
                .is_sorted_by(|a, b| b.time - a.time >= SHORTEST_LEG / 2.0)
    }

    #[inline]
    pub fn last(&self) -> &Keyframe {
        &self.keyframes[self.keyframes.len() - 1]
    }

    /// When the reference comes to rest.
    #[inline]
    pub fn end(&self) -> f64 {
        self.last().time + self.smoothing
    }

    /// The last keyframe at or before `time`, or else the first.
    #[inline]
    pub(crate) fn keyframe_before(&self, time: f64) -> usize {
        self.keyframes
            .partition_point(|keyframe| keyframe.time <= time)
            .saturating_sub(1)
    }

    /// Adds `sign` times the reference r at `time` to `blend`.
    /// With a `response`, it adds instead the setpoint that makes such a vehicle fly r: `r + (2ζ/ω)·r′ + r″/ω²`.
    #[inline]
    pub fn add_at(&self, time: f64, response: Option<&Response>, sign: f64, blend: &mut Blend) {
        let (by_speed, by_acceleration) = response.map_or((0.0, 0.0), |response| {
            (response.lag(), 1.0 / response.stiffness())
        });
        let travelled = |since: f64| {
            let [distance, speed, acceleration] = smoothed_ramp(time - since, self.smoothing);
            distance + by_speed * speed + by_acceleration * acceleration
        };
        let keyframes = &self.keyframes[self.keyframe_before(time - self.smoothing)..];
        blend.target += sign * Vector::from(keyframes[0].target);
        blend.add_shape(keyframes[0].shape, sign);
        for [from, to] in keyframes
            .array_windows()
            .take_while(|[from, _]| from.time < time)
        {
            let share = sign * (travelled(from.time) - travelled(to.time)) / (to.time - from.time);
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
        let shapes = blend.shapes.iter();
        shapes.fold(blend.target, |sum, &(shape, weight)| {
            sum + weight * Vector::from(self.shapes[shape][drone])
        })
    }
}
