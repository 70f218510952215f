//! The MAVLink links, read and written once a round.

use super::Transport;
use crate::ros::node::RosNode;
use crate::vehicle::Bridge;
use crate::vehicle::mavlink::{Dialogue, Endpoints};

impl Transport for Endpoints {
    type Stack = Dialogue;

    fn receive(&mut self, node: &RosNode, bridge: &mut Bridge<Dialogue>) {
        let mut dialogues: Vec<_> = bridge.stacks().collect();
        self.read(node.now(), &mut dialogues);
    }

    fn transmit(&mut self, node: &RosNode, bridge: &mut Bridge<Dialogue>) {
        self.write(node.now(), bridge.stacks());
    }
}
