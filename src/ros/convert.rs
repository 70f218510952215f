//! Between the protocol's messages and ROS's. The vectors move, so that a round allocates little.

use r2r::builtin_interfaces::msg::Time;
use r2r::fdgd_swarm::msg;
use r2r::geometry_msgs::msg::Point;

use super::node::{Outbox, seconds_of};
use crate::drone::{self, Places};
use crate::protocol::{Header, Input, Mission, Output, Standing, State};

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

impl From<&msg::Mission> for Mission {
    fn from(mission: &msg::Mission) -> Self {
        let places = Places {
            target: point_of(&mission.target),
            slots: mission.slots.iter().map(point_of).collect(),
        };
        Self {
            version: mission.version,
            places,
            step_size: mission.step_size,
            hold: mission.hold,
        }
    }
}

pub fn mission_message(mission: &Mission, header: msg::SwarmHeader) -> msg::Mission {
    msg::Mission {
        header,
        version: mission.version,
        target: point_message(mission.places.target),
        slots: mission
            .places
            .slots
            .iter()
            .copied()
            .map(point_message)
            .collect(),
        step_size: mission.step_size,
        hold: mission.hold,
    }
}
