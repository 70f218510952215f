//! ArduCopter and PX4 over MAVLink.

mod budget;
mod dialogue;
mod failsafes;
mod firmware;
mod inspection;
pub mod mavros;
mod parameters;
mod procedure;
mod telemetry;
#[cfg(test)]
mod tests;
mod trouble;
pub mod wire;

pub use budget::SerialBudget;
pub use dialogue::Dialogue;
