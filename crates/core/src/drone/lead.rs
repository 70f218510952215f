//! Feed-forward from points that move, so that the drones do not trail their optimum.
//!
//! The planner works out how far each drone's optimum moves with each point. An agent tracks the point, and carries its variables
//! along by that share of where the point will be once the vehicle has caught up. The feedback corrects whatever this gets wrong.

use serde::{Deserialize, Serialize};

use super::{Observation, Point, Response, Vector, add_at, point_of};

/// Of the tracking filter, in rad/s: quick beside a vehicle, and slow beside poses that come at 10 Hz.
const BANDWIDTH: f64 = 2.5;
/// A point that is this many metres from where the filter has it has jumped, which is no motion to lead.
const JUMP: f64 = 1.0;
/// After this many seconds without an output, the filter starts afresh.
const LONGEST_GAP: f64 = 0.5;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sensitivity {
    /// The point's place in the output.
    pub body: usize,
    /// Per drone and axis, the metres that its optimum moves for each metre of the point.
    pub shares: Vec<Point>,
}

pub struct Lead {
    sensitivity: Sensitivity,
    period: f64,
    /// Seconds from a position being measured to a vehicle reaching the setpoint that answers it.
    delay: f64,
    /// The filter's position and velocity, and the round of its last output.
    estimate: Option<(Vector, Vector, u64)>,
}

impl Lead {
    pub fn new(sensitivity: Sensitivity, response: &Response, latency: f64, period: f64) -> Self {
        Self {
            sensitivity,
            period,
            delay: response.lag() + latency + period,
            estimate: None,
        }
    }

    pub fn forget(&mut self) {
        self.estimate = None;
    }

    /// Adds this round's shift of the setpoints of `drones`.
    pub fn add_shift(
        &mut self,
        seen: &Observation<'_>,
        drones: std::ops::Range<usize>,
        shift: &mut [f64],
    ) {
        let Sensitivity { body, shares } = &self.sensitivity;
        let (measured, before) = (point_of(&seen.output.values, *body), self.estimate.take());
        let now = seen.output.header.round;
        if !seen.is_present(*body) {
            return;
        }
        self.estimate = Some((measured, Vector::zeros(), now));
        let Some((position, velocity, round)) = before else {
            return;
        };
        let passed = now.wrapping_sub(round) as f64 * self.period;
        let surprise = measured - position - passed * velocity;
        if passed == 0.0 {
            self.estimate = before;
        } else if passed <= LONGEST_GAP.max(2.0 * self.period) && surprise.norm() < JUMP {
            // Both poles of the filter lie here.
            let pole = (-BANDWIDTH * passed).exp();
            let moved = passed * velocity + (1.0 - pole * pole) * surprise;
            let gained = (1.0 - pole).powi(2) / passed * surprise;
            self.estimate = Some((position + moved, velocity + gained, now));
            for (place, drone) in drones.enumerate() {
                add_at(
                    shift,
                    place,
                    (moved + self.delay * gained).component_mul(&Vector::from(shares[drone])),
                );
            }
        }
    }
}
