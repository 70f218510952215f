//! Where the drones should be relative to the target, and where they start.

use std::f64::consts::{PI, TAU};

use serde::{Deserialize, Serialize};

use super::{Point, Vector};
use crate::model::graph::grid_width;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Shape {
    /// The default radius is 3 m, or more if the drones need it.
    Circle { radius: Option<f64> },
    /// Along x. The default spacing is 1.5 m, or more if the separation needs it.
    Line { spacing: Option<f64> },
    /// Rows of `ceil(√count)` along x, spaced like a line.
    Grid { spacing: Option<f64> },
    /// One offset from the target per drone.
    Offsets(Vec<Point>),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Formation {
    pub shape: Shape,
    /// Degrees anticlockwise about the vertical. Default homes are not turned, so 180 makes a circle swap sides.
    pub rotation: f64,
}

impl Shape {
    pub const NAMES: [&str; 3] = ["circle", "line", "grid"];

    /// `size` is the radius or the spacing.
    pub fn named(name: &str, size: Option<f64>) -> Option<Self> {
        match name {
            "circle" => Some(Self::Circle { radius: size }),
            "line" => Some(Self::Line { spacing: size }),
            "grid" => Some(Self::Grid { spacing: size }),
            _ => None,
        }
    }

    pub fn name_and_size(&self) -> Option<(&'static str, Option<f64>)> {
        match *self {
            Self::Circle { radius } => Some(("circle", radius)),
            Self::Line { spacing } => Some(("line", spacing)),
            Self::Grid { spacing } => Some(("grid", spacing)),
            Self::Offsets(_) => None,
        }
    }

    /// The offsets of `count` drones that must keep `separation` metres (0 for none) apart.
    pub fn offsets(&self, count: usize, separation: f64) -> Vec<Point> {
        let default_spacing = (2.0 * separation).max(1.5);
        match self {
            Self::Circle { radius } => {
                let chord = (1.5 * separation).max(1.0);
                let radius = radius
                    .unwrap_or_else(|| (chord / (2.0 * (PI / count.max(2) as f64).sin())).max(3.0));
                let angle = |drone: usize| TAU * drone as f64 / count as f64;
                (0..count)
                    .map(|drone| {
                        [
                            radius * angle(drone).cos(),
                            radius * angle(drone).sin(),
                            0.0,
                        ]
                    })
                    .collect()
            }
            Self::Line { spacing } => rows(count, count.max(1), spacing.unwrap_or(default_spacing)),
            Self::Grid { spacing } => {
                rows(count, grid_width(count), spacing.unwrap_or(default_spacing))
            }
            Self::Offsets(offsets) => offsets.clone(),
        }
    }
}

impl Formation {
    pub fn of_offsets(offsets: Vec<Point>) -> Self {
        Self {
            shape: Shape::Offsets(offsets),
            rotation: 0.0,
        }
    }

    /// A circle, a line and a grid, each of its default size.
    pub fn plain_shapes() -> [Self; 3] {
        let shapes = [
            Shape::Circle { radius: None },
            Shape::Line { spacing: None },
            Shape::Grid { spacing: None },
        ];
        shapes.map(|shape| Self {
            shape,
            rotation: 0.0,
        })
    }

    /// Each drone's slot: its place is the target plus its slot.
    pub fn slots(&self, count: usize, separation: f64) -> Vec<Point> {
        let offsets = self.shape.offsets(count, separation).into_iter();
        offsets
            .map(|offset| turned(offset.into(), self.rotation).into())
            .collect()
    }
}

/// Anticlockwise about the vertical.
pub(crate) fn turned(offset: Vector, degrees: f64) -> Vector {
    let (sin, cos) = degrees.to_radians().sin_cos();
    Vector::new(
        cos * offset.x - sin * offset.y,
        sin * offset.x + cos * offset.y,
        offset.z,
    )
}

fn rows(count: usize, width: usize, spacing: f64) -> Vec<Point> {
    let centred = |index: usize, of: usize| spacing * (index as f64 - (of - 1) as f64 / 2.0);
    (0..count)
        .map(|drone| {
            [
                centred(drone % width, width),
                centred(drone / width, count.div_ceil(width)),
                0.0,
            ]
        })
        .collect()
}

/// The shape's `offsets` around the origin, widened by up to a metre, with the lowest drone 1 m up.
pub fn default_homes(offsets: &[Point]) -> Vec<Point> {
    let reach = offsets
        .iter()
        .map(|[x, y, _]| x.hypot(*y))
        .fold(3.0, f64::max);
    let lowest = offsets
        .iter()
        .map(|offset| offset[2])
        .fold(f64::INFINITY, f64::min);
    let widen = 1.0 + 1.0 / reach;
    offsets
        .iter()
        .map(|[x, y, z]| [x * widen, y * widen, 1.0 + z - lowest])
        .collect()
}
