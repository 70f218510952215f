//! Starts the simulators and the swarm, and flies the sortie.

use std::time::Duration;

use fdgd_core::drone::Vehicle;
use fdgd_core::problem::Problem;
use fdgd_core::protocol::Reach;
use fdgd_core::vehicle::settings::Autopilot;
use fdgd_planning::system::{Temporary, signals};

use super::Args;
use crate::cli::options::{Listing, number};
use crate::launcher::network::Network;
use crate::launcher::settings::PlantKind;
use crate::launcher::simulators::{Simulators, log_consoles};
use crate::launcher::{policy, processes, supervisor};
use crate::ros::bridge::{probe, sortie};
use crate::ros::node::join;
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
    settings.hosts_drones = true;
    // The real swarm may be listening.
    settings.plan.reach.get_or_insert(Reach::Local);
    let simulators = args
        .simulator
        .iter()
        .map(|program| Simulators::new(program, args.wind, &args.set))
        .collect::<Result<Vec<_>>>()?;
    if simulators.len() > 2
        || matches!(&simulators[..], [first, second] if first.autopilot == second.autopilot)
    {
        return Err(Error::input(
            "--simulator: give at most one of each firmware",
        ));
    }
    let problem = settings.plan.load_for(Some(simulators[0].autopilot))?;
    let homes = problem.fleet().map(|fleet| fleet.homes.clone());
    let homes = homes.ok_or_else(|| Error::input("a rehearsal needs a drone scenario"))?;
    let (names, autopilots) = (problem.names(), autopilots_of(&problem, &simulators)?);
    let bridge = Simulators::bridge_settings(
        problem.bridge.as_ref(),
        problem.fleet().and_then(|fleet| fleet.origin),
        &names,
        &autopilots,
    )?;
    let problem = problem.edit(|draft| draft.bridge = Some(bridge.clone()))?;
    let folder = temporary_folder()?;
    let mut processes = processes::plan_problem(&settings, problem, folder.path())?;
    processes::keep_flight_in(folder.path(), &mut processes)?;
    refuse_unknown_parameters(args, &simulators)?;
    for simulator in &simulators {
        let own = homes
            .iter()
            .copied()
            .enumerate()
            .filter(|(drone, _)| autopilots[*drone] == simulator.autopilot);
        processes.extend(simulator.processes(&bridge, own, folder.path())?);
    }
    join(&Network {
        reach: settings.plan.reach,
        namespace: settings.namespace().into(),
        node: policy::operator_among(&names),
        folder: folder.path().into(),
        multicast: Vec::new(),
    })?;

    signals::take_stop_as_normal_end();
    let runtime = crate::runtime()?;
    let namespace = settings.namespace().to_owned();
    let count = homes.len();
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

/// Each drone's is the firmware that the scenario names for it, if that is among `simulators`.
fn autopilots_of(problem: &Problem, simulators: &[Simulators]) -> Result<Vec<Autopilot>> {
    let mavlink = problem
        .bridge
        .as_ref()
        .and_then(|bridge| bridge.mavlink.as_ref());
    let fleet = problem.fleet_spec();
    let autopilot = |(drone, name): (usize, &String)| {
        let by_link = mavlink.map(|mavlink| {
            mavlink
                .vehicles
                .get(name)
                .and_then(|vehicle| vehicle.autopilot)
                .unwrap_or(mavlink.autopilot)
        });
        let by_response = fleet
            .as_ref()
            .filter(|fleet| *fleet.vehicle(drone) == Vehicle::ARDUPILOT)
            .map_or(Autopilot::Px4, |_| Autopilot::Ardupilot);
        simulators
            .iter()
            .find(|simulator| simulator.autopilot == by_link.unwrap_or(by_response))
            .unwrap_or(&simulators[0])
            .autopilot
    };
    let autopilots: Vec<_> = problem.names().iter().enumerate().map(autopilot).collect();
    if problem.is_on_board()
        && autopilots
            .iter()
            .skip(10)
            .any(|&autopilot| autopilot == Autopilot::Px4)
    {
        return Err(Error::input(
            "on board, a rehearsal takes at most 10 drones on PX4, whose further simulators share one port",
        ));
    }
    Ok(autopilots)
}

fn temporary_folder() -> Result<Temporary> {
    Temporary::folder()
        .map_err(|cause| Error::run(format!("cannot make a temporary folder: {cause}")))
}

/// Both simulators ignore a parameter that they lack. So one of each runs alone, and is asked.
fn refuse_unknown_parameters(args: &Args, simulators: &[Simulators]) -> Result<()> {
    const NAME: &str = "probe";
    let mut names: Vec<_> = args
        .set
        .iter()
        .map(|(name, _)| &*name.clone().leak())
        .collect();
    for simulator in simulators {
        let bridge =
            Simulators::bridge_settings(None, None, &[NAME.into()], &[simulator.autopilot])?;
        let Some(mavlink) = bridge.mavlink.as_ref().filter(|_| !names.is_empty()) else {
            break;
        };
        let (folder, mut unknown) = (temporary_folder()?, None);
        let process = simulator.processes(&bridge, [(0, [0.0; 3])], folder.path())?;
        let ask = async { unknown = Some(probe::unknown_parameters(mavlink, NAME, names).await) };
        let ended = crate::runtime()?.block_on(supervisor::supervise(process, false, ask));
        let unknown = unknown.unwrap_or_else(|| {
            ended.and(Err(Error::run(
                "the simulator ended before it told its parameters",
            )))
        });
        names = unknown.inspect_err(|_| log_consoles(folder.path(), 1))?;
    }
    match &names[..] {
        [] => Ok(()),
        names => Err(Error::input(format!(
            "--set: this firmware has no parameter {}",
            names.join(", ")
        ))),
    }
}
