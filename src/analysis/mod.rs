//! What can be said about a problem without running it.

mod assumptions;
mod baselines;
mod closed_loop;
mod costs;
mod optimum;
mod program;
mod quadratic;
mod spectrum;
mod stability;
mod steady;
mod theorem;

pub use assumptions::{Mixing, PlantFacts};
pub use baselines::selfish_input;
pub use costs::total_cost;
pub use optimum::{NoOptimum, Optimum, optimum};
pub use quadratic::Quadratic;
pub use stability::Stability;
pub use steady::rest_point;
pub use theorem::{ErrorBounds, Theorem};
