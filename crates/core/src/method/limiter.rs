//! The constraints on an agent's own block. They act inside the update, so nothing winds up behind them.

use super::Reading;
use crate::drone::{Intent, NavigationStatus, Pilot, point_of};
use crate::math::vector::{add_scaled, assign};
use crate::model::ball::{Ball, project_within};
use crate::model::constraint::{Interval, MovingEnds};

/// An interval per input, and perhaps a ball around zero.
pub struct Bounds {
    intervals: Vec<Interval>,
    ball: Option<Ball>,
    moving: MovingEnds,
    period: f64,
    is_active: bool,
    /// What a ball took off in the last round, under limits. Otherwise empty.
    push: Vec<f64>,
}

impl Bounds {
    pub fn new(
        intervals: Vec<Interval>,
        ball: Option<Ball>,
        moving: MovingEnds,
        period: f64,
    ) -> Self {
        Self {
            intervals,
            ball,
            moving,
            period,
            is_active: false,
            push: Vec::new(),
        }
    }
}

/// An agent's constraints. Where the two conflict, the bounds win.
#[derive(Default)]
pub struct Limiter {
    pub pilot: Option<Box<Pilot>>,
    pub bounds: Option<Bounds>,
    /// Added to the input, but not to the variables, while the agents learn G. Otherwise empty.
    pub probe: Vec<f64>,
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
            (None, _) => {
                input.copy_from_slice(variables);
                self.add_probe(input);
            }
        }
    }

    /// Applies the bounds alone.
    #[inline]
    pub fn bound(&mut self, wanted: &mut [f64], reading: &Reading<'_>) {
        if let Some(Bounds {
            intervals,
            ball,
            moving,
            period,
            is_active,
            ..
        }) = &mut self.bounds
        {
            if !moving.are_fixed() {
                // The input is applied in the next round.
                moving.write_at((reading.round as f64 + 1.0) * *period, intervals);
            }
            *is_active = project_within(intervals, ball.as_ref(), wanted);
        }
    }

    /// Adds the probe, within the bounds.
    #[inline]
    pub fn add_probe(&self, input: &mut [f64]) {
        if !self.probe.is_empty() {
            add_scaled(input, 1.0, &self.probe);
            self.clamp(input);
        }
    }

    /// Call it before the projection onto the limits, and [`bound_after_limits`](Self::bound_after_limits) after that.
    ///
    /// Projecting onto the limits and a ball in turn would rest off the optimum. So the ball's push of the last round goes
    /// ahead of the limits, as in Dykstra's method.
    #[inline]
    pub fn push_ahead(&self, wanted: &mut [f64]) {
        self.bounds
            .iter()
            .for_each(|bounds| add_scaled(wanted, -1.0, &bounds.push));
    }

    #[inline]
    pub fn bound_after_limits(&mut self, wanted: &mut [f64], reading: &Reading<'_>) {
        if let Some(bounds) = self.bounds.as_mut().filter(|bounds| bounds.ball.is_some()) {
            add_scaled(wanted, 1.0, &bounds.push);
            assign(&mut bounds.push, wanted);
        }
        self.bound(wanted, reading);
        self.bounds
            .iter_mut()
            .for_each(|bounds| add_scaled(&mut bounds.push, -1.0, wanted));
    }

    /// Goes on with other bounds.
    pub fn replace_bounds(&mut self, bounds: Option<Bounds>) {
        let old = std::mem::replace(&mut self.bounds, bounds);
        if let Some((new, old)) = self
            .bounds
            .as_mut()
            .filter(|new| new.ball.is_some())
            .zip(old)
        {
            new.push = old.push;
        }
    }

    /// Applies the bounds of the last round once more.
    pub fn clamp(&self, input: &mut [f64]) {
        self.bounds
            .iter()
            .for_each(|bounds| _ = project_within(&bounds.intervals, bounds.ball.as_ref(), input));
    }

    /// Lets a round pass in which the input stays.
    pub fn pause(&mut self) {
        self.pilot.iter_mut().for_each(|pilot| pilot.reset());
    }

    /// Takes an input that was set from outside.
    pub fn adopt(&mut self, input: &mut [f64]) {
        self.pause();
        if let Some(bounds) = &mut self.bounds {
            project_within(&bounds.intervals, bounds.ball.as_ref(), input);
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
