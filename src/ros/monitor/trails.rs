//! Where the drones have lately been.

use std::collections::VecDeque;

use crate::drone::{Vector, point_of};
use crate::protocol::Output;

const SECONDS: f64 = 20.0;
/// Metres that a drone moves before its trail gets another point.
const STRIDE: f64 = 0.1;
/// The points of one trail, and of all together: they are sent whole with every picture.
const MOST_POINTS: usize = 200;
const MOST_POINTS_IN_ALL: usize = 4000;

/// Per drone, its positions with their times, oldest first.
pub struct Trails(Vec<VecDeque<(Vector, f64)>>);

impl Trails {
    pub fn new(drones: usize) -> Self {
        Self(vec![VecDeque::new(); drones])
    }

    pub fn extend(&mut self, output: &Output, now: f64) {
        let most = (MOST_POINTS_IN_ALL / self.0.len().max(1)).min(MOST_POINTS);
        for (drone, trail) in self.0.iter_mut().enumerate() {
            let position = point_of(&output.values, drone);
            let has_moved = |&(last, _): &(Vector, f64)| (position - last).norm() >= STRIDE;
            if output.agents[drone].valid && trail.back().is_none_or(has_moved) {
                trail.push_back((position, now));
            }
            while trail.len() > most || trail.front().is_some_and(|(_, at)| now - at > SECONDS) {
                trail.pop_front();
            }
        }
    }

    pub fn segments(&self) -> impl Iterator<Item = [Vector; 2]> + '_ {
        self.0.iter().flat_map(|trail| {
            let pairs = trail.iter().zip(trail.iter().skip(1));
            pairs.map(|(from, to)| [from.0, to.0])
        })
    }
}
