//! The `fdgd` command line.

mod check;
mod compare;
#[cfg(feature = "ros")]
mod computer;
mod identify;
mod new;
mod node;
mod options;
mod paper;
mod processes;
mod progress;
mod rehearse;
mod report;
#[cfg(feature = "ros")]
mod run;
mod simulate;
mod split;
#[cfg(feature = "ros")]
mod start;
mod sweep;

use std::process::ExitCode;

use clap::Parser;
use fdgd_planning::scenario;
use fdgd_planning::system::claims;
use fdgd_planning::system::signals::SignalWatch;

use self::node::ROS_ARGS;
use crate::{Result, logging};

/// Distributed feedback optimization for swarms
#[derive(Parser)]
#[command(
    name = "fdgd",
    version,
    after_help = "Start with `fdgd simulate drones`.\nExit status: 0 for success, 1 for a run that failed, 2 for bad input."
)]
struct Arguments {
    #[command(subcommand)]
    command: Subcommand,
}

#[derive(clap::Subcommand)]
enum Subcommand {
    /// Run the closed loop in virtual time
    Simulate(simulate::Args),
    /// Analyse a scenario: assumptions, optimum, step sizes and accuracy
    Check(check::Args),
    /// Compare step sizes, methods or losses on one scenario
    Sweep(sweep::Args),
    /// Compare the total cost with a plan made without feedback, and with selfish agents
    Compare(compare::Args),
    /// Draw the paper's figure: the error at four step sizes, the inputs and the outputs
    Paper(paper::Args),
    /// Measure the sensitivity G by nudging each input
    Identify(identify::Args),
    /// Write a commented scenario to start from
    New(new::Args),
    /// Print the JSON Schema of scenario files, for editors
    Schema,
    /// Summarise and draw a flight from its ROS 2 bag, or from the drones' own logs
    Report(report::Args),
    /// Run a scenario as ROS 2 nodes, without a launcher
    #[command(after_help = ROS_ARGS)]
    Run(Box<node::RunArgs>),
    /// Write one file per node, each with only what that node may know
    Split(split::Args),
    /// Run the nodes of a drone's own computer, or of the ground station, and restart any that dies
    #[command(after_help = ROS_ARGS)]
    Start(node::StartArgs),
    /// Run agents as ROS 2 nodes, from files of `fdgd split`
    #[command(after_help = ROS_ARGS)]
    Agent(node::AgentArgs),
    /// Run the simulated plant as a ROS 2 node, from a file of `fdgd split`
    #[command(after_help = ROS_ARGS)]
    Plant(node::PlantArgs),
    /// Run the ROS 2 node that steers the swarm, from a file of `fdgd split`
    #[command(after_help = ROS_ARGS)]
    Mission(node::MissionArgs),
    /// Run the ROS 2 node that feeds rviz and rqt, from a file of `fdgd split`
    #[command(after_help = ROS_ARGS)]
    Monitor(node::MonitorArgs),
    /// For the launch file: plans into a folder, and prints the processes to start as JSON
    #[command(hide = true)]
    Processes(Box<processes::Args>),
    /// Fly real vehicles in place of the simulated plant, from plant.json of `fdgd split`
    Bridge(node::BridgeArgs),
    /// Fly a drone scenario on PX4's or ArduCopter's own simulators, from arming to disarming
    Rehearse(Box<rehearse::Args>),
}

/// The whole `fdgd` program.
pub fn main() -> ExitCode {
    logging::install();
    claims::begin();
    fdgd_planning::system::progress::show();
    let (own, for_ros) = node::part_ros_args(std::env::args_os());
    let command = Arguments::parse_from(own).command;
    node::claim_files_of_rcl(&for_ros);
    // The watch is never dropped, since DDS can also hang after `main` has returned.
    let watching = SignalWatch::start().map(std::mem::forget);
    match watching.and_then(|()| execute(&command)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            log::error!("{error}");
            ExitCode::from(error.exit_status())
        }
    }
}

fn execute(command: &Subcommand) -> Result<()> {
    match command {
        Subcommand::Simulate(args) => simulate::run(args),
        Subcommand::Check(args) => check::run(args),
        Subcommand::Sweep(args) => sweep::run(args),
        Subcommand::Compare(args) => compare::run(args),
        Subcommand::Paper(args) => paper::run(args),
        Subcommand::Identify(args) => identify::run(args),
        Subcommand::New(args) => new::run(args),
        Subcommand::Report(args) => report::run(args),
        Subcommand::Split(args) => split::run(args),
        Subcommand::Processes(args) => processes::run(args),
        Subcommand::Schema => options::print(scenario::schema()),
        #[cfg(feature = "ros")]
        Subcommand::Run(args) => run::run(args),
        #[cfg(feature = "ros")]
        Subcommand::Agent(args) => start::agent(args),
        #[cfg(feature = "ros")]
        Subcommand::Start(args) => computer::run(args),
        #[cfg(feature = "ros")]
        Subcommand::Plant(args) => start::plant(args),
        #[cfg(feature = "ros")]
        Subcommand::Mission(args) => start::mission(args),
        #[cfg(feature = "ros")]
        Subcommand::Monitor(args) => start::monitor(args),
        #[cfg(feature = "ros")]
        Subcommand::Bridge(args) => start::bridge(args),
        #[cfg(feature = "ros")]
        Subcommand::Rehearse(args) => rehearse::run(args),
        #[cfg(not(feature = "ros"))]
        _ => Err(node::needs_ros()),
    }
}
