//! Distributed feedback optimization for swarms.

mod error;
mod method;
mod model;
mod protocol;
mod sim;

pub use error::{Error, Result};
