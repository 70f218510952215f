//! Every public item of the release, with its exact signature and the traits that it implements.

use std::cell::Cell;
use std::fmt::{Debug, Display};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::Path;
use std::str::FromStr;

use fdgd_swarm::{Cost, Error, Method, Plant, Result, Scenario, Simulation, StepSize};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// It has no other trait, so a new bound or a new required method does not compile.
struct OwnCost;

impl Cost for OwnCost {
    fn value(&self, input: &[f64], _output: &[f64]) -> f64 {
        input[0] * input[0] / 2.0
    }

    fn add_gradient(&self, input: &[f64], _: &[f64], by_input: &mut [f64], _: &mut [f64]) {
        by_input[0] += input[0];
    }
}

/// The cell keeps it from being `Sync`.
struct OwnPlant(Cell<f64>);

impl Plant for OwnPlant {
    fn output(&self, _input: &[f64], output: &mut [f64]) {
        output.fill(self.0.get());
    }

    fn advance(&mut self, input: &[f64]) {
        self.0.set(input[0]);
    }
}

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

    let _: [fn(String) -> Error; 2] = [Error::Input, Error::Run];
    let _: fn(f64) -> StepSize = StepSize::Fixed;
    let _: Result<u8> = std::result::Result::<u8, Error>::Ok(0);
    let _: Result<u8, ()> = std::result::Result::<u8, ()>::Ok(0);
    let _: fn() -> std::process::ExitCode = fdgd_swarm::cli::main;

    #[cfg(feature = "ros")]
    {
        let _: fn(F, C) -> Result<()> = fdgd_swarm::ros::run_agent;
        let _: fn(F, P) -> Result<()> = fdgd_swarm::ros::run_plant;
    }
}

macro_rules! implements {
    ($type:ty: $($bounds:tt)+) => {
        const _: () = {
            const fn check<T: ?Sized + $($bounds)+>() {}
            check::<$type>()
        };
    };
}

implements!(Scenario: Debug + Clone + Send + Sync + Unpin);
implements!(Simulation: Debug + Send + Unpin);
implements!(Error: std::error::Error + Clone + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
implements!(Method: Debug + Display + Copy + Eq + Default + FromStr<Err = Error>);
implements!(Method: Serialize + DeserializeOwned + schemars::JsonSchema);
implements!(Method: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
implements!(StepSize: Debug + Copy + PartialEq + Default + FromStr<Err = Error>);
implements!(StepSize: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
implements!(dyn Cost: Cost + Send + Sync);
implements!(dyn Plant: Plant + Send);

#[test]
fn the_names_and_defaults_stay() {
    let methods = [
        (Method::Fdgd, "fdgd"),
        (Method::Exact, "exact"),
        (Method::Local, "local"),
        (Method::Centralized, "centralized"),
    ];
    for (index, (method, name)) in methods.into_iter().enumerate() {
        assert_eq!((method as usize, method.to_string()), (index, name.into()));
        assert_eq!(name.parse::<Method>().unwrap(), method);
        assert_eq!(serde_json::to_value(method).unwrap(), name);
        assert_eq!(
            serde_json::from_value::<Method>(name.into()).unwrap(),
            method
        );
    }
    assert_eq!(Method::default(), Method::Fdgd);
    assert_eq!(StepSize::default(), StepSize::Auto);
    assert_eq!("auto".parse::<StepSize>().unwrap(), StepSize::Auto);
    assert_eq!("0.5".parse::<StepSize>().unwrap(), StepSize::Fixed(0.5));
}

#[test]
fn a_program_runs_and_gets_the_same_kinds_of_error() -> Result<()> {
    signatures::<&str, OwnCost, OwnPlant>();
    assert!(matches!(Scenario::parse("drones: 7"), Err(Error::Input(_))));

    let mut own = Scenario::load("quadruple_tank")?
        .with_method(Method::Fdgd)
        .with_cost("pump_1", OwnCost)?
        .simulation_with(OwnPlant(Cell::new(0.0)))?;
    own.advance(3)?;
    assert_eq!((own.steps(), own.input().len()), (3, 2));

    let mut unstable = Scenario::load("paper")?
        .with_step_size(StepSize::Fixed(9.0))?
        .simulation()?;
    assert!(matches!(unstable.advance(100_000), Err(Error::Run(_))));
    Ok(())
}
