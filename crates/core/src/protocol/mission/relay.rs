//! An agent's part in the mission: it follows it, confirms it, and repeats it for whoever has missed it.
//!
//! So the mission outlives any one node: a restarted agent learns it from its neighbors, and a restarted director from the agents.

use std::sync::Arc;

use super::{Follower, Mission, Offer, Receipt, Refusal};
use crate::drone::NavigationStatus;

/// Seconds between two receipts that say the same.
const RECEIPT_INTERVAL: f64 = 1.0;

pub struct Relay {
    follower: Follower,
    is_asked: bool,
    last_receipt: Option<(Receipt, f64)>,
}

impl Relay {
    /// Seconds after which a neighbor that still follows an older mission is not going to hear from the director.
    pub const PATIENCE: f64 = 2.0;

    pub fn new(follower: Follower) -> Self {
        Self {
            follower,
            is_asked: false,
            last_receipt: None,
        }
    }

    #[inline]
    pub fn mission(&self) -> &Arc<Mission> {
        self.follower.mission()
    }

    pub fn handle_mission(&mut self, swarm: u64, mission: &Arc<Mission>) -> Result<(), Refusal> {
        self.is_asked |= self.follower.offer(swarm, mission)? == Offer::Outdated;
        Ok(())
    }

    /// Notes the version that a neighbor follows. `behind_since` is that neighbor's.
    #[inline]
    pub fn hear_neighbor(&mut self, now: f64, version: u64, behind_since: &mut Option<f64>) {
        let is_behind = version < self.mission().edition.version;
        *behind_since = is_behind.then(|| behind_since.unwrap_or(now));
        self.is_asked |= behind_since
            .take_if(|since| now - *since > Self::PATIENCE)
            .is_some();
    }

    #[inline]
    pub fn take_mission(&mut self) -> Option<Arc<Mission>> {
        std::mem::take(&mut self.is_asked).then(|| self.mission().clone())
    }

    #[inline]
    pub fn take_receipt(&mut self, now: f64, progress: NavigationStatus) -> Option<Receipt> {
        let receipt = Receipt {
            edition: self.mission().edition,
            progress,
        };
        if self
            .last_receipt
            .is_some_and(|(last, at)| last == receipt && now - at < RECEIPT_INTERVAL)
        {
            return None;
        }
        self.last_receipt = Some((receipt, now));
        Some(receipt)
    }
}
