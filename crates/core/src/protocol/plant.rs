//! The simulated plant: applies the newest inputs and reports the output.

use std::collections::VecDeque;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{AgentStatus, BoardSetup, Header, InputBoard, Output, Timing};
use crate::math::vector::{all_finite, all_within, assign, largest_magnitude};
use crate::model::faults::rounds_in;
use crate::model::plant::{LinearModel, LinearPlant, Plant};
use crate::model::series::{Series, write_all_at};

/// Inputs or outputs this many times larger than at the start, and than the problem's size, mean that the loop has run away.
const RUNAWAY: f64 = 1e12;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the loop diverged in round {round}")]
pub struct Diverged {
    pub round: u64,
}

impl Diverged {
    pub fn threshold(size: f64, initial_input: &[f64], initial_output: &[f64]) -> f64 {
        RUNAWAY
            * largest_magnitude(initial_input)
                .max(largest_magnitude(initial_output))
                .max(size)
    }

    #[inline]
    pub fn check(round: u64, threshold: f64, input: &[f64], output: &[f64]) -> Result<(), Self> {
        if all_within(input, threshold) && all_within(output, threshold) {
            Ok(())
        } else {
            Err(Self { round })
        }
    }
}

/// A new disturbance from a time on.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Gust {
    pub at: f64,
    pub disturbance: Vec<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum WrongDisturbance {
    #[error("this plant has no disturbance that can be set")]
    CustomPlant,
    #[error("the disturbance must be {0} finite numbers")]
    Size(usize),
}

pub struct PlantSetup {
    pub board: BoardSetup,
    pub model: Arc<LinearModel>,
    /// Seconds by which the published output is old.
    pub latency: f64,
    /// In order of time.
    pub gusts: Vec<Gust>,
    /// Each from its time on, in order.
    pub later_models: Vec<(f64, Arc<LinearModel>)>,
    pub drifts: Vec<Series>,
    pub sensors: usize,
    /// See [`Draft::size`](crate::problem::Draft::size).
    pub size: f64,
}

enum Dynamics {
    Linear(LinearPlant),
    Custom(Box<dyn Plant>),
    Measured(Measured),
}

/// The output of a plant that someone else runs.
struct Measured(Vec<f64>);

impl Plant for Measured {
    fn output(&self, _input: &[f64], output: &mut [f64]) {
        output.copy_from_slice(&self.0);
    }

    fn advance(&mut self, _input: &[f64]) {}
}

pub struct PlantSide {
    swarm: u64,
    period: f64,
    latency: f64,
    gusts: Vec<Gust>,
    later_models: VecDeque<(f64, Arc<LinearModel>)>,
    drifts: Vec<Series>,
    disturbance: Vec<f64>,
    /// Whether each works.
    pub sensors: Vec<bool>,
    timing: Timing,
    incarnation: u64,
    /// The round of the next output.
    round: u64,
    dynamics: Dynamics,
    gusts_blown: usize,
    /// How many agents were engaged in the last round, and how often one has ceased to be.
    engaged: usize,
    pub input_timeouts: u64,
    runaway: f64,
    /// The true outputs that the latency spans, the newest last.
    outputs: VecDeque<Vec<f64>>,
    pub board: InputBoard,
}

impl PlantSide {
    /// `custom` replaces the setup's linear model.
    pub fn new(
        setup: PlantSetup,
        custom: Option<Box<dyn Plant>>,
        timing: Timing,
        incarnation: u64,
    ) -> Self {
        let PlantSetup {
            board,
            model,
            latency,
            gusts,
            later_models,
            drifts,
            sensors,
            size,
        } = setup;
        let (swarm, period, initial_input) =
            (board.swarm, board.period, board.initial_input.clone());
        let mut board = InputBoard::new(board, incarnation);
        board.awaited_round = (timing == Timing::Lockstep).then_some(0);
        board.keeps_headings = true;
        let dynamics = custom.map_or_else(
            || Dynamics::Linear(LinearPlant::new(model.clone())),
            Dynamics::Custom,
        );
        let mut output = vec![0.0; model.outputs()];
        match &dynamics {
            Dynamics::Linear(plant) => plant.output(&initial_input, &mut output),
            Dynamics::Custom(plant) => plant.output(&initial_input, &mut output),
            Dynamics::Measured(_) => {}
        }
        Self {
            timing,
            incarnation,
            round: 0,
            dynamics,
            gusts_blown: 0,
            later_models: later_models.into(),
            engaged: 0,
            input_timeouts: 0,
            drifts,
            sensors: vec![true; sensors],
            disturbance: model.disturbance.clone(),
            runaway: Diverged::threshold(size, &initial_input, &output),
            outputs: vec![output; 1 + rounds_in(latency, period) as usize].into(),
            board,
            swarm,
            period,
            latency,
            gusts,
        }
    }

    /// Runs a round, writes its output, and tells whether it did. In real time, call it every period.
    /// In lockstep, call it after each input: it waits until all are in.
    pub fn tick(&mut self, now: f64, output: &mut Output) -> Result<bool, Diverged> {
        if self.board.missing().next().is_some() {
            return Ok(false);
        }
        let blown_before = self.gusts_blown;
        while let Some(gust) = self
            .gusts
            .get(self.gusts_blown)
            .filter(|gust| rounds_in(gust.at, self.period) <= self.round)
        {
            self.disturbance.clone_from(&gust.disturbance);
            self.gusts_blown += 1;
        }
        let has_drifted = write_all_at(
            &self.drifts,
            self.round as f64 * self.period,
            &mut self.disturbance,
        );
        if let Dynamics::Linear(plant) = &mut self.dynamics
            && (has_drifted || self.gusts_blown != blown_before)
        {
            plant.set_disturbance(&self.disturbance);
        }
        while let Some((_, model)) = self
            .later_models
            .pop_front_if(|(at, _)| rounds_in(*at, self.period) <= self.round)
        {
            if let Dynamics::Linear(plant) = &mut self.dynamics {
                plant.set_model(model);
                plant.set_disturbance(&self.disturbance);
            }
        }
        let plant: &mut dyn Plant = match &mut self.dynamics {
            Dynamics::Linear(plant) => plant,
            Dynamics::Custom(plant) => plant.as_mut(),
            Dynamics::Measured(plant) => plant,
        };
        let applied = self.board.newest();
        self.outputs.rotate_left(1);
        let newest = self.outputs.len() - 1;
        plant.output(applied, &mut self.outputs[newest]);
        Diverged::check(self.round, self.runaway, applied, &self.outputs[newest])?;
        plant.advance(applied);

        output.header = Header {
            stamp: now,
            swarm: self.swarm,
            incarnation: self.incarnation,
            round: self.round,
        };
        assign(&mut output.values, &self.outputs[0]);
        assign(&mut output.applied, applied);
        output.agents.clear();
        output
            .agents
            .extend((0..self.board.agents()).map(|agent| AgentStatus {
                valid: true,
                age: self.latency,
                engaged: self.timing == Timing::Lockstep || self.board.fresh(now, agent).is_some(),
                steering: self.board.steering(agent),
                ..AgentStatus::default()
            }));
        output
            .agents
            .extend(self.sensors.iter().map(|&valid| AgentStatus {
                valid,
                age: self.latency,
                engaged: true,
                ..AgentStatus::default()
            }));
        let engaged = output.agents[..self.board.agents()]
            .iter()
            .filter(|status| status.engaged)
            .count();
        self.input_timeouts +=
            std::mem::replace(&mut self.engaged, engaged).saturating_sub(engaged) as u64;
        self.round += 1;
        self.board.awaited_round = self.board.awaited_round.and(Some(self.round));
        Ok(true)
    }

    /// Replaces the plant for good: the next round reports `output`, which has the size of y.
    pub fn measure(&mut self, output: &[f64]) {
        match &mut self.dynamics {
            Dynamics::Measured(Measured(last)) => last.copy_from_slice(output),
            dynamics => *dynamics = Dynamics::Measured(Measured(output.to_vec())),
        }
    }

    /// Changes q from the next round on.
    pub fn set_disturbance(&mut self, disturbance: &[f64]) -> Result<(), WrongDisturbance> {
        let Dynamics::Linear(plant) = &mut self.dynamics else {
            return Err(WrongDisturbance::CustomPlant);
        };
        let expected = plant.model().disturbance.len();
        if disturbance.len() != expected || !all_finite(disturbance) {
            return Err(WrongDisturbance::Size(expected));
        }
        plant.set_disturbance(disturbance);
        self.disturbance.copy_from_slice(disturbance);
        Ok(())
    }

    pub fn disturbance(&self) -> &[f64] {
        &self.disturbance
    }

    /// The last round's y, without the latency.
    pub fn true_output(&self) -> &[f64] {
        &self.outputs[self.outputs.len() - 1]
    }

    /// The round of the next output.
    pub fn round(&self) -> u64 {
        self.round
    }
}
