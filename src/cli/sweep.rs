//! `fdgd sweep`: one scenario under several step sizes, methods, losses or seeds.

use std::path::PathBuf;

use fdgd_core::model::{Method, StepSize};
use fdgd_core::problem::{Draft, Problem};
use fdgd_planning::report::{Ensemble, PlotFile, Spread, Subject, write_curves};
use fdgd_planning::scenario::{self, Overrides};
use fdgd_planning::study::{Length, SweepRun, run_all};
use fdgd_planning::system::{Batch, OutputFile};
use serde::Serialize;

use super::options::{number, print, print_json, warn};
use super::progress::stop_at_signal;
use crate::{Error, Result};

/// Each run keeps its curves until all are done.
const MOST_RUNS: usize = 10_000;

#[derive(clap::Args)]
pub struct Args {
    /// A scenario file, or the name of a shipped one such as `paper`
    scenario: PathBuf,
    /// Methods to compare, separated by commas [default: the scenario's]
    #[arg(long, value_name = "KINDS", value_delimiter = ',')]
    methods: Vec<Method>,
    /// Step sizes to compare; `auto` may be among them [default: the scenario's]
    #[arg(long, value_name = "SIZES", value_delimiter = ',')]
    step_sizes: Vec<StepSize>,
    /// Shares of messages lost, between neighbors and from the plant [default: the scenario's]
    #[arg(long, value_name = "SHARES", value_delimiter = ',', value_parser = share)]
    losses: Vec<f64>,
    /// Run each case with N seeds, in parallel, and give the median with the 10th and 90th percentile
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MOST_RUNS as u64))]
    seeds: Option<u64>,
    #[command(flatten)]
    common: Common,
    /// Draw the errors of all runs into an SVG or PNG file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct Common {
    /// The number of agents, for the drone and paper short forms
    #[arg(long, value_name = "N")]
    agents: Option<usize>,
    /// The seed of every random draw: the network's, and that of the paper's experiment
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Write the runs' errors over time as CSV
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    #[command(flatten)]
    pub length: Length,
    /// Print one JSON object and nothing else
    #[arg(long)]
    pub json: bool,
}

fn share(text: &str) -> Result<f64, &'static str> {
    text.trim()
        .parse()
        .ok()
        .filter(|share| (0.0..1.0).contains(share))
        .ok_or("it must be at least 0 and below 1")
}

/// Each of `values` applied to each of `problems`; with no values, the problems as they are.
pub fn vary<T: Copy>(
    problems: Vec<Problem>,
    values: &[T],
    apply: impl Fn(&mut Draft, T),
) -> Result<Vec<Problem>> {
    if values.is_empty() {
        return Ok(problems);
    }
    let varied =
        |problem: &Problem, value: T| Ok(problem.clone().edit(|draft| apply(draft, value))?);
    problems
        .iter()
        .flat_map(|problem| {
            values
                .iter()
                .map(|&value| varied(problem, value))
                .collect::<Vec<_>>()
        })
        .collect()
}

/// The runs of one case, which differ only in their seeds.
pub struct Case {
    runs: Vec<SweepRun>,
    pub curves: Ensemble,
}

impl Case {
    pub fn step_size(&self) -> f64 {
        Spread::of(self.runs.iter().map(|run| run.step_size)).median
    }

    fn spread(&self, of: fn(&SweepRun) -> Option<f64>) -> Spread {
        Spread::of(self.runs.iter().map(|run| of(run).unwrap_or(f64::INFINITY)))
    }
}

#[derive(Serialize)]
struct Band {
    method: fdgd_core::model::MethodChoice,
    loss: f64,
    step_size: f64,
    seeds: usize,
    settling_rounds: Spread,
    input_error: Spread,
    error: Spread,
}

impl Common {
    /// `later` counts the seeds after the first.
    pub fn load(&self, scenario: &std::path::Path, later: Option<u64>) -> Result<Problem> {
        let seed = later
            .map(|later| self.seed.unwrap_or(0).wrapping_add(later))
            .or(self.seed);
        let problem = scenario::load(
            scenario,
            &Overrides {
                agents: self.agents,
                seed,
                ..Overrides::default()
            },
        )?;
        if problem.external {
            return Err(Error::input(
                "plant: an external plant has no known optimum to compare the runs by",
            )
            .at(&problem.origin));
        }
        Ok(problem)
    }

    /// Takes the cases under each seed, and a way to draw them. It writes the files, and prints the table.
    pub fn run(
        &self,
        by_seed: Vec<Vec<Problem>>,
        length: Length,
        draw: impl FnOnce(&[Case]) -> Result<Option<OutputFile>>,
    ) -> Result<()> {
        let (seeds, count) = (by_seed.len(), by_seed[0].len());
        if seeds * count > MOST_RUNS {
            return Err(Error::input(format!(
                "{} runs are beyond the limit of {MOST_RUNS}",
                seeds * count
            )));
        }
        by_seed[0]
            .iter()
            .try_for_each(fdgd_planning::split::admit_method)?;
        let csv = self.csv.as_deref().map(OutputFile::create).transpose()?;
        let (runs, warnings) = run_all(
            by_seed.into_iter().flatten().collect(),
            length,
            &stop_at_signal,
        )?;
        warn(&warnings);
        let mut by_case: Vec<(Vec<_>, Vec<_>)> = (0..count).map(|_| Default::default()).collect();
        runs.into_iter()
            .enumerate()
            .for_each(|(index, run)| by_case[index % count].extend([run]));
        let cases: Vec<_> = by_case
            .into_iter()
            .map(|(runs, traces)| Case {
                runs,
                curves: Ensemble::of(traces),
            })
            .collect();

        let mut batch = Batch::default();
        draw(&cases)?
            .into_iter()
            .try_for_each(|plot| batch.add(plot))?;
        let labelled = cases.iter().map(|case| {
            (
                format!(
                    "{},{:?},{:?}",
                    case.runs[0].method,
                    case.runs[0].loss,
                    case.step_size()
                ),
                &case.curves,
            )
        });
        csv.map(|file| write_curves(file, "method,loss,step_size", labelled))
            .transpose()?
            .into_iter()
            .try_for_each(|table| batch.add(table))?;
        batch.commit(&[])?;
        if self.json {
            print_json(&as_json(&cases))
        } else {
            print_table(&cases)
        }
    }
}

fn band_of(case: &Case) -> Band {
    Band {
        method: case.runs[0].method,
        loss: case.runs[0].loss,
        step_size: case.step_size(),
        seeds: case.runs.len(),
        settling_rounds: case.spread(|run| run.settling_rounds.map(|rounds| rounds as f64)),
        input_error: case.spread(|run| run.input_error),
        error: case.spread(|run| run.error),
    }
}

fn as_json(cases: &[Case]) -> serde_json::Value {
    let runs: Vec<_> = cases.iter().flat_map(|case| &case.runs).collect();
    serde_json::json!({ "runs": runs, "bands": cases.iter().map(band_of).collect::<Vec<_>>() })
}

fn print_table(cases: &[Case]) -> Result<()> {
    let row = |case: &Case| {
        let (band, first) = (band_of(case), &case.runs[0]);
        let cell = |spread: Spread, missing: &str, show: fn(f64) -> String| {
            let [low, median, high] = [spread.p10, spread.median, spread.p90].map(|value| {
                if value.is_finite() {
                    show(value)
                } else {
                    missing.into()
                }
            });
            if band.seeds > 1 {
                format!("{median} ({low} to {high})")
            } else {
                median
            }
        };
        let error = |spread| {
            cell(
                spread,
                if case.runs.iter().any(|run| run.diverged) {
                    "diverged"
                } else {
                    "unknown"
                },
                |error| format!("{error:.1e}"),
            )
        };
        [
            band.method.to_string(),
            format!("{}%", number(100.0 * band.loss)),
            number(band.step_size),
            format!("{:.0}", case.spread(|run| Some(run.steps as f64)).median),
            cell(band.settling_rounds, "never", |rounds| {
                format!("{rounds:.0}")
            }),
            error(band.input_error),
            if band.method.algorithm().keeps_copies() {
                error(band.error)
            } else {
                "no copies".into()
            },
            first.numbers_per_round.to_string(),
        ]
    };
    let heading = [
        "method",
        "loss",
        "step size",
        "rounds",
        "rounds to 1%",
        "input error",
        "copies' error",
        "numbers sent",
    ]
    .map(String::from);
    let rows: Vec<_> = std::iter::once(heading)
        .chain(cases.iter().map(row))
        .collect();
    let widths: [usize; 8] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].len()).max().unwrap_or(0));
    for (index, row) in rows.iter().enumerate() {
        let cells = row
            .iter()
            .zip(widths)
            .enumerate()
            .map(|(column, (cell, width))| {
                if column == 0 {
                    format!("{cell:<width$}")
                } else {
                    format!("{cell:>width$}")
                }
            });
        let line = format!("| {} |", cells.collect::<Vec<_>>().join(" | "));
        print(&line)?;
        if index == 0 {
            print(line.replace(|character| character != '|', "-"))?;
        }
    }
    Ok(())
}

pub fn run(args: &Args) -> Result<()> {
    let cases_under = |later: Option<u64>| {
        let problems = vary(
            vec![args.common.load(&args.scenario, later)?],
            &args.methods,
            |problem, method| problem.method = Method::into(method),
        )?;
        let problems = vary(problems, &args.losses, |problem, loss| {
            problem.set_loss(loss)
        })?;
        vary(problems, &args.step_sizes, |problem, step_size| {
            problem.step_size = step_size
        })
    };
    let by_seed = args
        .seeds
        .map_or(vec![None], |seeds| (0..seeds).map(Some).collect())
        .into_iter()
        .map(cases_under)
        .collect::<Result<Vec<_>>>()?;
    let subject = Subject::of(&by_seed[0][0]);
    let plot = args.plot.as_deref().map(PlotFile::create).transpose()?;
    args.common.run(by_seed, args.common.length, |cases| {
        let label = |case: &Case| {
            let loss = if args.losses.is_empty() {
                String::new()
            } else {
                format!(", {}% loss", number(100.0 * case.runs[0].loss))
            };
            format!(
                "{}, η = {}{loss}",
                case.runs[0].method,
                number(case.step_size())
            )
        };
        plot.map(|plot| {
            plot.comparison(
                &subject,
                &cases
                    .iter()
                    .map(|case| (label(case), &case.curves))
                    .collect::<Vec<_>>(),
            )
        })
        .transpose()
    })
}
