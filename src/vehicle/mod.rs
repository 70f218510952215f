//! Real vehicles in place of the plant: the rules of every bridge, and an adapter for each stack.
//!
//! Only `mavlink::link` does I/O. The rest takes the time as an argument, and tells the operator through `log`.

#[cfg(feature = "ros")]
mod bridge;
#[cfg(feature = "crazyswarm")]
pub mod crazyflie;
#[cfg(feature = "ros")]
mod dry_run;
#[cfg(feature = "ros")]
mod flight;
#[cfg(feature = "ros")]
mod frame;
#[cfg(feature = "ros")]
mod homing;
#[cfg(feature = "ros")]
mod limits;
#[cfg(feature = "ros")]
pub mod mavlink;
pub mod settings;
#[cfg(feature = "ros")]
mod stack;
#[cfg(feature = "ros")]
mod status;
#[cfg(feature = "ros")]
mod streamed;
#[cfg(all(test, feature = "ros"))]
mod tests;
#[cfg(feature = "ros")]
mod tracker;

#[cfg(feature = "ros")]
pub use bridge::{Bridge, Reply, Setup, Ticket};
#[cfg(feature = "ros")]
pub use flight::{Addressee, Request};
#[cfg(feature = "ros")]
pub use frame::Frame;
#[cfg(feature = "ros")]
pub use stack::{Lander, Pose, Setpoint, Stack};
#[cfg(feature = "ros")]
pub use streamed::Streamed;
