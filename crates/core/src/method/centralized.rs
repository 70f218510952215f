//! The paper's centralised controller, `u ← u − η Σᵢ gᵢ(u, y)`: the baseline. It knows every agent's cost.

use super::{
    Algorithm, Controller, Holding, Layout, LimitKeeper, Limiter, Reading, Rule, Subproblem,
};
use crate::drone::point_of;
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
        let (input, mut members) = (initial_input.to_vec(), members());
        Some(Box::new(Descent {
            keeper: members[0].keeper.take(),
            members,
            previous: input.clone(),
            variables: input.clone(),
            probed: input.clone(),
            shift: input.clone(),
            gradient: input.clone(),
            stopped: Vec::new(),
            input,
        }))
    }
}

struct Descent {
    members: Vec<Subproblem>,
    /// One for all inputs.
    keeper: Option<Box<LimitKeeper>>,
    input: Vec<f64>,
    previous: Vec<f64>,
    variables: Vec<f64>,
    probed: Vec<f64>,
    shift: Vec<f64>,
    gradient: Vec<f64>,
    stopped: Vec<u32>,
}

impl Controller for Descent {
    fn step(&mut self, reading: &Reading<'_>, step_size: f64, is_live: &[bool]) -> bool {
        assign(&mut self.previous, &self.input);
        // Each member's frame covers all of u, so one serves.
        self.shift.fill(0.0);
        if let Some(shift) = self.members[0]
            .frame
            .as_mut()
            .zip(reading.flight.as_ref())
            .and_then(|(frame, seen)| frame.advance(seen, &self.variables))
        {
            self.shift.copy_from_slice(shift);
            add_scaled(&mut self.variables, 1.0, shift);
        }
        self.gradient.fill(0.0);
        let modelled = self.keeper.as_mut().map_or(*reading, |keeper| {
            // The plant tells of a stopped agent only after its timeout.
            self.stopped.clear();
            self.stopped
                .extend((0..).zip(is_live).filter_map(|(agent, is_live)| {
                    (!is_live || reading.inactive.contains(&agent)).then_some(agent)
                }));
            keeper.observe(
                &self.variables,
                &Reading {
                    inactive: &self.stopped,
                    ..*reading
                },
            )
        });
        for (member, _) in self
            .members
            .iter_mut()
            .zip(is_live)
            .filter(|(_, is_live)| **is_live)
        {
            member
                .objective
                .add_gradient(&self.variables, &modelled, &mut self.gradient);
        }
        add_scaled(&mut self.variables, -step_size, &self.gradient);
        if let Some(keeper) = &mut self.keeper {
            for member in &self.members {
                member
                    .limiter
                    .push_ahead(&mut self.variables[member.layout.own.clone()]);
            }
            keeper.project(&mut self.variables, step_size);
            for Subproblem {
                limiter, layout, ..
            } in &mut self.members
            {
                let variables = &mut self.variables[layout.own.clone()];
                let probed = &mut self.probed[layout.own.clone()];
                limiter.bound_after_limits(variables, reading);
                probed.copy_from_slice(variables);
                limiter.add_probe(probed);
            }
            keeper.govern(&mut self.input, &self.probed);
        }
        for (member, &is_live) in self.members.iter_mut().zip(is_live) {
            let own = member.layout.own.clone();
            let input = &mut self.input[own.clone()];
            let variables = &mut self.variables[own.clone()];
            if is_live && self.keeper.is_some() {
                member.limiter.clamp(input);
            } else if is_live && member.objective.cost.missing_point().is_none() {
                let shift = reading
                    .flight
                    .map_or_else(Default::default, |_| point_of(&self.shift[own], 0));
                let intent = member.intent(shift, step_size, reading);
                member.limiter.project(input, variables, intent, reading);
            } else {
                input.copy_from_slice(&self.previous[own]);
                member.limiter.adopt(input);
                variables.copy_from_slice(input);
            }
        }
        let has_diverged = !all_finite(&self.input);
        if has_diverged {
            self.input.copy_from_slice(&self.previous);
        }
        has_diverged
    }

    fn retune(&mut self, mut members: Vec<Subproblem>) {
        LimitKeeper::replace(&mut self.keeper, members[0].keeper.take());
        self.members
            .iter_mut()
            .zip(members)
            .for_each(|(member, fresh)| member.retune(fresh));
    }

    fn set_probe(&mut self, probe: &[f64]) {
        for member in &mut self.members {
            assign(
                &mut member.limiter.probe,
                probe.get(member.layout.own.clone()).unwrap_or_default(),
            );
        }
    }

    fn pause(&mut self) {
        self.variables.copy_from_slice(&self.input);
        self.members
            .iter_mut()
            .for_each(|member| member.limiter.pause());
        self.members[0]
            .frame
            .iter_mut()
            .for_each(|frame| frame.pause());
    }

    fn input(&self) -> &[f64] {
        &self.input
    }

    fn keeper(&self) -> Option<&LimitKeeper> {
        self.keeper.as_deref()
    }

    fn limiter(&self, agent: usize) -> Option<&Limiter> {
        Some(&self.members[agent].limiter)
    }
}
