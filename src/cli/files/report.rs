//! `fdgd report`.

use std::path::PathBuf;

use crate::{Error, Result, report};

#[derive(clap::Args, Debug)]
pub struct Args {
    /// An .mcap file, or the folder that `ros2 bag record` wrote
    bag: PathBuf,
    /// The swarm to report on, if the bag holds several
    #[arg(long)]
    namespace: Option<String>,
    /// Print one JSON object in place of the summary
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    files: report::Args,
}

pub fn run(args: &Args) -> Result<()> {
    let summary = report::bag::report(&args.bag, args.namespace.as_deref(), &args.files)?;
    if !summary.complete {
        log::warn!("{} is cut short; this report covers what it holds, up to round {}", args.bag.display(), summary.steps);
    }
    if args.json {
        let json = serde_json::to_string(&summary).map_err(|cause| Error::run(cause.to_string()))?;
        return super::print(&format!("{json}\n"));
    }
    super::print(&summary.to_string())
}
