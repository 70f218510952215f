//! The subcommands that only read and write files.

mod new;
mod report;

use super::options::print;
use crate::{Result, scenario};

#[derive(clap::Subcommand, Debug)]
pub enum Command {
    /// Write a commented scenario to start from
    New(new::Args),
    /// Print the JSON Schema of scenario files, for editors
    Schema,
    /// Summarise and draw a flight from its ROS 2 bag
    Report(report::Args),
}

pub fn run(command: Command) -> Result<()> {
    match command {
        Command::New(args) => new::run(&args),
        Command::Schema => print(scenario::schema()),
        Command::Report(args) => report::run(&args),
    }
}
