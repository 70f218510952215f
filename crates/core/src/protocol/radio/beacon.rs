//! What a drone tells all others, as msg/Beacon.msg and msg/Sighting.msg have it.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use crate::drone::{Vector, turned_towards};
use crate::message::{AgentStatus, Steering, Track};

/// The units of the whole numbers: metres or m/s, seconds, and metres of error.
const FINE: f64 = 0.002;
const TICK: f64 = 0.02;
const COARSE: f64 = 0.05;
/// The heading is in the highest seven flags: 0 for none, and then so many steps to a turn.
const HEADING_STEPS: f64 = 120.0;

/// One drone at one time.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
pub struct Sighting {
    pub position: [f32; 3],
    pub progress: f32,
    /// The velocity, the way to the setpoint, that one's velocity, and the wind's offset.
    pub motion: [i16; 12],
    pub drone: u16,
    /// Counts the drone's beacons. It starts anywhere, wraps around, and is never 0.
    pub sequence: u16,
    /// In decimetres.
    pub return_height: u16,
    pub flags: u16,
    /// By how much the course's time trails the progress.
    pub trail: u8,
    pub pace: u8,
    pub position_error: u8,
    /// How old it was when it was sent.
    pub age: u8,
}

/// What the other bridges need to know of a vehicle for their own takeoffs and landings.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct PadStatus {
    /// It waits to take off, or is on its way to land.
    pub wants_pad: bool,
    /// Metres above its home at which a failsafe flies it there.
    pub return_height: Option<f64>,
}

#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
pub struct Beacon {
    pub swarm_id: u64,
    /// The sender's own, and then any that it passes on. The ground station's has none.
    pub sightings: Vec<Sighting>,
    /// Per drone, the newest sequence that the sender has, or 0, and for how long it has had that.
    pub heard: Vec<u16>,
    pub held: Vec<u8>,
}

/// It rounds down, and stops at 5.1 s.
pub(super) fn to_ticks(seconds: f64) -> u8 {
    (seconds / TICK + 1e-6) as u8
}

pub(super) fn from_ticks(ticks: u8) -> f64 {
    TICK * f64::from(ticks)
}

impl Sighting {
    pub(super) fn new(
        drone: usize,
        sequence: u16,
        track: &Track,
        status: &AgentStatus,
        pad: PadStatus,
    ) -> Self {
        let vectors = [
            track.velocity,
            track.setpoint - track.position,
            track.setpoint_velocity,
            track.wind_offset,
        ];
        let AgentStatus {
            valid,
            engaged,
            grounded,
            parked,
            steering,
            ..
        } = *status;
        let flags = [
            valid,
            engaged,
            grounded,
            parked,
            track.is_seen,
            steering.on_course,
            pad.wants_pad,
        ];
        let heading = steering.heading().map_or(0, |angle| {
            1 + (angle / TAU * HEADING_STEPS)
                .round()
                .rem_euclid(HEADING_STEPS) as u16
        });
        Self {
            drone: drone as u16,
            sequence,
            position: track.position.cast().into(),
            progress: steering.progress as f32,
            motion: std::array::from_fn(|index| {
                (vectors[index / 3][index % 3] / FINE).round() as i16
            }),
            trail: ((steering.progress - steering.time) / TICK).round() as u8,
            pace: (255.0 * steering.pace).round() as u8,
            position_error: (status.position_error / COARSE).ceil() as u8,
            age: 0,
            flags: flags
                .into_iter()
                .rfold(heading << 2 | steering.navigation as u16, |flags, flag| {
                    flags << 1 | u16::from(flag)
                }),
            return_height: pad
                .return_height
                .map_or(0, |metres| (10.0 * metres).round() as u16),
        }
    }

    pub(super) fn is_finite(&self) -> bool {
        self.position
            .iter()
            .chain([&self.progress])
            .all(|number| f64::from(number.abs()) <= crate::drone::FARTHEST)
    }

    pub(super) fn pad(&self) -> PadStatus {
        PadStatus {
            wants_pad: self.flags >> 6 & 1 == 1,
            return_height: (self.return_height > 0).then(|| f64::from(self.return_height) / 10.0),
        }
    }

    pub fn unpack(&self) -> (Track, AgentStatus) {
        let [valid, engaged, grounded, parked, is_seen, on_course] =
            std::array::from_fn(|bit| self.flags >> bit & 1 == 1);
        let [velocity, to_setpoint, setpoint_velocity, wind_offset] =
            std::array::from_fn(|vector| {
                Vector::from_fn(|axis, _| FINE * f64::from(self.motion[3 * vector + axis]))
            });
        let position = nalgebra::Vector3::from(self.position).cast();
        let progress = f64::from(self.progress);
        let track = Track {
            position,
            velocity,
            setpoint: position + to_setpoint,
            setpoint_velocity,
            wind_offset,
            last_lead: to_setpoint + wind_offset,
            is_seen,
            ..Track::default()
        };
        let steering = Steering {
            progress,
            time: progress - from_ticks(self.trail),
            pace: f64::from(self.pace) / 255.0,
            on_course,
            navigation: ((self.flags >> 7 & 3) as u8).into(),
            has_heading: self.flags >> 9 != 0,
            heading: turned_towards(
                0.0,
                f64::from((self.flags >> 9).saturating_sub(1)) * TAU / HEADING_STEPS,
                TAU,
            ),
        };
        (
            track,
            AgentStatus {
                valid,
                age: 0.0,
                engaged,
                grounded,
                parked,
                position_error: COARSE * f64::from(self.position_error),
                steering,
            },
        )
    }
}

impl Beacon {
    /// Each drone that the sender has heard: its newest sequence, and the seconds since that came.
    pub fn acknowledgements(&self) -> impl Iterator<Item = (usize, u16, f64)> {
        let pairs = self.heard.iter().zip(&self.held).enumerate();
        pairs
            .filter(|(_, (sequence, held))| **sequence != 0 && **held < u8::MAX)
            .map(|(drone, (&sequence, &held))| (drone, sequence, from_ticks(held)))
    }
}
