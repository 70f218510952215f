//! Where routes may lead: inside the fence, and clear of the zones and of the drones that have stopped.

use crate::drone::polygon::nearest_on;
use crate::drone::safety::ZONE_CLEARANCE;
use crate::drone::{Fence, Obstacle, Obstacles, Vector};

/// The least that a route keeps from anything, in metres. The filter must still let it through.
pub(super) const LEAST_MARGIN: f64 = 1.2 * ZONE_CLEARANCE;
/// An end of a leg that touches an obstacle counts as this far from it.
const HAIR: f64 = 0.01;
/// Metres that smoothing may take off a route's clearance, however small that is.
const CORNER_CUT: f64 = 0.03;
/// The cosine up to which a move counts as one past a drone, and not towards it.
const SIDEWAYS: f64 = 0.05;

#[derive(Clone)]
pub(crate) struct Space<'a> {
    zones: &'a Obstacles,
    /// The fence's walls, and the drones.
    others: Obstacles,
    /// Of the floor and the ceiling.
    pub(super) heights: [f64; 2],
    /// What the smoothed way keeps from everything, where there is room.
    pub(super) kept: f64,
    /// What its straight lines keep. The difference is room to cut corners.
    pub(super) margin: f64,
}

/// Whether the leg keeps `margin` from the obstacle, or else as much as its ends have.
pub(super) fn clears(obstacle: &Obstacle, leg: [Vector; 2], margin: f64) -> bool {
    if obstacle.clearance(leg, margin) >= margin {
        return true;
    }
    let leg = leg.map(|end| {
        let face = obstacle.nearest_face(end);
        end - (HAIR - face.distance).max(0.0) * face.inward
    });
    let at_ends = leg
        .map(|end| obstacle.clearance([end; 2], margin))
        .into_iter()
        .fold(margin, f64::min);
    at_ends > 0.0 && at_ends < margin && obstacle.clearance(leg, at_ends) >= 0.9 * at_ends
}

impl<'a> Space<'a> {
    /// `margin` is on top of the hard limits, and `slack` on top of that.
    pub fn new(
        zones: &'a Obstacles,
        fence: &Fence,
        drones: Vec<Obstacle>,
        margin: f64,
        slack: f64,
    ) -> Self {
        let others = Obstacles::new([fence.walls()].into_iter().chain(drones).collect());
        let kept = LEAST_MARGIN + margin;
        Self {
            zones,
            others,
            heights: [fence.floor, fence.ceiling],
            kept,
            margin: kept + slack,
        }
    }

    pub(super) fn with(&self, more: impl IntoIterator<Item = Obstacle>) -> Self {
        Self {
            others: Obstacles::new(self.others.all.iter().cloned().chain(more).collect()),
            ..*self
        }
    }

    /// Where the target may go with a drone at each of these offsets from it.
    pub(super) fn for_formation(&self, offsets: &[Vector]) -> Self {
        static NONE: Obstacles = Obstacles::NONE;
        let copies = (0..self.len()).flat_map(|index| {
            offsets
                .iter()
                .map(move |offset| self.get(index).moved(-offset))
        });
        let [lowest, highest] = [f64::min, f64::max].map(|pick| {
            offsets
                .iter()
                .map(|offset| offset.z)
                .reduce(pick)
                .unwrap_or(0.0)
        });
        Self {
            zones: &NONE,
            others: Obstacles::new(copies.collect()),
            heights: [self.heights[0] - lowest, self.heights[1] - highest],
            ..*self
        }
    }

    /// Whether the point is in a zone or beyond the fence. Being close to a stopped drone is different: a leg may lead away from that.
    pub fn is_off_limits(&self, point: Vector) -> bool {
        let is_in = |index: usize| {
            index <= self.zones.all.len() && self.get(index).clearance([point; 2], HAIR) < -1e-9
        };
        !(self.heights[0] - 1e-9..=self.heights[1] + 1e-9).contains(&point.z)
            || self.near([point; 2], 0.0).any(is_in)
    }

    pub(super) fn len(&self) -> usize {
        self.zones.all.len() + self.others.all.len()
    }

    #[inline]
    pub(super) fn get(&self, index: usize) -> &Obstacle {
        self.zones
            .all
            .get(index)
            .unwrap_or_else(|| &self.others.all[index - self.zones.all.len()])
    }

    /// The obstacles that may come within `reach` of the leg.
    #[inline]
    pub(super) fn near(&self, leg: [Vector; 2], reach: f64) -> impl Iterator<Item = usize> + '_ {
        self.zones.near(leg, reach).chain(
            self.others
                .near(leg, reach)
                .map(|index| self.zones.all.len() + index),
        )
    }

    /// The room between the leg and the nearest obstacle. It stops looking at `enough`.
    pub(super) fn clearance(&self, leg: [Vector; 2], enough: f64) -> f64 {
        self.near(leg, enough)
            .map(|index| self.get(index).clearance(leg, enough))
            .fold(enough, f64::min)
    }

    /// Whether the leg keeps `margin`, or else as much as its ends have. Those must be free.
    pub(super) fn clears(&self, leg: [Vector; 2], margin: f64) -> bool {
        self.near(leg, margin)
            .all(|index| clears(self.get(index), leg, margin))
    }

    /// Whether the way keeps its margin from the stopped drones.
    pub fn passes_drones(&self, way: &[Vector]) -> bool {
        let drones = &self.others.all[1..];
        way.array_windows()
            .all(|&leg| drones.iter().all(|drone| clears(drone, leg, self.kept)))
    }

    /// For a drone that is hemmed in by stopped ones: a free spot on the way to which it gets no nearer to any of them.
    pub fn way_out(&self, from: Vector, goal: Vector) -> Option<Vector> {
        let first_drone = self.zones.all.len() + 1;
        let leaves = |spot: Vector, index: usize| {
            let obstacle = self.get(index);
            if index < first_drone || obstacle.clearance([from; 2], self.kept) >= self.kept {
                return clears(obstacle, [from, spot], LEAST_MARGIN);
            }
            let (outline, [bottom, top]) = (&obstacle.outline, obstacle.heights);
            let core = nearest_on(from.xy(), [outline[0], outline[outline.len() - 1]])
                .push((bottom + top) / 2.0);
            (spot - from).normalize().dot(&(core - from).normalize()) < SIDEWAYS
        };
        self.nearest_free(from, goal, |spot| {
            spot != from
                && self
                    .near([from, spot], self.kept)
                    .all(|index| leaves(spot, index))
        })
    }

    /// An obstacle that a piece of a smoothed way comes too near, and the room that it needs. That is no more than the way's `ends` have.
    pub(super) fn too_near(
        &self,
        chord: [Vector; 2],
        ends: [Vector; 2],
    ) -> Option<(&Obstacle, f64)> {
        self.near(chord, self.kept)
            .map(|index| self.get(index))
            .find_map(|obstacle| {
                let left =
                    Some(obstacle.clearance(chord, self.kept)).filter(|&left| left < self.kept)?;
                let needed = ends
                    .iter()
                    .map(|&end| 0.9 * obstacle.clearance([end; 2], 2.0 * self.kept))
                    .fold(self.kept, f64::min);
                (left < needed || left == 0.0).then_some((obstacle, needed.max(HAIR)))
            })
    }

    /// Whether a piece of the smoothed way comes nearer to something than its `lines` justify.
    pub(super) fn is_cut_too_close(&self, chord: [Vector; 2], lines: &[Vector]) -> bool {
        self.near(chord, self.kept)
            .map(|index| self.get(index))
            .any(|obstacle| {
                let left = obstacle.clearance(chord, self.kept);
                left < self.kept
                    && lines
                        .array_windows()
                        .all(|&leg| left < obstacle.clearance(leg, 2.0 * self.margin) - CORNER_CUT)
            })
    }

    /// Whether a drone can be there, with `margin` to everything but the floor and the ceiling.
    pub fn is_free(&self, point: Vector, margin: f64) -> bool {
        (self.heights[0] - 1e-9..=self.heights[1] + 1e-9).contains(&point.z)
            && self.clearance([point; 2], margin + HAIR) >= margin - 1e-9
    }

    /// About the nearest point that is free and that `accepts` takes. Among equals, the level one on the side of `from`.
    pub fn nearest_free(
        &self,
        point: Vector,
        from: Vector,
        accepts: impl Fn(Vector) -> bool,
    ) -> Option<Vector> {
        const DIRECTIONS: u8 = 24;
        const SHELLS: i32 = 70;
        let is_good =
            |spot: Vector| self.is_free(spot, self.margin.min(2.0 * self.kept)) && accepts(spot);
        let point = point
            .xy()
            .push(point.z.clamp(self.heights[0], self.heights[1]));
        let facing = (from.y - point.y).atan2(from.x - point.x);
        let level = (0..DIRECTIONS).map(|turn| {
            let side = if turn % 2 == 0 { 1.0 } else { -1.0 };
            let angle = facing
                + side * f64::from(turn.div_ceil(2)) * std::f64::consts::TAU
                    / f64::from(DIRECTIONS);
            Vector::new(angle.cos(), angle.sin(), 0.0)
        });
        // Half as far up or down.
        let directions: Vec<_> = level
            .chain([0.5, -0.5].map(|up| up * Vector::z()))
            .collect();
        let radii = [0.0]
            .into_iter()
            .chain((0..SHELLS).map(|shell| LEAST_MARGIN * 1.15f64.powi(shell)));
        let way = radii
            .flat_map(|radius| directions.iter().map(move |direction| radius * direction))
            .find(|way| is_good(point + way))?;
        [0.88, 0.92, 0.96, 1.0]
            .map(|share| point + share * way)
            .into_iter()
            .find(|&spot| is_good(spot))
    }
}
