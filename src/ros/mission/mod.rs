//! The node that steers a flying swarm, and watches that its nodes are alive.

mod roll_call;
mod steering;

use std::time::{Duration, Instant};

use r2r::fdgd_swarm::msg;
use r2r::geometry_msgs::msg::PoseStamped;
use r2r::std_srvs::srv::Trigger;
use r2r::{QosProfile, ServiceRequest};

use self::roll_call::RollCall;
use self::steering::Steering;
use super::convert::mission_message;
use super::node::{Inbox, Level, Outbox, RosNode, Status};
use super::topics;
use crate::Result;
use crate::planner::MissionView;
use crate::protocol::{Mission, Timing};
use crate::views::files::NodeFile;

/// It needs no round's output in particular, so it wakes at its own pace.
const INTERVAL: f64 = 0.05;
/// If no agent speaks for so long, there is no flight under way to take over.
const TAKEOVER_PATIENCE: Duration = Duration::from_secs(8);
const AGENTS_ASKED: usize = 4;

pub fn run(file: NodeFile<MissionView>, namespace: &str) -> Result<()> {
    let timing = file.pace.timing;
    let mut node = MissionNode::new(file, namespace)?;
    node.take_over(timing)?;
    while node.node.running() {
        node.node.sleep_until(node.node.now() + INTERVAL);
        node.listen();
        node.take_orders();
        node.publish_changes();
        node.report();
    }
    Ok(())
}

struct MissionNode {
    steering: Steering,
    published: Option<u64>,
    sent: u64,
    /// Unknown after a takeover, until the plant tells the time.
    waypoints_passed: Option<usize>,
    output: Option<msg::Output>,
    logged_error: f64,
    roll_call: RollCall,

    missions: Outbox<msg::Mission>,
    relayed: Inbox<msg::Mission>,
    outputs: Inbox<msg::Output>,
    goals: Inbox<PoseStamped>,
    /// The services `resume` and `hold`.
    holds: [Inbox<ServiceRequest<Trigger::Service>>; 2],
    node: RosNode,
}

impl MissionNode {
    fn new(NodeFile { pace, view }: NodeFile<MissionView>, namespace: &str) -> Result<Self> {
        let mut node = RosNode::new("mission", namespace)?;
        let shared = super::swarm_parameters(view.swarm, pace, view.period);
        let steering = Steering::new(view);
        shared
            .into_iter()
            .chain(steering.parameters())
            .try_for_each(|parameter| node.declare(parameter))?;
        Ok(Self {
            roll_call: RollCall::new(&mut node, &steering.view.names)?,
            missions: node.publisher(topics::MISSION, topics::latched())?,
            relayed: node.subscribe(topics::MISSION, topics::all_latched())?,
            outputs: node.subscribe(topics::OUTPUT, topics::newest())?,
            goals: node.subscribe(topics::GOAL, QosProfile::default())?,
            holds: [
                node.service::<Trigger::Service>("~/resume")?,
                node.service::<Trigger::Service>("~/hold")?,
            ],
            published: None,
            sent: 0,
            waypoints_passed: Some(0),
            output: None,
            logged_error: f64::INFINITY,
            steering,
            node,
        })
    }

    /// After a restart the agents may follow a later mission than the scenario's. They answer an old one with theirs,
    /// and orders wait until it is in: a change made to the old mission would undo the rest.
    fn take_over(&mut self, timing: Timing) -> Result<()> {
        let MissionView { names, swarm, .. } = self.steering.view.clone();
        let asked = names
            .iter()
            .step_by(names.len().div_ceil(AGENTS_ASKED).max(1));
        let subscribe = |name: &String| {
            self.node
                .subscribe::<msg::State>(&topics::state_of(name), topics::subscribing(timing))
        };
        let mut states = asked.map(subscribe).collect::<Result<Vec<_>>>()?;
        let (began, mut followed) = (Instant::now(), None);
        while self.node.running()
            && followed.map_or(began.elapsed() < TAKEOVER_PATIENCE, |version| {
                version > self.steering.mission.version
            })
        {
            self.publish_changes();
            self.node.sleep_until(self.node.now() + INTERVAL);
            self.listen();
            let heard = states
                .iter_mut()
                .flatten()
                .filter(|state| state.header.swarm_id == swarm);
            followed = followed.max(heard.map(|state| state.mission_version).max());
            if began.elapsed() > 2 * TAKEOVER_PATIENCE {
                self.node.log.warn("the agents follow a mission that none of them has sent; the next order replaces it");
                break;
            }
        }
        if self.steering.mission.version == 0 {
            return self
                .node
                .apply_start_parameters(|changes| self.steering.apply(changes));
        }
        self.node
            .log
            .info("took over the mission that the agents follow");
        self.waypoints_passed = None;
        Ok(())
    }

    fn listen(&mut self) {
        let view = &self.steering.view;
        let (swarm, drones) = (view.swarm, view.mission.places.slots.len());
        let fits = |output: &msg::Output| {
            output.agents.len() == view.names.len() && output.values.len() >= 3 * drones
        };
        if let Some(output) = self
            .outputs
            .by_ref()
            .filter(|output| output.header.swarm_id == swarm && fits(output))
            .last()
        {
            self.output = Some(output);
        }
        for message in self
            .relayed
            .by_ref()
            .filter(|message| message.header.swarm_id == swarm)
        {
            if let Err(cause) = self.steering.adopt(Mission::from(&message)) {
                self.node
                    .log
                    .warn(format!("ignored a message on `mission`: {cause}"));
            }
        }
    }

    fn take_orders(&mut self) {
        self.follow_waypoints();
        self.node
            .apply_parameters(|changes| self.steering.apply(changes));
        for goal in &mut self.goals {
            if let Err(cause) = self.steering.go_to(&goal) {
                self.node.log.warn(format!("refused the goal: {cause}"));
            }
        }
        for (requests, hold) in self.holds.iter_mut().zip([false, true]) {
            for request in requests {
                let outcome = self.steering.change(|mission| mission.hold = hold);
                let done = if hold { "holding" } else { "resumed" };
                request
                    .respond(Trigger::Response {
                        success: outcome.is_ok(),
                        message: outcome.err().unwrap_or(done.into()),
                    })
                    .ok();
            }
        }
    }

    /// The scenario's own changes of target and formation, by the plant's time.
    fn follow_waypoints(&mut self) {
        let Some(output) = &self.output else { return };
        let view = &self.steering.view;
        let due = view
            .waypoints
            .partition_point(|waypoint| waypoint.at <= output.header.round as f64 * view.period);
        if due > *self.waypoints_passed.get_or_insert(due) {
            self.waypoints_passed = Some(due);
            let places = view.waypoints[due - 1].places.clone();
            if let Err(cause) = self.steering.change(|mission| mission.places = places) {
                self.node
                    .log
                    .warn(format!("skipped an event of the scenario: {cause}"));
            }
        }
    }

    fn publish_changes(&mut self) {
        let mission = &self.steering.mission;
        if self.published.replace(mission.version) == Some(mission.version) {
            return;
        }
        let (swarm_id, incarnation) = (self.steering.view.swarm, self.node.incarnation());
        self.missions.send(&mission_message(
            mission,
            msg::SwarmHeader {
                stamp: self.node.stamp(),
                swarm_id,
                incarnation,
                round: self.sent,
            },
        ));
        self.sent += 1;
        self.node.log.info(self.steering.summary());
        self.steering.show_on(&mut self.node);
    }

    /// The largest distance of an engaged drone from its place.
    fn formation_error(&self) -> Option<f64> {
        let (output, places) = (self.output.as_ref()?, &self.steering.mission.places);
        places.formation_error(&output.values, |drone| {
            output.agents[drone].valid && output.agents[drone].engaged
        })
    }

    fn report(&mut self) {
        self.roll_call.listen();
        if !self.node.report_due() {
            return;
        }
        let mut status = Status::new(
            Level::Ok,
            if self.steering.mission.hold {
                "holding"
            } else {
                "steering"
            },
        );
        status.add("mission version", self.steering.mission.version);
        if let Some(error) = self.formation_error() {
            status.add("formation error (m)", format!("{error:.4}"));
            if (error - self.logged_error).abs() > (0.1 * error).max(1e-4) {
                self.node.log.info(format!("formation error {error:.4} m"));
                self.logged_error = error;
            }
        }
        self.roll_call.report(&mut self.node, &mut status);
        self.node.report(status);
    }
}
