//! Where drones may and may not be: the keep-out zones and the fence.

use serde::{Deserialize, Serialize};

use super::polygon::{self, Flat};
use super::{FARTHEST, Obstacle, Point, Vector};
use crate::math::vector::all_within;

/// A cylinder and a polygon stand upright on the ground, and have no top unless one is given.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged, deny_unknown_fields)]
pub enum Zone {
    Cylinder {
        #[serde(alias = "center")]
        centre: [f64; 2],
        radius: f64,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        top: Option<f64>,
    },
    Box {
        min: Point,
        max: Point,
    },
    Polygon {
        polygon: Vec<[f64; 2]>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        top: Option<f64>,
    },
}

fn rectangle(min: Point, max: Point) -> Vec<[f64; 2]> {
    vec![
        [min[0], min[1]],
        [max[0], min[1]],
        [max[0], max[1]],
        [min[0], max[1]],
    ]
}

impl Zone {
    /// Why it cannot be computed with, if it cannot.
    pub fn flaw(&self) -> Option<String> {
        let is_near = |numbers: &[f64]| all_within(numbers, FARTHEST);
        let is_sound = match self {
            Self::Cylinder {
                centre,
                radius,
                top,
            } => is_near(centre) && is_near(&[*radius]) && *radius > 0.0 && is_near(top.as_slice()),
            Self::Box { min, max } => {
                is_near(min) && is_near(max) && (0..3).all(|axis| min[axis] < max[axis])
            }
            Self::Polygon { polygon, top } if is_near(top.as_slice()) => {
                return polygon::flaw_of(polygon);
            }
            Self::Polygon { .. } => false,
        };
        (!is_sound).then(|| "a keep-out zone needs finite numbers, and a positive radius or min below max on every axis".into())
    }

    pub fn obstacle(&self) -> Obstacle {
        let standing = |top: &Option<f64>| [f64::NEG_INFINITY, top.unwrap_or(f64::INFINITY)];
        match self {
            Self::Cylinder {
                centre,
                radius,
                top,
            } => Obstacle::new(vec![(*centre).into()], *radius, standing(top)),
            Self::Box { min, max } => Obstacle::new(
                polygon::flats(&rectangle(*min, *max)),
                0.0,
                [min[2], max[2]],
            ),
            Self::Polygon { polygon, top } => {
                Obstacle::new(polygon::flats(polygon), 0.0, standing(top))
            }
        }
    }

    /// Its outline from above, for drawing, and the heights of its bottom and top, which may be infinite.
    pub fn footprint(&self) -> (Vec<[f64; 2]>, [f64; 2]) {
        const SIDES: u8 = 48;
        let outline = match self {
            Self::Cylinder {
                centre: [x, y],
                radius,
                ..
            } => {
                let angles = (0..SIDES)
                    .map(|side| std::f64::consts::TAU * f64::from(side) / f64::from(SIDES));
                angles
                    .map(|angle| [x + radius * angle.cos(), y + radius * angle.sin()])
                    .collect()
            }
            Self::Box { min, max } => rectangle(*min, *max),
            Self::Polygon { polygon, .. } => polygon.clone(),
        };
        (outline, self.obstacle().heights)
    }
}

impl std::fmt::Display for Zone {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Cylinder { centre, radius, .. } => write!(
                formatter,
                "the keep-out cylinder of radius {radius} around {centre:?}"
            ),
            Self::Box { min, max } => write!(formatter, "the keep-out box from {min:?} to {max:?}"),
            Self::Polygon { polygon, .. } => write!(
                formatter,
                "the keep-out polygon with the corner {:.2?}",
                polygon[0]
            ),
        }
    }
}

/// An upright prism that the drones stay in.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Fence {
    pub polygon: Vec<[f64; 2]>,
    pub floor: f64,
    pub ceiling: f64,
}

impl Fence {
    pub const DEFAULT_FLOOR: f64 = 0.3;
    /// Metres from the flight to a default fence.
    pub const DEFAULT_ROOM: f64 = 50.0;

    pub fn of_box(min: Point, max: Point) -> Self {
        Self {
            polygon: rectangle(min, max),
            floor: min[2],
            ceiling: max[2],
        }
    }

    /// The default, round these points and the origin.
    pub fn around(points: impl IntoIterator<Item = Point>) -> Self {
        let (low, high) = points
            .into_iter()
            .map(Vector::from)
            .fold((Vector::zeros(), Vector::zeros()), |(low, high), point| {
                (low.inf(&point), high.sup(&point))
            });
        let low = low.add_scalar(-Self::DEFAULT_ROOM);
        Self::of_box(
            [low.x, low.y, Self::DEFAULT_FLOOR],
            high.add_scalar(Self::DEFAULT_ROOM).into(),
        )
    }

    pub fn flaw(&self) -> Option<String> {
        let is_open =
            self.floor < self.ceiling && all_within(&[self.floor, self.ceiling], FARTHEST);
        polygon::flaw_of(&self.polygon)
            .or_else(|| (!is_open).then(|| "the floor must be below the ceiling".into()))
    }

    /// The lowest and the highest corner of the box around it.
    pub fn bounds(&self) -> [Vector; 2] {
        let corners = || self.polygon.iter().map(|&corner| Flat::from(corner));
        let [low, high] = [Flat::inf, Flat::sup]
            .map(|pick| corners().reduce(|a, b| pick(&a, &b)).unwrap_or_default());
        [low.push(self.floor), high.push(self.ceiling)]
    }

    /// The lowest and the highest corner of a box inside it that holds `point`.
    pub fn room_around(&self, point: Vector) -> [Vector; 2] {
        let reach = self.walls().nearest_face(point).distance.max(0.0) / 2f64.sqrt();
        let [low, high] = self.bounds();
        if self.is_box() {
            [low, high]
        } else {
            [
                point.xy().add_scalar(-reach).push(low.z),
                point.xy().add_scalar(reach).push(high.z),
            ]
        }
    }

    fn is_box(&self) -> bool {
        let [min, max] = self.bounds().map(Point::from);
        self.polygon == rectangle(min, max)
    }

    pub(super) fn walls(&self) -> Obstacle {
        Obstacle::outside(polygon::flats(&self.polygon))
    }

    /// The nearest point inside.
    pub fn clamp(&self, point: Vector) -> Vector {
        let (outline, flat) = (polygon::flats(&self.polygon), point.xy());
        let on_walls = polygon::edges(&outline).map(|edge| polygon::nearest_on(flat, edge));
        let nearest = on_walls.min_by(|a, b| {
            (a - flat)
                .norm_squared()
                .total_cmp(&(b - flat).norm_squared())
        });
        nearest
            .filter(|_| !polygon::contains(&outline, flat))
            .unwrap_or(flat)
            .push(point.z.clamp(self.floor, self.ceiling))
    }

    /// Metres from its walls, floor and ceiling; negative outside.
    pub fn room(&self, point: Vector) -> f64 {
        self.walls()
            .nearest_face(point)
            .distance
            .min(point.z - self.floor)
            .min(self.ceiling - point.z)
    }

    /// In metres; 0 inside.
    pub fn distance_outside(&self, point: Vector) -> f64 {
        (self.clamp(point) - point).norm()
    }

    /// Its walls count as inside.
    pub fn contains(&self, point: Point) -> bool {
        self.distance_outside(point.into()) < 1e-9
    }
}

impl std::fmt::Display for Fence {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [min, max] = self.bounds().map(Point::from);
        let shape = if self.is_box() { "" } else { ", a polygon" };
        write!(formatter, "the fence{shape} from {min:.2?} to {max:.2?}")
    }
}
