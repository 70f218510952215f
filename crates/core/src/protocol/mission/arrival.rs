//! Tells when the drones have carried out their order.

use crate::drone::{ARRIVAL_RADIUS, Finish, FlightPlan, course_time, point_of};
use crate::math::vector::assign;
use crate::protocol::Output;

/// Drones with costs of their own have arrived once no setpoint moves this many metres in this many seconds.
const STILL: (f64, f64) = (0.02, 3.0);

pub struct ArrivalWatch {
    period: f64,
    seeks_places: bool,
    pub radius: f64,
    /// The setpoints when they last moved, and the time.
    setpoints: Vec<f64>,
    moved_at: f64,
}

impl ArrivalWatch {
    /// `seeks_places` tells whether the drones' costs are least at their places.
    pub fn new(period: f64, seeks_places: bool) -> Self {
        Self {
            period,
            seeks_places,
            radius: ARRIVAL_RADIUS,
            setpoints: Vec::new(),
            moved_at: 0.0,
        }
    }

    /// Seconds since a setpoint last moved, as of `output`.
    pub fn time_at_rest(&self, output: &Output) -> f64 {
        output.header.round as f64 * self.period - self.moved_at
    }

    /// Whether the course has ended and every drone that takes part is where it should be. Call it with the outputs in order.
    pub fn has_arrived(&mut self, plan: &FlightPlan, output: &Output) -> bool {
        let time = output.header.round as f64 * self.period;
        let drones = output.applied.len() / 3;
        let has_moved = |drone: usize| {
            (point_of(&output.applied, drone) - point_of(&self.setpoints, drone)).norm() > STILL.0
        };
        if self.setpoints.is_empty() || time < self.moved_at || (0..drones).any(has_moved) {
            assign(&mut self.setpoints, &output.applied);
            self.moved_at = time;
        }
        let is_active = |drone: usize| output.agents[drone].is_active();
        let is_there = if self.seeks_places {
            plan.places
                .formation_error(&output.values, is_active)
                .is_some_and(|error| error <= self.radius)
        } else {
            (0..drones).any(is_active) && time - self.moved_at >= STILL.1
        };
        is_there
            && plan.finish != Finish::Return
            && plan
                .unfinished_course(course_time(&output.agents, time))
                .is_none()
    }
}
