//! The constraints on an agent's own block. They act inside the update, so nothing winds up behind them.

use super::Reading;
use crate::drone::{Intent, NavigationStatus, Pilot, point_of};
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
    pub pilot: Option<Box<Pilot>>,
    pub bounds: Option<Bounds>,
}

impl Limiter {
    /// Moves `input` on to what the agent's own `variables` ask for, as far as it may. They keep only what may pile up.
    #[inline]
    pub fn project(
        &mut self,
        input: &mut [f64],
        variables: &mut [f64],
        intent: Intent,
        reading: &Reading<'_>,
    ) {
        self.bound(variables, reading);
        match (&mut self.pilot, &reading.flight) {
            (Some(pilot), Some(seen)) => {
                let mut wanted = point_of(variables, 0);
                input.copy_from_slice(
                    pilot
                        .steer(point_of(input, 0), &mut wanted, intent, seen)
                        .as_slice(),
                );
                variables.copy_from_slice(wanted.as_slice());
                self.clamp(input);
            }
            (Some(_), None) => variables.copy_from_slice(input),
            (None, _) => input.copy_from_slice(variables),
        }
    }

    /// Applies the bounds alone.
    #[inline]
    pub fn bound(&mut self, wanted: &mut [f64], reading: &Reading<'_>) {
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

    /// Applies the bounds of the last round once more.
    pub fn clamp(&self, input: &mut [f64]) {
        self.bounds
            .iter()
            .for_each(|bounds| _ = constraint::project(&bounds.intervals, input));
    }

    /// Lets a round pass in which the input stays.
    pub fn pause(&mut self) {
        self.pilot.iter_mut().for_each(|pilot| pilot.reset());
    }

    /// Takes an input that was set from outside.
    pub fn adopt(&mut self, input: &mut [f64]) {
        self.pause();
        if let Some(bounds) = &mut self.bounds {
            constraint::project(&bounds.intervals, input);
            bounds.is_active = false;
        }
    }

    /// The constraints that shaped the last round, in words.
    pub fn active(&self) -> Vec<&'static str> {
        let bounds = self.bounds.iter().filter(|bounds| bounds.is_active);
        let safety = self.pilot.iter().flat_map(|pilot| pilot.active());
        safety.chain(bounds.map(|_| "bounds")).collect()
    }

    #[inline]
    pub fn navigation(&self) -> NavigationStatus {
        self.pilot
            .as_ref()
            .map_or(NavigationStatus::Free, |pilot| pilot.status())
    }

    /// The share of a course's speed that it can keep.
    #[inline]
    pub fn pace(&self) -> f64 {
        self.pilot.as_ref().map_or(1.0, |pilot| pilot.pace())
    }
}
