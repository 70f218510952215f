//! Where ArduCopter and PX4 differ.

use mavlink::dialects::common::{MavAutopilot, MavCmd};

use super::error::AutopilotError;
use super::sequence::Step;
use super::wire::{Command, Heartbeat};
use crate::vehicle::settings::Autopilot;
use crate::vehicle::stack::Maneuver;

/// The MAV_TYPEs of ArduCopter's airframes. ArduPilot's other vehicles number their modes differently.
const COPTERS: [u8; 9] = [2, 3, 4, 13, 14, 15, 29, 35, 43];
/// MAV_MODE_FLAG_CUSTOM_MODE_ENABLED.
const CUSTOM_MODE: f32 = 1.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    /// It follows setpoints.
    Follow,
    Hover,
    Land,
}

/// PX4's main mode for everything that it flies by itself.
const PX4_AUTO: u8 = 4;

impl Mode {
    pub const ALL: [Self; 3] = [Self::Follow, Self::Hover, Self::Land];
}

impl Autopilot {
    /// The mode's name, its number, and PX4's submode.
    fn describe(self, mode: Mode) -> (&'static str, u8, u8) {
        match (self, mode) {
            (Self::Px4, Mode::Follow) => ("OFFBOARD", 6, 0),
            (Self::Px4, Mode::Hover) => ("Hold", PX4_AUTO, 3),
            (Self::Px4, Mode::Land) => ("Land", PX4_AUTO, 6),
            (Self::Ardupilot, Mode::Follow) => ("GUIDED", 4, 0),
            // LOITER would obey the pilot's throttle stick, which often rests at the bottom.
            (Self::Ardupilot, Mode::Hover) => ("BRAKE", 17, 0),
            (Self::Ardupilot, Mode::Land) => ("LAND", 9, 0),
        }
    }

    pub(super) fn mode_name(self, mode: Mode) -> &'static str {
        self.describe(mode).0
    }

    /// The mode as a heartbeat reports it.
    pub(super) fn mode_number(self, mode: Mode) -> u32 {
        let (_, main, sub) = self.describe(mode);
        match self {
            Self::Px4 => u32::from_le_bytes([0, 0, main, sub]),
            Self::Ardupilot => main.into(),
        }
    }

    /// Whether a pilot may be steering in this mode, or has chosen it. PX4 enters its own modes when setpoints stop.
    pub(super) fn is_piloted(self, number: u32) -> bool {
        let is_automatic = self == Self::Px4 && number.to_le_bytes()[2] == PX4_AUTO;
        !is_automatic
            && Mode::ALL
                .iter()
                .all(|&mode| self.mode_number(mode) != number)
    }

    pub(super) fn mode_command(self, mode: Mode) -> Command {
        let (_, main, sub) = self.describe(mode);
        Command::new(
            MavCmd::MAV_CMD_DO_SET_MODE,
            &[CUSTOM_MODE, main.into(), sub.into()],
        )
    }

    /// The steps of a maneuver, in the order that the firmware needs.
    pub(super) fn steps(self, maneuver: Maneuver) -> Vec<Step> {
        let follow = Step::Mode(Mode::Follow);
        match (self, maneuver) {
            (Self::Px4, Maneuver::Arm) => vec![Step::WarmUp, follow, Step::Arm],
            (Self::Px4, Maneuver::TakeControl) => vec![Step::WarmUp, follow, Step::Brake],
            // It takes off in OFFBOARD as the setpoint rises, which needs no global position.
            (Self::Px4, Maneuver::Takeoff(_)) => Vec::new(),
            (Self::Ardupilot, Maneuver::Arm) => vec![follow, Step::Arm],
            (Self::Ardupilot, Maneuver::TakeControl) => vec![follow],
            (Self::Ardupilot, Maneuver::Takeoff(height)) => {
                vec![Step::Takeoff(height), Step::Climb]
            }
            (_, Maneuver::Check) => vec![Step::Inspect],
            (_, Maneuver::Disarm) => vec![Step::Disarm],
            (_, Maneuver::Resume) => vec![Step::AwaitHeartbeat, Step::AwaitFollowMode, Step::Brake],
            (_, Maneuver::Land) => vec![Step::ConfirmMode, Step::Mode(Mode::Land)],
            (_, Maneuver::Hover) => vec![Step::ConfirmMode, Step::Mode(Mode::Hover)],
            (_, Maneuver::LetGo) => Vec::new(),
        }
    }

    /// Fails unless the heartbeat comes from this firmware, whose mode numbers the bridge sends.
    pub(super) fn recognise(self, heartbeat: Heartbeat) -> Result<(), AutopilotError> {
        let (id, name) = match self {
            Self::Px4 => (MavAutopilot::MAV_AUTOPILOT_PX4, "PX4"),
            Self::Ardupilot => (MavAutopilot::MAV_AUTOPILOT_ARDUPILOTMEGA, "ArduCopter"),
        };
        if heartbeat.firmware == id as u8
            && (self == Self::Px4 || COPTERS.contains(&heartbeat.airframe))
        {
            return Ok(());
        }
        Err(AutopilotError::WrongFirmware {
            wanted: name,
            firmware: heartbeat.firmware,
            airframe: heartbeat.airframe,
        })
    }
}
