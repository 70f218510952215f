//! The drones' `vehicle`, `vehicles`, `on_board` and `radio`.

use fdgd_core::drone::{Coasting, FleetSpec, RadioSettings, Response, Vehicle};

use super::faults::delay_within_limit;
use super::names::Roster;
use crate::scenario::flaw::{At, Checked, refuse};
use crate::scenario::format::{self, Drones, RadioKeys, ResponsePreset};

const DEFAULT_RATE: f64 = 10.0;
const DEFAULT_LAND_AFTER: f64 = 60.0;

/// One drone's vehicle, and the defaults that go with it.
#[derive(Clone, Copy)]
pub struct Kind {
    pub vehicle: Vehicle,
    pub latency: f64,
    /// Whether the scenario gives both its response and its latency.
    pub is_stated: bool,
    /// In m/s.
    pub climb: Option<f64>,
    pub descent: Option<f64>,
    /// In m/s².
    pub gust: f64,
}

fn kind(response: Option<&format::Response>, latency: Option<f64>) -> Kind {
    // The speeds are the firmwares' default limits: MPC_Z_VEL_MAX_UP and _DN, and WPNAV_SPEED_UP and _DN.
    let (vehicle, [climb, descent], gust) = match response {
        None => (Vehicle::SIMULATED, [None; 2], 0.0),
        Some(format::Response::Preset(ResponsePreset::Px4)) => {
            (Vehicle::PX4, [3.0, 1.5].map(Some), 0.5)
        }
        Some(format::Response::Preset(ResponsePreset::Ardupilot)) => {
            (Vehicle::ARDUPILOT, [2.5, 1.5].map(Some), 0.5)
        }
        Some(format::Response::Preset(ResponsePreset::Crazyflie)) => {
            (Vehicle::CRAZYFLIE, [None; 2], 0.3)
        }
        Some(format::Response::Measured(keys)) => {
            let response = Response {
                bandwidth: keys.bandwidth.0,
                damping: keys.damping.0,
            };
            let wind_rejection = keys.wind_rejection.map(|seconds| seconds.0);
            (
                Vehicle {
                    response,
                    wind_rejection,
                    coasting: Some(Coasting::AUTOPILOT),
                },
                [None; 2],
                0.25,
            )
        }
    };
    Kind {
        vehicle,
        latency: latency.unwrap_or(0.0),
        is_stated: response.is_some() && latency.is_some(),
        climb,
        descent,
        gust,
    }
}

/// One per drone.
pub fn kinds(keys: &Drones, names: &[String], period: f64) -> Checked<Vec<Kind>> {
    let common = keys.vehicle.as_ref();
    let read = |own: Option<&format::Vehicle>| -> Checked<Kind> {
        let written = || own.into_iter().chain(common);
        let latency = written()
            .find_map(|vehicle| vehicle.latency)
            .map(|seconds| delay_within_limit(seconds.0, period));
        Ok(kind(
            written().find_map(|vehicle| vehicle.response.as_ref()),
            latency.transpose().at("latency")?,
        ))
    };
    let mut kinds = vec![read(None).at("vehicle")?; names.len()];
    let roster = Roster::of(names);
    for (name, own) in keys.vehicles.iter().flat_map(|by_name| &by_name.0) {
        kinds[roster.find(name).at(name.as_str()).at("vehicles")?] =
            read(Some(own)).at(name.as_str()).at("vehicles")?;
    }
    Ok(kinds)
}

pub fn radio(keys: &Drones, count: usize, period: f64) -> Checked<Option<RadioSettings>> {
    if keys.on_board != Some(true) {
        return if keys.radio.is_some() {
            refuse!("needs `on_board: true`").at("radio")
        } else {
            Ok(None)
        };
    }
    if matches!(keys.safety, Some(format::Safety::Switched(false))) {
        return refuse!("needs `safety`, which is off").at("on_board");
    }
    if count > FleetSpec::MOST_ON_BOARD {
        return refuse!(
            "works with at most {} drones, not {count}: each hears all the others",
            FleetSpec::MOST_ON_BOARD
        )
        .at("on_board");
    }
    let RadioKeys { rate, land_after } = keys.radio.as_ref().unwrap_or(&RadioKeys {
        rate: None,
        land_after: None,
    });
    if let Some(rate) = rate.filter(|rate| !(1.0..=1.001 / period).contains(&rate.0)) {
        return refuse!(
            "must be from 1 to {}, which is one beacon a `period`, not {}",
            1.0 / period,
            rate.0
        )
        .at("rate")
        .at("radio");
    }
    let every = (1.0 / (rate.map_or(DEFAULT_RATE, |rate| rate.0) * period))
        .round()
        .max(1.0) as u32;
    Ok(Some(RadioSettings {
        every,
        land_after: land_after.map_or(DEFAULT_LAND_AFTER, |seconds| seconds.0),
    }))
}
