//! `fdgd rehearse`: a scenario on the firmware's own simulators.

use std::path::PathBuf;

use crate::launcher::settings::Settings;

#[derive(clap::Args)]
#[command(
    after_help = "The scenario's links are replaced by the simulators', on this computer. \
    After --duration (default: 60 s) of flight, the vehicles return and disarm."
)]
pub struct Args {
    #[command(flatten)]
    settings: Settings,
    /// The program `px4` of PX4's SITL build, or ArduPilot's `arducopter`
    #[arg(long, value_name = "PROGRAM")]
    simulator: PathBuf,
    /// The simulators' wind, in m/s towards east and north
    #[arg(long, value_name = "EAST,NORTH", value_parser = wind, default_value = "0,0", allow_hyphen_values = true)]
    wind: [f64; 2],
    /// A parameter of the firmware, on every vehicle; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = parameter)]
    set: Vec<(String, f64)>,
    /// Only start everything, and leave the bridge's services to you until Ctrl-C
    #[arg(long, conflicts_with = "duration")]
    manual: bool,
}

fn number(text: &str) -> Option<f64> {
    text.trim()
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
}

fn wind(text: &str) -> Result<[f64; 2], &'static str> {
    let parse = || {
        text.split_once(',')
            .and_then(|(east, north)| Some([number(east)?, number(north)?]))
    };
    parse().ok_or("it must be two numbers, such as 4,-3")
}

fn parameter(text: &str) -> Result<(String, f64), &'static str> {
    let is_name = |name: &str| {
        (1..=16).contains(&name.len())
            && name
                .bytes()
                .all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit() || byte == b'_')
    };
    let parse = || {
        text.split_once('=')
            .filter(|(name, _)| is_name(name))
            .and_then(|(name, value)| Some((name.into(), number(value)?)))
    };
    parse().ok_or("it must be a parameter's name in capitals and a number, such as GUID_TIMEOUT=1")
}

#[cfg(feature = "ros")]
pub fn run(args: &Args) -> crate::Result<()> {
    use std::time::Duration;

    use fdgd_planning::system::{Temporary, signals};

    use super::options::{Listing, number};
    use crate::Error;
    use crate::launcher::settings::PlantKind;
    use crate::launcher::simulators::{Simulators, log_consoles};
    use crate::launcher::{processes, supervisor};
    use crate::ros::bridge::sortie;

    const DEFAULT_FLIGHT_TIME: f64 = 60.0;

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
    let folder = Temporary::folder()
        .map_err(|cause| Error::run(format!("cannot make a temporary folder: {cause}")))?;
    let mut processes = processes::plan_problem(&settings, problem, folder.path())?;
    processes::keep_flight_in(folder.path(), &mut processes)?;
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
    let swarm = runtime.block_on(supervisor::supervise(processes, false));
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
