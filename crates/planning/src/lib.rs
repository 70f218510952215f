//! What may see a whole problem: scenario files, the analysis, the simulator, the planner, studies and reports.
//!
//! This crate is a part of `fdgd_swarm`, whose API is the stable one.

#![cfg_attr(not(test), warn(clippy::disallowed_methods))]

pub mod analysis;
pub mod planner;
pub mod report;
pub mod scenario;
pub mod sim;
pub mod split;
pub mod study;
pub mod system;
