//! Crazyflies, through Crazyswarm2's own messages and services.

use fdgd_core::vehicle::Setup;
use fdgd_core::vehicle::crazyflie::{Call, Command, Crazyflie, Telemetry};
use fdgd_core::vehicle::settings::PoseSettings;
use r2r::builtin_interfaces::msg::Duration;
use r2r::crazyflie_interfaces::msg::FullState;
use r2r::crazyflie_interfaces::srv::{Arm, Land, NotifySetpointsStop, Takeoff};
use r2r::geometry_msgs::msg::{PoseStamped, Twist};

use super::Transport;
use super::client::{Pending, ServiceClient};
use super::pose_source::{PoseSource, setpoint_qos, vector_of};
use crate::Result;
use crate::ros::node::{Outbox, RosNode, time_of};

/// Crazyswarm2's own default. Current firmware ignores it.
const REMAIN_VALID_MS: u32 = 100;
const ALL_GROUPS: u8 = 0;

struct Server {
    setpoints: Outbox<FullState>,
    arm: ServiceClient<Arm::Service>,
    takeoff: ServiceClient<Takeoff::Service>,
    notify: ServiceClient<NotifySetpointsStop::Service>,
    land: ServiceClient<Land::Service>,
    answer: Pending<()>,
}

impl Server {
    fn call(&mut self, call: Call) -> Pending<()> {
        let duration_of = |seconds| {
            let time = time_of(seconds);
            Duration {
                sec: time.sec,
                nanosec: time.nanosec,
            }
        };
        let group_mask = ALL_GROUPS;
        match call {
            // Crazyswarm2's simulator has no such service, and needs no arming.
            Call::Arm(_) if !self.arm.is_offered() => Pending::ready(()),
            Call::Arm(arm) => self.arm.call(&Arm::Request { arm }, drop),
            Call::Takeoff { height, duration } => self.takeoff.call(
                &Takeoff::Request {
                    group_mask,
                    height: height as f32,
                    duration: duration_of(duration),
                },
                drop,
            ),
            Call::NotifySetpointsStop => self.notify.call(
                &NotifySetpointsStop::Request {
                    group_mask,
                    remain_valid_millisecs: REMAIN_VALID_MS,
                },
                drop,
            ),
            Call::Land { height, duration } => self.land.call(
                &Land::Request {
                    group_mask,
                    height: height as f32,
                    duration: duration_of(duration),
                },
                drop,
            ),
        }
    }
}

pub struct Crazyswarm {
    poses: PoseSource,
    servers: Vec<Server>,
}

impl Crazyswarm {
    pub fn new(
        node: &mut RosNode,
        setup: &Setup,
        settings: &PoseSettings,
    ) -> Result<(Self, Vec<Crazyflie>)> {
        let (poses, endpoints) = PoseSource::new(node, settings, setup.names())?;
        let (mut servers, mut stacks) = (Vec::new(), Vec::new());
        for endpoint in endpoints {
            servers.push(Server {
                setpoints: node.publisher(&endpoint.setpoint_topic, setpoint_qos())?,
                arm: ServiceClient::new(node, &endpoint.name_of("arm"))?,
                takeoff: ServiceClient::new(node, &endpoint.name_of("takeoff"))?,
                notify: ServiceClient::new(node, &endpoint.name_of("notify_setpoints_stop"))?,
                land: ServiceClient::new(node, &endpoint.name_of("land"))?,
                answer: Pending::none(),
            });
            stacks.push(Crazyflie::new(
                endpoint.frame,
                endpoint.steers_by_poses,
                setup.limits[0].speed,
            ));
        }
        Ok((Self { poses, servers }, stacks))
    }
}

impl Transport for Crazyswarm {
    type Stack = Crazyflie;

    fn receive(&mut self, _: &RosNode) -> Vec<(usize, Telemetry)> {
        let topics = self.poses.take().into_iter();
        let mut telemetry: Vec<_> = topics
            .map(|(vehicle, message)| (vehicle, Telemetry::Topic(message)))
            .collect();
        for (vehicle, server) in self.servers.iter_mut().enumerate() {
            let is_served = server.takeoff.is_offered()
                && server.notify.is_offered()
                && server.land.is_offered();
            telemetry.push((vehicle, Telemetry::Served(is_served)));
            telemetry.extend(server.answer.poll().map(|()| (vehicle, Telemetry::Answer)));
        }
        telemetry
    }

    fn transmit(&mut self, node: &RosNode, vehicle: usize, command: Command) {
        let server = &mut self.servers[vehicle];
        match command {
            Command::Call(call) => server.answer = server.call(call),
            Command::Setpoint(setpoint) => {
                let PoseStamped { header, pose } = self.poses.message(node, setpoint);
                let motion = setpoint.feed_forward.unwrap_or_default();
                server.setpoints.send(&FullState {
                    header,
                    pose,
                    twist: Twist {
                        linear: vector_of(motion.velocity),
                        ..Twist::default()
                    },
                    acc: vector_of(motion.acceleration),
                });
            }
        }
    }
}
