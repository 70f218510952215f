//! A round bound on an agent's own inputs, such as an inverter's rating.

use super::constraint::{self, Interval};
use crate::math::vector::norm;

/// `‖u‖ ≤ radius`.
#[derive(Debug, Clone)]
pub struct Ball {
    pub radius: f64,
    /// Per input, or empty. Only the projection that is nearest in the method's scaling leaves the optimum at rest.
    pub scaling: Vec<f64>,
}

/// Projects `values` onto the part of the ball that is within `bounds`, which must not be empty. Tells whether any moved.
#[inline]
pub fn project_within(bounds: &[Interval], ball: Option<&Ball>, values: &mut [f64]) -> bool {
    ball.is_some_and(|ball| ball.pull_in(bounds, values)) | constraint::project(bounds, values)
}

impl Ball {
    /// Shrinks `values` until their projection onto `bounds` is inside. Tells whether they were outside.
    fn pull_in(&self, bounds: &[Interval], values: &mut [f64]) -> bool {
        let factor = |input: usize| {
            self.scaling
                .get(input)
                .map_or(1.0, |factor| factor / self.scaling[0])
        };
        // `kept` runs from 1, for no pull, down to 0.
        let shrunk = |input: usize, value: f64, kept: f64| {
            value * kept / (kept + (1.0 - kept) * factor(input))
        };
        let is_outside = |kept: f64| {
            let bounded = bounds
                .iter()
                .zip(&*values)
                .enumerate()
                .map(|(input, (range, &value))| range.project(shrunk(input, value, kept)));
            bounded.map(|value| value * value).sum::<f64>() > self.radius * self.radius
        };
        if !is_outside(1.0) || !norm(values).is_finite() {
            return false;
        }
        // Positive numbers are ordered as their bits are, so this ends at the last digit whatever the size.
        let (mut inside, mut outside) = (0, 1f64.to_bits());
        while outside - inside > 1 {
            let middle = inside.midpoint(outside);
            *(if is_outside(f64::from_bits(middle)) {
                &mut outside
            } else {
                &mut inside
            }) = middle;
        }
        values
            .iter_mut()
            .enumerate()
            .for_each(|(input, value)| *value = shrunk(input, *value, f64::from_bits(inside)));
        true
    }
}
