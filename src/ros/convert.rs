//! Between the protocol's messages and ROS's. The vectors move, so that a round allocates little.

use fdgd_core::drone::{self, NavigationStatus};
use fdgd_core::protocol::mission::{Edition, Receipt};
use fdgd_core::protocol::{AgentStatus, Header, Input, Output, State};
use r2r::builtin_interfaces::msg::Time;
use r2r::fdgd_swarm::msg;
use r2r::geometry_msgs::msg::Point;

use super::node::{Outbox, seconds_of};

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

/// Both directions for a message whose fields, but for the header, have the same types on both sides.
macro_rules! mirror {
    ($message:ident: $($field:ident),*) => {
        impl Decode for msg::$message {
            type Decoded = $message;

            fn decode(self) -> $message {
                $message { header: self.header.decode(), $($field: self.$field),* }
            }
        }

        impl Outbox<msg::$message> {
            /// Lends the fields of `source` to the ROS message while it is published.
            pub fn lend(&self, source: &mut $message, stamp: Time) {
                let header = header_message(&source.header, stamp);
                let message = msg::$message { header, $($field: std::mem::take(&mut source.$field)),* };
                self.send(&message);
                $(source.$field = message.$field;)*
            }
        }
    };
}
mirror!(Input: plant_incarnation, values);
mirror!(State: estimate, recipients, payload_ends, payloads, heartbeats, lost, mission_version);

impl Decode for msg::Output {
    type Decoded = Output;

    fn decode(self) -> Output {
        let agents = self.agents.into_iter().map(
            |msg::Standing {
                 valid,
                 age,
                 engaged,
             }| AgentStatus {
                valid,
                age,
                engaged,
            },
        );
        Output {
            header: self.header.decode(),
            values: self.values,
            applied: self.applied,
            agents: agents.collect(),
        }
    }
}

pub fn output_message(output: &Output, stamp: Time) -> msg::Output {
    msg::Output {
        header: header_message(&output.header, stamp),
        values: output.values.clone(),
        applied: output.applied.clone(),
        agents: output
            .agents
            .iter()
            .map(
                |&AgentStatus {
                     valid,
                     age,
                     engaged,
                 }| msg::Standing {
                    valid,
                    age,
                    engaged,
                },
            )
            .collect(),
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
            edition: Edition {
                version: self.version,
                revision: self.revision,
            },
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
        version: receipt.edition.version,
        revision: receipt.edition.revision,
        progress: PROGRESS
            .iter()
            .position(|&known| known == receipt.progress)
            .unwrap_or(0) as u8,
    }
}
