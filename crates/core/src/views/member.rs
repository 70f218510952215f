//! An agent together with what must outlive its process: its mission, and its changes to its own cost.

use serde::{Deserialize, Serialize};

use super::own_cost::BadCost;
use super::{AgentView, OwnCost};
use crate::Result;
use crate::method::{GainTracker, WrongGain};
use crate::protocol::mission::FlightRecord;
use crate::protocol::{Agent, Start};

/// What an agent keeps on its disk. It can hold a private cost.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct AgentRecord {
    flight: Option<FlightRecord>,
    cost: Option<OwnCost>,
}

pub struct Member {
    pub agent: Agent,
    pub view: Box<AgentView>,
    costs: Option<Box<Costs>>,
}

/// Only a drone has these.
struct Costs {
    present: OwnCost,
    /// What it has at the start of a flight.
    first: OwnCost,
    /// The flight that `present` belongs to.
    flight: u64,
    /// From the record, with its flight, until the agent is in that flight again.
    restorable: Option<(u64, OwnCost)>,
    is_unsaved: bool,
}

impl Member {
    pub fn new(
        view: AgentView,

        start: Start,
        record: Option<AgentRecord>,
        incarnation: u64,
        now: f64,
    ) -> Result<Self> {
        let mut agent = view.agent(start, incarnation, now)?;
        let (flight, cost) = record.map_or((None, None), |record| (record.flight, record.cost));
        let restorable = cost.map(|cost| {
            (
                flight.as_ref().map_or(0, |flight| flight.mission.flight),
                cost,
            )
        });
        if start == Start::Joining {
            agent.follower().rejoin(flight);
        }
        let costs = OwnCost::of(&view).map(|first| {
            Box::new(Costs {
                present: first.clone(),
                first,
                flight: 0,
                restorable,
                is_unsaved: false,
            })
        });
        Ok(Self {
            agent,
            view: Box::new(view),
            costs,
        })
    }

    /// `None` unless the agent is a drone that may change its cost.
    pub fn cost(&self) -> Option<&OwnCost> {
        self.costs.as_ref().map(|costs| &costs.present)
    }

    /// Changes the cost from the next round on.
    pub fn set_cost(&mut self, wanted: OwnCost) -> Result<(), BadCost> {
        let step_size = self.agent.mission().step_size;
        let (cost, largest_step) = wanted.admit(&self.view, self.agent.follower().time())?;
        if largest_step.is_some_and(|largest| step_size > largest) {
            return Err(BadCost::StepRaised);
        }
        self.agent.replace_cost(cost);
        self.agent.follower().largest_step = largest_step;
        if let Some(costs) = &mut self.costs {
            (costs.present, costs.restorable, costs.is_unsaved) = (wanted, None, true);
        }
        Ok(())
    }

    /// Sets the cost with which every flight starts. One that is restored replaces it.
    pub fn set_first_cost(&mut self, wanted: OwnCost) -> Result<(), BadCost> {
        let restorable = self
            .costs
            .as_mut()
            .and_then(|costs| costs.restorable.take());
        let outcome = self.set_cost(wanted);
        if let Some(costs) = &mut self.costs {
            (costs.first, costs.restorable) = (costs.present.clone(), restorable);
        }
        outcome
    }

    /// Takes the whole G, row after row, for the next round.
    pub fn set_gain(&mut self, entries: &[f64]) -> Result<(), WrongGain> {
        let tracker = self.agent.gain_mut().ok_or(WrongGain::Fixed)?;
        tracker.give(&WrongGain::admit(tracker.shape(), entries)?)
    }

    /// Goes on from its present state with the cost and the constraints of `view`, which is of the same swarm.
    pub fn retune(&mut self, view: AgentView) {
        *self.view = view;
        self.rebuild();
    }

    fn rebuild(&mut self) {
        if let Some(tracker) = self.agent.gain() {
            self.agent.retune(self.view.member_with(tracker.gain()));
        }
    }

    /// Runs a round as [`Agent::tick`] does, with the cost of the flight that the agent is in.
    #[inline]
    pub fn tick(&mut self, now: f64) -> bool {
        self.follow_flight();
        if self.agent.gain_mut().is_some_and(GainTracker::take_change) {
            self.rebuild();
        }
        self.agent.tick(now)
    }

    #[inline]
    fn follow_flight(&mut self) {
        let flight = self.agent.mission().flight;
        let Some(costs) = self.costs.as_mut().filter(|costs| costs.flight != flight) else {
            return;
        };
        // An older name is the same flight's: see `Follower::hear_peer`.
        let last = std::mem::replace(&mut costs.flight, flight);
        let restored = costs
            .restorable
            .take_if(|(recorded, _)| [0, flight].contains(recorded));
        let wanted = restored
            .map(|(_, cost)| cost)
            .or_else(|| (last != 0 && flight > last).then(|| costs.first.clone()));
        if let Some(Err(cause)) = wanted.map(|wanted| self.set_cost(wanted)) {
            log::error!("{} cannot take up its cost again: {cause}", self.view.name);
        }
    }

    /// What to save, if that has changed. It must be on the disk before a change of cost is answered.
    #[inline]
    pub fn take_record(&mut self) -> Option<AgentRecord> {
        self.follow_flight();
        let has_new_cost = self
            .costs
            .as_mut()
            .is_some_and(|costs| std::mem::take(&mut costs.is_unsaved));
        (self.agent.follower().is_record_due() || has_new_cost).then(|| self.record(false))
    }

    /// `has_ended` tells that the node is being stopped on purpose.
    pub fn record(&mut self, has_ended: bool) -> AgentRecord {
        let flight = self.agent.follower().record(has_ended);
        let cost = self
            .costs
            .as_ref()
            .and_then(|costs| match &costs.restorable {
                Some((_, cost)) if costs.flight == 0 => Some(cost.clone()),
                _ => (costs.present != costs.first && (flight.is_some() || !has_ended))
                    .then(|| costs.present.clone()),
            });
        AgentRecord { flight, cost }
    }
}
