//! The range of an axis, and how its ticks are labelled.

use std::ops::Range;

/// Values beyond this belong to a diverged run, and are left out.
const LARGEST: f64 = 1e150;
/// How many powers of ten a logarithmic axis shows at most. Below lies rounding noise, or zero.
const MOST_DECADES: f64 = 14.0;

#[derive(Clone, Copy, Debug)]
pub struct Axis {
    logarithmic: bool,
    /// Exponents, on a logarithmic axis.
    low: f64,
    high: f64,
}

impl Axis {
    /// Covers `values`, with `margin` of their span to spare on each side.
    pub fn covering(values: impl Iterator<Item = f64>, logarithmic: bool, margin: f64) -> Self {
        let mut scaled = values.filter_map(|value| scaled(value, logarithmic));
        let first = scaled.next().unwrap_or(0.0);
        let (mut low, mut high) = scaled.fold((first, first), |(low, high), value| {
            (low.min(value), high.max(value))
        });
        let least_span = match high.abs().max(low.abs()) {
            _ if logarithmic => 0.0,
            0.0 => 2.0,
            size => (1e-4 * size).max(1e-100),
        };
        if logarithmic {
            low = low.max(first.min(high - MOST_DECADES).max(first - MOST_DECADES));
            // Two ticks need two powers of ten.
            if high.floor() - low.ceil() < 1.0 {
                (low, high) = (low.floor(), high.ceil().max(low.floor() + 1.0));
            }
        }
        let span = ((high - low) * (1.0 + 2.0 * margin)).max(least_span);
        Self {
            logarithmic,
            low,
            high,
        }
        .widened_to(span)
    }

    pub fn span(self) -> f64 {
        self.high - self.low
    }

    pub fn widened_to(mut self, span: f64) -> Self {
        let spare = (span - self.span()) / 2.0;
        (self.low, self.high) = (self.low - spare, self.high + spare);
        self
    }

    /// The exponent of the unit in which all ticks are whole numbers. With others, plotters loses ticks to rounding.
    fn unit(self) -> i32 {
        i32::from(!self.logarithmic) * (self.span().log10().floor() as i32 - 2)
    }

    /// In that unit.
    pub fn range(self) -> Range<f64> {
        self.low / 10f64.powi(self.unit())..self.high / 10f64.powi(self.unit())
    }

    /// From 0 at the low end to 1 at the high end; `None` for a value that cannot be drawn.
    pub fn share(self, value: f64) -> Option<f64> {
        Some(((scaled(value, self.logarithmic)? - self.low) / self.span()).clamp(0.0, 1.0))
    }

    /// Asked for at most five, plotters gives at least two. No tick may fall between two powers of ten.
    pub fn most_ticks(self, room: f64) -> usize {
        let powers = (self.logarithmic).then(|| self.high.floor() - self.low.ceil() + 1.0);
        room.max(5.0).min(powers.unwrap_or(f64::MAX)) as usize
    }

    /// `tick` is a point of [`range`](Self::range).
    pub fn label(self, tick: f64) -> String {
        if self.logarithmic {
            let raised = |digit: char| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit.to_digit(10)? as usize);
            let exponent = (tick.round() as i64).to_string();
            let digits = exponent.chars().map(|digit| raised(digit).unwrap_or('⁻'));
            return "10".chars().chain(digits).collect();
        }
        let digits = tick.round() as i64;
        let tick: f64 = format!("{digits}e{}", self.unit()).parse().unwrap_or(tick);
        let is_plain = digits == 0 || (1e-3..1e5).contains(&self.low.abs().max(self.high.abs()));
        let label = if is_plain {
            tick.to_string()
        } else {
            format!("{tick:e}")
        };
        label.replace('-', "−")
    }
}

fn scaled(value: f64, logarithmic: bool) -> Option<f64> {
    let scaled = if logarithmic { value.log10() } else { value };
    (value.abs() <= LARGEST && scaled.is_finite()).then_some(scaled)
}

#[cfg(test)]
mod tests {
    use plotters::coord::ranged1d::Ranged;
    use plotters::coord::types::RangedCoordf64;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn every_axis_has_two_ticks_with_different_labels() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for _ in 0..20_000 {
            let size = 10f64.powf(random.random_range(-20.0..40.0));
            let low = size * random.random_range(-1.0..1.0);
            let high = low + size * 10f64.powf(random.random_range(-6.0..6.0));
            let axis = Axis::covering([low, high].into_iter(), random.random(), 0.04);
            let most = axis.most_ticks(random.random_range(1.0..20.0));
            let ticks = RangedCoordf64::from(axis.range()).key_points(most);
            let labels: Vec<_> = ticks.into_iter().map(|tick| axis.label(tick)).collect();
            let differ = labels.windows(2).all(|pair| pair[0] != pair[1]);
            assert!(labels.len() >= 2 && differ, "{axis:?}: {labels:?}");
        }
    }
}
