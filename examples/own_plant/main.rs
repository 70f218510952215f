//! Runs the agents against a nonlinear plant written in Rust.
//!
//! `cargo run --example own_plant` simulates it. With the `ros` feature, `own_plant PLANT_FILE` runs it as a node.

mod tanks;

use fdgd_swarm::Scenario;

fn main() -> fdgd_swarm::Result<()> {
    let plant = tanks::Tanks::with_leak(0.8);
    #[cfg(feature = "ros")]
    if let Some(plant_file) = std::env::args_os().nth(1) {
        return fdgd_swarm::ros::run_plant(plant_file, plant);
    }
    let mut simulation = Scenario::parse(include_str!("tanks.yaml"))?.simulation_with(plant)?;
    for _ in 0..8 {
        simulation.advance(500)?;
        println!(
            "{:>5} s: pumps {:.4?} V, sensors {:.4?} V",
            simulation.steps(),
            simulation.input(),
            simulation.output()
        );
    }
    Ok(())
}
