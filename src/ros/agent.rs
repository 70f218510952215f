//! An agent as a node.

use std::time::Instant;

use fdgd_core::drone::NavigationStatus;
use fdgd_core::protocol::{Input, Phase, State, Timing};
use fdgd_core::views::{AgentRecord, AgentView, Member};
use fdgd_planning::split::files::{NodeFile, Pace};
use fdgd_planning::system::Journal;
use r2r::fdgd_swarm::msg;
use r2r::std_msgs::msg::Float64MultiArray;

use super::mission_link::MissionLink;
use super::node::{
    DropWatch, Inbox, Level, Outbox, Parameter, RosNode, Status, Stopwatch, Ticker, request_stop,
};
use super::own_cost::{CostControls, names_in};
use super::state_link::{self, StateOutbox, States};
use super::topics;
use crate::ros::convert::Mirror;
use crate::{Error, Result};

/// Runs each agent as a node on a thread of its own. One that fails ends the others.
pub fn run_all(
    files: Vec<NodeFile<AgentView>>,
    namespace: &str,
    is_new_flight: bool,
) -> Result<()> {
    // rcl's functions that create nodes and subscriptions are not thread-safe.
    let creating = std::sync::Mutex::new(());
    let run = |file| {
        let node = {
            let _turn = creating.lock();
            AgentNode::new(file, namespace, is_new_flight)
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
    member: Member,
    journal: Option<Journal<AgentRecord>>,
    began: Instant,
    pace: Pace,
    ticker: Ticker,
    /// In lockstep, from taking an output to having published the input.
    response: Stopwatch,
    drops: DropWatch,

    outputs: (String, Inbox<msg::Output>),
    states: Vec<(String, States)>,
    gains: Option<Inbox<Float64MultiArray>>,
    missions: MissionLink,
    inputs: Outbox<msg::Input>,
    own_states: StateOutbox,
    receipts: Outbox<msg::Receipt>,
    controls: Option<CostControls>,
    node: RosNode,
}

impl AgentNode {
    fn new(
        NodeFile { pace, mut view, .. }: NodeFile<AgentView>,
        namespace: &str,
        is_new_flight: bool,
    ) -> Result<Self> {
        let mut node = RosNode::new(&view.name, namespace)?;
        let (incarnation, now) = (node.incarnation(), node.now());
        node.spares_the_radio = view.is_on_board();
        if let Some(fleet) = view
            .fleet
            .as_mut()
            .filter(|_| pace.timing == Timing::RealTime)
        {
            fleet.plan_in_background();
        }
        let period = view.period * f64::from(view.every);
        node.declare_swarm(view.swarm, pace, period)?;
        for parameter in [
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
        ] {
            node.declare(parameter)?;
        }
        let publishing = topics::publishing(pace.timing);
        let subscribing = topics::subscribing(pace.timing);
        let output_topic = view.output_topic();
        let outputs = node.subscribe(&output_topic, subscribing.clone())?;
        let states = view.neighbors.iter().map(|neighbor| {
            state_link::subscribe(
                &mut node,
                &neighbor.name,
                view.swarm,
                view.is_on_board(),
                subscribing.clone(),
            )
            .map(|states| (topics::state_of(&neighbor.name), states))
        });
        let states = states.collect::<Result<_>>()?;
        let (start, journal, record) = node.rejoin(view.swarm, pace, is_new_flight)?;
        let mut member = Member::new(view, start, record, incarnation, now)?;
        let controls = CostControls::new(&mut node, &mut member)?;
        let view = &member.view;
        Ok(Self {
            states,
            outputs: (output_topic, outputs),
            missions: MissionLink::new(&mut node, view.swarm)?,
            gains: view
                .gain_plan
                .as_ref()
                .map(|_| node.subscribe(topics::GAIN, topics::latched()))
                .transpose()?,
            inputs: node.publisher(&topics::input_of(&view.name), publishing.clone())?,
            own_states: StateOutbox::new(&mut node, &view.name, view.is_on_board(), publishing)?,
            receipts: node.publisher(topics::RECEIPTS, topics::latched())?,
            ticker: Ticker::new(period, node.now()),
            response: Stopwatch::default(),
            drops: DropWatch::default(),
            controls,
            member,
            journal,
            began: Instant::now(),
            pace,
            node,
        })
    }

    fn run(mut self) -> Result<()> {
        self.node.refuse_unknown_parameters()?;
        self.publish();
        let mut last_round = Instant::now();
        while self.node.running() {
            match self.pace.timing {
                Timing::RealTime => self.run_on_timer()?,
                Timing::Lockstep => self.run_in_lockstep(&mut last_round)?,
            }
            self.answer_missions()?;
            if let Some(controls) = &mut self.controls {
                controls.serve(&mut self.node, &mut self.member, self.journal.as_ref());
            }
            if let Some((journal, record)) = self.journal.as_ref().zip(self.member.take_record()) {
                journal.save(record);
            }
            if self.node.report_due() {
                self.report();
            }
            if self.member.agent.phase() == Phase::Diverged {
                self.report();
                return Err(Error::run(format!(
                    "{} diverged in round {}; lower the step size",
                    self.member.view.name,
                    self.member.agent.round()
                )));
            }
        }
        self.journal.map_or(Ok(()), |journal| {
            journal.save(self.member.record(true));
            journal.flush()
        })
    }

    fn run_on_timer(&mut self) -> Result<()> {
        let view = &self.member.view;
        let period = view.period * f64::from(view.every);
        let idle = self.member.agent.phase() == Phase::Waiting;
        if idle {
            self.node.spin_until(f64::INFINITY);
        } else {
            self.node.sleep_until(self.ticker.deadline());
        }
        let heard_output = self.receive();
        let now = self.node.now();
        if idle && !heard_output {
            return Ok(());
        } else if idle {
            self.ticker.restart(period, now);
        }
        if self.ticker.fire(now) {
            self.member.tick(now);
            self.publish();
            if idle && !self.node.uses_sim_time() {
                // Out of phase with the plant, so that jitter does not decide which output a round sees.
                // The agents spread over that part of the period, and so do not compete for a core.
                let view = &self.member.view;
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
        if self.receive() {
            self.response.start(woken);
        }
        while self.member.tick(self.node.now()) {
            self.publish();
            self.ticker.count_round();
            *last_round = Instant::now();
        }
        // Longer than the plant, which sees all agents and so names the right one.
        let patience = 2.0 * self.pace.lockstep_timeout;
        if last_round.elapsed().as_secs_f64() > patience {
            let (links, lacks_output) = self.member.agent.waiting_for();
            let neighbors = links
                .into_iter()
                .map(|link| self.member.view.neighbors[link].name.as_str());
            let missing: Vec<_> = neighbors
                .chain(lacks_output.then_some("the plant"))
                .collect();
            return Err(super::lockstep_timeout(
                &self.node,
                self.member.agent.round(),
                patience,
                &missing,
            ));
        }
        Ok(())
    }

    /// Feeds the agent, and tells whether it took an output.
    fn receive(&mut self) -> bool {
        let (now, mut heard_output) = (self.node.now(), false);
        while let Some((swarm, mission)) = self.missions.receive() {
            self.drops
                .note_mission(self.member.agent.handle_mission(swarm, &mission));
        }
        if let Some(gain) = self.gains.as_mut().and_then(Iterator::last)
            && let Err(cause) = self.member.set_gain(&gain.data)
        {
            log::warn!(
                "{} ignores a message on `{}`: {cause}",
                self.member.view.name,
                topics::GAIN
            );
        }
        let (topic, outputs) = &mut self.outputs;
        for output in outputs {
            let outcome = self
                .member
                .agent
                .handle_output(now, &self.member.agent.measure(output.decode()));
            heard_output |= outcome.is_ok();
            self.drops.note(topic, outcome);
        }
        for (link, (topic, states)) in self.states.iter_mut().enumerate() {
            for state in states {
                self.drops
                    .note(topic, self.member.agent.handle_state(now, link, &state));
            }
        }
        heard_output
    }

    /// On the wall clock, so that an order is confirmed even while simulated time stands still.
    fn answer_missions(&mut self) -> Result<()> {
        let now = self.began.elapsed().as_secs_f64();
        if let Some(mission) = self.member.agent.take_mission(now) {
            self.missions.send(&mut self.node, &mission)?;
        }
        if let Some(receipt) = self.member.agent.take_receipt(now) {
            let (view, round) = (&self.member.view, self.member.agent.round());
            self.receipts.send(&msg::Receipt {
                header: self.node.header(view.swarm, round),
                agent: view.index as u32,
                ..Mirror::encode(&receipt, &self.node.stamp())
            });
        }
        Ok(())
    }

    fn publish(&mut self) {
        let now = self.node.now();
        let (mut input, mut state) = (Input::default(), State::default());
        if self.member.agent.write_input(now, &mut input) {
            self.inputs
                .send(&Mirror::encode(&input, &self.node.stamp()));
            self.response.stop();
        }
        if self.member.agent.write_state(now, &mut state) {
            self.own_states.send(state, self.node.stamp());
        }
    }

    fn report(&mut self) {
        let now = self.node.now();
        let (health, view) = (self.member.agent.health(now), &self.member.view);
        let level = match health.phase {
            Phase::Running | Phase::Held | Phase::Disengaged | Phase::Joining => Level::Info,
            Phase::Waiting | Phase::Restored | Phase::Outdated => Level::Warn,
            Phase::StaleOutput | Phase::StalePoint | Phase::Diverged => Level::Error,
        };
        let mut status = Status::new(level, health.phase.to_string());
        if let Some(point) = health
            .missing_point
            .and_then(|point| names_in(view).get(point))
        {
            status.raise(Level::Error, format!("the position of {point} is stale"));
        }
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
        status.raise_for(Level::Warn, "lost {}", &lost);
        if health.progress == NavigationStatus::Blocked {
            status.raise(Level::Warn, super::node::BLOCKED);
        }
        let duplicated = health
            .duplicated_links
            .iter()
            .map(|&link| &self.states[link].0);
        let plant = health.is_plant_duplicated.then_some(&self.outputs.0);
        status.raise_for(Level::Warn, super::DUPLICATED, duplicated.chain(plant));
        status.add("lost agents", lost.join(", "));
        status.add("active constraints", health.active.join(", "));
        status.add(
            "mission version",
            self.member.agent.mission().edition.version,
        );
        self.drops.describe(health.dropped, &mut status);
        self.node.report(status);
    }
}
