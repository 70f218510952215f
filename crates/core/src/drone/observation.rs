//! What a drone's cost and limits read in one round.

use super::{FlightPlan, Tracks};

#[derive(Clone, Copy)]
pub struct Observation<'a> {
    /// The plant's incarnation and round: a time that all agents share.
    pub plant: u64,
    pub round: u64,
    /// Seconds since the flight began.
    pub time: f64,
    /// The positions of all drones and points.
    pub output: &'a [f64],
    /// The drones and points that take no part now, ascending.
    pub absent: &'a [u32],
    pub plan: &'a FlightPlan,
    pub tracks: &'a Tracks,
}

impl Observation<'_> {
    #[inline]
    pub fn is_present(&self, body: usize) -> bool {
        self.absent.binary_search(&(body as u32)).is_err()
    }
}
