//! An agent's topic `state`. On board it is packed, for the radio.

use fdgd_core::protocol::State;
use r2r::QosProfile;
use r2r::builtin_interfaces::msg::Time;
use r2r::fdgd_swarm::msg;

use super::convert::Mirror;
use super::node::{Outbox, RosNode};
use super::topics;
use crate::Result;

/// Those that have come, oldest first.
pub type States = Box<dyn Iterator<Item = State>>;

pub fn subscribe(
    node: &mut RosNode,
    agent: &str,
    swarm: u64,
    is_on_board: bool,
    qos: QosProfile,
) -> Result<States> {
    let topic = topics::state_of(agent);
    Ok(if is_on_board {
        let unpack = move |message: msg::PackedState| State::unpack(&message.bytes, swarm);
        Box::new(node.subscribe(&topic, qos)?.map(unpack))
    } else {
        Box::new(node.subscribe(&topic, qos)?.map(msg::State::decode))
    })
}

pub enum StateOutbox {
    Whole(Outbox<msg::State>),
    Packed(Outbox<msg::PackedState>),
}

impl StateOutbox {
    pub fn new(
        node: &mut RosNode,
        agent: &str,
        is_on_board: bool,
        qos: QosProfile,
    ) -> Result<Self> {
        let topic = topics::state_of(agent);
        if is_on_board {
            node.publisher(&topic, qos).map(Self::Packed)
        } else {
            node.publisher(&topic, qos).map(Self::Whole)
        }
    }

    pub fn send(&self, state: State, stamp: Time) {
        match self {
            Self::Whole(outbox) => outbox.send(&Mirror::encode(&state, &stamp)),
            Self::Packed(outbox) => outbox.send(&msg::PackedState {
                bytes: state.pack(),
            }),
        }
    }
}
