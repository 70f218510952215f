//! The problem as mathematics: plant, graph, costs and constraints. No I/O.

pub mod ball;
mod blocks;
pub mod chance;
pub mod constraint;
pub mod cost;
pub mod faults;
pub mod graph;
pub mod plant;
pub mod series;
mod tuning;
pub mod update;

pub use blocks::Blocks;
pub use tuning::{Method, MethodChoice, OwnMethod, StepSize};
