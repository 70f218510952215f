//! What one radio knows of one other drone.

use super::beacon::Sighting;
use crate::drone::{FleetSpec, PATIENCE, Vector};
use crate::message::{AgentStatus, Track};

/// Beacons that are more than so many apart come from different lives of their sender.
const SAME_LIFE: i16 = 600;
/// By what share two clocks may differ in their rate.
const DRIFT: f64 = 0.01;
/// Seconds that stand for an age which nobody can tell.
const LONG_AGO: f64 = 1e5;

/// How many beacons `sequence` comes after `other`, if they are of one life.
pub(super) fn beacons_after(sequence: u16, other: u16) -> Option<f64> {
    let count = sequence.wrapping_sub(other).cast_signed();
    (sequence != 0 && other != 0 && count.unsigned_abs() <= SAME_LIFE.unsigned_abs())
        .then_some(count.into())
}

#[derive(Debug, Clone)]
pub(super) struct Peer {
    /// The newest. Its sequence is 0 until there is one.
    pub sighting: Sighting,
    /// When that came, and the earliest that it can have been made, on this radio's clock.
    pub heard_at: f64,
    pub made_at: f64,
    /// Flown on from there for `flown` seconds.
    track: Track,
    flown: f64,
    pub status: AgentStatus,
    /// Seconds by which some other drone is known to have newer news of it.
    pub known_later: f64,
    /// Of its own last beacon: when it came, and when the newest beacon of this radio that it had by then was sent.
    pub direct: Option<[f64; 2]>,
    /// Whether some drone has shown that it lacks this sighting.
    pub is_wanted: bool,
}

impl Peer {
    /// One that has never been heard stands at its home, as far as anyone knows.
    pub fn at(home: Vector) -> Self {
        Self {
            sighting: Sighting::default(),
            heard_at: f64::NEG_INFINITY,
            made_at: f64::NEG_INFINITY,
            track: Track {
                position: home,
                setpoint: home,
                is_seen: true,
                ..Track::default()
            },
            flown: 0.0,
            status: AgentStatus::default(),
            known_later: 0.0,
            direct: None,
            is_wanted: false,
        }
    }

    pub fn is_known(&self) -> bool {
        self.sighting.sequence != 0
    }

    /// Takes a sighting that was made after `earliest`, if that is known. Tells whether it is news.
    pub fn see(
        &mut self,
        now: f64,
        sighting: &Sighting,
        earliest: Option<f64>,
        fleet: &FleetSpec,
    ) -> bool {
        let later = beacons_after(sighting.sequence, self.sighting.sequence);
        let latest = now - super::beacon::from_ticks(sighting.age);
        // An age that fills its byte may be any, so only the count can tell that such a sighting is news.
        let is_old = sighting.age == u8::MAX;
        if later.map_or(
            latest <= self.heard_at || (is_old && self.is_known()),
            |count| count <= 0.0,
        ) {
            return false;
        }
        // A round trip bounds its age whatever the clocks say, and that bound carries over to the sender's later beacons.
        let by_count = later.map(|count| self.made_at + count * fleet.interval() * (1.0 - DRIFT));
        // A drone that hears nobody is parked, so there the usual delay will do.
        let made_at = match earliest {
            _ if is_old => by_count.unwrap_or(now - LONG_AGO),
            Some(earliest) => earliest.max(by_count.unwrap_or(earliest)),
            None => latest - fleet.delay - fleet.period,
        };
        (self.track, self.status) = sighting.unpack();
        self.known_later = later.map_or(0.0, |count| {
            (self.known_later - count * fleet.interval()).max(0.0)
        });
        (self.sighting, self.heard_at, self.made_at, self.flown) =
            (*sighting, now, made_at.min(latest), 0.0);
        true
    }

    /// Its track and status now, and where it most likely is and aims.
    pub fn estimate(
        &mut self,
        now: f64,
        drone: usize,
        fleet: &FleetSpec,
    ) -> (Track, AgentStatus, [Vector; 2]) {
        let age = now - self.made_at;
        let silence = now - self.heard_at;
        let parks_after = fleet.parking_time() + self.known_later;
        if !self.is_known() {
            let track = Track {
                age: 1e6,
                parks_after: self.known_later,
                ..self.track
            };
            return (
                track,
                AgentStatus {
                    age: f64::INFINITY,
                    ..self.status
                },
                [track.position; 2],
            );
        }
        let likely_age = silence
            + (self.heard_at - self.made_at).min(2.0 * fleet.delay + 4.0 * fleet.period) / 2.0
            + super::beacon::from_ticks(self.sighting.age) / 2.0;
        while self.flown < likely_age.min(60.0) - fleet.period / 2.0 {
            self.track.fly(fleet, drone);
            self.flown += fleet.period;
        }
        let mut status = AgentStatus {
            age: silence,
            valid: self.status.valid && age < parks_after + PATIENCE,
            ..self.status
        };
        // It flies on until it parks.
        let moving = likely_age.min(fleet.parking_time());
        let passed = moving * status.steering.pace;
        (status.steering.progress, status.steering.time) = (
            status.steering.progress + passed,
            status.steering.time + passed,
        );
        let moved = moving * self.track.setpoint_velocity;
        let flown = moved
            * (moving / fleet.vehicle(drone).response.lag())
                .powi(2)
                .min(3.0)
            / 4.0;
        // One that was parked already may begin to land at any time.
        let may_land = fleet
            .radio
            .filter(|_| self.status.parked && age > parks_after)
            .map_or(0.0, |radio| radio.land_after);
        let track = Track {
            age: age + may_land,
            parks_after,
            ..self.track
        };
        (
            track,
            status,
            [track.position + flown, track.setpoint + moved],
        )
    }
}
