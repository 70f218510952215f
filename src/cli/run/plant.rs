//! The plant node of `fdgd run`, which also records and reports the run.

use std::path::Path;
use std::time::Duration;

use fdgd_core::model::MethodChoice;
use fdgd_core::problem::Problem;
use fdgd_core::protocol::mission::Follower;
use fdgd_core::views::MissionView;
use fdgd_planning::report::{Recorder, Subject};
use fdgd_planning::sim::{Gauge, Sample, Snapshot};
use fdgd_planning::split::files::{NodeFile, file_of};
use fdgd_planning::system::signals;
use serde::Serialize;

use crate::cli::node::RunArgs;
use crate::cli::options::{Listing, number, numbers, print_json};
use crate::launcher::settings::Settings;
use crate::ros::mission_link::MissionLink;
use crate::ros::plant::{PlantNode, Round};
use crate::{Error, Result};

/// After a signal, to gather the estimates and write the files. The supervisor waits a little longer.
const TIME_TO_REPORT: Duration = Duration::from_secs(18);

#[derive(Serialize)]
struct RunSummary<'a> {
    steps: u64,
    time: f64,
    method: MethodChoice,
    step_size: f64,
    input: &'a [f64],
    output: &'a [f64],
    /// That of an agent which does not answer is null.
    #[serde(skip_serializing_if = "Option::is_none")]
    estimates: Option<Vec<Option<Vec<f64>>>>,
    input_error: Option<f64>,
    cost: Option<f64>,
    formation_error: Option<f64>,
}

/// Measures the plant's rounds against the truth of the scenario.
struct Judge {
    gauge: Gauge,
    follower: Follower,
}

impl Judge {
    fn sample<'a>(&'a mut self, round: &Round<'a>) -> Sample<'a> {
        self.gauge.set_disturbance(round.disturbance);
        let (output, copies) = (round.output, Vec::new());
        let live = output.agents.iter().map(|agent| agent.engaged).collect();
        self.gauge.sample(&Snapshot {
            step: output.header.round,
            input: &output.applied,
            output: round.true_output,
            copies,
            live,
            statuses: &output.agents,
            plan: self.follower.flight_plan(),
        })
    }
}

pub fn run(args: &RunArgs, settings: &Settings, folder: &Path) -> Result<()> {
    let problem = settings.plan.load()?;
    let mut recorder = Recorder::create(&args.report, Subject::of(&problem))?;
    let view: MissionView = NodeFile::read(&file_of(folder, "mission"))?.view;
    let path = file_of(folder, "plant");
    let mut file = NodeFile::read(&path)?;
    // The mission node tells that the default holds.
    file.reach.get_or_insert(fdgd_core::protocol::Reach::Local);
    crate::ros::join(&file, &path, settings.namespace(), "plant")?;
    let mut plant = PlantNode::new(file, None, settings.namespace())?;
    plant.wait_for(&settings.awaited())?;
    signals::allow(TIME_TO_REPORT);
    let mut missions = MissionLink::new(&mut plant.node, view.swarm)?;

    let mut judge = Judge {
        gauge: Gauge::without_events(problem.clone()),
        follower: view.follower(),
    };

    let outcome = plant.run(settings.steps(problem.period), |round| {
        while let Some((swarm, mission)) = missions.receive() {
            _ = judge.follower.offer(swarm, &mission);
        }
        let step = round.output.header.round;
        if recorder.wants_curves(step) {
            recorder.record(&judge.sample(&round))
        } else if recorder.wants(step) {
            recorder.record(&Sample {
                statuses: &round.output.agents,
                ..Sample::bare(
                    step,
                    problem.period,
                    &round.output.applied,
                    round.true_output,
                )
            })
        } else {
            Ok(())
        }
    });
    let ending = if signals::was_interrupted() {
        let rounds = plant.last_round().output.header.round;
        Err(Error::run(format!("interrupted after {rounds} rounds")))
    } else {
        Ok(())
    };
    if plant.last_round().output.applied.is_empty() {
        return outcome.and(ending);
    }
    let estimates = (outcome.is_ok() && args.json && problem.method.algorithm().keeps_copies())
        .then(|| plant.gather_estimates())
        .transpose()?;
    let step_size = judge.follower.mission().step_size;
    let last = judge.sample(&plant.last_round());
    if outcome.is_ok() {
        recorder.record_last(&last)?;
    }
    // The files of a run that failed show how it got there.
    outcome.and(if ending.is_ok() {
        recorder.finish()
    } else {
        Ok(())
    })?;

    let Sample {
        step: steps,
        time,
        input,
        output,
        input_error,
        cost,
        formation_error,
        ..
    } = last;
    let summary = RunSummary {
        steps,
        time,
        method: problem.method,
        step_size,
        input,
        output,
        estimates,
        input_error,
        cost,
        formation_error,
    };
    if args.json {
        print_json(&summary)?;
    } else {
        describe(&problem, &summary)?;
    }
    ending
}

fn describe(problem: &Problem, summary: &RunSummary) -> Result<()> {
    let (mut listing, agents) = (Listing::default(), problem.agents.len());
    listing.heading(format!(
        "{}: {agents} agents over ROS 2, method {}, step size {}",
        problem.origin,
        summary.method,
        number(summary.step_size)
    ));
    listing.row(
        "ran",
        format!("{} rounds, {} s", summary.steps, number(summary.time)),
    );
    listing.formation_error(summary.formation_error);
    listing.quantity("input error", summary.input_error, "from the optimum");
    listing.quantity("cost", summary.cost, "");
    listing.row("input", numbers(summary.input));
    listing.row("output", numbers(summary.output));
    listing.print()
}
