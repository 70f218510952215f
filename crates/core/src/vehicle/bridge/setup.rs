//! What a bridge takes from its scenario.

use crate::drone::SafetyView;
use crate::protocol::mission::Follower;
use crate::vehicle::limits::Limits;
use crate::vehicle::settings::BridgeSettings;
use crate::vehicle::stack::Seconds;
use crate::views::PlantView;
use crate::{Error, Result};

/// Vehicles closer than this are in the same place, also where the separation is turned off.
const LEAST_SEPARATION: f64 = 0.1;
/// PX4 and the Crazyflie need a setpoint every half second, also when one is lost.
const LONGEST_PERIOD: Seconds = 0.2;

/// The parts of a scenario that a bridge cannot fly without.
pub struct Setup {
    pub view: PlantView,
    pub settings: BridgeSettings,
    pub limits: Limits,
    pub(super) safety: SafetyView,
    pub(super) follower: Follower,
}

impl Setup {
    /// Fails with what the scenario lacks.
    pub fn new(view: PlantView) -> Result<Self> {
        let fleet = view
            .fleet
            .as_ref()
            .ok_or_else(|| Error::input("a bridge flies drones, and this scenario has none"))?;
        if !fleet.vehicle_stated {
            return Err(Error::input(
                "a real flight needs the vehicle's `response` and `latency` in the scenario, \
                since the step size and the separation depend on them",
            ));
        }
        let safety = fleet.safety.ok_or_else(|| {
            Error::input("a real flight needs `safety`, which the scenario turns off")
        })?;
        let settings = fleet.bridge.clone().ok_or_else(|| {
            Error::input(
                "the scenario has no `bridge` block that gives each of its agents a vehicle",
            )
        })?;
        if view.period > LONGEST_PERIOD {
            return Err(Error::input(format!(
                "a real flight needs a `period` of at most {LONGEST_PERIOD} s, not {}: \
                vehicles fail safe when their setpoints come too slowly",
                view.period
            )));
        }
        let lag = fleet.response.lag() + view.latency;
        let limits = Limits {
            period: view.period,
            speed: safety.speed,
            fence_min: safety.fence.min.into(),
            fence_max: safety.fence.max.into(),
            separation: safety.separation.max(LEAST_SEPARATION),
            takeoff_height: settings.takeoff_height,
            pose_timeout: settings.pose_timeout,
            max_jump: settings.max_jump,
            max_tracking_error: settings
                .max_tracking_error
                .unwrap_or(1.0 + 1.5 * safety.speed * lag),
            lag,
            response: fleet.response,
            held: fleet.response.held_over(view.period).ok_or_else(overflow)?,
            low_battery: settings.low_battery,
            accepted_failsafes: settings.accept_failsafes.clone(),
        };
        let safety = SafetyView {
            limits: safety,
            response: fleet.response,
            latency: view.latency,
            rejects_wind: view.model.rejection.is_some(),
        };
        Ok(Self {
            follower: view.follower(fleet),
            view,
            settings,
            limits,
            safety,
        })
    }
}

pub(super) fn overflow() -> Error {
    Error::input("the vehicle's `response` is too fast to compute with")
}
