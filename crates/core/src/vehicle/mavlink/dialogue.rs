//! The conversation with one autopilot.

use std::collections::VecDeque;

use super::SerialBudget;
use super::firmware::Mode;
use super::inspection::Inspection;
use super::procedure::{Evidence, Procedure};
use super::telemetry::Telemetry;
use super::trouble::Trouble;
use super::wire::{self, Heard, Heartbeat, LandedState, Said};
use crate::vehicle::frame::offset_between;
use crate::vehicle::settings::{Autopilot, GeoPoint, MavlinkVehicle};
use crate::vehicle::stack::{
    Condition, Finding, Habits, Lander, Maneuver, Point, Pose, Progress, Seconds, Setpoint, Stack,
};

/// Four missed heartbeats at the usual rate.
const LINK_TIMEOUT: Seconds = 4.5;
/// A link that brings nothing for this long may have lost the setpoints too, and PX4 fails safe after a second.
const SILENCE: Seconds = 1.2;
/// A clock that falls back by more than this belongs to an autopilot that has restarted.
const REBOOT_GAP: Seconds = 2.0;
/// Beyond this many metres from the swarm's origin, one of the two origins is wrong.
const FARTHEST_ORIGIN: f64 = 10_000.0;
/// How long a second sender with the same system id is remembered.
const TWIN_MEMORY: Seconds = 3.0;

pub struct Dialogue {
    name: String,
    pub(super) autopilot: Autopilot,
    /// Where its heartbeats should come from, in words.
    sender: String,
    /// Otherwise MAVROS is in between, which passes on only some messages.
    is_direct: bool,
    /// Through MAVROS, the poses can be another system's, and the setpoints' topic can lack a velocity.
    pub steers_by_poses: bool,
    pub carries_feed_forward: bool,
    /// The offset that the scenario gives, if it does.
    surveyed: Option<Point>,
    origin: Option<GeoPoint>,
    swarm_origin: Option<GeoPoint>,
    /// The offset of the newest pose. Setpoints use the same one, also while the origin moves.
    offset: Option<Point>,
    heartbeat: Option<(Seconds, Heartbeat)>,
    landed: Option<LandedState>,
    since_boot: Seconds,
    twin_heard: Option<Seconds>,
    last_heard: Seconds,
    heading: Option<f64>,
    /// In its own frame, as `position` is.
    home: Option<Point>,
    position: Point,
    pub(super) inspection: Inspection,
    procedure: Procedure,
    telemetry: Telemetry,
    setpoint_period: Seconds,
    next_setpoint: Seconds,
    poses: VecDeque<(Seconds, Pose)>,
    outbox: VecDeque<Said>,
}

impl Dialogue {
    /// `rate` is that of positions and setpoints.
    pub fn new(
        name: &str,
        autopilot: Autopilot,
        vehicle: &MavlinkVehicle,
        rate: f64,
        budget: Option<SerialBudget>,
    ) -> Self {
        let mut inspection = Inspection::new(autopilot, &autopilot.parameter_names());
        inspection.link = budget.and_then(|budget| budget.judge(rate));
        Self {
            is_direct: true,
            surveyed: vehicle.offset.map(Point::from),
            inspection,
            telemetry: Telemetry::new(autopilot, rate),
            ..Self::relayed(
                name,
                autopilot,
                format!("system {} on {}", vehicle.system_id, vehicle.link),
                rate,
            )
        }
    }

    /// With an autopilot behind MAVROS, which tells neither its parameters nor its origin nor its home.
    pub(super) fn relayed(name: &str, autopilot: Autopilot, sender: String, rate: f64) -> Self {
        Self {
            name: name.into(),
            autopilot,
            sender,
            is_direct: false,
            steers_by_poses: true,
            carries_feed_forward: true,
            surveyed: Some(Point::zeros()),
            origin: None,
            swarm_origin: None,
            offset: None,
            heartbeat: None,
            landed: None,
            since_boot: 0.0,
            twin_heard: None,
            last_heard: f64::NEG_INFINITY,
            heading: None,
            home: None,
            position: Point::zeros(),
            inspection: Inspection::new(autopilot, &[]),
            procedure: Procedure::new(autopilot, Vec::new(), None),
            telemetry: Telemetry::sparing(rate),
            setpoint_period: 1.0 / rate,
            next_setpoint: f64::NEG_INFINITY,
            poses: VecDeque::new(),
            outbox: VecDeque::new(),
        }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// The origin of the vehicle's estimator, which is not its home.
    pub fn origin(&self) -> Option<GeoPoint> {
        self.origin.filter(|_| self.surveyed.is_none())
    }

    pub fn set_swarm_origin(&mut self, origin: GeoPoint) {
        self.swarm_origin = Some(origin);
    }

    /// Notes that a second sender uses this vehicle's system id.
    pub fn handle_twin(&mut self, now: Seconds) {
        self.twin_heard = Some(now);
    }

    pub fn handle(&mut self, now: Seconds, heard: Heard) {
        self.telemetry.count(&heard);
        self.last_heard = now;
        match heard {
            Heard::Heartbeat(heartbeat) => {
                // Arming moves the home.
                if heartbeat.armed && !self.is_armed() {
                    self.home = None;
                    self.outbox
                        .push_back(wire::Command::request(wire::HOME).once());
                }
                self.heartbeat = Some((now, heartbeat));
            }
            Heard::Heading(yaw) => self.heading = Some(yaw),
            Heard::Home(home) => self.home = Some(home),
            Heard::Origin(origin) => self.origin = Some(origin),
            Heard::Landed(state) => self.landed = Some(state),
            Heard::Ack { command, result } => {
                if self.procedure.handle_ack(now, command, result) {
                    self.outbox.extend(self.inspection.ask_why());
                }
            }
            Heard::Position {
                position,
                since_boot,
            } => {
                if std::mem::replace(&mut self.since_boot, since_boot) > since_boot + REBOOT_GAP {
                    (self.origin, self.landed, self.offset) = (None, None, None);
                    self.inspection.parameters.refresh();
                }
                if position.norm().is_finite() {
                    self.position = position;
                }
                if let (Ok(offset), Some(yaw)) = (self.find_offset(), self.heading) {
                    self.offset = Some(offset);
                    let pose = Pose {
                        position: position + offset,
                        yaw,
                        stamp: Some(since_boot),
                    };
                    self.poses.push_back((now, pose));
                }
            }
            other => self.inspection.handle(&self.name, other),
        }
    }

    fn is_armed(&self) -> bool {
        self.heartbeat.is_some_and(|(_, heartbeat)| heartbeat.armed)
    }

    /// The next message for the autopilot.
    pub fn poll_said(&mut self, now: Seconds) -> Option<Said> {
        if self.contact(now).is_ok() {
            let origin = self
                .surveyed
                .is_none()
                .then_some((wire::ORIGIN, self.origin.is_some()));
            let home = self.is_armed().then_some((wire::HOME, self.home.is_some()));
            self.outbox
                .extend(self.telemetry.review(now, origin.into_iter().chain(home)));
            self.outbox.extend(self.inspection.parameters.review(now));
        }
        self.outbox.pop_front()
    }

    fn find_offset(&self) -> Result<Point, Trouble> {
        if let Some(offset) = self.surveyed {
            return Ok(offset);
        }
        let own = self.origin.ok_or(Trouble::NoOrigin)?;
        let swarm = self.swarm_origin.ok_or(Trouble::NoSwarmOrigin)?;
        let offset = offset_between(swarm, own, self.autopilot.earth_radius());
        if offset.norm() > FARTHEST_ORIGIN {
            return Err(Trouble::FarOrigin {
                metres: offset.norm(),
            });
        }
        Ok(offset)
    }

    /// The newest heartbeat, if it is recent and from the right firmware.
    fn contact(&self, now: Seconds) -> Result<Heartbeat, Trouble> {
        match self.heartbeat {
            Some((time, heartbeat)) if now - time <= LINK_TIMEOUT => {
                self.autopilot.recognise(heartbeat).map(|()| heartbeat)
            }
            _ => Err(Trouble::NoHeartbeat(self.sender.clone())),
        }
    }

    fn unfitness(&self, now: Seconds) -> Option<String> {
        if self.twin_heard.is_some_and(|time| now - time < TWIN_MEMORY) {
            return Some(format!("two vehicles speak as {}", self.sender));
        }
        let unknown = || match (self.landed, self.heading) {
            (None, _) => Some("it has not said whether it has landed".into()),
            (_, None) => Some("it has not reported its heading".into()),
            _ => None,
        };
        self.find_offset()
            .err()
            .map(|cause| cause.to_string())
            .or_else(unknown)
    }
}

impl Stack for Dialogue {
    fn habits(&self) -> Habits {
        Habits {
            takes_off: self.autopilot == Autopilot::Ardupilot,
            lander: Lander::Stack,
            takes_feed_forward: self.carries_feed_forward
                && self
                    .autopilot
                    .takes_feed_forward(&self.inspection.parameters),
            steers_by_poses: self.steers_by_poses,
        }
    }

    fn condition(&self, now: Seconds) -> Condition {
        match self.contact(now) {
            Err(cause) => Condition {
                unreachable: Some(cause.to_string()),
                ..Condition::default()
            },
            Ok(heartbeat) => Condition {
                unreachable: None,
                unfit: self.unfitness(now),
                armed: Some(heartbeat.armed),
                airborne: self.landed.map(|state| state != LandedState::OnGround),
                obeying: Some(heartbeat.mode == self.autopilot.mode_number(Mode::Follow)),
                is_piloted: self.autopilot.is_piloted(heartbeat.mode),
                is_silent: now - self.last_heard > SILENCE,
                battery: self.inspection.health.and_then(|health| health.battery),
                home: self
                    .home
                    .zip(self.offset)
                    .map(|(home, offset)| home + offset),
            },
        }
    }

    fn findings(&self) -> Vec<Finding> {
        self.inspection.findings(self.is_armed())
    }

    fn poll_pose(&mut self) -> Option<(Seconds, Pose)> {
        self.poses.pop_front()
    }

    fn begin(&mut self, _: Seconds, maneuver: Maneuver) {
        let mode = self.heartbeat.map(|(_, heartbeat)| heartbeat.mode);
        self.procedure = Procedure::new(self.autopilot, self.autopilot.steps(maneuver), mode);
        self.inspection.forget_warnings();
        if maneuver == Maneuver::Check {
            let questions = self.inspection.begin(self.is_armed());
            self.outbox.extend(questions);
        }
    }

    fn advance(&mut self, now: Seconds) -> Progress {
        match self.contact(now) {
            Ok(heartbeat) => {
                let evidence = Evidence {
                    heartbeat,
                    heard: self.heartbeat.map_or(now, |(time, _)| time),
                    landed: self.landed,
                    has_parameters: self.inspection.parameters.is_settled(now),
                    height_above_home: self
                        .home
                        .map(|home| self.position.z - home.z)
                        .or((!self.is_direct).then_some(0.0)),
                };
                self.outbox.extend(self.procedure.advance(now, evidence));
            }
            Err(cause) => self.procedure.fail(&cause),
        }
        match self.procedure.progress() {
            Progress::Failed(cause) => Progress::Failed(self.inspection.explained(&cause)),
            progress => progress,
        }
    }

    fn send(&mut self, now: Seconds, setpoint: Setpoint) {
        // On ArduCopter a target cancels a takeoff, and is of no use on the ground.
        let is_unwelcome = self.autopilot == Autopilot::Ardupilot
            && (self.procedure.is_taking_off()
                || self
                    .landed
                    .is_none_or(|state| state == LandedState::OnGround));
        // Rounds come a little early or late, which must not halve the rate.
        let is_due = now + self.setpoint_period / 2.0 >= self.next_setpoint;
        if let Some(offset) = self
            .offset
            .filter(|_| is_due && !is_unwelcome && !self.procedure.bars_setpoints())
        {
            self.next_setpoint =
                (self.next_setpoint + self.setpoint_period).max(now + self.setpoint_period / 2.0);
            self.outbox.push_back(Said::Setpoint(Setpoint {
                position: setpoint.position - offset,
                ..setpoint
            }));
        }
    }
}
