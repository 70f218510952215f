//! One agent: what it is made of, and what it does with each message.

mod reports;
mod round;

use std::sync::Arc;

use super::gate::Gate;
use super::mission::{Follower, Lookout, Mission, Navigator, Refusal, Relay};
use super::optimizer::Optimizer;
use super::roster::Roster;
use super::sender::{Contents, Sender};
use super::{Dropped, Measurement, Output, OutputWatch, Phase, Rejection, State};
use crate::drone::{Compass, FleetSpec, NavigationStatus, ProgressKeeper};
use crate::math::vector::{SANE, all_within, peak};
use crate::method::{GainNews, GainTracker, LimitKeeper, PrivateCost, Rule, Subproblem};
use crate::model::Blocks;
use crate::model::faults::{Timeouts, TimeoutsFired};
use crate::model::graph::Turns;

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

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn admit_state(agent: &mut Agent, now: f64, link: usize, state: &State) -> Result<(), Rejection> {
    agent.admit_state(now, link, state)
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
        let outcome = admit_state(self, now, link, state);
        self.dropped.count(outcome)
    }

    #[inline(always)]
    fn admit_state(&mut self, now: f64, link: usize, state: &State) -> Result<(), Rejection> {
        let (estimate_length, payload_length) = self.optimizer.rule.expected_lengths(link);
        let payload = state.payload_for(self.index);
        let fits = state.estimate.len() == estimate_length
            && state.heartbeats.len() == self.roster.beats().len()
            && payload
                .is_ok_and(|payload| payload.is_none_or(|payload| payload.len() == payload_length));
        let payload = payload.unwrap_or_default();
        let sender = &mut self.neighbors[link].sender;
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

    #[inline(always)]
    fn take_state(&mut self, now: f64, link: usize, state: &State, payload: Option<&[f64]>) {
        let neighbor = &mut self.neighbors[link];
        let Optimizer {
            member,
            rule,
            variables,
            ..
        } = &mut self.optimizer;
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
}
