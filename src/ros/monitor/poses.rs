//! A pose and a TF frame per drone. Its x axis points along the heading. The swarm knows no tilt.

use fdgd_core::drone::{Vector, point_of};
use fdgd_core::protocol::Output;
use r2r::QosProfile;
use r2r::builtin_interfaces::msg::Time;
use r2r::geometry_msgs::msg::{Point, Pose, PoseStamped, Transform, TransformStamped, Vector3};
use r2r::std_msgs::msg::Header;
use r2r::tf2_msgs::msg::TFMessage;

use super::marker::pose_at;
use crate::Result;
use crate::ros::node::{Outbox, RosNode};
use crate::ros::topics;

fn frame_at(
    Pose {
        position: Point { x, y, z },
        orientation,
    }: Pose,
    header: Header,
    child_frame_id: String,
) -> TransformStamped {
    let transform = Transform {
        translation: Vector3 { x, y, z },
        rotation: orientation,
    };
    TransformStamped {
        header,
        child_frame_id,
        transform,
    }
}

/// rviz warns of a fixed frame that TF has never named, as it would be before the first pose or without drones.
pub fn announce_origin(node: &mut RosNode) -> Result<Outbox<TFMessage>> {
    let outbox = node.publisher(topics::TF_STATIC, topics::latched())?;
    let header = Header {
        stamp: node.stamp(),
        frame_id: node.world_frame().into(),
    };
    let child = node.resolve("origin").trim_start_matches('/').to_owned();
    let transforms =
        (child != header.frame_id).then(|| frame_at(pose_at(Vector::zeros()), header, child));
    outbox.send(&TFMessage {
        transforms: transforms.into_iter().collect(),
    });
    Ok(outbox)
}

pub struct Poses {
    /// Each drone's frame and topic.
    drones: Vec<(String, Outbox<PoseStamped>)>,
    transforms: Outbox<TFMessage>,
    world: String,
    last_stamp: Option<Time>,
}

impl Poses {
    pub fn new(node: &mut RosNode, names: &[String]) -> Result<Self> {
        let drone = |name: &String| {
            // With the namespace, so that it is not a frame which a drone stack already gives another parent.
            let frame = format!("{}/base_link", node.resolve(name).trim_start_matches('/'));
            node.publisher(&topics::pose_of(name), QosProfile::default())
                .map(|poses| (frame, poses))
        };
        Ok(Self {
            drones: names.iter().map(drone).collect::<Result<_>>()?,
            transforms: node.publisher(topics::TF, QosProfile::default().keep_last(100))?,
            world: node.world_frame().into(),
            last_stamp: None,
        })
    }

    /// Leaves out the drones whose measurement is not valid.
    pub fn publish(&mut self, output: &Output, stamp: Time) {
        // TF complains of a repeated stamp.
        if self.last_stamp.replace(stamp.clone()).as_ref() == Some(&stamp) {
            return;
        }
        let header = Header {
            stamp,
            frame_id: self.world.clone(),
        };
        let (wants_transforms, mut transforms) = (self.transforms.subscribers() > 0, Vec::new());
        for (drone, (frame, poses)) in self.drones.iter().enumerate() {
            if !output.agents[drone].valid {
                continue;
            }
            let mut pose = pose_at(point_of(&output.values, drone));
            (pose.orientation.z, pose.orientation.w) =
                (output.agents[drone].steering.heading().unwrap_or(0.0) / 2.0).sin_cos();
            if wants_transforms {
                transforms.push(frame_at(pose.clone(), header.clone(), frame.clone()));
            }
            if poses.subscribers() > 0 {
                poses.send(&PoseStamped {
                    header: header.clone(),
                    pose,
                });
            }
        }
        if !transforms.is_empty() {
            self.transforms.send(&TFMessage { transforms });
        }
    }
}
