//! The Rust names that the docs of the last release show, with their signatures. It only has to compile.

use std::path::Path;

use fdgd_swarm::{
    Controller, Cost, Error, Method, Plant, Result, Round, Run, RunOptions, Scenario, Simulation,
    StepSize, Update,
};
use serde_json::Value;

/// It has only the required methods, so a new one does not compile.
struct Own;

impl Cost for Own {
    fn value(&self, _input: &[f64], _output: &[f64]) -> f64 {
        0.0
    }

    fn add_gradient(&self, _: &[f64], _: &[f64], _by_input: &mut [f64], _by_output: &mut [f64]) {}
}

impl Plant for Own {
    fn output(&self, _input: &[f64], _output: &mut [f64]) {}

    fn advance(&mut self, _input: &[f64]) {}
}

impl Update for Own {
    fn name(&self) -> &'static str {
        "own"
    }

    fn update(&self, round: Round<'_>) {
        let _: [&mut [f64]; 2] = [round.copy, round.memory];
        let _: ([&[f64]; 2], f64) = ([round.gradient, round.mixed], round.step_size);
    }
}

const _: fn() = signatures::<&str, Own, Own>;

/// Being generic, it compiles only while the functions ask no more of their arguments than these bounds.
fn signatures<F: AsRef<Path>, C: Cost + 'static, P: Plant + 'static>() {
    let _: fn(F) -> Result<Scenario> = Scenario::load;
    let _: fn(&str) -> Result<Scenario> = Scenario::parse;
    let _: fn(Scenario, Method) -> Scenario = Scenario::with_method;
    let _: fn(Scenario, StepSize) -> Result<Scenario> = Scenario::with_step_size;
    let _: fn(Scenario, &str, C) -> Result<Scenario> = Scenario::with_cost;
    let _: fn(&Scenario) -> Vec<String> = Scenario::agent_names;
    let _: fn(&Scenario) -> Result<Simulation> = Scenario::simulation;
    let _: fn(&Scenario, P) -> Result<Simulation> = Scenario::simulation_with;

    let _: fn(&mut Simulation, u64) -> Result<()> = Simulation::advance;
    let _: fn(&Simulation) -> u64 = Simulation::steps;
    let _: fn(&Simulation) -> f64 = Simulation::step_size;
    let _: fn(&Simulation) -> &[String] = Simulation::warnings;
    let _: fn(&Simulation) -> &[f64] = Simulation::input;
    let _: fn(&Simulation) -> &[f64] = Simulation::output;
    let _: fn(&Simulation, usize) -> Option<&[f64]> = Simulation::estimate;
    let _: fn(&mut Simulation) -> Option<f64> = Simulation::input_error;

    let _: fn(Scenario, u64) -> Result<Scenario> = Scenario::with_seed;
    let _: fn(Scenario, &'static dyn Update) -> Scenario = Scenario::with_update;
    let _: fn(&Scenario) -> Result<Value> = Scenario::check;
    type GoesOn = fn() -> bool;
    let _: fn(&Scenario, &RunOptions, GoesOn) -> Result<Run> = Scenario::simulate;
    let _: fn(Run) -> Value = |run| run.summary;
    let _: fn(&Scenario) -> Result<Controller> = Scenario::controller;
    let _: fn(&Controller) -> &[f64] = Controller::input;
    let _: for<'a> fn(&'a mut Controller, &[f64]) -> Result<&'a [f64]> = Controller::step;
    type Input<'a> = Result<&'a [f64]>;
    let _: for<'a> fn(&'a mut Controller, &[f64], &[f64]) -> Input<'a> = Controller::step_with_gain;
    type Change = fn(Scenario) -> Result<Scenario>;
    let _: fn(&mut Controller, Change) -> Result<()> = Controller::update;
    let _: fn(&Controller, usize) -> Option<&[f64]> = Controller::copy;
    let _: [fn(&Controller) -> Vec<f64>; 2] = [Controller::multipliers, Controller::gain];
    let _: fn(Scenario, &str) -> Result<Scenario> = Scenario::with_changes;
    let _: fn(Scenario, &str, C) -> Result<Scenario> = Scenario::with_added_cost;

    let _: [fn(&Own) -> usize; 2] = [Own::memories, Own::shared_memories];
    let _: [fn(String) -> Error; 2] = [Error::Input, Error::Run];
    let _ = [StepSize::Auto, StepSize::Fixed(0.1)];
    let _ = [Method::Auto, Method::Fdgd, Method::Exact, Method::Local];
    let _ = [Method::Centralized, Method::Tracking, Method::Extra];

    #[cfg(feature = "ros")]
    {
        let _: fn(F, C) -> Result<()> = fdgd_swarm::ros::run_agent;
        let _: fn(F, P) -> Result<()> = fdgd_swarm::ros::run_plant;
    }
}
