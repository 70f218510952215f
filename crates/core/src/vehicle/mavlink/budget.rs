//! What a serial link can carry. A radio shares its time between both directions, so they are added up.

use crate::vehicle::stack::Finding;

/// The bytes of a setpoint and of a position.
const PER_ROUND: f64 = 65.0 + 40.0;
/// The bytes a second of a vehicle's heartbeats, its state and the requests for it.
const OVERHEAD: f64 = 350.0;
/// The rest is for commands, resends and the autopilot's own streams.
const USABLE_SHARE: f64 = 0.8;
const LOWEST_RATE: f64 = 5.0;

pub struct SerialBudget {
    pub baud: u32,
    pub vehicles: usize,
}

impl SerialBudget {
    /// In bytes a second: a byte takes ten bits.
    fn capacity(&self) -> f64 {
        f64::from(self.baud) / 10.0
    }

    /// The highest rate of positions and setpoints that fits, but none too low to fly by.
    pub fn fitting_rate(&self) -> f64 {
        ((USABLE_SHARE * self.capacity() / self.vehicles as f64 - OVERHEAD) / PER_ROUND)
            .floor()
            .max(LOWEST_RATE)
    }

    pub fn judge(&self, rate: f64) -> Option<Finding> {
        let needed = self.vehicles as f64 * (rate * PER_ROUND + OVERHEAD);
        let capacity = self.capacity();
        let text = format!(
            "its serial link carries {capacity:.0} bytes a second, and {} vehicles at a `rate` of {rate} need {needed:.0}",
            self.vehicles
        );
        if needed > capacity {
            Some(Finding::Failure(text))
        } else {
            (needed > USABLE_SHARE * capacity).then_some(Finding::Warning(text))
        }
    }
}
