//! Turns orders into missions, and finds out whether the agents follow them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::navigator::{Navigator, Order, Situation};
use super::roll::Roll;
use super::{Edition, FlightRecord, Follower, Lookout, Mission, Offer, Receipt, Refusal};
use crate::drone::{FlightPlan, GeoPoint, NavigationStatus};
use crate::protocol::{Measurement, OutputWatch, Rejection, Start};

/// Seconds for which an order waits to be confirmed.
const ORDER_PATIENCE: f64 = 4.0;
/// Seconds for which orders wait for the first receipt.
const TAKEOVER_PATIENCE: f64 = 8.0;
/// After the first receipt, the time that the others get to come in.
const ROLL_CALL: f64 = 1.5;
/// Seconds after which the mission is sent again, while an agent follows another.
const RESEND_INTERVAL: f64 = 1.0;

/// What an order changes. The rest of the mission stays as it is.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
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

/// What the operator should hear of.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Notice {
    #[error("skipped the scenario's order of {0} s: {1}")]
    SkippedEvent(f64, Refusal),
    #[error("an order that was given before any agent answered does not fit their mission: {0}")]
    SkippedOrder(Refusal),
    #[error(
        "the last flight did not end cleanly, so the swarm holds, with its zones and costs; call mission/resume to go on, or start with --new-flight"
    )]
    Recovered,
}

/// What the director keeps on its disk.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct DirectorRecord {
    flight: Option<FlightRecord>,
    early_orders: Vec<Change>,
    is_flying: Arc<Vec<bool>>,
}

pub struct DirectorSetup {
    pub follower: Follower,
    pub outputs: OutputWatch,
    pub agents: usize,
    pub period: f64,
    pub navigator: Option<Navigator>,
    /// The scenario's orders, each with its time on the flight's clock, ascending.
    pub schedule: Vec<(f64, Order)>,
}

pub struct Director {
    follower: Follower,
    origin: Option<GeoPoint>,
    outputs: OutputWatch,
    period: f64,
    navigator: Option<Navigator>,
    lookout: Lookout,
    schedule: Vec<(f64, Order)>,
    /// In lockstep a run must equal the simulator's, whenever the director happens to start.
    revises: bool,
    /// Microseconds by the wall clock. It names flights, and lets an order top those of an earlier life.
    wall_clock: fn() -> u64,
    roll: Roll,
    started_at: f64,
    first_receipt_at: Option<f64>,
    has_taken_over: bool,
    /// Those given while it knows of no flight. They are given again to the one that it finds.
    early_orders: Vec<Change>,
    /// The last order and its time, while it waits to be confirmed.
    awaited: Option<(Edition, f64)>,
    confirmation: Confirmation,
    /// The newest edition that an agent has claimed and this director lacks.
    ahead: Option<Edition>,
    sent_at: f64,
    is_unsent: bool,
    is_unsaved: bool,
    notices: Vec<Notice>,
}

impl Director {
    pub fn new(
        setup: DirectorSetup,
        start: Start,
        record: Option<DirectorRecord>,
        now: f64,
        wall_clock: fn() -> u64,
    ) -> Self {
        let DirectorRecord {
            flight,
            early_orders,
            is_flying,
        } = record.unwrap_or_default();
        let mut is_flying = Arc::unwrap_or_clone(is_flying);
        if flight.as_ref().is_none_or(|flight| flight.has_ended) {
            is_flying.clear();
        }
        is_flying.resize(setup.navigator.as_ref().map_or(0, |_| setup.agents), false);
        let mut director = Self {
            origin: setup.follower.mission().origin,
            follower: setup.follower,
            outputs: setup.outputs,
            period: setup.period,
            navigator: setup.navigator,
            lookout: Lookout::default(),
            schedule: setup.schedule,
            revises: start != Start::Lockstep,
            wall_clock,
            roll: Roll::new(setup.agents, is_flying),
            started_at: now,
            first_receipt_at: None,
            has_taken_over: start == Start::Founding,
            early_orders: Vec::new(),
            awaited: None,
            confirmation: Confirmation::Confirmed,
            ahead: None,
            sent_at: now,
            is_unsent: true,
            is_unsaved: false,
            notices: Vec::new(),
        };
        // So that its step size also reaches an agent whose file has another.
        director.reissue(director.mission().edition.revised());
        if start == Start::Joining {
            director.learn(now, |follower| follower.rejoin(flight));
        } else {
            director.follower.begin_flight(1);
        }
        director.give_again(now, early_orders);
        director
    }

    /// Starts the scenario's first mission as a new flight, whatever the agents follow.
    pub fn begin_new_flight(&mut self, now: f64) {
        self.follower.begin_flight((self.wall_clock)());
        self.reissue(self.next_edition());
        self.awaited = Some((self.mission().edition, now));
        self.has_taken_over = true;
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

    pub fn origin(&self) -> Option<GeoPoint> {
        self.origin
    }

    pub fn outputs(&self) -> &OutputWatch {
        &self.outputs
    }

    /// Orders should wait for this, so that they are judged against the mission that the agents follow.
    pub fn has_taken_over(&self) -> bool {
        self.has_taken_over
    }

    pub fn confirmation(&self) -> &Confirmation {
        &self.confirmation
    }

    /// Whether the drone has followed its agent, and has not been seen on the ground since.
    pub fn is_flying(&self, drone: usize) -> bool {
        self.roll.is_flying(drone)
    }

    /// How the agent fares under the present order, if it has said so lately.
    pub fn progress(&self, now: f64, agent: usize) -> Option<NavigationStatus> {
        let receipt = self.roll.fresh(now, agent)?;
        (receipt.mission.version == self.mission().edition.version).then_some(receipt.progress)
    }

    #[inline]
    pub fn handle_output(
        &mut self,
        now: f64,
        measurement: &Arc<Measurement>,
    ) -> Result<(), Rejection> {
        self.outputs.handle(now, measurement, false)?;
        let (output, period) = (measurement.output(), self.period);
        self.learn(now, |follower| {
            follower.hear_plant(
                output.header.incarnation,
                output.header.round as f64 * period,
            )
        });
        self.is_unsaved |= self.roll.see(&output.agents);
        if self.follower.admission().is_on_board() {
            self.roll.hear_beacons(now, &output.agents);
        }
        Ok(())
    }

    pub fn handle_receipt(&mut self, now: f64, agent: usize, receipt: Receipt) {
        if !self.roll.hear(now, agent, receipt) {
            return;
        }
        self.first_receipt_at.get_or_insert(now);
        self.learn(now, |follower| follower.hear_peer(receipt.mission));
        if receipt
            .mission
            .edition()
            .is_newer_than(self.newest_edition())
        {
            self.ahead = Some(receipt.mission.edition());
        }
        let (own, is_due) = (self.mission(), now - self.sent_at >= RESEND_INTERVAL);
        self.is_unsent |= is_due
            && !own.is_provisional
            && (receipt.mission.is_provisional
                || own.edition.is_newer_than(receipt.mission.edition()));
    }

    /// Takes a mission from an agent, or from anyone else who steers the swarm.
    pub fn handle_mission(
        &mut self,
        now: f64,
        swarm: u64,
        mission: &Arc<Mission>,
    ) -> Result<(), Refusal> {
        let mut follower = self.follower.clone();
        let is_newer = follower.offer(swarm, mission)? == Offer::Taken;
        if is_newer
            && self.is_rival(mission.edition)
            && self.awaited.is_some()
            && self.mission().flight != 0
        {
            // The order that is on its way must not be lost under it.
            self.ahead = Some(mission.edition);
        } else {
            self.learn(now, |present| *present = follower);
        }
        Ok(())
    }

    /// Lets the follower hear something, and catches up with whatever that changes.
    #[inline]
    fn learn(&mut self, now: f64, hear: impl FnOnce(&mut Follower)) {
        let before = self.mission().clone();
        hear(&mut self.follower);
        if Arc::ptr_eq(&before, self.mission()) {
            return;
        }
        // Sent again, it outlasts its sender for the nodes that start later.
        self.is_unsent = true;
        let present = self.follower.mission().clone();
        let is_replaced = !Arc::ptr_eq(&before.plan, &present.plan);
        if let Some(navigator) = self.navigator.as_mut().filter(|_| is_replaced) {
            self.lookout.reset();
            if present.edition.version != before.edition.version {
                navigator.yield_to_order();
            }
        }
        if before.flight == 0 && present.flight != 0 {
            let orders = std::mem::take(&mut self.early_orders);
            if is_replaced {
                self.give_again(now, orders);
            } else if self.awaited.is_some() {
                self.reissue(self.next_edition());
                self.awaited = Some((self.mission().edition, now));
            }
        }
    }

    fn give_again(&mut self, now: f64, orders: Vec<Change>) {
        for order in orders {
            let outcome = self.apply(now, &order);
            self.notices.extend(outcome.err().map(Notice::SkippedOrder));
        }
    }

    /// Applies the values that the node was started with, unless it has found a flight under way.
    pub fn start_with<T>(&mut self, apply: impl FnOnce(&mut Self) -> T) -> Option<T> {
        let early = self.early_orders.len();
        let outcome = (self.mission().edition.version == 0).then(|| apply(self));
        // They must not be given to a flight that turns up later.
        self.early_orders.truncate(early);
        outcome
    }

    /// Carries out an order as a whole, or refuses it as a whole.
    pub fn apply(&mut self, now: f64, change: &Change) -> Result<(), Refusal> {
        let (present, mut navigator) = (self.mission().clone(), self.navigator.clone());
        let mut mission = Mission {
            step_size: change.step_size.unwrap_or(present.step_size),
            hold: change.hold.unwrap_or(present.hold),
            // Only the operator's word on holding makes a restored mission definite.
            is_provisional: present.is_provisional
                && (change.hold.is_none() || present.flight == 0),
            ..Mission::clone(&present)
        };
        self.follower.admission().admit(&mission)?;
        self.admit_step(mission.step_size)?;
        // To brake where the swarm was last seen is better than to brake at the end of the course.
        let newest = if change.order == Some(Order::Brake) {
            self.outputs.newest()
        } else {
            self.outputs.fresh(now)
        };
        let situation = Situation {
            plan: &present.plan,
            measurement: newest.map(Arc::as_ref),
        };
        let planned = change
            .order
            .as_ref()
            .map(|order| {
                navigator
                    .as_mut()
                    .ok_or(Refusal::NoFormation)?
                    .plan(order, situation)
            })
            .transpose()?;
        mission.plan = planned.unwrap_or(mission.plan);
        let settings =
            |mission: &Mission| (mission.step_size, mission.hold, mission.is_provisional);
        if present.flight == 0 {
            // With a higher version, it would replace a mission that this director has not heard of yet.
            self.follower.replace(Arc::new(mission))?;
            self.early_orders.push(change.clone());
        } else if settings(&mission) != settings(&present)
            || !Arc::ptr_eq(&mission.plan, &present.plan)
        {
            mission.edition = self.next_edition();
            self.follower.replace(Arc::new(mission))?;
            self.is_unsent = true;
        }
        self.navigator = navigator;
        self.awaited = Some((self.mission().edition, now));
        self.confirmation = Confirmation::Pending;
        Ok(())
    }

    /// A step size above the planned one must be safe for every drone's present cost.
    fn admit_step(&self, step_size: f64) -> Result<(), Refusal> {
        if step_size
            <= self
                .mission()
                .step_size
                .max(self.follower.admission().planned_step)
        {
            return Ok(());
        }
        for agent in self.roll.agents() {
            match self.roll.last(agent).map(|receipt| receipt.largest_step) {
                Some(Some(limit)) if step_size > limit => {
                    return Err(Refusal::StepTooStiff { step_size, limit });
                }
                None if self.roll.is_flying(agent) => return Err(Refusal::StepUnchecked),
                _ => {}
            }
        }
        Ok(())
    }

    /// Call it after the messages that have come, at least a few times a second.
    #[inline]
    pub fn tick(&mut self, now: f64) {
        let present = self.mission().edition;
        self.ahead = self.ahead.filter(|ahead| ahead.is_newer_than(present));
        if self.awaited.is_some() && self.mission().flight != 0 {
            self.await_receipts(now);
        } else if self.ahead.is_some() && now - self.sent_at >= RESEND_INTERVAL {
            // Agents answer an outdated mission with theirs.
            let mut editions = self
                .roll
                .all_fresh(now)
                .map(|receipt| receipt.mission.edition());
            self.ahead = editions.find(|edition| edition.is_newer_than(present));
            self.is_unsent |= self.ahead.is_some();
        } else if self
            .awaited
            .is_some_and(|(_, since)| now - since > ORDER_PATIENCE)
        {
            self.confirmation = Confirmation::Missing(self.roll.agents().collect());
        } else if matches!(self.confirmation, Confirmation::Missing(_)) {
            let missing =
                Some(self.unconfirmed(now, present)).filter(|missing| !missing.is_empty());
            self.confirmation = missing.map_or(Confirmation::Confirmed, Confirmation::Missing);
        }
        if !self.has_taken_over || self.mission().is_provisional {
            self.take_over(now);
        } else if self.navigator.is_some() {
            self.follow_schedule(now);
            self.revise(now);
        }
    }

    /// What to save, if that has changed. It must be on the disk before an order is answered.
    #[inline]
    pub fn take_record(&mut self) -> Option<DirectorRecord> {
        (self.follower.is_record_due() | std::mem::take(&mut self.is_unsaved))
            .then(|| self.record(false))
    }

    /// `has_ended` tells that the node is being stopped on purpose.
    pub fn record(&self, has_ended: bool) -> DirectorRecord {
        let is_over = has_ended && self.follower.left().is_none();
        DirectorRecord {
            flight: self.follower.record(has_ended),
            early_orders: if is_over {
                Vec::new()
            } else {
                self.early_orders.clone()
            },
            is_flying: self.roll.is_flying.clone(),
        }
    }

    /// The mission to publish, if there is one.
    #[inline]
    pub fn take_mission(&mut self, now: f64) -> Option<Arc<Mission>> {
        if self.is_unsent {
            self.sent_at = now;
        }
        std::mem::take(&mut self.is_unsent).then(|| self.mission().clone())
    }

    pub fn take_notices(&mut self) -> Vec<Notice> {
        std::mem::take(&mut self.notices)
    }

    /// Whether a newer edition is someone else's order, and not a drone's revision of this one.
    fn is_rival(&self, newer: Edition) -> bool {
        !self.follower.admission().is_on_board() || newer.version != self.mission().edition.version
    }

    fn newest_edition(&self) -> Edition {
        let present = self.mission().edition;
        self.ahead
            .filter(|ahead| ahead.is_newer_than(present))
            .unwrap_or(present)
    }

    fn next_edition(&self) -> Edition {
        self.newest_edition().succeeded((self.wall_clock)() / 1000)
    }

    fn reissue(&mut self, edition: Edition) {
        self.amend(|mission| mission.edition = edition);
    }

    fn amend(&mut self, change: impl FnOnce(&mut Mission)) {
        let mut mission = Mission::clone(self.mission());
        change(&mut mission);
        self.is_unsent |= self.follower.replace(Arc::new(mission)).is_ok();
    }

    fn await_receipts(&mut self, now: f64) {
        let Some((mut edition, since)) = self.awaited.take() else {
            return;
        };
        if self.ahead.is_some_and(|ahead| self.is_rival(ahead)) {
            edition = self.next_edition();
            self.ahead = None;
            self.reissue(edition);
        }
        self.confirmation = match self.unconfirmed(now, edition) {
            missing if missing.is_empty() => Confirmation::Confirmed,
            missing if now - since > ORDER_PATIENCE => Confirmation::Missing(missing),
            _ => {
                self.awaited = Some((edition, since));
                Confirmation::Pending
            }
        };
    }

    /// The agents that take part and do not follow `order`. A hold must also reach every drone that is in the air.
    fn unconfirmed(&self, now: f64, order: Edition) -> Vec<usize> {
        let mission = self.mission();
        let output = self.outputs.fresh(now).map(|fresh| fresh.output());
        let is_missing = |&agent: &usize| {
            let status = output.map(|output| output.agents[agent]);
            let must_hold = mission.hold && self.roll.is_flying(agent);
            let takes_part = must_hold
                || status.is_some_and(|status| status.engaged)
                || self.roll.fresh(now, agent).is_some();
            let is_out_of_reach = must_hold && status.is_some_and(|status| !status.valid);
            is_out_of_reach
                || (takes_part
                    && !self.roll.has_confirmed(agent, order, |edition| {
                        edition.is_newer_than(mission.edition) && self.is_rival(edition)
                    }))
        };
        self.roll.agents().filter(is_missing).collect()
    }

    /// Finds out whether the agents fly, have come back from a crash, or are new.
    fn take_over(&mut self, now: f64) {
        let has_heard_all = self
            .roll
            .agents()
            .all(|agent| self.roll.last(agent).is_some());
        let has_heard_enough = (has_heard_all
            || self
                .first_receipt_at
                .is_some_and(|first| now - first > ROLL_CALL))
            && self.ahead.is_none();
        // The plant may show that the flight which this node left goes on.
        let may_return = self.follower.left().is_some() && self.outputs.newest().is_none();
        let is_late = now - self.started_at > TAKEOVER_PATIENCE;
        self.has_taken_over |= is_late || (has_heard_enough && !may_return);
        if !(self.has_taken_over && has_heard_enough && self.mission().is_provisional) {
            return;
        }
        let left_orders = self
            .follower
            .left()
            .is_some_and(|left| left.edition.version > 0);
        if self.mission().flight != 0 {
            self.notices.push(Notice::Recovered);
            _ = self.apply(
                now,
                &Change {
                    hold: Some(true),
                    ..Change::default()
                },
            );
        } else if has_heard_all || is_late || !left_orders {
            let name = (self.wall_clock)();
            self.learn(now, |follower| follower.begin_flight(name));
        }
    }

    fn follow_schedule(&mut self, now: f64) {
        // A little ahead, so that rounding decides nothing.
        let time = self.follower.time() + 1e-6 * self.period;
        let done = self.mission().events_done;
        let due = self
            .schedule
            .get(done as usize)
            .filter(|(at, _)| *at <= time && self.outputs.fresh(now).is_some());
        if let Some((at, order)) = due.cloned() {
            let outcome = self.apply(now, &order.into());
            self.notices
                .extend(outcome.err().map(|cause| Notice::SkippedEvent(at, cause)));
            // A revision of its own, in case the order has changed nothing.
            self.amend(|mission| {
                (mission.events_done, mission.edition) = (done + 1, mission.edition.revised())
            });
            self.follow_schedule(now);
        }
    }

    fn revise(&mut self, now: f64) {
        let present = self.follower.mission();
        let watches = !self.follower.admission().is_on_board();
        let Some((navigator, measurement)) = self
            .navigator
            .as_mut()
            .zip(self.outputs.fresh(now))
            .filter(|_| self.revises && !present.hold)
        else {
            return self.lookout.reset();
        };
        let revised = navigator.follow_up(Situation {
            plan: &present.plan,
            measurement: Some(measurement),
        });
        let revised = revised.or_else(|| {
            watches.then(|| {
                self.lookout
                    .watch(now, navigator, &present.plan, measurement, None)
            })?
        });
        if let Some(plan) = revised.map(Arc::new) {
            let edition = if plan.places == present.plan.places && watches {
                present.edition.revised()
            } else {
                self.next_edition()
            };
            self.amend(|mission| (mission.plan, mission.edition) = (plan, edition));
        }
    }
}
