//! Splits a problem into one view per node, so that each node gets only what it may know, and stores the views.

pub mod files;
mod size;
#[cfg(test)]
mod tests;
mod views;

pub use size::{is_small, numbers_sent};
pub use views::{Tuning, Views, admit_method, plant_view};
