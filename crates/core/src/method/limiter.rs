//! The constraints on an agent's own block. They act inside the update, so nothing winds up behind them.

use super::Reading;
use crate::model::constraint::{self, Interval, MovingEnds};

/// How an agent fares against its constraints.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Default)]
pub enum Progress {
    #[default]
    Free,
    /// Something is in its way, and it is still looking for a way round.
    Hindered,
    /// It has given up.
    Blocked,
}

/// A set that an agent's input has to stay in.
pub trait Projection: Send {
    /// Turns `wanted` into an input that may follow `previous`.
    fn project(&mut self, previous: &[f64], wanted: &mut [f64], reading: &Reading<'_>);

    /// Takes an input that was set from outside.
    fn adopt(&mut self, input: &mut [f64]);

    /// The limits that shaped the last round, in words.
    fn active(&self) -> Vec<&'static str>;

    fn progress(&self) -> Progress {
        Progress::Free
    }
}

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

impl Projection for Bounds {
    fn project(&mut self, _previous: &[f64], wanted: &mut [f64], reading: &Reading<'_>) {
        if !self.moving.are_fixed() {
            // The input is applied in the next round.
            self.moving.write_at(
                (reading.round as f64 + 1.0) * self.period,
                &mut self.intervals,
            );
        }
        self.is_active = constraint::project(&self.intervals, wanted);
    }

    fn adopt(&mut self, input: &mut [f64]) {
        constraint::project(&self.intervals, input);
        self.is_active = false;
    }

    fn active(&self) -> Vec<&'static str> {
        self.is_active.then_some("bounds").into_iter().collect()
    }
}

/// All of an agent's sets. Where two conflict, the later one wins.
#[derive(Default)]
pub struct Limiter(pub Vec<Box<dyn Projection>>);

impl Projection for Limiter {
    #[inline]
    fn project(&mut self, previous: &[f64], wanted: &mut [f64], reading: &Reading<'_>) {
        self.0
            .iter_mut()
            .for_each(|set| set.project(previous, wanted, reading));
    }

    fn adopt(&mut self, input: &mut [f64]) {
        self.0.iter_mut().for_each(|set| set.adopt(input));
    }

    fn active(&self) -> Vec<&'static str> {
        self.0.iter().flat_map(|set| set.active()).collect()
    }

    fn progress(&self) -> Progress {
        self.0
            .iter()
            .map(|set| set.progress())
            .max()
            .unwrap_or_default()
    }
}
