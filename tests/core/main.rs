//! The simulator, the analysis and the library, through the binary and the public API.

mod allocation;
mod cases;
mod check;
mod faults;
mod flight;
mod identify;
mod layout;
mod library;
mod local;
mod paper;
mod private_costs;
mod properties;
mod random_problem;
mod restarts;
mod safety;
mod soak;
mod support;
mod verdicts;
