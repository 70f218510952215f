//! Starts the simulators and the swarm, and flies the sortie.

use std::time::Duration;

use fdgd_core::vehicle::settings::BridgeSettings;
use fdgd_planning::system::{Temporary, signals};

use super::Args;
use crate::cli::options::{Listing, number};
use crate::launcher::settings::PlantKind;
use crate::launcher::simulators::{Simulators, log_consoles};
use crate::launcher::{processes, supervisor};
use crate::ros::bridge::{probe, sortie};
use crate::{Error, Result};

const DEFAULT_FLIGHT_TIME: f64 = 60.0;

pub fn run(args: &Args) -> Result<()> {
    let mut settings = args.settings.clone().with_params_file()?;
    if args
        .settings
        .start
        .plant
        .is_some_and(|plant| plant != PlantKind::Mavlink)
        || settings.start.use_sim_time == Some(true)
    {
        return Err(Error::input(
            "plant, use_sim_time: a rehearsal flies the plant `mavlink` by the wall clock",
        ));
    }
    settings.start.plant = Some(PlantKind::Mavlink);
    let flight_time = settings
        .start
        .duration
        .take()
        .unwrap_or(DEFAULT_FLIGHT_TIME);
    let flight_time = Duration::try_from_secs_f64(flight_time).unwrap_or(Duration::MAX);
    let simulators = Simulators::new(&args.simulator, args.wind, &args.set)?;

    let problem = settings.plan.load_for(Some(simulators.autopilot))?;
    let homes = problem.fleet().map(|fleet| fleet.homes.clone());
    let homes = homes.ok_or_else(|| Error::input("a rehearsal needs a drone scenario"))?;
    let bridge = simulators.bridge_settings(problem.bridge.as_ref(), &problem.names())?;
    let problem = problem.edit(|draft| draft.bridge = Some(bridge.clone()))?;
    let (folder, first) = (temporary_folder()?, problem.names().swap_remove(0));
    let mut processes = processes::plan_problem(&settings, problem, folder.path())?;
    processes::keep_flight_in(folder.path(), &mut processes)?;
    refuse_unknown_parameters(args, &simulators, &bridge, &first)?;
    processes.extend(simulators.processes(&bridge, &homes, folder.path())?);

    signals::take_stop_as_normal_end();
    let (runtime, namespace, count) = (
        crate::runtime()?,
        settings.namespace().to_owned(),
        homes.len(),
    );
    let fly = move || {
        let closest = sortie::fly(&namespace, count, flight_time);
        signals::request_stop();
        closest
    };
    let sortie = (!args.manual).then(|| runtime.spawn_blocking(fly));
    let swarm = runtime.block_on(supervisor::supervise(
        processes,
        false,
        std::future::pending(),
    ));
    signals::request_stop();
    let sortie = sortie.and_then(|sortie| runtime.block_on(sortie).ok());
    if swarm.as_ref().is_err_and(|error| error.exit_status() == 1) {
        log_consoles(folder.path(), homes.len());
    }
    swarm?;
    let Some(closest) = sortie.transpose()? else {
        return Ok(());
    };
    let mut listing = Listing::default();
    listing.heading(format!(
        "{} vehicles flew from arming to disarming",
        homes.len()
    ));
    if let Some(closest) = closest {
        listing.row(
            "closest pair",
            format!("{} m, by their own estimates", number(closest)),
        );
    }
    listing.print()
}

fn temporary_folder() -> Result<Temporary> {
    Temporary::folder()
        .map_err(|cause| Error::run(format!("cannot make a temporary folder: {cause}")))
}

/// Both simulators ignore a parameter that they lack. So the `first` drone's runs alone, and is asked.
fn refuse_unknown_parameters(
    args: &Args,
    simulators: &Simulators,
    bridge: &BridgeSettings,
    first: &str,
) -> Result<()> {
    let Some(mavlink) = bridge.mavlink.as_ref().filter(|_| !args.set.is_empty()) else {
        return Ok(());
    };
    let names = args
        .set
        .iter()
        .map(|(name, _)| &*name.clone().leak())
        .collect();
    let (folder, mut unknown) = (temporary_folder()?, None);
    let simulator = simulators.processes(bridge, &[[0.0; 3]], folder.path())?;
    let ask = async { unknown = Some(probe::unknown_parameters(mavlink, first, names).await) };
    let ended = crate::runtime()?.block_on(supervisor::supervise(simulator, false, ask));
    let unknown = unknown.unwrap_or_else(|| {
        ended.and(Err(Error::run(
            "the simulator ended before it told its parameters",
        )))
    });
    match &unknown.inspect_err(|_| log_consoles(folder.path(), 1))?[..] {
        [] => Ok(()),
        names => Err(Error::input(format!(
            "--set: this firmware has no parameter {}",
            names.join(", ")
        ))),
    }
}
