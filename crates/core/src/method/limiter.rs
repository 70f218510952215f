//! The constraints on an agent's own block. They act inside the update, so nothing winds up behind them.

use super::Reading;
use crate::drone::{NavigationStatus, SafetyFilter};
use crate::model::constraint::{self, Interval, MovingEnds};

/// An interval per input.
pub struct Bounds {
    intervals: Vec<Interval>,
    moving: MovingEnds,
    period: f64,
    is_active: bool,
}

impl Bounds {
    pub fn new(intervals: Vec<Interval>, moving: MovingEnds, period: f64) -> Self {
        Self {
            intervals,
            moving,
            period,
            is_active: false,
        }
    }
}

/// An agent's constraints. Where the two conflict, the bounds win.
#[derive(Default)]
pub struct Limiter {
    pub safety: Option<Box<SafetyFilter>>,
    pub bounds: Option<Bounds>,
}

impl Limiter {
    /// Turns `wanted` into an input that may follow `previous`.
    #[inline]
    pub fn project(&mut self, previous: &[f64], wanted: &mut [f64], reading: &Reading<'_>) {
        match (&mut self.safety, &reading.flight) {
            (Some(filter), Some(seen)) => filter.project(previous, wanted, seen),
            (Some(_), None) => wanted.copy_from_slice(previous),
            (None, _) => {}
        }
        if let Some(Bounds {
            intervals,
            moving,
            period,
            is_active,
        }) = &mut self.bounds
        {
            if !moving.are_fixed() {
                // The input is applied in the next round.
                moving.write_at((reading.round as f64 + 1.0) * *period, intervals);
            }
            *is_active = constraint::project(intervals, wanted);
        }
    }

    /// Takes an input that was set from outside.
    pub fn adopt(&mut self, input: &mut [f64]) {
        self.safety.iter_mut().for_each(|filter| filter.reset());
        if let Some(bounds) = &mut self.bounds {
            constraint::project(&bounds.intervals, input);
            bounds.is_active = false;
        }
    }

    /// The constraints that shaped the last round, in words.
    pub fn active(&self) -> Vec<&'static str> {
        let bounds = self.bounds.iter().filter(|bounds| bounds.is_active);
        let safety = self.safety.iter().flat_map(|filter| filter.active());
        safety.chain(bounds.map(|_| "bounds")).collect()
    }

    #[inline]
    pub fn progress(&self) -> NavigationStatus {
        self.safety
            .as_ref()
            .map_or(NavigationStatus::Free, |filter| filter.progress())
    }
}
