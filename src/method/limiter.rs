//! The constraints on an agent's own block. They act inside the update, so nothing winds up behind them.

use super::{SafetyFilter, Surroundings};
use crate::model::constraint::{self, Interval};

/// The constraints that shaped the last round.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct ActiveLimits {
    pub bounds: bool,
    pub output_limit: bool,
    pub speed: bool,
    pub fence: bool,
    pub separation: bool,
}

impl ActiveLimits {
    pub fn names(&self) -> Vec<&'static str> {
        let all = [
            (self.bounds, "bounds"),
            (self.output_limit, "output limit"),
            (self.speed, "speed"),
            (self.fence, "fence"),
            (self.separation, "separation"),
        ];
        all.into_iter()
            .filter_map(|(active, name)| active.then_some(name))
            .collect()
    }
}

pub struct Limiter {
    pub bounds: Vec<Interval>,
    pub safety: Option<SafetyFilter>,
}

impl Limiter {
    /// Turns `wanted` into the input that may follow `previous`.
    #[inline]
    pub fn limit(
        &mut self,
        previous: &[f64],
        wanted: &mut [f64],
        surroundings: &Surroundings<'_>,
    ) -> ActiveLimits {
        let mut active = self
            .safety
            .as_mut()
            .map(|safety| safety.limit(previous, wanted, surroundings))
            .unwrap_or_default();
        active.bounds = constraint::project(&self.bounds, wanted);
        active
    }
}
