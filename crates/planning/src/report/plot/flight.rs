//! A flight seen from above or from the side.

use fdgd_core::drone::{Point, Zone};

use super::figure::{COLORS, Color, GREY, INK, Mark, Panel, RED, Series, color};
use crate::report::Subject;
use crate::report::trace::{Position, Still, Trace, spread};

const MOST_PATHS: usize = 64;
/// A fence is drawn unless it is this many times larger than the flight, which it would shrink to a dot.
const WIDEST_FENCE: f64 = 3.0;
/// Interrupts a line.
const GAP: (f64, f64) = (f64::NAN, f64::NAN);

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

    fn outline(self, [min, max]: [Point; 2]) -> Vec<(f64, f64)> {
        let [(left, bottom), (right, top)] =
            [min, max].map(|corner| self.project(corner.map(|coordinate| coordinate as f32)));
        vec![
            (left, bottom),
            (right, bottom),
            (right, top),
            (left, top),
            (left, bottom),
            GAP,
        ]
    }

    /// What stays in place: the fence, the zones, and the ways of the reference and of the points. Only the side view has labels.
    pub fn scenery(self, subject: &Subject, trace: &Trace) -> Vec<Series> {
        let everywhere = || trace.frames.iter().flat_map(|frame| &frame.positions);
        let extreme = |pick: fn(f64, f64) -> f64| {
            [0, 1, 2].map(|axis| {
                everywhere()
                    .map(|at| f64::from(at[axis]))
                    .reduce(pick)
                    .unwrap_or(0.0)
            })
        };
        let (low, high) = (extreme(f64::min), extreme(f64::max));
        let width =
            |min: Point, max: Point| (0..3).map(|axis| max[axis] - min[axis]).fold(1.0, f64::max);
        let fence = subject
            .safety
            .map(|safety| safety.fence)
            .filter(|fence| width(fence.min, fence.max) <= WIDEST_FENCE * width(low, high));
        let zone = |zone: &Zone| match (*zone, self) {
            (Zone::Box { min, max }, _) => {
                self.outline([min, [max[0], max[1], max[2].min(high[2].max(min[2]) + 2.0)]])
            }
            (
                Zone::Cylinder {
                    centre: [x, y],
                    radius,
                },
                Self::South,
            ) => self.outline([
                [x - radius, y, low[2].min(0.0)],
                [x + radius, y, high[2] + 2.0],
            ]),
            (
                Zone::Cylinder {
                    centre: [x, y],
                    radius,
                },
                Self::Above,
            ) => {
                let angles = (0..=48).map(|step| f64::from(step) * std::f64::consts::TAU / 48.0);
                angles
                    .map(|angle| (x + radius * angle.cos(), y + radius * angle.sin()))
                    .chain([GAP])
                    .collect()
            }
        };
        let way = |of: &dyn Fn(&Still) -> Option<Position>| {
            trace
                .frames
                .iter()
                .filter_map(of)
                .map(|at| self.project(at))
                .collect()
        };
        let series = |label: &str, color: Color, mark, points| Series {
            label: if matches!(self, Self::South) {
                label.into()
            } else {
                String::new()
            },
            color,
            mark,
            points,
        };
        let mut scenery = vec![
            series(
                "fence",
                RED,
                Mark::Dashes,
                fence.map_or_else(Vec::new, |fence| self.outline([fence.min, fence.max])),
            ),
            series(
                "keep out",
                RED,
                Mark::Line,
                trace.zones.iter().flat_map(zone).collect(),
            ),
            series("reference", GREY, Mark::Dashes, way(&|frame| frame.target)),
        ];
        for point in 0..trace.frames.last().map_or(0, |last| last.points.len()) {
            scenery.push(series(
                "",
                INK,
                Mark::Dashes,
                way(&|frame| frame.points.get(point).copied()),
            ));
        }
        scenery.retain(|series| !series.points.is_empty());
        scenery
    }

    /// The legend names the drones from above, and the marks from the side.
    pub fn paths(self, subject: &Subject, trace: &Trace) -> Panel {
        let Some(last) = trace.frames.last() else {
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
            points: trace
                .frames
                .iter()
                .filter_map(|frame| frame.positions.get(drone))
                .map(|&at| self.project(at))
                .collect(),
        };
        let mut series = self.scenery(subject, trace);
        series.extend(spread(last.positions.len(), MOST_PATHS).map(path));
        let points = points_label(subject);
        let ends = [
            ("requested place", GREY, Mark::Rings, &last.places),
            ("position at the end", GREY, Mark::Dots, &last.positions),
            (&points, INK, Mark::Dots, &last.points),
        ];
        for (label, color, mark, spots) in ends.into_iter().filter(|(.., spots)| !spots.is_empty())
        {
            series.push(Series {
                color,
                ..self.spots(if above { "" } else { label }, mark, spots)
            });
        }
        self.panel(series)
    }
}

pub fn points_label(subject: &Subject) -> String {
    if (1..=3).contains(&subject.points.len()) {
        subject.points.join(", ")
    } else {
        "points".into()
    }
}
