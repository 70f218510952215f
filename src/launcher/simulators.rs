//! The firmwares' own simulators, one for each drone of a scenario: PX4's SIH and ArduCopter's SITL.

use std::io::Read;
use std::path::{Path, PathBuf};

use fdgd_core::drone::Point;
use fdgd_core::vehicle::settings::{
    AcceptedFailsafes, Autopilot, BridgeSettings, GeoPoint, MavlinkSettings, MavlinkVehicle,
};
use fdgd_planning::system::{OutputFile, claims};

use super::processes::{Process, text_of};
use crate::{Error, Result};

/// Where PX4's simulator usually stands, for a scenario that names no origin.
const FIELD: GeoPoint = GeoPoint {
    latitude: 47.397742,
    longitude: 8.545594,
    altitude: 488.0,
};
/// More would run into the ports of the simulators' other links.
const MOST_VEHICLES: usize = 30;
/// From the folder of a program that was built in ArduPilot's source tree.
const ARDUCOPTER_DEFAULTS: &str = "../../../Tools/autotest/default_params/copter.parm";
/// In each simulator's folder.
const CONSOLE: &str = "console.txt";
const CONSOLE_LINES: usize = 8;

pub struct Simulators {
    pub autopilot: Autopilot,
    program: PathBuf,
    /// PX4's folder of start-up scripts, or ArduCopter's default parameters.
    defaults: PathBuf,
    parameters: Vec<(String, f64)>,
}

impl Simulators {
    /// `wind` is in m/s towards east and north.
    pub fn new(program: &Path, wind: [f64; 2], parameters: &[(String, f64)]) -> Result<Self> {
        let refuse = |cause: String| Error::input(cause).at(program.display());
        let program = program
            .canonicalize()
            .map_err(|cause| refuse(format!("cannot find the simulator: {cause}")))?;
        let [east, north] = wind;
        let (autopilot, places, weather): (_, &[_], _) =
            match program.file_name().and_then(|name| name.to_str()) {
                Some("px4") => (
                    Autopilot::Px4,
                    &["../etc"],
                    // These say where the wind comes from.
                    vec![("SIH_WIND_E", 0.0 - east), ("SIH_WIND_N", 0.0 - north)],
                ),
                Some("arducopter") => {
                    let from = (-east).atan2(-north).to_degrees().rem_euclid(360.0);
                    // Type 1 is the same wind at every height.
                    let weather = vec![
                        ("SIM_WIND_SPD", east.hypot(north)),
                        ("SIM_WIND_DIR", from),
                        ("SIM_WIND_T", 1.0),
                    ];
                    (
                        Autopilot::Ardupilot,
                        &["copter.parm", ARDUCOPTER_DEFAULTS],
                        weather,
                    )
                }
                _ => {
                    return Err(refuse(
                        "the simulator must be the program `px4` or `arducopter`".into(),
                    ));
                }
            };
        let defaults = places
            .iter()
            .find_map(|place| program.with_file_name(place).canonicalize().ok());
        let defaults = defaults.ok_or_else(|| {
            refuse(format!(
                "the simulator needs {} from its own folder",
                places.join(" or ")
            ))
        })?;
        let weather = weather
            .into_iter()
            .map(|(name, value)| (name.to_owned(), value));
        Ok(Self {
            autopilot,
            program,
            defaults,
            parameters: weather.chain(parameters.iter().cloned()).collect(),
        })
    }

    /// The scenario's own settings, with every link and stack replaced, so that no real vehicle can be reached.
    pub fn bridge_settings(
        own: Option<&BridgeSettings>,
        origin: Option<GeoPoint>,
        names: &[String],
        autopilots: &[Autopilot],
    ) -> Result<BridgeSettings> {
        if names.len() > MOST_VEHICLES {
            return Err(Error::input(format!(
                "a rehearsal takes at most {MOST_VEHICLES} drones, not {}",
                names.len()
            )));
        }
        let vehicle = |instance: usize| MavlinkVehicle {
            autopilot: Some(autopilots[instance]),
            link: match autopilots[instance] {
                Autopilot::Px4 => format!("udpin:127.0.0.1:{}", 14540 + instance.min(9)),
                Autopilot::Ardupilot => format!("tcp:127.0.0.1:{}", 5760 + 10 * instance),
            },
            system_id: instance as u8 + 1,
            offset: None,
        };
        let own = own.cloned().unwrap_or_default();
        let mavlink = MavlinkSettings {
            autopilot: autopilots[0],
            origin: origin.or(Some(FIELD)),
            rate: own.mavlink.as_ref().and_then(|mavlink| mavlink.rate),
            vehicles: names.iter().cloned().zip((0..).map(vehicle)).collect(),
        };
        Ok(BridgeSettings {
            mavlink: Some(mavlink),
            pose: None,
            // The simulators' default failsafes fly home, and are not those of the real vehicles.
            accept_failsafes: Some(AcceptedFailsafes::all()),
            ..own
        })
    }

    /// One simulator on the ground under each of `homes`, which come with their drones, each with a folder of its own in `folder`.
    pub fn processes(
        &self,
        settings: &BridgeSettings,
        homes: impl IntoIterator<Item = (usize, Point)>,
        folder: &Path,
    ) -> Result<Vec<Process>> {
        let origin = origin_of(settings);

        let process = |(instance, [east, north, _]): (usize, Point)| {
            let place = origin.moved_by([east, north, 0.0]);
            let (name, own) = (format!("simulator {instance}"), folder_of(folder, instance));
            std::fs::create_dir(&own)
                .map_err(|cause| Error::run(format!("cannot make a folder for {name}: {cause}")))?;
            let shell = [
                "sh",
                "-c",
                &format!(r#"cd "$0" && exec "$@" >{CONSOLE} 2>&1"#),
                &text_of(&own)?,
            ]
            .map(String::from);
            let command = match self.autopilot {
                Autopilot::Px4 => self.px4(instance, place)?,
                Autopilot::Ardupilot => self.arducopter(instance, place, &own)?,
            };
            Ok(Process {
                essential: true,
                ..Process::new(&name, shell.into_iter().chain(command))
            })
        };
        homes.into_iter().map(process).collect()
    }

    fn px4(&self, instance: usize, place: GeoPoint) -> Result<Vec<String>> {
        let mut command = vec![
            // PX4 would broadcast on an interface that this names, and take another airframe from the second.
            "env".into(),
            "--unset=PX4_NET_INTERFACE".into(),
            "--unset=PX4_SYS_AUTOSTART".into(),
            "PX4_SIMULATOR=sihsim".into(),
            "PX4_SIM_MODEL=sihsim_quadx".into(),
            format!("PX4_HOME_LAT={}", place.latitude),
            format!("PX4_HOME_LON={}", place.longitude),
            format!("PX4_HOME_ALT={}", place.altitude),
            // The model has a drag of 1. With all of that fed forward, it stops short.
            "PX4_PARAM_EKF2_MCOEF=0.8".into(),
        ];
        command.extend(
            self.parameters
                .iter()
                .map(|(name, value)| format!("PX4_PARAM_{name}={value}")),
        );
        command.extend(
            [
                &text_of(&self.program)?,
                "-d",
                "-i",
                &instance.to_string(),
                "-w",
                ".",
                &text_of(&self.defaults)?,
            ]
            .map(String::from),
        );
        Ok(command)
    }

    fn arducopter(&self, instance: usize, place: GeoPoint, folder: &Path) -> Result<Vec<String>> {
        let changes = folder.join("changes.parm");
        let lines: String = self
            .parameters
            .iter()
            .map(|(name, value)| format!("{name} {value}\n"))
            .collect();
        OutputFile::create(&changes)?
            .filled_with(lines.as_bytes())?
            .commit()?;
        Ok(vec![
            text_of(&self.program)?,
            "--model=quad".into(),
            "--speedup=1".into(),
            format!("--instance={instance}"),
            format!("--sysid={}", instance + 1),
            format!(
                "--home={},{},{},0",
                place.latitude, place.longitude, place.altitude
            ),
            format!(
                "--defaults={},{}",
                text_of(&self.defaults)?,
                text_of(&changes)?
            ),
        ])
    }
}

fn origin_of(settings: &BridgeSettings) -> GeoPoint {
    settings
        .mavlink
        .as_ref()
        .and_then(|mavlink| mavlink.origin)
        .unwrap_or(FIELD)
}

fn folder_of(folder: &Path, instance: usize) -> PathBuf {
    folder.join(format!("simulator-{instance}"))
}

/// Logs the end of what each simulator has printed.
pub fn log_consoles(folder: &Path, count: usize) {
    for instance in 0..count {
        let mut bytes = Vec::new();
        if let Ok(mut console) = claims::open(&folder_of(folder, instance).join(CONSOLE)) {
            console.read_to_end(&mut bytes).ok();
        }
        let text = String::from_utf8_lossy(&bytes);
        let lines: Vec<_> = text.lines().collect();
        for line in &lines[lines.len().saturating_sub(CONSOLE_LINES)..] {
            log::warn!("simulator {instance} said: {line}");
        }
    }
}
