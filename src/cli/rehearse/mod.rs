//! `fdgd rehearse`: a scenario on the firmware's own simulators.

#[cfg(feature = "ros")]
mod run;

use std::path::PathBuf;

#[cfg(feature = "ros")]
pub use self::run::run;
use crate::launcher::settings::Settings;

#[derive(clap::Args)]
#[command(
    after_help = "The scenario's links are replaced by the simulators', on this computer. \
    After --duration (default: 60 s) of flight, the vehicles return and disarm."
)]
pub struct Args {
    #[command(flatten)]
    settings: Settings,
    /// The program `px4` of PX4's SITL build, or ArduPilot's `arducopter`; give both for a mixed swarm
    #[arg(long, value_name = "PROGRAM", required = true)]
    simulator: Vec<PathBuf>,
    /// The simulators' wind, in m/s towards east and north
    #[arg(long, value_name = "EAST,NORTH", value_parser = wind, default_value = "0,0", allow_hyphen_values = true)]
    wind: [f64; 2],
    /// A parameter of the firmware, on every vehicle that has it; may be repeated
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
