//! The paper's centralised controller, `u ← u − η Σᵢ gᵢ(u, y)`: the baseline. It knows every agent's cost.

use super::{Algorithm, Controller, Holding, Layout, Reading, Rule, Subproblem};
use crate::drone::NavigationStatus;
use crate::math::vector::{add_scaled, all_finite, assign};
use crate::problem::Draft;

pub struct Centralized;

impl Algorithm for Centralized {
    fn holding(&self) -> Holding {
        Holding::Nothing
    }

    fn rule(&self, _layout: &Layout, _links: &[(usize, f64)]) -> Option<Box<dyn Rule>> {
        None
    }

    fn controller(
        &self,
        _problem: &Draft,
        members: &dyn Fn() -> Vec<Subproblem>,
        initial_input: &[f64],
    ) -> Option<Box<dyn Controller>> {
        let input = initial_input.to_vec();
        Some(Box::new(Descent {
            members: members(),
            previous: input.clone(),
            gradient: input.clone(),
            input,
        }))
    }
}

struct Descent {
    members: Vec<Subproblem>,
    input: Vec<f64>,
    previous: Vec<f64>,
    gradient: Vec<f64>,
}

impl Controller for Descent {
    fn step(&mut self, reading: &Reading<'_>, step_size: f64, is_live: &[bool]) -> bool {
        assign(&mut self.previous, &self.input);
        // Each member's frame covers all of u, so one serves.
        if let Some(shift) = self.members[0]
            .frame
            .as_mut()
            .zip(reading.flight.as_ref())
            .and_then(|(frame, seen)| frame.advance(seen))
        {
            add_scaled(&mut self.input, 1.0, shift);
        }
        self.gradient.fill(0.0);
        for (member, _) in self
            .members
            .iter_mut()
            .zip(is_live)
            .filter(|(_, is_live)| **is_live)
        {
            member
                .objective
                .add_gradient(&self.input, reading, step_size, &mut self.gradient);
        }
        add_scaled(&mut self.input, -step_size, &self.gradient);
        for (
            Subproblem {
                layout,
                limiter,
                objective,
                ..
            },
            &is_live,
        ) in self.members.iter_mut().zip(is_live)
        {
            let (previous, wanted) = (
                &self.previous[layout.own.clone()],
                &mut self.input[layout.own.clone()],
            );
            if is_live && objective.cost.missing_point().is_none() {
                limiter.project(previous, wanted, reading);
            } else {
                wanted.copy_from_slice(previous);
                limiter.adopt(wanted);
            }
        }
        let has_diverged = !all_finite(&self.input);
        if has_diverged {
            self.input.copy_from_slice(&self.previous);
        }
        has_diverged
    }

    fn pause(&mut self) {
        self.members[0]
            .frame
            .iter_mut()
            .for_each(|frame| frame.pause());
    }

    fn input(&self) -> &[f64] {
        &self.input
    }

    fn append_multipliers(&self, multipliers: &mut Vec<f64>) {
        multipliers.extend(
            self.members
                .iter()
                .flat_map(|member| member.objective.multipliers.values()),
        );
    }

    fn progress(&self, agent: usize) -> NavigationStatus {
        self.members[agent].limiter.progress()
    }
}
