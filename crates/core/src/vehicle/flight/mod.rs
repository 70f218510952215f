//! The rules for one vehicle, the same on every bridge.
//!
//! Only a request from the operator gives the bridge more control of a vehicle than it had, in this life or its last.
//! Everything else keeps what it has, or gives it up.

mod context;
mod homecoming;
mod motion;
mod phase;
mod preflight;
mod reference;
mod rejoin;
mod request_error;
mod requests;
mod supervision;
mod takeoff;
mod turns;

pub use context::{Context, Neighbor, ReturnHeight};
pub use phase::{FlightPhase, Task};
use reference::ReferenceModel;
pub use rejoin::VehicleRecord;
pub use request_error::RequestError;
pub use requests::{Addressee, Request, Started, shown};

use super::stack::{Maneuver, Point, Pose, Progress, Seconds, Setpoint, Stack, VehicleState};
use super::tracker::PoseTracker;

/// How far below a standing vehicle its setpoint lies. PX4 lifts off at any setpoint above its
/// estimate, so one at the estimate would leave the takeoff to noise.
const GROUND_PRESSURE: f64 = 0.5;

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
    /// The height of the first part of a return, while that lasts.
    level_leg: Option<f64>,
    /// Where it waits while another lands beside its pad.
    standoff: Option<Point>,
    turn: Option<turns::Turn>,
    near_since: Option<Seconds>,
    is_blocked: bool,
    /// Whether its battery has been low in this flight.
    has_run_low: bool,
    /// Percent by which the charge that it reports is too high.
    battery_excess: f64,
    /// When the bridge armed it, until it lifts off.
    armed_at: Option<Seconds>,
    /// Until when a takeoff may arm it again, after it has disarmed itself while it waited.
    rearm_until: Option<Seconds>,
    takes_off_once_armed: bool,
    /// What it was doing before the bridge was away, while it is [rejoining](FlightPhase::Rejoining).
    before: Option<VehicleRecord>,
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
            near_since: None,
            is_blocked: false,
            has_run_low: false,
            level_leg: None,
            standoff: None,
            turn: None,
            battery_excess: 0.0,
            armed_at: None,
            rearm_until: None,
            takes_off_once_armed: false,
            before: None,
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

    /// The charge that is left, in percent.
    pub fn charge(&self, now: Seconds) -> Option<f64> {
        Some((self.stack.state(now).battery? - self.battery_excess).max(0.0))
    }

    /// Whether the bridge has ever heard the vehicle.
    pub fn is_reached(&self, now: Seconds) -> bool {
        self.tracker.last().is_some() || self.stack.state(now).armed.is_some()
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
        let stall = now - self.last_tick.replace(now).unwrap_or(now);
        self.watch_for_long_stall(now, stall);
        while let Some((arrival, pose)) = self.stack.poll_pose() {
            let follows_on = self.tracker.fresh(arrival, limits).is_some();
            if let Some(jump) = self.tracker.handle(arrival, pose, limits) {
                self.handle_jump(jump, follows_on);
            }
        }
        let pose = self.tracker.fresh(now, limits);
        let state = self.stack.state(now);
        if let Some((reported, resting)) = state.battery.zip(state.resting_charge) {
            self.battery_excess = (reported - resting).max(0.0).round();
        }
        self.watch_for_gap(now, stall, &state);
        self.follow_rejoining(now, &state, limits);
        self.watch_for_idle_disarm(now, &state);
        self.supervise(now, &state, pose, limits);
        if matches!(self.phase, FlightPhase::Idle | FlightPhase::Armed) && self.stands(now, limits)
        {
            (self.home, self.has_run_low) = (pose.map(|pose| pose.position).or(self.home), false);
        }
        self.follow_turn(now, context);
        self.wait_for_pad(context);
        self.follow_homecoming(now, pose, context);
        let progress = self.stack.advance(now);
        self.is_working = progress == Progress::Working;
        if matches!(self.phase, FlightPhase::Checking { .. }) {
            self.follow_check(now, &progress, context);
        } else {
            self.follow_maneuver(now, progress, &state, pose, context);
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
        context: &Context,
    ) {
        match (self.phase, progress) {
            (FlightPhase::TakingOff { .. }, progress) => {
                self.follow_takeoff(now, progress, pose, context.limits)
            }
            (FlightPhase::Arming, Progress::Done) => self.finish_arming(now, context),
            (FlightPhase::TakingControl, Progress::Done) if self.return_to.is_some() => {
                self.enter(FlightPhase::Returning)
            }
            (FlightPhase::TakingControl, Progress::Done) => self.succeed(FlightPhase::Engaged),
            (FlightPhase::Resuming(task), Progress::Done) => match task {
                Task::Engaged => self.succeed(FlightPhase::Engaged),
                Task::Returning => self.enter(FlightPhase::Returning),
                Task::Landing => self.enter(FlightPhase::WaitingToLand { since: now }),
                Task::Holding | Task::Released => {
                    self.fail(FlightPhase::Holding, "its setpoints had a gap".into())
                }
            },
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
        (self.phase, self.fault, self.near_since) = (phase, None, None);
    }

    fn succeed(&mut self, phase: FlightPhase) {
        self.enter(phase);
        (self.return_to, self.takes_off_once_armed) = (None, false);
        self.answer(Ok(phase.name().into()));
    }

    fn fail(&mut self, phase: FlightPhase, cause: String) {
        if self.phase != phase || self.fault.is_none() {
            log::warn!("{} is {}: {cause}", self.name, phase.name());
        }
        self.phase = phase;
        (self.return_to, self.turn, self.takes_off_once_armed) = (None, None, false);
        self.fault = Some(cause.clone());
        self.answer(Err(RequestError::Aborted(cause)));
    }

    fn answer(&mut self, outcome: Outcome) {
        if std::mem::take(&mut self.is_awaited) {
            self.outcome = Some(outcome);
        }
    }
}
