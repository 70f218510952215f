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

#[doc(hidden)]
pub mod cli;
mod launcher;
mod library;
mod logging;
#[cfg(feature = "ros")]
pub mod ros;

pub use fdgd_core::model::cost::Cost;
pub use fdgd_core::model::plant::Plant;
pub use fdgd_core::model::update::{Round, Update};
pub use fdgd_core::model::{Method, StepSize};
pub use fdgd_core::{Error, Result};
pub use library::{Controller, Run, RunOptions, Scenario, Simulation};

/// A tokio runtime that runs its tasks on the thread that blocks on it.
#[cfg(feature = "ros")]
fn runtime() -> Result<tokio::runtime::Runtime> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build();
    runtime.map_err(|cause| Error::run(format!("cannot start tokio: {cause}")))
}
