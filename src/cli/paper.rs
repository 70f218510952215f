//! `fdgd paper`: the sweep that gives the paper's figure.

use std::path::PathBuf;

use super::driver::Length;
use super::options::print;
use super::sweep::{Common, run_one, vary};
use crate::Result;
use crate::model::{Method, StepSize};
use crate::report::PlotFile;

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
    let problem = args.common.load(&args.scenario)?.with_method(Method::Fdgd);
    let plot = PlotFile::create(&args.plot)?;
    let problems = vary(vec![problem], &PAPER_STEP_SIZES, |problem, step_size| {
        problem.step_size = StepSize::Fixed(step_size)
    })?;
    let length = Length {
        steps: args.common.length.steps.or(args
            .common
            .length
            .duration
            .is_none()
            .then_some(PAPER_ROUNDS)),
        ..args.common.length
    };
    let (outcomes, traces): (Vec<_>, Vec<_>) = problems
        .into_iter()
        .map(|problem| run_one(problem, length))
        .collect::<Result<_>>()?;
    let labelled: Vec<_> = outcomes
        .iter()
        .map(|outcome| format!("η = {:e}", outcome.step_size))
        .zip(traces)
        .collect();
    plot.paper(&labelled, &labelled[PAPER_STEP_SIZES.len() - 1])?;
    args.common.report(&outcomes)?;
    if args.common.json {
        Ok(())
    } else {
        print(format!("\nThe figure is in {}.", args.plot.display()))
    }
}
