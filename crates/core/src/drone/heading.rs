//! Where a drone points. Angles are in radians, anticlockwise from east.

use std::f64::consts::{PI, TAU};

use serde::{Deserialize, Serialize};

use super::course::Blend;
use super::polygon::Flat;
use super::{FARTHEST, Observation, Point, point_of};
use crate::math::vector::all_within;

/// A way or a line of sight that is shorter, in metres, has no direction to speak of.
const SHORTEST: f64 = 0.3;

#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Heading {
    /// As it is.
    #[default]
    Keep,
    Degrees(f64),
    Travel,
    Towards(Point),
    /// A drone or a point, by its place in the output.
    TowardsBody(usize),
}

impl Heading {
    pub fn is_sound(&self) -> bool {
        match self {
            Self::Degrees(degrees) => all_within(&[*degrees], FARTHEST),
            Self::Towards(point) => all_within(point, FARTHEST),
            _ => true,
        }
    }
}

/// Turns the short way round, by `reach` at most. The result is within ±π.
pub fn turned_towards(from: f64, to: f64, reach: f64) -> f64 {
    let wrapped = |angle: f64| PI - (PI - angle).rem_euclid(TAU);
    wrapped(from + wrapped(to - from).clamp(-reach, reach))
}

/// Turns one drone as its plan says.
#[derive(Debug, Clone, Default)]
pub struct Compass {
    /// `None` while it is not turned.
    heading: Option<f64>,
    /// Where it was a short way back, and the direction in which it came there.
    travel: Option<(Flat, Option<f64>)>,
    blend: Blend,
}

impl Compass {
    pub fn heading(&self) -> Option<f64> {
        self.heading
    }

    /// Runs a round. `seen` is `None` while the drone does not fly by its agent.
    #[inline]
    pub fn turn(&mut self, own: usize, seen: Option<&Observation<'_>>) {
        match seen.map(|seen| (seen, seen.plan.heading_of(own))) {
            None | Some((_, Heading::Keep)) => (self.heading, self.travel) = (None, None),
            Some((seen, ordered)) => self.follow(own, ordered, seen),
        }
    }

    fn follow(&mut self, own: usize, ordered: Heading, seen: &Observation<'_>) {
        let (fleet, position) = (seen.tracks.fleet(), point_of(&seen.output.values, own).xy());
        let direction = |way: Flat| (way.norm() >= SHORTEST).then(|| way.y.atan2(way.x));
        let wanted = match ordered {
            Heading::Keep => None,
            Heading::Degrees(degrees) => Some(degrees.to_radians()),
            Heading::Towards([x, y, _]) => direction(Flat::new(x, y) - position),
            Heading::TowardsBody(body) => seen
                .output
                .agents
                .get(body)
                .filter(|status| status.valid)
                .and_then(|_| direction(point_of(&seen.output.values, body).xy() - position)),
            Heading::Travel => {
                // Unlike the position, the reference has no noise, and no gust pushes it back.
                let is_on_course = fleet.seeks_places && seen.plan.course.is_some();
                let here = if is_on_course {
                    seen.plan
                        .reference(seen.clock.time, &mut self.blend)
                        .of(own)
                        .xy()
                } else {
                    position
                };
                let travel = self.travel.get_or_insert((here, None));
                if let Some(angle) = direction(here - travel.0) {
                    *travel = (here, Some(angle));
                }
                travel.1
            }
        };
        let present = self
            .heading
            .or(seen.output.agents[own].steering.heading())
            .unwrap_or(0.0);
        self.heading = Some(turned_towards(
            present,
            wanted.unwrap_or(present),
            fleet.turn_rate.to_radians() * fleet.period,
        ));
    }
}
