//! Distributed feedback optimization for swarms.

mod analysis;
mod error;
mod method;
mod model;
mod planner;
mod protocol;
mod scenario;
mod sim;
mod views;

pub use error::{Error, Result};
