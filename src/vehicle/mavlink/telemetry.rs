//! Asks an autopilot for the messages that the bridge needs, again and again until they come.

use mavlink::dialects::common::MavCmd;

use super::wire::{self, Command, Heard, Said};
use crate::vehicle::settings::Autopilot;
use crate::vehicle::stack::Seconds;

const REVIEW_PERIOD: Seconds = 1.0;
/// Faster than the usual once a second, so that a takeover is seen sooner.
const STATE_RATE: f64 = 4.0;
/// An estimator can move its origin, so it is asked for again after this many reviews.
const ORIGIN_REVIEWS: u32 = 5;

pub struct Telemetry {
    /// A message's id, the rate wanted, and how many came since the last review.
    streams: [(u32, f64, u32); 3],
    next_review: Seconds,
    reviews: u32,
}

impl Telemetry {
    pub fn new(autopilot: Autopilot, position_rate: f64) -> Self {
        // PX4 refuses to change its heartbeat's rate.
        let heartbeat_rate = if autopilot == Autopilot::Px4 {
            0.0
        } else {
            STATE_RATE
        };
        Self {
            streams: [
                (wire::POSITION, position_rate, 0),
                (wire::LANDED_STATE, STATE_RATE, 0),
                (wire::HEARTBEAT, heartbeat_rate, 0),
            ],
            next_review: f64::NEG_INFINITY,
            reviews: 0,
        }
    }

    pub fn count(&mut self, heard: &Heard) {
        let stream = match heard {
            Heard::Position { .. } => 0,
            Heard::Landed(_) => 1,
            Heard::Heartbeat(_) => 2,
            _ => return,
        };
        self.streams[stream].2 = self.streams[stream].2.saturating_add(1);
    }

    /// The requests that are due. `has_origin` is `None` for a vehicle whose origin is of no use.
    pub fn review(&mut self, now: Seconds, has_origin: Option<bool>) -> Vec<Said> {
        if now < self.next_review {
            return Vec::new();
        }
        self.next_review = now + REVIEW_PERIOD;
        self.reviews = self.reviews.wrapping_add(1);
        let mut commands = Vec::new();
        for (id, rate, count) in &mut self.streams {
            if f64::from(std::mem::take(count)) < 0.7 * *rate * REVIEW_PERIOD {
                let params = [*id as f32, (1e6 / *rate) as f32];
                commands.push(Command::new(MavCmd::MAV_CMD_SET_MESSAGE_INTERVAL, &params));
            }
        }
        if has_origin.is_some_and(|has| !has || self.reviews.is_multiple_of(ORIGIN_REVIEWS)) {
            commands.push(Command::new(
                MavCmd::MAV_CMD_REQUEST_MESSAGE,
                &[wire::ORIGIN as f32],
            ));
        }
        commands
            .into_iter()
            .map(|command| Said::Command {
                command,
                confirmation: 0,
            })
            .collect()
    }
}
