//! What one vehicle needs to know of the rest.

use crate::vehicle::limits::Limits;
use crate::vehicle::stack::Point;

/// A vehicle as the others see it.
#[derive(Clone)]
pub struct Neighbor {
    pub name: String,
    /// The last that it has reported.
    pub position: Option<Point>,
    pub return_height: Option<ReturnHeight>,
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
}

impl Context<'_> {
    /// The other vehicles that have reported a position.
    pub fn neighbors(&self) -> impl Iterator<Item = &Neighbor> {
        let all = self.swarm.iter().enumerate();
        all.filter(|(index, other)| *index != self.own && other.position.is_some())
            .map(|(_, other)| other)
    }

    /// Their names and positions.
    pub fn others(&self) -> impl Iterator<Item = (&str, Point)> {
        self.neighbors()
            .filter_map(|other| Some((other.name.as_str(), other.position?)))
    }
}
