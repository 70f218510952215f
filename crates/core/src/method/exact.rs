//! A linearised, relaxed ADMM. It conserves no sum, so a lost message does no lasting harm.
//!
//! 1. `sᵢⱼ ← (sᵢⱼ + mⱼᵢ)/2` for each neighbor with a new message.
//! 2. `vᵢ ← (vᵢ − η gᵢ + c Σⱼ sᵢⱼ) / (1 + c·degᵢ)`.
//! 3. Send `mᵢⱼ = 2vᵢ − sᵢⱼ`.

use std::ops::Range;

use super::{Algorithm, Holding, Layout, Rule};
use crate::math::vector::{add_scaled, assign};

/// c.
const PENALTY: f64 = 0.25;

pub struct Exact;

impl Algorithm for Exact {
    fn holding(&self) -> Holding {
        Holding::Everything
    }

    fn agrees(&self) -> bool {
        true
    }

    fn rule(&self, layout: &Layout, links: &[(usize, f64)]) -> Option<Box<dyn Rule>> {
        Some(Box::new(Admm::new(layout.variables(), links)))
    }
}

#[derive(Default)]
struct Edge {
    /// sᵢⱼ. Empty while the link is down.
    auxiliary: Vec<f64>,
    /// mⱼᵢ. Empty once used.
    message: Vec<f64>,
}

struct Admm {
    links: Vec<Edge>,
    inputs: usize,
}

impl Admm {
    fn new(inputs: usize, links: &[(usize, f64)]) -> Self {
        Self {
            links: links.iter().map(|_| Edge::default()).collect(),
            inputs,
        }
    }
}

/// Step 1 for one link, and its part of step 2, in one pass.
#[inline(always)]
fn absorb(message: &[f64], auxiliary: &mut [f64], variables: &mut [f64]) {
    for ((message, auxiliary), variable) in message.iter().zip(auxiliary).zip(variables) {
        *auxiliary = (*auxiliary + message) / 2.0;
        *variable += PENALTY * *auxiliary;
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn step(links: &mut [Edge], variables: &mut [f64], gradient: &[f64], step_size: f64) {
    add_scaled(variables, -step_size, gradient);
    let mut degree = 0.0;
    for link in links.iter_mut().filter(|link| !link.auxiliary.is_empty()) {
        if link.message.is_empty() {
            add_scaled(variables, PENALTY, &link.auxiliary);
        } else {
            absorb(&link.message, &mut link.auxiliary, variables);
            link.message.clear();
        }
        degree += 1.0;
    }
    let scale = 1.0 / (1.0 + PENALTY * degree);
    variables.iter_mut().for_each(|variable| *variable *= scale);
}

impl Rule for Admm {
    fn expected_lengths(&self, _link: usize) -> (usize, usize) {
        (self.inputs, self.inputs)
    }

    #[inline(always)]
    fn receive(
        &mut self,
        link: usize,
        _estimate: &[f64],
        payload: Option<&[f64]>,
        variables: &mut [f64],
    ) {
        let link = &mut self.links[link];
        if link.auxiliary.is_empty() {
            assign(&mut link.auxiliary, variables);
        }
        if let Some(payload) = payload {
            assign(&mut link.message, payload);
        }
    }

    fn drop_link(&mut self, link: usize) {
        self.links[link].auxiliary.clear();
        self.links[link].message.clear();
    }

    /// What the link has agreed on so far must last until its next turn.
    fn rest_link(&mut self, _link: usize) {}

    fn join(&mut self, variables: &mut [f64]) {
        // At rest sᵢⱼ = mⱼᵢ, so a neighbor's message restores what this agent knew before it died.
        for link in self
            .links
            .iter_mut()
            .filter(|link| !link.auxiliary.is_empty())
        {
            assign(
                &mut link.auxiliary,
                if link.message.is_empty() {
                    variables
                } else {
                    &link.message
                },
            );
        }
    }

    fn step(&mut self, variables: &mut Vec<f64>, gradient: &[f64], step_size: f64) {
        step(&mut self.links, variables, gradient, step_size);
    }

    fn inertia(&self) -> f64 {
        1.0 + PENALTY
            * self
                .links
                .iter()
                .filter(|link| !link.auxiliary.is_empty())
                .count() as f64
    }

    fn visit_memory(&mut self, _: bool, visit: &mut dyn FnMut(&mut [f64])) {
        for link in &mut self.links {
            visit(&mut link.auxiliary);
            visit(&mut link.message);
        }
    }

    fn translate(&mut self, shift: &[f64]) {
        for link in &mut self.links {
            add_scaled(&mut link.auxiliary, 1.0, shift);
            add_scaled(&mut link.message, 1.0, shift);
        }
    }

    fn translate_message(&mut self, link: usize, shift: &[f64]) {
        add_scaled(&mut self.links[link].message, 1.0, shift);
    }

    fn forget(&mut self, block: Range<usize>, variables: &[f64]) {
        for link in self
            .links
            .iter_mut()
            .filter(|link| !link.auxiliary.is_empty())
        {
            link.auxiliary[block.clone()].copy_from_slice(&variables[block.clone()]);
        }
    }

    #[inline(always)]
    fn append_payload(&self, link: usize, variables: &[f64], payloads: &mut Vec<f64>) -> bool {
        let auxiliary = &self.links[link].auxiliary;
        payloads.extend(
            variables
                .iter()
                .zip(auxiliary)
                .map(|(variable, auxiliary)| 2.0 * variable - auxiliary),
        );
        !auxiliary.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::vector::distance;
    use crate::method::testing::{self, OPTIMUM, ROUNDS};

    #[test]
    fn reaches_the_optimum_whatever_is_lost() {
        assert!(
            distance(
                &testing::inputs_after(&Exact, ROUNDS, testing::lossy()),
                &OPTIMUM
            ) < 1e-9
        );
    }
}
