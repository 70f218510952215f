//! F-DGD where nothing can go wrong: the same gradient and update, with no messages in between.

use super::Engine;
use crate::drone::{Places, Vector};
use crate::math::vector::{LANES, all_finite};
use crate::method::{Objective, PrivateCost, Reading, fdgd};
use crate::model::constraint::{self, Interval};
use crate::model::cost::{Loss, Term};
use crate::model::plant::{LinearPlant, Plant};
use crate::model::{Method, Problem};
use crate::protocol::{AgentView, Diverged};
use crate::views::Views;

pub fn serves(problem: &Problem) -> bool {
    problem.method == Method::Fdgd
        && problem.fleet.is_none()
        && problem.latency == 0.0
        && problem.is_faultless()
}

/// An agent, with its cost taken apart by structure.
struct Member {
    /// Its diagonal entry of W, less the decay that its terms `weight/2·‖u‖²` cause.
    own_weight: f64,
    /// The terms that read only y. `None` if they are those of the member before, whose gradient then serves again.
    of_output: Option<Objective>,
    /// The other terms and the output limits, if it has any.
    rest: Option<Objective>,
    /// Each neighbor's weight, and where its copy starts.
    links: Vec<(f64, usize)>,
    block: std::ops::Range<usize>,
    bounds: Vec<Interval>,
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

impl Member {
    /// `last_of_output` holds the output terms of the member before, and is left holding this one's.
    fn new(mut view: AgentView, stride: usize, last_of_output: &mut Vec<Term>) -> Self {
        let (mut decay, mut of_output, mut has_rest) = (0.0, Vec::new(), true);
        if let PrivateCost::Terms(terms) = &mut view.cost {
            decay = terms.iter().filter_map(decay_of).sum();
            terms.retain(|term| decay_of(term).is_none());
            of_output.extend(terms.extract_if(.., |term| term.on_input.work() == 0));
            has_rest = !terms.is_empty() || !view.output_limits.is_empty();
        }
        let rest = has_rest.then(|| view.objective());
        let is_new = view.index == 0 || of_output != *last_of_output;
        last_of_output.clone_from(&of_output);
        (view.cost, view.output_limits) = (PrivateCost::Terms(of_output), Vec::new());
        let neighbors = view.neighbors.iter();
        let given_away: f64 = neighbors.clone().map(|neighbor| neighbor.weight).sum();
        Self {
            own_weight: 1.0 - given_away - view.mission.mission().step_size * decay,
            of_output: is_new.then(|| view.objective()),
            rest,
            links: neighbors
                .map(|neighbor| (neighbor.weight, neighbor.index * stride))
                .collect(),
            block: view.blocks.of(view.index),
            bounds: view.bounds,
        }
    }
}

pub struct Ideal {
    steps: u64,
    step_size: f64,
    members: Vec<Member>,
    /// All copies, one after the other, each padded with zeros to the length of `gradient`.
    copies: Vec<f64>,
    next: Vec<f64>,
    output_gradient: Vec<f64>,
    gradient: Vec<f64>,
    plant: LinearPlant,
    input: Vec<f64>,
    output: Vec<f64>,
    runaway: f64,
    places: Places,
}

impl Ideal {
    pub fn new(views: Views) -> Self {
        let input = views.plant.initial_input.to_vec();
        let stride = input.len().next_multiple_of(LANES);
        let mut padded = input.clone();
        padded.resize(stride, 0.0);
        let (count, mut last_of_output) = (views.agents.len(), Vec::new());
        let members = views
            .agents
            .into_iter()
            .map(|view| Member::new(view, stride, &mut last_of_output));
        let mut output = vec![0.0; views.plant.model.outputs()];
        let plant = LinearPlant::new(views.plant.model);
        plant.output(&input, &mut output);
        Self {
            steps: 0,
            step_size: views.mission.mission().step_size,
            members: members.collect(),
            copies: padded.repeat(count),
            next: padded.repeat(count),
            output_gradient: vec![0.0; stride],
            gradient: vec![0.0; stride],
            runaway: Diverged::threshold(&input, &output),
            places: Places::default(),
            plant,
            input,
            output,
        }
    }

    #[inline(always)]
    fn round(&mut self) -> Result<(), Diverged> {
        self.plant.advance(&self.input);
        let (size, stride, copies) = (self.input.len(), self.gradient.len(), &self.copies);
        let reading = Reading {
            output: &self.output,
            places: &self.places,
            absent: &[],
            mean_miss: Vector::zeros(),
        };
        for ((member, own), next) in self
            .members
            .iter_mut()
            .zip(copies.chunks_exact(stride))
            .zip(self.next.chunks_exact_mut(stride))
        {
            let mut gradient = &mut self.output_gradient;
            if let Some(objective) = &mut member.of_output {
                gradient.fill(0.0);
                objective.add_gradient(
                    &own[..size],
                    &reading,
                    self.step_size,
                    &mut gradient[..size],
                );
            }
            if let Some(objective) = &mut member.rest {
                self.gradient.copy_from_slice(gradient);
                gradient = &mut self.gradient;
                objective.add_gradient(
                    &own[..size],
                    &reading,
                    self.step_size,
                    &mut gradient[..size],
                );
            }
            let neighbors = member
                .links
                .iter()
                .map(|&(weight, start)| (weight, &copies[start..start + stride]));
            fdgd::update(
                next,
                (member.own_weight, own),
                neighbors,
                gradient,
                self.step_size,
            );
            if !member.bounds.is_empty() {
                constraint::project(&member.bounds, &mut next[member.block.clone()]);
            }
            match member.block.len() {
                // A call to memcpy would take as long as the update.
                1 => self.input[member.block.start] = next[member.block.start],
                _ => self.input[member.block.clone()].copy_from_slice(&next[member.block.clone()]),
            }
        }
        std::mem::swap(&mut self.copies, &mut self.next);
        self.steps += 1;
        self.plant.output(&self.input, &mut self.output);
        Diverged::check(self.steps, self.runaway, &self.input, &self.output)
    }

    /// An agent never publishes such an input, so the last one stands.
    fn take_back_what_is_not_finite(&mut self) {
        if all_finite(&self.input) {
            return;
        }
        std::mem::swap(&mut self.copies, &mut self.next);
        let copies = self.copies.chunks_exact(self.gradient.len());
        for (Member { block, .. }, copy) in self.members.iter().zip(copies) {
            self.input[block.clone()].copy_from_slice(&copy[block.clone()]);
        }
        self.plant.output(&self.input, &mut self.output);
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn run(ideal: &mut Ideal, rounds: u64) -> Result<(), Diverged> {
    for _ in 0..rounds {
        ideal.round()?;
    }
    Ok(())
}

impl Engine for Ideal {
    fn advance(&mut self, rounds: u64) -> Result<(), Diverged> {
        run(self, rounds).inspect_err(|_| self.take_back_what_is_not_finite())
    }

    fn steps(&self) -> u64 {
        self.steps
    }

    fn input(&self) -> &[f64] {
        &self.input
    }

    fn output(&self) -> &[f64] {
        &self.output
    }

    fn copy(&self, agent: usize) -> Option<&[f64]> {
        let padded = self.copies.chunks_exact(self.gradient.len()).nth(agent)?;
        Some(&padded[..self.input.len()])
    }

    fn is_live(&self, _agent: usize) -> bool {
        true
    }

    fn places(&self) -> &Places {
        &self.places
    }
}
