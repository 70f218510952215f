//! Gives one agent of the quadruple tank a cost written in Rust.
//!
//! `cargo run --example own_cost` simulates it. With the `ros` feature, `own_cost AGENT_FILE` runs it as a node.

mod cost;

use fdgd_swarm::{Method, Scenario, StepSize};

fn main() -> fdgd_swarm::Result<()> {
    let cost = cost::GentleLevel { level: 1.0 };
    #[cfg(feature = "ros")]
    if let Some(agent_file) = std::env::args_os().nth(1) {
        return fdgd_swarm::ros::run_agent(agent_file, cost);
    }
    let scenario = Scenario::load("quadruple_tank")?
        .with_method(Method::Exact)
        .with_step_size(StepSize::Auto)?;
    let mut simulation = scenario.with_cost("pump_1", cost)?.simulation()?;
    simulation.advance(50_000)?;
    println!(
        "step size {}, input {:.6?}, output {:.6?}",
        simulation.step_size(),
        simulation.input(),
        simulation.output()
    );
    println!(
        "distance from the optimum: {:.1e}",
        simulation.input_error().unwrap_or(f64::NAN)
    );
    Ok(())
}
