//! What the director knows of each agent, from its receipts and from the plant.

use std::sync::Arc;

use super::{Edition, Receipt};
use crate::message::AgentStatus;
use crate::protocol::RAREST_REPEAT;

/// An agent whose last sign of life is older than this has gone.
const RECEIPT_LIFE: f64 = 2.5;

#[derive(Clone)]
pub struct Roll {
    /// Per agent, its last receipt, when that came, and its last sign of life.
    receipts: Vec<Option<(Receipt, f64, f64)>>,
    /// Per drone, whether it has followed its agent and has not been seen on the ground since.
    /// Shared with the record, which is made again and again.
    pub(super) is_flying: Arc<Vec<bool>>,
}

impl Roll {
    /// `is_flying` is empty unless the agents are drones.
    pub(super) fn new(agents: usize, is_flying: Vec<bool>) -> Self {
        Self {
            receipts: vec![None; agents],
            is_flying: is_flying.into(),
        }
    }

    pub(super) fn agents(&self) -> std::ops::Range<usize> {
        0..self.receipts.len()
    }

    /// Tells whether there is such an agent.
    pub(super) fn hear(&mut self, now: f64, agent: usize, receipt: Receipt) -> bool {
        self.receipts
            .get_mut(agent)
            .map(|place| *place = Some((receipt, now, now)))
            .is_some()
    }

    /// On board receipts are rare, so a drone's beacons stand in for them until the next is due.
    pub(super) fn hear_beacons(&mut self, now: f64, statuses: &[AgentStatus]) {
        for (last, status) in self.receipts.iter_mut().zip(statuses) {
            if let Some((_, at, alive_at)) = last {
                *alive_at = alive_at.max((now - status.age).min(*at + RAREST_REPEAT));
            }
        }
    }

    /// Tells whether a drone has begun or ceased to fly.
    #[inline]
    pub(super) fn see(&mut self, statuses: &[AgentStatus]) -> bool {
        let mut has_changed = false;
        for (drone, status) in statuses.iter().enumerate().take(self.is_flying.len()) {
            let now = (self.is_flying[drone] || status.is_active()) && !status.grounded;
            if now != self.is_flying[drone] {
                (Arc::make_mut(&mut self.is_flying)[drone], has_changed) = (now, true);
            }
        }
        has_changed
    }

    pub fn is_flying(&self, agent: usize) -> bool {
        self.is_flying.get(agent) == Some(&true)
    }

    pub(super) fn last(&self, agent: usize) -> Option<Receipt> {
        self.receipts[agent].map(|(receipt, ..)| receipt)
    }

    pub(super) fn fresh(&self, now: f64, agent: usize) -> Option<Receipt> {
        let (receipt, _, at) = self.receipts[agent]?;
        (now - at <= RECEIPT_LIFE).then_some(receipt)
    }

    pub(super) fn all_fresh(&self, now: f64) -> impl Iterator<Item = Receipt> {
        self.agents()
            .filter_map(move |agent| self.fresh(now, agent))
    }

    /// Whether the agent has said that it follows `order`, or a later mission that is not foreign.
    pub(super) fn has_confirmed(
        &self,
        agent: usize,
        order: Edition,
        is_foreign: impl Fn(Edition) -> bool,
    ) -> bool {
        self.last(agent)
            .map(|receipt| receipt.mission.edition())
            .is_some_and(|edition| {
                // At the highest version, only the revision tells two orders apart.
                let is_earlier = order.version == u64::MAX && order.is_newer_than(edition);
                edition.version >= order.version && !is_earlier && !is_foreign(edition)
            })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn beacons_keep_a_receipt_fresh_only_until_the_next_is_due() {
        let mut roll = Roll::new(2, Vec::new());
        (0..2).for_each(|agent| _ = roll.hear(0.0, agent, Receipt::default()));
        let mut last_fresh = [0; 2];
        for second in 0..60 {
            let now = f64::from(second);
            let ages = [0.0, (now - 5.0).max(0.0)];
            roll.hear_beacons(
                now,
                &ages.map(|age| AgentStatus {
                    age,
                    ..AgentStatus::default()
                }),
            );
            (0..2)
                .filter(|&agent| roll.fresh(now, agent).is_some())
                .for_each(|agent| last_fresh[agent] = second);
        }
        assert_eq!(last_fresh, [22, 7]);
    }
}
