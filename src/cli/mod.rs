//! The `fdgd` command line, one file per subcommand.

mod agent;
mod bridge;
mod check;
mod driver;
mod identify;
#[cfg(feature = "ros")]
mod mission;
mod monitor;
mod new;
mod node;
pub(crate) mod options;
mod paper;
mod plant;
mod processes;
mod report;
mod run;
mod simulate;
mod split;
mod sweep;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;

use self::node::ROS_ARGS;
use crate::{Result, scenario};

/// Distributed feedback optimization for swarms
#[derive(Parser)]
#[command(
    name = "fdgd",
    version,
    after_help = "Start with `fdgd simulate drones`.\nExit status: 0 for success, 1 for a run that failed, 2 for bad input."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Run the closed loop in virtual time
    Simulate(simulate::Args),
    /// Analyse a scenario: assumptions, optimum, step sizes and accuracy
    Check(check::Args),
    /// Compare step sizes, methods or losses on one scenario
    Sweep(sweep::Args),
    /// Draw the paper's figure: the error at four step sizes, the inputs and the outputs
    Paper(paper::Args),
    /// Measure the sensitivity G by nudging each input
    Identify(identify::Args),
    /// Write a commented scenario to start from
    New(new::Args),
    /// Print the JSON Schema of scenario files, for editors
    Schema,
    /// Summarise and draw a flight from its ROS 2 bag
    Report(report::Args),
    /// Run a scenario as ROS 2 nodes, without a launcher
    #[command(after_help = ROS_ARGS)]
    Run(Box<run::Args>),
    /// Write one file per node, each with only what that node may know
    Split(split::Args),
    /// Run agents as ROS 2 nodes, from files of `fdgd split`
    #[command(after_help = ROS_ARGS)]
    Agent(agent::Args),
    /// Run the simulated plant as a ROS 2 node, from a file of `fdgd split`
    #[command(after_help = ROS_ARGS)]
    Plant(plant::Args),
    /// Run the ROS 2 node that steers the swarm, from a file of `fdgd split`
    #[command(after_help = ROS_ARGS)]
    Mission(node::NodeArgs),
    /// Run the ROS 2 node that feeds rviz and rqt, from a file of `fdgd split`
    #[command(after_help = ROS_ARGS)]
    Monitor(monitor::Args),
    /// For the launch file: plans into a folder, and prints the processes to start as JSON
    #[command(hide = true)]
    Processes(Box<processes::Args>),
    /// Fly real vehicles in place of the simulated plant, from plant.json of `fdgd split`
    Bridge(bridge::Args),
}

/// The whole `fdgd` program.
pub fn main() -> ExitCode {
    let (own, _) = node::part_ros_args(std::env::args_os());
    match execute(&Arguments::parse_from(own).command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            _ = writeln!(std::io::stderr(), "error: {error}");
            ExitCode::from(error.exit_status())
        }
    }
}

fn execute(command: &Command) -> Result<()> {
    match command {
        Command::Simulate(args) => simulate::run(args),
        Command::Check(args) => check::run(args),
        Command::Sweep(args) => sweep::run(args),
        Command::Paper(args) => paper::run(args),
        Command::Identify(args) => identify::run(args),
        Command::New(args) => new::run(args),
        Command::Report(args) => report::run(args),
        Command::Split(args) => split::run(args),
        Command::Processes(args) => processes::run(args),
        Command::Schema => options::print(scenario::schema()),
        #[cfg(feature = "ros")]
        Command::Run(args) => run::run(args),
        #[cfg(feature = "ros")]
        Command::Agent(args) => agent::run(args),
        #[cfg(feature = "ros")]
        Command::Plant(args) => plant::run(args),
        #[cfg(feature = "ros")]
        Command::Mission(args) => mission::run(args),
        #[cfg(feature = "ros")]
        Command::Monitor(args) => monitor::run(args),
        #[cfg(feature = "ros")]
        Command::Bridge(args) => bridge::run(args),
        #[cfg(not(feature = "ros"))]
        _ => Err(node::needs_ros()),
    }
}
