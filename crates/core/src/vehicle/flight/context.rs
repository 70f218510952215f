//! What one vehicle needs to know of the rest.

use crate::vehicle::limits::Limits;
use crate::vehicle::stack::Point;

pub struct Context<'a> {
    pub limits: &'a Limits,
    /// Every vehicle's name and last position.
    pub swarm: &'a [(String, Option<Point>)],
    /// This vehicle's index in `swarm`.
    pub own: usize,
    pub agent_is_heard: bool,
}

impl Context<'_> {
    /// The other vehicles that have reported a position.
    pub fn others(&self) -> impl Iterator<Item = (&str, Point)> {
        let others = self
            .swarm
            .iter()
            .enumerate()
            .filter(|(index, _)| *index != self.own);
        others.filter_map(|(_, (name, position))| Some((name.as_str(), (*position)?)))
    }
}
