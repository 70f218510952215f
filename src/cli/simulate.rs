//! `fdgd simulate`: the closed loop in virtual time.

use serde::Serialize;

use super::driver::{Driver, Length, Observer};
use super::options::{Listing, ScenarioArgs, number, numbers, offset_hint, print_json, warn};
use crate::Result;
use crate::drone::{ArrivalWatch, FlightPlan, closest_pair, point_of};
use crate::error::listed;
use crate::math::vector::assign;
use crate::method::Progress;
use crate::model::{Method, StepSize};
use crate::planner::Plan;
use crate::report::{self, Recorder, Subject};
use crate::sim::{Engine, Gauge, Sample, Snapshot};

/// For more drones, watching every round would take longer than simulating it.
const MOST_WATCHED_DRONES: usize = 200;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    #[command(flatten)]
    length: Length,
    /// Print one JSON object and nothing else
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    report: report::OutputArgs,
}

/// The extremes of a flight.
struct Extremes {
    period: f64,
    previous: Vec<f64>,
    least_separation: Option<f64>,
    top_speed: f64,
}

struct Watch {
    recorder: Recorder,
    agents: usize,
    period: f64,
    flight: Option<Extremes>,
    /// For drones, with its last verdict.
    arrival: Option<(ArrivalWatch, bool)>,
}

impl Observer for Watch {
    fn wants(&self, step: u64) -> bool {
        self.flight.is_some() || self.recorder.wants(step)
    }

    fn observe(&mut self, engine: &dyn Engine, gauge: &mut Gauge) -> Result<()> {
        let (step, positions) = (engine.steps(), engine.output());
        if let Some(flight) = &mut self.flight {
            let moves = (0..flight.previous.len() / 3).map(|drone| {
                (point_of(positions, drone) - point_of(&flight.previous, drone)).norm()
            });
            flight.top_speed = moves.fold(flight.top_speed, |top, moved| {
                top.max(moved / flight.period)
            });
            flight.least_separation =
                closest_pair(&positions[..engine.input().len()]).map(|(apart, ..)| {
                    flight
                        .least_separation
                        .map_or(apart, |least| least.min(apart))
                });
            assign(&mut flight.previous, &positions[..engine.input().len()]);
        }
        if let Some((watch, has_arrived)) = &mut self.arrival {
            let seen = engine
                .goal()
                .and_then(FlightPlan::in_goal)
                .zip(engine.published());
            *has_arrived = seen.is_some_and(|(plan, output)| watch.has_arrived(plan, output));
        }
        if self.recorder.wants_curves(step) {
            self.recorder
                .record(&gauge.sample(&Snapshot::of(engine, self.agents)))
        } else if self.recorder.wants(step) {
            self.recorder
                .record(&Sample::bare(step, self.period, engine.input(), positions))
        } else {
            Ok(())
        }
    }
}

#[derive(Serialize)]
struct Summary<'a> {
    steps: u64,
    time: f64,
    method: Method,
    step_size: f64,
    settled: Option<bool>,
    input: &'a [f64],
    output: &'a [f64],
    /// A stopped agent's is null.
    #[serde(skip_serializing_if = "Option::is_none")]
    estimates: Option<Vec<Option<&'a [f64]>>>,
    error: Option<f64>,
    input_error: Option<f64>,
    disagreement: Option<f64>,
    cost: Option<f64>,
    formation_error: Option<f64>,
    least_separation: Option<f64>,
    top_speed: Option<f64>,
    /// Null unless the agents are drones.
    arrived: Option<bool>,
    blocked: Vec<&'a str>,
    warnings: &'a [String],
}

pub fn run(args: &Args) -> Result<()> {
    let problem = args.scenario.load()?;
    let recorder = Recorder::create(&args.report, Subject::of(&problem))?;
    let mut plan = Plan::for_simulation(problem)?;
    if plan.problem.external {
        plan.warnings.push("the plant is external: this run uses a first-order lag with its G and settling time, and no disturbance".into());
    }
    warn(&plan.warnings);
    let (problem, period) = (&plan.problem, plan.problem.period);
    let is_watched = problem
        .fleet()
        .is_some_and(|fleet| fleet.count() <= MOST_WATCHED_DRONES);
    let flight = is_watched.then(|| Extremes {
        period,
        previous: Vec::new(),
        least_separation: None,
        top_speed: 0.0,
    });
    let mut watch = Watch {
        recorder,
        agents: problem.agents.len(),
        period,
        flight,
        arrival: problem
            .fleet()
            .map(|_| (ArrivalWatch::new(period, problem.seeks_places()), false)),
    };

    let mut driver = Driver::new(&plan)?;
    let outcome = driver.run(args.length, &mut watch);
    let engine = driver.engine.as_ref();
    let last = driver.gauge.sample(&Snapshot::of(engine, watch.agents));
    if outcome.is_ok() {
        watch.recorder.record_last(&last)?;
    }
    // The files of a run that diverged show how it got there.
    outcome.and(watch.recorder.finish())?;

    let blocked: Vec<_> = driver
        .agents_that_are(Progress::Blocked)
        .map(|agent| problem.agents[agent].name.as_str())
        .collect();
    let mut warnings = engine.warnings().to_vec();
    if !blocked.is_empty() {
        warnings.push(format!(
            "blocked: {} found no way past; give them more room, or try `assign: nearest`",
            listed(&blocked)
        ));
    }
    warn(&warnings);
    warnings.splice(..0, plan.warnings.iter().cloned());
    let summary = Summary {
        steps: last.step,
        time: last.time,
        method: problem.method,
        step_size: plan.tuning.step_size,
        settled: driver.settled,
        input: last.input,
        output: last.output,
        estimates: problem
            .method
            .algorithm()
            .keeps_copies()
            .then(|| (0..watch.agents).map(|agent| engine.copy(agent)).collect()),
        error: last.error,
        input_error: last.input_error,
        disagreement: last.disagreement,
        cost: last.cost,
        formation_error: last.formation_error,
        least_separation: watch
            .flight
            .as_ref()
            .and_then(|flight| flight.least_separation),
        top_speed: watch.flight.as_ref().map(|flight| flight.top_speed),
        arrived: watch
            .arrival
            .as_ref()
            .map(|(_, has_arrived)| *has_arrived && blocked.is_empty()),
        blocked,
        warnings: &warnings,
    };
    if args.json {
        print_json(&summary)
    } else {
        describe(&plan, &summary)
    }
}

fn describe(plan: &Plan, summary: &Summary<'_>) -> Result<()> {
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
        Some(false) => ", still moving (--steps runs longer)",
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
        Some(has_arrived) => listing.row("arrived", if has_arrived { "yes" } else { "no" }),
        None => {}
    }
    listing.formation_error(summary.formation_error);
    listing.quantity("least separation", summary.least_separation, "m");
    listing.quantity("top speed", summary.top_speed, "m/s");
    let hint = summary
        .input_error
        .filter(|_| {
            summary.settled == Some(true)
                && problem.believed_gain.is_none()
                && summary.blocked.is_empty()
        })
        .map_or("", |error| {
            offset_hint(summary.method, error, summary.input)
        });
    listing.quantity(
        "input error",
        summary.input_error,
        &format!("from the optimum{hint}"),
    );
    listing.quantity(
        "copies' error",
        summary.error.filter(|_| summary.disagreement.is_some()),
        "from the optimum, on average",
    );
    listing.quantity("disagreement", summary.disagreement, "between the copies");
    listing.quantity("cost", summary.cost, "");
    listing.row("input", numbers(summary.input));
    listing.row("output", numbers(summary.output));
    listing.print()
}
