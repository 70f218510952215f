//! What runs in every round, on a drone and in the simulator alike: the mathematics, the methods, the state machines and the
//! vehicles' rules. It does no I/O and reads no clock.
//!
//! This crate is a part of `fdgd_swarm`, whose API is the stable one.

#![cfg_attr(not(test), warn(clippy::disallowed_methods))]

pub mod drone;
pub mod error;
pub mod math;
pub mod message;
pub mod method;
pub mod model;
pub mod problem;
pub mod protocol;
pub mod vehicle;
pub mod views;

pub use error::{Error, Result};
