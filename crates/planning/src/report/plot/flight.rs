//! A flight seen from above or from the side.

use fdgd_core::drone::{Point, Zone};

use super::figure::{COLORS, Color, GREY, INK, Mark, Panel, RED, Series, color};
use crate::report::Subject;
use crate::report::trace::{Position, Still, Trace, spread};

const MOST_PATHS: usize = 64;
/// Zones and the fence are drawn to this share of the flight's size beyond it, and at least so many metres.
const SURROUNDINGS: (f64, f64) = (0.25, 3.0);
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

    /// Of an upright prism, cut off at the heights `shown`.
    fn outline(
        self,
        (corners, heights): (Vec<[f64; 2]>, [f64; 2]),
        shown: [f64; 2],
    ) -> Vec<(f64, f64)> {
        let [bottom, top] = [
            heights[0].max(shown[0].min(heights[1])),
            heights[1].min(shown[1].max(heights[0] + 2.0)),
        ];
        let [left, right] = [f64::min, f64::max].map(|pick| {
            corners
                .iter()
                .map(|corner| corner[0])
                .reduce(pick)
                .unwrap_or(0.0)
        });
        let corners = match self {
            Self::Above => corners,
            Self::South => vec![[left, bottom], [right, bottom], [right, top], [left, top]],
        };
        corners
            .iter()
            .chain(corners.first())
            .map(|&[x, y]| (x, y))
            .chain([GAP])
            .collect()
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
        let room = (SURROUNDINGS.0 * width(low, high)).max(SURROUNDINGS.1);
        let frame = [(low, -room), (high, room)]
            .map(|(corner, by)| self.project(corner.map(|end| (end + by) as f32)));
        let fence = subject.safety.as_ref().map(|safety| &safety.fence);
        let zone = |zone: &Zone| {
            clipped(
                &self.outline(zone.footprint(), [low[2].min(0.0), high[2] + 2.0]),
                frame,
            )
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
                fence.map_or_else(Vec::new, |fence| {
                    clipped(
                        &self.outline(
                            (fence.polygon.clone(), [fence.floor, fence.ceiling]),
                            [fence.floor, fence.ceiling],
                        ),
                        frame,
                    )
                }),
            ),
            series(
                "keep out",
                RED,
                Mark::Line,
                trace.zones.iter().flat_map(zone).collect(),
            ),
            series("reference", GREY, Mark::Dashes, way(&|frame| frame.target)),
        ];
        let areas = subject
            .areas
            .iter()
            .chain(&trace.areas)
            .filter(|_| matches!(self, Self::Above));
        scenery.push(series(
            "",
            INK,
            Mark::Line,
            areas
                .flat_map(|area| self.outline((area.clone(), [0.0; 2]), [0.0; 2]))
                .collect(),
        ));
        // In open air, the reference tells the way of them all.
        let routed = trace
            .frames
            .last()
            .filter(|_| !trace.zones.is_empty())
            .map_or(0, |last| last.places.len());
        let routes = spread(routed, MOST_PATHS).flat_map(|drone| {
            Vec::into_iter(way(&move |frame| frame.places.get(drone).copied())).chain([GAP])
        });
        scenery.push(series("planned route", GREY, Mark::Line, routes.collect()));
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

/// The parts of a line that lie between a frame's lowest and highest corner.
fn clipped(line: &[(f64, f64)], [low, high]: [(f64, f64); 2]) -> Vec<(f64, f64)> {
    let mut inside = Vec::new();
    for &[from, to] in line
        .array_windows()
        .filter(|[from, to]| !(from.0 + to.0).is_nan())
    {
        let (mut enters, mut leaves) = (0.0f64, 1.0f64);
        for (from, way, ends) in [
            (from.0, to.0 - from.0, [low.0, high.0]),
            (from.1, to.1 - from.1, [low.1, high.1]),
        ] {
            let [a, b] = ends.map(|end| (end - from) / way);
            (enters, leaves) = (enters.max(a.min(b)), leaves.min(a.max(b)));
        }
        if enters < leaves {
            let [first, last] = [enters, leaves].map(|share| {
                (
                    (1.0 - share) * from.0 + share * to.0,
                    (1.0 - share) * from.1 + share * to.1,
                )
            });
            if inside.last() != Some(&first) {
                inside.extend([GAP, first]);
            }
            inside.push(last);
        }
    }
    inside
}
