//! Between the protocol's messages and ROS's.

use fdgd_core::drone;
use fdgd_core::message::MissionSummary;
use fdgd_core::protocol::mission::Receipt;
use fdgd_core::protocol::{AgentStatus, Header, Input, Output, State, Steering, Track};
use r2r::builtin_interfaces::msg::Time;
use r2r::fdgd_swarm::msg;
use r2r::geometry_msgs::msg::Point;
use serde::Serialize;
use serde::de::DeserializeOwned;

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
            steering: self.steering.decode(),
        }
    }
}

pub fn input_message(input: &Input, stamp: Time) -> msg::Input {
    msg::Input {
        header: header_message(&input.header, stamp),
        plant_incarnation: input.plant_incarnation,
        values: input.values.clone(),
        steering: steering_message(input.steering),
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
                revision: self.revision,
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
        revision: state.mission.revision,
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
            parked: status.parked,
            steering: status.steering.decode(),
        };
        Output {
            header: self.header.decode(),
            values: self.values,
            applied: self.applied,
            agents: self.agents.into_iter().map(status).collect(),
            tracks: self.tracks.into_iter().map(Decode::decode).collect(),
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
        parked: status.parked,
        steering: steering_message(status.steering),
    };
    msg::Output {
        header: header_message(&output.header, stamp),
        values: output.values.clone(),
        applied: output.applied.clone(),
        agents: output.agents.iter().map(status).collect(),
        tracks: output.tracks.iter().map(track_message).collect(),
    }
}

pub fn point_message([x, y, z]: drone::Point) -> Point {
    Point { x, y, z }
}

pub fn point_of(point: &Point) -> drone::Point {
    [point.x, point.y, point.z]
}

impl Decode for msg::Steering {
    type Decoded = Steering;

    fn decode(self) -> Steering {
        let Self {
            progress,
            time,
            pace,
            on_course,
            navigation,
            has_heading,
            heading,
        } = self;
        Steering {
            progress,
            time,
            pace,
            on_course,
            has_heading,
            heading,
            navigation: navigation.into(),
        }
    }
}

fn steering_message(steering: Steering) -> msg::Steering {
    let Steering {
        progress,
        time,
        pace,
        on_course,
        navigation,
        has_heading,
        heading,
    } = steering;
    msg::Steering {
        progress,
        time,
        pace,
        on_course,
        has_heading,
        heading,
        navigation: navigation as u8,
    }
}

impl Decode for msg::Track {
    type Decoded = Track;

    fn decode(self) -> Track {
        let [
            position,
            velocity,
            setpoint,
            setpoint_velocity,
            wind_offset,
            last_lead,
        ] = [
            self.position,
            self.velocity,
            self.setpoint,
            self.setpoint_velocity,
            self.wind_offset,
            self.last_lead,
        ]
        .map(drone::Vector::from_vec);
        Track {
            position,
            velocity,
            setpoint,
            setpoint_velocity,
            wind_offset,
            last_lead,
            age: self.age,
            parks_after: self.parks_after,
            is_seen: self.is_seen,
        }
    }
}

fn track_message(track: &Track) -> msg::Track {
    let [
        position,
        velocity,
        setpoint,
        setpoint_velocity,
        wind_offset,
        last_lead,
    ] = [
        track.position,
        track.velocity,
        track.setpoint,
        track.setpoint_velocity,
        track.wind_offset,
        track.last_lead,
    ]
    .map(|vector| vector.as_slice().to_vec());
    msg::Track {
        position,
        velocity,
        setpoint,
        setpoint_velocity,
        wind_offset,
        last_lead,
        age: track.age,
        parks_after: track.parks_after,
        is_seen: track.is_seen,
    }
}

/// Between two types whose fields have the same names. It fails for a number that is not finite.
pub fn transcribed<T: DeserializeOwned>(source: &impl Serialize) -> serde_json::Result<T> {
    serde_json::from_slice(&serde_json::to_vec(source)?)
}

impl Decode for msg::Receipt {
    type Decoded = Receipt;

    fn decode(self) -> Receipt {
        Receipt {
            mission: MissionSummary {
                flight: self.flight,
                version: self.version,
                revision: self.revision,
                is_provisional: self.provisional,
            },
            largest_step: (self.largest_step > 0.0).then_some(self.largest_step),
            progress: self.progress.into(),
        }
    }
}

pub fn receipt_message(receipt: Receipt, agent: usize, header: msg::SwarmHeader) -> msg::Receipt {
    msg::Receipt {
        header,
        agent: agent as u32,
        version: receipt.mission.version,
        revision: receipt.mission.revision,
        flight: receipt.mission.flight,
        provisional: receipt.mission.is_provisional,
        largest_step: receipt.largest_step.unwrap_or(0.0),
        progress: receipt.progress as u8,
    }
}
