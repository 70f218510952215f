//! Notices that a vehicle is no longer where, or in the mode that, the bridge believes.

use super::{Flight, FlightPhase, Task};
use crate::vehicle::limits::Limits;
use crate::vehicle::stack::{Maneuver, Point, Pose, Seconds, Stack, VehicleState};

/// An autopilot may have failed safe when the bridge has stood still for this long. Older PX4 releases do at 0.5 s.
const SHORTEST_STALL: Seconds = 0.5;

impl<S: Stack> Flight<S> {
    /// `follows_on` tells whether the position before it was fresh.
    pub(super) fn handle_jump(&mut self, jump: Point, follows_on: bool) {
        // The vehicle would fly back by the whole jump to reach its old setpoint.
        if self.stack.capabilities().steers_by_poses {
            self.shift_setpoint(jump);
            // During a silence, a failsafe may really have flown it that far.
            self.home = self
                .home
                .map(|home| if follows_on { home + jump } else { home });
        }
        if self.phase.is_cruising() {
            self.fail(
                FlightPhase::Holding,
                format!("its position jumped by {:.2} m", jump.norm()),
            );
        }
    }

    fn shift_setpoint(&mut self, shift: Point) {
        if let Some(setpoint) = &mut self.setpoint {
            setpoint.position += shift;
        }
        self.model.position += shift;

        match &mut self.phase {
            FlightPhase::TakingOff { ground, top, .. } => {
                *ground += shift.z;
                *top += shift;
            }
            FlightPhase::Descending { lowest, .. } => *lowest += shift.z,
            _ => {}
        }
    }

    /// PX4 fails safe during a gap in the setpoints, and returns to OFFBOARD with the next one. The old setpoint would
    /// then pull it back from wherever the failsafe has taken it, or away from a pilot.
    pub(super) fn watch_for_gap(&mut self, now: Seconds, stall: Seconds, state: &VehicleState) {
        let is_streamed = match self.phase {
            FlightPhase::TakingOff { .. } => {
                !self.stack.capabilities().takes_off && state.airborne == Some(true)
            }
            FlightPhase::Resuming { .. } => stall > SHORTEST_STALL,
            phase => phase.is_cruising(),
        };
        let cause = match stall {
            _ if !is_streamed || state.follows_setpoints.is_none() => return,
            SHORTEST_STALL.. => format!("the bridge stood still for {stall:.1} s"),
            _ if state.is_silent => "its link is silent".into(),
            _ => return,
        };

        log::warn!("{} may have failed safe: {cause}", self.name);
        self.stack.begin(now, Maneuver::Resume);
        self.enter(FlightPhase::Resuming(self.task().unwrap_or(Task::Holding)));
        self.fault = Some(cause);
    }

    /// Gives up a vehicle that no longer listens.
    pub(super) fn supervise(
        &mut self,
        now: Seconds,
        state: &VehicleState,
        pose: Option<Pose>,
        limits: &Limits,
    ) {
        let in_control = self.phase.is_flown() || self.phase == FlightPhase::Armed;
        let is_resuming = matches!(self.phase, FlightPhase::Resuming { .. });
        let given_up = match self.phase {
            // The end of a return disarms it first.
            FlightPhase::Landing => self.return_to.is_none(),
            phase => matches!(phase, FlightPhase::Released | FlightPhase::Unreachable),
        };
        // A bridge that starts in mid-flight with no record cannot know whether a pilot took over before.
        let is_found_flying =
            self.phase == FlightPhase::Idle && self.home.is_none() && state.airborne == Some(true);
        if let Some(cause) = &state.unreachable {
            if in_control || is_resuming {
                self.let_go(now, FlightPhase::Unreachable, cause.clone());
            } else if self.return_to.is_some() && self.phase == FlightPhase::Landing {
                self.fail(FlightPhase::Landing, cause.clone());
            }
        } else if state.armed == Some(false) && given_up {
            self.succeed(FlightPhase::Idle);
        } else if state.armed == Some(false) && (in_control || is_resuming) {
            self.let_go(now, FlightPhase::Idle, "it disarmed".into());
        } else if state.follows_setpoints == Some(false)
            && (in_control || self.phase == FlightPhase::Unreachable)
        {
            self.let_go(
                now,
                FlightPhase::Released,
                "a pilot or a failsafe took over".into(),
            );
        } else if state.is_piloted
            && state.armed == Some(true)
            && (is_found_flying || self.phase == FlightPhase::Landing)
        {
            self.fail(FlightPhase::Released, "a pilot may be flying it".into());
        } else if let Some(pose) = pose {
            if self.phase == FlightPhase::Unreachable {
                // The mode alone cannot show that nobody else has flown it meanwhile.
                let has_stayed = self.left_at.is_some_and(|place| {
                    (place - pose.position).norm() <= limits.max_tracking_error
                });
                match state.airborne {
                    Some(true) if has_stayed => {
                        self.hold_at(pose, "the link was lost and is back".into())
                    }
                    Some(true) => self.fail(
                        FlightPhase::Released,
                        "it moved while the link was lost".into(),
                    ),
                    Some(false) => self.succeed(FlightPhase::Idle),
                    None => {}
                }
            }
            self.check_tracking(now, state, pose, limits);
        }
    }

    /// Notices setpoints that are dropped without a word, before the agent winds up.
    fn check_tracking(&mut self, now: Seconds, state: &VehicleState, pose: Pose, limits: &Limits) {
        let Some(setpoint) = self.setpoint() else {
            return;
        };
        let error = (setpoint - pose.position).norm();
        if error <= limits.max_tracking_error {
            return;
        }
        let cause = format!("it is {error:.1} m from its setpoint");
        match (self.phase, state.follows_setpoints) {
            (FlightPhase::Engaged | FlightPhase::Returning, Some(true)) => {
                self.hold_at(
                    pose,
                    format!("{cause}: the autopilot may refuse it for its own fence"),
                );
            }
            (FlightPhase::TakingOff { .. }, _) => {}
            (phase, None) if phase.is_flown() || phase == FlightPhase::Armed => {
                self.let_go(
                    now,
                    FlightPhase::Released,
                    format!("{cause}: something else flies it"),
                );
            }
            _ => {}
        }
    }
}
