//! Between the protocol's messages and ROS's. The vectors move, so that a round allocates little.

use r2r::builtin_interfaces::msg::Time;
use r2r::fdgd_swarm::msg;
use r2r::geometry_msgs::msg::Point;

use super::node::{Outbox, seconds_of};
use crate::drone;
use crate::method::Progress;
use crate::protocol::mission::{Edition, Receipt};
use crate::protocol::{Header, Input, Output, Standing, State};

pub fn header_message(header: &Header, stamp: Time) -> msg::SwarmHeader {
    msg::SwarmHeader {
        stamp,
        swarm_id: header.swarm,
        incarnation: header.incarnation,
        round: header.round,
    }
}

impl From<msg::SwarmHeader> for Header {
    fn from(header: msg::SwarmHeader) -> Self {
        Self {
            stamp: seconds_of(&header.stamp),
            swarm: header.swarm_id,
            incarnation: header.incarnation,
            round: header.round,
        }
    }
}

/// Both directions for a message whose fields, but for the header, have the same types on both sides.
macro_rules! mirror {
    ($message:ident: $($field:ident),*) => {
        impl From<msg::$message> for $message {
            fn from(message: msg::$message) -> Self {
                Self { header: message.header.into(), $($field: message.$field),* }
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

impl From<msg::Output> for Output {
    fn from(output: msg::Output) -> Self {
        let agents = output.agents.into_iter().map(
            |msg::Standing {
                 valid,
                 age,
                 engaged,
             }| Standing {
                valid,
                age,
                engaged,
            },
        );
        Self {
            header: output.header.into(),
            values: output.values,
            applied: output.applied,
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
                |&Standing {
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

const PROGRESS: [Progress; 3] = [Progress::Free, Progress::Hindered, Progress::Blocked];

impl From<&msg::Receipt> for Receipt {
    fn from(receipt: &msg::Receipt) -> Self {
        Self {
            edition: Edition {
                version: receipt.version,
                revision: receipt.revision,
            },
            progress: PROGRESS
                .get(usize::from(receipt.progress))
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
