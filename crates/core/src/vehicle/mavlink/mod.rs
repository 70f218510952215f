//! ArduCopter and PX4 over MAVLink.

mod battery;
mod budget;
mod chart;
mod error;
mod firmware;
mod health;
pub mod mavros;
mod parameters;
mod router;
mod sequence;
mod session;
mod streams;
#[cfg(test)]
mod tests;
mod wire;

pub use router::{Peer, Router};
pub use session::Session;
pub use wire::{Downlink, Uplink};
