//! Whole simulations, for the command line and the library alike: how long they run, and what can be said of them.

mod driver;
mod ending;
mod summary;
mod sweep;
mod watch;

pub use driver::{Driver, Length, Observer, Pace};
pub use ending::offset_cause;
pub use summary::{Summary, simulate};
pub use sweep::{SweepRun, run_all};

/// Four significant digits, in the shorter notation.
pub fn number(value: f64) -> String {
    if value == 0.0 || !value.is_finite() {
        return format!("{}", value.abs());
    }
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if (1e-3..1e6).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// A parser for flags that take a positive, finite number.
pub fn positive(text: &str) -> Result<f64, &'static str> {
    text.trim()
        .parse()
        .ok()
        .filter(|value: &f64| *value > 0.0 && value.is_finite())
        .ok_or("it must be a positive number")
}
