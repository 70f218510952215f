//! The panels that the pictures are made of.

use super::figure::{COLORS, GREY, Mark, Panel, Series, color};
use crate::math::vector::distance;
use crate::report::Subject;
use crate::report::trace::{Curve, Position, Still, Trace, spread};

const LONG_RUN: u64 = 20_000;
const MOST_PATHS: usize = 64;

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
            .map(|frame| distance(&frame.inputs, &last.inputs))
            .fold(0.0, f64::max)
    };
    rounds > LONG_RUN && farthest_from(first.step + rounds / 20) < 0.05 * farthest_from(first.step)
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

/// The direction from which a flight is seen.
#[derive(Clone, Copy)]
pub enum View {
    Above,
    South,
}

impl View {
    pub fn project(self, [x, y, z]: Position) -> (f64, f64) {
        (
            x.into(),
            if matches!(self, Self::Above) { y } else { z }.into(),
        )
    }

    pub fn panel(self, series: Vec<Series>) -> Panel {
        let (title, y_label) = match self {
            Self::Above => ("From above", "y, north (m)"),
            Self::South => ("From the south", "z, up (m)"),
        };
        Panel {
            title: title.into(),
            x_label: "x, east (m)".into(),
            y_label: y_label.into(),
            to_scale: true,
            series,
            ..Panel::default()
        }
    }

    pub fn spots(self, label: &str, mark: Mark, positions: &[Position]) -> Series {
        Series {
            label: label.to_owned(),
            color: GREY,
            mark,
            points: positions.iter().map(|&at| self.project(at)).collect(),
        }
    }

    /// The legend names the drones from above, and the marks from the side.
    pub fn paths(self, subject: &Subject, frames: &[Still]) -> Panel {
        let Some(last) = frames.last() else {
            return self.panel(Vec::new());
        };
        let above = matches!(self, Self::Above);
        let path = |drone: usize| Series {
            label: subject
                .names
                .get(drone)
                .filter(|_| above && subject.names.len() <= COLORS)
                .cloned()
                .unwrap_or_default(),
            color: color(drone),
            mark: Mark::Line,
            points: frames
                .iter()
                .filter_map(|frame| frame.positions.get(drone))
                .map(|&at| self.project(at))
                .collect(),
        };
        let mut series: Vec<_> = spread(last.positions.len(), MOST_PATHS).map(path).collect();
        series.push(self.spots(
            if above { "" } else { "requested place" },
            Mark::Rings,
            &last.places,
        ));
        series.push(self.spots(
            if above { "" } else { "position at the end" },
            Mark::Dots,
            &last.positions,
        ));
        self.panel(series)
    }
}
