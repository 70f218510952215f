//! The MAVLink links, read and written once a round.

use super::Transport;
use crate::ros::node::RosNode;
use crate::vehicle::Bridge;
use crate::vehicle::mavlink::{Dialogue, Endpoints};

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
