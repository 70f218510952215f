//! One agent: what it does with each message, and in each round.

use crate::method::{GainNews, GainTracker};
use crate::model::graph::Turns;
use std::ops::Range;
use std::sync::Arc;

use super::gate::Gate;
use super::mission::Lookout;
use super::mission::Navigator;
use super::mission::{Follower, Mission, Receipt, Refusal, Relay};
use super::optimizer::Optimizer;
use super::roster::Roster;
use super::sender::{Contents, Sender};
use super::{
    Dropped, Header, Health, Input, Measurement, Output, OutputWatch, Phase, Rejection, State,
};
use crate::drone::FleetSpec;
use crate::drone::NavigationStatus;
use crate::drone::ProgressKeeper;
use crate::drone::{Compass, CourseFrame};
use crate::math::vector::{SANE, all_within, assign, peak};
use crate::message::MissionSummary;
use crate::message::Steering;
use crate::method::{LimitKeeper, PrivateCost, Reading, Rule, Subproblem};
use crate::model::Blocks;
use crate::model::faults::{Timeouts, TimeoutsFired};

/// Seconds for which an agent waits for signs of the flight that it has left, unless a director settles that sooner.
const REUNION: f64 = 10.0;

/// How a node comes to life.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Start {
    /// In real time, into a swarm that may be running: it takes up what it finds there.
    Joining,
    /// In real time, together with all the others, at the initial estimate. Only a simulation can promise that.
    Founding,
    /// At the initial estimate; each round then waits for all of the one before.
    Lockstep,
}

/// All that an agent is made of. It has no way to reach A, q, another agent's cost or the optimum.
pub struct AgentSetup {
    pub index: usize,
    pub period: f64,
    pub blocks: Blocks,
    pub timeouts: Timeouts,
    pub initial_input: Arc<[f64]>,
    pub member: Subproblem,
    pub rule: Box<dyn Rule>,
    pub follower: Follower,
    pub outputs: OutputWatch,
    pub gain: Option<GainTracker>,
    /// Per neighbor.
    pub turns: Vec<Option<Turns>>,
    /// On board, where any drone may have to plan the course again.
    pub navigator: Option<Navigator>,
}

struct Neighbor {
    sender: Sender,
    is_up: bool,
    mission_version: u64,
    /// Since when it has followed an older mission.
    behind_since: Option<f64>,
    turns: Option<Turns>,
    gain_news: GainNews,
}

impl Neighbor {
    /// Whether a switching graph has the link in the round of the newest output.
    #[inline]
    fn has_turn(&self, outputs: &OutputWatch) -> bool {
        self.turns.as_ref().is_none_or(|turns| {
            turns.is_on(
                outputs
                    .newest()
                    .map_or(0, |newest| newest.output().header.round),
            )
        })
    }
}

fn newest_version(neighbors: &[Neighbor]) -> u64 {
    let heard = neighbors.iter().filter(|neighbor| neighbor.is_up);
    heard
        .map(|neighbor| neighbor.mission_version)
        .max()
        .unwrap_or(0)
}

#[derive(Default)]
struct Gates {
    output: Gate<Arc<Measurement>>,
    states: Vec<Gate<State>>,
}

/// What only a drone's agent has.
struct DroneState {
    fleet: Arc<FleetSpec>,
    keeper: ProgressKeeper,
    compass: Compass,
    deputy: Option<(Navigator, Lookout)>,
}

pub struct Agent {
    swarm: u64,
    index: usize,
    period: f64,
    blocks: Blocks,
    timeouts: Timeouts,
    incarnation: u64,
    round: u64,
    phase: Phase,
    /// When it had its first output.
    joining_since: f64,
    /// Whether that showed other agents at work, whose mission it must hear before it moves.
    has_found_others: bool,
    /// Whether it knows the input that the plant applies, so that publishing its own moves nothing.
    knows_its_input: bool,

    optimizer: Optimizer,
    outputs: OutputWatch,
    gain: Option<Box<GainTracker>>,
    /// A factor on the mission's step size, for a caller that steers the agents itself.
    pub step_ratio: f64,
    neighbors: Vec<Neighbor>,
    roster: Roster,
    relay: Relay,
    /// Rounds from one step of the method to the next.
    every: u64,
    drone: Option<Box<DroneState>>,
    /// The agents that are inactive or lost, ascending.
    absent: Vec<u32>,
    gates: Option<Box<Gates>>,
    dropped: Dropped,
    timeouts_fired: TimeoutsFired,
}

impl Agent {
    /// Publish what the `write_*` and `take_*` methods give once now, and after every round.
    pub fn new(setup: AgentSetup, start: Start, incarnation: u64, now: f64) -> Self {
        let AgentSetup {
            index,
            period,
            blocks,
            timeouts,
            initial_input,
            member,
            rule,
            mut follower,
            outputs,
            gain,
            turns,
            navigator,
        } = setup;
        if start != Start::Joining {
            follower.begin_flight(1);
        }
        let neighbor = |turns| Neighbor {
            turns,
            gain_news: GainNews::NONE,
            sender: Sender::new(period, timeouts.neighbor),
            is_up: false,
            mission_version: 0,
            behind_since: None,
        };
        let gates = || Gates {
            states: member.links.iter().map(|_| Gate::default()).collect(),
            ..Gates::default()
        };
        // Only an agent that holds everybody's block has to know who is there.
        let watched = if member.layout.held.is_none() {
            blocks.agents()
        } else {
            0
        };
        let fleet = follower
            .admission()
            .plans
            .as_ref()
            .map(|rules| rules.fleet.clone());
        let drone = |fleet: Arc<FleetSpec>| {
            Box::new(DroneState {
                keeper: ProgressKeeper::at(0.0, &fleet),
                compass: Compass::default(),
                deputy: navigator.map(|navigator| (navigator, Lookout::default())),
                fleet,
            })
        };
        let mut agent = Self {
            every: fleet.as_ref().map_or(1, |fleet| fleet.every().into()),
            drone: fleet.map(drone),
            swarm: follower.admission().swarm,
            index,
            period,
            timeouts,
            incarnation,
            round: 0,
            phase: if start == Start::Joining {
                Phase::Waiting
            } else {
                Phase::Running
            },
            joining_since: now,
            has_found_others: false,
            knows_its_input: start != Start::Joining,
            outputs,
            gain: gain.map(Box::new),
            step_ratio: 1.0,
            neighbors: turns.into_iter().map(neighbor).collect(),
            roster: Roster::new(index, watched, timeouts.neighbor, now),
            relay: Relay::new(follower),
            absent: Vec::new(),
            gates: (start == Start::Lockstep).then(|| Box::new(gates())),
            dropped: Dropped::default(),
            timeouts_fired: TimeoutsFired::default(),
            optimizer: Optimizer {
                variables: Vec::new(),
                input: initial_input[blocks.of(index)].to_vec(),
                gradient: vec![0.0; member.layout.variables()],
                shift: Default::default(),
                member,
                rule,
            },
            blocks,
        };
        agent.optimizer.take_up(&agent.blocks, &initial_input);
        agent
    }

    /// Prepares an output that no other agent in this process shares.
    pub fn measure(&self, output: Output) -> Arc<Measurement> {
        self.outputs.measure(output)
    }

    /// Takes the plant's output. The error says why it was dropped.
    #[inline]
    pub fn handle_output(
        &mut self,
        now: f64,
        measurement: &Arc<Measurement>,
    ) -> Result<(), Rejection> {
        let output = measurement.output();
        let outcome = match &mut self.gates {
            Some(gates) => (self.outputs.admit(measurement)).and_then(|()| {
                gates
                    .output
                    .put(self.round, output.header.round, measurement.clone())
            }),
            None => {
                // A disengaged agent takes its input from the output, so one message must not be enough.
                let is_out = |output: &Output| {
                    output
                        .agents
                        .get(self.index)
                        .is_some_and(|own| !own.is_active())
                };
                let disengages = is_out(output)
                    && self
                        .outputs
                        .newest()
                        .is_some_and(|last| !is_out(last.output()));
                self.outputs.handle(now, measurement, disengages)
            }
        };
        self.dropped.count(outcome)
    }

    /// Takes the state of the neighbor at position `link` in its list.
    #[inline]
    pub fn handle_state(&mut self, now: f64, link: usize, state: &State) -> Result<(), Rejection> {
        let outcome = self.admit_state(now, link, state);
        self.dropped.count(outcome)
    }

    #[inline]
    fn admit_state(&mut self, now: f64, link: usize, state: &State) -> Result<(), Rejection> {
        let (estimate_length, payload_length) = self.optimizer.rule.expected_lengths(link);
        let payload = state.payload_for(self.index);
        let fits = state.estimate.len() == estimate_length
            && state.heartbeats.len() == self.roster.beats().len()
            && payload
                .is_ok_and(|payload| payload.is_none_or(|payload| payload.len() == payload_length));
        let (payload, sender) = (
            payload.unwrap_or_default(),
            &mut self.neighbors[link].sender,
        );
        let parts = [&state.estimate[..], payload.unwrap_or_default()];
        let is_usual = parts
            .iter()
            .all(|part| all_within(part, sender.usual_size().min(SANE)));
        let size = if is_usual {
            0.0
        } else {
            peak(parts[0]).max(peak(parts[1]))
        };
        state.header.admit(self.swarm, fits, size <= SANE)?;
        if let Some(gates) = &mut self.gates {
            return gates.states[link].put(self.round, state.header.round, state.clone());
        }
        sender.accept(
            &state.header,
            now,
            Contents {
                size,
                is_continuous: true,
            },
        )?;
        self.take_state(now, link, state, payload);
        Ok(())
    }

    #[inline]
    fn take_state(&mut self, now: f64, link: usize, state: &State, payload: Option<&[f64]>) {
        let (
            neighbor,
            Optimizer {
                member,
                rule,
                variables,
                ..
            },
        ) = (&mut self.neighbors[link], &mut self.optimizer);
        (neighbor.is_up, neighbor.mission_version) = (true, state.mission.version);
        self.relay
            .hear_neighbor(now, state.mission, &mut neighbor.behind_since);
        self.roster.hear(&state.heartbeats);
        // The copy of a neighbor that no longer hears this agent stands still, and would drag this one back.
        if member.layout.held.is_none() && state.lost.contains(&(self.index as u32)) {
            return rule.drop_link(link);
        }
        if neighbor.has_turn(&self.outputs) {
            rule.receive(link, &state.estimate, payload, variables);
        }
        if self.gain.is_some() {
            neighbor.gain_news =
                GainNews::from_payload(state.payload_for(member.links[link].0).unwrap_or_default());
        }
        // A neighbor's frame travels in the part of the payloads that it addresses to itself.
        if let Some(frame) = member
            .frame
            .as_mut()
            .filter(|_| member.layout.held.is_none())
            && let Ok(Some(tag)) = state.payload_for(member.links[link].0)
            && let Some(shift) = frame.catch_up(tag)
        {
            rule.translate_message(link, shift);
        }
    }

    /// Takes a mission that was sent to the swarm `swarm`.
    pub fn handle_mission(&mut self, swarm: u64, mission: &Arc<Mission>) -> Result<(), Refusal> {
        let outcome = self.relay.handle_mission(swarm, mission);
        outcome.inspect_err(|refusal| _ = self.dropped.count(Err(refusal.rejection())))
    }

    /// From the next round on.
    pub fn replace_cost(&mut self, cost: PrivateCost) {
        self.optimizer.member.objective.cost = cost;
    }

    /// From the next round on.
    pub fn retune(&mut self, member: Subproblem) {
        self.gain
            .iter_mut()
            .for_each(|gain| gain.weigh(member.objective.cost.reads_output()));
        self.optimizer.member.retune(member);
    }

    /// `None` if G cannot change.
    pub fn gain(&self) -> Option<&GainTracker> {
        self.gain.as_deref()
    }

    #[inline]
    pub fn gain_mut(&mut self) -> Option<&mut GainTracker> {
        self.gain.as_deref_mut()
    }

    /// The mission's, less what a G that has grown takes off.
    #[inline]
    pub fn step_size(&self) -> f64 {
        self.mission().step_size * self.step_ratio * self.gain().map_or(1.0, GainTracker::caution)
    }

    pub fn follower(&mut self) -> &mut Follower {
        &mut self.relay.follower
    }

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
        let (reading, optimizer) = (
            Reading {
                absent,
                ..measurement.reading(seen)
            },
            &mut self.optimizer,
        );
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
            let deputy = drone
                .deputy
                .as_mut()
                .filter(|_| self.phase == Phase::Running && !own.parked);
            let revised = deputy.and_then(|(navigator, lookout)| {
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
    pub fn take_mission(&mut self) -> Option<Arc<Mission>> {
        self.relay.take_mission()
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

    /// Its copy of all of u, if the method keeps one.
    pub fn copy(&self) -> Option<&[f64]> {
        self.optimizer
            .member
            .layout
            .held
            .is_none()
            .then_some(&self.optimizer.variables)
    }

    #[inline]
    pub fn mission(&self) -> &Arc<Mission> {
        self.relay.mission()
    }

    pub fn keeper(&self) -> Option<&LimitKeeper> {
        self.optimizer.member.keeper.as_deref()
    }

    pub fn timeouts_fired(&self) -> TimeoutsFired {
        self.timeouts_fired
    }

    pub fn round(&self) -> u64 {
        self.round
    }

    pub fn phase(&self) -> Phase {
        self.phase
    }

    #[inline]
    pub fn progress(&self) -> NavigationStatus {
        if self.mission().plan.is_blocked(self.index) {
            NavigationStatus::Blocked
        } else {
            self.optimizer.member.limiter.navigation()
        }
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
