//! What can be told of every drone from the outputs so far.
//!
//! `position − setpoint` is no measure of the wind, since it also holds the drone's lag. So a model flies each drone's
//! applied setpoints in calm air, and the wind's offset is how far the real drone is from that model.

use super::{HeldResponse, Proximity, SafetyView, Vector, point_of};
use crate::message::Output;

use crate::model::faults::rounds_in;

/// After this many missed outputs the model has come to rest anyway.
const LONGEST_GAP: u64 = 1000;
/// How many times faster than the speed limit a setpoint, and a position, can plausibly move.
const SETPOINT_HASTE: f64 = 2.5;
const POSITION_HASTE: f64 = 5.0;
/// Metres by which a measured position can jump on top of that.
const POSITION_NOISE: f64 = 0.5;
/// A drone that takes part again after this many outputs was flown by someone else, so its model starts afresh.
const LONG_IDLE: u8 = 5;

#[derive(Debug, Clone, Copy, Default)]
pub struct Track {
    /// As applied.
    pub setpoint: Vector,
    /// Of the model.
    pub velocity: Vector,
    calm_position: Vector,
    pub wind_offset: Vector,
    measured: Vector,
    pub is_seen: bool,
    /// For how many outputs it has taken no part.
    idle: u8,
}

impl Track {
    /// Where it is now, with the latency made up for.
    #[inline]
    pub fn position(&self) -> Vector {
        self.calm_position + self.wind_offset
    }

    /// From there to where it would come to rest if its setpoint stayed.
    #[inline]
    pub fn lead(&self) -> Vector {
        self.setpoint - self.calm_position
    }
}

#[derive(Debug, Clone, Copy)]
struct Model {
    response: HeldResponse,
    stiffness: f64,
    coasting_time: f64,
    /// The speed limit times the period.
    longest_step: f64,
    /// The latency in rounds.
    delay: usize,
    rejects_wind: bool,
}

#[derive(Debug, Clone, Default)]
pub struct Tracks {
    drones: usize,
    /// Without safety limits, only the sum is needed.
    model: Option<Model>,
    /// The plant's incarnation and round.
    time: (u64, u64),
    pub position_sum: Vector,
    pub all: Vec<Track>,
    /// The calm positions of the rounds that the latency spans: a ring with one entry per drone and round.
    past: Vec<Vector>,
    oldest: usize,
    /// Each track's position, for `proximity`.
    positions: Vec<f64>,
    proximity: Proximity,
    mean_lead: Vector,
    mean_velocity: Vector,
    mean_offset: Vector,
    greatest_deviation: f64,
}

impl Tracks {
    /// `None` if the response overflows.
    pub fn new(drones: usize, period: f64, safety: Option<&SafetyView>) -> Option<Self> {
        let model = |view: &SafetyView| {
            Some(Model {
                response: view.response.held_over(period)?,
                stiffness: view.response.stiffness(),
                coasting_time: view.response.coasting_time(),
                longest_step: view.limits.speed * period,
                delay: rounds_in(view.latency, period).min(LONGEST_GAP) as usize,
                rejects_wind: view.rejects_wind,
            })
        };
        let model = match safety {
            Some(view) => Some(model(view)?),
            None => None,
        };
        Some(Self {
            drones,
            model,
            ..Self::default()
        })
    }

    /// The part of a wind's offset that the vehicles will cancel by themselves.
    #[inline]
    pub fn fading(&self, offset: Vector) -> Vector {
        if self.model.is_some_and(|model| model.rejects_wind) {
            offset
        } else {
            Vector::zeros()
        }
    }

    /// How much a drone's motion differs from the swarm's, as a distance.
    #[inline]
    fn deviation(&self, track: &Track) -> f64 {
        let coasting_time = self.model.map_or(0.0, |model| model.coasting_time);
        (track.lead() - self.mean_lead).norm()
            + coasting_time * (track.velocity - self.mean_velocity).norm()
            + self.fading(track.wind_offset - self.mean_offset).norm()
    }

    /// Visits every other drone whose rest point can come within `radius` of this one's, with the vector to its position.
    #[inline]
    pub fn visit_near(
        &self,
        drone: usize,
        radius: f64,
        mut visit: impl FnMut(usize, &Track, Vector),
    ) {
        let own = &self.all[drone];
        let reach = radius + self.deviation(own) + self.greatest_deviation;
        self.proximity
            .visit_near(&self.positions, own.position(), reach, |other, apart| {
                if other != drone && self.all[other].is_seen {
                    visit(other, &self.all[other], apart);
                }
            });
    }

    /// Flies the models for `rounds`, with the setpoints moving evenly towards `applied`.
    fn fly(&mut self, model: &Model, rounds: u64, applied: &[f64]) {
        let HeldResponse { motion, push } = model.response;
        for round in 0..rounds {
            let share = round as f64 / rounds as f64;
            for (drone, track) in self.all.iter_mut().enumerate() {
                if let Some(past) = self.past.get_mut(self.oldest * self.drones + drone) {
                    *past = track.calm_position;
                }
                let pull = model.stiffness * track.setpoint.lerp(&point_of(applied, drone), share);
                let next = |row: usize| {
                    motion[row][0] * track.calm_position
                        + motion[row][1] * track.velocity
                        + push[row] * pull
                };
                (track.calm_position, track.velocity) = (next(0), next(1));
            }
            self.oldest = (self.oldest + 1) % model.delay.max(1);
        }
    }

    /// Takes in the measured positions. Tells whether all are plausible after `rounds`; with `None` there is no past.
    fn measure(&mut self, model: &Model, rounds: Option<u64>, output: &Output) -> bool {
        let (reach, mut is_plausible) = (model.longest_step * rounds.unwrap_or(0) as f64, true);
        for (drone, track) in self.all.iter_mut().enumerate() {
            let (setpoint, measured) = (
                point_of(&output.applied, drone),
                point_of(&output.values, drone),
            );
            let (is_active, has_past) = (
                output.agents[drone].is_active(),
                rounds.is_some() && track.is_seen,
            );
            let setpoint_jumps =
                (setpoint - track.setpoint).norm_squared() > (SETPOINT_HASTE * reach).powi(2);
            let position_jumps = (measured - track.measured).norm_squared()
                > (POSITION_HASTE * reach + POSITION_NOISE).powi(2);
            is_plausible &= !has_past || track.idle > 0 || !(setpoint_jumps || position_jumps);
            if !has_past
                || (track.idle > 0 && setpoint_jumps)
                || (is_active && track.idle >= LONG_IDLE)
            {
                (track.calm_position, track.velocity) = (setpoint, Vector::zeros());
                self.past
                    .iter_mut()
                    .skip(drone)
                    .step_by(self.drones)
                    .for_each(|past| *past = setpoint);
            }
            let calm = self
                .past
                .get(self.oldest * self.drones + drone)
                .unwrap_or(&track.calm_position);
            (track.wind_offset, track.setpoint, track.measured) =
                (measured - calm, setpoint, measured);
            track.idle = if is_active {
                0
            } else {
                track.idle.saturating_add(1)
            };
            track.is_seen = output.agents[drone].age.is_finite();
        }
        is_plausible
    }

    fn index(&mut self) {
        let mut sums = [Vector::zeros(); 3];
        self.positions.resize(3 * self.drones, 0.0);
        for (position, track) in self.positions.as_chunks_mut().0.iter_mut().zip(&self.all) {
            *position = track.position().into();
            sums = [
                sums[0] + track.lead(),
                sums[1] + track.velocity,
                sums[2] + track.wind_offset,
            ];
        }
        [self.mean_lead, self.mean_velocity, self.mean_offset] =
            sums.map(|sum| sum / self.drones as f64);
        // Backwards, since the last tracks are still in the cache.
        self.greatest_deviation = self
            .all
            .iter()
            .rev()
            .map(|track| self.deviation(track))
            .fold(0.0, f64::max);
        self.proximity.rebuild(&self.positions);
    }

    /// The same swarm's tracks before any output.
    pub fn blank(&self) -> Self {
        Self {
            drones: self.drones,
            model: self.model,
            ..Self::default()
        }
    }

    /// Becomes the tracks of `output`, which comes after `previous`. Tells whether the one can physically follow the other.
    pub fn follow(&mut self, previous: Option<&Self>, output: &Output) -> bool {
        self.position_sum = (0..self.drones)
            .map(|drone| point_of(&output.values, drone))
            .sum();
        self.time = (output.header.incarnation, output.header.round);
        let Some(model) = self.model else {
            return true;
        };
        let previous = previous.filter(|previous| {
            previous.time.0 == output.header.incarnation
                && previous.time.1 < output.header.round
                && !previous.all.is_empty()
        });
        let rounds = previous
            .map(|previous| output.header.round - previous.time.1)
            .filter(|&rounds| rounds <= LONGEST_GAP);
        if let Some((previous, rounds)) = previous.zip(rounds) {
            self.all.clone_from(&previous.all);
            self.past.clone_from(&previous.past);
            self.oldest = previous.oldest;
            self.fly(&model, rounds, &output.applied);
        } else {
            self.all.resize(self.drones, Track::default());
            self.past.resize(self.drones * model.delay, Vector::zeros());
        }
        let is_plausible = self.measure(&model, rounds, output);
        self.index();
        is_plausible
    }
}
