//! What one vehicle needs to know of the rest.

use crate::vehicle::limits::Limits;
use crate::vehicle::stack::Point;

/// A vehicle as the others see it.
#[derive(Clone, Default)]
pub struct Neighbor {
    pub name: String,
    /// The last that it has reported.
    pub position: Option<Point>,
    pub return_height: Option<ReturnHeight>,
    /// Where it last stood.
    pub home: Option<Point>,
    pub is_grounded: bool,
    /// It waits to take off, or is on its way to land.
    pub wants_pad: bool,
}

/// Where a failsafe flies a vehicle home.
#[derive(Clone, Copy)]
pub struct ReturnHeight {
    pub above_home: f64,
    /// The z of its home.
    pub ground: f64,
}

pub struct Context<'a> {
    pub limits: &'a Limits,
    pub swarm: &'a [Neighbor],
    /// This vehicle's index in `swarm`.
    pub own: usize,
    pub agent_is_heard: bool,
    /// On board: no other drone acknowledges its beacons.
    pub is_parked: bool,
}

impl Context<'_> {
    /// The other vehicles that have reported a position, each with its index and that position.
    pub fn neighbors(&self) -> impl Iterator<Item = (usize, &Neighbor, Point)> {
        let others = self
            .swarm
            .iter()
            .enumerate()
            .filter(|(index, _)| *index != self.own);
        others.filter_map(|(index, other)| Some((index, other, other.position?)))
    }
}

impl Neighbor {
    /// Call it after its position has been set.
    pub fn note_pad(&mut self, is_grounded: bool, wants_pad: bool) {
        (self.is_grounded, self.wants_pad) = (is_grounded, wants_pad);
        self.home = self.position.filter(|_| is_grounded).or(self.home);
    }
}
