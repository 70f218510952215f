//! An agent's part in the mission: it follows it, confirms it, and repeats it for whoever has missed it.
//!
//! So the mission outlives any one node: a restarted agent learns it from its neighbors, and a restarted director from the agents.

use std::sync::Arc;

use super::{Follower, Mission, Offer, Receipt, Refusal};
use crate::drone::{FlightPlan, NavigationStatus};
use crate::message::MissionSummary;

/// Seconds between two receipts that say the same.
const RECEIPT_INTERVAL: f64 = 1.0;

pub struct Relay {
    pub follower: Follower,
    is_asked: bool,
    /// A newer version that a neighbor follows, and since when that is known.
    missed: Option<(u64, f64)>,
    last_receipt: Option<(Receipt, f64)>,
}

impl Relay {
    /// Seconds after which a neighbor that still follows an older mission is not going to hear from the director.
    const PATIENCE: f64 = 0.5;

    pub fn new(follower: Follower) -> Self {
        Self {
            follower,
            is_asked: false,
            missed: None,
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

    /// Issues a new way to the same order, as drone `own`.
    pub fn revise(&mut self, plan: FlightPlan, own: usize) {
        let present = self.mission();
        let mission = Mission {
            plan: Arc::new(plan),
            edition: present.edition.revised_by(own),
            ..Mission::clone(present)
        };
        self.is_asked |= self.follower.replace(Arc::new(mission)).is_ok();
    }

    /// Notes the mission that a neighbor follows. `behind_since` is that neighbor's.
    #[inline]
    pub fn hear_neighbor(
        &mut self,
        now: f64,
        theirs: MissionSummary,
        behind_since: &mut Option<f64>,
    ) {
        self.follower.hear_peer(theirs);
        let own = self.mission().edition.version;
        *behind_since = self
            .mission()
            .edition
            .is_newer_than(theirs.edition())
            .then(|| behind_since.unwrap_or(now));
        self.is_asked |= behind_since
            .take_if(|since| now - *since > Self::PATIENCE)
            .is_some();
        if theirs.version > own
            && self
                .missed
                .is_none_or(|(version, _)| version <= own || theirs.version < version)
        {
            self.missed = Some((theirs.version, now));
        }
    }

    /// Whether a neighbor has had a newer mission for longer than one takes to come. `newest` is the neighbors' highest version now.
    #[inline]
    pub fn is_outdated(&mut self, now: f64, newest: impl FnOnce() -> u64) -> bool {
        let own = self.mission().edition.version;
        self.missed
            .take_if(|(version, _)| *version <= own || newest() <= own);
        self.missed
            .is_some_and(|(_, since)| now - since > Self::PATIENCE)
    }

    #[inline]
    pub fn take_mission(&mut self) -> Option<Arc<Mission>> {
        std::mem::take(&mut self.is_asked).then(|| self.mission().clone())
    }

    #[inline]
    pub fn take_receipt(&mut self, now: f64, progress: NavigationStatus) -> Option<Receipt> {
        let receipt = Receipt {
            mission: self.mission().summary(),

            progress,
            largest_step: self.follower.largest_step,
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
