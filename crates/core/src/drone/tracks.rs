//! What is known of every drone's motion. A shared output and the drones' beacons both fill this one table.
//!
//! `position − setpoint` is no measure of the wind, since it also holds the drone's lag. So a model flies each drone's
//! applied setpoints in calm air, and the wind's offset is how far the real drone is from that model.

use std::sync::Arc;

use super::{FleetSpec, Proximity, Stopped, SwarmProgress, Vector, point_of};
use crate::message::{AgentStatus, Output, Track};
use crate::model::faults::rounds_in;

/// After this many missed outputs the model has come to rest anyway.
const LONGEST_GAP: u64 = 1000;
/// How many times faster than the speed limit a setpoint, and a position, can plausibly move.
const SETPOINT_HASTE: f64 = 2.5;
const POSITION_HASTE: f64 = 5.0;
/// Metres by which a measured position can jump on top of that, and of its noise.
const POSITION_JUMP: f64 = 0.5;
/// A drone that takes part again after this many outputs was flown by someone else, so its model starts afresh.
const LONG_IDLE: u8 = 5;
/// A vehicle whose link has failed may stop this share of its lead short of its setpoint.
const SHORT_STOP: f64 = 0.5;

/// Where a drone can have got to, beyond what its track shows: within `radius` of the segment between two offsets.
#[derive(Debug, Clone, Copy, Default)]
pub struct Uncertainty {
    pub ends: [Vector; 2],
    pub radius: f64,
}

impl Track {
    /// From its position to where it comes to rest if its setpoint stays.
    #[inline]
    pub fn lead(&self) -> Vector {
        self.rest() - self.position
    }

    #[inline]
    pub fn rest(&self) -> Vector {
        self.setpoint + self.wind_offset
    }

    /// Flies on for a round with its setpoint still.
    #[inline]
    pub(crate) fn fly(&mut self, fleet: &FleetSpec, drone: usize) {
        let held = &fleet.derived().held[fleet.kind_of(drone)];
        let [off_rest, velocity] = held.advance([-self.lead(), self.velocity], Vector::zeros());
        (self.position, self.velocity) = (self.rest() + off_rest, velocity);
    }

    /// Of its rest point, `delay` seconds after this track. A setpoint may slow down at once, but speeds up and turns only gently.
    #[inline]
    pub fn uncertainty(&self, fleet: &FleetSpec, drone: usize, delay: f64) -> Uncertainty {
        let derived = fleet.derived();
        let moving = (self.age + delay).min(self.parks_after);
        let turning = moving
            .min(self.parks_after - FleetSpec::STRAIGHT_ON)
            .max(0.0);
        let radius = (derived.acceleration * turning * (moving - turning / 2.0))
            .min(derived.speeds.any * moving);
        let overrun = fleet.vehicle(drone).overrun(self.last_lead);
        let is_lost = self.age + delay > self.parks_after;
        let short = if is_lost && fleet.vehicle(drone).coasting.is_some() {
            -SHORT_STOP
        } else {
            0.0
        };
        Uncertainty {
            ends: [
                short * self.last_lead,
                moving * self.setpoint_velocity + overrun * self.last_lead,
            ],
            radius,
        }
    }
}

/// Follows one drone by its applied setpoints and its measured positions.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Estimator {
    pub track: Track,
    measured: Vector,
    /// Of that measurement.
    age: f64,
    /// The setpoint's velocity from the output before to the last.
    step_velocity: Vector,
    /// For how many outputs it has taken no part.
    idle: u8,
}

impl Estimator {
    /// Flies the model for `rounds`, with its setpoint moving evenly to `setpoint`. `past` is a ring of its calm positions
    /// over the latency, and `clock` counts the rounds before these.
    #[inline]
    fn fly(
        &mut self,
        fleet: &FleetSpec,
        drone: usize,
        [clock, rounds]: [u64; 2],
        setpoint: Vector,
        past: &mut [Vector],
    ) {
        let (from, track) = (self.track.setpoint, &mut self.track);
        for round in 0..rounds {
            if !past.is_empty() {
                past[((clock + round) % past.len() as u64) as usize] =
                    track.position - track.wind_offset;
            }
            track.setpoint = from.lerp(&setpoint, round as f64 / rounds as f64);
            track.fly(fleet, drone);
        }
        // Over two outputs, since an input that just misses one round comes with the next.
        let velocity = (setpoint - from) / (rounds as f64 * fleet.period);
        track.setpoint_velocity =
            (velocity + std::mem::replace(&mut self.step_velocity, velocity)) / 2.0;
    }

    /// Takes an output that comes `rounds` after the last; 0 if there was none. Tells whether it is plausible.
    #[inline]
    pub fn follow(
        &mut self,
        fleet: &FleetSpec,
        drone: usize,
        [clock, rounds]: [u64; 2],
        [setpoint, measured]: [Vector; 2],
        status: &AgentStatus,
        past: &mut [Vector],
    ) -> bool {
        let reach = fleet
            .safety
            .as_ref()
            .map_or(f64::INFINITY, |safety| safety.speed)
            * fleet.period
            * rounds as f64;
        let has_past = rounds > 0 && self.track.is_seen;
        let setpoint_jumps =
            (setpoint - self.track.setpoint).norm_squared() > (SETPOINT_HASTE * reach).powi(2);
        let position_jumps = (measured - self.measured).norm_squared()
            > (POSITION_HASTE * reach + POSITION_JUMP + 10.0 * fleet.noise).powi(2);
        let is_plausible = !has_past || self.idle > 0 || !(setpoint_jumps || position_jumps);
        if !has_past
            || (self.idle > 0 && setpoint_jumps)
            || (status.is_active() && self.idle >= LONG_IDLE)
        {
            let wind_offset = if has_past && !setpoint_jumps && fleet.noise > 0.0 {
                self.track.wind_offset
            } else {
                measured - setpoint
            };
            (self.track, self.step_velocity) = (
                Track {
                    position: setpoint + wind_offset,
                    wind_offset,
                    ..Track::default()
                },
                Vector::zeros(),
            );
            past.fill(setpoint);
        } else {
            self.fly(fleet, drone, [clock, rounds], setpoint, past);
            // An old measurement, given again, says nothing of the wind.
            if status.valid && (status.age <= self.age || measured != self.measured) {
                let track = &mut self.track;
                let calm = past
                    .get(((clock + rounds) % past.len().max(1) as u64) as usize)
                    .copied();
                let surprise = measured
                    - calm.unwrap_or(track.position - track.wind_offset)
                    - track.wind_offset;
                track.wind_offset += fleet.derived().offset_gain * surprise;
                track.position += fleet.derived().offset_gain * surprise;
            }
        }
        let track = &mut self.track;
        (track.setpoint, track.is_seen, self.measured, self.age) =
            (setpoint, status.age.is_finite(), measured, status.age);
        if status.valid {
            (track.last_lead, track.age, track.parks_after) = (track.lead(), 0.0, f64::INFINITY);
        } else {
            // Its bridge gives it no new setpoint.
            (track.setpoint_velocity, track.age, track.parks_after) =
                (Vector::zeros(), status.age.min(1e6), 0.0);
        }
        self.idle = if status.is_active() {
            0
        } else {
            self.idle.saturating_add(1)
        };
        is_plausible
    }

    /// The length of the ring that `follow` needs.
    pub fn memory(fleet: &FleetSpec) -> usize {
        rounds_in(fleet.latency, fleet.period).min(LONGEST_GAP) as usize
    }
}

#[derive(Debug, Clone)]
pub struct Tracks {
    fleet: Arc<FleetSpec>,
    /// The plant's incarnation and round.
    time: (u64, u64),
    pub position_sum: Vector,
    pub progress: SwarmProgress,
    /// One per drone, and then one per stranger. Empty without safety limits.
    pub all: Vec<Track>,
    estimators: Vec<Estimator>,
    past: Vec<Vector>,
    /// Each track's position, for `proximity`.
    positions: Vec<f64>,
    proximity: Proximity,
    /// The lead, the velocity and the wind's offset.
    means: [Vector; 3],
    greatest_deviation: f64,
    greatest_speed: f64,
}

impl Tracks {
    /// Before any output.
    pub fn new(fleet: Arc<FleetSpec>) -> Self {
        Self {
            fleet,
            time: (0, 0),
            position_sum: Vector::zeros(),
            progress: SwarmProgress::default(),
            all: Vec::new(),
            estimators: Vec::new(),
            past: Vec::new(),
            positions: Vec::new(),
            proximity: Proximity::default(),
            means: Default::default(),
            greatest_deviation: 0.0,
            greatest_speed: 0.0,
        }
    }

    pub fn fleet(&self) -> &Arc<FleetSpec> {
        &self.fleet
    }

    /// The part of a drone's wind offset that its vehicle will cancel by itself.
    #[inline]
    pub fn fading(&self, drone: usize) -> Vector {
        if self.fleet.vehicle(drone).wind_rejection.is_some() {
            self.all[drone].wind_offset
        } else {
            Vector::zeros()
        }
    }

    /// Where a drone comes to rest if nobody steers it any more.
    pub(crate) fn stopped(&self, drone: usize) -> Stopped {
        let track = &self.all[drone];
        let doubt = if track.age > track.parks_after {
            track.uncertainty(&self.fleet, drone, 0.0)
        } else {
            Uncertainty::default()
        };
        Stopped {
            ends: doubt.ends.map(|end| track.rest() + end),
            radius: doubt.radius,
        }
    }

    /// How far a drone can get from where the swarm's common motion takes it.
    #[inline]
    fn deviation(&self, drone: usize) -> f64 {
        let (fleet, track, [lead, velocity, offset]) =
            (&*self.fleet, &self.all[drone], &self.means);
        let most = fleet.derived().forecasts[fleet.kind_of(drone)].most;
        let doubt = track.uncertainty(fleet, drone, fleet.reaction_time());
        let fading = if fleet.vehicle(drone).wind_rejection.is_some() || fleet.vehicles.len() > 1 {
            (self.fading(drone) - offset).norm()
        } else {
            0.0
        };
        most.by_lead
            * ((track.lead() - lead).norm()
                + doubt.ends[0].norm().max(doubt.ends[1].norm())
                + doubt.radius)
            + most.by_velocity * (track.velocity - velocity).norm()
            + fading
    }

    /// Visits every other drone that can come within `radius` of this one, if the output is `age` seconds old.
    #[inline]
    pub fn visit_near(&self, drone: usize, radius: f64, age: f64, mut visit: impl FnMut(usize)) {
        let derived = self.fleet.derived();
        let since = age
            * derived.speeds.any.min(
                self.greatest_speed + derived.acceleration * (age + self.fleet.reaction_time()),
            );
        let reach = radius + self.deviation(drone) + self.greatest_deviation + 1.1 * since;
        self.proximity.visit_near(
            &self.positions,
            self.all[drone].position,
            reach,
            |other, _| {
                if other != drone && self.all[other].is_seen {
                    visit(other);
                }
            },
        );
    }

    /// Becomes the tracks of `output`, which comes after `previous`. Tells whether the one can physically follow the other.
    pub fn follow(&mut self, previous: Option<&Self>, output: &Output) -> bool {
        let drones = self.fleet.drones;
        self.position_sum = (0..drones)
            .map(|drone| point_of(&output.values, drone))
            .sum();
        self.progress = SwarmProgress::of(output, &self.fleet);
        self.time = (output.header.incarnation, output.header.round);
        if self.fleet.safety.is_none() {
            return true;
        }
        let is_plausible = if output.tracks.is_empty() {
            self.estimate(previous, output)
        } else {
            self.all.clone_from(&output.tracks);
            true
        };
        self.index();
        is_plausible
    }

    fn estimate(&mut self, previous: Option<&Self>, output: &Output) -> bool {
        let (fleet, (plant, round), memory) =
            (&*self.fleet, self.time, Estimator::memory(&self.fleet));
        let previous = previous.filter(|previous| {
            previous.time.0 == plant
                && (1..=LONGEST_GAP).contains(&round.wrapping_sub(previous.time.1))
                && !previous.estimators.is_empty()
        });
        let clock = previous.map_or([0; 2], |previous| {
            [
                previous.time.1 % (memory.max(1) as u64),
                round.wrapping_sub(previous.time.1),
            ]
        });
        if let Some(previous) = previous {
            self.estimators.clone_from(&previous.estimators);
            self.past.clone_from(&previous.past);
        }
        self.estimators.resize(fleet.drones, Estimator::default());
        self.past.resize(fleet.drones * memory, Vector::zeros());
        let mut is_plausible = true;
        self.all.clear();
        for (drone, estimator) in self.estimators.iter_mut().enumerate() {
            let points = [
                point_of(&output.applied, drone),
                point_of(&output.values, drone),
            ];
            is_plausible &= estimator.follow(
                fleet,
                drone,
                clock,
                points,
                &output.agents[drone],
                &mut self.past[drone * memory..][..memory],
            );
            self.all.push(estimator.track);
        }
        is_plausible
    }

    fn index(&mut self) {
        let (mut sums, mut fastest) = ([Vector::zeros(); 3], 0.0f64);
        self.positions.resize(3 * self.all.len(), 0.0);
        for (position, track) in self.positions.as_chunks_mut().0.iter_mut().zip(&self.all) {
            *position = track.position.into();
            sums = [
                sums[0] + track.lead(),
                sums[1] + track.velocity,
                sums[2] + track.wind_offset,
            ];
            fastest = fastest.max(track.setpoint_velocity.norm_squared());
        }
        // Unlike vehicles share no motion.
        let share = if self.fleet.vehicles.len() == 1 {
            1.0 / self.all.len() as f64
        } else {
            0.0
        };
        (self.means, self.greatest_speed) = (sums.map(|sum| share * sum), fastest.sqrt());
        self.greatest_deviation = (0..self.all.len())
            .rev()
            .map(|drone| self.deviation(drone))
            .fold(0.0, f64::max);
        self.proximity.rebuild(&self.positions);
    }
}
