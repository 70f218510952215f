//! The limits that a bridge enforces, whatever the agents ask for.

use super::settings::AcceptedFailsafes;
use super::stack::{Point, Seconds};
use crate::drone::{HeldResponse, Response};

/// A stalled bridge makes up for no more time than this in one step.
const LONGEST_STEP: Seconds = 0.1;

#[derive(Clone, Debug)]
pub struct Limits {
    pub period: Seconds,
    pub speed: f64,
    pub fence_min: Point,
    pub fence_max: Point,
    pub separation: f64,
    pub takeoff_height: f64,
    pub pose_timeout: Seconds,
    pub max_jump: f64,
    pub max_tracking_error: f64,
    /// Seconds by which the vehicle trails a setpoint that moves steadily.
    pub lag: Seconds,
    pub response: Response,
    /// `response` over one period.
    pub held: HeldResponse,
    /// The charge, in percent, at which a vehicle is sent home.
    pub low_battery: Option<f64>,
    pub accepted_failsafes: Option<AcceptedFailsafes>,
}

impl Limits {
    /// The nearest point inside the fence.
    pub fn fenced(&self, point: Point) -> Point {
        point.sup(&self.fence_min).inf(&self.fence_max)
    }

    /// The same with the fence widened to hold the box from `low` to `high`.
    pub fn fenced_beyond(&self, point: Point, low: Point, high: Point) -> Point {
        point
            .sup(&self.fence_min.inf(&low))
            .inf(&self.fence_max.sup(&high))
    }

    /// Metres outside the fence.
    pub fn beyond_fence(&self, point: Point) -> f64 {
        (point - self.fenced(point)).norm()
    }

    /// The charge in percent, if it is low.
    pub fn low_charge(&self, battery: Option<f64>) -> Option<f64> {
        battery.filter(|&charge| self.low_battery.is_some_and(|low| charge <= low))
    }

    /// The time that counts for a step, `elapsed` after the last one.
    pub fn step_time(&self, elapsed: Seconds) -> Seconds {
        elapsed.clamp(0.0, LONGEST_STEP.max(self.period))
    }
}

/// Moves from `from` towards `to`, by `reach` at most.
pub fn step_towards(from: Point, to: Point, reach: f64) -> Point {
    from + (to - from).cap_magnitude(reach)
}
