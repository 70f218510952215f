//! What can be said about a problem without running it.

mod assumptions;
mod baselines;
mod closed_loop;
mod costs;
mod exchange;
mod lag;
mod linearised;
mod optimum;
mod program;
mod quadratic;
mod reduced;
mod round;
mod spectrum;
mod stability;
mod stage;
mod steady;
mod theorem;

pub use assumptions::{Mixing, PlantFacts};
pub use baselines::selfish_input;
pub use costs::{first_step, total_cost};
pub use lag::lag;
pub use optimum::{ActiveConstraint, Constraint, NoOptimum, Optimum, optimum};
pub use quadratic::{Curvature, Quadratic};
pub use stability::Stability;
pub use stage::{Stage, stages, telling_times};
pub use steady::rest_point;
pub use theorem::{ErrorBounds, Theorem};
