//! What the operator is told of a vehicle.

use log::Level;

use super::flight::{Flight, FlightPhase, shown};
use super::limits::Limits;
use super::stack::{Seconds, Stack};

#[derive(Debug)]
pub struct VehicleStatus {
    pub name: String,
    pub level: Level,
    /// The phase, and what is wrong.
    pub message: String,
    pub values: Vec<(&'static str, String)>,
    pub setpoint: Option<String>,
}

impl VehicleStatus {
    pub(super) fn of<S: Stack>(
        flight: &Flight<S>,
        now: Seconds,
        input_age: Option<Seconds>,
        limits: &Limits,
    ) -> Self {
        let phase = flight.phase();
        let unready = flight
            .readiness(now, limits)
            .err()
            .map(|cause| cause.to_string());
        let battery = flight.charge(now);
        let low_battery = limits
            .low_charge(battery)
            .map(|charge| format!("its battery is at {charge:.0}%"));
        let fault = flight.fault().or(low_battery.as_deref());
        let level = match (phase, &unready, fault) {
            (FlightPhase::Idle, Some(_), _) | (_, None, Some(_)) => Level::Warn,
            (_, Some(_), _) => Level::Error,
            (_, None, None) => Level::Info,
        };
        let message = match unready.as_deref().or(fault) {
            Some(cause) => format!("{}: {cause}", phase.name()),
            None => phase.name().into(),
        };
        let or_none = |value: Option<String>| value.unwrap_or_else(|| "none".into());
        let seconds = |age: Option<Seconds>| or_none(age.map(|age| format!("{age:.3}")));
        let setpoint = flight.setpoint().map(shown);
        let values = vec![
            ("phase", phase.name().into()),
            (
                "position",
                or_none(flight.tracker.last().map(|pose| shown(pose.position))),
            ),
            ("setpoint", or_none(setpoint.clone())),
            ("position age (s)", seconds(flight.tracker.age(now))),
            ("input age (s)", seconds(input_age)),
            (
                "battery (%)",
                or_none(battery.map(|charge| format!("{charge:.0}"))),
            ),
            ("dropped poses", flight.tracker.dropped.to_string()),
            ("rounds cut by the fence", flight.fenced_rounds.to_string()),
        ];
        Self {
            name: flight.name.clone(),
            level,
            message,
            values,
            setpoint,
        }
    }
}
