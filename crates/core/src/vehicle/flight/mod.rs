//! The rules for one vehicle, the same on every bridge.
//!
//! Only a request from the operator gives the bridge more control of a vehicle.
//! Everything else keeps what it has, or gives it up.

mod context;
mod homecoming;
mod motion;
mod phase;
mod preflight;
mod reference;
mod request_error;
mod requests;
mod supervision;

use super::limits::Limits;
use super::stack::{Maneuver, Point, Pose, Progress, Seconds, Setpoint, Stack, VehicleState};
use super::tracker::PoseTracker;
pub use context::Context;
pub use phase::FlightPhase;
use reference::ReferenceModel;
pub use request_error::RequestError;
pub use requests::{Addressee, Request, Started, shown};

/// How far below a standing vehicle its setpoint lies. PX4 lifts off at any setpoint above its
/// estimate, so one at the estimate would leave the takeoff to noise.
const GROUND_PRESSURE: f64 = 0.5;
/// A takeoff is over once the vehicle is within this share of the largest tracking error of its top.
const STEADY_SHARE: f64 = 0.25;

/// What became of a request: the vehicle's new state, or why not.
pub type Outcome = Result<String, RequestError>;

pub struct Flight<S> {
    pub name: String,
    pub stack: S,
    pub tracker: PoseTracker,
    phase: FlightPhase,
    /// What put it in this phase, when it was not the operator; or why it holds while engaged.
    fault: Option<String>,
    setpoint: Option<Setpoint>,
    /// What a stack that takes feed-forward is sent in place of the setpoint.
    model: ReferenceModel,
    /// Where it last stood before a flight.
    home: Option<Point>,
    /// The point above its home, from the start of a return until it is disarmed.
    return_to: Option<Point>,
    near_home_since: Option<Seconds>,
    is_blocked: bool,
    /// Whether its battery has been low in this flight.
    has_run_low: bool,
    last_tick: Option<Seconds>,
    /// The last setpoint before the bridge let go.
    left_at: Option<Point>,
    /// Whether the operator waits for the phase to change.
    is_awaited: bool,
    outcome: Option<Outcome>,
    /// Whether the stack was at a maneuver in the last round.
    is_working: bool,
    logged_readiness: Option<Result<(), RequestError>>,
    /// Rounds in which the fence cut the agent's input.
    pub fenced_rounds: u64,
}

impl<S: Stack> Flight<S> {
    pub fn new(name: String, stack: S) -> Self {
        Self {
            name,
            stack,
            tracker: PoseTracker::default(),
            phase: FlightPhase::Idle,
            fault: None,
            setpoint: None,
            model: ReferenceModel::default(),
            home: None,
            return_to: None,
            near_home_since: None,
            is_blocked: false,
            has_run_low: false,
            last_tick: None,
            left_at: None,
            is_awaited: false,
            outcome: None,
            is_working: false,
            logged_readiness: None,
            fenced_rounds: 0,
        }
    }

    pub fn phase(&self) -> FlightPhase {
        self.phase
    }

    pub fn fault(&self) -> Option<&str> {
        self.fault.as_deref()
    }

    pub fn setpoint(&self) -> Option<Point> {
        self.setpoint.map(|setpoint| setpoint.position)
    }

    /// Whether the agent's input reaches the vehicle.
    pub fn follows_agent(&self) -> bool {
        self.phase == FlightPhase::Engaged && self.fault.is_none()
    }

    /// What the agent should start from: the setpoint of a vehicle that the bridge flies, which
    /// keeps its lean into the wind, or else the position.
    pub fn applied(&self) -> Option<Point> {
        let flown = self.setpoint().filter(|_| self.phase.is_cruising());
        flown.or(self.tracker.last().map(|pose| pose.position))
    }

    /// Whether it still gets setpoints, or its stack has commands to get through.
    pub fn is_controlled(&self) -> bool {
        self.setpoint.is_some()
            || self.is_working
            || matches!(self.phase, FlightPhase::HandingOver(_))
    }

    /// The end of the request that `request` left under way.
    pub fn poll_outcome(&mut self) -> Option<Outcome> {
        self.outcome.take()
    }

    /// Runs one round, `step_time` after the last. `input` is the agent's if it is fresh, or else the way home
    /// while the vehicle has a [`destination`](Self::destination).
    pub fn tick(
        &mut self,
        now: Seconds,
        step_time: Seconds,
        input: Option<Point>,
        context: &Context,
    ) {
        let (limits, was_returning) = (context.limits, self.destination().is_some());
        while let Some((arrival, pose)) = self.stack.poll_pose() {
            if let Some(jump) = self.tracker.handle(arrival, pose, limits) {
                self.handle_jump(jump);
            }
        }
        let pose = self.tracker.fresh(now, limits);
        let state = self.stack.state(now);
        let stall = now - self.last_tick.replace(now).unwrap_or(now);
        self.watch_for_gap(now, stall, &state);
        self.supervise(now, &state, pose, limits);
        if matches!(self.phase, FlightPhase::Idle | FlightPhase::Armed) && self.stands(now, limits)
        {
            (self.home, self.has_run_low) = (pose.map(|pose| pose.position).or(self.home), false);
        }
        self.follow_homecoming(now, &state, pose, context);
        let progress = self.stack.advance(now);
        self.is_working = progress == Progress::Working;
        if matches!(self.phase, FlightPhase::Checking { .. }) {
            self.follow_check(now, &progress, context);
        } else {
            self.follow_maneuver(now, progress, &state, pose, limits);
        }
        // In the round in which a return begins or ends, the input is meant for the other.
        let input = input.filter(|_| was_returning == self.destination().is_some());
        self.move_setpoint(now, step_time, pose, input, limits);
        self.send_setpoint(now, limits);
    }

    fn follow_maneuver(
        &mut self,
        now: Seconds,
        progress: Progress,
        state: &VehicleState,
        pose: Option<Pose>,
        limits: &Limits,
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
                let is_steady = drift < STEADY_SHARE * limits.max_tracking_error || now > deadline;
                match progress {
                    Progress::Failed(cause) => self.abort_takeoff(now, ground, cause),
                    Progress::Done if is_up && is_steady => self.succeed(FlightPhase::Holding),
                    _ if now > deadline => {
                        self.abort_takeoff(now, ground, "it did not reach its height".into());
                    }
                    _ => {}
                }
            }
            (FlightPhase::Arming, Progress::Done) => self.succeed(FlightPhase::Armed),
            (FlightPhase::TakingControl | FlightPhase::Resuming { .. }, Progress::Done)
                if self.return_to.is_some() =>
            {
                self.enter(FlightPhase::Returning);
            }
            (
                FlightPhase::TakingControl | FlightPhase::Resuming { was_engaged: true },
                Progress::Done,
            ) => {
                self.succeed(FlightPhase::Engaged);
            }
            (FlightPhase::Resuming { .. }, Progress::Done) => {
                self.fail(FlightPhase::Holding, "its setpoints had a gap".into());
            }
            (FlightPhase::Disarming, Progress::Done) => {
                self.setpoint = None;
                self.succeed(FlightPhase::Idle);
            }
            (FlightPhase::Disarming, Progress::Failed(cause)) => {
                let is_streamed = self.setpoint.is_some();
                self.fail(
                    if is_streamed {
                        FlightPhase::Armed
                    } else {
                        FlightPhase::Released
                    },
                    cause,
                );
            }
            (FlightPhase::HandingOver(Maneuver::Land), Progress::Done)
                if self.return_to.is_some() =>
            {
                self.setpoint = None;
                self.enter(FlightPhase::Landing);
            }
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
                if self.setpoint.is_some() && state.follows_setpoints != Some(false) =>
            {
                let on_ground = state.airborne == Some(false);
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
            (
                FlightPhase::Resuming { .. }
                | FlightPhase::TakingControl
                | FlightPhase::HandingOver(_),
                Progress::Failed(cause),
            ) => {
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

    fn aim_at(&mut self, pose: Pose, above: f64) {
        let position = pose.position + above * Point::z();
        self.setpoint = Some(Setpoint {
            position,
            yaw: pose.yaw,
            feed_forward: None,
        });
        self.model = ReferenceModel::at_rest(position);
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
        self.fault = None;
    }

    fn succeed(&mut self, phase: FlightPhase) {
        self.enter(phase);
        self.return_to = None;
        self.answer(Ok(phase.name().into()));
    }

    fn fail(&mut self, phase: FlightPhase, cause: String) {
        if self.phase != phase || self.fault.is_none() {
            log::warn!("{} is {}: {cause}", self.name, phase.name());
        }
        self.phase = phase;
        self.return_to = None;
        self.fault = Some(cause.clone());
        self.answer(Err(RequestError::Aborted(cause)));
    }

    fn answer(&mut self, outcome: Outcome) {
        if std::mem::take(&mut self.is_awaited) {
            self.outcome = Some(outcome);
        }
    }
}
