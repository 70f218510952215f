//! A controller wired straight to a linear plant, for a loop in which nothing is late or ordered, and every output arrives.

use fdgd_core::method::{Controller, Reading};
use fdgd_core::model::plant::{LinearPlant, Plant};
use fdgd_core::problem::Problem;
use fdgd_core::protocol::Diverged;

use super::Engine;

pub fn serves(problem: &Problem) -> bool {
    problem.is_undisturbed() && problem.latency == 0.0 && !problem.has_limits()
}

pub struct Ideal {
    steps: u64,
    step_size: f64,
    controller: Box<dyn Controller>,
    all_live: Vec<bool>,
    plant: LinearPlant,
    output: Vec<f64>,
    runaway: f64,
}

impl Ideal {
    pub fn new(problem: &Problem, controller: Box<dyn Controller>, step_size: f64) -> Self {
        let plant = LinearPlant::new(problem.plant.clone());
        let mut output = vec![0.0; problem.plant.outputs()];
        plant.output(controller.input(), &mut output);
        Self {
            steps: 0,
            step_size,
            all_live: vec![true; problem.agents.len()],
            runaway: Diverged::threshold(problem.size(), controller.input(), &output),
            controller,
            plant,
            output,
        }
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn run(ideal: &mut Ideal, rounds: u64) -> Result<(), Diverged> {
    for _ in 0..rounds {
        ideal.plant.advance(ideal.controller.input());
        let reading = Reading {
            output: &ideal.output,
            ..Reading::default()
        };
        let has_diverged = ideal
            .controller
            .step(&reading, ideal.step_size, &ideal.all_live);
        let input = ideal.controller.input();
        ideal.steps += 1;
        ideal.plant.output(input, &mut ideal.output);
        if has_diverged {
            return Err(Diverged { round: ideal.steps });
        }
        Diverged::check(ideal.steps, ideal.runaway, input, &ideal.output)?;
    }
    Ok(())
}

impl Engine for Ideal {
    fn advance(&mut self, rounds: u64) -> Result<(), Diverged> {
        run(self, rounds)
    }

    fn takes_short_cut(&self) -> bool {
        self.controller.copy(0).is_some()
    }

    fn steps(&self) -> u64 {
        self.steps
    }

    fn input(&self) -> &[f64] {
        self.controller.input()
    }

    fn output(&self) -> &[f64] {
        &self.output
    }

    fn copy(&self, agent: usize) -> Option<&[f64]> {
        self.controller.copy(agent)
    }
}
