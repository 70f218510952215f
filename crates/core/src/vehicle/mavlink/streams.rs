//! Asks an autopilot for the messages that the bridge needs, again and again until they come.

use mavlink::dialects::common::MavCmd;

use super::wire::{self, Command, Downlink, Uplink};
use crate::vehicle::settings::Autopilot;
use crate::vehicle::stack::Seconds;

const REVIEW_PERIOD: Seconds = 1.0;
/// Faster than the usual once a second, so that a takeover is seen sooner.
const STATE_RATE: f64 = 4.0;
const SLOW_RATE: f64 = 2.0;
/// The origin, the home and the accuracy can change, so they are asked for again after this many reviews.
const PLACE_REVIEWS: u32 = 5;
const MINIMAL_REVIEWS: u32 = 5;
/// A stream that brings less than this share of its rate is asked for again.
const ENOUGH: f64 = 0.7;

struct Stream {
    message: u32,
    rate: f64,
    /// How many came since the last review.
    count: u32,
}

pub struct StreamRates {
    streams: Vec<Stream>,
    only_when_absent: bool,
    next_review: Seconds,
    reviews: u32,
}

impl StreamRates {
    /// Only the position and the landed state, and only when they are absent. MAVROS publishes no state and changes
    /// no mode while it waits for the answer to such a request.
    pub fn minimal(position_rate: f64) -> Self {
        let mut streams = Self {
            streams: Vec::new(),
            only_when_absent: true,
            next_review: f64::NEG_INFINITY,
            reviews: 0,
        };
        streams.add(wire::POSITION, position_rate);
        streams.add(wire::LANDED_STATE, STATE_RATE);
        streams
    }

    pub fn new(autopilot: Autopilot, position_rate: f64) -> Self {
        let mut streams = Self {
            only_when_absent: false,
            ..Self::minimal(position_rate)
        };
        streams.add(wire::ATTITUDE, SLOW_RATE);
        streams.add(wire::HEALTH, SLOW_RATE);
        // PX4 refuses to change its heartbeat's rate.
        if autopilot != Autopilot::Px4 {
            streams.add(wire::HEARTBEAT, STATE_RATE);
        }
        streams
    }

    fn add(&mut self, message: u32, rate: f64) {
        self.streams.push(Stream {
            message,
            rate,
            count: 0,
        });
    }

    pub fn count(&mut self, message: &Downlink) {
        let message = match message {
            Downlink::Position { .. } => wire::POSITION,
            Downlink::Landed(_) => wire::LANDED_STATE,
            Downlink::Heartbeat(_) => wire::HEARTBEAT,
            Downlink::Heading(_) => wire::ATTITUDE,
            Downlink::Health(_) => wire::HEALTH,
            _ => return,
        };
        for stream in self
            .streams
            .iter_mut()
            .filter(|stream| stream.message == message)
        {
            stream.count = stream.count.saturating_add(1);
        }
    }

    /// The requests that are due. `places` are the messages to ask for singly, each with whether it is known.
    pub fn review(
        &mut self,
        now: Seconds,
        places: impl Iterator<Item = (u32, bool)>,
    ) -> Vec<Uplink> {
        if now < self.next_review {
            return Vec::new();
        }
        self.next_review = now + REVIEW_PERIOD;
        self.reviews = self.reviews.wrapping_add(1);
        if self.only_when_absent && !self.reviews.is_multiple_of(MINIMAL_REVIEWS) {
            return Vec::new();
        }
        let mut commands = Vec::new();
        for Stream {
            message,
            rate,
            count,
        } in &mut self.streams
        {
            let enough = if self.only_when_absent {
                1.0
            } else {
                (ENOUGH * *rate * REVIEW_PERIOD).floor()
            };
            if f64::from(std::mem::take(count)) < enough {
                let params = [*message as f32, (1e6 / *rate) as f32];
                commands.push(Command::new(MavCmd::MAV_CMD_SET_MESSAGE_INTERVAL, &params));
            }
        }
        let due =
            places.filter(|(_, is_known)| !is_known || self.reviews.is_multiple_of(PLACE_REVIEWS));
        commands.extend(due.map(|(message, _)| Command::request(message)));
        commands.into_iter().map(Command::once).collect()
    }
}
