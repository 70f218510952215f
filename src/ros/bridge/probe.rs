//! Asks an autopilot which parameters it has, over the link that a bridge would use.

use std::time::Duration;

use fdgd_core::vehicle::Inbound;
use fdgd_core::vehicle::mavlink::{Downlink, Router, Uplink};
use fdgd_core::vehicle::settings::{Autopilot, MavlinkSettings};
use tokio::sync::{mpsc, watch};

use super::Transport;
use crate::{Error, Result};

const INTERVAL: f64 = 0.5;
const MOST_REQUESTS: u32 = 240;
/// A firmware stays silent about a parameter that it lacks, so it must have answered another this often meanwhile.
const PROOFS: u32 = 4;

/// Those of `names` that the autopilot of the drone `vehicle` lacks.
pub async fn unknown_parameters(
    settings: &MavlinkSettings,
    vehicle: &str,
    mut names: Vec<&'static str>,
) -> Result<Vec<&'static str>> {
    let sure = match settings.autopilot {
        Autopilot::Px4 => "COM_OBL_RC_ACT",
        // Like many, it exists only once the firmware has started its controllers.
        Autopilot::Ardupilot => "ATC_RAT_RLL_P",
    };
    let (mut routers, _) = Router::plan(settings, &[vehicle.into()], INTERVAL)?;
    let ((inbound, mut received), clock) = (mpsc::channel(4096), watch::Sender::new(0.0));
    let (links, mut proofs) = (routers.open_links(&inbound, &clock.subscribe()), 0);
    for _ in 0..MOST_REQUESTS {
        for name in [sure].iter().chain(&names) {
            _ = links[&0].try_send((0, Uplink::ReadParameter(name)));
        }
        tokio::time::sleep(Duration::from_secs_f64(INTERVAL)).await;
        clock.send_modify(|now| *now += INTERVAL);
        let (before, mut is_heard) = (names.len(), false);
        while let Ok(message) = received.try_recv() {
            if let Inbound::Telemetry(_, Downlink::Parameter { name, .. }) = message {
                is_heard |= name == sure;
                names.retain(|&wanted| wanted != name);
            }
        }
        proofs = if names.len() < before {
            0
        } else {
            proofs + u32::from(is_heard)
        };
        if names.is_empty() || proofs == PROOFS {
            return Ok(names);
        }
    }
    Err(Error::run("the simulator does not answer"))
}
