//! The panels that the pictures are made of.

use fdgd_core::math::vector::distance;

use super::figure::{COLORS, Mark, Panel, RED, Series, color};
use crate::report::trace::{Curve, Still, Trace};

const LONG_RUN: u64 = 20_000;

/// What runs along the horizontal axis.
#[derive(Clone, Copy)]
pub struct TimeAxis {
    pub in_rounds: bool,
    pub logarithmic: bool,
}

impl TimeAxis {
    pub fn for_traces<'a>(traces: impl IntoIterator<Item = &'a Trace>) -> Self {
        Self {
            in_rounds: false,
            logarithmic: traces.into_iter().any(is_over_early),
        }
    }

    pub fn panel(self, title: &str, y_label: String, series: Vec<Series>) -> Panel {
        let x_label = if self.in_rounds {
            "round k"
        } else {
            "time (s)"
        }
        .to_owned();
        Panel {
            title: title.to_owned(),
            x_label,
            y_label,
            log_x: self.logarithmic,
            series,
            ..Panel::default()
        }
    }

    pub fn line(
        self,
        frames: &[Still],
        label: String,
        index: usize,
        value: impl Fn(&Still) -> f64,
    ) -> Series {
        let point = |frame: &Still| {
            (
                if self.in_rounds {
                    frame.step as f64
                } else {
                    frame.time
                },
                value(frame),
            )
        };
        Series {
            label,
            color: color(index),
            mark: Mark::Line,
            points: frames.iter().map(point).collect(),
        }
    }

    /// One line for each labelled curve of a trace.
    pub fn curves<'a>(
        self,
        title: &str,
        y_label: String,
        lines: impl IntoIterator<Item = (&'a str, &'a Trace, Curve)>,
    ) -> Panel {
        let line = |(index, (label, trace, curve)): (usize, (&str, &Trace, Curve))| {
            trace.has(curve).then(|| {
                self.line(&trace.frames, label.to_owned(), index, |frame| {
                    frame.curves[curve as usize]
                })
            })
        };
        self.panel(
            title,
            y_label,
            lines.into_iter().enumerate().filter_map(line).collect(),
        )
    }

    /// Of the fastest drone, from one frame to the next.
    pub fn speed(self, frames: &[Still]) -> Panel {
        let mut line = self.line(frames, String::new(), 0, |_| f64::NAN);
        for (point, [before, after]) in line.points.iter_mut().skip(1).zip(frames.array_windows()) {
            let moved = |(from, to): (&[f32; 3], &[f32; 3])| {
                distance(&from.map(f64::from), &to.map(f64::from))
            };
            point.1 = before
                .positions
                .iter()
                .zip(&after.positions)
                .map(moved)
                .fold(0.0, f64::max)
                / (after.time - before.time);
        }
        self.panel(
            "Speed of the fastest drone",
            "speed (m/s)".into(),
            vec![line],
        )
    }

    pub fn inputs(self, trace: &Trace, drones: bool) -> Panel {
        self.signals("Inputs", 'u', trace, trace.inputs, drones, |frame| {
            &frame.inputs
        })
    }

    pub fn outputs(self, trace: &Trace, drones: bool) -> Panel {
        self.signals("Outputs", 'y', trace, trace.outputs, drones, |frame| {
            &frame.outputs
        })
    }

    fn signals(
        self,
        title: &str,
        letter: char,
        trace: &Trace,
        count: usize,
        drones: bool,
        values: fn(&Still) -> &[f64],
    ) -> Panel {
        let line = |(kept, channel): (usize, usize)| {
            let (label, shade) = match drones {
                true => (
                    ["x", "y", "z"].get(channel).map(|axis| (*axis).to_owned()),
                    channel % 3,
                ),
                false => (
                    (count <= COLORS).then(|| format!("{letter}{channel}")),
                    kept,
                ),
            };
            self.line(&trace.frames, label.unwrap_or_default(), shade, |frame| {
                values(frame).get(kept).copied().unwrap_or(f64::NAN)
            })
        };
        let series: Vec<_> = Trace::channels(count).enumerate().map(line).collect();
        let title = match series.len() {
            shown if shown < count => format!("{title} ({shown} of {count})"),
            shown if shown > COLORS && !drones => {
                format!("{title} {letter}0 to {letter}{}", count - 1)
            }
            _ => title.to_owned(),
        };
        let quantity = match (letter, drones) {
            ('u', true) => "setpoint",
            ('u', false) => "input u",
            (_, true) => "position",
            (_, false) => "output y",
        };
        self.panel(&title, with_unit(quantity, drones), series)
    }
}

/// Whether a long run does nearly all its moving in its first twentieth, which a linear time axis would hide.
fn is_over_early(trace: &Trace) -> bool {
    let (Some(first), Some(last)) = (trace.frames.first(), trace.frames.last()) else {
        return false;
    };
    let rounds = last.step - first.step;
    let farthest_from = |step| {
        let later = trace.frames.iter().filter(|frame| frame.step >= step);
        later
            .map(|frame| {
                if last.inputs.is_empty() {
                    (frame.curves[Curve::InputError as usize]
                        - last.curves[Curve::InputError as usize])
                        .abs()
                } else {
                    distance(&frame.inputs, &last.inputs)
                }
            })
            .fold(0.0, f64::max)
    };
    rounds > LONG_RUN && farthest_from(first.step + rounds / 20) < 0.05 * farthest_from(first.step)
}

/// Draws a level line for each limit, as long as the panel's first curve.
pub fn with_limits(mut panel: Panel, label: &str, limits: impl IntoIterator<Item = f64>) -> Panel {
    let along = panel
        .series
        .first()
        .into_iter()
        .flat_map(|curve| &curve.points)
        .map(|point| point.0);
    let along: Vec<f64> = along.filter(|&x| x > 0.0 || !panel.log_x).collect();
    if let Some((&start, &end)) = along.first().zip(along.last()) {
        let points: Vec<_> = limits
            .into_iter()
            .flat_map(|limit| [(start, limit), (end, limit), (f64::NAN, f64::NAN)])
            .collect();
        panel.series.extend((!points.is_empty()).then(|| Series {
            label: label.into(),
            color: RED,
            mark: Mark::Dashes,
            points,
        }));
    }
    panel
}

/// The same for the limits that are near enough not to flatten the curves.
pub fn with_near_limits(panel: Panel, label: &str, limits: &[f64]) -> Panel {
    let values = || {
        panel
            .series
            .iter()
            .flat_map(|series| &series.points)
            .map(|point| point.1)
            .filter(|value| value.is_finite())
    };
    let (low, high) = (
        values().fold(f64::INFINITY, f64::min),
        values().fold(f64::NEG_INFINITY, f64::max),
    );
    let near: Vec<f64> = limits
        .iter()
        .copied()
        .filter(|limit| (2.0 * low - high..=2.0 * high - low).contains(limit))
        .take(COLORS)
        .collect();
    with_limits(panel, label, near)
}

/// Only drones have a unit that the scenario knows.
pub fn with_unit(quantity: &str, drones: bool) -> String {
    if drones {
        format!("{quantity} (m)")
    } else {
        quantity.to_owned()
    }
}

/// Falls back to a linear axis when there is nothing but zeros to show.
pub fn logarithmic(panel: Panel) -> Panel {
    let log_y = panel
        .series
        .iter()
        .flat_map(|series| &series.points)
        .any(|point| point.1 > 0.0);
    Panel { log_y, ..panel }
}
