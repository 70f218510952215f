//! What every node knows of the drones: their vehicles, their limits and their radio.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::response::Forecast;
use super::{HeldResponse, Obstacle, Response, Safety, Speeds, Vector};
use crate::math::vector::is_positive;

/// How one kind of vehicle flies.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Vehicle {
    pub response: Response,
    /// The time constant, in seconds, with which it cancels a steady wind by itself, if it does.
    pub wind_rejection: Option<f64>,
    /// `None` if it just flies to its last setpoint.
    pub coasting: Option<Coasting>,
}

/// What an autopilot does when its setpoints stop: it flies on for `timeout` seconds, and then brakes at `braking` m/s².
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Coasting {
    pub timeout: f64,
    pub braking: f64,
}

impl Coasting {
    /// It covers PX4, which coasts 8 to 9 m from 6 m/s, and ArduCopter with `GUID_TIMEOUT` at 1 s.
    pub const AUTOPILOT: Self = Self {
        timeout: 1.0,
        braking: 3.5,
    };

    /// How far a vehicle with this velocity gets.
    pub fn way(&self, velocity: Vector) -> Vector {
        velocity * (self.timeout + velocity.norm() / (2.0 * self.braking))
    }
}

impl Vehicle {
    /// The drone of a scenario that names no vehicle.
    pub const SIMULATED: Self = Self {
        response: Response {
            bandwidth: 3.0,
            damping: 1.0,
        },
        wind_rejection: None,
        coasting: None,
    };
    /// Fitted to the firmwares' simulators, as tests/vehicles/test_firmware.py does.
    pub const PX4: Self = Self {
        response: Response {
            bandwidth: 0.95,
            damping: 0.65,
        },
        wind_rejection: Some(3.25),
        coasting: Some(Coasting::AUTOPILOT),
    };
    pub const ARDUPILOT: Self = Self {
        response: Response {
            bandwidth: 1.2,
            damping: 0.7,
        },
        wind_rejection: Some(1.5),
        coasting: Some(Coasting::AUTOPILOT),
    };
    /// From the PID controller's default horizontal gains. The Mellinger controller has the same lag.
    pub const CRAZYFLIE: Self = Self {
        response: Response {
            bandwidth: 2.9,
            damping: 0.75,
        },
        wind_rejection: None,
        coasting: None,
    };

    /// The share of its `lead` by which it would coast past its setpoint.
    #[inline]
    pub fn overrun(&self, lead: Vector) -> f64 {
        let lag = self.response.lag();
        self.coasting.map_or(0.0, |Coasting { timeout, braking }| {
            ((timeout + lead.norm() / lag / (2.0 * braking)) / lag - 1.0).max(0.0)
        })
    }

    /// The farthest that a sudden push of 1 m/s² carries it off its setpoint, with no help from the agents.
    pub fn drift_per_push(&self) -> f64 {
        const STEPS: usize = 200;
        let interval = self.response.settling_time() / STEPS as f64;
        let Some(held) = self.response.held_over(interval) else {
            return f64::INFINITY;
        };
        let kept = self
            .wind_rejection
            .map_or(1.0, |seconds| (-interval / seconds).exp());
        let (mut state, mut push, mut farthest) = ([0.0; 2], 1.0, 0.0);
        for _ in 0..STEPS {
            state = held.advance(state, push);
            (push, farthest) = (kept * push, state[0].max(farthest));
        }
        farthest
    }
}

/// The drones' own radio, where each flies itself.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RadioSettings {
    /// Rounds from one beacon, and one state, to the next.
    pub every: u32,
    /// Seconds that a drone stays parked alone before it lands.
    pub land_after: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FleetSpec {
    pub drones: usize,
    pub period: f64,
    /// Seconds by which positions are older than the applied input beside them.
    pub latency: f64,
    /// The longest that an output, or on board a beacon, usually takes to arrive.
    pub delay: f64,
    /// The standard deviation of the noise on a measured coordinate.
    pub noise: f64,
    /// The kinds, each once, and the index of each drone's. That is empty if there is one kind.
    pub vehicles: Vec<Vehicle>,
    pub vehicle_of: Vec<u16>,
    pub safety: Option<Safety>,
    /// `None` with a shared output.
    pub radio: Option<RadioSettings>,
    /// Whether the drones' costs are least at their places.
    pub seeks_places: bool,
    /// The fastest that a drone turns, in degrees a second.
    pub turn_rate: f64,
    /// Whether routes are planned on a thread of their own.
    #[serde(skip)]
    pub(crate) plans_in_background: bool,
    #[serde(skip)]
    derived: OnceLock<Derived>,
}

#[derive(Debug, Clone)]
pub(crate) struct Derived {
    /// Per kind.
    pub held: Vec<HeldResponse>,
    pub forecasts: Vec<Forecast>,
    /// The response with the longest lag.
    pub slowest: Response,
    pub slowest_held: HeldResponse,
    /// Of the setpoints, in m/s.
    pub speeds: Speeds,
    /// The most by which a setpoint speeds up or turns, in m/s². It may slow down at once.
    pub acceleration: f64,
    /// The share of a new measurement that goes into the wind's offset.
    pub offset_gain: f64,
    /// How far a gust carries the lightest vehicle.
    pub gust_drift: f64,
    pub fence: Option<Obstacle>,
}

/// A drone cannot know the last rounds of another's setpoint. It lets them take this share of the separation, or no two could stand at it.
pub(super) const FORGIVEN: f64 = 0.02;
/// The noise on a position is filtered down to this share of the separation, if a second's averaging can do that.
const NOISE_SHARE: f64 = 0.03;

impl FleetSpec {
    /// With one kind of vehicle, a shared output, and no delay or noise.
    pub fn new(drones: usize, period: f64, vehicle: Vehicle, safety: Option<Safety>) -> Self {
        Self {
            drones,
            period,
            latency: 0.0,
            delay: 0.0,
            noise: 0.0,
            vehicles: vec![vehicle],
            vehicle_of: Vec::new(),
            safety,
            radio: None,
            seeks_places: true,
            turn_rate: Self::DEFAULT_TURN_RATE,
            plans_in_background: false,
            derived: OnceLock::new(),
        }
    }

    /// Check one that was read from a file with this, before anything else.
    pub fn is_sound(&self) -> bool {
        let flies = |vehicle: &Vehicle| {
            vehicle.response.is_sound()
                && vehicle.response.held_over(self.period).is_some()
                && vehicle.wind_rejection.is_none_or(is_positive)
                && vehicle.coasting.is_none_or(|coasting| {
                    is_positive(coasting.timeout) && is_positive(coasting.braking)
                })
        };
        is_positive(self.period)
            && is_positive(self.turn_rate)
            && [self.latency, self.delay]
                .iter()
                .all(|seconds| (0.0..=1e5).contains(&(seconds / self.period)))
            && (0.0..f64::INFINITY).contains(&self.noise)
            && !self.vehicles.is_empty()
            && self.vehicles.iter().all(flies)
            && [0, self.drones].contains(&self.vehicle_of.len())
            && self
                .vehicle_of
                .iter()
                .all(|&kind| usize::from(kind) < self.vehicles.len())
            && self.safety.as_ref().is_none_or(Safety::is_sound)
            && self.radio.is_none_or(|radio| {
                radio.every > 0
                    && radio.land_after > 0.0
                    && self.safety.is_some()
                    && self.drones <= Self::MOST_ON_BOARD
            })
    }

    pub const MOST_ON_BOARD: usize = 100;
    pub const DEFAULT_TURN_RATE: f64 = 45.0;

    /// For a node that runs in real time, whose rounds must not wait for a route.
    pub fn plan_in_background(self: &mut std::sync::Arc<Self>) {
        std::sync::Arc::make_mut(self).plans_in_background = true;
    }

    /// A stranger counts as the first kind.
    #[inline]
    pub fn kind_of(&self, drone: usize) -> usize {
        self.vehicle_of.get(drone).map_or(0, |&kind| kind.into())
    }

    #[inline]
    pub fn vehicle(&self, drone: usize) -> &Vehicle {
        &self.vehicles[self.kind_of(drone)]
    }

    /// 0 with the limits off.
    #[inline]
    pub fn separation(&self) -> f64 {
        self.safety.as_ref().map_or(0.0, |safety| safety.separation)
    }

    /// Rounds from one step of the method to the next.
    #[inline]
    pub fn every(&self) -> u32 {
        self.radio.map_or(1, |radio| radio.every)
    }

    /// Seconds between two messages that tell of a drone.
    #[inline]
    pub fn interval(&self) -> f64 {
        self.period * f64::from(self.every())
    }

    /// Seconds from the setpoints that an output shows to those that answer it.
    #[inline]
    pub(crate) fn reaction_time(&self) -> f64 {
        2.0 * self.period
            + if self.radio.is_some() {
                0.0
            } else {
                self.delay
            }
    }

    /// How old a drone's news of another usually is when it acts on it.
    pub(crate) fn usual_age(&self) -> f64 {
        self.reaction_time()
            + self
                .radio
                .map_or(0.0, |_| self.interval() + 2.0 * self.delay)
    }

    /// A drone parks when its newest beacon that is acknowledged is this many seconds old.
    pub fn parking_time(&self) -> f64 {
        3.0 * self.interval() + 2.0 * self.delay + self.reaction_time() + 0.25 + Self::STRAIGHT_ON
    }

    /// The least range of the radio, in metres, at which two drones that fly at each other hear in time. `None` with a shared output.
    pub fn least_range(&self) -> Option<f64> {
        let speed = self.radio.and(self.safety.as_ref())?.speed;
        let stopping = |vehicle: &Vehicle| {
            vehicle
                .coasting
                .map_or(0.0, |coasting| coasting.way(speed * Vector::x()).x)
                .max(speed * vehicle.response.lag())
        };
        Some(
            self.separation()
                + 2.0
                    * (speed * self.parking_time()
                        + self.vehicles.iter().map(stopping).fold(0.0, f64::max)),
        )
    }

    /// For so many seconds before it parks, a drone neither speeds up nor turns.
    pub(super) const STRAIGHT_ON: f64 = 0.4;

    /// The bound on a position's error, for a vehicle that reports `reported`.
    #[inline]
    pub fn position_error(&self, reported: f64) -> f64 {
        let gain = self.derived().offset_gain;
        let stated = self
            .safety
            .as_ref()
            .and_then(|safety| safety.position_error);
        stated.unwrap_or(reported.max(4.0 * self.noise * (gain / (2.0 - gain)).sqrt()))
    }

    /// What a drone keeps on top of the hard limits where there is room, in metres.
    #[inline]
    pub fn margin(&self, reported_error: f64) -> f64 {
        self.derived().gust_drift + self.position_error(reported_error)
    }

    /// How far a gust of 1 m/s² carries the vehicle that gives way most.
    pub fn drift_per_push(&self) -> f64 {
        self.vehicles
            .iter()
            .map(Vehicle::drift_per_push)
            .fold(0.0, f64::max)
    }

    /// The response with the longest lag.
    pub fn slowest(&self) -> Response {
        self.derived().slowest
    }

    #[inline]
    pub(crate) fn derived(&self) -> &Derived {
        self.derived.get_or_init(|| self.derive())
    }

    fn derive(&self) -> Derived {
        let responses = || self.vehicles.iter().map(|vehicle| vehicle.response);
        let speed = self
            .safety
            .as_ref()
            .map_or(f64::INFINITY, |safety| safety.speed);
        // On board it bounds where a silent drone can be. With a shared output, it need only keep two rounds' doubt small.
        let gentle = (0.9 * speed).max(1.0);
        let brisk = 2.0 * FORGIVEN * self.separation() / self.reaction_time().powi(2);
        let variance = (NOISE_SHARE * self.separation() / self.noise).powi(2);
        let slowest = responses()
            .max_by(|a, b| a.lag().total_cmp(&b.lag()))
            .unwrap_or(Vehicle::SIMULATED.response);
        Derived {
            held: responses()
                .map(|response| response.held_over(self.period).unwrap_or_default())
                .collect(),
            forecasts: Forecast::of(&responses().collect::<Vec<_>>()),
            slowest,
            slowest_held: slowest.held_over(self.period).unwrap_or_default(),
            speeds: self.safety.as_ref().map_or(Speeds::UNLIMITED, |safety| {
                safety.speeds().times(
                    1.0 / responses()
                        .map(|response| response.speed_gain())
                        .fold(1.0, f64::max),
                )
            }),
            acceleration: match (self.radio, self.separation()) {
                (_, 0.0) => f64::INFINITY,
                (Some(_), _) => gentle,
                (None, _) => brisk.max(gentle),
            },
            offset_gain: if self.noise > 0.0 {
                (2.0 * variance / (1.0 + variance))
                    .max(self.period)
                    .min(1.0)
            } else {
                1.0
            },
            gust_drift: self
                .safety
                .as_ref()
                .map_or(0.0, |safety| safety.gust * self.drift_per_push()),
            fence: self.safety.as_ref().map(|safety| safety.fence.walls()),
        }
    }
}
