//! `fdgd identify`: measures G by nudging each input.

use std::io::Write;
use std::path::PathBuf;

use fdgd_core::math::dense;
use fdgd_core::model::constraint::Interval;
use fdgd_core::model::faults::rounds_in;
use fdgd_core::problem::Problem;
use fdgd_core::protocol::{Identifier, MeasuredGain, Probing};
use fdgd_planning::scenario::{self, Overrides};
use fdgd_planning::sim;
use fdgd_planning::system::OutputFile;

use super::options::{Listing, numbers, positive, print_json};
use super::progress::ProgressMeter;
use crate::{Error, Result};

/// More would not fit in memory or in a day.
const MOST_INPUTS: usize = 1000;

#[derive(clap::Args)]
pub struct Args {
    /// A scenario file, or the name of a shipped one
    scenario: PathBuf,
    /// How far each input moves to either side of its initial value, within its bounds
    #[arg(long, value_name = "X", default_value_t = 0.1, value_parser = positive)]
    nudge: f64,
    /// The wait after each move [default: until the scenario's slowest pole has decayed to 1e-5]
    #[arg(long, value_name = "SECONDS", value_parser = positive)]
    settle: Option<f64>,
    /// How long the output is then averaged [default: as long as the wait]
    #[arg(long, value_name = "SECONDS", value_parser = positive)]
    average: Option<f64>,
    /// How often each input goes low, high, high, low
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = clap::value_parser!(u16).range(1..))]
    repeats: u16,
    /// Measure a running plant, in place of its agents, around the input that it applies
    #[arg(long)]
    ros: bool,
    /// The plant's ROS namespace [default: /swarm]
    #[arg(long, value_name = "NAME", requires = "ros", value_parser = crate::launcher::settings::namespace)]
    namespace: Option<String>,
    /// Write G as CSV, for a scenario's `G` or `assumed_G`
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print one JSON object and nothing else
    #[arg(long)]
    json: bool,
}

impl Args {
    fn identifier(&self, problem: &Problem, base: Vec<f64>) -> Result<Identifier> {
        if problem.blocks.inputs() > MOST_INPUTS {
            return Err(Error::input(format!(
                "{}: it has more than {MOST_INPUTS} inputs to nudge",
                problem.origin
            )));
        }
        let decay = || {
            (1e-5f64.ln() / dense::spectral_radius(&problem.plant.a.to_dense()).ln()).ceil() as u64
                + problem.plant.states() as u64
        };
        let settling = self.settle.map_or_else(
            || decay() + rounds_in(problem.latency, problem.period),
            |seconds| rounds_in(seconds, problem.period),
        );
        let average = self
            .average
            .map_or(settling, |seconds| rounds_in(seconds, problem.period));
        let longest = u64::from(u32::MAX);
        let probing = Probing {
            nudge: self.nudge,
            settling: settling.min(longest),
            half_average: (average / 2).clamp(1, longest),
            repeats: self.repeats.into(),
        };
        let fleet = problem.fleet().zip(problem.safety());
        let bounds = (0..problem.blocks.inputs()).map(|input| {
            let agent = problem.blocks.owner_of(input);
            let own = input - problem.blocks.of(agent).start;
            let fenced = fleet.map(|(fleet, safety)| {
                let [min, max] = safety
                    .fence
                    .room_around(fleet.homes[agent].into())
                    .map(|corner| Some(corner[own]));
                Interval { min, max }
            });
            fenced
                .or(problem.agents[agent].bounds.get(own).copied())
                .unwrap_or_default()
        });
        Identifier::new(base, &bounds.collect::<Vec<_>>(), probing)
            .map_err(|cause| Error::input(cause.to_string()).at(&problem.origin))
    }
}

pub fn run(args: &Args) -> Result<()> {
    let problem = scenario::load(&args.scenario, &Overrides::default())?;
    let mut identifier = args.identifier(&problem, problem.initial_input())?;
    let file = args.output.as_deref().map(OutputFile::create).transpose()?;
    if problem.external && !args.ros {
        return Err(Error::input(format!(
            "{}: plant: an external plant can be measured only with --ros",
            problem.origin
        )));
    }
    let mut progress = ProgressMeter::start();
    let rounds = identifier.rounds();
    let report = |round| progress.reach(round, rounds);
    if args.ros {
        identifier = probe_over_ros(args, &problem, report)?;
    } else {
        sim::probe(&problem, &mut identifier, report)?;
    }

    let measured = identifier
        .result()
        .ok_or_else(|| Error::run("the measurement did not finish"))?;
    if let Some(mut file) = file {
        write_csv(&measured, &mut file)
            .map_err(|error| Error::run(format!("cannot write G: {error}")))?;
        file.commit()?;
    }
    if args.json {
        return print_json(&measured);
    }
    let mut listing = Listing::default();
    listing.heading(format!(
        "{}: measured in {} rounds",
        problem.origin,
        identifier.rounds()
    ));
    listing.list("G", measured.gain.iter().map(|row| numbers(row)));
    listing.list(
        "estimated error",
        measured.error.iter().map(|row| numbers(row)),
    );
    listing.print()
}

#[cfg(feature = "ros")]
fn probe_over_ros(
    args: &Args,
    problem: &Problem,
    report: impl FnMut(u64) -> Result<()>,
) -> Result<Identifier> {
    let namespace = args.namespace.as_deref();
    crate::ros::node::join(&crate::launcher::network::Network {
        reach: problem.reach,
        ..Default::default()
    })?;
    crate::ros::identify(
        &fdgd_planning::split::plant_view(problem, 0),
        namespace.unwrap_or(fdgd_planning::split::files::DEFAULT_NAMESPACE),
        |applied| args.identifier(problem, applied),
        report,
    )
}

#[cfg(not(feature = "ros"))]
fn probe_over_ros(_: &Args, _: &Problem, _: impl FnMut(u64) -> Result<()>) -> Result<Identifier> {
    Err(super::node::needs_ros())
}

/// The errors are comments, so that the file reads as G alone.
fn write_csv(measured: &MeasuredGain, file: &mut impl Write) -> std::io::Result<()> {
    let line = |row: &Vec<f64>| {
        row.iter()
            .map(|value| format!("{value:?}"))
            .collect::<Vec<_>>()
            .join(",")
    };
    writeln!(
        file,
        "# G, measured by fdgd identify: a row per output, a column per input. Its estimated error:"
    )?;
    measured
        .error
        .iter()
        .try_for_each(|row| writeln!(file, "# ± {}", line(row)))?;
    measured
        .gain
        .iter()
        .try_for_each(|row| writeln!(file, "{}", line(row)))
}
