//! `fdgd split`.

use std::path::PathBuf;

use super::options::print;
use crate::Result;
use crate::launcher::settings::{self, PlanSettings, Settings};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    settings: PlanSettings,
    /// The folder for NAME.json of each agent, plant.json, mission.json, monitor.json, sros2_policy.xml and any keys. On board, each drone gets a subfolder
    #[arg(long, value_name = "FOLDER")]
    out: PathBuf,
    /// The namespace that the SROS 2 policy, the keys and the systemd units are written for [default: /swarm]
    #[arg(long, value_name = "NAME", value_parser = settings::namespace)]
    namespace: Option<String>,
}

pub fn run(args: &Args) -> Result<()> {
    let mut flags = Settings {
        plan: args.settings.clone(),
        ..Settings::default()
    };
    flags.start.namespace = args.namespace.clone();
    let settings = flags.with_params_file()?;
    let problem = settings.plan.load()?;
    settings::require_reach(&problem)?;
    let plan = settings
        .plan
        .split(problem, settings.namespace(), &args.out)?;
    print(format!(
        "wrote the files of {} agents, the plant, the mission node and the monitor to {}, with {}",
        plan.problem.agents.len(),
        args.out.display(),
        crate::launcher::policy::FILE
    ))
}
