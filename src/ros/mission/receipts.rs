//! Brings the agents' receipts to the director.

use fdgd_core::protocol::mission::{Director, Receipt};
use fdgd_core::views::MissionView;
use r2r::fdgd_swarm::msg;

use crate::Result;
use crate::ros::convert::Mirror;
use crate::ros::node::{Inbox, RosNode};
use crate::ros::state_link::{self, States};
use crate::ros::topics;

/// Seconds after which an agent that steers the plant and has sent no receipt is taken to know none.
const PATIENCE: f64 = 1.5;

enum Source {
    /// Since when the agent has been engaged, if it has.
    Unknown(Option<f64>),
    Receipts,
    /// A state names its sender's mission too, but comes with every round.
    States(States),
}

pub struct Receipts {
    receipts: Inbox<msg::Receipt>,
    sources: Vec<Source>,
}

impl Receipts {
    pub fn new(node: &mut RosNode, agents: usize) -> Result<Self> {
        let receipts = node.subscribe(topics::RECEIPTS, topics::all_latched())?;
        Ok(Self {
            receipts,
            sources: (0..agents).map(|_| Source::Unknown(None)).collect(),
        })
    }

    pub fn deliver(&mut self, node: &mut RosNode, view: &MissionView, director: &mut Director) {
        let now = node.now();
        for receipt in self
            .receipts
            .by_ref()
            .filter(|receipt| receipt.header.swarm_id == view.swarm)
        {
            if let Some(source) = self.sources.get_mut(receipt.agent as usize) {
                *source = Source::Receipts;
                director.handle_receipt(now, receipt.agent as usize, receipt.decode());
            }
        }
        for (agent, source) in self.sources.iter_mut().enumerate() {
            match source {
                Source::Unknown(since) => {
                    let is_engaged = director
                        .outputs()
                        .fresh(now)
                        .is_some_and(|newest| newest.output().agents[agent].engaged);
                    if is_engaged && now - *since.get_or_insert(now) > PATIENCE {
                        let (name, qos) = (&view.names[agent], topics::newest());
                        let states =
                            state_link::subscribe(node, name, view.swarm, view.is_on_board(), qos);
                        // The keys of `reach: secure` forbid that. A receipt may only be late, so it must not end the node.
                        *source = states.map_or(Source::Receipts, Source::States);
                    }
                }
                Source::States(states) => {
                    if let Some(state) = states
                        .filter(|state| state.header.swarm == view.swarm)
                        .last()
                    {
                        director.handle_receipt(
                            now,
                            agent,
                            Receipt {
                                mission: state.mission,
                                ..Receipt::default()
                            },
                        );
                    }
                }
                Source::Receipts => {}
            }
        }
    }
}
