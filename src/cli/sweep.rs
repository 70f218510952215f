//! `fdgd sweep`: one scenario under several step sizes, methods or losses.

use std::path::PathBuf;

use serde::Serialize;

use super::driver::{Driver, Length, Observer};
use super::options::{number, print, print_json, warn};
use crate::model::{Draft, Method, Problem, StepSize};
use crate::planner::Plan;
use crate::report::{PlotFile, Subject, Trace};
use crate::scenario::{self, Overrides};
use crate::sim::{Engine, Gauge, Snapshot};
use crate::{Error, Result};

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

#[derive(Serialize)]
pub struct SweepRow {
    method: Method,
    pub step_size: f64,
    loss: f64,
    steps: u64,
    diverged: bool,
    /// The first round from which the input's error stayed below 1% of its first.
    settling_rounds: Option<u64>,
    input_error: Option<f64>,
    error: Option<f64>,
}

struct Tracer {
    trace: Trace,
    agents: usize,
    next_look: u64,
    first_error: Option<f64>,
    settled_since: Option<u64>,
}

impl Observer for Tracer {
    fn wants(&self, step: u64) -> bool {
        step >= self.next_look || self.trace.wants(step)
    }

    fn observe(&mut self, engine: &dyn Engine, gauge: &mut Gauge) -> Result<()> {
        let sample = gauge.sample(&Snapshot::of(engine, self.agents));
        // Looking after every hundredth of the run so far finds the settling time to 1%.
        self.next_look = sample.step + 1 + sample.step / 100;
        self.first_error = self.first_error.or(sample.input_error);
        let is_near = sample
            .input_error
            .zip(self.first_error)
            .is_some_and(|(error, first)| error <= 0.01 * first);
        self.settled_since = self.settled_since.or(Some(sample.step)).filter(|_| is_near);
        if self.trace.wants(sample.step) {
            self.trace.record(&sample);
        }
        Ok(())
    }
}

pub fn run_one(problem: Problem, length: Length) -> Result<(SweepRow, Trace)> {
    let plan = Plan::for_simulation(problem)?;
    warn(&plan.warnings);
    let mut watch = Tracer {
        trace: Trace::default(),
        agents: plan.problem.agents.len(),
        next_look: 0,
        first_error: None,
        settled_since: None,
    };
    let mut driver = Driver::new(&plan)?;
    // One run that diverges is a result of the sweep, not its failure.
    let diverged = match driver.run(length, &mut watch) {
        Err(error) if crate::system::signals::was_interrupted() => return Err(error),
        outcome => outcome.is_err(),
    };
    let last = driver
        .gauge
        .sample(&Snapshot::of(driver.engine.as_ref(), watch.agents));
    let outcome = SweepRow {
        method: plan.problem.method,
        step_size: plan.tuning.step_size,
        loss: plan.problem.network.links.loss,
        steps: last.step,
        diverged,
        settling_rounds: watch.settled_since.filter(|_| !diverged),
        input_error: last.input_error.filter(|_| !diverged),
        error: last.error.filter(|_| !diverged),
    };
    Ok((outcome, watch.trace))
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

impl Common {
    pub fn load(&self, scenario: &std::path::Path) -> Result<Problem> {
        let problem = scenario::load(
            scenario,
            &Overrides {
                agents: self.agents,
                ..Overrides::default()
            },
        )?;
        if problem.external {
            return Err(Error::input(format!(
                "{}: plant: an external plant has no known optimum to compare the runs by",
                problem.origin
            )));
        }
        Ok(problem)
    }

    pub fn report(&self, outcomes: &[SweepRow]) -> Result<()> {
        if self.json {
            return print_json(&serde_json::json!({ "runs": outcomes }));
        }
        let row = |cells: [&str; 7]| {
            format!(
                "| {:<11} | {:>4} | {:>9} | {:>8} | {:>12} | {:>11} | {:>13} |",
                cells[0], cells[1], cells[2], cells[3], cells[4], cells[5], cells[6]
            )
        };
        let heading = row([
            "method",
            "loss",
            "step size",
            "rounds",
            "rounds to 1%",
            "input error",
            "copies' error",
        ]);
        print(format!(
            "{heading}\n{}",
            heading.replace(|character| character != '|', "-")
        ))?;
        outcomes.iter().try_for_each(|outcome| {
            let error = |error: Option<f64>| {
                error.map_or(
                    if outcome.diverged {
                        "diverged"
                    } else {
                        "unknown"
                    }
                    .into(),
                    |error| format!("{error:.1e}"),
                )
            };
            let settling = outcome
                .settling_rounds
                .map_or("never".into(), |rounds| rounds.to_string());
            let copies = if outcome.method.algorithm().keeps_copies() {
                error(outcome.error)
            } else {
                "no copies".into()
            };
            let loss = format!("{}%", number(100.0 * outcome.loss));
            print(row([
                outcome.method.name(),
                &loss,
                &number(outcome.step_size),
                &outcome.steps.to_string(),
                &settling,
                &error(outcome.input_error),
                &copies,
            ]))
        })
    }
}

pub fn run(args: &Args) -> Result<()> {
    let problem = args.common.load(&args.scenario)?;
    let (subject, plot) = (
        Subject::of(&problem),
        args.plot.as_deref().map(PlotFile::create).transpose()?,
    );
    let problems = vary(vec![problem], &args.methods, |problem, method| {
        problem.method = method
    })?;
    let problems = vary(problems, &args.losses, |problem, loss| {
        (problem.network.links.loss, problem.network.output.loss) = (loss, loss)
    })?;
    let problems = vary(problems, &args.step_sizes, |problem, step_size| {
        problem.step_size = step_size
    })?;
    problems.iter().try_for_each(crate::views::admit_method)?;
    let (outcomes, traces): (Vec<_>, Vec<_>) = problems
        .into_iter()
        .map(|problem| run_one(problem, args.common.length))
        .collect::<Result<_>>()?;
    let label = |outcome: &SweepRow| {
        let loss = if args.losses.is_empty() {
            String::new()
        } else {
            format!(", {}% loss", number(100.0 * outcome.loss))
        };
        format!(
            "{}, η = {}{loss}",
            outcome.method,
            number(outcome.step_size)
        )
    };
    if let Some(plot) = plot {
        plot.comparison(
            &subject,
            &outcomes.iter().map(label).zip(traces).collect::<Vec<_>>(),
        )?;
    }
    args.common.report(&outcomes)
}
