//! PX4 and ArduCopter, through MAVROS's own messages and services.

use fdgd_core::vehicle::mavlink::mavros::{MavrosCommand, MavrosTranslator, session, type_mask};
use fdgd_core::vehicle::mavlink::{Downlink, Session, Uplink};
use fdgd_core::vehicle::settings::PoseSettings;
use fdgd_core::vehicle::{Frame, Setpoint, Setup};
use r2r::QosProfile;
use r2r::geometry_msgs::msg::PoseStamped;
use r2r::mavros_msgs::msg::{ExtendedState, PositionTarget, State, StatusText};
use r2r::mavros_msgs::srv::{CommandBool, CommandTOL, MessageInterval, SetMode};
use r2r::rcl_interfaces::msg::ParameterValue;
use r2r::rcl_interfaces::srv::GetParameters;

use super::Transport;
use super::client::{Pending, ServiceClient};
use super::pose_source::{PoseSource, setpoint_qos, vector_of};
use crate::Result;
use crate::ros::node::{Inbox, Outbox, RosNode};

/// MAV_FRAME_LOCAL_NED. MAVROS takes east, north and up, and converts them.
const LOCAL_FRAME: u8 = 1;
/// Of rcl_interfaces/ParameterType.
const INTEGER: u8 = 2;
const DOUBLE: u8 = 3;

struct MavrosNode {
    translator: MavrosTranslator,
    frame: Frame,
    states: Inbox<State>,
    landed_states: Inbox<ExtendedState>,
    texts: Inbox<StatusText>,
    positions: Outbox<PoseStamped>,
    /// For setpoints with feed-forward. `None` if the scenario names the setpoints' topic.
    targets: Option<Outbox<PositionTarget>>,
    set_mode: ServiceClient<SetMode::Service>,
    arm: ServiceClient<CommandBool::Service>,
    takeoff: ServiceClient<CommandTOL::Service>,
    set_rate: ServiceClient<MessageInterval::Service>,
    get_parameters: ServiceClient<GetParameters::Service>,
    /// Whether the outstanding command succeeded, and its MAV_RESULT.
    result: Pending<(bool, u8)>,
    /// Those of a round are asked for in one call.
    wanted_parameters: Vec<&'static str>,
    parameters: Pending<Vec<(&'static str, f64)>>,
}

impl MavrosNode {
    /// MAVROS may run without its plugin setpoint_raw.
    fn raw_setpoints(&self) -> Option<&Outbox<PositionTarget>> {
        self.targets
            .as_ref()
            .filter(|targets| targets.subscribers() > 0)
    }

    fn send_setpoint(&self, setpoint: Setpoint, message: PoseStamped) {
        let Some(targets) = self.raw_setpoints() else {
            return self.positions.send(&message);
        };
        let motion = setpoint.feed_forward.unwrap_or_default();
        targets.send(&PositionTarget {
            header: message.header,
            coordinate_frame: LOCAL_FRAME,
            type_mask: type_mask(&setpoint),
            position: message.pose.position,
            velocity: vector_of(motion.velocity),
            acceleration_or_force: vector_of(motion.acceleration),
            yaw: setpoint.yaw as f32,
            yaw_rate: 0.0,
        });
    }

    fn read_parameters(&mut self) {
        for (name, value) in self.parameters.poll().into_iter().flatten() {
            self.translator.handle_parameter(name, value);
        }
        let names = std::mem::take(&mut self.wanted_parameters);
        if names.is_empty() || !self.get_parameters.is_offered() {
            return;
        }
        let request = GetParameters::Request {
            names: names.iter().map(|&name| name.into()).collect(),
        };
        let number = |(name, value): (_, ParameterValue)| match value.type_ {
            INTEGER => Some((name, value.integer_value as f64)),
            DOUBLE => Some((name, value.double_value)),
            _ => None,
        };
        self.parameters = self.get_parameters.call(&request, move |response| {
            names
                .into_iter()
                .zip(response.values)
                .filter_map(number)
                .collect()
        });
    }

    /// A service that is not offered gives no answer, which the session reports.
    fn call(&mut self, order: MavrosCommand) {
        match order {
            MavrosCommand::SetMode(mode) => {
                self.set_mode.call(
                    &SetMode::Request {
                        base_mode: 0,
                        custom_mode: mode.into(),
                    },
                    drop,
                );
            }
            MavrosCommand::ReadParameter(name) => self.wanted_parameters.push(name),
            MavrosCommand::Arm(_) | MavrosCommand::Takeoff { .. } if !self.arm.is_offered() => {
                self.translator.handle_result(false, 0)
            }
            MavrosCommand::Arm(value) => {
                self.result = self.arm.call(&CommandBool::Request { value }, |response| {
                    (response.success, response.result)
                });
            }
            MavrosCommand::Takeoff { height } => {
                let request = CommandTOL::Request {
                    altitude: height,
                    ..Default::default()
                };
                self.result = self
                    .takeoff
                    .call(&request, |response| (response.success, response.result));
            }
            MavrosCommand::SetMessageRate { message, rate } if self.set_rate.is_offered() => {
                self.set_rate.call(
                    &MessageInterval::Request {
                        message_id: message,
                        message_rate: rate,
                    },
                    drop,
                );
            }
            MavrosCommand::SetMessageRate { .. } | MavrosCommand::Setpoint(_) => {}
        }
    }
}

pub struct Mavros {
    poses: PoseSource,
    nodes: Vec<MavrosNode>,
}

impl Mavros {
    pub fn new(
        node: &mut RosNode,
        setup: &Setup,
        settings: &PoseSettings,
    ) -> Result<(Self, Vec<Session>)> {
        let (poses, endpoints) = PoseSource::new(node, settings, setup.names())?;
        let (mut nodes, mut sessions) = (Vec::new(), Vec::new());
        for (endpoint, name) in endpoints.iter().zip(setup.names()) {
            let namespace = endpoint.vehicle.namespace.as_deref().unwrap_or_default();
            sessions.push(session(
                name,
                namespace,
                setup.view.period,
                endpoint.steers_by_poses,
            ));
            let targets = match endpoint.vehicle.setpoint_topic {
                None => {
                    Some(node.publisher(&endpoint.name_of("setpoint_raw/local"), setpoint_qos())?)
                }
                Some(_) => None,
            };
            nodes.push(MavrosNode {
                translator: MavrosTranslator::default(),
                frame: endpoint.frame,
                states: node.subscribe(&endpoint.name_of("state"), QosProfile::sensor_data())?,
                landed_states: node.subscribe(
                    &endpoint.name_of("extended_state"),
                    QosProfile::sensor_data(),
                )?,
                texts: node.subscribe(
                    &endpoint.name_of("statustext/recv"),
                    QosProfile::sensor_data(),
                )?,
                positions: node.publisher(&endpoint.setpoint_topic, setpoint_qos())?,
                targets,
                set_mode: ServiceClient::new(node, &endpoint.name_of("set_mode"))?,
                arm: ServiceClient::new(node, &endpoint.name_of("cmd/arming"))?,
                takeoff: ServiceClient::new(node, &endpoint.name_of("cmd/takeoff"))?,
                set_rate: ServiceClient::new(node, &endpoint.name_of("set_message_interval"))?,
                get_parameters: ServiceClient::new(
                    node,
                    &endpoint.name_of("param/get_parameters"),
                )?,
                result: Pending::none(),
                wanted_parameters: Vec::new(),
                parameters: Pending::none(),
            });
        }
        Ok((Self { poses, nodes }, sessions))
    }
}

impl Transport for Mavros {
    type Stack = Session;

    fn receive(&mut self, ros: &RosNode) -> Vec<(usize, Downlink)> {
        for (vehicle, telemetry) in self.poses.take() {
            let node = &mut self.nodes[vehicle];
            node.translator
                .handle_telemetry(ros.now(), &node.frame, telemetry);
        }
        let mut messages = Vec::new();
        for (vehicle, node) in self.nodes.iter_mut().enumerate() {
            for state in node.states.by_ref().filter(|state| state.connected) {
                node.translator.handle_state(state.armed, &state.mode);
            }
            for state in &mut node.landed_states {
                node.translator.handle_landed_state(state.landed_state);
            }
            for text in &mut node.texts {
                node.translator.handle_text(text.severity, text.text);
            }
            if let Some((success, result)) = node.result.poll() {
                node.translator.handle_result(success, result);
            }
            node.read_parameters();
            let plugins = Downlink::Plugins {
                feed_forward: node.raw_setpoints().is_some(),
                parameters: node.get_parameters.is_offered(),
            };
            let all = node
                .translator
                .take_messages(ros.now())
                .into_iter()
                .chain([plugins]);
            messages.extend(all.map(|message| (vehicle, message)));
        }
        messages
    }

    fn transmit(&mut self, ros: &RosNode, vehicle: usize, message: Uplink) {
        let node = &mut self.nodes[vehicle];
        match node.translator.translate(ros.now(), message) {
            Some(MavrosCommand::Setpoint(setpoint)) => {
                let local = node.frame.setpoint_to_local(setpoint);
                node.send_setpoint(local, self.poses.message(ros, local));
            }
            Some(call) => node.call(call),
            None => {}
        }
    }
}
