//! An order to fly.

use serde::{Deserialize, Serialize};

use super::{Assign, Formation, Heading, Point, Survey, Zone};

/// What to fly. Whatever it leaves out stays as it is.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Itinerary {
    /// The targets to pass, the last to stay at.
    pub path: Vec<Point>,
    pub formation: Option<Formation>,
    /// In m/s, of the fastest drone. A new path without one is flown as fast as the limits allow.
    pub speed: Option<f64>,
    pub assign: Option<Assign>,
    pub keep_out: Option<Vec<Zone>>,
    /// Per point of the path, the speed on the way to it, in place of `speed`. It may be empty.
    pub speeds: Vec<Option<f64>>,
    /// The height to which the target first climbs, where it is. That is the path's first point.
    pub takeoff: Option<f64>,
    pub finish: Finish,
    /// In place of a path.
    pub survey: Option<Survey>,
    /// Per drone, or empty. With `None`, a drone keeps its last order.
    pub headings: Vec<Option<Heading>>,
}

/// What follows a path.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Finish {
    #[default]
    Stay,
    /// The drones come down where it ends.
    Land,
    /// They fly home, and land there.
    Return,
    /// That way home has begun.
    #[schemars(skip)]
    Returning,
}

impl Itinerary {
    /// Whether it replaces the way that the swarm is on.
    pub fn leads_somewhere(&self) -> bool {
        !self.path.is_empty()
            || self.takeoff.is_some()
            || self.finish != Finish::Stay
            || self.survey.is_some()
    }

    /// Both as one order. Where they differ, `later` counts.
    pub fn and(mut self, mut later: Self) -> Self {
        let headings = (0..self.headings.len().max(later.headings.len()))
            .map(|drone| {
                [&later, &self]
                    .iter()
                    .find_map(|order| *order.headings.get(drone)?)
            })
            .collect();
        Self {
            headings,
            formation: later.formation.take().or(self.formation.take()),
            speed: later.speed.or(self.speed),
            assign: later.assign.or(self.assign),
            keep_out: later.keep_out.take().or(self.keep_out.take()),
            ..if later.leads_somewhere() { later } else { self }
        }
    }
}
