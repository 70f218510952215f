//! `fdgd report`.

use std::path::PathBuf;

use fdgd_planning::report;

use super::options::{Listing, number, numbers, print_json, warn};
use crate::Result;

#[derive(clap::Args, Debug)]
pub struct Args {
    /// An .mcap file or the folder that `ros2 bag record` wrote; or the drones' flight logs or their folders
    #[arg(required = true, value_name = "BAG")]
    paths: Vec<PathBuf>,
    /// The swarm to report on, if the bag holds several
    #[arg(long)]
    namespace: Option<String>,
    /// Print one JSON object in place of the summary
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    files: report::OutputArgs,
}

pub fn run(args: &Args) -> Result<()> {
    let summary = report::bag::report(&args.paths, args.namespace.as_deref(), &args.files)?;
    if !summary.complete {
        warn([format!(
            "{} is cut short; this report covers it up to round {}",
            args.paths[0].display(),
            summary.steps
        )]);
    }
    if summary.skipped_messages > 0 {
        warn([format!(
            "skipped {} messages that are malformed, out of order or of another swarm",
            summary.skipped_messages
        )]);
    }
    warn(
        summary
            .lacks
            .iter()
            .map(|lack| format!("the bag lacks {lack}")),
    );
    warn(summary.broken_limits.iter().map(ToString::to_string));
    if args.json {
        return print_json(&summary);
    }
    let mut listing = Listing::default();
    listing.heading(format!(
        "{}: {} agents in {}",
        args.paths[0].display(),
        summary.agents.len(),
        summary.namespace
    ));
    listing.row(
        "rounds recorded",
        format!(
            "{} in {} s, up to round {}",
            summary.recorded_rounds,
            number(summary.duration),
            summary.steps
        ),
    );
    listing.quantity("step size", summary.step_size, "");
    listing.row("input", numbers(&summary.input));
    listing.row("output", numbers(&summary.output));
    listing.quantity("distance to optimum", summary.input_error, "");
    listing.quantity("disagreement", summary.disagreement, "");
    listing.quantity("cost", summary.cost, "");
    listing.quantity("formation error", summary.formation_error, "m");
    listing.quantity("least separation", summary.least_separation, "m");
    for (label, spells) in [("parked", &summary.parked), ("unheard", &summary.unheard)] {
        for (drone, seconds) in spells {
            listing.row(label, format!("{drone}, for {seconds:.1} s"));
        }
    }
    listing.print()
}
