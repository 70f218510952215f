//! The node that steers a flying swarm, and watches that its nodes are alive.

mod action;
mod goal;
mod receipts;
mod roll_call;
mod steering;

use std::time::SystemTime;

use fdgd_core::drone::{NavigationStatus, Point};
use fdgd_core::protocol::mission::{
    Change, Confirmation, Director, DirectorRecord, Navigator, Notice,
};
use fdgd_core::protocol::{Start, Timing};
use fdgd_core::views::MissionView;
use fdgd_planning::split::files::NodeFile;
use fdgd_planning::system::Journal;
use r2r::ServiceRequest;
use r2r::fdgd_swarm::msg;
use r2r::std_srvs::srv::Trigger;

use self::action::FlyServer;
use self::receipts::Receipts;
use self::roll_call::RollCall;
use self::steering::{BadOrder, Steering};
use super::frames::{Frames, Goals};
use super::mission_link::MissionLink;
use super::node::{Inbox, Level, REFUSAL, REFUSED_AT, RosNode, Status};
use super::{listed, topics};
use crate::Result;
use crate::ros::convert::Mirror;

/// It needs no round's output in particular, so it wakes at its own pace.
const INTERVAL: f64 = 0.02;

/// Seconds for which the diagnostics, and so rviz, tell of a refused order.
const REFUSAL_LIFE: f64 = 8.0;

struct Refused {
    cause: String,
    goal: Option<Point>,
    at: f64,
}

type Request = ServiceRequest<Trigger::Service>;

pub fn run(file: NodeFile<MissionView>, namespace: &str, is_new_flight: bool) -> Result<()> {
    let mut node = MissionNode::new(file, namespace, is_new_flight)?;
    node.node.refuse_unknown_parameters()?;
    while node.node.running() && !node.director.has_taken_over() {
        node.listen();
        node.publish()?;
    }
    let now = node.node.now();
    let mut configure = |director: &mut Director| {
        node.node
            .apply_start_parameters(|changes| node.steering.apply(now, director, changes))
    };
    if is_new_flight {
        configure(&mut node.director)?;
    } else if node.director.start_with(configure).transpose()?.is_none() {
        log::info!("took over the mission that the agents follow");
    }
    while node.node.running() {
        node.listen();
        node.take_orders();
        node.publish()?;
        node.report();
    }
    node.fly.iter_mut().for_each(FlyServer::shut_down);
    node.journal.map_or(Ok(()), |journal| {
        journal.save(node.director.record(true));
        journal.flush()
    })
}

fn wall_clock() -> u64 {
    SystemTime::UNIX_EPOCH
        .elapsed()
        .map_or(0, |elapsed| elapsed.as_micros() as u64)
}

/// Saves what has changed. An order is answered only after this, so that no restart loses it.
fn save(director: &mut Director, journal: Option<&Journal<DirectorRecord>>) {
    if let Some((journal, record)) = journal.zip(director.take_record()) {
        journal.save(record);
        // The journal logs a failure, and a full disk must not keep the operator from stopping the swarm.
        _ = journal.flush();
    }
}

struct MissionNode {
    view: MissionView,
    director: Director,
    journal: Option<Journal<DirectorRecord>>,
    steering: Steering,
    /// The version that the parameters show.
    shown: Option<u64>,
    logged_error: f64,
    /// Whether the swarm holds because it has come back from a crash.
    has_recovered: bool,
    roll_call: RollCall,

    missions: MissionLink,
    receipts: Receipts,
    outputs: Inbox<msg::Output>,
    goals: Goals,
    frames: Frames,
    refused: Option<Refused>,
    /// The services `resume` and `hold`.
    holds: [Inbox<Request>; 2],
    /// The call that waits for the agents to confirm it.
    unanswered: Option<Request>,
    fly: Option<FlyServer>,
    node: RosNode,
}

impl MissionNode {
    fn new(
        NodeFile { pace, mut view, .. }: NodeFile<MissionView>,
        namespace: &str,
        is_new_flight: bool,
    ) -> Result<Self> {
        // An order must be answered even while simulated time stands still.
        let mut node = RosNode::never_pausing("mission", namespace)?;
        node.declare_swarm(view.swarm, pace, view.period)?;
        let (start, journal, record) = node.rejoin(view.swarm, pace, is_new_flight)?;
        if let Some(fleet) = view.fleet.as_mut().filter(|_| start == Start::Joining) {
            fleet.plan_in_background();
        }
        let mut director = view.director(start, record, node.now(), wall_clock);
        if is_new_flight {
            director.begin_new_flight(node.now());
        }
        let mut frames = Frames::new(&node, view.mission.origin);
        if director.navigator().is_some() {
            frames.subscribe(&mut node)?;
        }
        Ok(Self {
            frames,
            journal,
            refused: None,
            steering: Steering::new(&mut node, &director, view.stable_limit)?,
            shown: None,
            has_recovered: false,
            logged_error: f64::INFINITY,
            roll_call: RollCall::new(&mut node, &view.names, view.is_on_board())?,
            missions: MissionLink::new(&mut node, view.swarm)?,
            receipts: Receipts::new(&mut node, view.names.len())?,
            outputs: node.subscribe(topics::OUTPUT, topics::subscribing(Timing::RealTime))?,
            goals: Goals::new(&mut node, topics::GOAL)?,
            holds: [
                node.service::<Trigger::Service>("~/resume")?,
                node.service::<Trigger::Service>("~/hold")?,
            ],
            unanswered: None,
            fly: director
                .navigator()
                .map(|_| FlyServer::new(&mut node))
                .transpose()?,
            view,
            director,
            node,
        })
    }

    fn listen(&mut self) {
        self.node.sleep_until(self.node.now() + INTERVAL);
        let now = self.node.now();
        self.frames.listen();
        for message in &mut self.outputs {
            let stamp = message.header.stamp.clone();
            let measurement = self.director.outputs().measure(message.decode());
            if self.director.handle_output(now, &measurement).is_ok() && self.node.uses_sim_time() {
                self.node.stamp_with(stamp);
            }
        }
        while let Some((swarm, mission)) = self.missions.receive() {
            match self.director.handle_mission(now, swarm, &mission) {
                Err(cause) if swarm == self.view.swarm => {
                    log::warn!("ignored a message on `mission`: {cause}")
                }
                _ => {}
            }
        }
        self.receipts
            .deliver(&mut self.node, &self.view, &mut self.director);
        self.director.tick(now);
        for notice in self.director.take_notices() {
            self.has_recovered |= notice == Notice::Recovered;
            log::warn!("{notice}");
        }
    }

    fn take_orders(&mut self) {
        let now = self.node.now();
        self.answer_hold();
        let mut note = |cause: String, goal| {
            self.refused = Some(Refused {
                cause,
                goal,
                at: now,
            })
        };
        self.node.apply_parameters(|changes| {
            let outcome = self.steering.apply(now, &mut self.director, changes);
            save(&mut self.director, self.journal.as_ref());
            outcome.inspect_err(|cause| note(cause.to_string(), None))
        });
        while let Some(goal) = self.goals.next(&self.frames) {
            let position = goal.as_ref().ok().copied();
            let outcome = goal
                .map_err(BadOrder::from)
                .and_then(|goal| self.steering.go_to(now, &mut self.director, goal));
            if let Err(cause) = outcome {
                log::warn!("refused the goal: {cause}");
                note(cause.to_string(), position);
            }
        }
        for (requests, hold) in self.holds.iter_mut().zip([false, true]) {
            for request in requests {
                let change = Change {
                    hold: Some(hold),
                    ..Change::default()
                };
                if let Err(cause) = self.director.apply(now, &change) {
                    answer(request, false, cause.to_string());
                } else if let Some(earlier) = self.unanswered.replace(request) {
                    answer(earlier, false, "a later call has replaced this one".into());
                }
            }
        }
        if let Some(fly) = &mut self.fly {
            fly.serve(
                &mut self.node,
                (&self.view, &self.frames),
                &mut self.director,
                self.unanswered.is_none(),
            );
            if let Some(cause) = fly.take_refusal() {
                note(cause, None);
            }
        }
    }

    fn answer_hold(&mut self) {
        let (success, message) = match self.director.confirmation() {
            Confirmation::Pending => return,
            Confirmation::Confirmed if self.director.mission().hold => (true, "holding".into()),
            Confirmation::Confirmed => (true, "resumed".into()),
            Confirmation::Missing(agents) => (false, unconfirmed(&self.view, agents)),
        };
        if let Some(request) = self.unanswered.take() {
            answer(request, success, message);
        }
    }

    fn publish(&mut self) -> Result<()> {
        save(&mut self.director, self.journal.as_ref());
        if let Some(mission) = self.director.take_mission(self.node.now()) {
            self.missions.send(&mut self.node, &mission)?;
        }
        // A pursuit gives an order with every sighting, which would flood the log and the parameter events.
        let version = self.director.mission().edition.version;
        let is_following = self
            .director
            .navigator()
            .is_some_and(Navigator::is_following);
        if self.shown != Some(version) && (!is_following || self.unanswered.is_some()) {
            self.shown = Some(version);
            let summary = self.steering.show(&mut self.node, &self.director);
            log::info!("{summary}");
        }
        Ok(())
    }

    fn report(&mut self) {
        self.roll_call.listen();
        if !self.node.report_due() {
            return;
        }
        let mission = self.director.mission();
        let mut status = Status::new(
            Level::Info,
            if mission.hold { "holding" } else { "steering" },
        );
        self.has_recovered &= mission.hold;
        if self.has_recovered {
            status.raise(
                Level::Warn,
                "holding after a crash: call mission/resume to go on",
            );
        }
        status.add("mission version", mission.edition.version);
        if let Some(error) = formation_error(&self.director) {
            status.add("formation error (m)", format!("{error:.4}"));
            if (error - self.logged_error).abs() > (0.1 * error).max(1e-4) {
                log::info!("formation error {error:.4} m");
                self.logged_error = error;
            }
        }
        let (view, now) = (&self.view, self.node.now());
        let blocked = names_of(view, &self.director, now, NavigationStatus::Blocked);
        status.raise_for(Level::Warn, "blocked: {}", blocked);
        if let Confirmation::Missing(agents) = self.director.confirmation() {
            status.raise(Level::Error, unconfirmed(&self.view, agents));
        }
        self.refused
            .take_if(|refused| self.node.now() - refused.at > REFUSAL_LIFE);
        if let Some(Refused { cause, goal, .. }) = &self.refused {
            status.add(REFUSAL, cause);
            if let Some([x, y, _]) = goal {
                status.add(REFUSED_AT, format!("{x} {y}"));
            }
        }
        self.roll_call.report(&mut self.node, &mut status);
        self.node.report(status);
    }
}

fn answer(request: Request, success: bool, message: String) {
    request.respond(Trigger::Response { success, message }).ok();
}

fn unconfirmed(view: &MissionView, agents: &[usize]) -> String {
    let names: Vec<_> = agents.iter().map(|&agent| &view.names[agent]).collect();
    format!("the last order is not confirmed by {}", listed(&names))
}

/// The agents that fare so.
fn names_of(
    view: &MissionView,
    director: &Director,
    now: f64,
    progress: NavigationStatus,
) -> Vec<String> {
    let names = view
        .names
        .iter()
        .enumerate()
        .filter(|&(agent, _)| director.progress(now, agent) == Some(progress));
    names.map(|(_, name)| name.clone()).collect()
}

/// The largest distance of an engaged drone from its place.
fn formation_error(director: &Director) -> Option<f64> {
    let output = director.outputs().newest()?.output();
    let plan = director.flight_plan()?;
    plan.places
        .formation_error(&output.values, |drone| output.agents[drone].is_active())
}
