//! `fdgd run`: the whole graph without a launcher.
//!
//! rcl reads its options from the process's own command line. So this process only plans and supervises, and starts
//! itself again, with `--planned`, as the plant node that records and reports the run.

use std::path::Path;

use r2r::fdgd_swarm::msg;
use serde::Serialize;

use super::processes::{self, text_of};
use super::settings::{PlantKind, Settings};
use super::{RunArgs, part_ros_args, supervisor};
use crate::cli::options::{Listing, number, numbers, print_json};
use crate::model::{Method, Problem};
use crate::planner::MissionView;
use crate::protocol::{Mission, Timing};
use crate::report::{self, Recorder, Subject};
use crate::ros::node::watch_signals;
use crate::ros::plant::{PlantNode, Round};
use crate::ros::topics;
use crate::sim::{Gauge, Sample, Snapshot};
use crate::views::files::{NodeFile, file_of};
use crate::{Error, Result};

pub fn run(args: RunArgs) -> Result<()> {
    let settings = args.settings.clone().with_params_file()?;
    match &args.planned {
        None => start_swarm(&args, &settings),
        Some(folder) => run_plant(&args, &settings, folder),
    }
}

fn start_swarm(args: &RunArgs, settings: &Settings) -> Result<()> {
    let report::Args {
        csv,
        metrics,
        plot,
        animation,
        ..
    } = &args.report;
    let simulates = settings.plant() == PlantKind::Sim;
    if !simulates
        && (args.json
            || [csv, metrics, plot, animation]
                .iter()
                .any(|file| file.is_some()))
    {
        return Err(Error::input(
            "--json and the output files need the plant `sim`; for another plant, use --record and `fdgd report`",
        ));
    }
    let folder = tempfile::Builder::new()
        .prefix("fdgd-")
        .tempdir()
        .map_err(|cause| Error::run(format!("cannot make a temporary folder: {cause}")))?;
    let mut processes = processes::plan(settings, folder.path())?;
    let (own, for_ros) = part_ros_args(std::env::args_os());
    let texts = |words: &[std::ffi::OsString]| {
        words
            .iter()
            .map(|word| text_of(Path::new(word)))
            .collect::<Result<Vec<_>>>()
    };
    if simulates {
        let plant = &mut processes[0].command;
        plant.splice(1.., texts(&own[1..])?);
        plant.insert(2, format!("--planned={}", text_of(folder.path())?));
    }
    let program = processes[0].command[0].clone();
    for process in processes
        .iter_mut()
        .filter(|process| process.command[0] == program)
    {
        process.ros_args.extend(texts(&for_ros)?);
    }
    watch_signals()?;
    supervisor::supervise(processes, settings.plan.timing() == Timing::Lockstep)
}

#[derive(Serialize)]
struct Summary<'a> {
    steps: u64,
    time: f64,
    method: Method,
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
    mission: Mission,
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
            places: &self.mission.places,
        })
    }
}

fn run_plant(args: &RunArgs, settings: &Settings, folder: &Path) -> Result<()> {
    let problem = settings.plan.load()?;
    let mut recorder = Recorder::create(&args.report, Subject::of(&problem))?;
    let MissionView { mission, swarm, .. } = NodeFile::read(&file_of(folder, "mission"))?.view;
    let mut plant = PlantNode::new(
        NodeFile::read(&file_of(folder, "plant"))?,
        None,
        settings.namespace(),
    )?;
    let mut missions = plant
        .node
        .subscribe::<msg::Mission>(topics::MISSION, topics::all_latched())?;

    let mut judge = Judge {
        gauge: Gauge::without_events(problem.clone()),
        mission,
    };

    let outcome = plant.run(settings.steps(problem.period), |round| {
        for message in missions
            .by_ref()
            .filter(|message| message.header.swarm_id == swarm)
        {
            if message.version > judge.mission.version
                && message.slots.len() == judge.mission.places.slots.len()
            {
                judge.mission = Mission::from(&message);
            }
        }
        let step = round.output.header.round;
        if recorder.wants_curves(step) {
            recorder.record(&judge.sample(&round))
        } else if recorder.wants(step) {
            recorder.record(&Sample::bare(
                step,
                problem.period,
                &round.output.applied,
                round.true_output,
            ))
        } else {
            Ok(())
        }
    });
    if plant.last_round().output.applied.is_empty() {
        return outcome;
    }
    let estimates = (outcome.is_ok() && args.json && problem.method.keeps_copies())
        .then(|| plant.gather_estimates())
        .transpose()?;
    let step_size = judge.mission.step_size;
    let last = judge.sample(&plant.last_round());
    if outcome.is_ok() {
        recorder.record_last(&last)?;
    }
    // The files of a run that failed show how it got there.
    outcome.and(recorder.finish())?;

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
    let summary = Summary {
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
        print_json(&summary)
    } else {
        describe(&problem, &summary)
    }
}

fn describe(problem: &Problem, summary: &Summary) -> Result<()> {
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
