//! Crazyflies, through Crazyswarm2's own messages and services.

use futures::FutureExt;
use futures::future::LocalBoxFuture;
use r2r::builtin_interfaces::msg::Duration;
use r2r::crazyflie_interfaces::msg::FullState;
use r2r::crazyflie_interfaces::srv::{Arm, Land, NotifySetpointsStop, Takeoff};
use r2r::geometry_msgs::msg::PoseStamped;
use r2r::{Client, QosProfile, WrappedServiceTypeSupport};

use super::Transport;
use super::pose_source::{PoseSource, setpoint_qos};
use crate::ros::node::{Outbox, RosNode, time_of};
use crate::vehicle::crazyflie::{Call, Crazyflie};
use crate::vehicle::settings::{PoseSettings, PoseVehicle};
use crate::vehicle::{Bridge, Setup};
use crate::{Error, Result};

/// Crazyswarm2's own default. Current firmware ignores it.
const REMAIN_VALID_MS: u32 = 100;
const ALL_GROUPS: u8 = 0;

/// Something that r2r completes while the node spins.
struct Pending(Option<LocalBoxFuture<'static, bool>>);

impl Pending {
    fn of<T>(started: r2r::Result<impl Future<Output = r2r::Result<T>> + 'static>) -> Self {
        Self(
            started
                .ok()
                .map(|future| future.map(|outcome| outcome.is_ok()).boxed_local()),
        )
    }

    /// True once, when it has succeeded.
    fn has_just_succeeded(&mut self) -> bool {
        let outcome = self.0.as_mut().and_then(FutureExt::now_or_never);
        self.0.take_if(|_| outcome.is_some());
        outcome == Some(true)
    }
}

struct ServiceClient<S: WrappedServiceTypeSupport> {
    client: Client<S>,
    discovery: Pending,
    is_discovered: bool,
}

impl<S: WrappedServiceTypeSupport + 'static> ServiceClient<S> {
    fn new(node: &mut RosNode, vehicle: &PoseVehicle, name: &str) -> Result<Self> {
        let name = vehicle
            .name_of(name)
            .ok_or_else(|| Error::input("a Crazyflie needs a `namespace`"))?;
        let client = node
            .ros
            .create_client(&name, QosProfile::services_default());
        let client = client
            .map_err(|cause| Error::input(format!("ROS 2 refuses the name `{name}`: {cause}")))?;
        Ok(Self {
            discovery: Pending::of(r2r::Node::is_available(&client)),
            client,
            is_discovered: false,
        })
    }

    fn is_offered(&mut self) -> bool {
        self.is_discovered |= self.discovery.has_just_succeeded();
        self.is_discovered
    }

    fn call(&self, request: &S::Request) -> Pending {
        Pending::of(self.client.request(request))
    }
}

struct Server {
    setpoints: Outbox<FullState>,
    arm: ServiceClient<Arm::Service>,
    takeoff: ServiceClient<Takeoff::Service>,
    notify: ServiceClient<NotifySetpointsStop::Service>,
    land: ServiceClient<Land::Service>,
    answer: Pending,
}

impl Server {
    fn call(&mut self, call: Call) -> Pending {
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
            Call::Arm if !self.arm.is_offered() => {
                Pending(Some(std::future::ready(true).boxed_local()))
            }
            Call::Arm => self.arm.call(&Arm::Request { arm: true }),
            Call::Takeoff { height, duration } => self.takeoff.call(&Takeoff::Request {
                group_mask,
                height: height as f32,
                duration: duration_of(duration),
            }),
            Call::NotifySetpointsStop => self.notify.call(&NotifySetpointsStop::Request {
                group_mask,
                remain_valid_millisecs: REMAIN_VALID_MS,
            }),
            Call::Land { height, duration } => self.land.call(&Land::Request {
                group_mask,
                height: height as f32,
                duration: duration_of(duration),
            }),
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
        let (poses, endpoints) = PoseSource::new(node, settings, &setup.view.names)?;
        let (mut servers, mut stacks) = (Vec::new(), Vec::new());
        for endpoint in endpoints {
            servers.push(Server {
                setpoints: node.publisher(&endpoint.setpoint_topic, setpoint_qos())?,
                arm: ServiceClient::new(node, endpoint.vehicle, "arm")?,
                takeoff: ServiceClient::new(node, endpoint.vehicle, "takeoff")?,
                notify: ServiceClient::new(node, endpoint.vehicle, "notify_setpoints_stop")?,
                land: ServiceClient::new(node, endpoint.vehicle, "land")?,
                answer: Pending(None),
            });
            stacks.push(Crazyflie::new(
                endpoint.frame,
                endpoint.steers_by_poses,
                setup.limits.speed,
            ));
        }
        Ok((Self { poses, servers }, stacks))
    }
}

impl Transport for Crazyswarm {
    type Stack = Crazyflie;

    fn receive(&mut self, node: &RosNode, bridge: &mut Bridge<Crazyflie>) {
        let mut stacks: Vec<_> = bridge.stacks().collect();
        for (agent, pose) in self.poses.take() {
            stacks[agent].handle_pose(node.now(), pose);
        }
        for (stack, server) in stacks.into_iter().zip(&mut self.servers) {
            stack.is_served = server.takeoff.is_offered()
                && server.notify.is_offered()
                && server.land.is_offered();
            if server.answer.has_just_succeeded() {
                stack.handle_answer();
            }
        }
    }

    fn transmit(&mut self, node: &RosNode, bridge: &mut Bridge<Crazyflie>) {
        for (stack, server) in bridge.stacks().zip(&mut self.servers) {
            if let Some(call) = stack.poll_call() {
                server.answer = server.call(call);
            }
            if let Some(setpoint) = stack.poll_setpoint() {
                let PoseStamped { header, pose } = self.poses.message(node, setpoint);
                server.setpoints.send(&FullState {
                    header,
                    pose,
                    ..FullState::default()
                });
            }
        }
    }
}
