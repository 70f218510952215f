//! The plant's side of the topics, for the simulated plant and for every bridge.

use fdgd_core::protocol::{Input, InputBoard, Output, Rejection, Timing};
use fdgd_core::views::PlantView;
use r2r::builtin_interfaces::msg::Time;
use r2r::fdgd_swarm::msg;

use super::convert::output_message;
use super::node::{DropWatch, Inbox, Level, Logger, Outbox, RosNode, Status};
use super::point_feed::PointFeeds;
use super::topics;
use crate::Result;
use crate::ros::convert::Decode;

struct AgentLink {
    name: String,
    topic: String,
    inputs: Inbox<msg::Input>,
    /// The outputs that it measures, and its own topic for them.
    local: Option<(Vec<usize>, Outbox<msg::Output>)>,
}

pub struct PlantLink {
    timing: Timing,
    period: f64,
    outputs: Outbox<msg::Output>,
    agents: Vec<AgentLink>,
    local: Output,
    points: PointFeeds,
    drops: DropWatch,
}

impl PlantLink {
    pub fn new(node: &mut RosNode, view: &PlantView, timing: Timing) -> Result<Self> {
        let mut agents = Vec::new();
        for (name, measures) in view.names.iter().zip(&view.measures) {
            let topic = topics::input_of(name);
            let local = match measures {
                Some(measures) => Some((
                    measures.clone(),
                    node.publisher(&topics::output_of(name), topics::publishing(timing))?,
                )),
                None => None,
            };
            agents.push(AgentLink {
                name: name.clone(),
                inputs: node.subscribe(&topic, topics::subscribing(timing))?,
                topic,
                local,
            });
        }
        let outputs = node.publisher(topics::OUTPUT, topics::publishing(timing))?;
        Ok(Self {
            timing,
            period: view.period,
            outputs,
            agents,
            local: Output::default(),
            points: PointFeeds::new(node, view)?,
            drops: DropWatch::default(),
        })
    }

    /// Puts the inputs that have come on the board.
    pub fn receive(&mut self, now: f64, log: &Logger, board: &mut InputBoard) {
        self.receive_with(now, log, |agent, input| {
            board.handle_input(now, agent, &input)
        });
    }

    /// Gives each input that has come to `take`, with its agent.
    pub fn receive_with(
        &mut self,
        now: f64,
        log: &Logger,
        mut take: impl FnMut(usize, Input) -> Result<(), Rejection>,
    ) {
        self.points.receive(now, log);
        for (index, agent) in self.agents.iter_mut().enumerate() {
            for input in &mut agent.inputs {
                self.drops
                    .note(log, &agent.topic, take(index, input.decode()));
            }
        }
    }

    /// For an input that was judged after it was taken.
    pub fn note_rejection(&mut self, log: &Logger, agent: usize, cause: Rejection) {
        self.drops.note(log, &self.agents[agent].topic, Err(cause));
    }

    pub fn publish(&mut self, output: &Output, stamp: &Time) {
        let output = self.points.complete(output);
        self.outputs.send(&output_message(output, stamp.clone()));
        for (measures, outbox) in self.agents.iter().filter_map(|agent| agent.local.as_ref()) {
            output.write_local(measures, &mut self.local);
            outbox.send(&output_message(&self.local, stamp.clone()));
        }
    }

    /// Whether every agent's input topic has a publisher.
    pub fn sees_all_agents(&self, node: &RosNode) -> bool {
        self.agents.iter().all(|agent| {
            node.ros
                .get_publishers_info_by_topic(&node.resolve(&agent.topic), false)
                .is_ok_and(|publishers| !publishers.is_empty())
        })
    }

    /// Adds the inputs' ages and the dropped messages, and names the agents that are missing.
    pub fn describe(&self, now: f64, board: &InputBoard, status: &mut Status) {
        let (mut unheard, mut silent) = (Vec::new(), Vec::new());
        for (index, agent) in self.agents.iter().enumerate() {
            let age = board.age(now, index);
            status.add_age(&agent.name, age);
            // In lockstep, one missing agent silences all the others.
            if self.timing == Timing::RealTime && board.fresh(now, index).is_none() {
                if age.is_some() {
                    &mut silent
                } else {
                    &mut unheard
                }
                .push(agent.name.as_str());
            }
        }
        if !unheard.is_empty() {
            status.raise(
                Level::Warn,
                format!("no input yet from {}", super::listed(&unheard)),
            );
        }
        if !silent.is_empty() {
            status.raise(
                Level::Error,
                format!("no more input from {}", super::listed(&silent)),
            );
        }
        let duplicated = self
            .agents
            .iter()
            .enumerate()
            .filter(|&(index, _)| board.is_duplicated(now, index));
        let duplicated: Vec<_> = duplicated.map(|(_, agent)| &agent.topic).collect();
        if !duplicated.is_empty() {
            status.raise(Level::Warn, super::duplicate_publishers(&duplicated));
        }
        status.add(topics::PERIOD, self.period);
        self.points.describe(status);
        self.drops.describe(board.dropped(), status);
    }
}
