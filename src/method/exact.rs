//! A linearised, relaxed ADMM. It conserves no sum, so a lost message does no lasting harm.
//!
//! 1. `sᵢⱼ ← (sᵢⱼ + mⱼᵢ)/2` for each neighbor with a new message.
//! 2. `vᵢ ← (vᵢ − η gᵢ + c Σⱼ sᵢⱼ) / (1 + c·degᵢ)`.
//! 3. Send `mᵢⱼ = 2vᵢ − sᵢⱼ`.

use std::ops::Range;

use super::Rule;
use crate::math::vector::{add_scaled, assign};

/// c.
pub const PENALTY: f64 = 0.25;

#[derive(Default)]
struct Link {
    /// sᵢⱼ. Empty while the link is down.
    auxiliary: Vec<f64>,
    /// mⱼᵢ. Empty once used.
    message: Vec<f64>,
}

pub struct Exact {
    links: Vec<Link>,
    inputs: usize,
}

impl Exact {
    pub fn new(links: usize, inputs: usize) -> Self {
        Self {
            links: (0..links).map(|_| Link::default()).collect(),
            inputs,
        }
    }
}

impl Rule for Exact {
    fn expected_lengths(&self, _link: usize) -> (usize, usize) {
        (self.inputs, self.inputs)
    }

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
        add_scaled(variables, -step_size, gradient);
        let mut degree = 0.0;
        for link in self
            .links
            .iter_mut()
            .filter(|link| !link.auxiliary.is_empty())
        {
            for (auxiliary, message) in link.auxiliary.iter_mut().zip(&link.message) {
                *auxiliary = (*auxiliary + message) / 2.0;
            }
            link.message.clear();
            add_scaled(variables, PENALTY, &link.auxiliary);
            degree += 1.0;
        }
        let scale = 1.0 / (1.0 + PENALTY * degree);
        variables.iter_mut().for_each(|variable| *variable *= scale);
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
