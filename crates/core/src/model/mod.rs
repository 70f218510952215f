//! The problem as mathematics: plant, graph, costs and constraints. No I/O.

mod blocks;
pub mod chance;
pub mod constraint;
pub mod cost;
mod domain;
pub mod faults;
pub mod graph;
pub mod paper;
pub mod plant;
mod problem;
pub mod series;
mod tuning;
pub mod update;

pub use blocks::Blocks;
pub use domain::{Domain, Goal, LikeAgents};
pub use problem::{AgentModel, CostModel, Draft, Inconsistent, Problem};
pub use tuning::{Method, MethodChoice, OwnMethod, StepSize};
