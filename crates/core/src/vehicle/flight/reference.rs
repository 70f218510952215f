//! The path that the agents expect a vehicle to fly, for stacks that take feed-forward.
//!
//! The agents lead a vehicle by the lag of the scenario's response. So the bridge runs that response on their input,
//! and sends its position, velocity and acceleration. A vehicle that tracks those flies as the agents assume.

use crate::vehicle::limits::Limits;
use crate::vehicle::stack::{FeedForward, Point};

#[derive(Clone, Copy, Debug, Default)]
pub struct ReferenceModel {
    pub position: Point,
    pub motion: FeedForward,
}

impl ReferenceModel {
    pub fn at_rest(position: Point) -> Self {
        Self {
            position,
            motion: FeedForward::default(),
        }
    }

    /// Flies towards `input` for one period.
    pub fn advance(&mut self, input: Point, limits: &Limits) {
        let (held, stiffness) = (&limits.held, limits.response.stiffness());
        let next = |row: usize| {
            held.motion[row][0] * self.position
                + held.motion[row][1] * self.motion.velocity
                + held.push[row] * stiffness * input
        };
        let (free, mut velocity) = (next(0), next(1));
        let mut acceleration = stiffness * (input - free - limits.response.lag() * velocity);
        // The model overshoots, and what is sent must not.
        let position = limits.fenced_beyond(free, [self.position, input]);
        for axis in (0..3).filter(|&axis| position[axis] != free[axis]) {
            (velocity[axis], acceleration[axis]) = (0.0, 0.0);
        }
        *self = Self {
            position,
            motion: FeedForward {
                velocity,
                acceleration,
            },
        };
    }
}
