//! Numbers that change with time.

use serde::{Deserialize, Serialize};

use crate::math::vector::all_finite;

/// Straight lines between rows. Before the first row and after the last, that row holds. Two rows at one time make a jump.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Series {
    /// Where its numbers start in the vector that it stands for.
    pub first: usize,
    /// Each with its time in seconds, ascending. At least one.
    pub rows: Vec<(f64, Vec<f64>)>,
}

impl Series {
    /// Whether it can be written into a vector of that length.
    pub fn fits(&self, length: usize) -> bool {
        self.rows.first().is_some_and(|(_, first)| {
            let is_sound = |(time, row): &(f64, Vec<f64>)| {
                time.is_finite() && row.len() == first.len() && all_finite(row)
            };
            self.first <= length
                && first.len() <= length - self.first
                && self.rows.iter().all(is_sound)
                && self.rows.is_sorted_by(|a, b| a.0 <= b.0)
        })
    }

    pub fn end(&self) -> f64 {
        self.rows[self.rows.len() - 1].0
    }

    #[inline]
    pub fn values_at(&self, time: f64) -> impl Iterator<Item = f64> {
        let next = self.rows.partition_point(|row| row.0 <= time);
        let (from, before) = &self.rows[next.saturating_sub(1)];
        let (to, after) = &self.rows[next.min(self.rows.len() - 1)];
        let share = if to > from {
            (time - from) / (to - from)
        } else {
            0.0
        };
        before
            .iter()
            .zip(after)
            .map(move |(before, after)| before + share * (after - before))
    }

    pub fn times(&self) -> impl Iterator<Item = f64> {
        self.rows.iter().map(|row| row.0)
    }

    /// Tells whether that changed `vector`.
    pub fn write_at(&self, time: f64, vector: &mut [f64]) -> bool {
        let mut has_changed = false;
        for (value, new) in vector[self.first..].iter_mut().zip(self.values_at(time)) {
            has_changed |= std::mem::replace(value, new) != new;
        }
        has_changed
    }
}

/// Tells whether that changed `vector`.
pub fn write_all_at(series: &[Series], time: f64, vector: &mut [f64]) -> bool {
    series.iter().fold(false, |has_changed, series| {
        series.write_at(time, vector) | has_changed
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_holds_ramps_and_jumps() {
        let rows = [(1.0, 2.0), (3.0, 6.0), (3.0, -1.0)].map(|(time, value)| (time, vec![value]));
        let series = Series {
            first: 1,
            rows: rows.into(),
        };
        let mut vector = [9.0; 3];
        for (time, value, is_new) in [
            (0.0, 2.0, true),
            (1.0, 2.0, false),
            (2.5, 5.0, true),
            (3.0, -1.0, true),
            (8.0, -1.0, false),
        ] {
            assert_eq!(
                (series.write_at(time, &mut vector), vector),
                (is_new, [9.0, value, 9.0])
            );
        }
        assert!(series.fits(2) && !series.fits(1));
    }
}
