//! `fdgd check`: the truth about a scenario, without flying it.

use fdgd_core::problem::Problem;
use fdgd_core::protocol::Timing;
use fdgd_planning::planner::{Check, Plan};
use fdgd_planning::study::offset_cause;

use super::options::{Listing, ScenarioArgs, number, numbers, print_json, warn};
use crate::Result;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// `realtime` counts the latency of ROS nodes on their own timers, as the launch file does
    /// [possible values: realtime, lockstep]
    #[arg(long, default_value = "lockstep")]
    timing: Timing,
    /// Print one JSON object and nothing else
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let plan = Plan::new(args.scenario.load()?, args.timing)?;
    let check = Check::new(&plan);
    if args.json {
        print_json(&check)?;
    } else {
        let mut listing = Listing::default();
        let problem = &plan.problem;
        listing.heading(format!(
            "{}: {} agents, {} inputs, {} outputs, method {}",
            problem.origin,
            problem.agents.len(),
            problem.plant.inputs(),
            problem.plant.outputs(),
            problem.method
        ));
        describe_problem(&check, &mut listing);
        describe_limits(&check, &mut listing);
        describe_step_size(&check, &mut listing);
        describe_settling(&check, problem.period, &mut listing);
        describe_accuracy(&check, problem, &mut listing);
        describe_field(&check, &mut listing);
        listing.print()?;
    }
    warn(&check.warnings);
    Ok(())
}

fn describe_problem(check: &Check, listing: &mut Listing) {
    listing.heading("Assumptions");
    for verdict in &check.assumptions {
        let answer = verdict
            .holds
            .map_or("unknown", |holds| if holds { "yes" } else { "NO" });
        listing.row(verdict.name, format!("{answer}: {}", verdict.detail));
    }
    listing.heading("Steady state, y = G u + H q");
    for (label, matrix) in [("G", &check.g), ("H", &check.h)] {
        match matrix {
            Some(rows) if rows.iter().all(Vec::is_empty) => listing.row(label, "no disturbance"),
            Some(rows) => listing.list(label, rows.iter().map(|row| numbers(row))),
            None => listing.row(label, "too large to list"),
        }
    }
    match (&check.optimum, &check.optimal_output, check.feasible) {
        (Some(input), Some(output), _) => {
            listing.row("optimal input", numbers(input));
            listing.row("optimal output", numbers(output));
        }
        (.., Some(false)) => listing.row("optimum", "none: the constraints cannot all hold"),
        _ => listing.row("optimum", "unknown"),
    }
    if check.unique == Some(false) {
        listing.row(
            "not unique",
            format!(
                "the cost is flat in {} direction(s); errors are measured to the whole set",
                check.flat_directions
            ),
        );
    }
    let active = check.multipliers.iter().map(|active| {
        let multiplier = number(active.multiplier);
        format!("{}, with multiplier {multiplier}", active.name)
    });
    listing.list("active constraints", active);
    listing.quantity("condition number", check.condition_number, "");
    listing.quantity("  with the scaling", check.scaled_condition_number, "");
}

fn describe_limits(check: &Check, listing: &mut Listing) {
    if check.limits.is_empty() {
        return;
    }
    listing.heading("Limits");
    let (kept, others): (Vec<_>, Vec<_>) = check.limits.iter().partition(|limit| limit.on_the_way);
    if !kept.is_empty() {
        let names: Vec<_> = kept.iter().map(|limit| limit.name.clone()).collect();
        listing.row(
            "hold on the way",
            format!(
                "{}: to 1%, from a feasible rest",
                fdgd_core::error::listed(&names)
            ),
        );
    }
    let others = others.iter().map(|limit| {
        let cause = limit.why_not.as_deref().unwrap_or_default();
        format!("{}: {cause}", limit.name)
    });
    listing.list("hold only at rest", others);
}

fn describe_step_size(check: &Check, listing: &mut Listing) {
    listing.heading(if check.timing == Timing::Lockstep {
        "Step size, in lockstep"
    } else {
        "Step size, in real time"
    });
    let source = if check.automatic { "auto" } else { "given" };
    listing.quantity(
        "in use",
        Some(check.step_size),
        &format!("({source}{})", if check.stable { "" } else { ", UNSTABLE" }),
    );
    if let Some(scaling) = &check.scaling {
        listing.row(
            "scaling",
            format!("{}; the step size belongs with it", numbers(scaling)),
        );
    }
    let estimate = check
        .why_estimate
        .map_or(String::new(), |why| format!("(an estimate: {why})"));
    listing.quantity("stable limit", check.max_stable_step_size, &estimate);
    if let Some(settles) = check.run_settles {
        listing.row(
            "a run",
            if settles {
                "comes to rest"
            } else {
                "does NOT come to rest"
            },
        );
    }
    match check.against_theorem_1 {
        Some(reason) => listing.row("Theorem 1's bound", format!("does not apply: {reason}")),
        None => listing.quantity("Theorem 1's bound", check.theorem_step_size, ""),
    }

    listing.row(
        "messages",
        format!(
            "{} numbers between neighbors per round",
            check.numbers_per_round
        ),
    );
}

fn describe_settling(check: &Check, period: f64, listing: &mut Listing) {
    let arrival = check.arrival_rounds.map(|rounds| rounds as f64);
    let rows = [
        (
            "slowest mode",
            check.settling_rounds,
            if check.limit_is_estimate {
                "near the optimum (an estimate)"
            } else {
                "near the optimum"
            },
        ),
        ("from this start", arrival, "in a run without the events"),
    ];
    if check.settling_rounds.or(arrival).is_some() {
        listing.heading("Settling to 1%");
    }
    for (label, rounds, remark) in rows {
        if let Some(rounds) = rounds {
            let seconds = number(rounds * period);
            listing.row(
                label,
                format!("{} rounds, {seconds} s, {remark}", number(rounds.ceil())),
            );
        }
    }
}

fn describe_accuracy(check: &Check, problem: &Problem, listing: &mut Listing) {
    if check.optimum.is_none() || !check.stable {
        return;
    }
    listing.heading(if problem.believed_gain.is_some() {
        "Distance from the optimum at rest, with the agents' G"
    } else {
        "Distance from the optimum at rest"
    });
    match check.steady_error {
        Some(error) => {
            let source = if error.simulated { "(from a run)" } else { "" };
            let cause = check
                .rest
                .as_ref()
                .and_then(|rest| offset_cause(problem, error.input, rest));
            let remark = format!(
                "{source}{}",
                cause.map_or(String::new(), |cause| format!("; {cause}"))
            );
            listing.quantity(
                "applied input",
                Some(error.input),
                remark.trim_start_matches("; "),
            );
            listing.quantity(
                "copies, on average",
                problem
                    .method
                    .algorithm()
                    .keeps_copies()
                    .then_some(error.copies),
                source,
            );
        }
        None => listing.row("applied input", "unknown: a short run did not come to rest"),
    }
    listing.quantity(
        "Proposition 1's σ",
        check
            .gradient_bound
            .filter(|_| check.against_theorem_2.is_none()),
        "bounds the stacked gradient",
    );
    match check.theorem_2 {
        Some(bounds) => listing.quantity("Theorem 2's bound", Some(bounds.error), "on each copy"),
        None if check.gradient_bound.is_some() => listing.row(
            "Theorem 2's bound",
            format!(
                "does not apply: {}",
                check
                    .against_theorem_2
                    .as_deref()
                    .unwrap_or("the step size is beyond its range")
            ),
        ),
        None => {}
    }
}

fn describe_field(check: &Check, listing: &mut Listing) {
    listing.heading("With each agent on its own computer");
    let [bytes, unicast] = [
        check.bandwidth.bytes_per_second,
        check.bandwidth.unicast_bytes_per_second,
    ]
    .map(|bytes| bytes / 1e3);
    listing.row("network", format!("{bytes:.0} kB/s in all"));
    if let Some(range) = check.least_radio_range {
        listing.row("  without multicast", format!("{unicast:.0} kB/s"));
        listing.row("least radio range", format!("{range:.0} m"));
    }
    if let Some(margins) = &check.margins {
        listing.heading(format!(
            "What the places bear: {}'s is the tightest, by `{}`",
            margins.drone, margins.limit
        ));
        listing.row("a gust of", format!("{:.2} m/s²", margins.gust));
        listing.row(
            "or a position error of",
            format!("{:.2} m", margins.position_error),
        );
    }
}
