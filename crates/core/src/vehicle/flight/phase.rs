//! Where a vehicle is in its flight.

use serde::{Deserialize, Serialize};

use crate::vehicle::stack::{Maneuver, Point, Seconds};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FlightPhase {
    /// The bridge only listens.
    Idle,
    /// The preflight check began at `since`, when `poses` had come.
    Checking {
        then_arms: bool,
        since: Seconds,
        poses: u64,
    },
    Arming,
    /// On the ground, ready to take off.
    Armed,
    TakingOff {
        ground: f64,
        top: Point,
        deadline: Seconds,
    },
    TakingControl,
    Holding,
    /// Its agent flies it.
    Engaged,
    /// The setpoints had a gap, and the stack finds out whether it may go on.
    Resuming(Task),
    /// The bridge has been away, and listens from `since` until it knows whether the vehicle is still in its flight.
    Rejoining {
        task: Task,
        since: Seconds,
    },
    /// The bridge flies it to above its takeoff place.
    Returning,
    /// It holds until no vehicle is below it.
    WaitingToLand {
        since: Seconds,
    },
    /// The bridge lowers the setpoint; `lowest` was reached at `since`.
    Descending {
        lowest: f64,
        since: Seconds,
    },
    /// The stack has been told to land or to hover, and has not confirmed it yet.
    HandingOver(Maneuver),
    /// The stack lands it.
    Landing,
    Disarming,
    /// The link was lost while the bridge had control.
    Unreachable,
    /// Someone else flies it.
    Released,
    /// The bridge is ending, and the stack has the vehicle.
    Left,
}

/// What a vehicle in the air goes on with after a gap.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Task {
    Holding,
    Engaged,
    Returning,
    Landing,
    /// Someone else has taken it over.
    Released,
}

impl FlightPhase {
    pub fn name(self) -> &'static str {
        match self {
            Self::Idle => "idle",
            Self::Checking { .. } => "being checked",
            Self::Arming => "arming",
            Self::Disarming => "disarming",
            Self::Resuming(_) => "resuming",
            Self::Rejoining { .. } => "rejoining",
            Self::Returning => "returning",
            Self::WaitingToLand { .. } => "waiting to land",
            Self::Armed => "armed",
            Self::TakingOff { .. } => "taking off",
            Self::TakingControl => "taking control",
            Self::Holding | Self::HandingOver(Maneuver::Hover) => "holding",
            Self::Engaged => "engaged",
            Self::Descending { .. } | Self::HandingOver(_) | Self::Landing => "landing",
            Self::Unreachable => "unreachable",
            Self::Released => "released",
            Self::Left => "left to its own stack",
        }
    }

    /// Whether the vehicle is in the air, and should be following the bridge's setpoints.
    pub fn is_flown(self) -> bool {
        self.is_cruising() || matches!(self, Self::TakingOff { .. } | Self::Descending { .. })
    }

    /// Whether the bridge flies it between takeoff and landing.
    pub fn is_cruising(self) -> bool {
        matches!(
            self,
            Self::Holding | Self::Engaged | Self::Returning | Self::WaitingToLand { .. }
        )
    }
}
