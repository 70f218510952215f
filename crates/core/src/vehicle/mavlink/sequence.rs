//! The commands of one maneuver, each resent until the vehicle's own state shows its effect.

use std::collections::VecDeque;

use mavlink::dialects::common::{MavCmd, MavResult};

use super::error::AutopilotError;
use super::firmware::Mode;
use super::wire::{self, Command, Heartbeat, LandedState, Uplink};
use crate::vehicle::settings::Autopilot;
use crate::vehicle::stack::{Progress, Seconds};

const RESEND_AFTER: Seconds = 0.5;
const ATTEMPTS: u8 = 6;
/// The wait for an accepted command to show, or for the next word of one in progress.
const EFFECT_TIMEOUT: Seconds = 4.0;
/// The wait after a refusal, for the text that explains it.
const EXPLANATION_TIME: Seconds = 1.0;
/// The wait after the refusal of a resent command, whose first copy may have done the work.
const DOUBT_TIME: Seconds = 1.5;
/// A command that stays in progress for this long has failed.
const LONGEST_COMMAND: Seconds = 20.0;
/// PX4 wants setpoints for a second before it enters OFFBOARD.
const WARM_UP_TIME: Seconds = 1.2;
/// Heartbeats that arrive this soon after a gap may have waited in a buffer.
const BACKLOG_TIME: Seconds = 0.1;
/// The wait for OFFBOARD to come back with the setpoints.
const REGAIN_TIME: Seconds = 2.5;
const HEARTBEAT_POLL: Seconds = 0.25;
/// For a vehicle to lose the speed that a failsafe gave it.
const BRAKE_TIME: Seconds = 1.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    /// Let setpoints flow.
    WarmUp,
    Mode(Mode),
    Arm,
    Disarm,
    /// Wait for the answers to the preflight check.
    Inspect,
    /// Wait for a new heartbeat, and send no setpoint.
    AwaitHeartbeat,
    /// Ask for a new heartbeat, which shows a takeover that has just happened, but do not wait long for it.
    ConfirmMode,
    /// Wait for the setpoints alone to bring the mode back. They end no failsafe but the one for their loss.
    AwaitFollowMode,
    /// Wait while the setpoint follows the vehicle.
    Brake,
    Takeoff(f64),
    /// Wait for the end of the firmware's takeoff. The bridge's rules bound the time.
    Climb,
}

/// What the vehicle last said of itself.
#[derive(Clone, Copy)]
pub struct Feedback {
    pub heartbeat: Heartbeat,
    /// When the heartbeat arrived.
    pub heard: Seconds,
    pub landed: Option<LandedState>,
    pub has_parameters: bool,
    /// ArduCopter counts a takeoff from its home, which a ground station can move.
    pub height_above_home: Option<f64>,
}

/// The step under way.
struct Attempt {
    began: Seconds,
    sent: u8,
    /// When to resend, or once `answer` is set, to give up.
    due: Seconds,
    answer: Option<u8>,
}

pub struct CommandSequence {
    autopilot: Autopilot,
    steps: VecDeque<Step>,
    attempt: Option<Attempt>,
    /// The mode that it should stay in, but for a step that changes it.
    expected_mode: Option<u32>,
    failure: Option<String>,
}

impl CommandSequence {
    pub fn new(autopilot: Autopilot, steps: Vec<Step>, mode: Option<u32>) -> Self {
        Self {
            autopilot,
            steps: steps.into(),
            attempt: None,
            expected_mode: mode,
            failure: None,
        }
    }

    pub fn is_taking_off(&self) -> bool {
        self.steps.contains(&Step::Climb)
    }

    /// Whether a setpoint now could take the vehicle from a pilot.
    pub fn bars_setpoints(&self) -> bool {
        self.steps.front() == Some(&Step::AwaitHeartbeat)
    }

    /// Tells whether this is the first refusal to arm.
    pub fn handle_ack(&mut self, now: Seconds, command: u16, result: u8) -> bool {
        let step = self.steps.front().copied();
        let awaited = step.and_then(|step| self.command(step, 0.0));
        let Some(attempt) = &mut self.attempt else {
            return false;
        };
        if awaited.is_none_or(|awaited| awaited.id as u16 != command) {
            return false;
        }
        let wait = match (is_refusal(result), attempt.sent) {
            (false, _) => EFFECT_TIMEOUT,
            (true, 1) => EXPLANATION_TIME,
            (true, _) => DOUBT_TIME,
        };
        attempt.due = now + wait;
        attempt.answer.replace(result).is_none() && is_refusal(result) && step == Some(Step::Arm)
    }

    /// For a command that waits in MAVROS, where a copy would queue up behind it.
    pub fn postpone_resend(&mut self, now: Seconds) {
        if matches!(
            self.steps.front(),
            Some(Step::Arm | Step::Disarm | Step::Takeoff(_))
        ) && let Some(attempt) = self
            .attempt
            .as_mut()
            .filter(|attempt| attempt.answer.is_none())
        {
            attempt.due = now + RESEND_AFTER;
        }
    }

    pub fn fail(&mut self, cause: &AutopilotError) {
        if !self.steps.is_empty() {
            self.steps.clear();
            self.failure = Some(cause.to_string());
        }
    }

    pub fn progress(&self) -> Progress {
        match &self.failure {
            Some(cause) => Progress::Failed(cause.clone()),
            None if self.steps.is_empty() => Progress::Done,
            None => Progress::Working,
        }
    }

    /// Passes the steps that are over, and returns the command that is due.
    pub fn advance(&mut self, now: Seconds, feedback: Feedback) -> Option<Uplink> {
        loop {
            let step = *self.steps.front()?;
            let fresh = Attempt {
                began: now,
                sent: 0,
                due: now,
                answer: None,
            };
            let began = self.attempt.get_or_insert(fresh).began;
            let mode = feedback.heartbeat.mode;
            let is_over = self.is_over(step, began, now, feedback);
            let follows = mode == self.autopilot.mode_number(Mode::Follow);
            let is_expected = match step {
                Step::Mode(_) | Step::Disarm => is_over,
                // After a failsafe for lost setpoints, PX4 returns to OFFBOARD as soon as they flow.
                Step::WarmUp | Step::AwaitFollowMode => follows,
                Step::Inspect => true,
                // Someone else may have given the same order.
                Step::ConfirmMode => {
                    matches!(self.steps.get(1), Some(&Step::Mode(next)) if self.autopilot.mode_number(next) == mode)
                }
                Step::AwaitHeartbeat => {
                    let may_come_back = self.autopilot == Autopilot::Px4
                        && !self.autopilot.is_piloted(mode)
                        && feedback.landed != Some(LandedState::OnGround);
                    if is_over && !follows && !may_come_back {
                        self.fail(&AutopilotError::TakenOver);
                        return None;
                    }
                    true
                }
                _ => false,
            };
            if is_expected {
                self.expected_mode = Some(mode);
            }
            // Resending now would force the mode on whoever has just changed it.
            if *self.expected_mode.get_or_insert(mode) != mode {
                self.fail(&AutopilotError::ModeChanged);
                return None;
            }
            if !is_over {
                return self
                    .resend(now, step, feedback)
                    .inspect_err(|cause| self.fail(cause))
                    .ok()?;
            }
            self.steps.pop_front();
            self.attempt = None;
        }
    }

    fn is_over(&self, step: Step, began: Seconds, now: Seconds, feedback: Feedback) -> bool {
        let elapsed = now - began;
        match step {
            Step::Inspect => feedback.has_parameters && elapsed >= EXPLANATION_TIME,
            Step::AwaitHeartbeat => feedback.heard > began + BACKLOG_TIME,
            Step::AwaitFollowMode => {
                feedback.heartbeat.mode == self.autopilot.mode_number(Mode::Follow)
            }
            Step::ConfirmMode => feedback.heard > began || elapsed >= RESEND_AFTER,
            Step::Brake => elapsed >= BRAKE_TIME,
            Step::Disarm => !feedback.heartbeat.armed,
            Step::WarmUp => elapsed >= WARM_UP_TIME,
            Step::Mode(mode) => feedback.heartbeat.mode == self.autopilot.mode_number(mode),
            Step::Arm => feedback.heartbeat.armed,
            // Until the motors have spooled up, only the acknowledgement tells.
            Step::Takeoff(_) => {
                let answer = self.attempt.as_ref().and_then(|attempt| attempt.answer);
                answer == Some(MavResult::MAV_RESULT_ACCEPTED as u8)
                    || feedback
                        .landed
                        .is_some_and(|state| state != LandedState::OnGround)
            }
            Step::Climb => feedback.landed == Some(LandedState::InAir),
        }
    }

    fn command(&self, step: Step, height_above_home: f64) -> Option<Command> {
        match step {
            Step::WarmUp
            | Step::Climb
            | Step::Inspect
            | Step::AwaitHeartbeat
            | Step::AwaitFollowMode
            | Step::ConfirmMode
            | Step::Brake => None,
            Step::Disarm => Some(Command::new(MavCmd::MAV_CMD_COMPONENT_ARM_DISARM, &[0.0])),
            Step::Mode(mode) => Some(self.autopilot.mode_command(mode)),
            Step::Arm => Some(Command::new(MavCmd::MAV_CMD_COMPONENT_ARM_DISARM, &[1.0])),
            Step::Takeoff(height) => Some(Command::new(
                MavCmd::MAV_CMD_NAV_TAKEOFF,
                &[
                    0.0,
                    0.0,
                    0.0,
                    0.0,
                    0.0,
                    0.0,
                    (height_above_home + height) as f32,
                ],
            )),
        }
    }

    fn resend(
        &mut self,
        now: Seconds,
        step: Step,
        feedback: Feedback,
    ) -> Result<Option<Uplink>, AutopilotError> {
        let command = self.command(step, feedback.height_above_home.unwrap_or(0.0));
        let Some(attempt) = &mut self.attempt else {
            return Ok(None);
        };
        let elapsed = now - attempt.began;
        match step {
            Step::AwaitFollowMode if elapsed > REGAIN_TIME => {
                return Err(AutopilotError::TakenOver);
            }
            Step::AwaitHeartbeat | Step::AwaitFollowMode
                if now >= attempt.due && elapsed > BACKLOG_TIME =>
            {
                attempt.due = now + HEARTBEAT_POLL;
                return Ok(Some(Command::request(wire::HEARTBEAT).once()));
            }
            Step::ConfirmMode if now >= attempt.due => {
                attempt.due = now + HEARTBEAT_POLL;
                return Ok(Some(Command::request(wire::HEARTBEAT).once()));
            }
            Step::Takeoff(_) if feedback.height_above_home.is_none() => {
                return if elapsed > EFFECT_TIMEOUT {
                    Err(AutopilotError::NoHome)
                } else {
                    Ok(None)
                };
            }
            _ => {}
        }
        let Some(command) = command else {
            return Ok(None);
        };
        if now < attempt.due && (attempt.answer.is_none() || elapsed < LONGEST_COMMAND) {
            return Ok(None);
        }
        if attempt.answer.is_none() && attempt.sent < ATTEMPTS {
            let confirmation = attempt.sent;
            attempt.sent += 1;
            attempt.due = now + RESEND_AFTER;
            return Ok(Some(Uplink::Command {
                command,
                confirmation,
            }));
        }
        let what = match step {
            Step::Mode(mode) => format!("the change to {}", self.autopilot.mode_name(mode)),
            Step::Arm => "arming".into(),
            Step::Disarm => "disarming".into(),
            _ => "the takeoff".into(),
        };
        Err(match attempt.answer {
            None => AutopilotError::Unanswered {
                what,
                sent: ATTEMPTS,
            },
            Some(result) if is_refusal(result) => AutopilotError::Refused { what, result },
            Some(_) => AutopilotError::WithoutEffect { what },
        })
    }
}

fn is_refusal(result: u8) -> bool {
    result != MavResult::MAV_RESULT_ACCEPTED as u8
        && result != MavResult::MAV_RESULT_IN_PROGRESS as u8
}
