//! The exchange of messages with one autopilot.

use std::collections::VecDeque;

use super::budget::SerialBudget;
use super::chart::Chart;
use super::error::AutopilotError;
use super::firmware::Mode;
use super::health::HealthMonitor;
use super::sequence::{CommandSequence, Feedback};
use super::streams::StreamRates;
use super::wire::{self, Downlink, Heartbeat, LandedState, Uplink};
use crate::vehicle::settings::{Autopilot, GeoPoint, MavlinkVehicle};
use crate::vehicle::stack::{
    Capabilities, Finding, LandedBy, Maneuver, Point, Pose, Progress, Seconds, Setpoint, Stack,
    VehicleState,
};

const HEARTBEAT_PERIOD: Seconds = 1.0;
/// Four missed heartbeats at the usual rate.
const LINK_TIMEOUT: Seconds = 4.5;
/// A link that brings nothing for this long may have lost the setpoints too, and PX4 fails safe after a second.
const SILENCE: Seconds = 1.2;
/// A clock that falls back by more than this belongs to an autopilot that has restarted.
const REBOOT_GAP: Seconds = 2.0;
/// Beyond this many metres from the swarm's origin, one of the two origins is wrong.
const FARTHEST_ORIGIN: f64 = 10_000.0;
/// How long a second sender with the same system id is remembered.
const DUPLICATE_MEMORY: Seconds = 3.0;

pub struct Session {
    name: String,
    autopilot: Autopilot,
    /// Where its heartbeats should come from, in words.
    sender: String,
    /// Otherwise MAVROS is in between, which passes on only some messages.
    is_direct: bool,
    /// Through MAVROS, the poses can be another system's, and the setpoints' topic can lack a velocity.
    pub(super) steers_by_poses: bool,
    carries_feed_forward: bool,
    /// The offset that the scenario gives, if it does.
    surveyed: Option<Point>,
    origin: Option<GeoPoint>,
    swarm_origin: Option<GeoPoint>,
    /// That of the newest pose. Setpoints use the same one, also while the origin moves.
    chart: Option<Chart>,
    heartbeat: Option<(Seconds, Heartbeat)>,
    landed: Option<LandedState>,
    since_boot: Seconds,
    duplicate_heard: Option<Seconds>,
    last_heard: Seconds,
    heading: Option<f64>,
    /// In its own frame, as `position` is.
    home: Option<Point>,
    position: Point,
    monitor: HealthMonitor,
    sequence: CommandSequence,
    streams: StreamRates,
    setpoint_period: Seconds,
    next_setpoint: Seconds,
    next_heartbeat: Seconds,
    poses: VecDeque<(Seconds, Pose)>,
    outbox: VecDeque<Uplink>,
}

impl Session {
    /// `rate` is that of positions and setpoints.
    pub(super) fn new(
        name: &str,
        autopilot: Autopilot,
        vehicle: &MavlinkVehicle,
        rate: f64,
        budget: Option<SerialBudget>,
    ) -> Self {
        let mut monitor = HealthMonitor::new(autopilot);
        monitor.link = budget.and_then(|budget| budget.judge(rate));
        Self {
            is_direct: true,
            surveyed: vehicle.offset.map(Point::from),
            monitor,
            streams: StreamRates::new(autopilot, rate),
            ..Self::relayed(
                name,
                autopilot,
                format!("system {} on {}", vehicle.system_id, vehicle.link),
                rate,
            )
        }
    }

    /// With an autopilot behind MAVROS, which tells neither its origin nor its home.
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
            chart: None,
            heartbeat: None,
            landed: None,
            since_boot: 0.0,
            duplicate_heard: None,
            last_heard: f64::NEG_INFINITY,
            heading: None,
            home: None,
            position: Point::zeros(),
            monitor: HealthMonitor::new(autopilot),
            sequence: CommandSequence::new(autopilot, Vec::new(), None),
            streams: StreamRates::minimal(rate),
            setpoint_period: 1.0 / rate,
            next_setpoint: f64::NEG_INFINITY,
            next_heartbeat: f64::NEG_INFINITY,
            poses: VecDeque::new(),
            outbox: VecDeque::new(),
        }
    }

    fn is_armed(&self) -> bool {
        self.heartbeat.is_some_and(|(_, heartbeat)| heartbeat.armed)
    }

    fn find_chart(&self) -> Result<Chart, AutopilotError> {
        if let Some(offset) = self.surveyed {
            return Ok(Chart::Surveyed(offset));
        }
        let own = self.origin.ok_or(AutopilotError::NoOrigin)?;
        let swarm = self.swarm_origin.ok_or(AutopilotError::NoSwarmOrigin)?;
        match Point::from(swarm.offset_to(own)).norm() {
            metres @ FARTHEST_ORIGIN.. => Err(AutopilotError::FarOrigin { metres }),
            _ => Ok(Chart::Geographic {
                autopilot: self.autopilot,
                own,
                swarm,
            }),
        }
    }

    /// The newest heartbeat, if it is recent and from the right firmware.
    fn contact(&self, now: Seconds) -> Result<Heartbeat, AutopilotError> {
        match self.heartbeat {
            Some((time, heartbeat)) if now - time <= LINK_TIMEOUT => {
                self.autopilot.recognise(heartbeat).map(|()| heartbeat)
            }
            _ => Err(AutopilotError::NoHeartbeat(self.sender.clone())),
        }
    }

    fn unfit_reason(&self, now: Seconds) -> Option<String> {
        if self
            .duplicate_heard
            .is_some_and(|time| now - time < DUPLICATE_MEMORY)
        {
            return Some(format!("two vehicles speak as {}", self.sender));
        }
        let unknown = || match (self.landed, self.heading) {
            (None, _) => Some("it has not said whether it has landed".into()),
            (_, None) => Some("it has not reported its heading".into()),
            _ => None,
        };
        self.find_chart()
            .err()
            .map(|cause| cause.to_string())
            .or_else(unknown)
    }
}

impl Stack for Session {
    type Telemetry = Downlink;
    type Command = Uplink;

    fn handle(&mut self, now: Seconds, message: Downlink) {
        self.streams.count(&message);
        // These do not show that the autopilot is heard: MAVROS keeps a copy of the parameters.
        if !matches!(
            message,
            Downlink::DuplicateSender
                | Downlink::Plugins { .. }
                | Downlink::CommandPending
                | Downlink::Parameter { .. }
        ) {
            self.last_heard = now;
        }
        match message {
            Downlink::DuplicateSender => self.duplicate_heard = Some(now),
            Downlink::Plugins {
                feed_forward,
                parameters,
            } => {
                (self.carries_feed_forward, self.monitor.can_read_parameters) =
                    (feed_forward, parameters)
            }
            Downlink::CommandPending => self.sequence.postpone_resend(now),
            Downlink::Heartbeat(heartbeat) => {
                // Behind MAVROS, only the first heartbeat tells the firmware.
                if !self.is_direct
                    && self.heartbeat.is_none()
                    && Autopilot::Ardupilot.recognise(heartbeat).is_ok()
                {
                    self.autopilot = Autopilot::Ardupilot;
                    self.monitor = HealthMonitor::new(self.autopilot);
                }
                // Arming moves the home.
                if heartbeat.armed && !self.is_armed() {
                    self.home = None;
                    self.outbox
                        .push_back(wire::Command::request(wire::HOME).once());
                }
                self.heartbeat = Some((now, heartbeat));
            }
            Downlink::Heading(yaw) => self.heading = Some(yaw),
            Downlink::Home(home) => self.home = Some(home),
            Downlink::Origin(origin) => self.origin = Some(origin),
            Downlink::Landed(state) => self.landed = Some(state),
            Downlink::Ack { command, result } => {
                if self.sequence.handle_ack(now, command, result) {
                    self.outbox.extend(self.monitor.request_prearm_checks());
                }
            }
            Downlink::Position {
                position,
                since_boot,
            } => {
                if std::mem::replace(&mut self.since_boot, since_boot) > since_boot + REBOOT_GAP {
                    (self.origin, self.landed, self.chart) = (None, None, None);
                    self.monitor.parameters.refresh();
                }
                if position.norm().is_finite() {
                    self.position = position;
                }
                if let (Ok(chart), Some(yaw)) = (self.find_chart(), self.heading) {
                    self.chart = Some(chart);
                    let pose = Pose {
                        position: chart.local_to_swarm(position),
                        yaw,
                        stamp: Some(since_boot),
                    };
                    self.poses.push_back((now, pose));
                }
            }
            other => self.monitor.handle(&self.name, other),
        }
    }

    fn poll_command(&mut self, now: Seconds) -> Option<Uplink> {
        if now >= self.next_heartbeat {
            self.next_heartbeat = now + HEARTBEAT_PERIOD;
            self.outbox.push_back(Uplink::Heartbeat);
        }
        if self.contact(now).is_ok() {
            let origin = self
                .surveyed
                .is_none()
                .then_some((wire::ORIGIN, self.origin.is_some()));
            let home = self.is_armed().then_some((wire::HOME, self.home.is_some()));
            self.outbox.extend(
                self.streams.review(
                    now,
                    origin
                        .into_iter()
                        .chain(home)
                        .chain(origin.map(|_| (wire::GPS, true))),
                ),
            );
            self.outbox.extend(self.monitor.parameters.review(now));
        }
        self.outbox.pop_front()
    }

    fn origin(&self) -> Option<GeoPoint> {
        self.origin.filter(|_| self.surveyed.is_none())
    }

    fn set_swarm_origin(&mut self, origin: GeoPoint) {
        self.swarm_origin = Some(origin);
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities {
            takes_off: self.autopilot == Autopilot::Ardupilot,
            landed_by: LandedBy::Stack,
            reports_mode: true,
            takes_feed_forward: self.carries_feed_forward && self.monitor.takes_feed_forward(),
            steers_by_poses: self.steers_by_poses,
        }
    }

    fn state(&self, now: Seconds) -> VehicleState {
        match self.contact(now) {
            Err(cause) => VehicleState {
                unreachable: Some(cause.to_string()),
                ..VehicleState::default()
            },
            Ok(heartbeat) => VehicleState {
                unreachable: None,
                unfit: self.unfit_reason(now),
                armed: Some(heartbeat.armed),
                airborne: self.landed.map(|state| state != LandedState::OnGround),
                follows_setpoints: Some(heartbeat.mode == self.autopilot.mode_number(Mode::Follow)),
                is_piloted: self.autopilot.is_piloted(heartbeat.mode),
                is_silent: now - self.last_heard > SILENCE,
                is_landing: heartbeat.mode == self.autopilot.mode_number(Mode::Land),
                home: self
                    .home
                    .zip(self.chart)
                    .map(|(home, chart)| chart.local_to_swarm(home)),
                ..self.monitor.state(heartbeat.armed)
            },
        }
    }

    fn findings(&self) -> Vec<Finding> {
        self.monitor.findings(self.is_armed())
    }

    fn poll_pose(&mut self) -> Option<(Seconds, Pose)> {
        self.poses.pop_front()
    }

    fn begin(&mut self, _: Seconds, maneuver: Maneuver) {
        let mode = self.heartbeat.map(|(_, heartbeat)| heartbeat.mode);
        self.sequence = CommandSequence::new(self.autopilot, self.autopilot.steps(maneuver), mode);
        self.monitor.forget_warnings();
        if maneuver == Maneuver::Check {
            let questions = self.monitor.begin(self.is_armed());
            self.outbox.extend(questions);
        }
    }

    fn advance(&mut self, now: Seconds) -> Progress {
        match self.contact(now) {
            Ok(heartbeat) => {
                let feedback = Feedback {
                    heartbeat,
                    heard: self.heartbeat.map_or(now, |(time, _)| time),
                    landed: self.landed,
                    has_parameters: self.monitor.parameters.is_settled(now),
                    height_above_home: self
                        .home
                        .map(|home| self.position.z - home.z)
                        .or((!self.is_direct).then_some(0.0)),
                };
                self.outbox.extend(self.sequence.advance(now, feedback));
            }
            Err(cause) => self.sequence.fail(&cause),
        }
        match self.sequence.progress() {
            Progress::Failed(cause) => Progress::Failed(self.monitor.explained(&cause)),
            progress => progress,
        }
    }

    fn send(&mut self, now: Seconds, mut setpoint: Setpoint) {
        if let Some(motion) = &mut setpoint.feed_forward {
            motion.acceleration += self.monitor.drag() * motion.velocity.xy().push(0.0);
        }
        // On ArduCopter a target cancels a takeoff, and is of no use on the ground.
        let is_barred = self.autopilot == Autopilot::Ardupilot
            && (self.sequence.is_taking_off()
                || self
                    .landed
                    .is_none_or(|state| state == LandedState::OnGround));
        // Rounds come a little early or late, which must not halve the rate.
        let is_due = now + self.setpoint_period / 2.0 >= self.next_setpoint;
        if let Some(chart) = self
            .chart
            .filter(|_| is_due && !is_barred && !self.sequence.bars_setpoints())
        {
            self.next_setpoint =
                (self.next_setpoint + self.setpoint_period).max(now + self.setpoint_period / 2.0);
            self.outbox.push_back(Uplink::Setpoint(Setpoint {
                position: chart.swarm_to_local(setpoint.position),
                ..setpoint
            }));
        }
    }
}
