//! The panels that the pictures are made of.

use fdgd_core::math::vector::distance;

use super::figure::{COLORS, Mark, Panel, RED, Series, color};
use crate::report::Subject;
use crate::report::trace::{Curve, MOST_CHANNELS, Still, Trace};

const LONG_RUN: u64 = 20_000;
/// Of many limits, or of outputs that break theirs, this many are in a legend.
const MOST_NAMED: usize = 6;

/// The inputs, or the outputs.
struct Signal<'a> {
    title: &'a str,
    letter: char,
    count: usize,
    kept: &'a [usize],
    names: &'a [String],
    /// The channels to show before all others.
    first: Vec<usize>,
    values: fn(&Still) -> &[f64],
}

/// Splits `level [cm]`, or `level (cm)`.
fn name_and_unit(label: &str) -> (&str, Option<&str>) {
    let split = |open, close| label.trim_end().strip_suffix(close)?.rsplit_once(open);
    split('[', ']')
        .or_else(|| split('(', ')'))
        .map_or((label, None), |(name, unit): (&str, &str)| {
            (name.trim_end(), Some(unit))
        })
}

/// What runs along the horizontal axis.
#[derive(Clone, Copy)]
pub struct TimeAxis {
    /// Its symbol and its seconds. `None` counts rounds.
    pub unit: Option<(&'static str, f64)>,
    pub logarithmic: bool,
}

impl TimeAxis {
    pub const SECONDS: Self = Self {
        unit: Some(("s", 1.0)),
        logarithmic: false,
    };

    pub fn for_traces<'a>(
        traces: impl IntoIterator<Item = &'a Trace> + Clone,
        subject: &Subject,
    ) -> Self {
        /// Each with the length of a run from which it is used.
        const UNITS: [(f64, (&str, f64)); 5] = [
            (259_200.0, ("days", 86_400.0)),
            (10_800.0, ("h", 3600.0)),
            (600.0, ("min", 60.0)),
            (0.1, ("s", 1.0)),
            (1e-4, ("ms", 1e-3)),
        ];
        let end = traces
            .clone()
            .into_iter()
            .filter_map(|trace| trace.frames.last())
            .map(|frame| frame.time)
            .fold(0.0, f64::max);
        let logarithmic = traces.into_iter().any(is_over_early);
        // Powers of ten of an hour mean little, and such a run is over in its first seconds.
        let unit = UNITS
            .iter()
            .find(|unit| end >= unit.0 && !logarithmic)
            .map(|unit| unit.1)
            .or(Self::SECONDS.unit);
        Self {
            unit: unit.filter(|_| !subject.labels.in_rounds),
            logarithmic,
        }
    }

    pub fn panel(self, title: &str, y_label: String, series: Vec<Series>) -> Panel {
        let x_label = self.unit.map_or("round k".to_owned(), |(symbol, _)| {
            format!("time ({symbol})")
        });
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
                self.unit
                    .map_or(frame.step as f64, |(_, seconds)| frame.time / seconds),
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

    pub fn inputs(self, trace: &Trace, subject: &Subject) -> Panel {
        let signal = Signal {
            title: "Inputs",
            letter: 'u',
            count: trace.inputs,
            kept: &trace.kept[0],
            names: &subject.labels.inputs,
            first: Vec::new(),
            values: |frame| &frame.inputs,
        };
        self.signals(&signal, trace, subject.drones)
    }

    /// Those that break a limit come first.
    pub fn outputs(self, trace: &Trace, subject: &Subject) -> Panel {
        let broken = trace
            .tightest_limits()
            .into_iter()
            .filter(|limit| limit.1 > 0.0);
        let first = broken
            .filter_map(|(limit, _)| trace.limits[limit].output)
            .collect();
        let signal = Signal {
            title: "Outputs",
            letter: 'y',
            count: trace.outputs,
            kept: &trace.kept[1],
            names: &subject.labels.outputs,
            first,
            values: |frame| &frame.outputs,
        };
        self.signals(&signal, trace, subject.drones)
    }

    /// How far the tightest limits are broken, or below zero how much room they have.
    pub fn limits(self, trace: &Trace, subject: &Subject) -> Panel {
        let line = |(shade, (limit, _)): (usize, (usize, f32))| {
            self.line(
                &trace.frames,
                subject.limits[limit].0.clone(),
                shade,
                |frame| frame.excesses[limit].into(),
            )
        };
        let series: Vec<_> = trace
            .tightest_limits()
            .into_iter()
            .take(MOST_NAMED)
            .enumerate()
            .map(line)
            .collect();
        let title = match trace.limits.len() {
            all if all > series.len() => format!("Limits (the tightest {} of {all})", series.len()),
            _ => "Limits".to_owned(),
        };
        with_limits(
            self.panel(&title, "excess over the limit".into(), series),
            "limit",
            [0.0],
        )
    }

    fn signals(self, signal: &Signal, trace: &Trace, drones: bool) -> Panel {
        let &Signal {
            title,
            letter,
            count,
            kept,
            names,
            ref first,
            values,
        } = signal;
        let mut shown: Vec<usize> = (0..kept.len()).collect();
        shown.sort_by_key(|&place| {
            first
                .iter()
                .position(|&channel| channel == kept[place])
                .unwrap_or(usize::MAX)
        });
        shown.truncate(MOST_CHANNELS);
        let parts: Vec<_> = names.iter().map(|name| name_and_unit(name)).collect();
        let shared_unit = parts
            .first()
            .and_then(|part| part.1)
            .filter(|&unit| parts.iter().all(|part| part.1 == Some(unit)));
        let with = |name: &str, unit: Option<&str>| {
            unit.map_or(name.to_owned(), |unit| format!("{name} ({unit})"))
        };
        let line = |(order, place): (usize, usize)| {
            let channel = kept[place];
            let is_named = count <= COLORS || order < MOST_NAMED && first.contains(&channel);
            let (label, shade) = match parts.get(channel).filter(|_| parts.len() > 1) {
                _ if drones => (
                    ["x", "y", "z"].get(channel).map(|axis| (*axis).to_owned()),
                    channel % 3,
                ),
                Some(&(name, unit)) => (
                    is_named.then(|| with(name, unit.filter(|_| shared_unit.is_none()))),
                    order,
                ),
                None => (is_named.then(|| format!("{letter}{channel}")), order),
            };
            self.line(&trace.frames, label.unwrap_or_default(), shade, |frame| {
                values(frame).get(place).copied().unwrap_or(f64::NAN)
            })
        };
        let series: Vec<_> = shown.into_iter().enumerate().map(line).collect();
        let title = match series.len() {
            shown if shown < count => format!("{title} ({shown} of {count})"),
            shown if shown > COLORS && !drones => {
                format!("{title} {letter}0 to {letter}{}", count - 1)
            }
            _ => title.to_owned(),
        };
        let quantity = match (letter, &parts[..]) {
            (_, [(name, _)]) => name,
            ('u', _) if drones => "setpoint",
            ('u', _) => "input u",
            _ if drones => "position",
            _ => "output y",
        };
        self.panel(
            &title,
            with(quantity, shared_unit.or(drones.then_some("m"))),
            series,
        )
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
    let low = values().fold(f64::INFINITY, f64::min);
    let high = values().fold(f64::NEG_INFINITY, f64::max);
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
