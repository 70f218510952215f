//! The rules for one vehicle, the same on every bridge.
//!
//! Only a request from the operator (`requests.rs`) gives the bridge more control of a vehicle.
//! Everything in this file keeps what it has, or gives it up.

mod requests;

use super::journal::Journal;
use super::limits::{Limits, step_towards};
use super::stack::{Condition, Maneuver, Point, Pose, Progress, Seconds, Setpoint, Stack};
use super::tracker::Tracker;
use crate::method::RETREAT_FACTOR;
pub use requests::{Request, Scope, Started, Surroundings, shown};

/// Metres a second at which the bridge raises and lowers a setpoint, unless the limit is lower.
const CLIMB_SPEED: f64 = 1.0;
const DESCENT_SPEED: f64 = 0.5;
/// How far below a standing vehicle its setpoint lies. PX4 lifts off at any setpoint above its
/// estimate, so one at the estimate would leave the takeoff to noise.
const GROUND_PRESSURE: f64 = 0.5;
/// A descending vehicle has landed when it sinks less than this many metres in this many seconds.
const TOUCHDOWN: (f64, Seconds) = (0.05, 3.0);

/// What became of a request: the vehicle's new state, or why not.
pub type Outcome = Result<String, String>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Phase {
    /// The bridge only listens.
    Idle,
    Arming,
    /// On the ground, ready to take off.
    Armed,
    TakingOff {
        ground: f64,
        top: Point,
        deadline: Seconds,
    },
    TakingControl,
    Holding,
    /// Its agent flies it.
    Engaged,
    /// The bridge lowers the setpoint; `lowest` was reached at `since`.
    Descending {
        lowest: f64,
        since: Seconds,
    },
    /// The stack has been told to land or to hover, and has not confirmed it yet.
    HandingOver(Maneuver),
    /// The stack lands it.
    Landing,
    /// The link was lost while the bridge had control.
    Unreachable,
    /// Someone else flies it.
    Released,
}

impl Phase {
    pub fn name(self) -> &'static str {
        match self {
            Self::Idle => "idle",
            Self::Arming => "arming",
            Self::Armed => "armed",
            Self::TakingOff { .. } => "taking off",
            Self::TakingControl => "taking control",
            Self::Holding | Self::HandingOver(Maneuver::Hover) => "holding",
            Self::Engaged => "engaged",
            Self::Descending { .. } | Self::HandingOver(_) | Self::Landing => "landing",
            Self::Unreachable => "unreachable",
            Self::Released => "released",
        }
    }

    /// Whether the vehicle is in the air, and should be following the bridge's setpoints.
    fn is_flown(self) -> bool {
        matches!(
            self,
            Self::TakingOff { .. } | Self::Holding | Self::Engaged | Self::Descending { .. }
        )
    }
}

pub struct Flight<S> {
    pub name: String,
    pub stack: S,
    pub tracker: Tracker,
    pub journal: Journal,
    phase: Phase,
    /// What put it in this phase, when it was not the operator; or why it holds while engaged.
    trouble: Option<String>,
    setpoint: Option<Setpoint>,
    /// Whether the operator waits for the phase to change.
    is_awaited: bool,
    outcome: Option<Outcome>,
    /// Whether the stack was at a maneuver in the last round.
    is_working: bool,
    noted_readiness: Option<Result<(), String>>,
    /// Rounds in which the fence cut the agent's input.
    pub fenced_rounds: u64,
}

impl<S: Stack> Flight<S> {
    pub fn new(name: String, stack: S) -> Self {
        Self {
            name,
            stack,
            tracker: Tracker::default(),
            journal: Journal::default(),
            phase: Phase::Idle,
            trouble: None,
            setpoint: None,
            is_awaited: false,
            outcome: None,
            is_working: false,
            noted_readiness: None,
            fenced_rounds: 0,
        }
    }

    pub fn phase(&self) -> Phase {
        self.phase
    }

    pub fn trouble(&self) -> Option<&str> {
        self.trouble.as_deref()
    }

    pub fn setpoint(&self) -> Option<Point> {
        self.setpoint.map(|setpoint| setpoint.position)
    }

    /// Whether the agent's input reaches the vehicle.
    pub fn follows_agent(&self) -> bool {
        self.phase == Phase::Engaged && self.trouble.is_none()
    }

    /// What the agent should start from: the setpoint of a vehicle that the bridge flies, which
    /// keeps its lean into the wind, or else the position.
    pub fn applied(&self) -> Option<Point> {
        let flown = self
            .setpoint()
            .filter(|_| matches!(self.phase, Phase::Holding | Phase::Engaged));
        flown.or(self.tracker.last().map(|pose| pose.position))
    }

    /// Whether the stack still has commands to get through.
    pub fn is_busy(&self) -> bool {
        self.is_working || matches!(self.phase, Phase::HandingOver(_))
    }

    /// The end of the request that `request` left under way.
    pub fn poll_outcome(&mut self) -> Option<Outcome> {
        self.outcome.take()
    }

    /// Runs one round, `step_time` after the last. `input` is the agent's, if it is fresh.
    pub fn tick(
        &mut self,
        now: Seconds,
        step_time: Seconds,
        input: Option<Point>,
        limits: &Limits,
    ) {
        while let Some((arrival, pose)) = self.stack.poll_pose() {
            if let Some(jump) = self.tracker.handle(arrival, pose, limits) {
                self.handle_jump(jump);
            }
        }
        let pose = self.tracker.fresh(now, limits);
        self.supervise(now, &self.stack.condition(now), pose, limits);
        let progress = self.stack.advance(now);
        self.is_working = progress == Progress::Working;
        self.follow_maneuver(now, progress, pose);
        self.move_setpoint(now, step_time, pose, input, limits);
        if let Some(setpoint) = self.setpoint {
            self.stack.send(now, setpoint);
        }
    }

    fn handle_jump(&mut self, jump: Point) {
        // The vehicle would fly back by the whole jump to reach its old setpoint.
        if self.stack.habits().steers_by_poses {
            self.shift_setpoint(jump);
        }
        if matches!(self.phase, Phase::Engaged | Phase::Holding) {
            self.fail(
                Phase::Holding,
                format!("its position jumped by {:.2} m", jump.norm()),
            );
        }
    }

    fn shift_setpoint(&mut self, shift: Point) {
        if let Some(setpoint) = &mut self.setpoint {
            setpoint.position += shift;
        }
        match &mut self.phase {
            Phase::TakingOff { ground, top, .. } => {
                *ground += shift.z;
                *top += shift;
            }
            Phase::Descending { lowest, .. } => *lowest += shift.z,
            _ => {}
        }
    }

    /// Gives up a vehicle that no longer listens.
    fn supervise(&mut self, now: Seconds, is: &Condition, pose: Option<Pose>, limits: &Limits) {
        let in_control = self.phase.is_flown() || self.phase == Phase::Armed;
        let given_up = matches!(
            self.phase,
            Phase::Landing | Phase::Released | Phase::Unreachable
        );
        if let Some(cause) = &is.unreachable {
            if in_control {
                self.let_go(now, Phase::Unreachable, cause.clone());
            }
        } else if is.armed == Some(false) && given_up {
            self.succeed(Phase::Idle);
        } else if is.armed == Some(false) && in_control {
            self.let_go(now, Phase::Idle, "it disarmed".into());
        } else if is.obeying == Some(false) && (in_control || self.phase == Phase::Unreachable) {
            self.let_go(
                now,
                Phase::Released,
                "a pilot or a failsafe took over".into(),
            );
        } else if let Some(pose) = pose {
            if self.phase == Phase::Unreachable {
                match is.airborne {
                    Some(true) => self.hold_at(pose, "the link was lost and is back".into()),
                    Some(false) => self.succeed(Phase::Idle),
                    None => {}
                }
            }
            self.check_tracking(now, is, pose, limits);
        }
    }

    /// Notices setpoints that are dropped without a word, before the agent winds up.
    fn check_tracking(&mut self, now: Seconds, is: &Condition, pose: Pose, limits: &Limits) {
        let Some(setpoint) = self.setpoint() else {
            return;
        };
        let error = (setpoint - pose.position).norm();
        if error <= limits.max_tracking_error {
            return;
        }
        let cause = format!("it is {error:.1} m from its setpoint");
        match (self.phase, is.obeying) {
            (Phase::Engaged, Some(true)) => {
                self.hold_at(
                    pose,
                    format!("{cause}: the autopilot may refuse it for its own fence"),
                );
            }
            (Phase::Engaged | Phase::Holding | Phase::Armed | Phase::Descending { .. }, None) => {
                self.let_go(
                    now,
                    Phase::Released,
                    format!("{cause}: something else flies it"),
                );
            }
            _ => {}
        }
    }

    fn follow_maneuver(&mut self, now: Seconds, progress: Progress, pose: Option<Pose>) {
        match (self.phase, progress) {
            (
                Phase::TakingOff {
                    ground,
                    top,
                    deadline,
                },
                progress,
            ) => {
                let short = pose.map_or(f64::INFINITY, |pose| top.z - pose.position.z);
                let is_up = short < 0.2 * (top.z - ground) && self.setpoint() == Some(top);
                match progress {
                    Progress::Failed(cause) => self.abort_takeoff(now, ground, cause),
                    Progress::Done if is_up => self.succeed(Phase::Holding),
                    _ if now > deadline => {
                        self.abort_takeoff(now, ground, "it did not reach its height".into());
                    }
                    _ => {}
                }
            }
            (Phase::Arming, Progress::Done) => self.succeed(Phase::Armed),
            (Phase::TakingControl, Progress::Done) => self.succeed(Phase::Engaged),
            (Phase::HandingOver(maneuver), Progress::Done) => {
                self.setpoint = None;
                self.succeed(if maneuver == Maneuver::Land {
                    Phase::Landing
                } else {
                    Phase::Idle
                });
            }
            // The stream goes on, which is what keeps it in the air.
            (Phase::HandingOver(_), Progress::Failed(cause)) if self.setpoint.is_some() => {
                let on_ground = self.stack.condition(now).airborne == Some(false);
                self.fail(
                    if on_ground {
                        Phase::Armed
                    } else {
                        Phase::Holding
                    },
                    cause,
                );
            }
            (Phase::Arming, Progress::Failed(cause)) => self.let_go(now, Phase::Idle, cause),
            (Phase::TakingControl | Phase::HandingOver(_), Progress::Failed(cause)) => {
                self.let_go(now, Phase::Released, cause);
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
                self.fail(Phase::Armed, cause);
                self.start_landing(now);
            }
        }
    }

    fn move_setpoint(
        &mut self,
        now: Seconds,
        step_time: Seconds,
        pose: Option<Pose>,
        input: Option<Point>,
        limits: &Limits,
    ) {
        let Some(from) = self.setpoint() else { return };
        let reach = |speed: f64| speed.min(limits.speed) * step_time;
        if self.phase == Phase::Engaged {
            self.set_pause(match (pose, input) {
                (None, _) => Some("its position is stale"),
                (_, None) => Some("its agent's input is stale"),
                _ => None,
            });
        }
        let Some(pose) = pose else { return };
        let to = match (self.phase, input) {
            (Phase::TakingControl, _) => pose.position,
            (Phase::TakingOff { top, .. }, _) if (top - from).norm() <= reach(CLIMB_SPEED) => top,
            (Phase::TakingOff { top, .. }, _) => step_towards(from, top, reach(CLIMB_SPEED)),
            (Phase::Engaged, Some(input)) => {
                let fenced = limits.fenced(input);
                self.fenced_rounds += u64::from(fenced != input);
                // The longest step that an agent takes, when it backs away from another drone.
                step_towards(from, fenced, RETREAT_FACTOR * limits.speed * step_time)
            }
            (Phase::Descending { lowest, since }, _) => {
                let height = pose.position.z;
                // The wait for touchdown starts once the setpoint is below the vehicle.
                if height < lowest - TOUCHDOWN.0 || from.z > height {
                    self.phase = Phase::Descending {
                        lowest: height,
                        since: now,
                    };
                } else if now - since > TOUCHDOWN.1 {
                    self.succeed(Phase::Armed);
                }
                let below = Point::new(from.x, from.y, from.z.min(height - GROUND_PRESSURE));
                step_towards(from, below, reach(DESCENT_SPEED))
            }
            _ => from,
        };
        self.setpoint = self.setpoint.map(|setpoint| Setpoint {
            position: to,
            ..setpoint
        });
    }

    fn set_pause(&mut self, cause: Option<&str>) {
        if self.trouble() != cause {
            match cause {
                Some(cause) => self.journal.warn(format!("{} holds: {cause}", self.name)),
                None => self
                    .journal
                    .info(format!("{} follows its agent again", self.name)),
            }
            self.trouble = cause.map(String::from);
        }
    }

    fn start_landing(&mut self, now: Seconds) {
        if self.stack.habits().lands {
            self.stack.begin(now, Maneuver::Land);
            self.enter(Phase::HandingOver(Maneuver::Land));
        } else {
            self.enter(Phase::Descending {
                lowest: f64::INFINITY,
                since: now,
            });
        }
    }

    fn aim_at(&mut self, pose: Pose, above: f64) {
        self.setpoint = Some(Setpoint {
            position: pose.position + above * Point::z(),
            yaw: pose.yaw,
        });
    }

    fn hold_at(&mut self, pose: Pose, cause: String) {
        self.aim_at(pose, 0.0);
        self.fail(Phase::Holding, cause);
    }

    fn let_go(&mut self, now: Seconds, phase: Phase, cause: String) {
        self.setpoint = None;
        self.stack.begin(now, Maneuver::LetGo);
        self.fail(phase, cause);
    }

    fn enter(&mut self, phase: Phase) {
        if phase.name() != self.phase.name() {
            self.journal
                .info(format!("{} is {}", self.name, phase.name()));
        }
        self.phase = phase;
        self.trouble = None;
    }

    fn succeed(&mut self, phase: Phase) {
        self.enter(phase);
        self.answer(Ok(phase.name().into()));
    }

    fn fail(&mut self, phase: Phase, cause: String) {
        if self.phase != phase || self.trouble.is_none() {
            self.journal
                .warn(format!("{} is {}: {cause}", self.name, phase.name()));
        }
        self.phase = phase;
        self.trouble = Some(cause.clone());
        self.answer(Err(cause));
    }

    fn answer(&mut self, outcome: Outcome) {
        if std::mem::take(&mut self.is_awaited) {
            self.outcome = Some(outcome);
        }
    }
}
