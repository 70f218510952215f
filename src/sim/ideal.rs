//! F-DGD where nothing can go wrong: the same gradient and update, with no messages in between.

use super::Engine;
use crate::method::{Objective, Reading, fdgd};
use crate::model::constraint::{self, Interval};
use crate::model::drone::{Places, Vector};
use crate::model::faults::Network;
use crate::model::plant::{LinearPlant, Plant};
use crate::model::{Method, Problem};
use crate::protocol::Diverged;
use crate::views::Views;

pub fn serves(problem: &Problem) -> bool {
    problem.method == Method::Fdgd
        && problem.fleet.is_none()
        && problem.events.is_empty()
        && problem.latency == 0.0
        && problem.network
            == Network {
                seed: problem.network.seed,
                ..Network::default()
            }
        && problem
            .agents
            .iter()
            .all(|agent| agent.every == 1 && agent.measures.is_none())
}

struct Member {
    objective: Objective,
    /// Each neighbor's weight, and where its copy starts.
    links: Vec<(f64, usize)>,
    block: std::ops::Range<usize>,
    bounds: Vec<Interval>,
}

pub struct Ideal {
    steps: u64,
    step_size: f64,
    members: Vec<Member>,
    /// All copies, one after the other.
    copies: Vec<f64>,
    next: Vec<f64>,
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
        let members = views.agents.iter().map(|view| Member {
            objective: view.objective(),
            links: view
                .neighbors
                .iter()
                .map(|neighbor| (neighbor.weight, neighbor.index * input.len()))
                .collect(),
            block: view.blocks.of(view.index),
            bounds: view.bounds.clone(),
        });
        let mut output = vec![0.0; views.plant.model.outputs()];
        let plant = LinearPlant::new(views.plant.model);
        plant.output(&input, &mut output);
        Self {
            steps: 0,
            step_size: views.mission.mission().step_size,
            members: members.collect(),
            copies: input.repeat(views.agents.len()),
            next: input.repeat(views.agents.len()),
            gradient: input.clone(),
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
        let (size, copies) = (self.input.len(), &self.copies);
        let reading = Reading {
            output: &self.output,
            places: &self.places,
            absent: &[],
            mean_miss: Vector::zeros(),
        };
        for ((member, own), next) in self
            .members
            .iter_mut()
            .zip(copies.chunks_exact(size))
            .zip(self.next.chunks_exact_mut(size))
        {
            self.gradient.fill(0.0);
            member
                .objective
                .add_gradient(own, &reading, self.step_size, &mut self.gradient);
            let neighbors = member
                .links
                .iter()
                .map(|&(weight, start)| (weight, &copies[start..start + size]));
            fdgd::update(next, own, neighbors, &self.gradient, self.step_size);
            constraint::project(&member.bounds, &mut next[member.block.clone()]);
            self.input[member.block.clone()].copy_from_slice(&next[member.block.clone()]);
        }
        std::mem::swap(&mut self.copies, &mut self.next);
        self.steps += 1;
        self.plant.output(&self.input, &mut self.output);
        Diverged::check(self.steps, self.runaway, &self.input, &self.output)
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
        run(self, rounds)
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
        self.copies.chunks_exact(self.input.len()).nth(agent)
    }

    fn is_live(&self, _agent: usize) -> bool {
        true
    }

    fn places(&self) -> &Places {
        &self.places
    }
}
