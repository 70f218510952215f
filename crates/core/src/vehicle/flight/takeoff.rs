//! The start of a flight: arm, take off.

use std::ops::Range;

use super::requests::too_close;
use super::{Context, Flight, FlightPhase, GROUND_PRESSURE, Request, RequestError};
use crate::vehicle::limits::Limits;
use crate::vehicle::stack::{Maneuver, Point, Pose, Progress, Seconds, Stack, VehicleState};

/// A takeoff may need this many seconds, and this many more for each metre.
const TAKEOFF_TIME: (Seconds, Seconds) = (10.0, 3.0);
/// A takeoff is over once the vehicle is within this share of the largest tracking error of its top.
const STEADY_SHARE: f64 = 0.25;
/// When the bridge sees an autopilot disarm itself, counted from the end of its delay. Heartbeats tell late of arming
/// and of disarming, and PX4 counts from a second after arming.
const IDLE_DISARM: Range<Seconds> = -1.5..3.0;
/// How long `arm` still holds after the autopilot has disarmed a vehicle that waited.
const REARM_TIME: Seconds = 120.0;

impl<S: Stack> Flight<S> {
    pub(super) fn arm(&mut self, now: Seconds, context: &Context) -> Result<bool, RequestError> {
        match self.phase {
            FlightPhase::Armed => return Ok(false),
            FlightPhase::Idle | FlightPhase::Released => {}
            _ => return Err(RequestError::Busy(self.phase)),
        }
        self.fit_to_arm(now, context)?;
        self.start_check(now, true);
        Ok(true)
    }

    fn fit_to_arm(&self, now: Seconds, context: &Context) -> Result<Pose, RequestError> {
        let pose = self.readiness(now, context.limits)?;
        if context.is_parked {
            return Err(RequestError::Unheard);
        }
        match self.stack.state(now).airborne {
            Some(true) => return Err(RequestError::InTheAir),
            // Arming would press it down, and a Crazyflie would take this height for the ground.
            None if pose.position.z >= context.limits.fence.floor => {
                return Err(RequestError::AboveTheFloor(pose.position));
            }
            _ => {}
        }
        check_climb(pose.position, context).map(|_| pose)
    }

    pub(super) fn start_arming(
        &mut self,
        now: Seconds,
        context: &Context,
    ) -> Result<(), RequestError> {
        let pose = self.fit_to_arm(now, context)?;
        self.aim_at(pose, -GROUND_PRESSURE);
        self.stack.begin(now, Maneuver::Arm);
        self.enter(FlightPhase::Arming);
        Ok(())
    }

    pub(super) fn take_off(
        &mut self,
        now: Seconds,
        context: &Context,
    ) -> Result<bool, RequestError> {
        match self.phase {
            FlightPhase::Armed => {}
            phase if phase.is_cruising() => return Ok(false),
            FlightPhase::Idle if self.rearm_until.is_some_and(|until| now < until) => {
                let pose = self.fit_to_arm(now, context)?;
                if !self.queue_for_takeoff(now, pose.position, context) {
                    self.arm_and_take_off(now);
                }
                return Ok(true);
            }
            FlightPhase::Idle => return Err(RequestError::NotArmed),
            _ => return Err(RequestError::Busy(self.phase)),
        }
        let pose = self.readiness(now, context.limits)?;
        let top = check_climb(pose.position, context)?;
        if context.is_parked {
            return Err(RequestError::Unheard);
        }
        if self.queue_for_takeoff(now, pose.position, context) {
            return Ok(true);
        }
        let height = context.limits.takeoff_height;
        // A stack's own takeoff ends at the top, and any lower setpoint would then drop it.
        self.aim_at(
            pose,
            if self.stack.capabilities().takes_off {
                height
            } else {
                0.0
            },
        );
        self.stack.begin(now, Maneuver::Takeoff(height));
        let deadline =
            now + TAKEOFF_TIME.0 + height * TAKEOFF_TIME.1.max(2.0 / context.limits.speed);
        self.enter(FlightPhase::TakingOff {
            ground: pose.position.z,
            top,
            deadline,
        });
        Ok(true)
    }

    pub(super) fn finish_arming(&mut self, now: Seconds, context: &Context) {
        (self.armed_at, self.rearm_until) = (Some(now), None);
        if !std::mem::take(&mut self.takes_off_once_armed) {
            return self.succeed(FlightPhase::Armed);
        }
        self.enter(FlightPhase::Armed);
        if let Err(cause) = self.take_off(now, context) {
            self.fail(FlightPhase::Armed, cause.to_string());
        }
    }

    /// An autopilot disarms a vehicle that does not take off in time. A disarming at any other moment is someone's will.
    pub(super) fn watch_for_idle_disarm(&mut self, now: Seconds, state: &VehicleState) {
        if state.airborne == Some(true) || state.follows_setpoints == Some(false) {
            (self.armed_at, self.rearm_until) = (None, None);
        }
        let armed_at = self.armed_at.take_if(|_| state.armed == Some(false));
        let Some(overdue) = armed_at
            .zip(state.disarm_delay)
            .map(|(armed_at, delay)| now - armed_at - delay)
        else {
            return;
        };
        match self.phase {
            FlightPhase::Armed if overdue > IDLE_DISARM.start => {
                let turn = self.turn;
                let is_awaited = self.turn.is_some() && std::mem::take(&mut self.is_awaited);
                self.let_go(
                    now,
                    FlightPhase::Idle,
                    "it disarmed itself while it waited: takeoff arms it again".into(),
                );
                (self.rearm_until, self.turn, self.is_awaited) =
                    (Some(now + REARM_TIME), turn, is_awaited);
            }
            // The takeoff came just too late.
            FlightPhase::TakingOff { .. } if IDLE_DISARM.contains(&overdue) => {
                self.setpoint = None;
                self.arm_and_take_off(now);
            }
            _ => {}
        }
    }

    fn arm_and_take_off(&mut self, now: Seconds) {
        self.start_check(now, true);
        self.takes_off_once_armed = true;
    }

    /// A request that stops a flight also stops a takeoff that has yet to begin, whether or not it is refused.
    pub(super) fn cancel_takeoff(&mut self, request: Request) {
        if request != Request::Hold {
            (self.armed_at, self.rearm_until) = (None, None);
        }
        let was_waiting = self.turn.take().is_some_and(|turn| !turn.has_come);
        if std::mem::take(&mut self.takes_off_once_armed) || was_waiting {
            self.answer(Err(RequestError::Interrupted(request)));
            if matches!(self.phase, FlightPhase::Checking { .. }) {
                self.enter(FlightPhase::Idle);
            }
        }
    }

    pub(super) fn follow_takeoff(
        &mut self,
        now: Seconds,
        progress: Progress,
        pose: Option<Pose>,
        limits: &Limits,
    ) {
        let FlightPhase::TakingOff {
            ground,
            top,
            deadline,
        } = self.phase
        else {
            return;
        };
        // A Crazyflie turns during its own takeoff.
        if self.stack.capabilities().takes_off
            && progress == Progress::Working
            && let Some((setpoint, pose)) = self.setpoint.as_mut().zip(pose)
        {
            setpoint.yaw = pose.yaw;
        }
        let short = pose.map_or(f64::INFINITY, |pose| top.z - pose.position.z);
        let is_up = short < 0.2 * (top.z - ground) && self.setpoint() == Some(top);
        // Wind carries a vehicle off until its integral action has caught up, and one without any stays off.
        let drift = pose.map_or(f64::INFINITY, |pose| (top - pose.position).xy().norm());
        // An agent that took over a vehicle in its climb would take the rest of that for wind, and overshoot by as much.
        let is_steady = (self.has_stayed(now, is_up, limits)
            && drift < STEADY_SHARE * limits.max_tracking_error)
            || now > deadline;
        match progress {
            Progress::Failed(cause) => self.abort_takeoff(now, ground, cause),
            Progress::Done if is_up && is_steady => self.succeed(FlightPhase::Holding),
            _ if now > deadline => {
                self.abort_takeoff(now, ground, "it did not reach its height".into())
            }
            _ => {}
        }
    }

    fn abort_takeoff(&mut self, now: Seconds, ground: f64, cause: String) {
        match self.tracker.last() {
            Some(pose) if pose.position.z > ground + GROUND_PRESSURE => {
                self.stack.begin(now, Maneuver::TakeControl);
                self.hold_at(pose, cause);
            }
            _ => {
                self.fail(FlightPhase::Armed, cause);
                self.start_landing(now);
            }
        }
    }
}

/// The top of a takeoff from `ground`, if that is possible.
fn check_climb(ground: Point, context: &Context) -> Result<Point, RequestError> {
    let limits = context.limits;
    let top = ground + limits.takeoff_height * Point::z();
    for (_, other, at) in context.neighbors() {
        let distance = (at - ground).xy().norm();
        if distance < limits.standing_room() && other.is_grounded {
            return Err(too_close(distance, &other.name));
        }
    }
    match limits.beyond_fence(top) {
        metres if metres > 0.0 => Err(RequestError::ClimbLeavesTheFence { top, metres }),
        _ => Ok(top),
    }
}
