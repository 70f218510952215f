//! `fdgd split`.

use std::path::PathBuf;

use super::options::print;
use crate::Result;
use crate::launcher::settings::{PlanSettings, Settings};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    settings: PlanSettings,
    /// The folder for NAME.json of each agent, plant.json, mission.json and monitor.json
    #[arg(long, value_name = "FOLDER")]
    out: PathBuf,
}

pub fn run(args: &Args) -> Result<()> {
    let flags = Settings {
        plan: args.settings.clone(),
        ..Settings::default()
    };
    let settings = flags.with_params_file()?.plan;
    let plan = settings.split(settings.load()?, &args.out)?;
    print(format!(
        "wrote the files of {} agents, the plant, the mission node and the monitor to {}",
        plan.problem.agents.len(),
        args.out.display()
    ))
}
