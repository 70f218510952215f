//! Everything that goes into a bridge, and comes out of it.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::calls::{Answer, Call};
use crate::protocol::mission::Mission;
use crate::protocol::{Beacon, Input, InputBoard, Output, Rejection};
use crate::vehicle::flight::{Addressee, Request, VehicleRecord};
use crate::vehicle::settings::GeoPoint;
use crate::vehicle::stack::Seconds;
use crate::vehicle::status::VehicleStatus;

/// The caller's own number for a request, which comes back with the reply.
pub type RequestId = u64;

/// Agents go by their index in the scenario, and telemetry by its vehicle's place among the bridge's.
pub enum Inbound<Telemetry> {
    Telemetry(usize, Telemetry),
    Input(usize, Input),
    /// With the swarm that it was sent to.
    Mission(u64, Arc<Mission>),
    /// From the swarm's output topic: the bridge's own, or a rival's.
    Output(Output),
    Request(RequestId, Request, Addressee),
    Radio(Transmission),
    /// Answered with [`Event::Status`].
    StatusQuery,
}

/// What the bridges on board and their ground station send each other.
#[derive(Debug, Clone)]
pub enum Transmission {
    Beacon(Beacon),
    Call(Call),
    Answer(Answer),
}

/// What a round sends. The next one outdates it, so it may be dropped.
pub struct Round<Command> {
    /// `None` while the bridge stands by.
    pub output: Option<Output>,
    pub commands: Vec<(usize, Command)>,
    pub transmissions: Vec<Transmission>,
}

/// What must not be dropped.
pub enum Event {
    Reply(RequestId, Reply),
    /// The request is left to another bridge, which has got it too.
    Ignored(RequestId),
    /// To be kept in place of the last, and given to the next bridge's [`rejoin`](super::Bridge::rejoin).
    Record(FlightRecord),
    InputRejected(usize, Rejection),
    /// The bridge has taken this one.
    Mission(Arc<Mission>),
    Status(Box<BridgeStatus>),
}

/// What a bridge must remember of its flight. It has no vehicles once all are down, or the bridge has ended cleanly.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FlightRecord {
    /// The swarm frame's zero.
    pub(super) origin: Option<GeoPoint>,
    pub(super) vehicles: BTreeMap<String, VehicleRecord>,
}

impl FlightRecord {
    pub fn is_empty(&self) -> bool {
        self.vehicles.is_empty()
    }
}

/// The answer to the operator. It succeeds only if every vehicle did.
#[derive(Debug)]
pub struct Reply {
    pub success: bool,
    pub message: String,
}

impl FromIterator<Self> for Reply {
    fn from_iter<I: IntoIterator<Item = Self>>(replies: I) -> Self {
        let (successes, messages): (Vec<_>, Vec<_>) = replies
            .into_iter()
            .map(|reply| (reply.success, reply.message))
            .unzip();
        Self {
            success: !successes.contains(&false),
            message: messages.join("; "),
        }
    }
}

pub struct BridgeStatus {
    pub time: Seconds,
    pub inputs: InputBoard,
    /// Whether another bridge or plant publishes the swarm's output too.
    pub has_rival: bool,
    /// Whether this one sends no output.
    pub stands_by: bool,
    pub is_parked: bool,
    /// Whether a gap in its setpoints would disturb a flight.
    pub is_flying: bool,
    pub vehicles: Vec<VehicleStatus>,
}
