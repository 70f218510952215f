//! The mission: everything that can change in flight.
//!
//! A [`Director`] issues missions. Every node that follows them, the director included, holds a [`Follower`],
//! so all accept and refuse the same ones.

use std::sync::Arc;

mod arrival;
mod departure;
mod director;
mod follower;
mod lookout;
mod message;
mod navigator;
mod plan_rules;
mod record;
mod relay;
mod roll;
mod surveying;

pub use arrival::ArrivalWatch;
pub use director::{Change, Confirmation, Director, DirectorRecord, DirectorSetup, Notice};
pub use follower::{Admission, Follower, Offer, Refusal};
pub use lookout::Lookout;
pub use message::MissionMessage;
pub use navigator::{FlightRules, Navigator, Order};
pub use plan_rules::PlanRules;
pub use record::{FlightClock, FlightRecord};
pub use relay::Relay;
use serde::{Deserialize, Serialize};

use crate::drone::{FleetSpec, FlightPlan, GeoPoint, NavigationStatus, Safety};
use crate::message::MissionSummary;

/// Which of two missions is the newer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Edition {
    /// It grows with every order. The scenario's own mission is version 0.
    pub version: u64,
    /// It grows when only the way to the places changes. 0 marks a mission that no director has worked out.
    pub revision: u32,
}

impl Edition {
    /// Revisions wrap around, so even the highest version can be replaced.
    #[inline]
    pub fn is_newer_than(self, other: Self) -> bool {
        match self.version.cmp(&other.version) {
            std::cmp::Ordering::Equal => is_ahead(self.revision, other.revision),
            order => order.is_gt(),
        }
    }

    fn revised(self) -> Self {
        Self {
            revision: count_on(self.revision),
            ..self
        }
    }

    /// No two drones make the same revision, even if they cannot hear each other.
    fn revised_by(self, drone: usize) -> Self {
        const DRONES: u32 = FleetSpec::MOST_ON_BOARD.next_power_of_two() as u32;
        Self {
            revision: (self.revision / DRONES + 1).wrapping_mul(DRONES) + drone as u32 + 1,
            ..self
        }
    }

    /// The edition of the next order. Its version is at least `least`.
    fn succeeded(self, least: u64) -> Self {
        match self.version.checked_add(1) {
            Some(next) => Self {
                version: next.max(least),
                revision: 1,
            },
            None => self.revised(),
        }
    }
}

/// Compares counters that wrap around, and use 0 for "unknown".
#[inline]
pub(super) fn is_ahead(count: u32, other: u32) -> bool {
    (count != 0) & ((other == 0) | (count.wrapping_sub(other).cast_signed() > 0))
}

#[inline]
pub(super) fn count_on(count: u32) -> u32 {
    count.wrapping_add(1).max(1)
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(from = "MissionMessage", into = "MissionMessage")]
pub struct Mission {
    pub edition: Edition,
    pub step_size: f64,
    /// Every agent keeps its input where it is.
    pub hold: bool,
    /// Empty unless the agents are drones.
    pub plan: Arc<FlightPlan>,
    /// Names the flight that it belongs to. 0 until a node has begun one.
    pub flight: u64,
    /// Its sender has it only from its file or its disk. Nothing moves until a node that is flying confirms it.
    pub is_provisional: bool,
    /// How many of the scenario's orders it includes.
    pub events_done: u32,
    /// For reports. Every node keeps the limits in its own file.
    pub limits: Option<Safety>,
    /// The place on Earth of the swarm frame's zero. Every node keeps this in its own file too.
    pub origin: Option<GeoPoint>,
}

impl Mission {
    #[inline]
    pub fn summary(&self) -> MissionSummary {
        MissionSummary {
            flight: self.flight,
            version: self.edition.version,
            revision: self.edition.revision,
            is_provisional: self.is_provisional,
        }
    }
}

/// What an agent tells the director.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Receipt {
    /// Of the mission that it follows.
    pub mission: MissionSummary,
    pub progress: NavigationStatus,
    /// The largest step size that is safe for its cost, if it has made that stiffer than planned.
    pub largest_step: Option<f64>,
}

impl MissionSummary {
    #[inline]
    pub fn edition(&self) -> Edition {
        Edition {
            version: self.version,
            revision: self.revision,
        }
    }
}
