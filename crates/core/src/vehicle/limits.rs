//! The limits that a bridge enforces, whatever the agents ask for.

use super::settings::AcceptedFailsafes;
use super::stack::{Point, Seconds};
use crate::drone::{Fence, HeldResponse, Response};

/// A stalled bridge makes up for no more time than this in one step.
const LONGEST_STEP: Seconds = 0.1;

#[derive(Clone, Debug)]
pub struct Limits {
    pub period: Seconds,
    pub speed: f64,
    /// In rad/s.
    pub turn_rate: f64,
    pub fence: Fence,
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
        self.fence.clamp(point)
    }

    /// The same, but it may stay as far outside as either of `excused` is, sideways and in height.
    pub fn fenced_beyond(&self, point: Point, excused: [Point; 2]) -> Point {
        let inside = self.fenced(point);
        let [a, b] = excused.map(|point| point - self.fenced(point));
        let (aside, allowed) = ((point - inside).xy(), a.xy().norm().max(b.xy().norm()));
        let flat = if aside.norm() <= allowed {
            point.xy()
        } else {
            inside.xy() + aside.cap_magnitude(allowed)
        };
        flat.push(point.z.clamp(
            self.fence.floor + a.z.min(b.z).min(0.0),
            self.fence.ceiling + a.z.max(b.z).max(0.0),
        ))
    }

    /// Two vehicles cannot stand closer. If they seem to, their frames are wrong.
    pub fn standing_room(&self) -> f64 {
        (self.separation / 2.0).min(0.3)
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
