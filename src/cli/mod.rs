//! The `fdgd` command line, one file per subcommand.

mod bridge;
mod check;
mod driver;
mod files;
mod identify;
mod nodes;
pub(crate) mod options;
mod simulate;
mod sweep;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;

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
    Paper(sweep::PaperArgs),
    /// Measure the sensitivity G by nudging each input
    Identify(identify::Args),
    #[command(flatten)]
    Files(files::Command),
    #[command(flatten)]
    Nodes(nodes::Command),
    /// Fly real vehicles in place of the simulated plant, from plant.json of `fdgd split`
    Bridge(bridge::Args),
}

/// The whole `fdgd` program.
pub fn main() -> ExitCode {
    let outcome = match Arguments::parse_from(nodes::without_ros_args(std::env::args_os())).command
    {
        Command::Simulate(args) => simulate::run(&args),
        Command::Check(args) => check::run(&args),
        Command::Sweep(args) => sweep::run(&args),
        Command::Paper(args) => sweep::run_paper(&args),
        Command::Identify(args) => identify::run(&args),
        Command::Files(command) => files::run(command),
        Command::Nodes(command) => nodes::run(command),
        Command::Bridge(args) => bridge::run(&args),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            _ = writeln!(std::io::stderr(), "error: {error}");
            ExitCode::from(error.exit_status())
        }
    }
}
