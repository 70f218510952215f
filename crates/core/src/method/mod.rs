//! The methods, one per file, and the parts of the update that they share.

mod algorithm;
mod centralized;
mod diffusion;
mod exact;
mod extra;
mod fdgd;
mod limiter;
mod limits;
mod local;

mod mixing;
mod objective;
mod short_cut;
mod subproblem;
#[cfg(test)]
mod testing;
mod tracking;

pub use algorithm::{Algorithm, Controller, Holding, Mode, ModePart, Rest, Rule, Unsuited};
pub use limiter::{Bounds, Limiter};
pub use limits::Multipliers;
pub use objective::{CustomCost, Objective, PrivateCost, Terms};
pub use subproblem::{Layout, Reading, Subproblem};

use self::mixing::Conserving;
use crate::model::{Method, MethodChoice};

impl MethodChoice {
    /// The registry: the only place that tells the methods apart.
    pub fn algorithm(&self) -> &dyn Algorithm {
        let method = match self {
            Self::Shipped(method) => method,
            Self::Own(own) => return own,
        };
        match method {
            Method::Fdgd => &fdgd::Fdgd,
            Method::Exact => &exact::Exact,
            Method::Local => &local::Local,
            Method::Centralized => &centralized::Centralized,
            Method::Tracking => &Conserving(tracking::Tracking),
            Method::Extra => &Conserving(extra::Extra),
        }
    }
}
