//! ArduCopter and PX4 over MAVLink.

mod budget;
mod dialogue;
mod failsafes;
mod firmware;
mod inspection;
mod link;
#[cfg(feature = "mavros")]
pub mod mavros;
mod network;
mod parameters;
mod procedure;
mod telemetry;
#[cfg(test)]
mod tests;
mod trouble;
mod wire;

pub use dialogue::Dialogue;
pub use network::Endpoints;
