//! The checks of the block, on loading.

use std::collections::BTreeMap;

use super::{
    AcceptedFailsafes, Autopilot, BridgeSettings, LinkAddress, MavlinkSettings, PoseSettings,
    Preset, TF_TOPIC,
};

/// A key path under `bridge`, and what is wrong there.
type Mistake = (String, String);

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
        if let Some(level) = self
            .low_battery
            .filter(|level| !(1.0..100.0).contains(level))
        {
            return mistake(
                "low_battery",
                format!("must be a percentage from 1 to below 100, not {level}"),
            );
        }
        if let Some(accepted) = &self.accept_failsafes {
            accepted
                .validate()
                .or_else(|cause| mistake("accept_failsafes", cause))?;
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
            (Some(pose), None, Some(action))
                if action != pose.preset.exit_action() && pose.preset != Preset::Mavros =>
            {
                let cause = "is not possible with this preset: Crazyflies always land, \
                    and other vehicles keep their last setpoint";
                mistake("on_exit", cause)
            }
            _ => Ok(()),
        }
    }
}

impl AcceptedFailsafes {
    fn validate(&self) -> Result<(), String> {
        let known: Vec<_> = [Autopilot::Px4, Autopilot::Ardupilot]
            .into_iter()
            .flat_map(Autopilot::failsafe_parameters)
            .collect();
        match self {
            Self::All(word) if *self != Self::all() => {
                Err(format!("must be `all`, or a list such as [{word}]"))
            }
            Self::Named(names)
                if let Some(name) = names.iter().find(|name| !known.contains(&name.as_str())) =>
            {
                Err(format!(
                    "has {name}, which is not among the failsafes that are checked: {}",
                    known.join(", ")
                ))
            }
            _ => Ok(()),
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
                return mistake(key("link"), cause.to_string());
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
                ("battery_topic", &vehicle.battery_topic),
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
