//! `fdgd processes`, which the launch file calls.

use std::path::PathBuf;

use super::options::print_json;
use crate::Result;
use crate::launcher::processes;
use crate::launcher::settings::Settings;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    settings: Settings,
    #[arg(long)]
    folder: PathBuf,
}

pub fn run(args: &Args) -> Result<()> {
    let settings = args.settings.clone().with_params_file()?;
    print_json(&processes::plan(&settings, &args.folder)?)
}
