//! Judges a flight against its safety limits, by the positions alone.

use std::collections::{BTreeMap, BTreeSet};

use fdgd_core::drone::{Obstacles, Proximity, Safety, Zone, point_of};
use fdgd_core::error::listed;
use fdgd_core::math::vector::assign;
use fdgd_core::protocol::AgentStatus;
use serde::Serialize;

/// A limit that is passed by no more than this, in metres, counts as kept.
const TOLERANCE: f64 = 0.01;
/// The same for a speed, as a share of its limit.
const SPEED_TOLERANCE: f64 = 0.05;
/// Speeds are taken over this many seconds, so that a measurement's noise does not count.
const SPEED_WINDOW: f64 = 0.5;

/// The worst moment of one limit.
#[derive(Debug, Clone, Serialize)]
pub struct BrokenLimit {
    /// Its key in the scenario.
    pub limit: &'static str,
    /// In metres, or m/s for a speed.
    pub by: f64,
    pub time: f64,
    pub drones: Vec<String>,
}

impl std::fmt::Display for BrokenLimit {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self {
            limit,
            by,
            time,
            drones,
        } = self;
        let unit = if ["speed", "climb", "descent"].contains(limit) {
            "m/s"
        } else {
            "m"
        };
        write!(
            formatter,
            "the limit `{limit}` was broken by {by:.2} {unit} at {time:.1} s, by {}",
            listed(drones)
        )
    }
}

/// A limit and the drones that pass it; a single drone is named twice.
type Excess = (&'static str, [usize; 2]);

#[derive(Default)]
pub struct LimitWatch {
    worst: BTreeMap<&'static str, (f64, f64, [usize; 2])>,
    /// What was so when a drone began to follow its agent, or a zone appeared. It is excused until it first ends.
    excused: BTreeSet<Excess>,
    was_active: Vec<bool>,
    zones: Vec<Zone>,
    obstacles: Obstacles,
    /// The time and the positions from which speeds are taken.
    earlier: (f64, Vec<f64>),
    proximity: Proximity,
}

impl LimitWatch {
    /// Call it in order of time. A pilot or an autopilot answers for a drone that does not follow its agent.
    pub fn observe(
        &mut self,
        time: f64,
        positions: &[f64],
        statuses: &[AgentStatus],
        limits: Option<&Safety>,
        zones: &[Zone],
    ) {
        let drones = positions.len() / 3;
        self.was_active.resize(drones, false);
        let has_new_zones = self.zones != zones;
        if has_new_zones {
            (self.zones, self.obstacles) = (zones.to_vec(), Obstacles::of(zones));
        }
        let mut excused = BTreeSet::new();
        let mut note = |excess @ (limit, pair): Excess, by: f64| {
            let is_new = pair.iter().all(|&drone| !self.was_active[drone])
                || (has_new_zones && limit == "keep_out");
            if is_new || self.excused.contains(&excess) {
                excused.insert(excess);
            } else if self.worst.get(limit).is_none_or(|worst| by > worst.0) {
                self.worst.insert(limit, (by, time, pair));
            }
        };
        let span = time - self.earlier.0;
        self.proximity.rebuild(positions);
        for drone in (0..drones).filter(|&drone| statuses[drone].is_active()) {
            let position = point_of(positions, drone);
            let depth = self
                .obstacles
                .deepest(position)
                .map_or(0.0, |(_, depth)| depth);
            let outside = limits.map_or(0.0, |limits| limits.fence.distance_outside(position));
            for (limit, by) in [("keep_out", depth), ("fence", outside)] {
                if by > TOLERANCE {
                    note((limit, [drone; 2]), by);
                }
            }
            let Some(limits) = limits else { continue };
            let reach = limits.separation - TOLERANCE;
            self.proximity
                .visit_near(positions, position, reach.max(0.0), |other, apart| {
                    if other != drone && statuses[other].valid && apart.norm() < reach {
                        note(
                            ("separation", [drone.min(other), drone.max(other)]),
                            limits.separation - apart.norm(),
                        );
                    }
                });
            if span >= SPEED_WINDOW && self.was_active[drone] && !self.earlier.1.is_empty() {
                let velocity = (position - point_of(&self.earlier.1, drone)) / span;
                let speeds = [
                    ("speed", velocity.norm(), Some(limits.speed)),
                    ("climb", velocity.z, limits.climb),
                    ("descent", -velocity.z, limits.descent),
                ];
                for (limit, speed, most) in speeds {
                    if let Some(most) = most.filter(|most| speed > (1.0 + SPEED_TOLERANCE) * most) {
                        note((limit, [drone; 2]), speed - most);
                    }
                }
            }
        }
        self.excused = excused;
        let mut has_newcomer = false;
        for (was_active, status) in self.was_active.iter_mut().zip(statuses) {
            has_newcomer |=
                !std::mem::replace(was_active, status.is_active()) && status.is_active();
        }
        if span >= SPEED_WINDOW || has_newcomer {
            self.earlier.0 = time;
            assign(&mut self.earlier.1, positions);
        }
    }

    pub fn broken(&self, names: &[String]) -> Vec<BrokenLimit> {
        let entry =
            |(&limit, &(by, time, [a, b])): (&&'static str, &(f64, f64, [usize; 2]))| BrokenLimit {
                limit,
                by,
                time,
                drones: [a, b][usize::from(a == b)..]
                    .iter()
                    .map(|&drone| names[drone].clone())
                    .collect(),
            };
        self.worst.iter().map(entry).collect()
    }
}
