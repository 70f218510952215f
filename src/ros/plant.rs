//! The simulated plant as a node.

use std::time::{Duration, Instant};

use fdgd_core::drone::{Vector, point_of};
use fdgd_core::model::plant::Plant;
use fdgd_core::protocol::{Output, PlantSide, State, Timing, WrongDisturbance};
use fdgd_core::views::PlantView;
use fdgd_planning::split::files::{NodeFile, Pace};
use r2r::QosProfile;
use r2r::builtin_interfaces::msg::Time;
use r2r::rosgraph_msgs::msg::Clock;
use r2r::std_msgs::msg::Float64MultiArray;

use super::audience::Audience;
use super::node::{Changes, Level, Outbox, Parameter, RosNode, Status, Ticker, time_of};
use super::plant_link::PlantLink;
use super::plant_radios::PlantRadios;
use super::{state_link, topics};
use crate::launcher::Listener;
use crate::{Error, Result};

/// How long a run of counted rounds waits for the agents to appear, so that they get those rounds.
const START_PATIENCE: Duration = Duration::from_secs(15);
const ESTIMATES_PATIENCE: Duration = Duration::from_secs(10);
/// A lockstep round that takes longer is worth a warning.
const STALL: Duration = Duration::from_secs(1);

/// The plant after a round.
pub struct Round<'a> {
    pub output: &'a Output,
    /// Without the latency.
    pub true_output: &'a [f64],
    pub disturbance: &'a [f64],
}

pub struct PlantNode {
    view: PlantView,
    plant: PlantSide,
    pace: Pace,
    output: Output,
    ticker: Ticker,
    /// Simulated seconds per second of wall time.
    speed: f64,
    disturbance: Vec<f64>,
    /// Absent if the dynamics are the user's.
    disturbances: Option<Outbox<Float64MultiArray>>,
    clock: Option<Outbox<Clock>>,
    link: PlantLink,
    radios: Option<PlantRadios>,
    audience: Option<Audience>,
    /// Inputs may have come during a wait for the recorder, and would not end the next wait.
    has_unread_mail: bool,
    pub node: RosNode,
}

impl PlantNode {
    pub fn new(
        NodeFile { pace, view, .. }: NodeFile<PlantView>,
        custom: Option<Box<dyn Plant>>,
        namespace: &str,
    ) -> Result<Self> {
        let mut node = RosNode::on_wall_clock("plant", namespace)?;
        let disturbance = view.model.disturbance.clone();
        let is_disturbed = custom.is_none() && !disturbance.is_empty();
        node.declare_swarm(view.swarm, pace, view.period)?;
        let about = "Seconds without an input after which an agent is not engaged.";
        node.declare(Parameter::new("input_timeout", view.timeouts.input, about))?;
        if is_disturbed && view.fleet.is_some() {
            let about = "The wind's mean push on the drones in m/s²: east, north, up. A change shifts it for all of them.";
            let wind: [f64; 3] = mean_wind(&disturbance[..view.blocks.inputs()]).into();
            node.declare(Parameter::new("wind", wind, about).writable())?;
        } else if is_disturbed {
            let about = "The disturbance q.";
            node.declare(Parameter::new("disturbance", disturbance.as_slice(), about).writable())?;
        }
        if node.uses_sim_time() && pace.timing == Timing::RealTime {
            let about = "Simulated seconds per second of wall time.";
            let speed = Parameter::new("real_time_factor", 1.0, about);
            node.declare(speed.within(0.01..=100.0).writable())?;
        }

        node.refuse_unknown_parameters()?;

        let (mut speed, mut disturbance) = (1.0, disturbance);
        let link = PlantLink::new(&mut node, &view, view.served(), pace.timing)?;
        let mut plant = view.plant(custom, pace.timing, node.incarnation());
        node.apply_start_parameters(|changes| {
            apply(changes, &mut plant, &mut disturbance, &mut speed)
        })?;
        Ok(Self {
            ticker: Ticker::new(view.period / speed, node.now()),
            disturbances: is_disturbed
                .then(|| node.publisher(topics::DISTURBANCE, topics::latched()))
                .transpose()?,
            clock: node
                .uses_sim_time()
                .then(|| node.publisher("/clock", QosProfile::default()))
                .transpose()?,
            output: Output::default(),
            audience: None,
            radios: PlantRadios::new(&view, node.incarnation()),
            has_unread_mail: false,
            view,
            plant,
            pace,
            speed,
            disturbance,
            link,
            node,
        })
    }

    /// Makes [`run`](Self::run) start once these listen, and in lockstep keep the recorder's pace.
    pub fn wait_for(&mut self, listeners: &[Listener]) -> Result<()> {
        if !listeners.is_empty() {
            self.audience = Some(Audience::new(&mut self.node, listeners)?);
        }
        Ok(())
    }

    /// Runs until it is stopped, or for `steps` rounds. `observe` sees every round, and also the plant after the last.
    pub fn run(
        &mut self,
        steps: Option<u64>,
        mut observe: impl FnMut(Round) -> Result<()>,
    ) -> Result<()> {
        self.announce_disturbance();
        if (steps.is_some() && self.pace.timing == Timing::RealTime) || self.audience.is_some() {
            self.wait_for_agents();
            self.wait_for_audience()?;
            self.ticker
                .restart(self.view.period / self.speed, self.node.now());
        }
        let mut last_round = Instant::now();
        while self.node.running() {
            if self.wait_and_tick()? {
                last_round = Instant::now();
                let is_past_the_end = steps == Some(self.output.header.round);
                if !is_past_the_end {
                    self.publish();
                }
                if is_past_the_end && self.audience.is_some() {
                    // A short run may not have reported yet.
                    self.report(Duration::ZERO);
                }
                if is_past_the_end || self.pace.timing == Timing::Lockstep {
                    self.wait_for_recorder()?;
                    last_round = Instant::now();
                }
                self.follow_gusts();
                observe(self.last_round())?;
                if is_past_the_end {
                    break;
                }
            }
            let patience = self.pace.lockstep_timeout;
            if self.pace.timing == Timing::Lockstep && last_round.elapsed().as_secs_f64() > patience
            {
                return Err(super::lockstep_timeout(
                    &self.node,
                    self.plant.round(),
                    patience,
                    &self.waiting_for(),
                ));
            }
            if self.node.report_due() {
                self.report(last_round.elapsed());
            }
        }
        Ok(())
    }

    /// Its vectors are empty before the first round.
    pub fn last_round(&self) -> Round<'_> {
        Round {
            output: &self.output,
            true_output: self.plant.true_output(),
            disturbance: &self.disturbance,
        }
    }

    fn waiting_for(&self) -> Vec<&str> {
        self.plant
            .board
            .missing()
            .map(|agent| self.view.names[agent].as_str())
            .collect()
    }

    fn wait_for_agents(&mut self) {
        let began = Instant::now();
        while self.node.running()
            && began.elapsed() < START_PATIENCE
            && !self.link.sees_all_agents(&self.node)
        {
            self.idle();
        }
    }

    /// One short wait before the first round.
    fn idle(&mut self) {
        self.node.spin_until(self.node.now() + 0.05);
        self.take_parameters();
    }

    fn wait_for_audience(&mut self) -> Result<()> {
        let (began, patience) = (Instant::now(), self.pace.lockstep_timeout);
        while self.node.running()
            && let Some(audience) = &mut self.audience
            && let Some(listener) = audience.missing(&mut self.node)?
        {
            let name = match listener {
                Listener::Rviz => "rviz",
                Listener::Rqt => "rqt",
                Listener::Record => "the recorder",
            };
            if began.elapsed().as_secs_f64() > patience {
                if listener == Listener::Record {
                    return Err(self.recorder_timeout());
                }
                log::warn!("{name} does not listen after {patience} s; starting without it");
                audience.give_up();
            }
            if let Some(clock) = &self.clock {
                // A recorder on simulated time subscribes to nothing while the clock stands at zero.
                clock.send(&Clock {
                    clock: Time { sec: 0, nanosec: 1 },
                });
            }
            if self.node.report_due() {
                self.node
                    .report(Status::new(Level::Info, format!("waiting for {name}")));
            }
            self.idle();
        }
        Ok(())
    }

    fn wait_for_recorder(&mut self) -> Result<()> {
        let Some(audience) = &mut self.audience else {
            return Ok(());
        };
        audience.note_round();
        let began = Instant::now();
        while self.node.running() && !audience.has_caught_up() {
            if began.elapsed().as_secs_f64() > self.pace.lockstep_timeout {
                return Err(self.recorder_timeout());
            }
            self.node.spin_until(f64::INFINITY);
            self.has_unread_mail = true;
        }
        Ok(())
    }

    fn recorder_timeout(&self) -> Error {
        Error::run(format!(
            "THE FLIGHT IS NOT BEING RECORDED: the recorder has not answered for {} s",
            self.pace.lockstep_timeout
        ))
    }

    fn wait_and_tick(&mut self) -> Result<bool> {
        match self.pace.timing {
            Timing::RealTime => self.node.sleep_until(self.ticker.deadline()),
            Timing::Lockstep if std::mem::take(&mut self.has_unread_mail) => {}
            Timing::Lockstep => self.node.spin_until(f64::INFINITY),
        }
        self.take_parameters();
        let now = self.now();
        self.link.receive(now, |agent, input| {
            self.plant.board.handle_input(now, agent, &input)
        });
        if self.pace.timing == Timing::RealTime && !self.ticker.fire(self.node.now()) {
            return Ok(false);
        }
        let ticked = self.plant.tick(now, &mut self.output).map_err(|diverged| {
            self.node
                .report(Status::new(Level::Error, diverged.to_string()));
            Error::run(format!("{diverged}; lower the step size"))
        })?;
        if ticked && self.pace.timing == Timing::Lockstep {
            self.ticker.count_round();
        }
        Ok(ticked)
    }

    /// The time that the agents' timeouts run on too.
    fn now(&self) -> f64 {
        if self.clock.is_some() {
            self.plant.round() as f64 * self.view.period
        } else {
            self.node.now()
        }
    }

    fn publish(&mut self) {
        let stamp = if self.clock.is_some() {
            time_of(self.output.header.stamp)
        } else {
            self.node.stamp()
        };
        // The output goes first, so that a round which the tick starts finds it.
        let mut publish = |drone, output: &Output| self.link.publish(drone, output, &stamp);
        match &mut self.radios {
            Some(radios) => radios.tick(self.output.header.stamp, &self.output, publish),
            None => publish(None, &self.output),
        }
        if let Some(clock) = &self.clock {
            self.node.stamp_with(stamp.clone());
            clock.send(&Clock { clock: stamp });
        }
    }

    fn take_parameters(&mut self) {
        let (mut changed, speed_before) = (false, self.speed);
        self.node.apply_parameters(|changes| {
            apply(
                changes,
                &mut self.plant,
                &mut self.disturbance,
                &mut self.speed,
            )
            .inspect(|()| changed = true)
        });
        if changed {
            self.announce_disturbance();
        }
        if self.speed != speed_before {
            self.ticker
                .restart(self.view.period / self.speed, self.node.now());
        }
    }

    fn follow_gusts(&mut self) {
        if self.disturbance != self.plant.disturbance() {
            self.disturbance.copy_from_slice(self.plant.disturbance());
            self.announce_disturbance();
        }
    }

    fn announce_disturbance(&mut self) {
        let Some(disturbances) = &self.disturbances else {
            return;
        };
        disturbances.send(&Float64MultiArray {
            data: self.disturbance.clone(),
            ..Default::default()
        });
        if self.view.fleet.is_some() {
            self.node.update_parameter(
                "wind",
                <[f64; 3]>::from(mean_wind(&self.disturbance[..self.view.blocks.inputs()])),
            );
        } else {
            self.node
                .update_parameter("disturbance", self.disturbance.as_slice());
        }
    }

    fn report(&mut self, since_last_round: Duration) {
        let mut status = Status::new(Level::Info, "simulating");
        if self.pace.timing == Timing::Lockstep && since_last_round > STALL {
            let missing = super::listed(&self.waiting_for());
            status.raise(Level::Warn, format!("waiting for {missing}"));
        }
        self.ticker.describe(self.node.now(), &mut status);
        self.link
            .describe(self.now(), &self.plant.board, &mut status);
        self.node.report(status);
    }

    /// Each agent's copy of u after the last round; `None` for one that does not answer.
    pub fn gather_estimates(&mut self) -> Result<Vec<Option<Vec<f64>>>> {
        let (view, timing) = (&self.view, self.pace.timing);
        let subscribe = |name: &String| {
            state_link::subscribe(
                &mut self.node,
                name,
                view.swarm,
                view.is_on_board(),
                topics::subscribing(timing),
            )
        };
        let mut inboxes = view
            .names
            .iter()
            .map(subscribe)
            .collect::<Result<Vec<_>>>()?;
        let is_final = |state: &State| {
            state.header.swarm == view.swarm
                && (timing == Timing::RealTime || state.header.round == self.output.header.round)
        };
        let now = if self.clock.is_some() {
            self.output.header.stamp
        } else {
            self.node.now()
        };
        let is_alive = |agent: usize| {
            timing == Timing::Lockstep || self.plant.board.fresh(now, agent).is_some()
        };
        let (mut estimates, began) = (vec![None; inboxes.len()], Instant::now());
        while began.elapsed() < ESTIMATES_PATIENCE
            && (0..estimates.len()).any(|agent| estimates[agent].is_none() && is_alive(agent))
        {
            self.node.spin_until(self.node.now() + view.period);
            if let Some(clock) = &self.clock {
                // The agents publish only while time passes.
                clock.send(&Clock {
                    clock: time_of(now + began.elapsed().as_secs_f64()),
                });
            }
            for (estimate, states) in estimates.iter_mut().zip(&mut inboxes) {
                *estimate = estimate
                    .take()
                    .or(states.find(is_final).map(|state| state.estimate));
            }
        }
        Ok(estimates)
    }
}

fn apply(
    changes: &Changes,
    plant: &mut PlantSide,
    disturbance: &mut Vec<f64>,
    speed: &mut f64,
) -> Result<(), WrongDisturbance> {
    let shifted = |wind: Vec<f64>| {
        let winds = plant.board.newest().len();
        let shift = point_of(&wind, 0) - mean_wind(&disturbance[..winds]);
        disturbance
            .iter()
            .enumerate()
            .map(|(index, push)| {
                if index < winds {
                    push + shift[index % 3]
                } else {
                    *push
                }
            })
            .collect()
    };
    if let Some(new) = changes
        .numbers("wind")
        .map(shifted)
        .or_else(|| changes.numbers("disturbance"))
    {
        plant.set_disturbance(&new)?;
        *disturbance = new;
    }
    *speed = changes.number("real_time_factor").unwrap_or(*speed);
    Ok(())
}

/// Rounded, so that a wind that was just set reads back unchanged.
fn mean_wind(disturbance: &[f64]) -> Vector {
    let drones = disturbance.len() / 3;
    let sum: Vector = (0..drones).map(|drone| point_of(disturbance, drone)).sum();
    sum.map(|push| (push / drones as f64 * 1e9).round() / 1e9 + 0.0)
}
