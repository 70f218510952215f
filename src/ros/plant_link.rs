//! The plant's side of the topics, for the simulated plant and for every bridge.

use std::ops::Range;

use fdgd_core::protocol::{Input, InputBoard, Output, Rejection, Timing};
use fdgd_core::views::PlantView;
use r2r::builtin_interfaces::msg::Time;
use r2r::fdgd_swarm::msg;

use super::node::{DropWatch, Inbox, Level, Outbox, RosNode, Status};
use super::point_feed::PointFeeds;
use super::topics;
use crate::Result;
use crate::ros::convert::Mirror;

struct AgentLink {
    index: usize,
    name: String,
    topic: String,
    inputs: Inbox<msg::Input>,
    /// The outputs that it measures, if not all.
    measures: Option<Vec<usize>>,
    /// For those, or for the output that a drone puts together on board.
    own_outputs: Option<Outbox<msg::Output>>,
}

pub struct PlantLink {
    timing: Timing,
    period: f64,
    /// A bridge on board has none.
    outputs: Option<Outbox<msg::Output>>,
    agents: Vec<AgentLink>,
    local: Output,
    points: PointFeeds,
    drops: DropWatch,
}

impl PlantLink {
    pub fn new(
        node: &mut RosNode,
        view: &PlantView,
        served: Range<usize>,
        timing: Timing,
    ) -> Result<Self> {
        let mut agents = Vec::new();
        for index in served {
            let (name, measures) = (&view.names[index], view.measures[index].clone());
            let topic = topics::input_of(name);
            let own_outputs = (measures.is_some() || view.is_on_board())
                .then(|| node.publisher(&topics::output_of(name), topics::publishing(timing)));
            agents.push(AgentLink {
                index,
                name: name.clone(),
                own_outputs: own_outputs.transpose()?,
                inputs: node.subscribe(&topic, topics::subscribing(timing))?,
                topic,
                measures,
            });
        }
        let outputs = view
            .drone()
            .is_none()
            .then(|| node.publisher(topics::OUTPUT, topics::publishing(timing)))
            .transpose()?;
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

    /// Gives each input that has come to `take`, with its agent.
    pub fn receive(
        &mut self,
        now: f64,
        mut take: impl FnMut(usize, Input) -> Result<(), Rejection>,
    ) {
        self.points.receive(now);
        for agent in &mut self.agents {
            for input in &mut agent.inputs {
                self.drops
                    .note(&agent.topic, take(agent.index, input.decode()));
            }
        }
    }

    /// For an input that was judged after it was taken.
    pub fn note_rejection(&mut self, agent: usize, cause: Rejection) {
        self.drops
            .note(&self.agents[agent - self.agents[0].index].topic, Err(cause));
    }

    /// `drone` is the one that has put `output` together, if one has.
    pub fn publish(&mut self, drone: Option<usize>, output: &Output, stamp: &Time) {
        let output = self.points.complete(output);
        if let Some(outputs) = self.outputs.as_ref().filter(|_| drone.is_none()) {
            outputs.send(&Mirror::encode(output, stamp));
        }
        for agent in &self.agents {
            match (&agent.own_outputs, &agent.measures) {
                (Some(outbox), Some(measures)) => {
                    output.write_local(measures, &mut self.local);
                    outbox.send(&Mirror::encode(&self.local, stamp));
                }
                (Some(outbox), None) if drone == Some(agent.index) => {
                    outbox.send(&Mirror::encode(output, stamp))
                }
                _ => {}
            }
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
        for agent in &self.agents {
            status.add_age(&agent.name, board.age(now, agent.index));
        }
        // In lockstep, one missing agent silences all the others.
        let missing = self.agents.iter().filter(|agent| {
            self.timing == Timing::RealTime && board.fresh(now, agent.index).is_none()
        });
        let (unheard, silent): (Vec<_>, _) =
            missing.partition(|agent| board.age(now, agent.index).is_none());
        let name = |agent: &AgentLink| agent.name.clone();
        status.raise_for(
            Level::Warn,
            "no input yet from {}",
            unheard.into_iter().map(name),
        );
        status.raise_for(
            Level::Error,
            "no more input from {}",
            silent.into_iter().map(name),
        );
        let duplicated = self
            .agents
            .iter()
            .filter(|agent| board.is_duplicated(now, agent.index));
        status.raise_for(
            Level::Warn,
            super::DUPLICATED,
            duplicated.map(|agent| &agent.topic),
        );
        self.describe_output(status);
        self.drops.describe(board.dropped(), status);
    }

    pub fn describe_output(&self, status: &mut Status) {
        status.add(topics::PERIOD, self.period);
        self.points.describe(status);
    }
}
