//! One drone's own way round what stands between it and its goal. It needs nobody else, and only proposes steps to the filter.

use std::sync::Arc;

use super::route::{Site, Stopped};
use super::task::Task;
use super::{ARRIVAL_RADIUS, FleetSpec, Observation, Vector};

/// Only so many of the nearest drones count as obstacles. The others will have moved before it gets there.
const MOST_NEIGHBORS: usize = 40;
/// A detour to a place beside the goal must leave no more than this share of the distance.
const WORTHWHILE: f64 = 0.7;
/// Metres that count as progress.
const GAIN: f64 = 0.05;

/// How a detour has ended.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Ending {
    Arrived,
    /// The goal is not allowed, and the drone is about as near to it as it may be.
    Nearest,
    NoWay,
    /// The filter has not let it through.
    Stuck,
}

enum Stage {
    Planning(Task<Result<Vec<Vector>, Ending>>),
    /// The corners that are left, last first.
    Flying(Vec<Vector>),
}

pub(super) struct Detour {
    stage: Stage,
    /// The least distance from the next corner so far, and the seconds since it shrank.
    nearest: f64,
    idle: f64,
}

/// Where a detour should lead.
#[derive(Clone, Copy)]
pub(super) struct Goal {
    pub point: Vector,
    /// Only its place is worth any of a drone's margin. A guess at where the costs pull it is not.
    pub is_place: bool,
}

fn find_way(
    site: &Site<'_>,
    from: Vector,
    Goal {
        point: goal,
        is_place,
    }: Goal,
) -> Result<Vec<Vector>, Ending> {
    let space = &site.space;
    let is_allowed = is_place && space.is_free(goal, 0.0);
    let end = if is_allowed {
        Some(goal)
    } else {
        space.nearest_free(goal, from, |_| true)
    };
    let end = end
        .filter(|end| {
            *end == goal || (end - goal).norm() < WORTHWHILE * (from - goal).norm() - ARRIVAL_RADIUS
        })
        .ok_or(Ending::Nearest)?;
    let start = if space.is_off_limits(from) {
        space
            .nearest_free(from, end, |_| true)
            .ok_or(Ending::NoWay)?
    } else {
        from
    };
    let way_from = |start| space.ways([[start, end]].into_iter()).pop().flatten();
    let is_hemmed_in = || is_allowed && !space.is_free(from, 0.0);
    let way = way_from(start)
        .or_else(|| way_from(is_hemmed_in().then(|| space.way_out(from, end))??))
        .ok_or(Ending::NoWay)?;
    // A drone that cannot have its goal anyway does not squeeze through a crowd.
    (is_allowed || space.passes_drones(&way))
        .then_some(way)
        .ok_or(Ending::Nearest)
}

impl Detour {
    pub fn new(fleet: &Arc<FleetSpec>, own: usize, goal: Goal, seen: &Observation<'_>) -> Self {
        let (tracks, from) = (&seen.tracks.all, seen.tracks.all[own].rest());
        let mut others: Vec<usize> = (0..tracks.len())
            .filter(|&other| other != own && tracks[other].is_seen)
            .collect();
        others.sort_by_key(|&other| (tracks[other].rest() - from).norm().to_bits());
        let stopped: Vec<Stopped> = others
            .into_iter()
            .take(MOST_NEIGHBORS)
            .map(|other| seen.tracks.stopped(other))
            .collect();
        let fleet = fleet.clone();
        let plan = seen.plan.clone();
        let error = seen.output.agents[own].position_error;
        let task = Task::start(fleet.plans_in_background, move || {
            find_way(
                &Site::new(
                    &fleet,
                    plan.zones(),
                    (
                        &stopped,
                        &[from, if goal.is_place { goal.point } else { from }],
                    ),
                    error,
                    None,
                )
                .ok_or(Ending::NoWay)?,
                from,
                goal,
            )
        });
        Self {
            stage: Stage::Planning(task),
            nearest: f64::INFINITY,
            idle: 0.0,
        }
    }

    pub fn is_flying(&self) -> bool {
        matches!(self.stage, Stage::Flying(_))
    }

    /// The step that the setpoint should take, for a drone at `position` that would come to rest at `rest`. `None` while it plans.
    pub fn step(
        &mut self,
        fleet: &FleetSpec,
        position: Vector,
        rest: Vector,
        patience: f64,
    ) -> Result<Option<Vector>, Ending> {
        if let Stage::Planning(task) = &mut self.stage {
            let Some(way) = task.poll() else {
                return Ok(None);
            };
            self.stage = Stage::Flying(way?.into_iter().rev().collect());
        }
        let Stage::Flying(corners) = &mut self.stage else {
            return Ok(None);
        };
        while corners.len() > 1
            && corners
                .pop_if(|corner| (*corner - rest).norm() < GAIN)
                .is_some()
        {
            self.nearest = f64::INFINITY;
        }
        let next = corners[corners.len() - 1];
        // The feedback would overshoot if it took over a vehicle that still trails its setpoint.
        let left = (next - rest).norm() + (rest - position).norm();
        if left < ARRIVAL_RADIUS && corners.len() == 1 {
            return Err(Ending::Arrived);
        }
        (self.nearest, self.idle) = if left < self.nearest - GAIN {
            (left, 0.0)
        } else {
            (self.nearest, self.idle + fleet.period)
        };
        if self.idle > patience {
            Err(if left < 3.0 * ARRIVAL_RADIUS && corners.len() == 1 {
                Ending::Arrived
            } else {
                Ending::Stuck
            })
        } else {
            Ok(Some(next - rest))
        }
    }
}
