//! A Crazyflie behind Crazyswarm2: its own takeoff and landing, with setpoints in between.
//!
//! The firmware levels out 0.5 s after the last setpoint and cuts the motors at 2 s. Any setpoint
//! also cancels a takeoff or a landing, so the stream and the services take turns.

use std::collections::VecDeque;

use super::frame::Frame;
use super::pose_stack::{PoseStack, PoseTelemetry};
use super::stack::{
    Capabilities, LandedBy, Maneuver, Pose, Progress, Seconds, Setpoint, Stack, VehicleState,
};

/// The planner's smooth path peaks at 2.19 times its mean speed.
const PEAK_OVER_MEAN_SPEED: f64 = 2.2;
const SHORTEST_PATH_TIME: Seconds = 1.5;
/// For the last setpoint to pass an idle server, and between the repeats of a landing.
const DRAIN_TIME: Seconds = 0.1;
/// A busy server holds up to ten setpoints, and passes at least one on for each call that it answers.
/// Each repeat is three calls, so the last landing comes after them all.
const LANDING_REPEATS: usize = 3;
/// After an unanswered landing or notice, the stream must be back before the motors are cut.
const LAND_TIMEOUT: Seconds = 0.9;
const NOTICE_TIMEOUT: Seconds = 0.6;
const CALL_TIMEOUT: Seconds = 3.0;
/// How many times slower than the bridge's clock a simulator may run.
const SLOWEST_SIMULATOR: f64 = 10.0;
/// Metres above the ground at which a landing is as good as over.
const TOUCHDOWN_HEIGHT: f64 = 0.1;

/// A call to one of Crazyswarm2's services. Heights are in the vehicle's own frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Call {
    Arm(bool),
    Takeoff { height: f64, duration: Seconds },
    NotifySetpointsStop,
    Land { height: f64, duration: Seconds },
}

pub enum Telemetry {
    Topic(PoseTelemetry),
    /// Whether the server offers its services.
    Served(bool),
    /// The newest call has been answered.
    Answer,
}

pub enum Command {
    /// The answer to any earlier call no longer counts.
    Call(Call),
    Setpoint(Setpoint),
}

#[derive(Clone, Copy)]
enum Action {
    Call(Call),
    /// A call whose loss does not fail the maneuver.
    Repeat(Call),
    Wait(Seconds),
    /// Wait also by the stamps of the poses, since a simulator can be slower than the bridge's clock.
    Fly(Seconds),
}

#[derive(Clone, Copy, PartialEq)]
enum FlightState {
    /// It may be anywhere: the bridge has not flown it.
    Unknown,
    Standing,
    Flying,
    LandsAt(Seconds),
}

pub struct Crazyflie {
    topics: PoseStack,
    speed: f64,
    is_served: bool,
    state: FlightState,
    height: f64,
    /// Of the newest pose, and of the newest when the first step began.
    stamp: Option<Seconds>,
    stamp_at_start: Option<Seconds>,
    /// The height that it took off from.
    ground: f64,
    steps: VecDeque<Action>,
    /// When the first step began.
    step_start: Option<Seconds>,
    call: Option<Call>,
    is_answered: bool,
    failure: Option<String>,
}

impl Crazyflie {
    pub fn new(frame: Frame, steers_by_poses: bool, speed: f64) -> Self {
        Self {
            topics: PoseStack::new(frame, steers_by_poses),
            speed,
            is_served: false,
            state: FlightState::Unknown,
            height: 0.0,
            stamp: None,
            stamp_at_start: None,
            ground: 0.0,
            steps: VecDeque::new(),
            step_start: None,
            call: None,
            is_answered: false,
            failure: None,
        }
    }

    fn path_time(&self, distance: f64) -> Seconds {
        (PEAK_OVER_MEAN_SPEED * distance.abs() / self.speed).clamp(SHORTEST_PATH_TIME, 60.0)
    }

    /// The notice hands the motors to the planner, which every setpoint has stopped, and a stopped
    /// planner turns them off. So the landing is planned first. Setpoints and calls travel apart,
    /// and a setpoint that comes late undoes both. So they are repeated until none can be left;
    /// a planner that is landing already ignores that.
    fn landing(&self) -> Vec<Action> {
        let duration = self.path_time(self.height - self.ground);
        let land = Call::Land {
            height: self.ground,
            duration,
        };
        let notice = Call::NotifySetpointsStop;
        let first = [
            Action::Wait(DRAIN_TIME),
            Action::Call(land),
            Action::Call(notice),
        ];
        let again = [
            Action::Repeat(land),
            Action::Wait(DRAIN_TIME),
            Action::Repeat(land),
            Action::Repeat(notice),
        ];
        [
            &first[..],
            &again.repeat(LANDING_REPEATS),
            &[Action::Repeat(land)],
        ]
        .concat()
    }

    /// How far a step is that began `waited` ago.
    fn progress(&mut self, now: Seconds, step: Action, waited: Seconds) -> Progress {
        let done_if = |is_over| {
            if is_over {
                Progress::Done
            } else {
                Progress::Working
            }
        };
        let (name, timeout) = match step {
            Action::Wait(time) => return done_if(waited >= time),
            Action::Fly(time) => {
                let flown = self
                    .stamp
                    .zip(self.stamp_at_start)
                    .map(|(stamp, start)| (stamp - start).abs());
                // Poses may have stopped, and the planner holds it at the top meanwhile.
                return done_if(
                    waited >= time
                        && (flown.is_none_or(|flown| flown >= time)
                            || waited >= SLOWEST_SIMULATOR * time),
                );
            }
            Action::Repeat(call) => {
                if let Call::Land { duration, .. } = call {
                    self.state = FlightState::LandsAt(now + duration);
                }
                let is_lost = !self.is_answered && waited >= NOTICE_TIMEOUT;
                // A landing that is ordered after touchdown would spin the motors up.
                let is_down = self.height < self.ground + TOUCHDOWN_HEIGHT;
                if matches!(call, Call::Land { .. }) && (is_lost || (self.is_answered && is_down)) {
                    self.steps.truncate(1);
                }
                return done_if(self.is_answered || is_lost);
            }
            Action::Call(Call::NotifySetpointsStop) => ("notify_setpoints_stop", NOTICE_TIMEOUT),
            Action::Call(Call::Arm(_)) => ("arm", CALL_TIMEOUT),
            Action::Call(Call::Takeoff { .. }) => ("takeoff", CALL_TIMEOUT),
            Action::Call(Call::Land { .. }) => ("land", LAND_TIMEOUT),
        };
        if !self.is_answered && waited >= timeout {
            return Progress::Failed(format!("Crazyswarm2 did not answer {name}"));
        }
        done_if(self.is_answered)
    }
}

impl Stack for Crazyflie {
    type Telemetry = Telemetry;
    type Command = Command;

    fn handle(&mut self, now: Seconds, telemetry: Telemetry) {
        match telemetry {
            Telemetry::Topic(telemetry) => {
                if let PoseTelemetry::Pose(pose) = telemetry
                    && pose.position.z.is_finite()
                {
                    (self.height, self.stamp) = (pose.position.z, pose.stamp);
                }
                self.topics.handle(now, telemetry);
            }
            Telemetry::Served(is_served) => self.is_served = is_served,
            Telemetry::Answer => self.is_answered = self.call.is_none(),
        }
    }

    fn poll_command(&mut self, now: Seconds) -> Option<Command> {
        let call = self.call.take().map(Command::Call);
        call.or_else(|| self.topics.poll_command(now).map(Command::Setpoint))
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities {
            takes_off: true,
            landed_by: LandedBy::Stack,
            takes_feed_forward: true,
            ..self.topics.capabilities()
        }
    }

    fn state(&self, now: Seconds) -> VehicleState {
        let has_landed = matches!(self.state, FlightState::LandsAt(time) if now >= time);
        VehicleState {
            unfit: (!self.is_served).then(|| "Crazyswarm2 offers no services for it".into()),
            armed: has_landed.then_some(false),
            airborne: (has_landed || self.state == FlightState::Standing).then_some(false),
            ..self.topics.state(now)
        }
    }

    fn poll_pose(&mut self) -> Option<(Seconds, Pose)> {
        self.topics.poll_pose()
    }

    fn begin(&mut self, _: Seconds, maneuver: Maneuver) {
        let steps = match maneuver {
            Maneuver::Arm => {
                self.state = FlightState::Standing;
                self.ground = self.height;
                vec![Action::Call(Call::Arm(true))]
            }
            Maneuver::Disarm => {
                self.state = FlightState::LandsAt(f64::NEG_INFINITY);
                vec![Action::Call(Call::Arm(false))]
            }
            Maneuver::Takeoff(climb) => {
                self.state = FlightState::Flying;
                self.ground = self.height;
                let duration = self.path_time(climb);
                let takeoff = Call::Takeoff {
                    height: self.ground + climb,
                    duration,
                };
                vec![Action::Call(takeoff), Action::Fly(duration)]
            }
            Maneuver::TakeControl => {
                self.state = FlightState::Flying;
                Vec::new()
            }
            // A landing from the ground would spin the motors up.
            Maneuver::Land | Maneuver::Hover | Maneuver::LetGo
                if self.state == FlightState::Standing =>
            {
                self.state = FlightState::LandsAt(f64::NEG_INFINITY);
                Vec::new()
            }
            Maneuver::Land | Maneuver::Hover => self.landing(),
            // Silence would drop it.
            Maneuver::LetGo if self.state == FlightState::Flying => self.landing(),
            Maneuver::LetGo | Maneuver::Check | Maneuver::Resume => Vec::new(),
        };
        self.steps = steps.into();
        (self.step_start, self.call, self.failure) = (None, None, None);
    }

    fn advance(&mut self, now: Seconds) -> Progress {
        while let Some(&step) = self.steps.front() {
            if self.step_start.is_none() {
                (self.is_answered, self.stamp_at_start) = (false, self.stamp);
                self.call = match step {
                    Action::Call(call) | Action::Repeat(call) => Some(call),
                    Action::Wait(_) | Action::Fly(_) => None,
                };
            }
            let waited = now - *self.step_start.get_or_insert(now);
            match self.progress(now, step, waited) {
                Progress::Working => return Progress::Working,
                Progress::Done => drop(self.steps.pop_front()),
                Progress::Failed(cause) => {
                    self.steps.clear();
                    self.failure = Some(cause);
                }
            }
            self.step_start = None;
        }
        self.failure
            .clone()
            .map_or(Progress::Done, Progress::Failed)
    }

    fn send(&mut self, now: Seconds, setpoint: Setpoint) {
        if self.state == FlightState::Flying && self.steps.is_empty() {
            self.topics.send(now, setpoint);
        }
    }
}
