//! Distributed feedback optimization: a swarm steers a plant to the optimum of its members' private costs,
//! under a disturbance that nobody measures, with each member talking only to its neighbors.
//!
//! ```
//! let mut simulation = fdgd_swarm::Scenario::load("drones")?.simulation()?;
//! simulation.advance(1000)?;
//! assert!(simulation.input_error().is_some_and(|metres| metres < 0.01));
//! # Ok::<(), fdgd_swarm::Error>(())
//! ```
//!
//! Implement [`Cost`] for a cost of your own, [`Plant`] for dynamics of your own, and [`Update`] for a method of your own.
//! A [`Controller`] runs the agents against any simulator.

#![warn(missing_docs)]
#![cfg_attr(not(test), warn(clippy::disallowed_methods))]
// The state machines and views also serve the nodes, so a build without them leaves parts unused.
#![cfg_attr(not(feature = "ros"), allow(dead_code, unused_imports))]

mod analysis;
#[doc(hidden)]
pub mod cli;
mod drone;
mod error;
mod launcher;
mod library;
mod math;
mod method;
mod model;
mod planner;
mod protocol;
mod report;
#[cfg(feature = "ros")]
pub mod ros;
mod scenario;
mod sim;
mod study;
mod system;
mod vehicle;
mod views;

pub use error::{Error, Result};
pub use library::{Controller, Run, RunOptions, Scenario, Simulation};
pub use model::cost::Cost;
pub use model::plant::Plant;
pub use model::update::{Round, Update};
pub use model::{Method, StepSize};
