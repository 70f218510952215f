//! The methods, one per file, and the parts of the update that they share.

mod algorithm;
mod centralized;
mod exact;
mod fdgd;
mod limiter;
mod local;
mod member;
mod objective;
mod short_cut;
#[cfg(test)]
mod testing;

pub use algorithm::{Algorithm, Controller, Feedback, Holding, LinearRound, Rule, Unsuited};
pub use limiter::{Bounds, Limiter, Progress, Projection};
pub use member::{Digest, Frame, Layout, Member, Reading};
pub use objective::{CustomCost, Objective, PrivateCost, Terms};

use crate::model::Method;

impl Method {
    /// The registry: the only place that tells the methods apart.
    pub(crate) fn algorithm(self) -> &'static dyn Algorithm {
        match self {
            Self::Fdgd => &fdgd::Fdgd,
            Self::Exact => &exact::Exact,
            Self::Local => &local::Local,
            Self::Centralized => &centralized::Centralized,
        }
    }
}
