//! The rules for one vehicle, the same on every bridge.
//!
//! Only a request from the operator (`requests.rs`) gives the bridge more control of a vehicle.
//! Everything else keeps what it has, or gives it up.

mod motion;
mod phase;
mod refusal;
mod requests;

use super::limits::Limits;
use super::stack::{Condition, Maneuver, Point, Pose, Progress, Seconds, Setpoint, Stack};
use super::tracker::Tracker;
pub use phase::FlightPhase;
pub use refusal::Refusal;
pub use requests::{Addressee, Airspace, Request, Started, shown};

/// How far below a standing vehicle its setpoint lies. PX4 lifts off at any setpoint above its
/// estimate, so one at the estimate would leave the takeoff to noise.
const GROUND_PRESSURE: f64 = 0.5;

/// What became of a request: the vehicle's new state, or why not.
pub type Verdict = Result<String, Refusal>;

pub struct Flight<S> {
    pub name: String,
    pub stack: S,
    pub tracker: Tracker,
    phase: FlightPhase,
    /// What put it in this phase, when it was not the operator; or why it holds while engaged.
    trouble: Option<String>,
    setpoint: Option<Setpoint>,
    /// The last setpoint before the bridge let go.
    left_at: Option<Point>,
    /// Whether the operator waits for the phase to change.
    is_awaited: bool,
    outcome: Option<Verdict>,
    /// Whether the stack was at a maneuver in the last round.
    is_working: bool,
    noted_readiness: Option<Result<(), Refusal>>,
    /// Rounds in which the fence cut the agent's input.
    pub fenced_rounds: u64,
}

impl<S: Stack> Flight<S> {
    pub fn new(name: String, stack: S) -> Self {
        Self {
            name,
            stack,
            tracker: Tracker::default(),
            phase: FlightPhase::Idle,
            trouble: None,
            setpoint: None,
            left_at: None,
            is_awaited: false,
            outcome: None,
            is_working: false,
            noted_readiness: None,
            fenced_rounds: 0,
        }
    }

    pub fn phase(&self) -> FlightPhase {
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
        self.phase == FlightPhase::Engaged && self.trouble.is_none()
    }

    /// What the agent should start from: the setpoint of a vehicle that the bridge flies, which
    /// keeps its lean into the wind, or else the position.
    pub fn applied(&self) -> Option<Point> {
        let flown = self
            .setpoint()
            .filter(|_| matches!(self.phase, FlightPhase::Holding | FlightPhase::Engaged));
        flown.or(self.tracker.last().map(|pose| pose.position))
    }

    /// Whether it still gets setpoints, or its stack has commands to get through.
    pub fn is_in_hand(&self) -> bool {
        self.setpoint.is_some()
            || self.is_working
            || matches!(self.phase, FlightPhase::HandingOver(_))
    }

    /// The end of the request that `request` left under way.
    pub fn poll_outcome(&mut self) -> Option<Verdict> {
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
        let condition = self.stack.condition(now);
        self.supervise(now, &condition, pose, limits);
        let progress = self.stack.advance(now);
        self.is_working = progress == Progress::Working;
        self.follow_maneuver(now, progress, &condition, pose);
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
        if matches!(self.phase, FlightPhase::Engaged | FlightPhase::Holding) {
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
        match &mut self.phase {
            FlightPhase::TakingOff { ground, top, .. } => {
                *ground += shift.z;
                *top += shift;
            }
            FlightPhase::Descending { lowest, .. } => *lowest += shift.z,
            _ => {}
        }
    }

    /// Gives up a vehicle that no longer listens.
    fn supervise(&mut self, now: Seconds, is: &Condition, pose: Option<Pose>, limits: &Limits) {
        let in_control = self.phase.is_flown() || self.phase == FlightPhase::Armed;
        let given_up = matches!(
            self.phase,
            FlightPhase::Landing | FlightPhase::Released | FlightPhase::Unreachable
        );
        if let Some(cause) = &is.unreachable {
            if in_control {
                self.let_go(now, FlightPhase::Unreachable, cause.clone());
            }
        } else if is.armed == Some(false) && given_up {
            self.succeed(FlightPhase::Idle);
        } else if is.armed == Some(false) && in_control {
            self.let_go(now, FlightPhase::Idle, "it disarmed".into());
        } else if is.obeying == Some(false)
            && (in_control || self.phase == FlightPhase::Unreachable)
        {
            self.let_go(
                now,
                FlightPhase::Released,
                "a pilot or a failsafe took over".into(),
            );
        } else if let Some(pose) = pose {
            if self.phase == FlightPhase::Unreachable {
                // The mode alone cannot show that nobody else has flown it meanwhile.
                let has_stayed = self.left_at.is_some_and(|place| {
                    (place - pose.position).norm() <= limits.max_tracking_error
                });
                match is.airborne {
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
            (FlightPhase::Engaged, Some(true)) => {
                self.hold_at(
                    pose,
                    format!("{cause}: the autopilot may refuse it for its own fence"),
                );
            }
            (
                FlightPhase::Engaged
                | FlightPhase::Holding
                | FlightPhase::Armed
                | FlightPhase::Descending { .. },
                None,
            ) => {
                self.let_go(
                    now,
                    FlightPhase::Released,
                    format!("{cause}: something else flies it"),
                );
            }
            _ => {}
        }
    }

    fn follow_maneuver(
        &mut self,
        now: Seconds,
        progress: Progress,
        is: &Condition,
        pose: Option<Pose>,
    ) {
        match (self.phase, progress) {
            (
                FlightPhase::TakingOff {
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
                    Progress::Done if is_up => self.succeed(FlightPhase::Holding),
                    _ if now > deadline => {
                        self.abort_takeoff(now, ground, "it did not reach its height".into());
                    }
                    _ => {}
                }
            }
            (FlightPhase::Arming, Progress::Done) => self.succeed(FlightPhase::Armed),
            (FlightPhase::TakingControl, Progress::Done) => self.succeed(FlightPhase::Engaged),
            (FlightPhase::HandingOver(maneuver), Progress::Done) => {
                self.setpoint = None;
                self.succeed(if maneuver == Maneuver::Land {
                    FlightPhase::Landing
                } else {
                    FlightPhase::Left
                });
            }
            // The stream goes on, which is what keeps it in the air.
            (FlightPhase::HandingOver(_), Progress::Failed(cause))
                if self.setpoint.is_some() && is.obeying != Some(false) =>
            {
                let on_ground = is.airborne == Some(false);
                self.fail(
                    if on_ground {
                        FlightPhase::Armed
                    } else {
                        FlightPhase::Holding
                    },
                    cause,
                );
            }
            (FlightPhase::Arming, Progress::Failed(cause)) => {
                self.let_go(now, FlightPhase::Idle, cause)
            }
            (FlightPhase::TakingControl | FlightPhase::HandingOver(_), Progress::Failed(cause)) => {
                self.let_go(now, FlightPhase::Released, cause);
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

    fn start_landing(&mut self, now: Seconds) {
        if self.stack.habits().lands {
            self.stack.begin(now, Maneuver::Land);
            self.enter(FlightPhase::HandingOver(Maneuver::Land));
        } else {
            self.enter(FlightPhase::Descending {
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
        self.fail(FlightPhase::Holding, cause);
    }

    fn let_go(&mut self, now: Seconds, phase: FlightPhase, cause: String) {
        self.left_at = self.setpoint.take().map(|setpoint| setpoint.position);
        self.stack.begin(now, Maneuver::LetGo);
        self.is_working = true;
        self.fail(phase, cause);
    }

    fn enter(&mut self, phase: FlightPhase) {
        if phase.name() != self.phase.name() {
            log::info!("{} is {}", self.name, phase.name());
        }
        self.phase = phase;
        self.trouble = None;
    }

    fn succeed(&mut self, phase: FlightPhase) {
        self.enter(phase);
        self.answer(Ok(phase.name().into()));
    }

    fn fail(&mut self, phase: FlightPhase, cause: String) {
        if self.phase != phase || self.trouble.is_none() {
            log::warn!("{} is {}: {cause}", self.name, phase.name());
        }
        self.phase = phase;
        self.trouble = Some(cause.clone());
        self.answer(Err(Refusal::Aborted(cause)));
    }

    fn answer(&mut self, outcome: Verdict) {
        if std::mem::take(&mut self.is_awaited) {
            self.outcome = Some(outcome);
        }
    }
}
