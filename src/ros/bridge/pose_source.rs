//! Where the vehicles' poses come from, a topic each or `/tf`, and their batteries' charges.

use fdgd_core::vehicle::settings::{PoseSettings, PoseVehicle, Preset, TF_TOPIC};
use fdgd_core::vehicle::{Frame, Pose, PoseTelemetry, Setpoint};
use r2r::QosProfile;
use r2r::geometry_msgs::msg::{self, PoseStamped, Quaternion};
use r2r::sensor_msgs::msg::BatteryState;
use r2r::std_msgs::msg::Header;
use r2r::tf2_msgs::msg::TFMessage;

use crate::ros::node::{Inbox, RosNode, seconds_of};
use crate::{Error, Result};

/// A charge that is worked out from a voltage can exceed the full one.
const HIGHEST_PERCENTAGE: f32 = 150.0;

/// One vehicle of the scenario, with its topics resolved.
pub struct PoseTopics<'a> {
    pub vehicle: &'a PoseVehicle,
    pub setpoint_topic: String,
    pub frame: Frame,
    /// A topic of the user's choice may come from motion capture that the vehicle does not steer by.
    pub steers_by_poses: bool,
}

impl PoseTopics<'_> {
    /// The full name of a topic or service of a preset. Only `custom` can lack the namespace.
    pub fn name_of(&self, relative: &str) -> String {
        self.vehicle
            .name_of(relative)
            .unwrap_or_else(|| relative.into())
    }
}

pub struct PoseSource {
    /// Each with the `percentage` of a full battery, as far as it is known.
    batteries: Vec<(usize, Inbox<BatteryState>, f32)>,
    topics: Vec<(usize, Inbox<PoseStamped>)>,
    /// The agents whose poses are in `/tf`, and their frames.
    frames: Vec<(usize, String)>,
    transforms: Option<Inbox<TFMessage>>,
    frame_id: String,
}

impl PoseSource {
    /// Also returns the vehicles, in the agents' order.
    pub fn new<'a>(
        node: &mut RosNode,
        settings: &'a PoseSettings,
        agents: &[String],
    ) -> Result<(Self, Vec<PoseTopics<'a>>)> {
        let usual_frame = match settings.preset {
            Preset::Aerostack2 => "earth",
            Preset::Crazyswarm2 => "world",
            Preset::Mavros | Preset::Custom => "map",
        };
        let frame_id = settings
            .frame_id
            .clone()
            .unwrap_or_else(|| usual_frame.into());
        let mut source = Self {
            batteries: Vec::new(),
            topics: Vec::new(),
            frames: Vec::new(),
            transforms: None,
            frame_id,
        };
        let mut endpoints = Vec::new();
        for (agent, name) in agents.iter().enumerate() {
            let found = settings
                .vehicles
                .get(name)
                .and_then(|vehicle| Some((vehicle, settings.topics(vehicle)?)));
            let (vehicle, (pose_topic, setpoint_topic)) =
                found.ok_or_else(|| Error::input(format!("{name} has no topics")))?;
            // Best effort hears both kinds of publisher.
            if pose_topic == TF_TOPIC {
                let frame = vehicle
                    .namespace
                    .as_deref()
                    .and_then(|namespace| namespace.rsplit('/').next());
                source.frames.push((agent, frame.unwrap_or(name).into()));
            } else {
                source.topics.push((
                    agent,
                    node.subscribe(&pose_topic, QosProfile::sensor_data())?,
                ));
            }
            if let Some(topic) = settings.battery_topic(vehicle) {
                source.batteries.push((
                    agent,
                    node.subscribe(&topic, QosProfile::sensor_data())?,
                    1.0,
                ));
            }
            let frame = Frame::new(vehicle.offset.unwrap_or_default().into(), vehicle.rotation);
            endpoints.push(PoseTopics {
                vehicle,
                setpoint_topic,
                frame,
                steers_by_poses: vehicle.pose_topic.is_none(),
            });
        }
        if !source.frames.is_empty() {
            source.transforms =
                Some(node.subscribe(TF_TOPIC, QosProfile::sensor_data().keep_last(100))?);
        }
        Ok((source, endpoints))
    }

    /// What has come, each with its agent.
    pub fn take(&mut self) -> Vec<(usize, PoseTelemetry)> {
        let mut telemetry = Vec::new();
        for (agent, messages) in &mut self.topics {
            for PoseStamped { header, pose } in messages {
                let msg::Point { x, y, z } = pose.position;
                telemetry.push((*agent, pose_of(&header, [x, y, z], &pose.orientation)));
            }
        }
        for stamped in self
            .transforms
            .iter_mut()
            .flatten()
            .flat_map(|message| message.transforms)
        {
            let owner = self
                .frames
                .iter()
                .find(|(_, frame)| *frame == stamped.child_frame_id);
            // A transform from another parent is no position in this frame.
            if let Some((agent, _)) = owner.filter(|_| stamped.header.frame_id == self.frame_id) {
                let msg::Vector3 { x, y, z } = stamped.transform.translation;
                telemetry.push((
                    *agent,
                    pose_of(&stamped.header, [x, y, z], &stamped.transform.rotation),
                ));
            }
        }
        for (agent, messages, full) in &mut self.batteries {
            // A charge that is not known is NaN or negative.
            for message in
                messages.filter(|message| (0.0..=HIGHEST_PERCENTAGE).contains(&message.percentage))
            {
                // ROS 2 counts up to 1, and Aerostack2's platforms up to 100.
                if message.percentage > HIGHEST_PERCENTAGE / 100.0 {
                    *full = 100.0;
                }
                let charge = (100.0 * f64::from(message.percentage / *full))
                    .round()
                    .min(100.0);
                let voltage = Some(f64::from(message.voltage)).filter(|&voltage| voltage > 0.0);
                telemetry.push((*agent, PoseTelemetry::Battery { charge, voltage }));
            }
        }
        telemetry
    }

    /// A setpoint in the same terms as the poses.
    pub fn message(&self, node: &RosNode, Setpoint { position, yaw, .. }: Setpoint) -> PoseStamped {
        let (z, w) = (yaw / 2.0).sin_cos();
        PoseStamped {
            header: Header {
                stamp: node.stamp(),
                frame_id: self.frame_id.clone(),
            },
            pose: msg::Pose {
                position: msg::Point {
                    x: position.x,
                    y: position.y,
                    z: position.z,
                },
                orientation: Quaternion {
                    x: 0.0,
                    y: 0.0,
                    z,
                    w,
                },
            },
        }
    }
}

fn pose_of(
    header: &Header,
    position: [f64; 3],
    &Quaternion { x, y, z, w }: &Quaternion,
) -> PoseTelemetry {
    let yaw = (2.0 * (w * z + x * y)).atan2(w * w + x * x - y * y - z * z);
    PoseTelemetry::Pose(Pose {
        position: position.into(),
        yaw,
        stamp: Some(seconds_of(&header.stamp)).filter(|&stamp| stamp > 0.0),
    })
}

#[cfg(any(feature = "crazyswarm", feature = "mavros"))]
pub fn vector_of(vector: fdgd_core::drone::Vector) -> msg::Vector3 {
    msg::Vector3 {
        x: vector.x,
        y: vector.y,
        z: vector.z,
    }
}

/// Reliable reaches both kinds of subscriber, and a depth of one never resends an old setpoint.
pub fn setpoint_qos() -> QosProfile {
    QosProfile::default().keep_last(1)
}
