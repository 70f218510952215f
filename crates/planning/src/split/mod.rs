//! Splits a problem into one view per node, so that each node gets only what it may know, and stores the views.

mod bandwidth;
pub mod files;
mod limits;
mod size;
#[cfg(test)]
mod tests;
mod views;

pub use bandwidth::Bandwidth;
pub use limits::audiences;
pub use size::{is_small, numbers_sent};
pub use views::{Tuning, Views, admit_method, plant_view};
