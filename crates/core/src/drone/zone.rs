//! Places that no drone may enter.

use serde::{Deserialize, Serialize};

use super::{Point, Vector};

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(untagged, deny_unknown_fields)]
pub enum Zone {
    /// Upright, and of unlimited height.
    Cylinder {
        centre: [f64; 2],
        radius: f64,
    },
    Box {
        min: Point,
        max: Point,
    },
}

impl Zone {
    pub fn is_sound(&self) -> bool {
        let is_near = |coordinate: &f64| coordinate.abs() <= super::places::FARTHEST;
        match self {
            Self::Cylinder { centre, radius } => {
                centre.iter().all(is_near) && *radius > 0.0 && is_near(radius)
            }
            Self::Box { min, max } => {
                min.iter().chain(max).all(is_near) && (0..3).all(|axis| min[axis] < max[axis])
            }
        }
    }

    /// The distance from `point` to the surface, negative inside, and the unit vector that leads into the zone there.
    #[inline]
    pub fn approach(&self, point: Vector) -> (f64, Vector) {
        match *self {
            Self::Cylinder {
                centre: [x, y],
                radius,
            } => {
                let inward = Vector::new(x - point.x, y - point.y, 0.0);
                (
                    inward.norm() - radius,
                    inward.try_normalize(0.0).unwrap_or(Vector::x()),
                )
            }
            Self::Box { min, max } => {
                let inward = point.sup(&min.into()).inf(&max.into()) - point;
                if let Some(normal) = inward.try_normalize(0.0) {
                    return (inward.norm(), normal);
                }
                // The way out of a box is sideways or up: below it may be the ground.
                let faces = [(0, 1.0), (0, -1.0), (1, 1.0), (1, -1.0), (2, -1.0)].map(
                    |(axis, sign): (usize, f64)| {
                        let face = if sign > 0.0 { min[axis] } else { max[axis] };
                        (sign * (face - point[axis]), Vector::ith(axis, sign))
                    },
                );
                faces.into_iter().fold(
                    faces[0],
                    |nearest, face| if face.0 > nearest.0 { face } else { nearest },
                )
            }
        }
    }

    pub fn contains(&self, point: Point) -> bool {
        self.approach(point.into()).0 < 0.0
    }

    /// Seen from above.
    pub fn middle(&self) -> [f64; 2] {
        match self {
            Self::Cylinder { centre, .. } => *centre,
            Self::Box { min, max } => [0, 1].map(|axis| (min[axis] + max[axis]) / 2.0),
        }
    }
}

impl std::fmt::Display for Zone {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Cylinder { centre, radius } => write!(
                formatter,
                "the keep-out cylinder of radius {radius} around {centre:?}"
            ),
            Self::Box { min, max } => write!(formatter, "the keep-out box from {min:?} to {max:?}"),
        }
    }
}
