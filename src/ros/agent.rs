//! An agent as a node.

use std::sync::Arc;
use std::time::Instant;

use r2r::fdgd_swarm::msg;

use super::convert::{header_message, mission_message};
use super::node::{
    DropWatch, Inbox, Level, Outbox, Parameter, RosNode, Status, Stopwatch, Ticker, request_stop,
};
use super::{listed, topics};
use crate::protocol::{
    Agent, AgentView, Header, Input, Measurement, Mission, Orders, Phase, Start, State, Timing,
};
use crate::views::files::{NodeFile, Pace};
use crate::{Error, Result};

/// Seconds after which a neighbor that still follows an older mission is not going to hear from the mission node.
const MISSION_PATIENCE: f64 = 2.0;

/// Runs each agent as a node on a thread of its own. One that fails ends the others.
pub fn run_all(files: Vec<NodeFile<AgentView>>, namespace: &str) -> Result<()> {
    // rcl's functions that create nodes and subscriptions are not thread-safe.
    let creating = std::sync::Mutex::new(());
    let run = |file| {
        let node = {
            let _turn = creating.lock();
            AgentNode::new(file, namespace)
        };
        node.and_then(AgentNode::run)
            .inspect_err(|_| request_stop())
    };
    std::thread::scope(|scope| {
        let threads: Vec<_> = files
            .into_iter()
            .map(|file| scope.spawn(move || run(file)))
            .collect();
        threads.into_iter().try_for_each(|thread| {
            thread
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    })
}

struct AgentNode {
    agent: Agent,
    pace: Pace,
    ticker: Ticker,
    /// In lockstep, from taking an output to having published the input.
    response: Stopwatch,
    drops: DropWatch,

    outputs: (String, Inbox<msg::Output>),
    states: Vec<(String, Inbox<msg::State>)>,
    missions: Inbox<msg::Mission>,
    input: (Input, Outbox<msg::Input>),
    state: (State, Outbox<msg::State>),
    /// Made only once someone turns out to have an older mission.
    mission_relay: Option<Outbox<msg::Mission>>,
    /// Per neighbor, since when it has followed an older mission.
    behind_since: Vec<Option<f64>>,
    node: RosNode,
}

impl AgentNode {
    fn new(NodeFile { pace, view }: NodeFile<AgentView>, namespace: &str) -> Result<Self> {
        let mut node = RosNode::new(&view.name, namespace)?;
        let period = view.period * f64::from(view.every);
        for parameter in super::swarm_parameters(view.swarm, pace, period)
            .into_iter()
            .chain([
                Parameter::new("method", view.method.name(), "How the agents optimise."),
                Parameter::new(
                    "neighbor_timeout",
                    view.timeouts.neighbor,
                    "Seconds of silence after which a neighbor is lost.",
                ),
                Parameter::new(
                    "output_timeout",
                    view.timeouts.output,
                    "Seconds without an output after which it holds its input.",
                ),
            ])
        {
            node.declare(parameter)?;
        }
        let (publishing, subscribing) = (
            topics::publishing(pace.timing),
            topics::subscribing(pace.timing),
        );
        let output_topic = if view.local_output {
            topics::output_of(&view.name)
        } else {
            topics::OUTPUT.into()
        };
        let outputs = node.subscribe(&output_topic, subscribing.clone())?;
        let states = view.neighbors.iter().map(|neighbor| {
            let topic = topics::state_of(&neighbor.name);
            node.subscribe(&topic, subscribing.clone())
                .map(|states| (topic, states))
        });
        let start = if pace.timing == Timing::Lockstep {
            Start::Lockstep
        } else {
            Start::Joining
        };
        Ok(Self {
            states: states.collect::<Result<_>>()?,
            outputs: (output_topic, outputs),
            missions: node.subscribe(topics::MISSION, topics::all_latched())?,
            input: (
                Input::default(),
                node.publisher(&topics::input_of(&view.name), publishing.clone())?,
            ),
            state: (
                State::default(),
                node.publisher(&topics::state_of(&view.name), publishing)?,
            ),
            mission_relay: None,
            behind_since: vec![None; view.neighbors.len()],
            ticker: Ticker::new(period, node.now()),
            response: Stopwatch::default(),
            drops: DropWatch::default(),
            agent: Agent::new(view, start, node.incarnation(), node.now())?,
            pace,
            node,
        })
    }

    fn run(mut self) -> Result<()> {
        self.publish();
        let mut last_round = Instant::now();
        while self.node.running() {
            match self.pace.timing {
                Timing::RealTime => self.run_on_timer()?,
                Timing::Lockstep => self.run_in_lockstep(&mut last_round)?,
            }
            if self.node.report_due() {
                self.report();
            }
            if self.agent.phase() == Phase::Diverged {
                self.report();
                return Err(Error::run(format!(
                    "{} diverged in round {}; lower the step size",
                    self.agent.view().name,
                    self.agent.round()
                )));
            }
        }
        Ok(())
    }

    fn run_on_timer(&mut self) -> Result<()> {
        let view = self.agent.view();
        let (period, idle) = (
            view.period * f64::from(view.every),
            self.agent.phase() == Phase::Waiting,
        );
        if idle {
            self.node.spin_until(f64::INFINITY);
        } else {
            self.node.sleep_until(self.ticker.deadline());
        }
        let heard_output = self.receive()?;
        let now = self.node.now();
        if idle && !heard_output {
            return Ok(());
        } else if idle {
            self.ticker.restart(period, now);
        }
        if self.ticker.fire(now) {
            self.agent.tick(now);
            self.publish();
            if idle && !self.node.uses_sim_time() {
                // Out of phase with the plant, so that jitter does not decide which output a round sees.
                // The agents spread over that part of the period, and so do not compete for a core.
                let view = self.agent.view();
                let phase = 0.2 + 0.4 * view.index as f64 / view.blocks.agents() as f64;
                self.ticker
                    .restart(period, now + period + phase * view.period);
            }
        }
        Ok(())
    }

    fn run_in_lockstep(&mut self, last_round: &mut Instant) -> Result<()> {
        self.node.spin_until(f64::INFINITY);
        let woken = Instant::now();
        if self.receive()? {
            self.response.start(woken);
        }
        while self.agent.tick(self.node.now()) {
            self.publish();
            self.ticker.count_round();
            *last_round = Instant::now();
        }
        // Longer than the plant, which sees all agents and so names the right one.
        let patience = 2.0 * self.pace.lockstep_timeout;
        if last_round.elapsed().as_secs_f64() > patience {
            return Err(super::lockstep_timeout(
                &self.node,
                self.agent.round(),
                patience,
                &self.agent.waiting_for(),
            ));
        }
        Ok(())
    }

    /// Feeds the agent, and tells whether it took an output.
    fn receive(&mut self) -> Result<bool> {
        while let Some(message) = self.missions.next() {
            self.take_mission(&message)?;
        }
        let (now, log, mut heard_output) = (self.node.now(), &self.node.log, false);
        let (topic, outputs) = &mut self.outputs;
        for output in outputs {
            let outcome = self
                .agent
                .handle_output(now, &Arc::new(Measurement::new(output.into())));
            heard_output |= outcome.is_ok();
            self.drops.note(log, topic, outcome);
        }
        let (version, mut is_needed) = (self.mission().version, false);
        for (link, (topic, states)) in self.states.iter_mut().enumerate() {
            for state in states.map(State::from) {
                let outcome = self.agent.handle_state(now, link, &state);
                self.drops.note(log, topic, outcome);
                if outcome.is_ok() {
                    let since = &mut self.behind_since[link];
                    *since = (state.mission_version < version).then(|| since.unwrap_or(now));
                    is_needed |= since.is_some_and(|since| now - since > MISSION_PATIENCE);
                }
            }
        }
        if is_needed && self.mission_relay.is_none() {
            self.relay_mission()?;
        }
        Ok(heard_output)
    }

    fn take_mission(&mut self, message: &msg::Mission) -> Result<()> {
        let before = self.mission().version;
        let outcome = self.agent.handle_mission(
            message.header.swarm_id,
            &Arc::new(Orders::from(Mission::from(message))),
        );
        self.drops.note(&self.node.log, topics::MISSION, outcome);
        // A mission node that has restarted knows only the scenario's mission, and learns the present one from the agents.
        let sender_is_behind = outcome.is_ok() && message.version < before;
        if sender_is_behind || (self.mission_relay.is_some() && self.mission().version > before) {
            self.relay_mission()?;
        }
        Ok(())
    }

    fn relay_mission(&mut self) -> Result<()> {
        let header = Header {
            swarm: self.agent.view().swarm,
            incarnation: self.node.incarnation(),
            round: self.agent.round(),
            stamp: 0.0,
        };
        let message = mission_message(self.mission(), header_message(&header, self.node.stamp()));
        let relay = self.mission_relay.take().map_or_else(
            || self.node.publisher(topics::MISSION, topics::latched()),
            Ok,
        )?;
        self.mission_relay.insert(relay).send(&message);
        Ok(())
    }

    fn mission(&self) -> &Mission {
        self.agent.view().mission.mission()
    }

    fn publish(&mut self) {
        let now = self.node.now();
        let ((input, inputs), (state, states)) = (&mut self.input, &mut self.state);
        if self.agent.write_input(now, input) {
            inputs.lend(input, self.node.stamp());
            self.response.stop();
        }
        if self.agent.write_state(now, state) {
            states.lend(state, self.node.stamp());
        }
    }

    fn report(&mut self) {
        let now = self.node.now();
        let (health, view) = (self.agent.health(now), self.agent.view());
        let level = match health.phase {
            Phase::Running | Phase::Held | Phase::Disengaged | Phase::Joining => Level::Ok,
            Phase::Waiting => Level::Warn,
            Phase::StaleOutput | Phase::Diverged => Level::Error,
        };
        let mut status = Status::new(level, health.phase.to_string());
        self.ticker.describe(now, &mut status);
        self.response.describe(&mut status);
        status.add_age("output", health.output_age);
        for (neighbor, &age) in view.neighbors.iter().zip(&health.neighbor_ages) {
            status.add_age(&neighbor.name, age);
        }
        // It knows the names of its neighbors only.
        let name_of = |index: &u32| {
            let neighbor = view
                .neighbors
                .iter()
                .find(|neighbor| neighbor.index == *index as usize);
            neighbor.map_or_else(
                || format!("agent {index}"),
                |neighbor| neighbor.name.clone(),
            )
        };
        let lost: Vec<_> = health.lost.iter().map(name_of).collect();
        if !lost.is_empty() {
            status.raise(Level::Warn, format!("lost {}", listed(&lost)));
        }
        status.add("lost agents", lost.join(", "));
        status.add("active constraints", health.active.names().join(", "));
        status.add("mission version", self.mission().version);
        self.drops.describe(health.dropped, &mut status);
        self.node.report(status);
    }
}
