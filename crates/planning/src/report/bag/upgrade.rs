//! Reads the messages of earlier releases as today's. No other code knows their layouts.

use std::sync::Arc;

use fdgd_core::drone::{FlightPlan, Places};
use fdgd_core::protocol::Mission;
use fdgd_core::protocol::mission::Edition;

use super::messages::{Header, decode};

/// It has the bytes of today's `Mission`.
pub const MISSION_PLAN: &str = "fdgd_swarm/msg/MissionPlan";

/// A `Mission` that ends with `hold`. Its revision is 0, so the `MissionPlan` of the same version outranks it.
pub fn mission(bytes: &[u8]) -> Option<(Header, Mission)> {
    let (header, version, places, step_size, hold): (_, _, Places, _, _) = decode(bytes)?;
    let plan = Arc::new(FlightPlan::new(places, Vec::new(), None));
    let edition = Edition {
        version,
        revision: 0,
    };
    Some((
        header,
        Mission {
            edition,
            step_size,
            hold,
            plan,
        },
    ))
}
