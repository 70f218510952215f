//! Agent and plant as state machines: messages and time in, messages out. No I/O.
//!
//! `handle_*` feeds a machine, `tick` runs a round, and `write_*` gives what to publish after it.
//! Times are seconds on any clock that does not run backwards.

mod agent;
mod board;
mod centralized;
mod digest;
mod gate;
mod health;
mod identify;
mod member;
mod message;
mod plant;
mod roster;
mod sender;
#[cfg(test)]
mod tests;
mod view;

pub use agent::{Agent, Start, is_sane};
pub use board::InputBoard;
pub use centralized::Centralized;
pub use digest::{Measurement, Orders};
pub use health::{Health, Phase};
pub use identify::{Identifier, MeasuredGain, Probing};
pub use message::*;
pub use plant::{Diverged, PlantSide};
pub use view::{AgentView, FleetView, Gust, NeighborView, PlantView};

/// When a node runs its rounds.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    Default,
    serde::Serialize,
    serde::Deserialize,
    clap::ValueEnum,
)]
#[serde(rename_all = "lowercase")]
#[value(rename_all = "lower")]
pub enum Timing {
    /// On its own timer, with the newest values it has.
    #[default]
    #[value(alias = "real_time", alias = "real-time")]
    RealTime,
    /// As soon as all of the last round is in. The numbers equal the simulator's.
    Lockstep,
}
