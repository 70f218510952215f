//! The one shape that zones, the fence's walls and stopped drones all take, and a set of them that is quick to search.

use super::Vector;
use super::polygon::{self, Flat};

/// All within `radius` of an outline, between two heights.
#[derive(Debug, Clone)]
pub struct Obstacle {
    /// A polygon runs anticlockwise round the solid side.
    pub(super) outline: Vec<Flat>,
    pub(super) radius: f64,
    /// Of its bottom and its top. Either may be infinite.
    pub heights: [f64; 2],
    /// Whether the solid is all that lies outside the outline, as for a fence.
    is_outside: bool,
}

/// A piece of an obstacle's surface, as seen from a point.
#[derive(Debug, Clone, Copy)]
pub struct Face {
    /// Negative inside.
    pub distance: f64,
    /// A unit vector that leads into the obstacle.
    pub inward: Vector,
}

impl Obstacle {
    pub fn new(mut outline: Vec<Flat>, radius: f64, heights: [f64; 2]) -> Self {
        if polygon::signed_area(&outline) < 0.0 {
            outline.reverse();
        }
        Self {
            outline,
            radius,
            heights,
            is_outside: false,
        }
    }

    pub(super) fn outside(outline: Vec<Flat>) -> Self {
        let mut walls = Self::new(outline, 0.0, [f64::NEG_INFINITY, f64::INFINITY]);
        walls.outline.reverse();
        Self {
            is_outside: true,
            ..walls
        }
    }

    pub(super) fn moved(&self, by: Vector) -> Self {
        Self {
            outline: self.outline.iter().map(|corner| corner + by.xy()).collect(),
            heights: self.heights.map(|height| height + by.z),
            ..*self
        }
    }

    #[inline]
    fn covers(&self, point: Flat) -> bool {
        polygon::contains(&self.outline, point) != self.is_outside
    }

    /// The distance from its side as seen from above, negative inside, and the direction into it.
    #[inline]
    fn side(&self, point: Flat, edge: [Flat; 2], is_covered: bool) -> (f64, Flat) {
        let to_edge = polygon::nearest_on(point, edge) - point;
        let (length, along) = (to_edge.norm(), edge[1] - edge[0]);
        let sign = if is_covered { -1.0 } else { 1.0 };
        let left = || {
            Flat::new(-along.y, along.x)
                .try_normalize(0.0)
                .unwrap_or(Flat::x())
        };
        (
            sign * length - self.radius,
            if length > 1e-9 {
                sign * to_edge / length
            } else {
                left()
            },
        )
    }

    #[inline]
    fn nearest_side(&self, point: Flat, is_covered: bool) -> (f64, Flat) {
        let sides = polygon::edges(&self.outline).map(|edge| self.side(point, edge, is_covered));
        let key = |side: &(f64, Flat)| (side.0 + self.radius).abs();
        sides
            .min_by(|a, b| key(a).total_cmp(&key(b)))
            .unwrap_or((f64::INFINITY, Flat::x()))
    }

    #[inline]
    fn face(&self, height: f64, (aside, inward): (f64, Flat)) -> Face {
        let (above, below) = (height - self.heights[1], self.heights[0] - height);
        let (vertical, up) = if above > below || below <= 0.0 {
            (above, -1.0)
        } else {
            (below, 1.0)
        };
        // The way out is sideways or up: below it may be the ground.
        if aside > 0.0 && vertical > 0.0 {
            let distance = aside.hypot(vertical);
            Face {
                distance,
                inward: (aside * inward).push(up * vertical) / distance,
            }
        } else if aside > vertical {
            Face {
                distance: aside,
                inward: inward.push(0.0),
            }
        } else {
            Face {
                distance: vertical,
                inward: up * Vector::z(),
            }
        }
    }

    pub fn nearest_face(&self, point: Vector) -> Face {
        self.face(
            point.z,
            self.nearest_side(point.xy(), self.covers(point.xy())),
        )
    }

    /// For a fence: a quick test that the point is inside, and no wall is within `reach` of it.
    #[inline]
    pub(super) fn surely_clears(&self, point: Vector, reach: f64) -> bool {
        // Left of every edge's line is the solid side, so this holds at least in a convex fence.
        polygon::edges(&self.outline).all(|[from, to]| {
            let off = (point.xy() - from).perp(&(to - from));
            off > 0.0 && off * off > reach * reach * (to - from).norm_squared()
        })
    }

    /// Visits each face with a number of its own. In a concave corner, the nearest alone would not do.
    #[inline]
    pub(super) fn visit_faces(&self, point: Vector, mut visit: impl FnMut(usize, Face)) {
        if self.covers(point.xy()) {
            return visit(
                self.outline.len(),
                self.face(point.z, self.nearest_side(point.xy(), true)),
            );
        }
        for (number, edge) in polygon::edges(&self.outline).enumerate() {
            visit(
                number,
                self.face(point.z, self.side(point.xy(), edge, false)),
            );
        }
    }

    /// How far the obstacle can grow, sideways, up and down, before it touches the segment. It may stop looking at `enough`.
    pub(super) fn clearance(&self, [from, to]: [Vector; 2], enough: f64) -> f64 {
        let vertical = (from.z.min(to.z) - self.heights[1]).max(self.heights[0] - from.z.max(to.z));
        if vertical >= enough {
            return vertical;
        }
        let flat = [from.xy(), to.xy()];
        let aside = polygon::edges(&self.outline)
            .map(|edge| polygon::gap(flat, edge))
            .fold(f64::INFINITY, f64::min);
        let clearance =
            (if self.covers(flat[0]) { -aside } else { aside } - self.radius).max(vertical);
        // A sloping segment may be near in height and near from above at different places.
        let is_sloping = (from.z - to.z).abs() > 0.02 && flat[0] != flat[1];
        let farthest = (from.z.max(to.z) - self.heights[1]).max(self.heights[0] - from.z.min(to.z));
        if clearance < enough && is_sloping && farthest > clearance.max(0.0) {
            let middle = (from + to) / 2.0;
            let first = self.clearance([from, middle], enough);
            return first.min(self.clearance([middle, to], first.min(enough)));
        }
        clearance
    }

    fn bounds(&self) -> Bounds {
        if self.is_outside {
            return [Flat::repeat(-1e300), Flat::repeat(1e300)];
        }
        let [low, high] = [Flat::inf, Flat::sup].map(|pick| {
            self.outline
                .iter()
                .copied()
                .reduce(|a, b| pick(&a, &b))
                .unwrap_or_default()
        });
        [low.add_scalar(-self.radius), high.add_scalar(self.radius)]
    }
}

/// The lowest and the highest corner of a rectangle.
type Bounds = [Flat; 2];

/// Obstacles in a tree of bounding rectangles.
#[derive(Debug, Clone, Default)]
pub struct Obstacles {
    pub all: Vec<Obstacle>,
    /// Depth first. Each has its bounds, the node after its subtree, and for a leaf its obstacle.
    nodes: Vec<(Bounds, usize, Option<usize>)>,
}

impl Obstacles {
    pub(super) const NONE: Self = Self {
        all: Vec::new(),
        nodes: Vec::new(),
    };

    pub fn of(zones: &[super::Zone]) -> Self {
        Self::new(zones.iter().map(super::Zone::obstacle).collect())
    }

    pub fn new(all: Vec<Obstacle>) -> Self {
        let mut leaves: Vec<_> = all.iter().map(Obstacle::bounds).zip(0..).collect();
        let mut obstacles = Self {
            all,
            nodes: Vec::new(),
        };
        obstacles.add_subtree(&mut leaves);
        obstacles
    }

    fn add_subtree(&mut self, leaves: &mut [(Bounds, usize)]) {
        let Some(bounds) = leaves
            .iter()
            .map(|leaf| leaf.0)
            .reduce(|a, b| [a[0].inf(&b[0]), a[1].sup(&b[1])])
        else {
            return;
        };
        let own = self.nodes.len();
        self.nodes
            .push((bounds, own + 1, (leaves.len() == 1).then_some(leaves[0].1)));
        if leaves.len() > 1 {
            let centre = |([low, high], _): &(Bounds, usize)| (low + high) / 2.0;
            let [low, high] = [Flat::inf, Flat::sup].map(|pick| {
                leaves
                    .iter()
                    .map(centre)
                    .reduce(|a, b| pick(&a, &b))
                    .unwrap_or_default()
            });
            let (axis, half) = ((high - low).imax(), leaves.len() / 2);
            leaves.select_nth_unstable_by(half, |a, b| centre(a)[axis].total_cmp(&centre(b)[axis]));
            let (first, second) = leaves.split_at_mut(half);
            self.add_subtree(first);
            self.add_subtree(second);
            self.nodes[own].1 = self.nodes.len();
        }
    }

    /// Those that may come within `reach` of the segment, as seen from above, by index.
    #[inline]
    pub fn near(&self, [from, to]: [Vector; 2], reach: f64) -> impl Iterator<Item = usize> + '_ {
        let (middle, half) = ((from.xy() + to.xy()) / 2.0, (to.xy() - from.xy()) / 2.0);
        let is_near = move |[low, high]: &Bounds| {
            let apart = (low + high) / 2.0 - middle;
            let size = ((high - low) / 2.0).add_scalar(reach);
            apart.x.abs() <= size.x + half.x.abs()
                && apart.y.abs() <= size.y + half.y.abs()
                && apart.perp(&half).abs() <= size.x * half.y.abs() + size.y * half.x.abs()
        };
        let mut next = 0;
        std::iter::from_fn(move || {
            while let Some((bounds, after, leaf)) = self.nodes.get(next) {
                let is_near = is_near(bounds);
                next = if is_near { next + 1 } else { *after };
                if is_near && leaf.is_some() {
                    return *leaf;
                }
            }
            None
        })
    }

    /// Whether the segment keeps `margin` from all of them.
    pub fn clears(&self, segment: [Vector; 2], margin: f64) -> bool {
        self.near(segment, margin)
            .all(|index| self.all[index].clearance(segment, margin + 1e-9) > margin)
    }

    /// The index of the one that `point` is deepest in, and the depth.
    pub fn deepest(&self, point: Vector) -> Option<(usize, f64)> {
        let depths = self
            .near([point; 2], 0.0)
            .map(|index| (index, -self.all[index].nearest_face(point).distance));
        depths
            .filter(|(_, depth)| *depth > 0.0)
            .max_by(|a, b| a.1.total_cmp(&b.1))
    }
}
