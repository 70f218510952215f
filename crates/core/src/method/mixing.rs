//! Makes a whole method of an [`Update`].

use super::{Algorithm, Holding, Layout, Rest, Rule};
use crate::math::vector::{add_scaled, assign};
use crate::model::OwnMethod;
use crate::model::update::{Round, Update};
use crate::problem::Draft;

/// An update that is exact because it keeps some sum over all agents constant.
pub struct Conserving<U>(pub U);

impl<U: Update + Copy + Send + 'static> Algorithm for Conserving<U> {
    fn holding(&self) -> Holding {
        Holding::Everything
    }

    fn rule(&self, layout: &Layout, links: &[(usize, f64)]) -> Option<Box<dyn Rule>> {
        Some(Box::new(Mixing::new(self.0, layout, links)))
    }

    fn rest(&self, problem: &Draft) -> Rest {
        if self.weakness(problem).is_none() && !problem.has_constraints() {
            Rest::AtOptimum
        } else {
            Rest::Unknown
        }
    }

    fn weakness(&self, problem: &Draft) -> Option<&'static str> {
        let is_steady = problem.network.links.is_perfect()
            && problem.network.range.is_none()
            && problem.network.bits.is_none()
            && problem.agents.iter().all(|agent| agent.every == 1);
        let is_upset = !is_steady
            || problem
                .events
                .iter()
                .any(|event| event.change.upsets_the_graph());
        is_upset.then_some("it relies on a sum that one lost, late or rounded message spoils for good, so here it can end far from the optimum; `exact` does not")
    }
}

impl Update for OwnMethod {
    fn name(&self) -> &'static str {
        self.0.name()
    }

    fn memories(&self) -> usize {
        self.0.memories().max(self.0.shared_memories())
    }

    fn shared_memories(&self) -> usize {
        self.0.shared_memories()
    }

    fn update(&self, round: Round<'_>) {
        self.0.update(round);
    }
}

impl Algorithm for OwnMethod {
    fn holding(&self) -> Holding {
        Holding::Everything
    }

    fn rule(&self, layout: &Layout, links: &[(usize, f64)]) -> Option<Box<dyn Rule>> {
        Some(Box::new(Mixing::new(*self, layout, links)))
    }

    fn rest(&self, _problem: &Draft) -> Rest {
        Rest::Unknown
    }
}

struct Mixing<U> {
    update: U,
    size: usize,
    /// Per link, its weight and the neighbor's copy followed by its shared memories. That is empty while the link is down.
    links: Vec<(f64, Vec<f64>)>,
    memory: Vec<f64>,
    mixed: Vec<f64>,
}

impl<U: Update> Mixing<U> {
    fn new(update: U, layout: &Layout, links: &[(usize, f64)]) -> Self {
        let size = layout.variables();
        Self {
            links: links
                .iter()
                .map(|&(_, weight)| (weight, Vec::new()))
                .collect(),
            memory: vec![0.0; update.memories() * size],
            mixed: vec![0.0; (1 + update.shared_memories()) * size],
            update,
            size,
        }
    }

    fn shared(&self) -> &[f64] {
        &self.memory[..self.mixed.len() - self.size]
    }
}

impl<U: Update + Send> Rule for Mixing<U> {
    fn expected_lengths(&self, _link: usize) -> (usize, usize) {
        (self.size, self.shared().len())
    }

    fn receive(
        &mut self,
        link: usize,
        estimate: &[f64],
        payload: Option<&[f64]>,
        _variables: &mut [f64],
    ) {
        let held = &mut self.links[link].1;
        assign(held, estimate);
        held.extend_from_slice(payload.unwrap_or_default());
    }

    fn drop_link(&mut self, link: usize) {
        self.links[link].1.clear();
    }

    fn join(&mut self, _variables: &mut [f64]) {}

    fn step(&mut self, variables: &mut Vec<f64>, gradient: &[f64], step_size: f64) {
        let heard = || self.links.iter().filter(|(_, held)| !held.is_empty());
        let own_weight = 1.0 - heard().map(|link| link.0).sum::<f64>();
        self.mixed
            .iter_mut()
            .zip(variables.iter().chain(&self.memory))
            .for_each(|(mixed, own)| *mixed = own_weight * own);
        heard().for_each(|(weight, held)| add_scaled(&mut self.mixed, *weight, held));
        self.update.update(Round {
            copy: variables,
            memory: &mut self.memory,
            gradient,
            step_size,
            mixed: &self.mixed,
        });
    }

    fn translate(&mut self, shift: &[f64]) {
        (0..self.links.len()).for_each(|link| self.translate_message(link, shift));
    }

    fn translate_message(&mut self, link: usize, shift: &[f64]) {
        add_scaled(&mut self.links[link].1, 1.0, shift);
    }

    fn forget(&mut self, block: std::ops::Range<usize>, _variables: &[f64]) {
        self.memory
            .chunks_exact_mut(self.size)
            .for_each(|memory| memory[block.clone()].fill(0.0));
    }

    fn append_payload(&self, _link: usize, _variables: &[f64], payloads: &mut Vec<f64>) -> bool {
        payloads.extend_from_slice(self.shared());
        !self.shared().is_empty()
    }

    fn visit_memory(&mut self, with_messages: bool, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.memory);
        let links = self.links.iter_mut().filter(|_| with_messages);
        links.for_each(|(_, held)| visit(held));
    }
}
