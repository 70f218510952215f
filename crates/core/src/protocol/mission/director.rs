//! Turns orders into missions, and finds out whether the agents follow them.

use std::sync::Arc;

use super::navigator::{Navigator, Order, Revision, Situation};
use super::{Edition, Follower, Mission, Offer, Receipt, Refusal};
use crate::drone::{FlightPlan, NavigationStatus};
use crate::protocol::{Measurement, OutputWatch, Rejection, Start};

/// Seconds for which an order waits to be confirmed.
const ORDER_PATIENCE: f64 = 4.0;
/// An agent whose last receipt is older than this has gone.
const RECEIPT_LIFE: f64 = 2.5;
/// If no agent speaks for so long after the start, there is no flight under way to take over.
const TAKEOVER_PATIENCE: f64 = 8.0;
/// After the first receipt, the time that the others get to come in.
const ROLL_CALL: f64 = 1.5;
/// Seconds between two requests for a mission that the agents follow and the director lacks.
const ASKING_INTERVAL: f64 = 1.0;

/// What an order changes. The rest of the mission stays as it is.
#[derive(Debug, Clone, Default)]
pub struct Change {
    pub step_size: Option<f64>,
    pub hold: Option<bool>,
    pub order: Option<Order>,
}

impl From<Order> for Change {
    fn from(order: Order) -> Self {
        Self {
            order: Some(order),
            ..Self::default()
        }
    }
}

/// Whether the agents follow the last order.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Confirmation {
    Pending,
    Confirmed,
    /// These agents take part, and have not confirmed it in time.
    Missing(Vec<usize>),
}

pub struct DirectorSetup {
    pub follower: Follower,
    pub outputs: OutputWatch,
    pub agents: usize,
    pub period: f64,
    pub navigator: Option<Navigator>,
    /// The scenario's orders, each with its time on the plant's clock, ascending.
    pub schedule: Vec<(f64, Order)>,
}

/// The last order, while it waits to be confirmed.
struct Awaited {
    edition: Edition,
    since: f64,
}

pub struct Director {
    follower: Follower,
    outputs: OutputWatch,
    period: f64,
    navigator: Option<Navigator>,
    schedule: Vec<(f64, Order)>,
    /// How much of the schedule is done. Unknown after a takeover, until the plant tells the time.
    scheduled: Option<usize>,
    /// In lockstep a run must equal the simulator's, whenever the director happens to start.
    revises: bool,
    /// Gives the least version of an order, so that it also tops those of an earlier life.
    least_version: fn() -> u64,

    /// Per agent, its last receipt and when it came.
    receipts: Vec<Option<(Receipt, f64)>>,
    /// When it started and when the first receipt came, until it knows which mission the agents follow.
    takeover: Option<(f64, Option<f64>)>,
    awaited: Option<Awaited>,
    confirmation: Confirmation,
    /// The newest edition that an agent has claimed and this director lacks.
    ahead: Option<Edition>,
    asked_at: f64,
    is_unsent: bool,
    skipped: Vec<Refusal>,
}

impl Director {
    pub fn new(setup: DirectorSetup, start: Start, now: f64, least_version: fn() -> u64) -> Self {
        let mut director = Self {
            follower: setup.follower,
            outputs: setup.outputs,
            period: setup.period,
            navigator: setup.navigator,
            schedule: setup.schedule,
            scheduled: Some(0),
            revises: start != Start::Lockstep,
            least_version,
            receipts: vec![None; setup.agents],
            takeover: (start != Start::Founding).then_some((now, None)),
            awaited: None,
            confirmation: Confirmation::Confirmed,
            ahead: None,
            asked_at: now,
            is_unsent: true,
            skipped: Vec::new(),
        };
        // So that its step size also reaches an agent whose file has another.
        director.reissue(director.mission().edition.revised());
        director
    }

    pub fn mission(&self) -> &Arc<Mission> {
        self.follower.mission()
    }

    /// `None` unless the agents are drones.
    pub fn flight_plan(&self) -> Option<&Arc<FlightPlan>> {
        self.follower.flight_plan()
    }

    pub fn navigator(&self) -> Option<&Navigator> {
        self.navigator.as_ref()
    }

    pub fn outputs(&self) -> &OutputWatch {
        &self.outputs
    }

    /// Orders must wait for this: a change made to an old mission would undo the rest.
    pub fn has_taken_over(&self) -> bool {
        self.takeover.is_none()
    }

    pub fn confirmation(&self) -> &Confirmation {
        &self.confirmation
    }

    /// How the agent fares under the present order, if it has said so lately.
    pub fn progress(&self, now: f64, agent: usize) -> Option<NavigationStatus> {
        let receipt = self.fresh_receipt(now, agent)?;
        (receipt.edition.version == self.mission().edition.version).then_some(receipt.progress)
    }

    fn fresh_receipt(&self, now: f64, agent: usize) -> Option<Receipt> {
        let (receipt, at) = self.receipts[agent]?;
        (now - at <= RECEIPT_LIFE).then_some(receipt)
    }

    #[inline]
    pub fn handle_output(
        &mut self,
        now: f64,
        measurement: &Arc<Measurement>,
    ) -> Result<(), Rejection> {
        self.outputs.handle(now, measurement, false)
    }

    pub fn handle_receipt(&mut self, now: f64, agent: usize, receipt: Receipt) {
        let Some(place) = self.receipts.get_mut(agent) else {
            return;
        };
        *place = Some((receipt, now));
        if let Some((_, first_receipt)) = &mut self.takeover {
            first_receipt.get_or_insert(now);
        }
        if receipt.edition.is_newer_than(self.newest_edition()) {
            self.ahead = Some(receipt.edition);
        }
    }

    /// Takes a mission from an agent, or from anyone else who steers the swarm.
    pub fn handle_mission(&mut self, swarm: u64, mission: &Arc<Mission>) -> Result<(), Refusal> {
        let mut follower = self.follower.clone();
        if follower.offer(swarm, mission)? != Offer::Taken {
            return Ok(());
        }
        if self.awaited.is_some() {
            // The order that is on its way must not be lost under it.
            self.ahead = Some(mission.edition);
            return Ok(());
        }
        self.follower = follower;
        if let Some(navigator) = &mut self.navigator {
            navigator.adopt(&self.follower.mission().plan);
        }
        // Sent again, it outlasts its sender for the nodes that start later.
        self.is_unsent = true;
        Ok(())
    }

    /// Carries out an order as a whole, or refuses it as a whole.
    pub fn apply(&mut self, now: f64, change: &Change) -> Result<(), Refusal> {
        let (present, mut navigator) = (self.mission().clone(), self.navigator.clone());
        let mut mission = Mission {
            step_size: change.step_size.unwrap_or(present.step_size),
            hold: change.hold.unwrap_or(present.hold),
            ..Mission::clone(&present)
        };
        let mut is_changed = (mission.step_size, mission.hold) != (present.step_size, present.hold);
        match (navigator.as_mut(), &change.order) {
            (Some(navigator), order) => {
                let situation = Situation {
                    plan: &present.plan,
                    hold: mission.hold,
                    measurement: self.outputs.fresh(now),
                };
                let planned = match order {
                    Some(order) => Some(navigator.plan(order, situation)?),
                    // After a hold, the way has to start where the swarm has stopped.
                    None if mission.hold != present.hold => {
                        navigator.revise(situation).map(|revision| revision.plan)
                    }
                    None => None,
                };
                if let Some(planned) =
                    planned.filter(|planned| !Arc::ptr_eq(planned, &present.plan))
                {
                    (mission.plan, is_changed) = (planned, true);
                }
            }
            (None, Some(_)) => return Err(Refusal::NoFormation),
            (None, None) => {}
        }
        if is_changed {
            mission.edition = self.newest_edition().succeeded((self.least_version)());
            self.follower.replace(Arc::new(mission))?;
            self.is_unsent = true;
        }
        self.navigator = navigator;
        self.awaited = Some(Awaited {
            edition: self.mission().edition,
            since: now,
        });
        self.confirmation = Confirmation::Pending;
        Ok(())
    }

    /// Call it after the messages that have come, at least a few times a second.
    #[inline]
    pub fn tick(&mut self, now: f64) {
        let present = self.mission().edition;
        self.ahead = self.ahead.filter(|ahead| ahead.is_newer_than(present));
        if self.awaited.is_some() {
            self.await_receipts(now);
        } else if self.ahead.is_some() && now - self.asked_at >= ASKING_INTERVAL {
            // Agents answer an outdated mission with theirs.
            let ahead = self
                .editions(now)
                .find(|edition| edition.is_newer_than(present));
            self.ahead = ahead;
            (self.asked_at, self.is_unsent) = (now, self.is_unsent || self.ahead.is_some());
        } else if matches!(self.confirmation, Confirmation::Missing(_)) {
            self.confirmation = Some(self.unconfirmed(now, present))
                .filter(|missing| !missing.is_empty())
                .map_or(Confirmation::Confirmed, Confirmation::Missing);
        }
        if self.takeover.is_some() {
            self.take_over(now);
        } else if self.navigator.is_some() {
            self.follow_schedule(now);
            self.revise(now);
        }
    }

    /// The mission to publish, if there is one.
    #[inline]
    pub fn take_mission(&mut self) -> Option<Arc<Mission>> {
        std::mem::take(&mut self.is_unsent).then(|| self.mission().clone())
    }

    /// Why orders of the schedule could not be carried out, since the last call.
    pub fn take_skipped(&mut self) -> Vec<Refusal> {
        std::mem::take(&mut self.skipped)
    }

    fn editions(&self, now: f64) -> impl Iterator<Item = Edition> {
        (0..self.receipts.len())
            .filter_map(move |agent| Some(self.fresh_receipt(now, agent)?.edition))
    }

    fn newest_edition(&self) -> Edition {
        let present = self.mission().edition;
        self.ahead
            .filter(|ahead| ahead.is_newer_than(present))
            .unwrap_or(present)
    }

    fn reissue(&mut self, edition: Edition) {
        let mission = Mission {
            edition,
            ..Mission::clone(self.mission())
        };
        self.is_unsent |= self.follower.replace(Arc::new(mission)).is_ok();
    }

    fn await_receipts(&mut self, now: f64) {
        let Some(Awaited { mut edition, since }) = self.awaited.take() else {
            return;
        };
        if let Some(ahead) = self.ahead.take() {
            edition = ahead.succeeded((self.least_version)());
            self.reissue(edition);
        }
        self.confirmation = match self.unconfirmed(now, edition) {
            missing if missing.is_empty() => Confirmation::Confirmed,
            missing if now - since > ORDER_PATIENCE => Confirmation::Missing(missing),
            _ => {
                self.awaited = Some(Awaited { edition, since });
                Confirmation::Pending
            }
        };
    }

    /// The agents that steer the plant or have spoken lately, and do not follow `order` or a later mission of this director.
    fn unconfirmed(&self, now: f64, order: Edition) -> Vec<usize> {
        let (present, output) = (
            self.mission().edition,
            self.outputs.fresh(now).map(Measurement::output),
        );
        let follows = |edition: Edition| {
            // At the highest version, only the revision tells two orders apart.
            let is_told_apart = order.version == u64::MAX && order.is_newer_than(edition);
            (order.version..=present.version).contains(&edition.version)
                && !is_told_apart
                && !edition.is_newer_than(present)
        };
        let takes_part = |agent: usize| {
            output.is_some_and(|output| output.agents[agent].engaged)
                || self.fresh_receipt(now, agent).is_some()
        };
        let is_missing = |&agent: &usize| {
            takes_part(agent)
                && !self.receipts[agent].is_some_and(|(receipt, _)| follows(receipt.edition))
        };
        (0..self.receipts.len()).filter(is_missing).collect()
    }

    fn take_over(&mut self, now: f64) {
        let Some((began, first_receipt)) = self.takeover else {
            return;
        };
        let has_heard_enough = self.receipts.iter().all(Option::is_some)
            || first_receipt.map_or(now - began > TAKEOVER_PATIENCE, |first| {
                now - first > ROLL_CALL
            });
        if (has_heard_enough && self.ahead.is_none()) || now - began > 2.0 * TAKEOVER_PATIENCE {
            self.takeover = None;
            self.scheduled = (self.mission().edition.version == 0).then_some(0);
        }
    }

    fn follow_schedule(&mut self, now: f64) {
        let Some(measurement) = self
            .outputs
            .fresh(now)
            .filter(|_| self.scheduled != Some(self.schedule.len()))
        else {
            return;
        };
        let round = measurement.output().header.round;
        let due = self
            .schedule
            .partition_point(|(at, _)| crate::model::faults::rounds_in(*at, self.period) <= round);
        let done = self.scheduled.unwrap_or(due);
        self.scheduled = Some(due.max(done));
        for index in done..due {
            let change = Change::from(self.schedule[index].1.clone());
            let outcome = self.apply(now, &change);
            self.skipped.extend(outcome.err());
        }
    }

    fn revise(&mut self, now: f64) {
        let present = self.follower.mission();
        let Some(navigator) = self.navigator.as_mut().filter(|_| self.revises) else {
            return;
        };
        let situation = Situation {
            plan: &present.plan,
            hold: present.hold,
            measurement: self.outputs.fresh(now),
        };
        let Some(Revision {
            plan,
            moves_the_end,
        }) = navigator.revise(situation)
        else {
            return;
        };
        let edition = if moves_the_end {
            present.edition.succeeded((self.least_version)())
        } else {
            present.edition.revised()
        };
        let mission = Mission {
            edition,
            plan,
            ..**present
        };
        self.is_unsent |= self.follower.replace(Arc::new(mission)).is_ok();
    }
}
