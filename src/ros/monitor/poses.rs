//! A pose and a TF frame per drone. The swarm knows no attitudes, so the axes are those of `map`.

use r2r::QosProfile;
use r2r::builtin_interfaces::msg::Time;
use r2r::geometry_msgs::msg::{PoseStamped, Transform, TransformStamped, Vector3};
use r2r::std_msgs::msg::Header;
use r2r::tf2_msgs::msg::TFMessage;

use super::marker::pose_at;
use crate::Result;
use crate::drone::point_of;
use crate::protocol::Output;
use crate::ros::node::{Outbox, RosNode};
use crate::ros::topics::{self, FRAME};

pub struct Poses {
    /// Each drone's frame and topic.
    drones: Vec<(String, Outbox<PoseStamped>)>,
    transforms: Outbox<TFMessage>,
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
            transforms: node.publisher("/tf", QosProfile::default().keep_last(100))?,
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
            frame_id: FRAME.into(),
        };
        let (wants_transforms, mut transforms) = (self.transforms.subscribers() > 0, Vec::new());
        for (drone, (frame, poses)) in self.drones.iter().enumerate() {
            if !output.agents[drone].valid {
                continue;
            }
            let position = point_of(&output.values, drone);
            if wants_transforms {
                let [x, y, z] = position.into();
                transforms.push(TransformStamped {
                    header: header.clone(),
                    child_frame_id: frame.clone(),
                    transform: Transform {
                        translation: Vector3 { x, y, z },
                        rotation: pose_at(position).orientation,
                    },
                });
            }
            if poses.subscribers() > 0 {
                poses.send(&PoseStamped {
                    header: header.clone(),
                    pose: pose_at(position),
                });
            }
        }
        if !transforms.is_empty() {
            self.transforms.send(&TFMessage { transforms });
        }
    }
}
