//! Where a new course sets off: the old one cut short, with each drone that has strayed from it where it really is.

use crate::drone::{
    Departure, FleetSpec, FlightPlan, NavigationStatus, Places, Stopped, Timeline, Vector,
    Waypoint, point_of,
};
use crate::protocol::Measurement;

/// Seconds ahead of the newest output at which a new course leaves the old one, so that all agents have it by then.
const NOTICE: f64 = 0.1;
/// Seconds of the old course that are kept for agents whose outputs come late.
const HISTORY: f64 = 2.0;
/// A drone this many metres off its course gets a new one that starts where it is.
const ASTRAY: f64 = 0.25;
/// A course that runs at less than this rate has stopped.
const STOPPED: f64 = 0.4;
/// A drone that takes no part and is faster than this, in m/s, is only passing. Routes leave it to the filter.
const PASSING: f64 = 0.5;

/// What a drone has to do with the course.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Part {
    Flies,
    /// It has left the course, and waits for a new one.
    Strays,
    Out,
}

pub(super) fn parts_in<'a>(
    measurement: &'a Measurement,
    fleet: &'a FleetSpec,
) -> impl Iterator<Item = Part> + 'a {
    measurement.output().agents[..fleet.drones]
        .iter()
        .map(|status| match status.steering.navigation {
            _ if !status.is_active() => Part::Out,
            NavigationStatus::Hindered if fleet.seeks_places => Part::Strays,
            NavigationStatus::Blocked if fleet.seeks_places => Part::Out,
            _ => Part::Flies,
        })
}

/// The drones that are out and stand in the way, and the strangers.
pub(super) fn stopped_in(
    measurement: &Measurement,
    is_flying: impl Fn(usize) -> bool,
) -> Vec<Stopped> {
    let Some(tracks) = measurement.tracks() else {
        return Vec::new();
    };
    let stands = |&drone: &usize| {
        let track = &tracks.all[drone];
        (drone >= tracks.fleet().drones || !is_flying(drone))
            && track.is_seen
            && (track.velocity.norm() < PASSING || track.age > track.parks_after)
    };
    (0..tracks.all.len())
        .filter(stands)
        .map(|drone| tracks.stopped(drone))
        .collect()
}

pub(super) struct Start {
    pub departure: Departure,
    /// Of the old course, those that are still to come, and its time.
    pub waypoints: Vec<Waypoint>,
    pub time: f64,
    /// Whether a drone that flies is not where the old course has it.
    pub has_strays: bool,
}

impl Start {
    /// Without an output nothing is known of the progress, so the new course comes after all of the old.
    pub fn new(
        plan: &FlightPlan,
        fleet: &FleetSpec,
        measurement: Option<&Measurement>,
        takes_in_strays: bool,
    ) -> Self {
        let course = plan.course.as_ref();
        let tracks = measurement.and_then(Measurement::tracks);
        let end = course.map_or(0.0, |course| course.end());
        let (time, rate) = tracks.map_or((end, 0.0), |tracks| {
            (
                tracks.progress.clock.time.min(end),
                tracks.progress.clock.rate,
            )
        });
        let mut parts: Vec<Part> = measurement.map_or_else(Vec::new, |measurement| {
            parts_in(measurement, fleet).collect()
        });
        if parts.iter().all(|&part| part == Part::Out) {
            parts = vec![Part::Flies; fleet.drones];
        }
        let notice = NOTICE.max(2.0 * fleet.period)
            + if fleet.radio.is_some() {
                fleet.usual_age()
            } else {
                0.0
            };
        let until = time + notice;
        let moving = course.filter(|_| time < end && rate > STOPPED);
        let latency = if fleet.radio.is_some() {
            0.0
        } else {
            fleet.latency
        };
        let (now, measured) = (plan.places_at(time), plan.places_at(time - rate * latency));
        let lines = |point: Vector, old: Option<Timeline>| match old.zip(moving) {
            Some((old, course)) => old.cut(time - fleet.latency - HISTORY, until, course.smoothing),
            None => Timeline::standing(until, point),
        };
        let (mut has_strays, mut drones) = (false, Vec::new());
        for (drone, &part) in parts.iter().enumerate() {
            let mut own = lines(now.of(drone), moving.map(|course| course.timeline(drone)));
            if let Some(output) = measurement.map(Measurement::output).filter(|output| {
                takes_in_strays
                    && fleet.seeks_places
                    && part != Part::Out
                    && output.agents[drone].valid
            }) {
                let rest = tracks
                    .and_then(|tracks| tracks.all.get(drone))
                    .map_or(point_of(&output.values, drone), |track| track.rest());
                let miss = if moving.is_some() {
                    measured.miss(&output.values, drone)
                } else {
                    rest - now.of(drone)
                };
                // One that goes on moves its way by its miss, and can overshoot its place by as much.
                let most_miss = moving.map_or(ASTRAY, |_| ASTRAY.max(fleet.separation() / 3.0));
                if part == Part::Strays || miss.norm() > most_miss {
                    (own, has_strays) = (Timeline::standing(until, rest), true);
                } else if miss.norm() > ASTRAY {
                    own.0.iter_mut().for_each(|keyframe| keyframe.1 += miss);
                    has_strays = true;
                }
            }
            drones.push(own);
        }
        let is_ahead = |waypoint: &&Waypoint| {
            moving.map_or(
                waypoint.time + course.map_or(0.0, |course| course.smoothing / 2.0) > time,
                |_| waypoint.time > until,
            )
        };
        let statuses = measurement
            .into_iter()
            .flat_map(|measurement| &measurement.output().agents);
        let departure = Departure {
            target: lines(now.target.into(), moving.map(|course| course.target())),
            drones,
            stopped: measurement.map_or_else(Vec::new, |measurement| {
                stopped_in(measurement, |drone| parts[drone] != Part::Out)
            }),
            is_flying: parts.iter().map(|&part| part != Part::Out).collect(),
            position_error: statuses
                .map(|status| status.position_error)
                .fold(0.0, f64::max),
        };
        Self {
            departure,
            waypoints: course
                .iter()
                .flat_map(|course| &course.waypoints)
                .filter(is_ahead)
                .copied()
                .collect(),
            time,
            has_strays,
        }
    }

    pub fn places(&self) -> Places {
        let target = self.departure.target.last();
        Places {
            target: target.into(),
            slots: self
                .departure
                .drones
                .iter()
                .map(|lines| (lines.last() - target).into())
                .collect(),
        }
    }
}
