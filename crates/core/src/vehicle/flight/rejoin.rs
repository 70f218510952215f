//! Goes on with a flight after the bridge has been away: killed and started again, or stalled for long.

use serde::{Deserialize, Serialize};

use super::{Addressee, Flight, FlightPhase, Request, RequestError, Started, Task};
use crate::vehicle::limits::Limits;
use crate::vehicle::settings::GeoPoint;
use crate::vehicle::stack::{Maneuver, Point, Seconds, Stack, VehicleState};

/// After a longer stall, what the bridge knew of a vehicle counts no more than a record.
const LONGEST_STALL: Seconds = 5.0;
/// Enough for a computer to boot. An older record may be that of another flight.
const LONGEST_ABSENCE: Seconds = 120.0;
/// For messages that have waited in a buffer to pass, and for another bridge to be heard.
const LISTENING_TIME: Seconds = 0.5;

/// What the bridge must remember of a vehicle in the air.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct VehicleRecord {
    pub task: Task,
    home: Option<[f64; 3]>,
    position: [f64; 3],
    /// The time of `position`, by the vehicle's own clock: the bridge's may not survive a reboot.
    stamp: Seconds,
    /// Its estimator's.
    pub origin: Option<GeoPoint>,
    has_run_low: bool,
    battery_excess: f64,
}

impl VehicleRecord {
    /// How often a record must be renewed, so that it tells where the vehicle is.
    pub const INTERVAL: Seconds = 2.0;
}

impl<S: Stack> Flight<S> {
    /// `None` on the ground, or if the bridge has had nothing to do with its flight.
    pub fn task(&self) -> Option<Task> {
        Some(match self.phase {
            FlightPhase::Resuming(task) | FlightPhase::Rejoining { task, .. } => task,
            FlightPhase::Engaged => Task::Engaged,
            FlightPhase::Holding | FlightPhase::TakingOff { .. } | FlightPhase::Unreachable => {
                Task::Holding
            }
            FlightPhase::Returning => Task::Returning,
            FlightPhase::WaitingToLand { .. }
            | FlightPhase::Descending { .. }
            | FlightPhase::HandingOver(Maneuver::Land)
            | FlightPhase::Landing => Task::Landing,
            FlightPhase::Released | FlightPhase::TakingControl => Task::Released,
            _ => return None,
        })
    }

    pub fn record(&self) -> Option<VehicleRecord> {
        let task = self.task()?;
        if let (FlightPhase::Rejoining { .. }, Some(before)) = (self.phase, &self.before) {
            return Some(VehicleRecord {
                task,
                ..before.clone()
            });
        }
        let pose = self.tracker.last()?;
        Some(VehicleRecord {
            task,
            home: self.home.map(Into::into),
            position: pose.position.into(),
            stamp: pose.stamp?,
            origin: self.stack.origin(),
            has_run_low: self.has_run_low,
            battery_excess: self.battery_excess,
        })
    }

    /// Sends nothing until it has found the vehicle as the record left it.
    pub fn rejoin(&mut self, now: Seconds, record: VehicleRecord) {
        (self.setpoint, self.return_to) = (None, None);
        self.enter(FlightPhase::Rejoining {
            task: record.task,
            since: now,
        });
        self.before = Some(record);
    }

    pub fn stop_rejoining(&mut self, cause: &str) {
        if matches!(self.phase, FlightPhase::Rejoining { .. }) {
            self.fail(FlightPhase::Idle, cause.into());
        }
    }

    /// Call it before the positions that have gathered meanwhile are taken.
    pub(super) fn watch_for_long_stall(&mut self, now: Seconds, stall: Seconds) {
        let is_streamed = self.phase.is_flown() || matches!(self.phase, FlightPhase::Resuming(_));
        if stall > LONGEST_STALL
            && is_streamed
            && self.stack.capabilities().reports_mode
            && let Some(record) = self.record()
        {
            log::warn!(
                "{} may have failed safe: the bridge stood still for {stall:.1} s",
                self.name
            );
            self.stack.begin(now, Maneuver::LetGo);
            self.rejoin(now, record);
        }
    }

    pub(super) fn follow_rejoining(&mut self, now: Seconds, state: &VehicleState, limits: &Limits) {
        let FlightPhase::Rejoining { task, since } = self.phase else {
            return;
        };
        if state.armed == Some(false) || state.airborne == Some(false) {
            return self.stop_rejoining("it is on the ground");
        }
        let pose = match self.readiness(now, limits) {
            Ok(pose) if now - since >= LISTENING_TIME => pose,
            Err(cause) if now - since > LONGEST_ABSENCE => {
                return self.stop_rejoining(&cause.to_string());
            }
            _ => return,
        };
        let is_recent = |record: &VehicleRecord| {
            pose.stamp
                .is_some_and(|stamp| (0.0..=LONGEST_ABSENCE).contains(&(stamp - record.stamp)))
        };
        let Some(before) = self.before.take().filter(is_recent) else {
            return match task {
                Task::Released => self.fail(
                    FlightPhase::Released,
                    "someone else may still fly it".into(),
                ),
                _ => self.stop_rejoining("its record is too old, or from another flight"),
            };
        };
        (self.home, self.has_run_low, self.battery_excess) = (
            before.home.map(Point::from),
            before.has_run_low,
            before.battery_excess,
        );
        // The mode alone cannot show that nobody else has flown it meanwhile.
        let reach = limits.max_tracking_error + limits.speed * VehicleRecord::INTERVAL;
        let has_moved = (pose.position - Point::from(before.position)).norm() > reach;
        match state.follows_setpoints {
            _ if task == Task::Released || state.is_piloted => {
                self.fail(FlightPhase::Released, "a pilot may be flying it".into())
            }
            None => {
                self.stop_rejoining("its stack does not tell who flies it: call engage or return")
            }
            Some(true) if has_moved => self.fail(
                FlightPhase::Released,
                "it moved while the bridge was away".into(),
            ),
            _ if task == Task::Landing && state.is_landing => self.succeed(FlightPhase::Landing),
            _ => {
                self.aim_at(pose, 0.0);
                self.stack.begin(now, Maneuver::Resume);
                self.enter(FlightPhase::Resuming(task));
                if task == Task::Returning
                    && let Err(cause) = self.plan_return(now, limits)
                {
                    self.fail(FlightPhase::Resuming(Task::Holding), cause.to_string());
                }
            }
        }
    }

    /// Tells a vehicle that is resuming or rejoining what to do afterwards, since it is not known yet whether someone has
    /// taken it over. `None` if that does not apply.
    pub(super) fn redirect(
        &mut self,
        now: Seconds,
        request: Request,
        addressee: Addressee,
        limits: &Limits,
    ) -> Option<Result<Started, RequestError>> {
        let (FlightPhase::Resuming(old) | FlightPhase::Rejoining { task: old, .. }) = self.phase
        else {
            return None;
        };
        let new = match (request, addressee) {
            (Request::Land | Request::ForceLand, Addressee::Vehicle(_)) => return None,
            _ if old == Task::Released => return Some(Err(RequestError::Busy(self.phase))),
            (Request::Land | Request::ForceLand, _) => Task::Landing,
            (Request::Hold, _) => Task::Holding,
            (Request::Return, _) => Task::Returning,
            (Request::Engage, _) if old == Task::Engaged => old,
            _ => return None,
        };
        if let FlightPhase::Rejoining { task, .. } = &mut self.phase {
            *task = new;
            // The order stands, but the reply cannot wait for a vehicle that may never be heard.
            if let Err(cause) = self.readiness(now, limits) {
                return Some(Err(cause));
            }
        } else if new == Task::Returning
            && let Err(cause) = self.plan_return(now, limits)
        {
            return Some(Err(cause));
        } else if new != old {
            self.phase = FlightPhase::Resuming(new);
            self.return_to.take_if(|_| new != Task::Returning);
        }
        if new == Task::Holding {
            self.answer(Err(RequestError::Interrupted(request)));
            return Some(Ok(Started::Finished(self.phase.name().into())));
        }
        self.is_awaited = true;
        Some(Ok(if new == old {
            Started::Joined
        } else {
            Started::UnderWay
        }))
    }
}
