//! Vehicles that take their setpoints as PoseStamped.

use fdgd_core::vehicle::settings::{PoseSettings, Preset};
use fdgd_core::vehicle::{LandedBy, PoseStack, PoseTelemetry, Setpoint, Setup};
use r2r::geometry_msgs::msg::{PoseStamped, Twist, TwistStamped, Vector3};
use r2r::std_msgs::msg::Header;

use super::Transport;
use super::pose_source::{PoseSource, setpoint_qos};
use crate::Result;
use crate::ros::node::{Outbox, RosNode};

/// Aerostack2 reads the twist as a speed limit per axis. This many times the setpoint's speed lets it catch up.
const SPEED_MARGIN: f64 = 1.5;

/// PX4 does not notice a landing that only lowers the position, and would take off again when the setpoints stop.
const MAVROS_CANNOT_LAND: &str = "this fdgd was built without mavros_msgs, and cannot land through MAVROS: \
    set the mode AUTO.LAND (PX4) or LAND (ArduCopter) with MAVROS's service set_mode";

/// Where Aerostack2's speed limit goes, and its frame: the vehicle's `odom`. From any other, Aerostack2 would rotate
/// the limit, and a negative component turns it off.
type SpeedLimit = (Outbox<TwistStamped>, String);

pub struct Topics {
    poses: PoseSource,
    setpoints: Vec<(Outbox<PoseStamped>, Option<SpeedLimit>)>,
    speed_limit: Twist,
}

impl Topics {
    pub fn new(
        node: &mut RosNode,
        setup: &Setup,
        settings: &PoseSettings,
    ) -> Result<(Self, Vec<PoseStack>)> {
        let (poses, endpoints) = PoseSource::new(node, settings, setup.names())?;
        let (mut setpoints, mut stacks) = (Vec::new(), Vec::new());
        for endpoint in endpoints {
            let twist = match settings.preset {
                Preset::Aerostack2 => Some((
                    node.publisher(&endpoint.name_of("motion_reference/twist"), setpoint_qos())?,
                    endpoint.name_of("odom").trim_start_matches('/').into(),
                )),
                _ => None,
            };
            setpoints.push((
                node.publisher(&endpoint.setpoint_topic, setpoint_qos())?,
                twist,
            ));
            let mut stack = PoseStack::new(endpoint.frame, endpoint.steers_by_poses);
            if settings.preset == Preset::Mavros {
                stack.landed_by = LandedBy::Operator(MAVROS_CANNOT_LAND);
            }
            stacks.push(stack);
        }
        let speed = SPEED_MARGIN * setup.limits[0].speed;
        let speed_limit = Twist {
            linear: Vector3 {
                x: speed,
                y: speed,
                z: speed,
            },
            ..Twist::default()
        };
        Ok((
            Self {
                poses,
                setpoints,
                speed_limit,
            },
            stacks,
        ))
    }
}

impl Transport for Topics {
    type Stack = PoseStack;

    const COMMANDS_EXIT: bool = false;

    fn receive(&mut self, _: &RosNode) -> Vec<(usize, PoseTelemetry)> {
        self.poses.take()
    }

    fn transmit(&mut self, node: &RosNode, vehicle: usize, setpoint: Setpoint) {
        let (poses, twists) = &self.setpoints[vehicle];
        let message = self.poses.message(node, setpoint);
        poses.send(&message);
        if let Some((twists, frame_id)) = twists {
            twists.send(&TwistStamped {
                header: Header {
                    frame_id: frame_id.clone(),
                    ..message.header
                },
                twist: self.speed_limit.clone(),
            });
        }
    }
}
