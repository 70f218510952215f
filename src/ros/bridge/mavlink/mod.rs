//! The MAVLink links, read and written once a round.

mod link;
mod network;

use fdgd_core::vehicle::Bridge;
use fdgd_core::vehicle::mavlink::Session;

pub use self::network::Endpoints;
use super::Transport;
use crate::ros::node::RosNode;

impl Transport for Endpoints {
    type Stack = Session;

    fn receive(&mut self, now: f64, bridge: &mut Bridge<Session>) {
        let mut sessions: Vec<_> = bridge.stacks().collect();
        self.read(now, &mut sessions);
    }

    fn transmit(&mut self, now: f64, _: &RosNode, bridge: &mut Bridge<Session>) {
        self.write(now, bridge.stacks());
    }
}
