//! An agent's part in the mission: it follows it, confirms it, and repeats it for whoever has missed it.
//!
//! So the mission outlives any one node: a restarted agent learns it from its neighbors, and a restarted director from the agents.

use std::sync::Arc;

use super::{Follower, Mission, Offer, Receipt, Refusal};
use crate::drone::{FlightPlan, NavigationStatus};
use crate::message::MissionSummary;
use crate::protocol::Repeater;

pub struct Relay {
    pub follower: Follower,
    is_asked: bool,
    /// Whether it has heard an outdated mission that nobody has answered, and since when it has waited for its turn.
    unanswered: Option<Option<f64>>,
    /// A newer version that a neighbor follows, and since when that is known.
    missed: Option<(u64, f64)>,
    receipts: Repeater<Receipt>,
}

impl Relay {
    /// Seconds after which a neighbor that still follows an older mission is not going to hear from the director.
    const PATIENCE: f64 = 0.5;
    /// All hear an outdated mission, and one answer is enough. So agent i waits for √i times these seconds.
    const TURN: f64 = 0.25;

    pub fn new(follower: Follower) -> Self {
        Self {
            receipts: Repeater::new(follower.admission().is_on_board()),
            follower,
            is_asked: false,
            unanswered: None,
            missed: None,
        }
    }

    #[inline]
    pub fn mission(&self) -> &Arc<Mission> {
        self.follower.mission()
    }

    pub fn handle_mission(&mut self, swarm: u64, mission: &Arc<Mission>) -> Result<(), Refusal> {
        let is_outdated = self.follower.offer(swarm, mission)? == Offer::Outdated;
        self.unanswered = is_outdated.then(|| self.unanswered.flatten());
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
    pub fn take_mission(&mut self, now: f64, own: usize) -> Option<Arc<Mission>> {
        let has_its_turn = |since: &mut Option<f64>| {
            now - *since.get_or_insert(now) >= Self::TURN * (own as f64).sqrt()
        };
        self.is_asked |= self.unanswered.take_if(has_its_turn).is_some();
        std::mem::take(&mut self.is_asked).then(|| self.mission().clone())
    }

    #[inline]
    pub fn take_receipt(&mut self, now: f64, progress: NavigationStatus) -> Option<Receipt> {
        let receipt = Receipt {
            mission: self.mission().summary(),
            progress,
            largest_step: self.follower.largest_step,
        };
        self.receipts.is_due(now, receipt).then_some(receipt)
    }
}

#[cfg(test)]
mod tests {
    use super::super::Admission;
    use super::*;

    #[test]
    fn an_outdated_mission_gets_one_answer_from_the_first_agent_that_runs() {
        let [old, new] = [0, 1].map(|version| {
            let mut mission = Mission {
                step_size: 1.0,
                ..Mission::default()
            };
            mission.edition.version = version;
            Arc::new(mission)
        });
        let admission = Admission {
            swarm: 1,
            planned_step: 1.0,
            stable_limit: None,
            plans: None,
        };
        let mut relays: Vec<_> = (3..100)
            .map(|own| {
                (
                    own,
                    Relay::new(Follower::new(admission.clone(), new.clone())),
                )
            })
            .collect();
        let (mut sent, mut answers) = (vec![old], Vec::new());
        for round in 0..200 {
            for mission in std::mem::take(&mut sent) {
                relays
                    .iter_mut()
                    .for_each(|(_, relay)| relay.handle_mission(1, &mission).unwrap());
            }
            for (own, relay) in &mut relays {
                let answer = relay.take_mission(0.02 * f64::from(round), *own);
                answers.extend(answer.as_ref().map(|answer| (*own, answer.edition.version)));
                sent.extend(answer);
            }
        }
        assert_eq!(answers, [(3, 1)]);
    }
}
