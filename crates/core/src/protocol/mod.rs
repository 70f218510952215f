//! Agent, plant and mission as state machines: messages and time in, messages out. No I/O.
//!
//! `handle_*` feeds a machine, `tick` runs a round, and `write_*` and `take_*` give what to publish after it.
//! Times are seconds on any clock that does not run backwards.

mod agent;
mod board;
mod gate;
mod health;
mod identify;
mod measurement;

pub mod mission;
mod optimizer;
mod plant;
mod radio;
mod repeat;
mod roster;
mod sender;

pub use agent::{Agent, AgentSetup, Start};
pub use board::{BoardSetup, InputBoard};
pub use health::{Health, Phase};
pub use identify::{Identifier, MeasuredGain, Probing};
pub use measurement::{Measurement, OutputWatch};
pub use mission::Mission;
pub use plant::{Diverged, Gust, PlantSetup, PlantSide, WrongDisturbance};
pub use radio::{Beacon, OwnVehicle, PadStatus, Radio, Sighting};
pub use repeat::{RAREST_REPEAT, Repeater};

pub use crate::message::*;

/// When a node runs its rounds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Timing {
    /// On its own timer, with the newest values it has.
    #[default]
    RealTime,
    /// As soon as all of the last round is in. The numbers equal the simulator's.
    Lockstep,
}

impl std::str::FromStr for Timing {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.to_lowercase().replace(['_', '-'], "").as_str() {
            "realtime" => Ok(Self::RealTime),
            "lockstep" => Ok(Self::Lockstep),
            _ => Err("choose realtime or lockstep"),
        }
    }
}

/// Which computers may take part in a swarm.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "lowercase")]
pub enum Reach {
    /// Only this one.
    Local,
    /// Those that hold keys from `fdgd split`.
    Secure,
    /// Any that can reach the DDS domain.
    Open,
}

impl std::str::FromStr for Reach {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.to_lowercase().as_str() {
            "local" => Ok(Self::Local),
            "secure" => Ok(Self::Secure),
            "open" => Ok(Self::Open),
            _ => Err("choose local, secure or open"),
        }
    }
}
