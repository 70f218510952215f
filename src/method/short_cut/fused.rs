//! F-DGD with all copies in one array, and each cost taken apart by structure.

use std::ops::Range;

use crate::math::vector::{LANES, all_finite};
use crate::method::{
    Controller, Limiter, Member, Multipliers, Objective, Projection, Reading, Terms, fdgd,
};
use crate::model::Draft;
use crate::model::cost::{Loss, Term};

pub fn serves(problem: &Draft) -> bool {
    problem.domain.is_none() && problem.is_faultless() && problem.scaling.is_empty()
}

/// What is left of a cost once the terms that read only u, or only y, are taken out.
enum Remainder {
    Nothing,
    Terms(Objective<Terms>),
    Opaque(Objective),
}

struct Part {
    /// Its diagonal entry of W.
    own_weight: f64,
    /// The summed weight of its terms `weight/2·‖u‖²`, which only shrink its copy.
    decay: f64,
    /// The terms that read only y. `None` if they are those of the agent before, whose gradient then serves again.
    of_output: Option<Objective<Terms>>,
    remainder: Remainder,
    /// Each neighbor's weight, and where its copy starts.
    links: Vec<(f64, usize)>,
    block: Range<usize>,
    limiter: Limiter,
}

/// The weight of a term that is `weight/2·‖u‖²`.
fn decay_of(term: &Term) -> Option<f64> {
    let Loss::Square { weight } = term.loss else {
        return None;
    };
    let is_decay = term.on_input.as_slice() == Some(0..term.on_input.columns())
        && term.on_output.work() == 0
        && term.reference.iter().all(|&reference| reference == 0.0);
    is_decay.then_some(weight)
}

impl Part {
    /// `last_of_output` holds the output terms of the agent before, and is left holding this one's.
    fn new(member: Member, stride: usize, last_of_output: &mut Option<Vec<Term>>) -> Self {
        let Member {
            layout,
            links,
            mut objective,
            limiter,
            ..
        } = member;
        let (mut decay, mut of_output, gain) = (0.0, Vec::new(), objective.gain.clone());
        let remainder = match objective.cost.terms_mut().map(std::mem::take) {
            Some(mut terms) => {
                decay = terms.iter().filter_map(decay_of).sum();
                terms.retain(|term| decay_of(term).is_none());
                of_output.extend(terms.extract_if(.., |term| term.on_input.work() == 0));
                if terms.is_empty() && objective.multipliers.is_empty() {
                    Remainder::Nothing
                } else {
                    Remainder::Terms(Objective::new(
                        Box::new(Terms::new(terms)),
                        objective.gain,
                        objective.multipliers,
                    ))
                }
            }
            None => Remainder::Opaque(objective),
        };
        let is_new = last_of_output.replace(of_output.clone()).as_ref() != Some(&of_output);
        Self {
            own_weight: 1.0 - links.iter().map(|link| link.1).sum::<f64>(),
            decay,
            of_output: is_new.then(|| {
                Objective::new(Box::new(Terms::new(of_output)), gain, Multipliers::none())
            }),
            remainder,
            links: links
                .iter()
                .map(|&(neighbor, weight)| (weight, neighbor * stride))
                .collect(),
            block: layout.own,
            limiter,
        }
    }
}

pub struct Fused {
    parts: Vec<Part>,
    /// All copies, one after the other, each padded with zeros to the length of `gradient`.
    copies: Vec<f64>,
    next: Vec<f64>,
    output_gradient: Vec<f64>,
    gradient: Vec<f64>,
    input: Vec<f64>,
}

impl Fused {
    pub fn new(members: Vec<Member>, initial_input: &[f64]) -> Self {
        let stride = initial_input.len().next_multiple_of(LANES);
        let mut padded = initial_input.to_vec();
        padded.resize(stride, 0.0);
        let (count, mut last_of_output) = (members.len(), None);
        let parts = members
            .into_iter()
            .map(|member| Part::new(member, stride, &mut last_of_output));
        Self {
            parts: parts.collect(),
            copies: padded.repeat(count),
            next: padded.repeat(count),
            output_gradient: vec![0.0; stride],
            gradient: vec![0.0; stride],
            input: initial_input.to_vec(),
        }
    }

    #[inline(always)]
    fn round(&mut self, reading: &Reading<'_>, step_size: f64) {
        let (size, stride, copies) = (self.input.len(), self.gradient.len(), &self.copies);
        let rows = copies
            .chunks_exact(stride)
            .zip(self.next.chunks_exact_mut(stride));
        for (part, (own, next)) in self.parts.iter_mut().zip(rows) {
            let mut gradient = &mut self.output_gradient;
            if let Some(objective) = &mut part.of_output {
                gradient.fill(0.0);
                objective.add_gradient(&own[..size], reading, step_size, &mut gradient[..size]);
            }
            if !matches!(part.remainder, Remainder::Nothing) {
                self.gradient.copy_from_slice(gradient);
                gradient = &mut self.gradient;
                let (own, gradient) = (&own[..size], &mut gradient[..size]);
                match &mut part.remainder {
                    Remainder::Terms(objective) => {
                        objective.add_gradient(own, reading, step_size, gradient)
                    }
                    Remainder::Opaque(objective) => {
                        objective.add_gradient(own, reading, step_size, gradient)
                    }
                    Remainder::Nothing => {}
                }
            }
            let neighbors = part
                .links
                .iter()
                .map(|&(weight, start)| (weight, &copies[start..start + stride]));
            let own_weight = part.own_weight - step_size * part.decay;
            fdgd::update(next, (own_weight, own), neighbors, gradient, step_size);
            let block = part.block.clone();
            if !part.limiter.0.is_empty() {
                part.limiter
                    .project(&own[block.clone()], &mut next[block.clone()], reading);
            }
            match block.len() {
                // A call to memcpy would take as long as the update.
                1 => self.input[block.start] = next[block.start],
                _ => self.input[block.clone()].copy_from_slice(&next[block]),
            }
        }
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn run_round(fused: &mut Fused, reading: &Reading, step_size: f64) -> bool {
    fused.round(reading, step_size);
    all_finite(&fused.input)
}

impl Controller for Fused {
    fn step(
        &mut self,
        reading: &Reading<'_>,
        step_size: f64,
        _is_live: &[bool],
        _uses_threads: bool,
    ) -> bool {
        if run_round(self, reading, step_size) {
            std::mem::swap(&mut self.copies, &mut self.next);
            return false;
        }
        // An agent never publishes an input that is not finite, so the last one stands.
        let copies = self.copies.chunks_exact(self.gradient.len());
        for (Part { block, .. }, copy) in self.parts.iter().zip(copies) {
            self.input[block.clone()].copy_from_slice(&copy[block.clone()]);
        }
        true
    }

    fn input(&self) -> &[f64] {
        &self.input
    }

    fn append_multipliers(&self, multipliers: &mut Vec<f64>) {
        for part in &self.parts {
            match &part.remainder {
                Remainder::Terms(objective) => multipliers.extend(objective.multipliers.values()),
                Remainder::Opaque(objective) => multipliers.extend(objective.multipliers.values()),
                Remainder::Nothing => {}
            }
        }
    }

    fn copy(&self, agent: usize) -> Option<&[f64]> {
        let padded = self.copies.chunks_exact(self.gradient.len()).nth(agent)?;
        Some(&padded[..self.input.len()])
    }
}
