//! An autopilot behind MAVROS. The session is the same as over MAVLink, in MAVROS's words.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use mavlink::dialects::common::{
    MavAutopilot, MavCmd, MavLandedState, MavResult, MavSeverity, MavType,
};

use super::Session;
use super::firmware::Mode;
pub use super::wire::type_mask;
use super::wire::{Downlink, Health, Heartbeat, LandedState, Uplink};
use crate::vehicle::settings::Autopilot;
use crate::vehicle::stack::{Seconds, Setpoint};
use crate::vehicle::{Frame, PoseTelemetry};

/// PX4's own rate of positions on a companion's link, which other users of MAVROS may rely on.
const HIGHEST_RATE: f64 = 30.0;
/// MAVROS's names of the modes in which each firmware starts or is usually found. Only they tell the two apart.
const PX4_MODES: [&str; 6] = [
    "AUTO.",
    "OFFBOARD",
    "POSCTL",
    "ALTCTL",
    "MANUAL",
    "STABILIZED",
];
const ARDUCOPTER_MODES: [&str; 9] = [
    "STABILIZE",
    "ALT_HOLD",
    "LOITER",
    "POSHOLD",
    "GUIDED",
    "AUTO",
    "RTL",
    "LAND",
    "BRAKE",
];

/// MAVROS answers within 5 s of starting on a call. After this long it has lost it.
const CALL_TIMEOUT: Seconds = 15.0;

/// A call of one of MAVROS's services, or a setpoint.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MavrosCommand {
    SetMode(&'static str),
    Arm(bool),
    Takeoff { height: f32 },
    SetMessageRate { message: u32, rate: f32 },
    ReadParameter(&'static str),
    Setpoint(Setpoint),
}

fn name_of(autopilot: Autopilot, mode: Mode) -> &'static str {
    match (autopilot, mode) {
        (Autopilot::Px4, Mode::Hover) => "AUTO.LOITER",
        (Autopilot::Px4, Mode::Land) => "AUTO.LAND",
        _ => autopilot.mode_name(mode),
    }
}

/// A mode that the bridge never asks for gets a number that only differs from the others'.
fn number_of(autopilot: Autopilot, name: &str) -> u32 {
    if let Some(mode) = Mode::ALL
        .into_iter()
        .find(|&mode| name_of(autopilot, mode) == name)
    {
        return autopilot.mode_number(mode);
    }
    let family = if name.starts_with("AUTO.") {
        autopilot.mode_number(Mode::Hover)
    } else {
        0
    };
    family
        | 0x8000
        | u32::from(BuildHasherDefault::<DefaultHasher>::default().hash_one(name) as u16)
}

/// The session with the autopilot behind the MAVROS in `namespace`.
pub fn session(name: &str, namespace: &str, period: Seconds, steers_by_poses: bool) -> Session {
    let sender = format!("PX4 or ArduCopter on {namespace}/state");
    let mut session =
        Session::relayed(name, Autopilot::Px4, sender, HIGHEST_RATE.min(1.0 / period));
    session.steers_by_poses = steers_by_poses;
    session
}

/// Between one MAVROS node and its session.
#[derive(Default)]
pub struct MavrosTranslator {
    autopilot: Option<Autopilot>,
    /// The unanswered call to arm, disarm or take off, and its time. MAVROS queues such calls, so a copy could arm
    /// the vehicle long after the bridge has given up.
    outstanding: Option<(MavCmd, Seconds)>,
    messages: Vec<Downlink>,
}

impl MavrosTranslator {
    /// Takes the state of a connected autopilot.
    pub fn handle_state(&mut self, armed: bool, mode: &str) {
        let autopilot = *self.autopilot.insert(match self.autopilot {
            Some(known) => known,
            None if PX4_MODES.iter().any(|start| mode.starts_with(start)) => Autopilot::Px4,
            None if ARDUCOPTER_MODES.contains(&mode) => Autopilot::Ardupilot,
            None => return,
        });
        let firmware = match autopilot {
            Autopilot::Px4 => MavAutopilot::MAV_AUTOPILOT_PX4,
            Autopilot::Ardupilot => MavAutopilot::MAV_AUTOPILOT_ARDUPILOTMEGA,
        };
        self.messages.push(Downlink::Heartbeat(Heartbeat {
            firmware: firmware as u8,
            airframe: MavType::MAV_TYPE_QUADROTOR as u8,
            mode: number_of(autopilot, mode),
            armed,
        }));
    }

    /// `frame` is the vehicle's.
    pub fn handle_telemetry(&mut self, now: Seconds, frame: &Frame, telemetry: PoseTelemetry) {
        match telemetry {
            PoseTelemetry::Pose(pose) => {
                let pose = frame.pose_to_swarm(pose);
                self.messages
                    .extend(pose.yaw.is_finite().then_some(Downlink::Heading(pose.yaw)));
                self.messages.push(Downlink::Position {
                    position: pose.position,
                    since_boot: pose.stamp.unwrap_or(now),
                });
            }
            PoseTelemetry::Battery { charge, voltage } => {
                self.messages.push(Downlink::Health(Health {
                    battery: Some(charge),
                    voltage,
                    estimator_is_sound: true,
                    may_arm: true,
                }))
            }
        }
    }

    /// `state` is a MAV_LANDED_STATE.
    pub fn handle_landed_state(&mut self, state: u8) {
        self.messages.push(Downlink::Landed(match state {
            _ if state == MavLandedState::MAV_LANDED_STATE_UNDEFINED as u8 => return,
            _ if state == MavLandedState::MAV_LANDED_STATE_ON_GROUND as u8 => LandedState::OnGround,
            _ if state == MavLandedState::MAV_LANDED_STATE_TAKEOFF as u8 => LandedState::TakingOff,
            _ => LandedState::InAir,
        }));
    }

    pub fn handle_text(&mut self, severity: u8, text: String) {
        if severity <= MavSeverity::MAV_SEVERITY_WARNING as u8 {
            self.messages.push(Downlink::Warning {
                text,
                continues: false,
            });
        }
    }

    pub fn handle_parameter(&mut self, name: &str, value: f64) {
        self.messages.push(Downlink::Parameter {
            name: name.into(),
            as_float: value as f32,
            as_integer: None,
        });
    }

    /// Takes the answer to the outstanding call. `result` is a MAV_RESULT.
    pub fn handle_result(&mut self, success: bool, result: u8) {
        // When the autopilot has not answered, the call fails with the result left at ACCEPTED.
        let is_answer = success || result != MavResult::MAV_RESULT_ACCEPTED as u8;
        if let Some((command, _)) = self.outstanding.take().filter(|_| is_answer) {
            self.messages.push(Downlink::Ack {
                command: command as u16,
                result,
            });
        }
    }

    /// What has gathered for the session.
    pub fn take_messages(&mut self, now: Seconds) -> Vec<Downlink> {
        self.outstanding
            .take_if(|(_, since)| now - *since > CALL_TIMEOUT);
        self.messages
            .extend(self.outstanding.map(|_| Downlink::CommandPending));
        std::mem::take(&mut self.messages)
    }

    /// `None` for what MAVROS sends by itself, or cannot send now.
    pub fn translate(&mut self, now: Seconds, message: Uplink) -> Option<MavrosCommand> {
        let (command, autopilot) = match message {
            Uplink::Setpoint(setpoint) => return Some(MavrosCommand::Setpoint(setpoint)),
            Uplink::Command { command, .. } => (command, self.autopilot?),
            Uplink::ReadParameter(name) => return Some(MavrosCommand::ReadParameter(name)),
            _ => return None,
        };
        match command.id {
            MavCmd::MAV_CMD_DO_SET_MODE => {}
            _ if self.outstanding.is_some() => return None,
            MavCmd::MAV_CMD_COMPONENT_ARM_DISARM | MavCmd::MAV_CMD_NAV_TAKEOFF => {
                self.outstanding = Some((command.id, now))
            }
            _ => {}
        }
        Some(match (command.id, command.params) {
            (MavCmd::MAV_CMD_COMPONENT_ARM_DISARM, [arm, ..]) => MavrosCommand::Arm(arm != 0.0),
            (MavCmd::MAV_CMD_NAV_TAKEOFF, [.., height]) => MavrosCommand::Takeoff { height },
            (MavCmd::MAV_CMD_SET_MESSAGE_INTERVAL, [message, interval, ..]) => {
                MavrosCommand::SetMessageRate {
                    message: message as u32,
                    rate: 1e6 / interval,
                }
            }
            _ => {
                let mode = Mode::ALL
                    .into_iter()
                    .find(|&mode| autopilot.mode_command(mode) == command)?;
                MavrosCommand::SetMode(name_of(autopilot, mode))
            }
        })
    }
}
