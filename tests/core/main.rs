//! The simulator, the analysis and the library, through the binary and the public API.

mod allocation;
mod cases;
mod check;
mod faults;
mod identify;
mod library;
mod local;
mod paper;
mod properties;
mod random_problem;
mod safety;
mod support;
