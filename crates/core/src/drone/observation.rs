//! What a drone's cost and limits read in one round.

use std::sync::Arc;

use super::{CourseClock, FlightPlan, Tracks};
use crate::message::Output;

#[derive(Clone, Copy)]
pub struct Observation<'a> {
    /// Its values are the positions of all drones and points.
    pub output: &'a Output,
    /// Seconds since it came.
    pub age: f64,
    pub tracks: &'a Tracks,
    /// The drones and points that the costs leave out now, ascending.
    pub absent: &'a [u32],
    pub plan: &'a Arc<FlightPlan>,
    /// Seconds since the flight began.
    pub time: f64,
    /// Of the course, for the setpoints of this round.
    pub clock: CourseClock,
    /// The course's time when the positions were measured.
    pub measured_at: f64,
}

impl Observation<'_> {
    #[inline]
    pub fn is_present(&self, body: usize) -> bool {
        self.absent.binary_search(&(body as u32)).is_err()
    }
}
