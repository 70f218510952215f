//! `fdgd paper`: the sweep that gives the paper's figure.

use std::path::PathBuf;

use fdgd_core::model::{Method, StepSize};
use fdgd_planning::report::PlotFile;
use fdgd_planning::study::Length;

use super::options::print;
use super::sweep::{Common, vary};
use crate::Result;

/// The step sizes of the paper's figure. Its inputs and outputs are those of the last.
const PAPER_STEP_SIZES: [f64; 4] = [1e-3, 1e-4, 1e-5, 1e-6];
/// Enough for the smallest to reach its floor.
const PAPER_ROUNDS: u64 = 6_000_000;

#[derive(clap::Args)]
pub struct Args {
    /// A scenario file, or the name of a shipped one
    #[arg(default_value = "paper")]
    scenario: PathBuf,
    #[command(flatten)]
    common: Common,
    /// The SVG or PNG file for the three panels
    #[arg(long, value_name = "FILE", default_value = "paper.svg")]
    plot: PathBuf,
}

pub fn run(args: &Args) -> Result<()> {
    let problem = args
        .common
        .load(&args.scenario, None)?
        .with_method(Method::Fdgd);
    let plot = PlotFile::create(&args.plot)?;
    let problems = vary(vec![problem], &PAPER_STEP_SIZES, |problem, step_size| {
        problem.step_size = StepSize::Fixed(step_size)
    })?;
    let Length { steps, duration } = args.common.length;
    let length = Length {
        steps: steps.or(duration.is_none().then_some(PAPER_ROUNDS)),
        duration,
    };
    args.common.run(vec![problems], length, |cases| {
        let labelled: Vec<_> = cases
            .iter()
            .map(|case| (format!("η = {:e}", case.step_size()), &case.curves.median))
            .collect();
        plot.paper(&labelled, &labelled[PAPER_STEP_SIZES.len() - 1])
            .map(Some)
    })?;
    if args.common.json {
        Ok(())
    } else {
        print(format!("\nThe figure is in {}.", args.plot.display()))
    }
}
