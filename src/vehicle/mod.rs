//! Real vehicles in place of the plant: the rules of every bridge, and an adapter for each stack.
//!
//! Only `mavlink::link` does I/O. The rest takes the time as an argument.

mod bridge;
#[cfg(feature = "crazyswarm")]
pub mod crazyflie;
mod flight;
mod frame;
mod journal;
mod limits;
pub mod mavlink;
mod rehearsal;
mod stack;
mod status;
mod streamed;
#[cfg(test)]
mod tests;
mod tracker;

pub use bridge::{Bridge, Reply, Setup, Ticket};
pub use flight::{Request, Scope};
pub use frame::Frame;
pub use journal::Level;
pub use stack::{Pose, Setpoint, Stack};
pub use streamed::Streamed;
