//! What an agent tells others: its input, its state, and its health.

use std::sync::Arc;

use super::Agent;
use crate::drone::CourseFrame;
use crate::math::vector::assign;
use crate::protocol::mission::{Mission, Receipt};
use crate::protocol::optimizer::Optimizer;
use crate::protocol::{Header, Health, Input, Phase, State};

impl Agent {
    fn header(&self, now: f64) -> Header {
        Header {
            stamp: now,
            swarm: self.swarm,
            incarnation: self.incarnation,
            round: self.round,
        }
    }

    /// Tells whether there is an input to publish.
    #[inline]
    pub fn write_input(&self, now: f64, input: &mut Input) -> bool {
        input.header = self.header(now);
        input.plant_incarnation = self
            .outputs
            .newest()
            .map_or(0, |newest| newest.output().header.incarnation);
        assign(&mut input.values, &self.optimizer.input);
        if let Some(drone) = &self.drone {
            input.steering = drone
                .keeper
                .steering(self.optimizer.member.limiter.navigation())
                .with_heading(drone.compass.heading());
        }
        self.knows_its_input
    }

    /// Tells whether there is a state to publish. Without an output, its copy would only mislead its neighbors.
    #[inline]
    pub fn write_state(&self, now: f64, state: &mut State) -> bool {
        let Optimizer {
            member,
            rule,
            variables,
            input,
            ..
        } = &self.optimizer;
        if self.every > 1 && !self.round.is_multiple_of(self.every) {
            return false;
        }
        state.header = self.header(now);
        state.mission = self.mission().summary();
        // The method must not see the governor.
        let own = if member.keeper.is_some() {
            &variables[member.layout.own.clone()]
        } else {
            input
        };
        assign(&mut state.estimate, self.copy().unwrap_or(own));
        assign(&mut state.heartbeats, self.roster.beats());
        state.lost.clear();
        state.lost.extend(self.lost());
        state.clear_payloads();
        for (link, &(neighbor, _)) in member.links.iter().enumerate() {
            if rule.append_payload(link, variables, &mut state.payloads) {
                state.close_payload(neighbor);
            }
        }
        if let Some(tag) = member
            .frame
            .as_ref()
            .filter(|_| member.layout.held.is_none())
            .and_then(CourseFrame::tag)
        {
            state.payloads.extend(tag);
            state.close_payload(self.index);
        }
        if let Some(news) = self.gain().and_then(|gain| gain.news().payload()) {
            state.payloads.extend(news);
            state.close_payload(self.index);
        }
        !matches!(self.phase, Phase::Waiting | Phase::Diverged)
    }

    /// Its mission, if someone needs to hear it.
    #[inline]
    pub fn take_mission(&mut self, now: f64) -> Option<Arc<Mission>> {
        self.relay.take_mission(now, self.index)
    }

    #[inline]
    pub fn take_receipt(&mut self, now: f64) -> Option<Receipt> {
        self.relay.take_receipt(now, self.progress())
    }

    /// Without a roster, only neighbors can be missed.
    fn lost(&self) -> impl Iterator<Item = u32> + '_ {
        let member = &self.optimizer.member;
        let watched = if member.layout.held.is_none() || self.round == 0 {
            &[][..]
        } else {
            &self.neighbors
        };
        let silent = watched
            .iter()
            .zip(&member.links)
            .filter(|(neighbor, _)| !neighbor.is_up);
        self.roster
            .lost()
            .iter()
            .copied()
            .chain(silent.map(|(_, link)| link.0 as u32))
    }

    /// In lockstep, the links whose state of this round is missing, and whether the output is.
    pub fn waiting_for(&self) -> (Vec<usize>, bool) {
        self.gates.as_ref().map_or_else(Default::default, |gates| {
            let links = (0..gates.states.len()).filter(|&link| !gates.states[link].has(self.round));
            (links.collect(), !gates.output.has(self.round))
        })
    }

    pub fn health(&self, now: f64) -> Health {
        let (member, neighbors) = (&self.optimizer.member, &self.neighbors);
        let mut active = if self.phase == Phase::Running {
            member.limiter.active()
        } else {
            Vec::new()
        };
        active.extend(
            member
                .keeper
                .iter()
                .filter(|_| self.phase == Phase::Running)
                .flat_map(|keeper| keeper.active()),
        );
        active.dedup();
        Health {
            phase: self.phase,
            progress: self.progress(),
            output_age: self.outputs.age(now),
            neighbor_ages: neighbors
                .iter()
                .map(|neighbor| neighbor.sender.age(now))
                .collect(),
            lost: self.lost().collect(),
            is_plant_duplicated: self.outputs.plant().is_duplicated(now),
            duplicated_links: (0..neighbors.len())
                .filter(|&link| neighbors[link].sender.is_duplicated(now))
                .collect(),
            missing_point: member
                .objective
                .cost
                .missing_point()
                .filter(|_| self.phase == Phase::StalePoint),
            dropped: self.dropped,
            active,
        }
    }
}
