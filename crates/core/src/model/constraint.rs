//! Limits on an agent's own inputs, and on any sum of inputs and outputs at rest.

use serde::{Deserialize, Serialize};

use super::series::Series;
use crate::math::matrix::Matrix;
use crate::math::vector::largest_magnitude;

/// A closed interval with `min ≤ max`. Either end may be open.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Interval {
    pub min: Option<f64>,
    pub max: Option<f64>,
}

impl Interval {
    #[inline]
    pub fn project(&self, value: f64) -> f64 {
        // Comparisons, unlike `f64::max`, leave a NaN for the divergence check to find.
        match (self.min, self.max) {
            (Some(min), _) if value < min => min,
            (_, Some(max)) if value > max => max,
            _ => value,
        }
    }

    /// Each end as `(sign, bound)`, meaning `sign · value ≤ bound`.
    pub fn sides(&self) -> impl Iterator<Item = (f64, f64)> + use<> {
        self.min
            .map(|min| (-1.0, -min))
            .into_iter()
            .chain(self.max.map(|max| (1.0, max)))
    }
}

/// Projects `values` onto `bounds`, which is empty or has one interval per value. Tells whether any moved.
#[inline]
pub fn project(bounds: &[Interval], values: &mut [f64]) -> bool {
    let mut moved = false;
    for (value, interval) in values.iter_mut().zip(bounds) {
        let projected = interval.project(*value);
        moved |= projected != *value;
        *value = projected;
    }
    moved
}

/// The series that the lower and the upper ends of some intervals follow.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MovingEnds {
    pub min: Option<Series>,
    pub max: Option<Series>,
}

impl MovingEnds {
    pub fn series(&self) -> impl Iterator<Item = &Series> {
        self.min.iter().chain(&self.max)
    }

    #[inline]
    pub fn are_fixed(&self) -> bool {
        self.min.is_none() && self.max.is_none()
    }

    pub fn write_at(&self, time: f64, intervals: &mut [Interval]) {
        let [min, max] = [&self.min, &self.max]
            .map(|series| series.iter().flat_map(move |series| series.values_at(time)));
        intervals
            .iter_mut()
            .zip(min)
            .for_each(|(interval, min)| interval.min = Some(min));
        intervals
            .iter_mut()
            .zip(max)
            .for_each(|(interval, max)| interval.max = Some(max));
    }
}

/// A limit on one `output`, or on a weighted sum of inputs and outputs.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Limit {
    #[serde(default)]
    pub output: Option<usize>,
    pub range: Interval,
    /// Each an index with its weight.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub on_input: Vec<(usize, f64)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub on_output: Vec<(usize, f64)>,
    #[serde(default, skip_serializing_if = "MovingEnds::are_fixed")]
    pub moving: MovingEnds,
}

impl Limit {
    #[inline]
    pub fn outputs(&self) -> impl Iterator<Item = (usize, f64)> {
        self.output
            .map(|output| (output, 1.0))
            .into_iter()
            .chain(self.on_output.iter().copied())
    }

    pub fn fits(&self, inputs: usize, outputs: usize) -> bool {
        self.on_input.iter().all(|entry| entry.0 < inputs)
            && self.outputs().all(|entry| entry.0 < outputs)
            && self.moving.series().all(|series| series.fits(1))
    }

    #[inline]
    pub fn value(&self, input: &[f64], output: &[f64]) -> f64 {
        let of_input = self
            .on_input
            .iter()
            .map(|&(index, weight)| weight * input[index]);
        of_input.sum::<f64>() + self.of_output(output)
    }

    /// The outputs' part of its value.
    #[inline]
    pub fn of_output(&self, output: &[f64]) -> f64 {
        let summed = self
            .on_output
            .iter()
            .map(|&(index, weight)| weight * output[index]);
        self.output.map_or(0.0, |index| output[index]) + summed.sum::<f64>()
    }

    #[inline]
    pub fn range_at(&self, time: f64) -> Interval {
        let mut range = [self.range];
        if !self.moving.are_fixed() {
            self.moving.write_at(time, &mut range);
        }
        range[0]
    }

    /// How its value at rest changes with u.
    pub fn normal(&self, gain: &Matrix) -> Vec<f64> {
        let mut normal = vec![0.0; gain.columns()];
        self.on_input
            .iter()
            .for_each(|&(input, weight)| normal[input] += weight);
        for (output, weight) in self.outputs() {
            gain.row(output)
                .into_iter()
                .for_each(|(column, entry)| normal[column] += weight * entry);
        }
        normal
    }

    /// For messages. `index` is its place among its agent's limits.
    pub fn describe(&self, agent: &str, index: usize) -> String {
        self.output.map_or_else(
            || format!("limit {index} of {agent}"),
            |output| format!("y{output}"),
        )
    }
}

/// The word for the side of an interval with that sign.
pub fn side_name(sign: f64) -> &'static str {
    if sign > 0.0 { "max" } else { "min" }
}

/// The inputs that move a limit with that normal. Solving for G leaves rounding errors where it is zero.
pub fn movers(normal: &[f64]) -> impl Iterator<Item = usize> {
    let negligible = 1e-14 * largest_magnitude(normal);
    (0..normal.len()).filter(move |&input| normal[input].abs() > negligible)
}
