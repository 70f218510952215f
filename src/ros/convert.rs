//! Between the protocol's messages and ROS's.

use fdgd_core::drone::{self, NavigationStatus};
use fdgd_core::message::MissionSummary;
use fdgd_core::protocol::mission::Receipt;
use fdgd_core::protocol::{AgentStatus, Header, Input, Output, State};
use r2r::builtin_interfaces::msg::Time;
use r2r::fdgd_swarm::msg;
use r2r::geometry_msgs::msg::Point;

use super::node::seconds_of;

/// A ROS message that stands for one of the protocol's.
pub trait Decode {
    type Decoded;

    fn decode(self) -> Self::Decoded;
}

pub fn header_message(header: &Header, stamp: Time) -> msg::SwarmHeader {
    msg::SwarmHeader {
        stamp,
        swarm_id: header.swarm,
        incarnation: header.incarnation,
        round: header.round,
    }
}

impl Decode for msg::SwarmHeader {
    type Decoded = Header;

    fn decode(self) -> Header {
        Header {
            stamp: seconds_of(&self.stamp),
            swarm: self.swarm_id,
            incarnation: self.incarnation,
            round: self.round,
        }
    }
}

impl Decode for msg::Input {
    type Decoded = Input;

    fn decode(self) -> Input {
        Input {
            header: self.header.decode(),
            plant_incarnation: self.plant_incarnation,
            values: self.values,
        }
    }
}

pub fn input_message(input: &Input, stamp: Time) -> msg::Input {
    msg::Input {
        header: header_message(&input.header, stamp),
        plant_incarnation: input.plant_incarnation,
        values: input.values.clone(),
    }
}

impl Decode for msg::State {
    type Decoded = State;

    fn decode(self) -> State {
        State {
            header: self.header.decode(),
            estimate: self.estimate,
            recipients: self.recipients,
            payload_ends: self.payload_ends,
            payloads: self.payloads,
            heartbeats: self.heartbeats,
            lost: self.lost,
            mission: MissionSummary {
                flight: self.flight,
                version: self.mission_version,
                is_provisional: self.provisional,
            },
        }
    }
}

pub fn state_message(state: State, stamp: Time) -> msg::State {
    msg::State {
        header: header_message(&state.header, stamp),
        estimate: state.estimate,
        recipients: state.recipients,
        payload_ends: state.payload_ends,
        payloads: state.payloads,
        heartbeats: state.heartbeats,
        lost: state.lost,
        mission_version: state.mission.version,
        flight: state.mission.flight,
        provisional: state.mission.is_provisional,
    }
}

impl Decode for msg::Output {
    type Decoded = Output;

    fn decode(self) -> Output {
        let status = |status: msg::Standing| AgentStatus {
            valid: status.valid,
            age: status.age,
            engaged: status.engaged,
            grounded: status.grounded,
            position_error: status.position_error,
        };
        Output {
            header: self.header.decode(),
            values: self.values,
            applied: self.applied,
            agents: self.agents.into_iter().map(status).collect(),
        }
    }
}

pub fn output_message(output: &Output, stamp: Time) -> msg::Output {
    let status = |status: &AgentStatus| msg::Standing {
        valid: status.valid,
        age: status.age,
        engaged: status.engaged,
        grounded: status.grounded,
        position_error: status.position_error,
    };
    msg::Output {
        header: header_message(&output.header, stamp),
        values: output.values.clone(),
        applied: output.applied.clone(),
        agents: output.agents.iter().map(status).collect(),
    }
}

pub fn point_message([x, y, z]: drone::Point) -> Point {
    Point { x, y, z }
}

pub fn point_of(point: &Point) -> drone::Point {
    [point.x, point.y, point.z]
}

const PROGRESS: [NavigationStatus; 3] = [
    NavigationStatus::Free,
    NavigationStatus::Hindered,
    NavigationStatus::Blocked,
];

impl Decode for msg::Receipt {
    type Decoded = Receipt;

    fn decode(self) -> Receipt {
        Receipt {
            mission: MissionSummary {
                flight: self.flight,
                version: self.version,
                is_provisional: self.provisional,
            },
            revision: self.revision,
            largest_step: (self.largest_step > 0.0).then_some(self.largest_step),
            progress: PROGRESS
                .get(usize::from(self.progress))
                .copied()
                .unwrap_or_default(),
        }
    }
}

pub fn receipt_message(receipt: Receipt, agent: usize, header: msg::SwarmHeader) -> msg::Receipt {
    msg::Receipt {
        header,
        agent: agent as u32,
        version: receipt.mission.version,
        revision: receipt.revision,
        flight: receipt.mission.flight,
        provisional: receipt.mission.is_provisional,
        largest_step: receipt.largest_step.unwrap_or(0.0),
        progress: PROGRESS
            .iter()
            .position(|&known| known == receipt.progress)
            .unwrap_or(0) as u8,
    }
}
