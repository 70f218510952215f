//! Everything that goes into a bridge, and comes out of it.

use std::sync::Arc;

use crate::protocol::mission::Mission;
use crate::protocol::{Input, InputBoard, Output, Rejection};
use crate::vehicle::flight::{Addressee, Request};
use crate::vehicle::stack::Seconds;
use crate::vehicle::status::VehicleStatus;

/// The caller's own number for a request, which comes back with the reply.
pub type RequestId = u64;

/// Agents and their vehicles go by their index in the scenario.
pub enum Inbound<Telemetry> {
    Telemetry(usize, Telemetry),
    Input(usize, Input),
    /// With the swarm that it was sent to.
    Mission(u64, Arc<Mission>),
    /// From the swarm's output topic: the bridge's own, or a rival's.
    Output(Output),
    Request(RequestId, Request, Addressee),
    /// Answered with [`Event::Status`].
    StatusQuery,
}

/// What a round sends. The next one outdates it, so it may be dropped.
pub struct Round<Command> {
    pub output: Output,
    pub commands: Vec<(usize, Command)>,
}

/// What must not be dropped.
pub enum Event {
    Reply(RequestId, Reply),
    InputRejected(usize, Rejection),
    Status(Box<BridgeStatus>),
}

/// The answer to the operator. It succeeds only if every vehicle did.
#[derive(Debug)]
pub struct Reply {
    pub success: bool,
    pub message: String,
}

pub struct BridgeStatus {
    pub time: Seconds,
    pub inputs: InputBoard,
    /// Whether another bridge or plant publishes the swarm's output too.
    pub has_rival: bool,
    pub vehicles: Vec<VehicleStatus>,
}
