//! One agent: what it does with each message, and in each round.

use std::ops::Range;
use std::sync::Arc;

use super::gate::Gate;
use super::roster::Roster;
use super::sender::Sender;
use super::{
    AgentView, Dropped, Header, Health, Input, Measurement, Orders, Phase, Rejection, State,
};
use crate::math::vector::{all_finite, all_within, assign};
use crate::method::{ActiveLimits, Limiter, Objective, Rule};
use crate::model::{Blocks, constraint};

/// Whether the squares of these variables are finite. Constraints can hide a runaway behind a harmless input.
#[inline]
pub fn is_sane(variables: &[f64]) -> bool {
    all_within(variables, 1e150)
}

/// How an agent comes to life.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Start {
    /// In real time, into a swarm that may be running: it takes up the applied input and its neighbors' copies.
    Joining,
    /// In real time, together with all the others, at the initial estimate. Only a simulation can promise that.
    Founding,
    /// At the initial estimate; each round then waits for all of the one before.
    Lockstep,
}

#[derive(Default)]
struct Link {
    sender: Sender,
    up: bool,
    mission_version: u64,
}

#[derive(Default)]
struct Gates {
    output: Gate<Arc<Measurement>>,
    states: Vec<Gate<State>>,
}

pub struct Agent {
    view: AgentView,
    incarnation: u64,
    round: u64,
    phase: Phase,
    /// Since when it has been joining.
    joining_since: f64,

    layout: Blocks,
    own: Range<usize>,
    variables: Vec<f64>,
    /// The own block as last published.
    input: Vec<f64>,
    gradient: Vec<f64>,
    objective: Objective,
    rule: Box<dyn Rule>,
    limiter: Limiter,
    active: ActiveLimits,

    measurement: Option<Arc<Measurement>>,
    plant: Sender,
    links: Vec<Link>,
    roster: Roster,
    /// The agents that are inactive or lost, ascending.
    absent: Vec<u32>,
    gates: Option<Box<Gates>>,
    dropped: Dropped,
}

impl Agent {
    /// Publish [`write_input`](Self::write_input) and [`write_state`](Self::write_state) once now, and after every round.
    pub fn new(view: AgentView, start: Start, incarnation: u64, now: f64) -> crate::Result<Self> {
        let layout = view.layout();
        let keeps_copies = view.method.keeps_copies();
        let own = layout.of(if keeps_copies { view.index } else { 0 });
        let gates = Gates {
            states: view.neighbors.iter().map(|_| Gate::default()).collect(),
            ..Gates::default()
        };
        let mut agent = Self {
            incarnation,
            round: 0,
            phase: if start == Start::Joining {
                Phase::Waiting
            } else {
                Phase::Running
            },
            joining_since: now,
            variables: vec![0.0; layout.inputs()],
            input: view.initial_input[view.blocks.of(view.index)].to_vec(),
            gradient: vec![0.0; layout.inputs()],
            objective: view.objective(),
            rule: view.rule(&layout)?,
            limiter: view.limiter(if start == Start::Lockstep {
                1
            } else {
                view.every
            })?,
            active: ActiveLimits::default(),
            measurement: None,
            plant: Sender::default(),
            links: view.neighbors.iter().map(|_| Link::default()).collect(),
            roster: Roster::new(
                view.index,
                if keeps_copies {
                    view.blocks.agents()
                } else {
                    0
                },
                view.timeouts.neighbor,
                now,
            ),
            absent: Vec::new(),
            gates: (start == Start::Lockstep).then(|| Box::new(gates)),
            dropped: Dropped::default(),
            own,
            layout,
            view,
        };
        agent.take_up(&agent.view.initial_input.clone());
        Ok(agent)
    }

    /// Takes the plant's output. The error says why it was dropped.
    #[inline]
    pub fn handle_output(
        &mut self,
        now: f64,
        measurement: &Arc<Measurement>,
    ) -> Result<(), Rejection> {
        let (output, view) = (measurement.output(), &self.view);
        let fits = (
            output.values.len(),
            output.applied.len(),
            output.agents.len(),
        ) == (view.gain.rows(), view.blocks.inputs(), view.blocks.agents());
        let outcome = output
            .header
            .admit(view.swarm, fits, measurement.is_finite())
            .and_then(|()| match &mut self.gates {
                Some(gates) => {
                    gates
                        .output
                        .put(self.round, output.header.round, measurement.clone())
                }
                None => self.accept_output(now, measurement.clone()),
            });
        self.dropped.count(outcome)
    }

    #[inline]
    fn accept_output(&mut self, now: f64, measurement: Arc<Measurement>) -> Result<(), Rejection> {
        self.plant
            .accept(&measurement.output().header, now, self.view.timeouts.output)?;
        self.measurement = Some(measurement);
        Ok(())
    }

    /// Takes the state of the neighbor at position `link` in the view.
    #[inline]
    pub fn handle_state(&mut self, now: f64, link: usize, state: &State) -> Result<(), Rejection> {
        let (estimate_length, payload_length) = self.rule.expected_lengths(link);
        let payload = state.payload_for(self.view.index);
        let fits = state.estimate.len() == estimate_length
            && state.heartbeats.len() == self.roster.beats().len()
            && payload
                .is_ok_and(|payload| payload.is_none_or(|payload| payload.len() == payload_length));
        let payload = payload.unwrap_or_default();
        let finite = all_finite(&state.estimate) && payload.is_none_or(all_finite);
        let outcome = state
            .header
            .admit(self.view.swarm, fits, finite)
            .and_then(|()| match &mut self.gates {
                Some(gates) => {
                    gates.states[link].put(self.round, state.header.round, state.clone())
                }
                None => self.accept_state(now, link, state, payload),
            });
        self.dropped.count(outcome)
    }

    #[inline]
    fn accept_state(
        &mut self,
        now: f64,
        link: usize,
        state: &State,
        payload: Option<&[f64]>,
    ) -> Result<(), Rejection> {
        let neighbor = &mut self.links[link];
        neighbor
            .sender
            .accept(&state.header, now, self.view.timeouts.neighbor)?;
        (neighbor.up, neighbor.mission_version) = (true, state.mission_version);
        self.rule
            .receive(link, &state.estimate, payload, &mut self.variables);
        self.roster.hear(&state.heartbeats);
        Ok(())
    }

    /// Takes a mission that was sent to the swarm `swarm`.
    pub fn handle_mission(&mut self, swarm: u64, orders: &Arc<Orders>) -> Result<(), Rejection> {
        let (new, current) = (orders.mission(), self.view.mission.mission());
        let fits = new.places.slots.len() == current.places.slots.len();
        let is_stable = new.step_size > 0.0
            && self
                .view
                .stable_limit
                .is_none_or(|limit| new.step_size < limit);
        let mut outcome = Header {
            swarm,
            ..Header::default()
        }
        .admit(self.view.swarm, fits, orders.is_finite());
        // The step size in use passed the planner, or the operator overrode it.
        if outcome.is_ok() && !is_stable && new.step_size != current.step_size {
            outcome = Err(Rejection::UnstableStep);
        }
        if outcome.is_ok() && new.version > current.version {
            self.view.mission = orders.clone();
        }
        self.dropped.count(outcome)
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
        if let Some(measurement) = self.measurement.take() {
            self.run_round(now, &measurement);
            self.measurement = Some(measurement);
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
        // Rounds come in order here, so a message is late only if its sender was replaced in mid-run.
        let mut outcome = gates
            .output
            .take(round)
            .map_or(Ok(()), |measurement| self.accept_output(now, measurement));
        for (link, state) in gates
            .states
            .iter_mut()
            .filter_map(|gate| gate.take(round))
            .enumerate()
        {
            outcome = outcome.and(self.accept_state(
                now,
                link,
                &state,
                state.payload_for(self.view.index).unwrap_or_default(),
            ));
        }
        self.dropped.count(outcome).ok();
        self.gates = Some(gates);
        true
    }

    #[inline]
    fn notice_silence(&mut self, now: f64) {
        self.roster.tick(now);
        for (index, link) in self.links.iter_mut().enumerate() {
            if link.up && !link.sender.is_fresh(now, self.view.timeouts.neighbor) {
                link.up = false;
                self.rule.drop_link(index);
            }
        }
    }

    #[inline]
    fn run_round(&mut self, now: f64, measurement: &Measurement) {
        let applied = &measurement.output().applied;
        match self.phase {
            Phase::Diverged => return,
            Phase::Waiting | Phase::Joining => return self.join(now, applied),
            _ => {}
        }
        let orders = &*self.view.mission;
        self.phase = if !self.plant.is_fresh(now, self.view.timeouts.output) {
            Phase::StaleOutput
        } else if !measurement.output().agents[self.view.index].is_active() {
            Phase::Disengaged
        } else if orders.mission().hold {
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

        // An agent that keeps its input still mixes, with no gradient, so that it relays between its neighbors.
        let step_size = orders.mission().step_size;
        self.gradient.fill(0.0);
        if matches!(self.phase, Phase::Running | Phase::Disengaged) {
            self.objective.add_gradient(
                &self.variables,
                &measurement.reading(orders, absent),
                step_size,
                &mut self.gradient,
            );
        }
        self.rule
            .step(&mut self.variables, &self.gradient, step_size);

        // Nobody holds an absent agent's block in place, so integrating it would wind up without bound.
        let mut follow = |block: Range<usize>, agent: usize| {
            self.variables[block.clone()].copy_from_slice(&applied[self.view.blocks.of(agent)]);
            self.rule.forget(block, &self.variables);
        };
        match self.view.neighborhood() {
            None => absent
                .iter()
                .for_each(|&agent| follow(self.layout.of(agent as usize), agent as usize)),
            Some(agents) => {
                for (place, agent) in agents
                    .enumerate()
                    .filter(|&(place, _)| place == 0 || !self.links[place - 1].up)
                {
                    if place > 0 || self.phase == Phase::Disengaged {
                        follow(self.layout.of(place), agent);
                    }
                }
            }
        }
        self.settle_own_block(measurement);
    }

    #[inline]
    fn settle_own_block(&mut self, measurement: &Measurement) {
        let is_sane = is_sane(&self.variables);
        let own = &mut self.variables[self.own.clone()];
        self.active = ActiveLimits::default();
        match self.phase {
            Phase::Running => {
                self.active = self
                    .limiter
                    .limit(&self.input, own, &measurement.surroundings())
            }
            Phase::Disengaged => {
                constraint::project(&self.limiter.bounds, own);
                self.limiter
                    .safety
                    .iter_mut()
                    .for_each(|safety| safety.restart());
            }
            _ => own.copy_from_slice(&self.input),
        }
        self.active.output_limit = self.objective.presses_an_output_limit();
        if is_sane && all_finite(own) {
            self.input.copy_from_slice(own);
        } else {
            self.phase = Phase::Diverged;
        }
    }

    /// Starting from the initial estimate would jerk the plant, and so would an old mission.
    fn join(&mut self, now: f64, applied: &[f64]) {
        if self.phase == Phase::Waiting {
            (self.phase, self.joining_since) = (Phase::Joining, now);
        }
        self.take_up(applied);
        self.rule.join(&mut self.variables);
        self.input
            .copy_from_slice(&applied[self.view.blocks.of(self.view.index)]);
        constraint::project(&self.limiter.bounds, &mut self.input);
        self.variables[self.own.clone()].copy_from_slice(&self.input);

        // One round after a link comes up, the neighbor has heard this agent too.
        let waited = now - self.joining_since;
        let heard_all = self.links.iter().all(|link| link.up) && waited > 0.0;
        let has_mission = self
            .links
            .iter()
            .all(|link| link.mission_version <= self.view.mission.mission().version);
        if has_mission && (heard_all || waited > self.view.timeouts.neighbor) {
            self.phase = Phase::Running;
        }
    }

    /// Sets the variables from all of u.
    fn take_up(&mut self, input: &[f64]) {
        self.variables.clear();
        match self.view.neighborhood() {
            None => self.variables.extend_from_slice(input),
            Some(agents) => self
                .variables
                .extend(agents.flat_map(|agent| &input[self.view.blocks.of(agent)])),
        }
    }

    fn header(&self, now: f64) -> Header {
        Header {
            stamp: now,
            swarm: self.view.swarm,
            incarnation: self.incarnation,
            round: self.round,
        }
    }

    /// Tells whether there is an input to publish.
    #[inline]
    pub fn write_input(&self, now: f64, input: &mut Input) -> bool {
        input.header = self.header(now);
        input.plant_incarnation = self
            .measurement
            .as_ref()
            .map_or(0, |measurement| measurement.output().header.incarnation);
        assign(&mut input.values, &self.input);
        self.phase != Phase::Waiting
    }

    /// Tells whether there is a state to publish. Without an output, its copy would only mislead its neighbors.
    #[inline]
    pub fn write_state(&self, now: f64, state: &mut State) -> bool {
        state.header = self.header(now);
        state.mission_version = self.view.mission.mission().version;
        assign(&mut state.estimate, self.copy().unwrap_or(&self.input));
        assign(&mut state.heartbeats, self.roster.beats());
        state.lost.clear();
        state.lost.extend(self.lost());
        state.recipients.clear();
        state.payload_ends.clear();
        state.payloads.clear();
        for (link, neighbor) in self.view.neighbors.iter().enumerate() {
            if self
                .rule
                .append_payload(link, &self.variables, &mut state.payloads)
            {
                state.recipients.push(neighbor.index as u32);
                state.payload_ends.push(state.payloads.len() as u32);
            }
        }
        !matches!(self.phase, Phase::Waiting | Phase::Diverged)
    }

    /// With method `local` there is no roster, and only neighbors can be missed.
    fn lost(&self) -> impl Iterator<Item = u32> + '_ {
        let watched = if self.view.method.keeps_copies() || self.round == 0 {
            &[][..]
        } else {
            &self.links
        };
        let silent = watched
            .iter()
            .zip(&self.view.neighbors)
            .filter(|(link, _)| !link.up);
        self.roster
            .lost()
            .iter()
            .copied()
            .chain(silent.map(|(_, neighbor)| neighbor.index as u32))
    }

    /// Its copy of all of u, if the method keeps one.
    pub fn copy(&self) -> Option<&[f64]> {
        self.view.method.keeps_copies().then_some(&self.variables)
    }

    pub fn view(&self) -> &AgentView {
        &self.view
    }

    pub fn round(&self) -> u64 {
        self.round
    }

    pub fn phase(&self) -> Phase {
        self.phase
    }

    /// In lockstep, whose message of this round is missing: "plant" or neighbors' names.
    pub fn waiting_for(&self) -> Vec<&str> {
        let Some(gates) = &self.gates else {
            return Vec::new();
        };
        let neighbors = gates
            .states
            .iter()
            .zip(&self.view.neighbors)
            .filter(|(gate, _)| !gate.has(self.round));
        neighbors
            .map(|(_, neighbor)| neighbor.name.as_str())
            .chain((!gates.output.has(self.round)).then_some("plant"))
            .collect()
    }

    pub fn health(&self, now: f64) -> Health {
        Health {
            phase: self.phase,
            output_age: self.plant.age(now),
            neighbor_ages: self.links.iter().map(|link| link.sender.age(now)).collect(),
            lost: self.lost().collect(),
            dropped: self.dropped,
            active: self.active,
        }
    }
}
