//! Distributed feedback optimization for swarms.

mod error;
mod model;
mod protocol;
mod sim;

pub use error::{Error, Result};
