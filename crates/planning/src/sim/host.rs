//! One agent's place in the simulator: the agent, if it is running, and the links that lead to it.

use std::sync::Arc;

use fdgd_core::drone::FleetSpec;
use fdgd_core::model::chance::Chance;
use fdgd_core::model::faults::{Network, TimeoutsFired};
use fdgd_core::protocol::mission::Receipt;
use fdgd_core::protocol::{Input, Measurement, Mission, Output, Phase, Start, State};
use fdgd_core::views::{AgentRecord, AgentView, Member};

use super::channel::Channel;
use super::rounding::Rounding;

/// Hands out measurements that nobody reads any more, so that a round allocates nothing.
#[derive(Default)]
pub struct Pool {
    measurements: Vec<Arc<Measurement>>,
    fleet: Option<Arc<FleetSpec>>,
}

impl Pool {
    pub fn new(fleet: Option<Arc<FleetSpec>>) -> Self {
        Self {
            measurements: Vec::new(),
            fleet,
        }
    }

    pub fn fill<R>(
        &mut self,
        previous: Option<&Measurement>,
        write: impl FnOnce(&mut Output) -> R,
    ) -> (Arc<Measurement>, R) {
        for shared in &mut self.measurements {
            if let Some(free) = Arc::get_mut(shared) {
                let result = free.rewrite(previous, write);
                return (shared.clone(), result);
            }
        }
        let mut fresh = Measurement::blank(self.fleet.as_ref());
        let (result, shared) = (fresh.rewrite(previous, write), Arc::new(fresh));
        self.measurements.push(shared.clone());
        (shared, result)
    }
}

/// What an agent published after its last round.
#[derive(Default)]
pub struct Outbox {
    pub state: State,
    pub has_state: bool,
    pub input: Input,
    pub has_input: bool,
    pub mission: Option<Arc<Mission>>,
    pub receipt: Option<Receipt>,
}

/// The way from the plant to one receiver.
pub struct Feed {
    pub channel: Channel<Option<Arc<Measurement>>>,
    chance: Chance,
}

impl Feed {
    pub fn new(network: &Network, period: f64, receiver: usize) -> Self {
        Self {
            channel: Channel::new(network.output, period, period),
            chance: Chance::new(network, receiver),
        }
    }

    #[inline]
    pub fn carry(
        &mut self,
        round: u64,
        measurement: &Arc<Measurement>,
        mut receive: impl FnMut(&Arc<Measurement>),
    ) {
        self.channel
            .deliver_due(round, |late| late.take().iter().for_each(&mut receive));
        match self.channel.fate(&mut self.chance) {
            Some(0) => receive(measurement),
            Some(delay) => self
                .channel
                .delay_until(round.saturating_add(delay), |late| {
                    *late = Some(measurement.clone())
                }),
            None => {}
        }
    }
}

pub struct AgentHost {
    every: u32,
    is_on_board: bool,
    pub member: Member,
    /// What a restart finds.
    pub disk: Option<AgentRecord>,
    /// The mission that it relayed last, which a new subscriber still gets.
    pub latched: Option<Arc<Mission>>,
    pub is_live: bool,
    /// Of its earlier lives.
    pub earlier_timeouts: TimeoutsFired,
    pub feed: Feed,
    /// From each neighbor, in the view's order, with that neighbor's index.
    pub links: Vec<(usize, Channel<State>)>,
    local_output: Option<(Vec<usize>, Pool)>,
    /// One per link, or none.
    roundings: Vec<Rounding>,
}

impl AgentHost {
    pub fn new(member: Member, network: &Network, measures: Option<Vec<usize>>) -> Self {
        let AgentView {
            period,
            index,
            neighbors,
            fleet,
            ..
        } = &*member.view;
        Self {
            is_live: true,
            earlier_timeouts: TimeoutsFired::default(),
            feed: Feed::new(network, *period, *index),
            links: neighbors
                .iter()
                .map(|neighbor| {
                    (
                        neighbor.index,
                        Channel::new(
                            network.links,
                            *period,
                            fleet.as_ref().map_or(*period, |fleet| fleet.interval()),
                        ),
                    )
                })
                .collect(),
            local_output: measures.map(|outputs| (outputs, Pool::default())),
            latched: None,
            disk: None,
            roundings: neighbors
                .iter()
                .filter_map(|_| Some(Rounding::new(network.bits?, *index)))
                .collect(),
            every: member.view.every,
            is_on_board: member.view.is_on_board(),
            member,
        }
    }

    /// The new agent knows only its view and its disk, as a restarted node does.
    pub fn restart(&mut self, now: f64, incarnation: u64) {
        let (view, record) = (AgentView::clone(&self.member.view), self.disk.clone());
        // The same view made an agent before, so this cannot fail.
        if let Ok(mut reborn) = Member::new(view, Start::Joining, record, incarnation, now) {
            reborn.agent.step_ratio = self.member.agent.step_ratio;
            self.earlier_timeouts = self.earlier_timeouts + self.member.agent.timeouts_fired();
            (self.member, self.latched, self.is_live) = (reborn, None, true);
        }
    }

    #[inline]
    pub fn save(&mut self) {
        if let Some(record) = self.member.take_record() {
            self.disk = Some(record);
        }
    }

    pub fn hear(&mut self, mission: &Arc<Mission>) {
        _ = self.member.agent.handle_mission(super::SWARM, mission);
    }

    /// Delivers what is due, runs the agent's round if it has one, and tells whether it diverged.
    /// The agent counts what it drops; nothing here needs to know.
    #[inline]
    pub fn run(
        &mut self,
        round: u64,
        now: f64,
        measurement: &Arc<Measurement>,
        sent: &[Outbox],
        outbox: &mut Outbox,
    ) -> bool {
        (outbox.has_state, outbox.has_input) = (false, false);
        if !self.is_live {
            return false;
        }
        let agent = &mut self.member.agent;
        let local = self.local_output.as_mut().map(|(outputs, pool)| {
            pool.fill(None, |local| {
                measurement.output().write_local(outputs, local)
            })
            .0
        });
        self.feed.carry(
            round,
            local.as_ref().unwrap_or(measurement),
            |measurement| _ = agent.handle_output(now, measurement),
        );
        for (link, (neighbor, channel)) in self.links.iter_mut().enumerate() {
            channel.deliver_due(round, |late| _ = agent.handle_state(now, link, late));
            let Outbox {
                state,
                has_state: true,
                ..
            } = &sent[*neighbor]
            else {
                continue;
            };
            let fate = channel.fate(&mut self.feed.chance);
            let state = self
                .roundings
                .get_mut(link)
                .filter(|_| fate.is_some())
                .map_or(state, |rounding| rounding.apply(state));
            match fate {
                Some(0) => _ = agent.handle_state(now, link, state),
                Some(delay) => {
                    channel.delay_until(round.saturating_add(delay), |late| late.copy_from(state))
                }
                None => {}
            }
        }
        let every = self.every;
        if (every == 1 || round.is_multiple_of(every.into())) && self.member.tick(now) {
            self.publish(now, outbox);
        }
        self.member.agent.phase() == Phase::Diverged
    }

    #[inline]
    pub fn publish(&mut self, now: f64, outbox: &mut Outbox) {
        outbox.has_state = self.member.agent.write_state(now, &mut outbox.state);
        if outbox.has_state && self.is_on_board {
            outbox.state = State::unpack(&outbox.state.pack(), super::SWARM);
        }
        outbox.has_input = self.member.agent.write_input(now, &mut outbox.input);
        outbox.receipt = self.member.agent.take_receipt(now);
        if let Some(mission) = self.member.agent.take_mission(now) {
            (outbox.mission, self.latched) = (Some(mission.clone()), Some(mission));
        }
    }
}
