//! The agents' and the plant's own state machines, joined by simulated links, with the scenario's events.

use std::collections::VecDeque;
use std::sync::Arc;

use rayon::prelude::*;

use super::Engine;
use super::flock::{self, Flock};
use super::seat::{Feed, Outbox, Pool, Seat};
use super::sensor::Noise;
use crate::drone::Places;
use crate::math::vector::assign;
use crate::model::faults::{Change, rounds_in};
use crate::model::plant::Plant;
use crate::model::{Method, Problem};
use crate::protocol::{
    Agent, Centralized, Diverged, Header, Input, Measurement, Mission, Orders, PlantSide, Start,
    Timing,
};
use crate::views::Views;

/// Below this much work per round, waking threads costs more than it saves.
const WORK_FOR_THREADS: u64 = 200_000;

enum Controller {
    Agents {
        seats: Vec<Seat>,
        sent: Vec<Outbox>,
        sending: Vec<Outbox>,
    },
    Central {
        controller: Box<Centralized>,
        feed: Feed,
        live: Vec<bool>,
    },
    /// Only where there are no events.
    Flock(Flock),
}

pub struct Swarm {
    period: f64,
    steps: u64,
    controller: Controller,
    uses_threads: bool,
    plant: PlantSide,
    /// For the controllers that send no messages of their own.
    input: Input,
    measurement: Arc<Measurement>,
    pool: Pool,
    noise: Noise,
    orders: Arc<Orders>,
    /// Each with its round.
    events: VecDeque<(u64, Change)>,
}

impl Swarm {
    pub fn new(
        problem: &Problem,
        views: Views,
        custom: Option<Box<dyn Plant>>,
    ) -> crate::Result<Self> {
        let (network, count) = (&problem.network, views.agents.len());
        let controller = if problem.method == Method::Centralized {
            let controller = Box::new(Centralized::new(&views.agents)?);
            Controller::Central {
                controller,
                feed: Feed::new(network, problem.period, 0),
                live: vec![true; count],
            }
        } else if flock::serves(problem) {
            Controller::Flock(Flock::new(&views.agents)?)
        } else {
            let seats = views.agents.into_iter().zip(&views.plant.measures);
            let seats = seats.map(|(view, measures)| {
                Ok(Seat::new(
                    Agent::new(view, Start::Founding, 1, 0.0)?,
                    network,
                    measures.clone(),
                ))
            });
            let outboxes = || (0..count).map(|_| Outbox::default()).collect();
            Controller::Agents {
                seats: seats.collect::<crate::Result<_>>()?,
                sent: outboxes(),
                sending: outboxes(),
            }
        };
        let mut swarm = Self {
            period: problem.period,
            steps: 0,
            controller,
            uses_threads: super::work_per_round(problem) >= WORK_FOR_THREADS
                && rayon::current_num_threads() > 1,
            plant: PlantSide::new(views.plant, custom, Timing::RealTime, 1),
            input: Input::default(),
            measurement: Arc::default(),
            pool: Pool::default(),
            noise: Noise::new(network),
            orders: views.mission,
            events: problem
                .events
                .iter()
                .map(|event| (rounds_in(event.at, problem.period), event.change.clone()))
                .collect(),
        };
        swarm.apply_events();
        if let Controller::Agents { seats, sent, .. } = &mut swarm.controller {
            seats
                .iter()
                .zip(sent)
                .filter(|(seat, _)| seat.is_live)
                .for_each(|(seat, outbox)| seat.publish(0.0, outbox));
        }
        swarm
            .run_plant()
            .map_err(|_| crate::Error::run("the plant's first output is not finite"))?;
        Ok(swarm)
    }

    fn now(&self) -> f64 {
        self.steps as f64 * self.period
    }

    fn run_controller(&mut self) -> Result<(), Diverged> {
        let (round, now, measurement) = (self.steps, self.now(), &self.measurement);
        let diverged = match &mut self.controller {
            Controller::Agents {
                seats,
                sent,
                sending,
            } => {
                let run = |(seat, outbox): (&mut Seat, &mut Outbox)| {
                    seat.run(round, now, measurement, sent, outbox)
                };
                let diverged = if self.uses_threads {
                    seats
                        .par_iter_mut()
                        .zip(&mut *sending)
                        .with_min_len(8)
                        .map(run)
                        .reduce(|| false, |a, b| a | b)
                } else {
                    seats
                        .iter_mut()
                        .zip(&mut *sending)
                        .map(run)
                        .fold(false, |a, b| a | b)
                };
                std::mem::swap(sent, sending);
                diverged
            }
            Controller::Central {
                controller,
                feed,
                live,
                ..
            } => {
                feed.carry(round, measurement, |measurement| {
                    controller.handle_output(now, measurement)
                });
                controller.tick(now, &self.orders, |agent| live[agent]);
                !(0..live.len())
                    .all(|agent| crate::math::vector::all_finite(controller.input_of(agent)))
            }
            Controller::Flock(flock) => flock.tick(measurement, &self.orders, self.uses_threads),
        };
        if diverged {
            Err(Diverged { round })
        } else {
            Ok(())
        }
    }

    fn run_plant(&mut self) -> Result<(), Diverged> {
        let (now, agents) = (self.now(), self.plant.view().names.len());
        let (board, input) = (&mut self.plant.board, &mut self.input);
        input.header = Header {
            stamp: now,
            swarm: 0,
            incarnation: 1,
            round: self.steps,
        };
        let mut post = |agent: usize, values: &[f64]| {
            assign(&mut input.values, values);
            _ = board.handle_input(now, agent, input);
        };
        match &mut self.controller {
            Controller::Agents { sent, .. } => {
                for (agent, outbox) in sent
                    .iter()
                    .enumerate()
                    .filter(|(_, outbox)| outbox.has_input)
                {
                    _ = board.handle_input(now, agent, &outbox.input);
                }
            }
            Controller::Central {
                controller, live, ..
            } => (0..live.len())
                .filter(|&agent| live[agent])
                .for_each(|agent| post(agent, controller.input_of(agent))),
            Controller::Flock(flock) => {
                (0..agents).for_each(|agent| post(agent, flock.input_of(agent)))
            }
        }
        let (measurement, outcome) = self.pool.fill(|output| {
            self.plant.tick(now, output)?;
            self.noise.add_to(&mut output.values);
            Ok(())
        });
        outcome.map(|()| self.measurement = measurement)
    }

    fn apply_events(&mut self) {
        while let Some((_, change)) = self.events.pop_front_if(|(round, _)| *round <= self.steps) {
            match change {
                Change::Restart(agent) => self.start(agent),
                Change::Start(agent) if !self.is_live(agent) => self.start(agent),
                Change::Stop(agent) => match &mut self.controller {
                    Controller::Agents { seats, .. } => seats[agent].is_live = false,
                    Controller::Central { live, .. } => live[agent] = false,
                    Controller::Flock(_) => {}
                },
                Change::LinkDown(a, b) => self.cut_link(a, b, true),
                Change::LinkUp(a, b) => self.cut_link(a, b, false),
                Change::OutputDown => self.cut_output(true),
                Change::OutputUp => self.cut_output(false),
                Change::Target(target) => self.revise(Places {
                    target,
                    slots: self.places().slots.clone(),
                }),
                Change::Slots(slots) => self.revise(Places {
                    target: self.places().target,
                    slots,
                }),
                // The plant plays the gusts itself, as it does over ROS.
                Change::Disturbance(_) | Change::Start(_) => {}
            }
        }
    }

    fn start(&mut self, agent: usize) {
        let (now, incarnation) = (self.now(), 2 + self.steps);
        match &mut self.controller {
            Controller::Agents { seats, .. } => {
                let seat = &mut seats[agent];
                // The same view made an agent before, so this cannot fail.
                if let Ok(reborn) =
                    Agent::new(seat.agent.view().clone(), Start::Joining, incarnation, now)
                {
                    (seat.agent, seat.is_live) = (reborn, true);
                }
            }
            Controller::Central { live, .. } => live[agent] = true,
            Controller::Flock(_) => {}
        }
    }

    fn cut_link(&mut self, a: usize, b: usize, is_cut: bool) {
        let Controller::Agents { seats, .. } = &mut self.controller else {
            return;
        };
        for (receiver, sender) in [(a, b), (b, a)] {
            seats[receiver]
                .links
                .iter_mut()
                .filter(|link| link.0 == sender)
                .for_each(|link| link.1.is_cut = is_cut);
        }
    }

    fn cut_output(&mut self, is_cut: bool) {
        match &mut self.controller {
            Controller::Agents { seats, .. } => seats
                .iter_mut()
                .for_each(|seat| seat.feed.channel.is_cut = is_cut),
            Controller::Central { feed, .. } => feed.channel.is_cut = is_cut,
            Controller::Flock(_) => {}
        }
    }

    fn revise(&mut self, places: Places) {
        let &Mission {
            version,
            step_size,
            hold,
            ..
        } = self.orders.mission();
        self.orders = Arc::new(
            Mission {
                version: version + 1,
                places,
                step_size,
                hold,
            }
            .into(),
        );
        if let Controller::Agents { seats, .. } = &mut self.controller {
            seats
                .iter_mut()
                .for_each(|seat| _ = seat.agent.handle_mission(0, &self.orders));
        }
    }
}

impl Engine for Swarm {
    fn advance(&mut self, rounds: u64) -> Result<(), Diverged> {
        let run = |swarm: &mut Self| {
            (0..rounds).try_for_each(|_| {
                swarm.run_controller()?;
                swarm.steps += 1;
                swarm.run_plant()?;
                swarm.apply_events();
                Ok(())
            })
        };
        // From inside the pool, a round need not wake the threads and put this one to sleep.
        if self.uses_threads {
            rayon::scope(|_| run(self))
        } else {
            run(self)
        }
    }

    fn steps(&self) -> u64 {
        self.steps
    }

    fn input(&self) -> &[f64] {
        &self.measurement.output().applied
    }

    fn output(&self) -> &[f64] {
        self.plant.true_output()
    }

    fn copy(&self, agent: usize) -> Option<&[f64]> {
        match &self.controller {
            Controller::Agents { seats, .. } if seats[agent].is_live => seats[agent].agent.copy(),
            _ => None,
        }
    }

    fn is_live(&self, agent: usize) -> bool {
        match &self.controller {
            Controller::Agents { seats, .. } => seats[agent].is_live,
            Controller::Central { live, .. } => live[agent],
            Controller::Flock(_) => true,
        }
    }

    fn places(&self) -> &Places {
        &self.orders.mission().places
    }
}
