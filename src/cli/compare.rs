//! `fdgd compare`: what feedback and cooperation are each worth in a scenario.

use fdgd_planning::analysis;
use fdgd_planning::planner::Plan;
use fdgd_planning::sim::Snapshot;
use fdgd_planning::study::{Driver, Length};
use serde::Serialize;

use super::options::{Listing, ScenarioArgs, number, print_json, warn};
use super::progress::ProgressMeter;
use crate::{Error, Result};

/// Both baselines take dense matrices.
const MOST_INPUTS: usize = 900;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    #[command(flatten)]
    length: Length,
    /// Print one JSON object and nothing else
    #[arg(long)]
    json: bool,
}

/// The sum of all agents' costs at the end of the scenario. Null where there is no such input.
#[derive(Serialize)]
struct Comparison {
    optimum: Option<f64>,
    feedback: Option<f64>,
    without_feedback: Option<f64>,
    selfish: Option<f64>,
    settled: Option<bool>,
}

pub fn run(args: &Args) -> Result<()> {
    let problem = args.scenario.load()?;
    if problem.external || problem.blocks.inputs() > MOST_INPUTS {
        return Err(Error::input(format!(
            "the baselines need a plant that is not external, with at most {MOST_INPUTS} inputs"
        ))
        .at(&problem.origin));
    }
    let plan = Plan::for_simulation(problem)?;
    warn(&plan.warnings);
    let mut driver = Driver::new(&plan)?;
    let mut meter = ProgressMeter::start();
    driver.run(args.length, &mut (), &mut |round, rounds| {
        meter.reach(round, rounds)
    })?;
    drop(meter);
    let end = Snapshot::of(driver.engine.as_ref(), plan.problem.agents.len());
    let feedback = driver.gauge.sample(&end).cost;

    let (problem, disturbance) = driver.gauge.truth();
    let cost_of = |input: &[f64]| {
        let mut output = problem.plant.h.product(disturbance);
        problem.plant.g.add_product(input, &mut output);
        analysis::total_cost(
            problem,
            input,
            &output,
            end.plan.map(AsRef::as_ref),
            &end.live,
        )
    };
    let assumed = problem.fleet().map_or_else(
        || vec![0.0; disturbance.len()],
        |fleet| fleet.disturbance(&vec![[0.0; 3]; fleet.count()]),
    );
    let comparison = Comparison {
        optimum: driver
            .gauge
            .optimum()
            .map(|optimum| cost_of(&optimum.input)),
        feedback,
        without_feedback: analysis::optimum(problem, &assumed, end.plan.map(AsRef::as_ref))
            .ok()
            .map(|planned| cost_of(&planned.input)),
        selfish: analysis::selfish_input(problem, disturbance, end.plan.map(AsRef::as_ref))
            .map(|input| cost_of(&input)),
        settled: driver.settled,
    };
    if args.json {
        return print_json(&comparison);
    }
    let mut listing = Listing::default();
    listing.heading(format!(
        "{}: the total cost after {} s",
        problem.origin,
        number(end.step as f64 * problem.period)
    ));
    let still_moving = if comparison.settled == Some(false) {
        ", still moving"
    } else {
        ""
    };
    let blind = if problem.fleet().is_some() {
        "calm air, with every point where it starts"
    } else {
        "no disturbance"
    };
    for (label, cost, meaning) in [
        (
            "optimum",
            comparison.optimum,
            "for someone who knows everything".into(),
        ),
        (
            "feedback",
            comparison.feedback,
            format!("simulated with method {}{still_moving}", problem.method),
        ),
        (
            "without feedback",
            comparison.without_feedback,
            format!("the best plan for {blind}"),
        ),
        (
            "selfish",
            comparison.selfish,
            "each agent minds only its own cost, and no limit but its bounds".to_owned(),
        ),
    ] {
        listing.row(
            label,
            format!("{:<10} {meaning}", cost.map_or("none".into(), number)),
        );
    }
    listing.print()
}
