//! The methods, one per file, and the parts of the update that they share.

mod algorithm;
mod centralized;
mod diffusion;
mod exact;
mod extra;
mod fdgd;
mod gain;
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
pub use gain::{GainNews, GainPlan, GainTracker, Learning, WrongGain, growth};
pub use limiter::{Bounds, Limiter};
pub use limits::{BIAS_GAIN, BlockBounds, KeeperSetup, KnownLimit, KnownLimits, Lag, LimitKeeper};
pub use objective::{CustomCost, Objective, PrivateCost, Terms};
pub use subproblem::{Layout, Reading, Subproblem};

use self::mixing::Conserving;
use crate::model::{Method, MethodChoice, StepSize};
use crate::problem::Draft;

impl MethodChoice {
    /// The method that `auto` stands for in that problem. A step size that is given was chosen for F-DGD.
    #[must_use]
    pub fn resolved(self, problem: &Draft) -> Self {
        let is_fdgd_exact = || {
            problem.fleet.is_some()
                || (!problem.has_limits()
                    && !problem.has_coupled_costs()
                    && problem.graph.schedule().is_none())
        };
        match self.shipped() {
            Some(Method::Auto) if problem.step_size != StepSize::Auto || is_fdgd_exact() => {
                Method::Fdgd.into()
            }
            Some(Method::Auto) => Method::Exact.into(),
            _ => self,
        }
    }

    /// The registry: the only place that tells the methods apart.
    pub fn algorithm(&self) -> &dyn Algorithm {
        let method = match self {
            Self::Shipped(method) => method,
            Self::Own(own) => return own,
        };
        match method {
            Method::Fdgd | Method::Auto => &fdgd::Fdgd,
            Method::Exact => &exact::Exact,
            Method::Local => &local::Local,
            Method::Centralized => &centralized::Centralized,
            Method::Tracking => &Conserving(tracking::Tracking),
            Method::Extra => &Conserving(extra::Extra),
        }
    }
}
