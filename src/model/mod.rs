//! The problem as mathematics: plant, graph, costs and constraints. No I/O.

pub mod bridge;
pub mod constraint;
pub mod cost;
pub mod dense;
pub mod drone;
pub mod faults;
pub mod graph;
pub mod matrix;
pub mod paper;
pub mod plant;
mod problem;
pub mod vector;

pub use problem::{AgentModel, Blocks, CostModel, Method, Problem, StepSize};
