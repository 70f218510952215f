//! From an operator's settings to a swarm of running processes. The launch file and `fdgd run` share it.

mod deployment;
mod keystore;
mod layouts;
mod middleware;
pub mod network;
mod parameters;
pub mod policy;
pub mod processes;
pub mod ros_args;
pub mod settings;
#[cfg(feature = "ros")]
pub mod simulators;
#[cfg(feature = "ros")]
pub mod supervisor;
mod viewers;

pub use viewers::Listener;
