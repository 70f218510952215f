//! The clock that a course runs on. It advances only while every drone that takes part keeps up, so it needs no shared time.
//!
//! Each drone tells the others its progress, and the *pace* that it can keep: 1 if nothing holds it back, and 0 if it has stopped.
//! A drone goes no faster than the slowest pace, and slows down for any drone that is behind it. At a course's end the clock stops.

use super::timeline::Lookahead;
use super::{FleetSpec, FlightPlan, NavigationStatus, Response};
use crate::message::{AgentStatus, Output, Steering};

/// Seconds in which a drone that is ahead gives up its lead.
const CLOSING_TIME: f64 = 0.5;
/// A drone that is this many seconds behind the foremost has missed a part of the flight. Nobody waits for it, and it leaps ahead.
const LEFT_BEHIND: f64 = 3.0;
/// Outputs that must agree before a drone leaps, so that one wrong message changes nothing.
const OUTPUTS_BEFORE_A_LEAP: u8 = 8;
/// Seconds for which the swarm waits for a drone that has stopped, or fallen silent.
pub(crate) const PATIENCE: f64 = 3.0;

/// The progress, and the course's time, which trails it as the slowest vehicle trails its setpoint.
/// So when the progress stops, the setpoints stop at once, and the reference comes to rest as the vehicles do.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct CourseClock {
    pub progress: f64,
    pub time: f64,
    /// Of the time, per second.
    pub rate: f64,
}

impl CourseClock {
    /// One that has long been running, and is now at `time`.
    pub fn running(time: f64, fleet: &FleetSpec) -> Self {
        Self {
            progress: time + fleet.slowest().lag(),
            time,
            rate: 1.0,
        }
    }

    /// As near as a drone's report tells.
    fn of(steering: &Steering, fleet: &FleetSpec) -> Self {
        let Steering { progress, time, .. } = *steering;
        Self {
            progress,
            time,
            rate: ((progress - time) / fleet.slowest().lag()).clamp(0.0, 1.0),
        }
    }

    /// Lets one round pass, in which the progress gets to `progress`.
    #[inline]
    fn advance(&mut self, progress: f64, fleet: &FleetSpec) {
        let pace = (progress - self.progress) / fleet.period;
        let trail = pace * fleet.slowest().lag();
        let [behind, rate] = fleet
            .derived()
            .slowest_held
            .advance([self.time - self.progress + trail, self.rate - pace], 0.0);
        *self = Self {
            progress,
            time: progress - trail + behind,
            rate: pace + rate,
        };
    }

    /// Asks for the setpoint that makes a vehicle with this response fly the reference, `ahead` seconds from now.
    #[inline]
    pub(super) fn setpoint(&self, response: &Response, ahead: f64, fleet: &FleetSpec) -> Lookahead {
        let slowest = fleet.slowest();
        let acceleration =
            slowest.stiffness() * (self.progress - self.time - slowest.lag() * self.rate);
        Lookahead {
            time: self.time + ahead * self.rate,
            by_speed: response.lag() * self.rate + acceleration / response.stiffness(),
            by_acceleration: self.rate * self.rate / response.stiffness(),
        }
    }
}

/// Of the drones on the course; if there is none, of all that ever told their progress.
#[inline]
fn foremost(statuses: &[AgentStatus]) -> Option<&Steering> {
    let told = statuses.iter().filter(|status| status.steering.is_sound());
    told.max_by_key(|status| (status.is_on_course(), status.steering.progress.to_bits()))
        .map(|status| &status.steering)
}

/// How far the swarm has flown its course, by an output that the plant made at `plant_time`.
pub fn course_time(statuses: &[AgentStatus], plant_time: f64) -> f64 {
    foremost(statuses).map_or(plant_time, |first| first.time)
}

/// What one output says of the swarm's progress.
#[derive(Debug, Clone, Copy, Default)]
pub struct SwarmProgress {
    /// That of the foremost drone.
    pub clock: CourseClock,
    /// Of the drones on the course: the least pace, and how far the progress may be for all of them to keep up.
    bounds: Option<[f64; 2]>,
    /// A plant that does not pass the drones' progress on sets it by its own rounds.
    is_imposed: bool,
}

impl SwarmProgress {
    #[inline]
    pub fn of(output: &Output, fleet: &FleetSpec) -> Self {
        let statuses = &output.agents[..fleet.drones];
        let told = || statuses.iter().filter(|status| status.steering.is_sound());
        let Some(first) = foremost(statuses) else {
            let is_imposed = statuses.iter().any(|status| status.engaged);
            let time = if is_imposed {
                output.header.round as f64 * fleet.period
            } else {
                0.0
            };
            return Self {
                clock: CourseClock::running(time, fleet),
                bounds: None,
                is_imposed,
            };
        };
        let voters = told().filter(|status| {
            status.is_on_course() && status.steering.progress > first.progress - LEFT_BEHIND
        });
        let bounds = voters.map(|AgentStatus { steering, .. }| {
            [
                steering.pace,
                steering.progress + CLOSING_TIME * steering.pace,
            ]
        });
        Self {
            clock: CourseClock::of(first, fleet),
            bounds: bounds.reduce(|a, b| [a[0].min(b[0]), a[1].min(b[1])]),
            is_imposed: false,
        }
    }
}

/// One drone's part in the agreement.
#[derive(Debug, Clone, Default)]
pub struct ProgressKeeper {
    pub clock: CourseClock,
    pace: f64,
    /// Seconds since it last flew. `None` until it has.
    idle: Option<f64>,
    outputs_behind: u8,
}

impl ProgressKeeper {
    /// With the course at `time`.
    pub fn at(time: f64, fleet: &FleetSpec) -> Self {
        Self {
            clock: CourseClock::running(time, fleet),
            pace: 1.0,
            ..Self::default()
        }
    }

    /// Takes the clock that the round must use, if that is not this drone's own. `own` is its status in the output that `swarm` comes from.
    #[inline]
    pub fn catch_up(&mut self, own: &AgentStatus, swarm: &SwarmProgress, fleet: &FleetSpec) {
        let lead = if swarm.bounds.is_some() {
            swarm.clock.progress - self.clock.progress
        } else {
            0.0
        };
        self.outputs_behind = if lead > LEFT_BEHIND {
            self.outputs_behind.saturating_add(1)
        } else {
            0
        };
        let follows =
            swarm.bounds.is_some() && !own.is_on_course() && !(-CLOSING_TIME..=0.0).contains(&lead);
        if swarm.is_imposed || self.outputs_behind > OUTPUTS_BEFORE_A_LEAP || follows {
            let since = if swarm.is_imposed {
                0.0
            } else {
                swarm.clock.rate * fleet.period
            };
            self.clock = CourseClock {
                progress: swarm.clock.progress + since,
                time: swarm.clock.time + since,
                ..swarm.clock
            };
        }
    }

    /// Ends a round. `pace` is what the drone can keep, or `None` if it does not fly. `waits` tells that the whole swarm holds.
    #[inline]
    pub fn advance(
        &mut self,
        pace: Option<f64>,
        waits: bool,
        own: &AgentStatus,
        swarm: &SwarmProgress,
        plan: &FlightPlan,
        fleet: &FleetSpec,
    ) {
        self.idle = if pace.is_some() {
            Some(0.0)
        } else {
            self.idle
                .map(|idle| if waits { idle } else { idle + fleet.period })
        };
        let end = plan.course.as_ref().map_or(0.0, super::Course::end);
        if self.clock.time < end && self.idle.is_some() {
            self.pace = pace.unwrap_or(0.0);
            // Compared within one output, so that its age does not matter.
            let tolerance = 1.5 * fleet.period + 0.5 * (fleet.interval() - fleet.period);
            let allowed =
                swarm
                    .bounds
                    .map_or(1.0, |[least_pace, limit]| match own.is_on_course() {
                        true => {
                            (limit + least_pace * tolerance - own.steering.progress) / CLOSING_TIME
                        }
                        false => least_pace,
                    });
            self.clock.advance(
                self.clock.progress + fleet.period * allowed.clamp(0.0, self.pace),
                fleet,
            );
        }
        if self.clock.time >= end {
            (self.clock, self.pace) = (CourseClock::running(end, fleet), 1.0);
        }
    }

    /// What it tells the others.
    #[inline]
    pub fn steering(&self, navigation: NavigationStatus) -> Steering {
        let on_course =
            navigation == NavigationStatus::Free && self.idle.is_none_or(|idle| idle < PATIENCE);
        Steering {
            progress: self.clock.progress,
            time: self.clock.time,
            pace: self.pace,
            on_course,
            navigation,
            ..Steering::default()
        }
    }
}
