//! The paper's centralised controller, `u ← u − η Σᵢ gᵢ(u, y)`: the baseline. It holds every agent's view.

use std::sync::Arc;

use super::sender::Sender;
use super::{AgentView, Measurement, Orders};
use crate::math::vector::{add_scaled, assign};
use crate::method::{Limiter, Objective};
use crate::model::Blocks;

pub struct Centralized {
    members: Vec<(Objective, Limiter)>,
    blocks: Blocks,
    timeout: f64,
    input: Vec<f64>,
    previous: Vec<f64>,
    gradient: Vec<f64>,
    plant: Sender,
    measurement: Option<Arc<Measurement>>,
}

impl Centralized {
    /// There is at least one view, and each receives all outputs.
    pub fn new(views: &[AgentView]) -> crate::Result<Self> {
        let members = views
            .iter()
            .map(|view| Ok((view.objective(), view.limiter(1)?)));
        let input = views[0].initial_input.to_vec();
        Ok(Self {
            members: members.collect::<crate::Result<_>>()?,
            blocks: views[0].blocks.clone(),
            timeout: views[0].timeouts.output,
            previous: input.clone(),
            gradient: input.clone(),
            input,
            plant: Sender::default(),
            measurement: None,
        })
    }

    pub fn handle_output(&mut self, now: f64, measurement: &Arc<Measurement>) {
        if self
            .plant
            .accept(&measurement.output().header, now, self.timeout)
            .is_ok()
        {
            self.measurement = Some(measurement.clone());
        }
    }

    /// The cost of an agent that `is_live` denies drops out, and its block stays where it is.
    pub fn tick(&mut self, now: f64, orders: &Orders, is_live: impl Fn(usize) -> bool) {
        let Some(measurement) = self
            .measurement
            .as_ref()
            .filter(|_| self.plant.is_fresh(now, self.timeout))
        else {
            return;
        };
        let (reading, step_size) = (
            measurement.reading(orders, measurement.inactive()),
            orders.mission().step_size,
        );
        self.gradient.fill(0.0);
        for (_, (objective, _)) in self
            .members
            .iter_mut()
            .enumerate()
            .filter(|(agent, _)| is_live(*agent))
        {
            objective.add_gradient(&self.input, &reading, step_size, &mut self.gradient);
        }
        assign(&mut self.previous, &self.input);
        add_scaled(&mut self.input, -step_size, &self.gradient);
        for (agent, (_, limiter)) in self.members.iter_mut().enumerate() {
            let (previous, wanted) = (
                &self.previous[self.blocks.of(agent)],
                &mut self.input[self.blocks.of(agent)],
            );
            if is_live(agent) {
                limiter.limit(previous, wanted, &measurement.surroundings());
            } else {
                wanted.copy_from_slice(previous);
            }
        }
    }

    pub fn input_of(&self, agent: usize) -> &[f64] {
        &self.input[self.blocks.of(agent)]
    }
}
