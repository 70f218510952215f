//! The conversation with one autopilot.

use std::collections::VecDeque;

use super::firmware::Mode;
use super::procedure::{Evidence, Procedure};
use super::telemetry::Telemetry;
use super::trouble::Trouble;
use super::wire::{Heard, Heartbeat, LandedState, Said};
use crate::vehicle::frame::offset_between;
use crate::vehicle::settings::{Autopilot, GeoPoint, MavlinkVehicle};
use crate::vehicle::stack::{
    Condition, Habits, Maneuver, Point, Pose, Progress, Seconds, Setpoint, Stack,
};

/// Four missed heartbeats at the usual rate.
const LINK_TIMEOUT: Seconds = 4.5;
/// A clock that falls back by more than this belongs to an autopilot that has restarted.
const REBOOT_GAP: Seconds = 2.0;
/// Beyond this many metres from the swarm's origin, one of the two origins is wrong.
const FARTHEST_ORIGIN: f64 = 10_000.0;
/// How long a second sender with the same system id is remembered.
const TWIN_MEMORY: Seconds = 3.0;

pub struct Dialogue {
    name: String,
    autopilot: Autopilot,
    system_id: u8,
    link: String,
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
    /// The autopilot's newest warning since the maneuver began.
    warning: Option<String>,
    procedure: Procedure,
    telemetry: Telemetry,
    setpoint_period: Seconds,
    next_setpoint: Seconds,
    poses: VecDeque<(Seconds, Pose)>,
    outbox: VecDeque<Said>,
}

impl Dialogue {
    /// `rate` is that of positions and setpoints.
    pub fn new(name: &str, autopilot: Autopilot, vehicle: &MavlinkVehicle, rate: f64) -> Self {
        Self {
            name: name.into(),
            autopilot,
            system_id: vehicle.system_id,
            link: vehicle.link.clone(),
            surveyed: vehicle.offset.map(Point::from),
            origin: None,
            swarm_origin: None,
            offset: None,
            heartbeat: None,
            landed: None,
            since_boot: 0.0,
            twin_heard: None,
            warning: None,
            procedure: Procedure::new(autopilot, Vec::new(), None),
            telemetry: Telemetry::new(autopilot, rate),
            setpoint_period: 1.0 / rate,
            next_setpoint: f64::NEG_INFINITY,
            poses: VecDeque::new(),
            outbox: VecDeque::new(),
        }
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    /// The origin of the vehicle's estimator, which is not its home.
    pub(super) fn origin(&self) -> Option<GeoPoint> {
        self.origin.filter(|_| self.surveyed.is_none())
    }

    pub(super) fn set_swarm_origin(&mut self, origin: GeoPoint) {
        self.swarm_origin = Some(origin);
    }

    /// Notes that a second sender uses this vehicle's system id.
    pub(super) fn handle_twin(&mut self, now: Seconds) {
        self.twin_heard = Some(now);
    }

    pub(super) fn handle(&mut self, now: Seconds, heard: Heard) {
        self.telemetry.count(&heard);
        match heard {
            Heard::Heartbeat(heartbeat) => self.heartbeat = Some((now, heartbeat)),
            Heard::Origin(origin) => self.origin = Some(origin),
            Heard::Landed(state) => self.landed = Some(state),
            Heard::Ack { command, result } => self.procedure.handle_ack(now, command, result),
            Heard::Warning(text) => {
                if self.warning.as_ref() != Some(&text) {
                    log::warn!("{}'s autopilot says: {text}", self.name);
                }
                self.warning = Some(text);
            }
            Heard::Position {
                position,
                since_boot,
            } => {
                if std::mem::replace(&mut self.since_boot, since_boot) > since_boot + REBOOT_GAP {
                    (self.origin, self.landed, self.offset) = (None, None, None);
                }
                if let Ok(offset) = self.find_offset() {
                    self.offset = Some(offset);
                    let pose = Pose {
                        position: position + offset,
                        yaw: 0.0,
                        stamp: Some(since_boot),
                    };
                    self.poses.push_back((now, pose));
                }
            }
        }
    }

    /// The next message for the autopilot.
    pub(super) fn poll_said(&mut self, now: Seconds) -> Option<Said> {
        if self.contact(now).is_ok() {
            let has_origin = self.surveyed.is_none().then_some(self.origin.is_some());
            self.outbox.extend(self.telemetry.review(now, has_origin));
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
            _ => Err(Trouble::NoHeartbeat {
                system_id: self.system_id,
                link: self.link.to_string(),
            }),
        }
    }

    fn unfitness(&self, now: Seconds) -> Option<String> {
        if self.twin_heard.is_some_and(|time| now - time < TWIN_MEMORY) {
            return Some(format!(
                "two vehicles on {} use system id {}",
                self.link, self.system_id
            ));
        }
        let unknown = || {
            self.landed
                .is_none()
                .then(|| "it has not said whether it has landed".into())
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
            lands: true,
            steers_by_poses: true,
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
            },
        }
    }

    fn poll_pose(&mut self) -> Option<(Seconds, Pose)> {
        self.poses.pop_front()
    }

    fn begin(&mut self, _: Seconds, maneuver: Maneuver) {
        let mode = self.heartbeat.map(|(_, heartbeat)| heartbeat.mode);
        self.procedure = Procedure::new(self.autopilot, self.autopilot.steps(maneuver), mode);
        self.warning = None;
    }

    fn advance(&mut self, now: Seconds) -> Progress {
        match self.contact(now) {
            Ok(heartbeat) => {
                let evidence = Evidence {
                    heartbeat,
                    landed: self.landed,
                };
                self.outbox.extend(self.procedure.advance(now, evidence));
            }
            Err(cause) => self.procedure.fail(&cause),
        }
        match (self.procedure.progress(), &self.warning) {
            (Progress::Failed(cause), Some(warning)) => {
                Progress::Failed(format!("{cause}: {warning}"))
            }
            (progress, _) => progress,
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
        if let Some(offset) = self.offset.filter(|_| is_due && !is_unwelcome) {
            self.next_setpoint =
                (self.next_setpoint + self.setpoint_period).max(now + self.setpoint_period / 2.0);
            self.outbox
                .push_back(Said::Setpoint(setpoint.position - offset));
        }
    }
}
