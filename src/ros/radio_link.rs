//! The topics of the drones' own radio, for a bridge on board and for the ground station.

use fdgd_core::vehicle::Transmission;
use r2r::fdgd_swarm::msg;
use r2r::{QosProfile, WrappedTypesupport};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::convert::transcribed;
use super::node::{Inbox, Outbox, RosNode};
use super::topics;
use crate::Result;

struct Channel<M: WrappedTypesupport> {
    inbox: Inbox<M>,
    outbox: Outbox<M>,
}

impl<M: WrappedTypesupport + Serialize + DeserializeOwned + 'static> Channel<M> {
    fn new(node: &mut RosNode, topic: &str) -> Result<Self> {
        // Best effort at both ends: whoever needs a message asks again, and a resent one would be old.
        let qos = QosProfile::sensor_data().keep_last(128);
        Ok(Self {
            inbox: node.subscribe(topic, qos.clone())?,
            outbox: node.publisher(topic, qos)?,
        })
    }

    fn receive<T: DeserializeOwned>(&mut self) -> impl Iterator<Item = T> {
        self.inbox
            .by_ref()
            .filter_map(|message| transcribed(&message).ok())
    }

    fn send(&self, message: &impl Serialize) {
        if let Ok(message) = transcribed(message) {
            self.outbox.send(&message);
        }
    }
}

pub struct RadioLink {
    beacons: Channel<msg::Beacon>,
    calls: Channel<msg::Call>,
    answers: Channel<msg::Answer>,
}

impl RadioLink {
    pub fn new(node: &mut RosNode) -> Result<Self> {
        Ok(Self {
            beacons: Channel::new(node, topics::BEACONS)?,
            calls: Channel::new(node, topics::CALLS)?,
            answers: Channel::new(node, topics::ANSWERS)?,
        })
    }

    pub fn receive(&mut self) -> impl Iterator<Item = Transmission> {
        let beacons = self.beacons.receive().map(Transmission::Beacon);
        beacons
            .chain(self.calls.receive().map(Transmission::Call))
            .chain(self.answers.receive().map(Transmission::Answer))
    }

    pub fn send(&self, transmission: &Transmission) {
        match transmission {
            Transmission::Beacon(beacon) => self.beacons.send(beacon),
            Transmission::Call(call) => self.calls.send(call),
            Transmission::Answer(answer) => self.answers.send(answer),
        }
    }
}
