//! The problem as mathematics: plant, graph, costs and constraints. No I/O.

pub mod constraint;
pub mod cost;
pub mod faults;
pub mod graph;
pub mod paper;
pub mod plant;
mod problem;

pub use problem::{AgentModel, Blocks, CostModel, Method, Problem, StepSize};
