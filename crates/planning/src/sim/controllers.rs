//! Whoever computes the inputs in a simulation: the agents' own state machines, or one controller for all.

use std::sync::Arc;

use fdgd_core::drone::{Compass, NavigationStatus, ProgressKeeper};
use fdgd_core::math::matrix::Matrix;
use fdgd_core::method::{Controller, GainTracker, LimitKeeper, Limiter, WrongGain};
use fdgd_core::model::faults::TimeoutsFired;
use fdgd_core::problem::Problem;
use fdgd_core::protocol::mission::{Receipt, Relay};
use fdgd_core::protocol::{Agent, InputBoard, Measurement, Mission, OutputWatch, Start};
use fdgd_core::views::{AgentView, Member};
use rayon::prelude::*;

use super::host::{AgentHost, Feed, Outbox};
use crate::split::Views;

/// What the agents have for the mission's topics.
pub enum Report {
    Mission(Arc<Mission>),
    Receipt(usize, Receipt),
    /// A mission that a drone has issued on board. The ground station may never hear of it.
    Flown(Arc<Mission>),
}

/// The provided methods work on the agents' hosts. A central controller has none, and brings its own.
pub trait Controllers: Send {
    fn hosts(&self) -> &[AgentHost] {
        &[]
    }

    fn hosts_mut(&mut self) -> &mut [AgentHost] {
        &mut []
    }

    /// Runs a round on the newest output, and tells whether it diverged.
    fn run(
        &mut self,
        round: u64,
        now: f64,
        measurement: &Arc<Measurement>,
        uses_threads: bool,
    ) -> bool;

    /// Hands over what the last round has to publish.
    fn publish(&mut self, now: f64, board: &mut InputBoard, reports: &mut Vec<Report>);

    /// Takes a mission that is published now.
    fn hear(&mut self, mission: &Arc<Mission>) {
        self.hosts_mut()
            .iter_mut()
            .filter(|host| host.is_live)
            .for_each(|host| host.hear(mission));
    }

    /// Starts the agent afresh. `latched` are the missions that a new subscriber would get.
    fn start(&mut self, agent: usize, now: f64, incarnation: u64, latched: &[Arc<Mission>]);

    fn stop(&mut self, agent: usize);

    fn cut_link(&mut self, [a, b]: [usize; 2], is_cut: bool) {
        for (receiver, host) in self.hosts_mut().iter_mut().enumerate() {
            for (sender, channel) in &mut host.links {
                if [[a, b], [b, a]].contains(&[receiver, *sender]) {
                    channel.is_cut = is_cut;
                }
            }
        }
    }

    fn limit_range(&mut self, is_too_far: &dyn Fn([usize; 2]) -> bool) {
        for (receiver, host) in self.hosts_mut().iter_mut().enumerate() {
            host.links.iter_mut().for_each(|(sender, channel)| {
                channel.is_out_of_range = is_too_far([receiver, *sender])
            });
        }
    }

    fn cut_output(&mut self, is_cut: bool) {
        self.hosts_mut()
            .iter_mut()
            .for_each(|host| host.feed.channel.is_cut = is_cut);
    }

    /// On board: what the ground station puts together from the beacons.
    fn ground_output(&self) -> Option<&Arc<Measurement>> {
        None
    }

    /// Starts the ground station's radio afresh, or stops it.
    fn run_ground(&mut self, _runs: bool, _incarnation: u64) {}

    fn set_radio(&mut self, _drone: usize, _is_heard: Option<bool>, _hears: Option<bool>) {}

    fn is_parked(&self, _drone: usize) -> bool {
        false
    }

    fn is_live(&self, agent: usize) -> bool {
        self.hosts()[agent].is_live
    }

    fn copy(&self, agent: usize) -> Option<&[f64]> {
        self.hosts()[agent]
            .member
            .agent
            .copy()
            .filter(|_| self.is_live(agent))
    }

    fn progress(&self, agent: usize) -> NavigationStatus {
        self.hosts()[agent].member.agent.progress()
    }

    fn keepers(&self) -> Vec<&LimitKeeper> {
        running(self.hosts()).filter_map(Agent::keeper).collect()
    }

    fn timeouts_fired(&self) -> TimeoutsFired {
        self.hosts()
            .iter()
            .fold(TimeoutsFired::default(), |sum, host| {
                sum + host.earlier_timeouts + host.member.agent.timeouts_fired()
            })
    }

    /// Goes on with the costs and constraints of `views`, and a factor on the mission's step size.
    fn retune(&mut self, views: Vec<AgentView>, step_ratio: f64) {
        for (host, view) in self.hosts_mut().iter_mut().zip(views) {
            host.member.retune(view);
            host.member.agent.step_ratio = step_ratio;
        }
    }

    fn set_gain(&mut self, gain: &Arc<Matrix>) -> Result<(), WrongGain> {
        self.hosts_mut().iter_mut().try_for_each(|host| {
            host.member
                .agent
                .gain_mut()
                .ok_or(WrongGain::Fixed)?
                .give(gain)
        })
    }

    /// Those of the running agents.
    fn gains(&self) -> Vec<&GainTracker> {
        running(self.hosts()).filter_map(Agent::gain).collect()
    }

    fn takes_short_cut(&self) -> bool {
        false
    }
}

fn running(hosts: &[AgentHost]) -> impl Iterator<Item = &Agent> {
    let live = hosts.iter().filter(|host| host.is_live);
    live.map(|host| &host.member.agent)
}

pub struct Agents {
    pub hosts: Vec<AgentHost>,
    pub sent: Vec<Outbox>,
    pub sending: Vec<Outbox>,
    has_run: bool,
}

impl Agents {
    /// `started_at` gives the time on each agent's clock.
    pub fn new(
        problem: &Problem,
        views: &mut Views,
        started_at: impl Fn(usize) -> f64,
    ) -> fdgd_core::Result<Self> {
        let hosts = views
            .agents
            .drain(..)
            .zip(&views.plant.measures)
            .map(|(view, measures)| {
                let now = started_at(view.index);
                let member = Member::new(view, Start::Founding, None, 1, now)?;
                Ok(AgentHost::new(member, &problem.network, measures.clone()))
            });
        let outboxes = || problem.agents.iter().map(|_| Outbox::default()).collect();
        Ok(Self {
            hosts: hosts.collect::<fdgd_core::Result<_>>()?,
            sent: outboxes(),
            sending: outboxes(),
            has_run: false,
        })
    }
}

impl Controllers for Agents {
    fn run(
        &mut self,
        round: u64,
        now: f64,
        measurement: &Arc<Measurement>,
        uses_threads: bool,
    ) -> bool {
        let sent = &self.sent;
        let run = |(host, outbox): (&mut AgentHost, &mut Outbox)| {
            host.run(round, now, measurement, sent, outbox)
        };
        let diverged = if uses_threads {
            let hosts = self.hosts.par_iter_mut().zip(&mut self.sending);
            hosts
                .with_min_len(8)
                .map(run)
                .reduce(|| false, |a, b| a | b)
        } else {
            let runs = self.hosts.iter_mut().zip(&mut self.sending).map(run);
            // The order is free. Those that ran last are still in the cache, so they run first.
            match round % 2 {
                0 => runs.fold(false, |a, b| a | b),
                _ => runs.rfold(false, |a, b| a | b),
            }
        };
        std::mem::swap(&mut self.sent, &mut self.sending);
        diverged
    }

    fn publish(&mut self, now: f64, board: &mut InputBoard, reports: &mut Vec<Report>) {
        if !std::mem::replace(&mut self.has_run, true) {
            let live = self
                .hosts
                .iter_mut()
                .zip(&mut self.sent)
                .filter(|(host, _)| host.is_live);
            live.for_each(|(host, outbox)| host.publish(now, outbox));
        }
        for (agent, outbox) in self.sent.iter_mut().enumerate() {
            if outbox.has_input {
                _ = board.handle_input(now, agent, &outbox.input);
            }
            reports.extend(outbox.mission.take().map(Report::Mission));
            reports.extend(
                outbox
                    .receipt
                    .take()
                    .map(|receipt| Report::Receipt(agent, receipt)),
            );
        }
    }

    fn start(&mut self, agent: usize, now: f64, incarnation: u64, latched: &[Arc<Mission>]) {
        self.stop(agent);
        self.hosts[agent].restart(now, incarnation);
        let relayed: Vec<_> = self
            .hosts
            .iter()
            .filter(|host| host.is_live)
            .filter_map(|host| host.latched.clone())
            .collect();
        latched
            .iter()
            .chain(&relayed)
            .for_each(|mission| self.hosts[agent].hear(mission));
    }

    fn stop(&mut self, agent: usize) {
        let host = &mut self.hosts[agent];
        // A node saves each change at once. Here it is enough to do so before it dies.
        if std::mem::take(&mut host.is_live) {
            host.save();
        }
    }

    fn hosts(&self) -> &[AgentHost] {
        &self.hosts
    }

    fn hosts_mut(&mut self) -> &mut [AgentHost] {
        &mut self.hosts
    }
}

pub struct Central {
    controller: Box<dyn Controller>,
    period: f64,
    relay: Relay,
    feed: Feed,
    outputs: OutputWatch,
    /// For drones.
    keeper: Option<ProgressKeeper>,
    compasses: Vec<Compass>,
    is_live: Vec<bool>,
    has_output: bool,
    output_timeouts: u64,
    views: Vec<AgentView>,
    gain: Option<GainTracker>,
    probe: Vec<f64>,
    step_ratio: f64,
}

impl Central {
    pub fn new(problem: &Problem, views: &Views, controller: Box<dyn Controller>) -> Self {
        let view = &views.agents[0];
        let mut follower = view.follower();
        follower.begin_flight(1);
        Self {
            controller,
            period: problem.period,
            relay: Relay::new(follower),
            feed: Feed::new(&problem.network, problem.period, 0),
            outputs: view.output_watch(),
            keeper: view
                .fleet
                .as_ref()
                .map(|fleet| ProgressKeeper::at(0.0, fleet)),
            compasses: vec![Compass::default(); views.agents.len()],
            is_live: vec![true; views.agents.len()],
            has_output: false,
            output_timeouts: 0,
            views: views.agents.clone(),
            gain: view.gain_tracker(),
            probe: Vec::new(),
            step_ratio: 1.0,
        }
    }

    fn rebuild(&mut self) {
        if let Some(tracker) = &mut self.gain {
            let members: Vec<_> = self
                .views
                .iter()
                .map(|view| view.member_with(tracker.gain()))
                .collect();
            tracker.weigh(
                members
                    .iter()
                    .any(|member| member.objective.cost.reads_output()),
            );
            self.controller.retune(members);
        }
    }
}

impl Controllers for Central {
    fn retune(&mut self, views: Vec<AgentView>, step_ratio: f64) {
        (self.views, self.step_ratio) = (views, step_ratio);
        self.rebuild();
    }

    fn set_gain(&mut self, gain: &Arc<Matrix>) -> Result<(), WrongGain> {
        self.gain.as_mut().ok_or(WrongGain::Fixed)?.give(gain)
    }

    fn gains(&self) -> Vec<&GainTracker> {
        self.gain.iter().collect()
    }

    fn takes_short_cut(&self) -> bool {
        self.controller.copy(0).is_some()
    }

    fn run(
        &mut self,
        round: u64,
        now: f64,
        measurement: &Arc<Measurement>,
        _uses_threads: bool,
    ) -> bool {
        if self.gain.as_mut().is_some_and(GainTracker::take_change) {
            self.rebuild();
        }
        self.feed.carry(round, measurement, |measurement| {
            _ = self.outputs.handle(now, measurement, false)
        });
        if let Some(header) = self.outputs.newest().map(|newest| newest.output().header) {
            self.relay
                .follower
                .hear_plant(header.incarnation, header.round as f64 * self.period);
        }
        let mission = self.relay.mission();
        let had_output = std::mem::replace(&mut self.has_output, self.outputs.fresh(now).is_some());
        self.output_timeouts += u64::from(had_output && !self.has_output);
        let Some(measurement) = self.outputs.newest() else {
            return false;
        };
        let runs = self.has_output && !mission.hold;
        let times = [
            self.relay.follower.time(),
            self.outputs.age(now).unwrap_or(0.0),
        ];
        let first = self
            .is_live
            .iter()
            .position(|&is_live| is_live)
            .unwrap_or(0);
        let seen = self.keeper.as_ref().and_then(|keeper| {
            measurement.observation(
                first,
                &mission.plan,
                times,
                keeper.clock,
                measurement.inactive(),
            )
        });
        self.compasses
            .iter_mut()
            .enumerate()
            .for_each(|(drone, compass)| compass.turn(drone, seen.as_ref().filter(|_| runs)));
        let step_size = mission.step_size
            * self.step_ratio
            * self.gain.as_ref().map_or(1.0, GainTracker::caution);
        if let Some(gain) = self.gain.as_mut().filter(|_| runs) {
            let reading = measurement.reading(None);
            gain.observe(&reading, std::iter::empty());
            gain.write_probe(&reading, 0..reading.applied.len(), &mut self.probe);
            self.controller.set_probe(&self.probe);
        }
        let has_diverged = runs
            && self
                .controller
                .step(&measurement.reading(seen), step_size, &self.is_live);
        if !runs {
            self.controller.pause();
        }
        if let Some((keeper, tracks)) = self.keeper.as_mut().zip(measurement.tracks()) {
            let pace = (0..self.is_live.len())
                .filter_map(|agent| self.controller.limiter(agent))
                .map(Limiter::pace)
                .fold(1.0, f64::min);
            keeper.advance(
                runs.then_some(pace),
                true,
                &measurement.output().agents[first],
                &tracks.progress,
                &mission.plan,
                tracks.fleet(),
            );
        }
        has_diverged
    }

    fn publish(&mut self, now: f64, board: &mut InputBoard, reports: &mut Vec<Report>) {
        let live = || (0..self.is_live.len()).filter(|&agent| self.is_live[agent]);
        let input = self.controller.input();
        let navigation = |agent| {
            self.controller
                .limiter(agent)
                .map_or(NavigationStatus::Free, Limiter::navigation)
        };
        live().for_each(|agent| {
            board.post(
                now,
                agent,
                input,
                self.keeper
                    .as_ref()
                    .map(|keeper| {
                        keeper
                            .steering(navigation(agent))
                            .with_heading(self.compasses[agent].heading())
                    })
                    .unwrap_or_default(),
            )
        });
        reports.extend(self.relay.take_mission(now, 0).map(Report::Mission));
        if let Some(receipt) = self.relay.take_receipt(now, NavigationStatus::Free) {
            reports.extend(live().map(|agent| {
                Report::Receipt(
                    agent,
                    Receipt {
                        progress: self.progress(agent),
                        ..receipt
                    },
                )
            }));
        }
    }

    fn hear(&mut self, mission: &Arc<Mission>) {
        _ = self.relay.handle_mission(super::SWARM, mission);
    }

    fn start(&mut self, agent: usize, _now: f64, _incarnation: u64, _latched: &[Arc<Mission>]) {
        self.is_live[agent] = true;
    }

    fn stop(&mut self, agent: usize) {
        self.is_live[agent] = false;
    }

    fn cut_output(&mut self, is_cut: bool) {
        self.feed.channel.is_cut = is_cut;
    }

    fn is_live(&self, agent: usize) -> bool {
        self.is_live[agent]
    }

    fn copy(&self, agent: usize) -> Option<&[f64]> {
        self.controller.copy(agent)
    }

    fn progress(&self, agent: usize) -> NavigationStatus {
        let own = self
            .controller
            .limiter(agent)
            .map_or(NavigationStatus::Free, Limiter::navigation);
        if self.relay.mission().plan.is_blocked(agent) {
            NavigationStatus::Blocked
        } else {
            own
        }
    }

    fn keepers(&self) -> Vec<&LimitKeeper> {
        self.controller.keeper().into_iter().collect()
    }

    fn timeouts_fired(&self) -> TimeoutsFired {
        TimeoutsFired {
            output: self.output_timeouts,
            ..TimeoutsFired::default()
        }
    }
}
