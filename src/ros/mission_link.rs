//! The topic `mission`, for every node that follows or sends missions.

use std::sync::{Arc, Mutex, PoisonError};

use fdgd_core::protocol::Mission;
use fdgd_core::protocol::mission::Edition;
use r2r::fdgd_swarm::msg;

use super::convert::transcribed;
use super::node::{Inbox, Outbox, RosNode};
use super::topics;
use crate::{Error, Result};

pub struct MissionLink {
    swarm: u64,
    inbox: Inbox<msg::Mission>,
    /// Made on first use: most agents never have to repeat a mission.
    outbox: Option<Outbox<msg::Mission>>,
    sent: u64,
}

/// A large mission is slow to decode, and comes to every agent of a process, often more than once.
fn decoded(message: msg::Mission) -> Arc<Mission> {
    const KEPT: usize = 8;
    static NEWEST: Mutex<Vec<(msg::Mission, Arc<Mission>)>> = Mutex::new(Vec::new());
    let mut newest = NEWEST.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, mission)) = newest.iter().find(|known| known.0 == message) {
        return mission.clone();
    }
    // Only a number that is not finite fails here. Every node refuses the stand-in for the same cause.
    let mission = Arc::new(transcribed(&message).unwrap_or_else(|_| Mission {
        edition: Edition {
            version: message.version,
            revision: message.revision,
        },
        step_size: f64::NAN,
        ..Mission::default()
    }));
    newest.insert(0, (message, mission.clone()));
    newest.truncate(KEPT);
    mission
}

impl MissionLink {
    pub fn new(node: &mut RosNode, swarm: u64) -> Result<Self> {
        let inbox = node.subscribe(topics::MISSION, topics::all_latched())?;
        Ok(Self {
            swarm,
            inbox,
            outbox: None,
            sent: 0,
        })
    }

    /// The next mission that has come, with the swarm that it was sent to.
    pub fn receive(&mut self) -> Option<(u64, Arc<Mission>)> {
        let mut message = self.inbox.next()?;
        let header = std::mem::take(&mut message.header);
        Some((header.swarm_id, decoded(message)))
    }

    pub fn send(&mut self, node: &mut RosNode, mission: &Mission) -> Result<()> {
        let outbox = match &mut self.outbox {
            Some(outbox) => outbox,
            none => none.insert(node.publisher(topics::MISSION, topics::latched())?),
        };
        let mut message: msg::Mission = transcribed(mission)
            .map_err(|cause| Error::run(format!("cannot send the mission: {cause}")))?;
        message.header = node.header(self.swarm, self.sent);
        outbox.send(&message);
        self.sent += 1;
        Ok(())
    }
}
