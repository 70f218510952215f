//! An agent's numbers, apart from its messages.

use super::Phase;
use crate::drone::{Vector, point_of};
use crate::math::vector::{add_scaled, all_finite, is_sane};
use crate::method::{Reading, Rule, Subproblem};
use crate::model::Blocks;

pub struct Optimizer {
    pub member: Subproblem,
    pub rule: Box<dyn Rule>,
    pub variables: Vec<f64>,
    /// The own block as last published.
    pub input: Vec<f64>,
    pub gradient: Vec<f64>,
    /// Of a drone's own block, in this round.
    pub shift: Vector,
}

impl Optimizer {
    /// Sets the variables from all of u.
    pub fn take_up(&mut self, blocks: &Blocks, input: &[f64]) {
        self.variables.clear();
        match &self.member.layout.held {
            None => self.variables.extend_from_slice(input),
            Some(held) => self
                .variables
                .extend(held.iter().flat_map(|&agent| &input[blocks.of(agent)])),
        }
    }

    /// An agent that does not steer still mixes, with no gradient, so that it relays between its neighbors.
    /// Between two `iterates`, the variables only follow the frame.
    #[inline]
    pub fn step(&mut self, reading: &Reading<'_>, step_size: f64, steers: bool, iterates: bool) {
        self.shift = Vector::zeros();
        match (&mut self.member.frame, &reading.flight) {
            (Some(frame), Some(seen)) if steers => {
                if let Some(shift) = frame.advance(seen, &self.variables) {
                    self.shift = point_of(&shift[self.member.layout.own.clone()], 0);
                    add_scaled(&mut self.variables, 1.0, shift);
                    self.rule.translate(shift);
                }
            }
            (Some(frame), _) => frame.pause(),
            (None, _) => {}
        }
        if iterates {
            self.gradient.fill(0.0);
            if steers {
                let Subproblem {
                    objective, keeper, ..
                } = &mut self.member;
                let modelled = keeper
                    .as_mut()
                    .map_or(*reading, |keeper| keeper.observe(&self.variables, reading));
                objective.add_gradient(&self.variables, &modelled, &mut self.gradient);
                keeper
                    .iter_mut()
                    .for_each(|keeper| keeper.add_push(step_size, &mut self.gradient));
            }
            self.rule
                .step(&mut self.variables, &self.gradient, step_size);
        }
    }

    /// Turns the own block into the next input. False if the update has run away, which constraints can hide.
    #[inline]
    pub fn settle_own_block(
        &mut self,
        phase: Phase,
        step_size: f64,
        reading: &Reading<'_>,
    ) -> bool {
        if !is_sane(&self.variables) {
            return false;
        }
        if let (Phase::Running, Some(keeper)) = (phase, &mut self.member.keeper) {
            self.member
                .limiter
                .push_ahead(&mut self.variables[self.member.layout.own.clone()]);
            keeper.project(&mut self.variables, step_size / self.rule.inertia());
            let own = &mut self.variables[self.member.layout.own.clone()];
            self.member.limiter.bound_after_limits(own, reading);
            if self.member.limiter.probe.is_empty() {
                keeper.govern(&mut self.input, own);
            } else {
                let mut probed = own.to_vec();
                self.member.limiter.add_probe(&mut probed);
                keeper.govern(&mut self.input, &probed);
            }
            self.member.limiter.clamp(&mut self.input);
            return all_finite(&self.input);
        }
        let own = &mut self.variables[self.member.layout.own.clone()];
        match phase {
            Phase::Running => {
                let intent = self.member.intent(self.shift, step_size, reading);
                self.member
                    .limiter
                    .project(&mut self.input, own, intent, reading);
            }
            Phase::Disengaged => {
                self.member.limiter.adopt(own);
                self.input.copy_from_slice(own);
            }
            _ => {
                self.member.limiter.pause();
                own.copy_from_slice(&self.input);
            }
        }
        all_finite(&self.input)
    }
}
