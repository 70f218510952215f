//! ArduCopter and PX4 over MAVLink.

mod budget;
mod error;
mod failsafes;
mod firmware;
mod health;
pub mod mavros;
mod parameters;
mod sequence;
mod session;
mod streams;
#[cfg(test)]
mod tests;
pub mod wire;

pub use budget::SerialBudget;
pub use session::Session;
