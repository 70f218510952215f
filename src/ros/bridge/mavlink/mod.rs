//! The MAVLink links, read and written once a round.

mod link;
mod network;

use fdgd_core::vehicle::Bridge;
use fdgd_core::vehicle::mavlink::Dialogue;

pub use self::network::Endpoints;
use super::Transport;
use crate::ros::node::RosNode;

impl Transport for Endpoints {
    type Stack = Dialogue;

    fn receive(&mut self, now: f64, bridge: &mut Bridge<Dialogue>) {
        let mut dialogues: Vec<_> = bridge.stacks().collect();
        self.read(now, &mut dialogues);
    }

    fn transmit(&mut self, now: f64, _: &RosNode, bridge: &mut Bridge<Dialogue>) {
        self.write(now, bridge.stacks());
    }
}
