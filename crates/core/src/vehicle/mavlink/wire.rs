//! The few MAVLink messages that the bridge reads and writes.

use std::collections::VecDeque;
use std::io::{self, Read};

use mavlink::dialects::common as dialect;
use mavlink::dialects::common::{MavCmd, MavMessage};
use mavlink::error::MessageReadError;
use mavlink::{MAVLinkMessageRaw, MAVLinkV2MessageRaw, MavHeader, MavlinkReader, MessageData};

use super::chart::swap_enu_and_ned;
use crate::vehicle::settings::{Autopilot, GeoPoint};
use crate::vehicle::stack::{Point, Seconds, Setpoint};

/// Not 255: ArduPilot would take the bridge for its ground station, and never miss the real one.
const BRIDGE_SYSTEM: u8 = 254;
const ONBOARD_COMPUTER: u8 = 191;
const AUTOPILOT_COMPONENT: u8 = 1;
/// The fields of a setpoint to ignore. With no yaw, ArduCopter turns to face every move, and PX4 drifts.
const IGNORE_YAW_RATE: u16 = 0b1000_0000_0000;
const IGNORE_VELOCITY_AND_ACCELERATION: u16 = 0b0001_1111_1000;

pub const HEARTBEAT: u32 = dialect::HEARTBEAT_DATA::ID;
pub const POSITION: u32 = dialect::LOCAL_POSITION_NED_DATA::ID;
pub const ORIGIN: u32 = dialect::GPS_GLOBAL_ORIGIN_DATA::ID;
pub const LANDED_STATE: u32 = dialect::EXTENDED_SYS_STATE_DATA::ID;
pub const ATTITUDE: u32 = dialect::ATTITUDE_DATA::ID;
pub const HEALTH: u32 = dialect::SYS_STATUS_DATA::ID;
pub const GPS: u32 = dialect::GPS_RAW_INT_DATA::ID;
pub const VERSION: u32 = dialect::AUTOPILOT_VERSION_DATA::ID;
pub const HOME: u32 = dialect::HOME_POSITION_DATA::ID;
pub const ESTIMATOR: u32 = dialect::ESTIMATOR_STATUS_DATA::ID;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Health {
    /// In percent.
    pub battery: Option<f64>,
    pub voltage: Option<f64>,
    pub estimator_is_sound: bool,
    /// Whether its own checks would let it arm, in its present mode.
    pub may_arm: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Heartbeat {
    /// MAV_AUTOPILOT.
    pub firmware: u8,
    /// MAV_TYPE.
    pub airframe: u8,
    pub mode: u32,
    pub armed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LandedState {
    OnGround,
    TakingOff,
    InAir,
}

/// A message from an autopilot. Positions are east, north and up from its own origin.
#[derive(Clone, Debug, PartialEq)]
pub enum Downlink {
    Heartbeat(Heartbeat),
    Position {
        position: Point,
        since_boot: Seconds,
    },
    Origin(GeoPoint),
    Landed(LandedState),
    /// `result` is a MAV_RESULT.
    Ack {
        command: u16,
        result: u8,
    },
    /// A long text comes in pieces.
    Warning {
        text: String,
        continues: bool,
    },
    /// Radians anticlockwise from east.
    Heading(f64),
    Health(Health),
    /// The horizontal accuracy of its GPS fix, in metres.
    Accuracy(f64),
    Home(Point),
    /// The firmware's major and minor version.
    Release([u8; 2]),
    /// ESTIMATOR_STATUS_FLAGS.
    Estimator(u16),
    /// PX4 sends the bytes of an integer as they are, and ArduPilot converts it. So both readings are kept.
    Parameter {
        name: String,
        as_float: f32,
        as_integer: Option<i32>,
    },
    /// From the link: a second address sends with this system id.
    DuplicateSender,
    /// From MAVROS: whether its plugins take setpoints with a velocity, and tell parameters.
    Plugins {
        feed_forward: bool,
        parameters: bool,
    },
    /// From MAVROS: it still waits for the autopilot's answer to arming, disarming or a takeoff.
    CommandPending,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Command {
    pub id: MavCmd,
    pub params: [f32; 7],
}

impl Command {
    pub fn new(id: MavCmd, leading: &[f32]) -> Self {
        let mut params = [0.0; 7];
        params[..leading.len()].copy_from_slice(leading);
        Self { id, params }
    }

    /// Asks for one message.
    pub fn request(message: u32) -> Self {
        Self::new(MavCmd::MAV_CMD_REQUEST_MESSAGE, &[message as f32])
    }

    /// For a command that is not resent.
    pub fn once(self) -> Uplink {
        Uplink::Command {
            command: self,
            confirmation: 0,
        }
    }
}

/// A message to an autopilot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Uplink {
    Heartbeat,
    /// PX4 sends its texts only on a link on which it has heard one.
    GroundStationHeartbeat,
    Command {
        command: Command,
        confirmation: u8,
    },
    ReadParameter(&'static str),
    Setpoint(Setpoint),
}

/// MAVROS takes the same mask.
pub fn type_mask(setpoint: &Setpoint) -> u16 {
    match setpoint.feed_forward {
        Some(_) => IGNORE_YAW_RATE,
        None => IGNORE_YAW_RATE | IGNORE_VELOCITY_AND_ACCELERATION,
    }
}

/// Between clockwise from north and anticlockwise from east; the change is its own inverse.
fn swap_yaw(yaw: f64) -> f64 {
    yaw.cos().atan2(yaw.sin())
}

/// Bytes that wait for the rest of their frame.
#[derive(Default)]
struct Backlog(VecDeque<u8>);

impl Read for Backlog {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.0.is_empty() {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        self.0.read(buffer)
    }
}

/// Finds the frames of either MAVLink version in one sender's bytes, however they are cut.
pub struct Decoder(MavlinkReader<Backlog>);

impl Default for Decoder {
    fn default() -> Self {
        Self(MavlinkReader::new(Backlog::default()))
    }
}

impl Decoder {
    /// The messages that `bytes` complete, with their senders' system ids.
    pub fn feed(&mut self, bytes: &[u8]) -> Vec<(u8, Downlink)> {
        self.0.get_mut().0.extend(bytes);
        let frames = std::iter::repeat_with(|| self.0.read_any_raw_message::<MavMessage>());
        let complete = frames.take_while(|frame| !matches!(frame, Err(MessageReadError::Io(_))));
        complete.filter_map(|frame| decode(&frame.ok()?)).collect()
    }
}

/// The system id and the content of a frame, if an autopilot sent it and the bridge has a use for it.
pub fn decode(frame: &MAVLinkMessageRaw) -> Option<(u8, Downlink)> {
    // Cameras and gimbals share their vehicle's system id, and send heartbeats too.
    if frame.component_id() != AUTOPILOT_COMPONENT {
        return None;
    }
    let system_id = frame.system_id().try_into().ok()?;
    // MAVLink 2 leaves out trailing zeros.
    let byte = |at: usize| frame.payload().get(at).copied().unwrap_or(0);
    let word = |at: usize| u32::from_le_bytes([0, 1, 2, 3].map(|offset| byte(at + offset)));
    let message = match frame.message_id() {
        // The crate refuses a message with an enum value that it does not know. A newer firmware
        // must not be able to hide a change of mode or a refusal that way.
        HEARTBEAT => Downlink::Heartbeat(Heartbeat {
            mode: word(0),
            airframe: byte(4),
            firmware: byte(5),
            armed: byte(6) & dialect::MavModeFlag::MAV_MODE_FLAG_SAFETY_ARMED.bits() != 0,
        }),
        dialect::COMMAND_ACK_DATA::ID
            if [0, BRIDGE_SYSTEM, system_id].contains(&byte(8))
                && [0, ONBOARD_COMPUTER].contains(&byte(9)) =>
        {
            Downlink::Ack {
                command: u16::from_le_bytes([0, 1].map(byte)),
                result: byte(2),
            }
        }
        POSITION => {
            let data: dialect::LOCAL_POSITION_NED_DATA = parse(frame)?;
            Downlink::Position {
                position: swap_enu_and_ned([data.x, data.y, data.z].map(f64::from).into()),
                since_boot: f64::from(data.time_boot_ms) / 1e3,
            }
        }
        GPS => Downlink::Accuracy(f64::from(word(34)) / 1e3),
        HEALTH => {
            use dialect::MavSysStatusSensor as Part;
            let (present, enabled, healthy) = (word(0), word(4), word(8));
            let checks = Part::MAV_SYS_STATUS_PREARM_CHECK.bits();
            let millivolts = u16::from_le_bytes([14, 15].map(byte));
            let estimator = Part::MAV_SYS_STATUS_AHRS.bits();
            Downlink::Health(Health {
                battery: Some(byte(30))
                    .filter(|&charge| charge <= 100)
                    .map(f64::from),
                estimator_is_sound: enabled & estimator == 0 || healthy & estimator != 0,
                voltage: (1..u16::MAX)
                    .contains(&millivolts)
                    .then(|| f64::from(millivolts) / 1e3),
                // ArduCopter's checks never pass when they are turned off. PX4 sets only the bit of their health.
                may_arm: (healthy | (present & !enabled)) & checks != 0,
            })
        }
        VERSION => Downlink::Release([byte(19), byte(18)]),
        ESTIMATOR => Downlink::Estimator(word(40) as u16),
        ATTITUDE => {
            let yaw = f64::from(parse::<dialect::ATTITUDE_DATA>(frame)?.yaw);
            yaw.is_finite().then(|| Downlink::Heading(swap_yaw(yaw)))?
        }
        HOME => {
            let data: dialect::HOME_POSITION_DATA = parse(frame)?;
            let home = swap_enu_and_ned([data.x, data.y, data.z].map(f64::from).into());
            home.norm().is_finite().then_some(Downlink::Home(home))?
        }
        dialect::PARAM_VALUE_DATA::ID => {
            let data: dialect::PARAM_VALUE_DATA = parse(frame)?;
            Downlink::Parameter {
                name: data.param_id.to_str().ok()?.into(),
                as_float: data.param_value,
                as_integer: (data.param_type == dialect::MavParamType::MAV_PARAM_TYPE_INT32)
                    .then(|| word(0).cast_signed()),
            }
        }
        ORIGIN => {
            let data: dialect::GPS_GLOBAL_ORIGIN_DATA = parse(frame)?;
            // Zeros stand for an estimator that has no origin yet.
            ((data.latitude, data.longitude) != (0, 0)).then_some(Downlink::Origin(GeoPoint {
                latitude: f64::from(data.latitude) / 1e7,
                longitude: f64::from(data.longitude) / 1e7,
                altitude: f64::from(data.altitude) / 1e3,
            }))?
        }
        LANDED_STATE => {
            use dialect::MavLandedState as State;
            Downlink::Landed(
                match parse::<dialect::EXTENDED_SYS_STATE_DATA>(frame)?.landed_state {
                    State::MAV_LANDED_STATE_UNDEFINED => return None,
                    State::MAV_LANDED_STATE_ON_GROUND => LandedState::OnGround,
                    State::MAV_LANDED_STATE_TAKEOFF => LandedState::TakingOff,
                    State::MAV_LANDED_STATE_IN_AIR | State::MAV_LANDED_STATE_LANDING => {
                        LandedState::InAir
                    }
                },
            )
        }
        dialect::STATUSTEXT_DATA::ID => {
            let data: dialect::STATUSTEXT_DATA = parse(frame)?;
            let text = data.text.to_str().ok()?.replace(char::is_control, " ");
            let is_grave = data.severity as u8 <= dialect::MavSeverity::MAV_SEVERITY_WARNING as u8;
            is_grave.then_some(Downlink::Warning {
                text,
                continues: data.chunk_seq > 0,
            })?
        }
        _ => return None,
    };
    Some((system_id, message))
}

fn parse<Data: MessageData>(frame: &MAVLinkMessageRaw) -> Option<Data> {
    Data::deser(frame.version(), frame.payload()).ok()
}

/// A MAVLink 2 frame for the autopilot with the id `target_system`.
pub fn encode(
    message: Uplink,
    autopilot: Autopilot,
    target_system: u8,
    sequence: u8,
    now: Seconds,
) -> MAVLinkV2MessageRaw {
    let target_component = AUTOPILOT_COMPONENT;
    let message = match message {
        Uplink::Heartbeat | Uplink::GroundStationHeartbeat => {
            MavMessage::HEARTBEAT(dialect::HEARTBEAT_DATA {
                custom_mode: 0,
                mavtype: match message {
                    Uplink::Heartbeat => dialect::MavType::MAV_TYPE_ONBOARD_CONTROLLER,
                    _ => dialect::MavType::MAV_TYPE_GCS,
                },
                autopilot: dialect::MavAutopilot::MAV_AUTOPILOT_INVALID,
                base_mode: dialect::MavModeFlag::empty(),
                system_status: dialect::MavState::MAV_STATE_ACTIVE,
                mavlink_version: 3,
            })
        }
        Uplink::Command {
            command,
            confirmation,
        } => {
            let [param1, param2, param3, param4, param5, param6, param7] = command.params;
            MavMessage::COMMAND_LONG(dialect::COMMAND_LONG_DATA {
                param1,
                param2,
                param3,
                param4,
                param5,
                param6,
                param7,
                command: command.id,
                target_system,
                target_component,
                confirmation,
            })
        }
        Uplink::ReadParameter(name) => {
            MavMessage::PARAM_REQUEST_READ(dialect::PARAM_REQUEST_READ_DATA {
                param_index: -1,
                target_system,
                target_component,
                param_id: name.into(),
            })
        }
        Uplink::Setpoint(setpoint) => {
            let motion = setpoint.feed_forward.unwrap_or_default();
            let [[x, y, z], [vx, vy, vz], [afx, afy, afz]] =
                [setpoint.position, motion.velocity, motion.acceleration]
                    .map(|vector| swap_enu_and_ned(vector).cast::<f32>().into());
            MavMessage::SET_POSITION_TARGET_LOCAL_NED(dialect::SET_POSITION_TARGET_LOCAL_NED_DATA {
                time_boot_ms: (now * 1e3) as u64 as u32,
                x,
                y,
                z,
                vx,
                vy,
                vz,
                afx,
                afy,
                afz,
                yaw: swap_yaw(setpoint.yaw) as f32,
                yaw_rate: 0.0,
                type_mask: dialect::PositionTargetTypemask::from_bits_retain(type_mask(&setpoint)),
                target_system,
                target_component,
                coordinate_frame: dialect::MavFrame::MAV_FRAME_LOCAL_NED,
            })
        }
    };
    // With SYSID_ENFORCE, ArduCopter hears only its ground station and its own components. It needs no heartbeat, and
    // passes any on to its other links, where a program could take one with its id for its own.
    let is_component =
        autopilot == Autopilot::Ardupilot && !matches!(message, MavMessage::HEARTBEAT(_));
    let system_id = if is_component {
        target_system
    } else {
        BRIDGE_SYSTEM
    };
    let header = MavHeader {
        system_id: system_id.into(),
        component_id: ONBOARD_COMPUTER,
        sequence,
    };
    let mut frame = MAVLinkV2MessageRaw::new();
    frame.serialize_message(header, &message);
    frame
}
