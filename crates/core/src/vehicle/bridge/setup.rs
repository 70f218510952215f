//! What a bridge takes from its scenario.

use std::sync::Arc;

use crate::drone::FleetSpec;
use crate::protocol::mission::Follower;
use crate::vehicle::limits::Limits;
use crate::vehicle::settings::{BridgeSettings, MavlinkSettings};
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
    /// Per vehicle of this bridge.
    pub limits: Vec<Limits>,
    pub(super) fleet: Arc<FleetSpec>,
    pub(super) follower: Follower,
}

impl Setup {
    /// Of this bridge's vehicles.
    pub fn names(&self) -> &[String] {
        &self.view.names[self.view.served()]
    }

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
        let safety = fleet.spec.safety.as_ref().ok_or_else(|| {
            Error::input("a real flight needs `safety`, which the scenario turns off")
        })?;
        let mut settings = fleet.bridge.clone().ok_or_else(|| {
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
        settings
            .mavlink
            .iter_mut()
            .for_each(|mavlink| mavlink.origin = mavlink.origin.or(fleet.mission.origin));
        let needs_origin = |mavlink: &MavlinkSettings| {
            mavlink.origin.is_none()
                && mavlink
                    .vehicles
                    .values()
                    .any(|vehicle| vehicle.offset.is_none())
        };
        if view.is_on_board() && settings.mavlink.as_ref().is_some_and(needs_origin) {
            return Err(Error::input(
                "drones.origin: is needed on board, where each bridge sees only its own vehicle",
            ));
        }
        let limits_of = |drone: usize| {
            let response = fleet.spec.vehicle(drone).response;
            let lag = response.lag() + view.latency;
            Ok(Limits {
                period: view.period,
                speed: safety.speed,
                turn_rate: fleet.spec.turn_rate.to_radians(),
                fence: safety.fence.clone(),
                separation: safety.separation.max(LEAST_SEPARATION),
                takeoff_height: settings.takeoff_height,
                pose_timeout: settings.pose_timeout,
                max_jump: settings.max_jump,
                max_tracking_error: settings
                    .max_tracking_error
                    .unwrap_or(1.0 + 1.5 * safety.speed * lag),
                lag,
                response,
                held: response.held_over(view.period).ok_or_else(overflow)?,
                low_battery: settings.low_battery,
                accepted_failsafes: settings.accept_failsafes.clone(),
            })
        };
        let limits = view.served().map(limits_of).collect::<Result<_>>()?;

        Ok(Self {
            follower: view.follower(fleet),
            fleet: fleet.spec.clone(),
            view,
            settings,
            limits,
        })
    }
}

pub(super) fn overflow() -> Error {
    Error::input("the vehicle's `response` is too fast to compute with")
}
