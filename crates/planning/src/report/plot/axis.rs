//! An axis: its range, its ticks, and where a value falls on it.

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
        let unit = Self {
            logarithmic,
            low: 0.0,
            high: 1.0,
        };
        let scaled: Vec<f64> = values.filter_map(|value| unit.scaled(value)).collect();
        let Some(&first) = scaled.first() else {
            return unit;
        };
        let (mut low, high) = scaled.iter().fold((first, first), |(low, high), &value| {
            (low.min(value), high.max(value))
        });
        if logarithmic {
            low = low.max(first.min(high - MOST_DECADES).max(first - MOST_DECADES));
        }
        let least_span = if logarithmic {
            1.0
        } else if high == 0.0 && low == 0.0 {
            2.0
        } else {
            (1e-4 * high.abs()).max(1e-100)
        };
        Self {
            logarithmic,
            low,
            high,
        }
        .widened_to(((high - low) * (1.0 + 2.0 * margin)).max(least_span))
    }

    pub fn span(self) -> f64 {
        self.high - self.low
    }

    pub fn widened_to(self, span: f64) -> Self {
        let spare = (span - self.span()) / 2.0;
        Self {
            low: self.low - spare,
            high: self.high + spare,
            ..self
        }
    }

    fn scaled(self, value: f64) -> Option<f64> {
        let shown = value.abs() <= LARGEST && (value > 0.0 || !self.logarithmic);
        shown.then(|| {
            if self.logarithmic {
                value.log10()
            } else {
                value
            }
        })
    }

    /// From 0 at the low end to 1 at the high end; `None` for a value that cannot be drawn.
    pub fn share(self, value: f64) -> Option<f64> {
        Some(((self.scaled(value)? - self.low) / self.span()).clamp(0.0, 1.0))
    }

    /// As many as fit side by side in `width` pixels.
    pub fn ticks_across(self, width: f64) -> Vec<(f64, String)> {
        let fit = |ticks: &Vec<(f64, String)>| {
            ticks.array_windows().all(|[(left, a), (right, b)]| {
                (right - left) * width >= 3.8 * (a.chars().count() + b.chars().count()) as f64 + 8.0
            })
        };
        [50.0, 75.0, 110.0]
            .map(|apart| self.ticks(width / apart))
            .into_iter()
            .find(fit)
            .unwrap_or_else(|| self.ticks(2.0))
    }

    /// At most about `most` round values, each as its share and its label.
    pub fn ticks(self, most: f64) -> Vec<(f64, String)> {
        let rough = self.span() / most;
        let power = 10f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0]
            .into_iter()
            .map(|factor| factor * power)
            .find(|&step| step >= rough)
            .unwrap_or(10.0 * power);
        let step = if self.logarithmic { rough.ceil() } else { step };
        let multiples =
            (self.low / step - 1e-9).ceil() as i64..=(self.high / step + 1e-9).floor() as i64;
        let tick = |multiple| {
            let value = multiple as f64 * step;
            (
                (value - self.low) / self.span(),
                self.label(value, step).replace('-', "−"),
            )
        };
        multiples.map(tick).collect()
    }

    fn label(self, value: f64, step: f64) -> String {
        let exponent = |number: f64| (number.abs().log10() + 1e-9).floor() as i32;
        let largest = exponent(self.low.abs().max(self.high.abs()));
        if self.logarithmic {
            let raised = |digit: char| {
                digit
                    .to_digit(10)
                    .and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize))
                    .unwrap_or('⁻')
            };
            "10".chars()
                .chain((value as i64).to_string().chars().map(raised))
                .collect()
        } else if value == 0.0 {
            "0".to_owned()
        } else if (-3..5).contains(&largest) {
            format!("{value:.*}", (-exponent(step)).max(0) as usize)
        } else {
            format!(
                "{value:.*e}",
                (exponent(value) - exponent(step)).max(0) as usize
            )
        }
    }
}
