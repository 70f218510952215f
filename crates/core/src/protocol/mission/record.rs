//! What a node keeps of its flight on its own disk.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Mission;

/// Seconds since the flight began, by the plant's rounds. It runs on when the plant restarts.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
pub struct FlightClock {
    /// The plant's incarnation, and the time at which that one began.
    pub(super) plant: u64,
    offset: f64,
    pub time: f64,
    /// How far the course has been flown.
    pub(super) course_time: f64,
}

impl FlightClock {
    /// Takes the time on the plant's own clock.
    #[inline]
    pub(super) fn follow(&mut self, plant: u64, time: f64) {
        if std::mem::replace(&mut self.plant, plant) != plant {
            self.offset = self.time;
        }
        self.time = self.offset + time;
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FlightRecord {
    pub mission: Arc<Mission>,
    pub(super) clock: FlightClock,
    /// Whether the node was stopped on purpose. Its flight may then be over.
    pub has_ended: bool,
}
