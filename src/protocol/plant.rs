//! The simulated plant: applies the newest inputs and reports the output.

use std::collections::VecDeque;

use super::{Header, InputBoard, Output, PlantView, Standing, Timing};
use crate::math::vector::{all_finite, all_within, assign, largest_magnitude};
use crate::model::faults::rounds_in;
use crate::model::plant::{LinearPlant, Plant};

/// Inputs or outputs this many times larger than at the start, and than 1, mean that the loop has run away.
const RUNAWAY: f64 = 1e12;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the loop diverged in round {round}")]
pub struct Diverged {
    pub round: u64,
}

impl Diverged {
    pub fn threshold(initial_input: &[f64], initial_output: &[f64]) -> f64 {
        RUNAWAY
            * largest_magnitude(initial_input)
                .max(largest_magnitude(initial_output))
                .max(1.0)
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

enum Dynamics {
    Linear(LinearPlant),
    Custom(Box<dyn Plant>),
}

pub struct PlantSide {
    view: PlantView,
    timing: Timing,
    incarnation: u64,
    /// The round of the next output.
    round: u64,
    dynamics: Dynamics,
    gusts_blown: usize,
    runaway: f64,
    /// The true outputs that the latency spans, the newest last.
    outputs: VecDeque<Vec<f64>>,
    pub board: InputBoard,
}

impl PlantSide {
    /// `custom` replaces the view's linear model.
    pub fn new(
        view: PlantView,
        custom: Option<Box<dyn Plant>>,
        timing: Timing,
        incarnation: u64,
    ) -> Self {
        let dynamics = custom.map_or_else(
            || Dynamics::Linear(LinearPlant::new(view.model.clone())),
            Dynamics::Custom,
        );
        let mut output = vec![0.0; view.model.outputs()];
        match &dynamics {
            Dynamics::Linear(plant) => plant.output(&view.initial_input, &mut output),
            Dynamics::Custom(plant) => plant.output(&view.initial_input, &mut output),
        }
        Self {
            timing,
            incarnation,
            round: 0,
            dynamics,
            gusts_blown: 0,
            runaway: Diverged::threshold(&view.initial_input, &output),
            outputs: vec![output; 1 + rounds_in(view.latency, view.period) as usize].into(),
            board: InputBoard::new(&view, incarnation),
            view,
        }
    }

    /// Runs a round, writes its output, and tells whether it did. In real time, call it every period.
    /// In lockstep, call it after each input: it waits until all are in.
    pub fn tick(&mut self, now: f64, output: &mut Output) -> Result<bool, Diverged> {
        if self.timing == Timing::Lockstep && self.board.behind(self.round).next().is_some() {
            return Ok(false);
        }
        while let Some(gust) = self
            .view
            .gusts
            .get(self.gusts_blown)
            .filter(|gust| rounds_in(gust.at, self.view.period) <= self.round)
        {
            if let Dynamics::Linear(plant) = &mut self.dynamics {
                plant.set_disturbance(&gust.disturbance);
            }
            self.gusts_blown += 1;
        }
        let plant: &mut dyn Plant = match &mut self.dynamics {
            Dynamics::Linear(plant) => plant,
            Dynamics::Custom(plant) => plant.as_mut(),
        };
        let applied = self.board.newest();
        self.outputs.rotate_left(1);
        let newest = self.outputs.len() - 1;
        plant.output(applied, &mut self.outputs[newest]);
        Diverged::check(self.round, self.runaway, applied, &self.outputs[newest])?;
        plant.advance(applied);

        output.header = Header {
            stamp: now,
            swarm: self.view.swarm,
            incarnation: self.incarnation,
            round: self.round,
        };
        assign(&mut output.values, &self.outputs[0]);
        assign(&mut output.applied, applied);
        output.agents.clear();
        output
            .agents
            .extend((0..self.view.blocks.agents()).map(|agent| Standing {
                valid: true,
                age: self.view.latency,
                engaged: self.timing == Timing::Lockstep || self.board.fresh(now, agent).is_some(),
            }));
        self.round += 1;
        Ok(true)
    }

    /// Changes q from the next round on. Fails with the cause.
    pub fn set_disturbance(&mut self, disturbance: &[f64]) -> Result<(), String> {
        let expected = self.view.model.disturbance.len();
        match &mut self.dynamics {
            Dynamics::Custom(_) => {
                return Err("this plant has no disturbance that can be set".into());
            }
            _ if disturbance.len() != expected || !all_finite(disturbance) => {
                return Err(format!("the disturbance must be {expected} finite numbers"));
            }
            Dynamics::Linear(plant) => plant.set_disturbance(disturbance),
        }
        Ok(())
    }

    /// The last round's y, without the latency.
    pub fn true_output(&self) -> &[f64] {
        &self.outputs[self.outputs.len() - 1]
    }

    pub fn view(&self) -> &PlantView {
        &self.view
    }

    /// The round of the next output.
    pub fn round(&self) -> u64 {
        self.round
    }

    /// In lockstep, the agents whose input of this round is missing.
    pub fn waiting_for(&self) -> Vec<&str> {
        self.board
            .behind(self.round)
            .map(|agent| self.view.names[agent].as_str())
            .collect()
    }
}
