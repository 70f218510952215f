//! Limits on an agent's own inputs, and on outputs at rest.

use serde::{Deserialize, Serialize};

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

/// A limit that one output keeps at steady state.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OutputLimit {
    pub output: usize,
    pub range: Interval,
}
