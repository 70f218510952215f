//! An autopilot behind MAVROS. The session is the same as over MAVLink, in MAVROS's words.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use mavlink::dialects::common::{MavAutopilot, MavCmd, MavLandedState, MavSeverity, MavType};

use super::Session;
use super::firmware::Mode;
pub use super::wire::type_mask;
use super::wire::{Downlink, Health, Heartbeat, LandedState, Uplink};
use crate::vehicle::settings::Autopilot;
use crate::vehicle::stack::{Finding, Pose, Seconds, Setpoint};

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

/// A call of one of MAVROS's services, or a setpoint.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MavrosCommand {
    SetMode(&'static str),
    Arm(bool),
    Takeoff { height: f32 },
    SetMessageRate { message: u32, rate: f32 },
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

/// One MAVROS node. It feeds and drains the vehicle's session.
pub struct MavrosTranslator {
    name: String,
    namespace: String,
    rate: f64,
    is_identified: bool,
}

impl MavrosTranslator {
    pub fn new(name: &str, namespace: &str, period: Seconds) -> (Self, Session) {
        let translator = Self {
            name: name.into(),
            namespace: namespace.into(),
            rate: HIGHEST_RATE.min(1.0 / period),
            is_identified: false,
        };
        let session = translator.session(Autopilot::Px4);
        (translator, session)
    }

    fn session(&self, autopilot: Autopilot) -> Session {
        let sender = format!("PX4 or ArduCopter on {}/state", self.namespace);
        let mut session = Session::relayed(&self.name, autopilot, sender, self.rate);
        session.monitor.link = Some(Finding::Warning(
            "its failsafes and its estimator are not checked through MAVROS".into(),
        ));
        session
    }

    /// Takes the state of a connected autopilot.
    pub fn handle_state(&mut self, now: Seconds, session: &mut Session, armed: bool, mode: &str) {
        if !self.is_identified {
            let autopilot = match mode {
                _ if PX4_MODES.iter().any(|start| mode.starts_with(start)) => Autopilot::Px4,
                _ if ARDUCOPTER_MODES.contains(&mode) => Autopilot::Ardupilot,
                _ => return,
            };
            let steers_by_poses = session.steers_by_poses;
            (*session, self.is_identified) = (self.session(autopilot), true);
            session.steers_by_poses = steers_by_poses;
        }
        let firmware = match session.autopilot {
            Autopilot::Px4 => MavAutopilot::MAV_AUTOPILOT_PX4,
            Autopilot::Ardupilot => MavAutopilot::MAV_AUTOPILOT_ARDUPILOTMEGA,
        };
        let heartbeat = Heartbeat {
            firmware: firmware as u8,
            airframe: MavType::MAV_TYPE_QUADROTOR as u8,
            mode: number_of(session.autopilot, mode),
            armed,
        };
        session.handle(now, Downlink::Heartbeat(heartbeat));
    }
}

impl Session {
    pub fn handle_pose(&mut self, now: Seconds, pose: Pose) {
        if pose.yaw.is_finite() {
            self.handle(now, Downlink::Heading(pose.yaw));
        }
        self.handle(
            now,
            Downlink::Position {
                position: pose.position,
                since_boot: pose.stamp.unwrap_or(now),
            },
        );
    }

    /// `state` is a MAV_LANDED_STATE.
    pub fn handle_landed_state(&mut self, now: Seconds, state: u8) {
        let state = match state {
            _ if state == MavLandedState::MAV_LANDED_STATE_UNDEFINED as u8 => return,
            _ if state == MavLandedState::MAV_LANDED_STATE_ON_GROUND as u8 => LandedState::OnGround,
            _ if state == MavLandedState::MAV_LANDED_STATE_TAKEOFF as u8 => LandedState::TakingOff,
            _ => LandedState::InAir,
        };
        self.handle(now, Downlink::Landed(state));
    }

    /// `charge` is in percent.
    pub fn handle_battery(&mut self, now: Seconds, charge: f64) {
        self.handle(
            now,
            Downlink::Health(Health {
                battery: Some(charge),
                estimator_is_sound: true,
                may_arm: true,
            }),
        );
    }

    pub fn handle_text(&mut self, now: Seconds, severity: u8, text: String) {
        if severity <= MavSeverity::MAV_SEVERITY_WARNING as u8 {
            self.handle(
                now,
                Downlink::Warning {
                    text,
                    continues: false,
                },
            );
        }
    }

    /// Takes the MAV_RESULT that a service has returned.
    pub fn handle_result(&mut self, now: Seconds, order: MavrosCommand, result: u8) {
        let command = match order {
            MavrosCommand::Arm(_) => MavCmd::MAV_CMD_COMPONENT_ARM_DISARM,
            MavrosCommand::Takeoff { .. } => MavCmd::MAV_CMD_NAV_TAKEOFF,
            _ => return,
        };
        self.handle(
            now,
            Downlink::Ack {
                command: command as u16,
                result,
            },
        );
    }

    pub fn poll_order(&mut self, now: Seconds) -> Option<MavrosCommand> {
        let autopilot = self.autopilot;
        std::iter::from_fn(|| self.poll_said(now)).find_map(|message| match message {
            Uplink::Setpoint(setpoint) => Some(MavrosCommand::Setpoint(setpoint)),
            Uplink::Command { command, .. } => match (command.id, command.params) {
                (MavCmd::MAV_CMD_COMPONENT_ARM_DISARM, [arm, ..]) => {
                    Some(MavrosCommand::Arm(arm != 0.0))
                }
                (MavCmd::MAV_CMD_NAV_TAKEOFF, [.., height]) => {
                    Some(MavrosCommand::Takeoff { height })
                }
                (MavCmd::MAV_CMD_SET_MESSAGE_INTERVAL, [message, interval, ..]) => {
                    Some(MavrosCommand::SetMessageRate {
                        message: message as u32,
                        rate: 1e6 / interval,
                    })
                }
                _ => {
                    let mode = Mode::ALL
                        .into_iter()
                        .find(|&mode| autopilot.mode_command(mode) == command)?;
                    Some(MavrosCommand::SetMode(name_of(autopilot, mode)))
                }
            },
            _ => None,
        })
    }
}
