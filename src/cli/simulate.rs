//! `fdgd simulate`: the closed loop in virtual time.

use fdgd_core::error::listed;
use fdgd_core::model::StepSize;
use fdgd_core::model::faults::TimeoutsFired;
use fdgd_planning::planner::Plan;
use fdgd_planning::report::{self, Recorder, Subject};
use fdgd_planning::sim::{Engine, Gauge, Sample, Snapshot};
use fdgd_planning::study::{self, Length, Observer, Summary};

use super::options::{Listing, ScenarioArgs, number, numbers, positive, print_json, warn};
use super::progress::ProgressMeter;
use crate::Result;

/// The most limits that the summary lists; `--json` has them all.
const LISTED_LIMITS: usize = 6;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    #[command(flatten)]
    length: Length,
    /// Leave the time before this out of the limits' violations and the tracking error
    #[arg(long, value_name = "SECONDS", value_parser = positive)]
    measure_from: Option<f64>,
    /// Print one JSON object and nothing else
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    report: report::OutputArgs,
}

struct Recording {
    recorder: Recorder,
    agents: usize,
    period: f64,
}

impl Observer for Recording {
    fn wants(&self, step: u64) -> bool {
        self.recorder.wants(step)
    }

    fn observe(&mut self, engine: &dyn Engine, gauge: &mut Gauge) -> Result<()> {
        let step = engine.steps();
        if self.recorder.wants_curves(step) {
            self.recorder
                .record(&gauge.sample(&Snapshot::of(engine, self.agents)))
        } else if self.recorder.wants(step) {
            self.recorder.record(&Sample {
                statuses: engine.published().map_or(&[], |output| &output.agents),
                ..Sample::bare(step, self.period, engine.input(), engine.output())
            })
        } else {
            Ok(())
        }
    }

    fn finish(&mut self, last: &Sample<'_>) -> Result<()> {
        self.recorder.record_last(last)
    }
}

pub fn run(args: &Args) -> Result<()> {
    let problem = args.scenario.load()?;
    let recorder = Recorder::create(&args.report, Subject::of(&problem))?;
    let mut recording = Recording {
        recorder,
        agents: problem.agents.len(),
        period: problem.period,
    };
    let plan = Plan::for_simulation(problem)?;
    warn(&plan.warnings);
    let mut meter = ProgressMeter::start();
    let outcome = study::simulate(
        &plan,
        args.length,
        args.measure_from.unwrap_or(0.0),
        &mut recording,
        &mut |round, rounds| meter.reach(round, rounds),
    );
    drop(meter);
    // The files of a run that diverged show how it got there.
    let written = recording.recorder.finish();
    let summary = outcome?;
    written?;
    warn(&summary.warnings[plan.warnings.len()..]);
    if args.json {
        print_json(&summary)
    } else {
        describe(&plan, &summary)
    }
}

fn describe(plan: &Plan, summary: &Summary) -> Result<()> {
    let (problem, mut listing) = (&plan.problem, Listing::default());
    let chosen = if problem.step_size == StepSize::Auto {
        " (auto)"
    } else {
        ""
    };
    listing.heading(format!(
        "{}: {} agents, method {}, step size {}{chosen}",
        problem.origin,
        problem.agents.len(),
        summary.method,
        number(summary.step_size)
    ));
    let ending = match summary.settled {
        Some(_) if !summary.blocked.is_empty() => ", then blocked",
        Some(true) => ", then at rest",
        Some(false) => ", then cut off",
        None => "",
    };
    listing.row(
        "ran",
        format!(
            "{} rounds, {} s{ending}",
            summary.steps,
            number(summary.time)
        ),
    );
    match summary.arrived {
        Some(_) if !summary.blocked.is_empty() => listing.row(
            "arrived",
            format!("no, blocked: {}", listed(&summary.blocked)),
        ),
        Some(true) if !summary.absent.is_empty() => listing.row(
            "arrived",
            format!(
                "all but {}, which took no part at the end",
                listed(&summary.absent)
            ),
        ),
        Some(has_arrived) => listing.row("arrived", if has_arrived { "yes" } else { "no" }),
        None => {}
    }
    listing.formation_error(summary.formation_error);
    listing.quantity(
        "covered",
        summary.covered.map(|share| 100.0 * share),
        "% of the survey's area",
    );
    listing.quantity("least separation", summary.least_separation, "m");
    listing.quantity("top speed", summary.top_speed, "m/s");
    let cause = summary
        .cause
        .as_ref()
        .filter(|_| summary.blocked.is_empty());
    listing.quantity(
        "input error",
        summary.input_error,
        &format!(
            "from the optimum{}",
            cause.map_or(String::new(), |cause| format!("; {cause}"))
        ),
    );
    if let Some(error) = summary.tracking_error {
        listing.row(
            "  over the run",
            format!("RMS {}, peak {}", number(error.rms), number(error.peak)),
        );
    }
    listing.quantity(
        "copies' error",
        summary.error.filter(|_| summary.disagreement.is_some()),
        "from the optimum, on average",
    );
    listing.quantity("disagreement", summary.disagreement, "between the copies");
    listing.quantity("cost", summary.cost, "");
    let mut limits: Vec<_> = summary
        .limits
        .iter()
        .filter(|limit| limit.worst_violation > 0.0 || limit.multiplier > 0.0)
        .collect();
    limits.sort_by(|a, b| b.worst_violation.total_cmp(&a.worst_violation));
    for limit in limits.iter().take(LISTED_LIMITS) {
        let [worst, last, multiplier] =
            [limit.worst_violation, limit.violation, limit.multiplier].map(number);
        listing.row(
            &limit.name,
            format!("broken by at most {worst}, and at the end by {last}; multiplier {multiplier}"),
        );
    }
    if limits.len() > LISTED_LIMITS {
        listing.row(
            "",
            format!("… and {} more limits", limits.len() - LISTED_LIMITS),
        );
    }
    if summary.timeouts_fired != TimeoutsFired::default() {
        let TimeoutsFired {
            neighbor,
            output,
            input,
        } = summary.timeouts_fired;
        listing.row(
            "timeouts fired",
            format!("neighbor {neighbor}, output {output}, input {input}"),
        );
    }
    listing.row("input", numbers(&summary.input));
    listing.row("output", numbers(&summary.output));
    listing.print()
}
