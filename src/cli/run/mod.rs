//! `fdgd run`: the whole graph without the launch file.
//!
//! rcl reads its options from the process's own command line. So this process only plans and supervises, and starts
//! itself again, with `--planned`, as the plant node that records and reports the run.

mod plant;

use std::path::Path;

use fdgd_core::protocol::Timing;
use fdgd_planning::system::{OutputFile, Temporary, signals};

use super::node::part_ros_args;
use crate::cli::node::RunArgs;
use crate::launcher::processes::{self, text_of};
use crate::launcher::settings::{PlantKind, Settings};
use crate::{Error, Result};

pub fn run(args: &RunArgs) -> Result<()> {
    let settings = args.settings.clone().with_params_file()?;
    if settings.start.steps.is_none() && settings.start.duration.is_none() {
        signals::take_stop_as_normal_end();
    }
    match &args.planned {
        None => start_swarm(args, &settings),
        Some(folder) => plant::run(args, &settings, folder),
    }
}

fn start_swarm(args: &RunArgs, settings: &Settings) -> Result<()> {
    let simulates = settings.plant() == PlantKind::Sim;
    if !simulates && (args.json || args.report.paths().next().is_some()) {
        return Err(Error::input(
            "--json and the output files need the plant `sim`; for another plant, use --record and `fdgd report`",
        ));
    }
    let folder = Temporary::folder()
        .map_err(|cause| Error::run(format!("cannot make a temporary folder: {cause}")))?;
    let mut processes = processes::plan(settings, folder.path())?;
    args.report
        .paths()
        .try_for_each(|path| OutputFile::reserve(path))?;
    if let Some(bag) = &settings.start.record
        // `ros2 bag record` makes the folders above a bag, and no other output can lie in a missing one.
        && bag.parent().is_some_and(|folder| Path::new(".").join(folder).is_dir())
    {
        OutputFile::reserve(bag)?;
    }
    if simulates {
        let (own, _) = part_ros_args(std::env::args_os());
        let own = own[1..].iter().map(|word| text_of(Path::new(word)));
        let inherited = settings.parent_ros_arg.iter();
        let plant = &mut processes[0].command;
        plant.splice(1.., own.collect::<Result<Vec<_>>>()?);
        plant.splice(
            2..2,
            inherited.map(|word| format!("--parent-ros-arg={word}")),
        );
        plant.insert(2, format!("--planned={}", text_of(folder.path())?));
    }
    let lockstep = settings.plan.timing() == Timing::Lockstep;
    crate::runtime()?.block_on(crate::launcher::supervisor::supervise(
        processes,
        lockstep,
        std::future::pending(),
    ))?;
    if signals::was_interrupted() {
        return Err(Error::run("interrupted before the end of the run"));
    }
    Ok(())
}
