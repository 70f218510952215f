//! The scenario's `bridge:` block: which real vehicle each agent flies.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A key path under `bridge`, and what is wrong there.
type Mistake = (String, String);

/// The one pose topic that vehicles may share.
pub const TF_TOPIC: &str = "/tf";

/// How the bridges reach real vehicles. The simulator ignores this block.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct BridgeSettings {
    /// Metres that `takeoff` climbs from where the vehicle stands.
    pub takeoff_height: f64,
    /// What flying vehicles do when the bridge ends, as on Ctrl-C. Default: hold. The `pose` bridge
    /// has no choice: Crazyflies land, and other vehicles keep their last setpoint.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub on_exit: Option<ExitAction>,
    /// Seconds without a position after which a vehicle holds.
    pub pose_timeout: f64,
    /// Metres that a position may move between two reports, beyond what the speed limit explains.
    /// More is a jump in the estimate, and the vehicle holds.
    pub max_jump: f64,
    /// Metres between a vehicle and its setpoint at which it counts as not following.
    /// Default: 1 m plus 1.5 times the distance by which it trails at full speed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_tracking_error: Option<f64>,
    /// Vehicles for `plant:=mavlink`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mavlink: Option<MavlinkSettings>,
    /// Vehicles for `plant:=pose`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pose: Option<PoseSettings>,
}

impl Default for BridgeSettings {
    fn default() -> Self {
        Self {
            takeoff_height: 1.0,
            on_exit: None,
            pose_timeout: 0.5,
            max_jump: 0.5,
            max_tracking_error: None,
            mavlink: None,
            pose: None,
        }
    }
}

/// The state in which the bridge leaves flying vehicles.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ExitAction {
    /// Hover in place.
    Hold,
    /// Land in place.
    Land,
}

impl ExitAction {
    pub fn name(self) -> &'static str {
        match self {
            Self::Hold => "hold",
            Self::Land => "land",
        }
    }
}

/// Autopilots that the bridge talks MAVLink to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct MavlinkSettings {
    /// The firmware on the vehicles. One that reports another is not flown.
    pub autopilot: Autopilot,
    /// The place on Earth of the swarm frame's zero. Default: the first vehicle's estimator origin.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub origin: Option<GeoPoint>,
    /// Positions and setpoints a second, to spare a slow radio. Default: one a round, at most 50.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rate: Option<f64>,
    /// One vehicle for each agent, by the agent's name.
    pub vehicles: BTreeMap<String, MavlinkVehicle>,
}

/// An autopilot firmware.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Autopilot {
    /// PX4, flown in OFFBOARD.
    Px4,
    /// ArduCopter, flown in GUIDED.
    Ardupilot,
}

/// A place on Earth (WGS 84).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct GeoPoint {
    /// Degrees north.
    pub latitude: f64,
    /// Degrees east.
    pub longitude: f64,
    /// Metres above mean sea level.
    pub altitude: f64,
}

/// One MAVLink vehicle.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct MavlinkVehicle {
    /// `udpin:HOST:PORT`, `udpout:HOST:PORT`, `tcp:HOST:PORT` or `serial:DEVICE:BAUD`.
    /// Vehicles may share a link.
    pub link: String,
    /// The autopilot's MAVLink system id, different on every vehicle.
    pub system_id: u8,
    /// Where its local zero lies in the swarm frame (metres, ENU), for flight without GPS.
    /// Default: found from the origin that it reports.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub offset: Option<[f64; 3]>,
}

/// Vehicles that the bridge reaches through ROS 2 topics.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PoseSettings {
    /// The drone stack, which decides the topics and the messages.
    pub preset: Preset,
    /// The frame id on setpoints. Default: `earth` for aerostack2, `world` for crazyswarm2, else `map`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub frame_id: Option<String>,
    /// One vehicle for each agent, by the agent's name.
    pub vehicles: BTreeMap<String, PoseVehicle>,
}

/// A ROS 2 drone stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Preset {
    /// `local_position/pose` in, `setpoint_position/local` out.
    Mavros,
    /// `self_localization/pose` in, `motion_reference/pose` and `motion_reference/twist` out.
    Aerostack2,
    /// `pose` in, `cmd_full_state` out, and Crazyswarm2's services.
    Crazyswarm2,
    /// PoseStamped in and out, on topics that each vehicle names.
    Custom,
}

/// One vehicle behind ROS 2 topics.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PoseVehicle {
    /// The namespace of the preset's topics, such as `/uav1/mavros` or `/cf1`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub namespace: Option<String>,
    /// The topic of its position (PoseStamped), in place of the preset's. With `/tf`, the position
    /// is that of the frame named like the last part of `namespace`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pose_topic: Option<String>,
    /// The topic of its setpoint, in place of the preset's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub setpoint_topic: Option<String>,
    /// Where the zero of its frame lies in the swarm frame (metres, ENU). Required for mavros,
    /// where every vehicle has a zero of its own. Default: no offset.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub offset: Option<[f64; 3]>,
    /// Degrees that its frame is turned from the swarm frame, anticlockwise seen from above.
    #[serde(default)]
    pub rotation: f64,
}

impl BridgeSettings {
    /// Checks the block against the scenario's agents.
    pub fn validate(&self, agent_names: &[String]) -> Result<(), Mistake> {
        let positive = [
            ("takeoff_height", Some(self.takeoff_height)),
            ("pose_timeout", Some(self.pose_timeout)),
            ("max_jump", Some(self.max_jump)),
            ("max_tracking_error", self.max_tracking_error),
        ];
        for (key, value) in positive {
            if let Some(value) = value.filter(|value| !(*value > 0.0 && *value <= 1000.0)) {
                return mistake(
                    key,
                    format!("must be above 0 and at most 1000, not {value}"),
                );
            }
        }
        if self.mavlink.is_none() && self.pose.is_none() {
            return mistake("pose", "is missing: give `pose`, `mavlink` or both");
        }
        if let Some(mavlink) = &self.mavlink {
            mavlink
                .validate(agent_names)
                .map_err(|error| under("mavlink", error))?;
        }
        if let Some(pose) = &self.pose {
            pose.validate(agent_names)
                .map_err(|error| under("pose", error))?;
        }
        match (&self.pose, &self.mavlink, self.on_exit) {
            (Some(pose), None, Some(action)) if action != pose.preset.exit_action() => {
                let cause = "is not possible with this preset: Crazyflies always land, \
                    and other vehicles keep their last setpoint";
                mistake("on_exit", cause)
            }
            _ => Ok(()),
        }
    }
}

impl Preset {
    /// The only thing that the bridge can make this stack do when it ends.
    pub fn exit_action(self) -> ExitAction {
        if self == Self::Crazyswarm2 {
            ExitAction::Land
        } else {
            ExitAction::Hold
        }
    }
}

impl MavlinkSettings {
    fn validate(&self, agent_names: &[String]) -> Result<(), Mistake> {
        check_one_vehicle_per_agent(&self.vehicles, agent_names)?;
        if let Some(rate) = self.rate.filter(|rate| !(5.0..=200.0).contains(rate)) {
            return mistake("rate", format!("must be 5 to 200 a second, not {rate}"));
        }
        if let Some(origin) = &self.origin {
            let limits = [
                ("origin.latitude", origin.latitude, 89.0),
                ("origin.longitude", origin.longitude, 180.0),
                ("origin.altitude", origin.altitude, 10_000.0),
            ];
            for (key, value, limit) in limits {
                if !(-limit..=limit).contains(&value) {
                    return mistake(key, format!("must be within ±{limit}, not {value}"));
                }
            }
        }
        let mut owners = BTreeMap::new();
        for (agent, vehicle) in &self.vehicles {
            let key = |field| format!("vehicles.{agent}.{field}");
            if let Err(cause) = vehicle.link.parse::<LinkAddress>() {
                return mistake(key("link"), cause);
            }
            if matches!(vehicle.system_id, 0 | 254 | 255) {
                let cause = "must be 1 to 253: 254 is the bridge, and 255 a ground station";
                return mistake(key("system_id"), cause);
            }
            if let Some(other) = owners.insert(vehicle.system_id, agent) {
                let cause = format!("is also {other}'s: give every autopilot an id of its own");
                return mistake(key("system_id"), cause);
            }
            check_finite(key("offset"), vehicle.offset.iter().flatten())?;
        }
        let surveyed = self
            .vehicles
            .values()
            .filter(|vehicle| vehicle.offset.is_some())
            .count();
        if self.origin.is_none() && surveyed != 0 && surveyed != self.vehicles.len() {
            return mistake(
                "origin",
                "is needed when only some vehicles have an `offset`",
            );
        }
        Ok(())
    }
}

impl PoseSettings {
    /// The topics of a vehicle's position and of its setpoint, where both are known.
    pub fn topics(&self, vehicle: &PoseVehicle) -> Option<(String, String)> {
        let preset = match self.preset {
            Preset::Mavros => Some(("local_position/pose", "setpoint_position/local")),
            Preset::Aerostack2 => Some(("self_localization/pose", "motion_reference/pose")),
            Preset::Crazyswarm2 => Some(("pose", "cmd_full_state")),
            Preset::Custom => None,
        };
        let pose = vehicle
            .pose_topic
            .clone()
            .or_else(|| vehicle.name_of(preset?.0))?;
        let setpoint = vehicle
            .setpoint_topic
            .clone()
            .or_else(|| vehicle.name_of(preset?.1))?;
        Some((pose, setpoint))
    }

    fn validate(&self, agent_names: &[String]) -> Result<(), Mistake> {
        check_one_vehicle_per_agent(&self.vehicles, agent_names)?;
        if self
            .frame_id
            .as_ref()
            .is_some_and(|id| id.is_empty() || id.contains('\0'))
        {
            return mistake("frame_id", "must name a frame");
        }
        let mut owners = BTreeMap::new();
        for (agent, vehicle) in &self.vehicles {
            let key = |field| format!("vehicles.{agent}.{field}");
            let names = [
                ("namespace", &vehicle.namespace),
                ("pose_topic", &vehicle.pose_topic),
                ("setpoint_topic", &vehicle.setpoint_topic),
            ];
            for (field, name) in names {
                if name
                    .as_deref()
                    .is_some_and(|name| !is_absolute_ros_name(name))
                {
                    let cause = "must be a full ROS name, such as /uav1/mavros: \
                        parts of letters, digits and _, each after a / and starting with no digit";
                    return mistake(key(field), cause);
                }
            }
            let is_in_tf = vehicle.pose_topic.as_deref() == Some(TF_TOPIC);
            if (self.preset != Preset::Custom || is_in_tf) && vehicle.namespace.is_none() {
                return mistake(
                    key("namespace"),
                    "is missing: it names the vehicle's topics and its frame",
                );
            }
            let Some((pose, setpoint)) = self.topics(vehicle) else {
                let cause = "needs `pose_topic` and `setpoint_topic` with the preset `custom`";
                return mistake(format!("vehicles.{agent}"), cause);
            };
            for topic in [pose, setpoint].into_iter().skip(is_in_tf.into()) {
                if let Some(other) = owners.insert(topic.clone(), agent) {
                    let cause = format!("uses the topic {topic}, which {other} already uses");
                    return mistake(format!("vehicles.{agent}"), cause);
                }
            }
            if self.preset == Preset::Mavros && vehicle.offset.is_none() {
                let cause = "is missing: every MAVROS vehicle reports (0, 0, 0) where it started, \
                    so say where that is in the swarm frame";
                return mistake(key("offset"), cause);
            }
            check_finite(key("offset"), vehicle.offset.iter().flatten())?;
            check_finite(key("rotation"), [&vehicle.rotation])?;
        }
        Ok(())
    }
}

impl PoseVehicle {
    /// The full name of a topic or service in this vehicle's namespace.
    pub fn name_of(&self, relative: &str) -> Option<String> {
        Some(format!("{}/{relative}", self.namespace.as_ref()?))
    }
}

/// Where a MAVLink link leads.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LinkAddress {
    /// Listen at `HOST:PORT`, and answer each vehicle at the address it speaks from.
    UdpIn(String),
    /// Send to `HOST:PORT`.
    UdpOut(String),
    /// Connect to `HOST:PORT`.
    Tcp(String),
    /// A serial device and its baud rate.
    Serial(String, u32),
}

impl FromStr for LinkAddress {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parse = || {
            let (kind, address) = text.split_once(':')?;
            let (place, number) = address.rsplit_once(':')?;
            let number = number.parse::<u32>().ok().filter(|&number| number > 0)?;
            match kind {
                _ if place.is_empty() || place.starts_with("//") => None,
                "serial" => Some(Self::Serial(place.into(), number)),
                _ if number > u16::MAX.into() => None,
                "udpin" => Some(Self::UdpIn(address.into())),
                "udpout" => Some(Self::UdpOut(address.into())),
                "tcp" => Some(Self::Tcp(address.into())),
                _ => None,
            }
        };
        parse().ok_or_else(|| {
            format!(
                "`{text}` is not udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT \
                 or serial:DEVICE:BAUD"
            )
        })
    }
}

impl fmt::Display for LinkAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::UdpIn(address) => write!(f, "udpin:{address}"),
            Self::UdpOut(address) => write!(f, "udpout:{address}"),
            Self::Tcp(address) => write!(f, "tcp:{address}"),
            Self::Serial(device, baud) => write!(f, "serial:{device}:{baud}"),
        }
    }
}

fn check_one_vehicle_per_agent<Vehicle>(
    vehicles: &BTreeMap<String, Vehicle>,
    agent_names: &[String],
) -> Result<(), Mistake> {
    if let Some(unknown) = vehicles.keys().find(|name| !agent_names.contains(name)) {
        let known = agent_names
            .iter()
            .take(8)
            .cloned()
            .collect::<Vec<_>>()
            .join(", ");
        let more = if agent_names.len() > 8 { ", …" } else { "" };
        let cause = format!("is not an agent; the agents are {known}{more}");
        return mistake(format!("vehicles.{unknown}"), cause);
    }
    match agent_names
        .iter()
        .find(|name| !vehicles.contains_key(*name))
    {
        Some(missing) => mistake(
            "vehicles",
            format!("has no vehicle for the agent {missing}"),
        ),
        None => Ok(()),
    }
}

fn check_finite<'a>(key: String, values: impl IntoIterator<Item = &'a f64>) -> Result<(), Mistake> {
    if values.into_iter().all(|value| value.is_finite()) {
        Ok(())
    } else {
        mistake(key, "must be finite")
    }
}

fn is_absolute_ros_name(name: &str) -> bool {
    let is_token = |part: &str| {
        part.starts_with(|first: char| !first.is_ascii_digit())
            && part
                .chars()
                .all(|letter| letter.is_ascii_alphanumeric() || letter == '_')
    };
    name.strip_prefix('/')
        .is_some_and(|rest| rest.split('/').all(is_token))
}

fn mistake(key: impl Into<String>, cause: impl Into<String>) -> Result<(), Mistake> {
    Err((key.into(), cause.into()))
}

fn under(parent: &str, (key, cause): Mistake) -> Mistake {
    (format!("{parent}.{key}"), cause)
}
