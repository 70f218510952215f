//! What an agent does in a round: it joins, and then steps its method.

use std::ops::Range;

use super::{Agent, Gates, newest_version};
use crate::drone::ProgressKeeper;
use crate::math::vector::assign;
use crate::message::{MissionSummary, Steering};
use crate::method::Reading;
use crate::protocol::optimizer::Optimizer;
use crate::protocol::{Header, Phase};

/// Seconds for which an agent waits for signs of the flight that it has left, unless a director settles that sooner.
const REUNION: f64 = 10.0;

impl Agent {
    /// Runs a round, and tells whether it did. In real time, call it every `period · every` seconds.
    /// In lockstep, call it after each message until it returns false.
    #[inline]
    pub fn tick(&mut self, now: f64) -> bool {
        if self.gates.is_none() {
            self.notice_silence(now);
        } else if !self.open_gates(now) {
            return false;
        }
        self.round += 1;
        if let Some(Header {
            incarnation, round, ..
        }) = self.outputs.newest().map(|newest| newest.output().header)
        {
            self.relay
                .follower
                .hear_plant(incarnation, round as f64 * self.period);
        }
        match self.phase {
            Phase::Diverged => {}
            Phase::Waiting | Phase::Joining => self.join(now),
            _ => self.run_round(now),
        }
        true
    }

    fn open_gates(&mut self, now: f64) -> bool {
        let round = self.round;
        let complete = |gates: &mut Box<Gates>| {
            gates.output.has(round) && gates.states.iter().all(|gate| gate.has(round))
        };
        let Some(mut gates) = self.gates.take_if(complete) else {
            return false;
        };
        if let Some(measurement) = gates.output.take(round) {
            self.outputs.believe(now, measurement);
        }
        for (link, state) in gates
            .states
            .iter_mut()
            .filter_map(|gate| gate.take(round))
            .enumerate()
        {
            self.neighbors[link].sender.believe(&state.header, now, 0.0);
            self.take_state(
                now,
                link,
                &state,
                state.payload_for(self.index).unwrap_or_default(),
            );
        }
        self.gates = Some(gates);
        true
    }

    #[inline]
    fn notice_silence(&mut self, now: f64) {
        self.roster.tick(now);
        for (link, neighbor) in self.neighbors.iter_mut().enumerate() {
            if neighbor.is_up && !neighbor.sender.is_fresh(now) {
                neighbor.is_up = false;
                self.timeouts_fired.neighbor += 1;
                self.optimizer.rule.drop_link(link);
            }
        }
    }

    #[inline]
    fn run_round(&mut self, now: f64) {
        let Some(measurement) = self.outputs.newest() else {
            return;
        };
        let step_size = self.step_size();
        let is_outdated = self
            .relay
            .is_outdated(now, || newest_version(&self.neighbors));
        let mission = self.relay.mission();
        let holds = mission.hold || mission.is_provisional || is_outdated;
        self.phase = if !self.outputs.plant().is_fresh(now) {
            self.timeouts_fired.output += u64::from(self.phase != Phase::StaleOutput);
            Phase::StaleOutput
        } else if !measurement.output().agents[self.index].is_active() {
            Phase::Disengaged
        } else if mission.is_provisional {
            Phase::Restored
        } else if is_outdated {
            Phase::Outdated
        } else if mission.hold {
            Phase::Held
        } else {
            Phase::Running
        };
        let absent = if self.roster.lost().is_empty() {
            measurement.inactive()
        } else {
            assign(&mut self.absent, measurement.inactive());
            self.absent.extend(self.roster.lost());
            self.absent.sort_unstable();
            self.absent.dedup();
            &self.absent
        };
        let own = &measurement.output().agents[self.index];
        let seen = self
            .drone
            .as_mut()
            .zip(measurement.tracks())
            .and_then(|(drone, tracks)| {
                drone.keeper.catch_up(own, &tracks.progress, &drone.fleet);
                let times = [
                    self.relay.follower.time(),
                    self.outputs.age(now).unwrap_or(0.0),
                ];
                measurement.observation(
                    self.index,
                    &mission.plan,
                    times,
                    drone.keeper.clock,
                    absent,
                )
            });
        if let Some(drone) = &mut self.drone {
            drone.compass.turn(
                self.index,
                seen.as_ref().filter(|_| self.phase == Phase::Running),
            );
        }
        let reading = Reading {
            absent,
            ..measurement.reading(seen)
        };
        let optimizer = &mut self.optimizer;
        let steers = self.phase == Phase::Running || (self.phase == Phase::Disengaged && !holds);
        for link in
            (0..self.neighbors.len()).filter(|&link| !self.neighbors[link].has_turn(&self.outputs))
        {
            optimizer.rule.rest_link(link);
        }
        if let Some(gain) = self
            .gain
            .as_mut()
            .filter(|_| self.phase != Phase::StaleOutput)
        {
            gain.observe(
                &reading,
                self.neighbors
                    .iter()
                    .filter(|neighbor| neighbor.is_up)
                    .map(|neighbor| neighbor.gain_news),
            );
            gain.write_probe(
                &reading,
                self.blocks.of(self.index),
                &mut optimizer.member.limiter.probe,
            );
        }
        optimizer.step(
            &reading,
            step_size,
            steers,
            self.every == 1 || self.round.is_multiple_of(self.every),
        );
        if self.phase == Phase::Running && optimizer.member.objective.cost.missing_point().is_some()
        {
            self.phase = Phase::StalePoint;
        }

        // Nobody holds an absent agent's block in place, so integrating it would wind up without bound.
        let Optimizer {
            member,
            rule,
            variables,
            ..
        } = optimizer;
        let mut follow = |block: Range<usize>, agent: usize| {
            variables[block.clone()].copy_from_slice(&reading.applied[self.blocks.of(agent)]);
            rule.forget(block, variables);
        };
        match &member.layout.held {
            None => (absent
                .iter()
                .map(|&agent| agent as usize)
                .filter(|&agent| agent < self.blocks.agents()))
            .for_each(|agent| follow(member.layout.blocks.of(agent), agent)),
            Some(held) => {
                let is_adrift = |place: usize| match place {
                    0 => self.phase == Phase::Disengaged,
                    _ => !self.neighbors[place - 1].is_up,
                };
                (0..held.len())
                    .filter(|&place| is_adrift(place))
                    .for_each(|place| follow(member.layout.blocks.of(place), held[place]));
            }
        }
        if !optimizer.settle_own_block(self.phase, step_size, &reading) {
            self.phase = Phase::Diverged;
        }
        if let Some((drone, tracks)) = self.drone.as_mut().zip(measurement.tracks()) {
            let pace = (self.phase == Phase::Running).then(|| optimizer.member.limiter.pace());
            drone.keeper.advance(
                pace,
                self.phase == Phase::Held,
                own,
                &tracks.progress,
                &mission.plan,
                &drone.fleet,
            );
            let revised = drone.deputy.as_mut().and_then(|(navigator, lookout)| {
                if self.phase != Phase::Running || own.parked {
                    // The others plan without it meanwhile, and leave the next plan to it once it is back.
                    lookout.reset();
                    return None;
                }
                lookout.watch(now, navigator, &mission.plan, measurement, Some(self.index))
            });
            revised
                .into_iter()
                .for_each(|plan| self.relay.revise(plan, self.index));
            self.relay
                .follower
                .note_course_time(drone.keeper.clock.time);
        }
    }

    /// Starting from the initial estimate would jerk the plant, and so would an old mission.
    fn join(&mut self, now: f64) {
        let Some(output) = self.outputs.newest().map(|newest| newest.output()) else {
            return;
        };
        if self.phase == Phase::Waiting {
            (self.phase, self.joining_since) = (Phase::Joining, now);
            let mut statuses = output.agents[..self.blocks.agents()].iter().enumerate();
            self.has_found_others =
                statuses.any(|(agent, status)| status.engaged && agent != self.index);
        }
        let (optimizer, waited) = (&mut self.optimizer, now - self.joining_since);
        optimizer.take_up(&self.blocks, &output.applied);
        optimizer.rule.join(&mut optimizer.variables);
        optimizer
            .input
            .copy_from_slice(&output.applied[self.blocks.of(self.index)]);
        optimizer.member.limiter.adopt(&mut optimizer.input);
        optimizer.variables[optimizer.member.layout.own.clone()].copy_from_slice(&optimizer.input);

        if let Some(drone) = &mut self.drone {
            // The plant remembers how far it had got, unless that has restarted too.
            let told = Some(output.agents[self.index].steering).filter(Steering::is_sound);
            drone.keeper = ProgressKeeper::at(
                told.map_or(self.relay.follower.course_time(), |told| told.time),
                &drone.fleet,
            );
        }
        // While the plant still counts its last life as engaged, outputs on their way can show inputs that are outdated.
        let is_current = !output.agents[self.index].engaged || waited > self.timeouts.output;
        self.knows_its_input |= is_current && self.outputs.plant().is_confirmed();
        // One round after a link comes up, the neighbor has heard this agent too.
        let heard_all = self.neighbors.iter().all(|neighbor| neighbor.is_up) && waited > 0.0;
        let follower = &mut self.relay.follower;
        if !self.knows_its_input
            || newest_version(&self.neighbors) > follower.mission().edition.version
            || !(heard_all || waited > self.timeouts.neighbor)
        {
            return;
        }
        let MissionSummary {
            flight,
            is_provisional,
            ..
        } = follower.mission().summary();
        if flight == 0 {
            // Whoever is silent may still be flying the orders of the flight that this agent has left.
            let left_orders = follower.left().is_some_and(|left| left.edition.version > 0);
            if is_provisional && (self.has_found_others || (left_orders && waited < REUNION)) {
                return;
            }
            follower.begin_flight(self.incarnation);
        }
        self.phase = if follower.mission().is_provisional {
            Phase::Restored
        } else {
            Phase::Running
        };
    }
}
