//! Vehicles that take their setpoints as PoseStamped.

use r2r::geometry_msgs::msg::{PoseStamped, Twist, TwistStamped, Vector3};

use super::Transport;
use super::pose_source::{PoseSource, setpoint_qos};
use crate::Result;
use crate::ros::node::{Outbox, RosNode};
use crate::vehicle::settings::{PoseSettings, Preset};
use crate::vehicle::{Bridge, Setup, Streamed};

/// Aerostack2 reads the twist as a speed limit per axis. This many times the setpoint's speed lets it catch up.
const SPEED_MARGIN: f64 = 1.5;

pub struct Topics {
    poses: PoseSource,
    setpoints: Vec<(Outbox<PoseStamped>, Option<Outbox<TwistStamped>>)>,
    speed_limit: Twist,
}

impl Topics {
    pub fn new(
        node: &mut RosNode,
        setup: &Setup,
        settings: &PoseSettings,
    ) -> Result<(Self, Vec<Streamed>)> {
        let (poses, endpoints) = PoseSource::new(node, settings, &setup.view.names)?;
        let (mut setpoints, mut stacks) = (Vec::new(), Vec::new());
        for endpoint in endpoints {
            let twist = endpoint
                .vehicle
                .name_of("motion_reference/twist")
                .filter(|_| settings.preset == Preset::Aerostack2);
            let twist = twist
                .map(|topic| node.publisher(&topic, setpoint_qos()))
                .transpose()?;
            setpoints.push((
                node.publisher(&endpoint.setpoint_topic, setpoint_qos())?,
                twist,
            ));
            stacks.push(Streamed::new(endpoint.frame, endpoint.steers_by_poses));
        }
        let speed = SPEED_MARGIN * setup.limits.speed;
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
    type Stack = Streamed;

    const COMMANDS_EXIT: bool = false;

    fn receive(&mut self, node: &RosNode, bridge: &mut Bridge<Streamed>) {
        let mut stacks: Vec<_> = bridge.stacks().collect();
        for (agent, pose) in self.poses.take() {
            stacks[agent].handle_pose(node.now(), pose);
        }
    }

    fn transmit(&mut self, node: &RosNode, bridge: &mut Bridge<Streamed>) {
        for (stack, (poses, twists)) in bridge.stacks().zip(&self.setpoints) {
            let Some(setpoint) = stack.poll_setpoint() else {
                continue;
            };
            let message = self.poses.message(node, setpoint);
            poses.send(&message);
            if let Some(twists) = twists {
                twists.send(&TwistStamped {
                    header: message.header,
                    twist: self.speed_limit.clone(),
                });
            }
        }
    }
}
