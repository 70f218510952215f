//! The scenario's `bridge:` block: which real vehicle each agent flies.

mod link;
#[cfg(test)]
mod tests;
mod validate;

use std::collections::BTreeMap;

pub use link::LinkAddress;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use crate::drone::GeoPoint;

/// The one pose topic that vehicles may share.
pub const TF_TOPIC: &str = "/tf";

/// How the bridges reach real vehicles. The simulator ignores this block.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct BridgeSettings {
    /// Metres that `takeoff` climbs from where the vehicle stands.
    pub takeoff_height: f64,
    /// What flying vehicles do when the bridge ends, as on Ctrl-C. Default: hold. Only MAVLink and
    /// MAVROS have the choice: Crazyflies land, and other vehicles keep their last setpoint.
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
    /// The charge, in percent, at which a vehicle returns and lands while the others fly on. Default: none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub low_battery: Option<f64>,
    /// The autopilot's parameters whose failsafes may pass the preflight check, although they send a vehicle
    /// home or stop its motors. Or `all`. Default: none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accept_failsafes: Option<AcceptedFailsafes>,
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
            low_battery: None,
            accept_failsafes: None,
            mavlink: None,
            pose: None,
        }
    }
}

/// `all`, or a list of parameters' names.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "`all`, or a list of parameters' names")]
pub enum AcceptedFailsafes {
    #[schemars(extend("enum" = ["all"]))]
    All(String),
    Named(Vec<String>),
}

impl AcceptedFailsafes {
    pub fn all() -> Self {
        Self::All("all".into())
    }

    pub fn contains(&self, parameter: &str) -> bool {
        match self {
            Self::All(_) => true,
            Self::Named(names) => names.iter().any(|name| name == parameter),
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
    /// The same as `drones.origin`. Default: that, or else the first vehicle's estimator origin.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub origin: Option<GeoPoint>,
    /// Positions and setpoints a second, to spare a slow radio. Default: one a round, at most 50,
    /// and on a serial link as many as fit.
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

/// One MAVLink vehicle.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct MavlinkVehicle {
    /// `udpin:HOST:PORT`, `udpout:HOST:PORT`, `tcp:HOST:PORT` or `serial:DEVICE:BAUD`.
    /// Vehicles may share a link.
    pub link: String,
    /// The autopilot's MAVLink system id, different on every vehicle.
    pub system_id: u8,
    /// Its firmware, in place of the block's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub autopilot: Option<Autopilot>,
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
    /// `local_position/pose` in, setpoints out, and MAVROS's services.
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
    /// The topic of its battery (BatteryState), in place of the preset's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub battery_topic: Option<String>,
    /// Where the zero of its frame lies in the swarm frame (metres, ENU). Required for mavros,
    /// where every vehicle has a zero of its own. Default: no offset.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub offset: Option<[f64; 3]>,
    /// Degrees that its frame is turned from the swarm frame, anticlockwise seen from above.
    #[serde(default)]
    pub rotation: f64,
}

impl Preset {
    /// What the bridge makes this stack do when it ends. Only MAVROS has another choice.
    pub fn exit_action(self) -> ExitAction {
        if self == Self::Crazyswarm2 {
            ExitAction::Land
        } else {
            ExitAction::Hold
        }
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

    pub fn battery_topic(&self, vehicle: &PoseVehicle) -> Option<String> {
        vehicle.battery_topic.clone().or_else(|| match self.preset {
            Preset::Mavros => vehicle.name_of("battery"),
            Preset::Aerostack2 => vehicle.name_of("sensor_measurements/battery"),
            Preset::Crazyswarm2 | Preset::Custom => None,
        })
    }
}

impl PoseVehicle {
    /// The full name of a topic or service in this vehicle's namespace.
    pub fn name_of(&self, relative: &str) -> Option<String> {
        Some(format!("{}/{relative}", self.namespace.as_ref()?))
    }
}
