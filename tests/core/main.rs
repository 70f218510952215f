//! The simulator, the analysis and the library, through the binary and the public API.

mod allocation;
mod cases;
mod check;
mod faults;
mod flight;
mod identify;
mod layout;
mod library;
mod limits;
mod local;
mod margins;
mod on_board;
mod paper;
mod private_costs;
mod properties;
mod random_limits;
mod random_problem;
mod restarts;
mod routes;
mod safety;
mod sites;
mod soak;
mod support;
mod verdicts;
