//! ArduCopter and PX4 over MAVLink.

mod dialogue;
mod firmware;
mod link;
mod network;
mod procedure;
mod telemetry;
#[cfg(test)]
mod tests;
mod trouble;
mod wire;

pub use dialogue::Dialogue;
pub use network::Endpoints;
