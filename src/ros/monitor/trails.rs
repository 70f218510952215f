//! Where the drones have lately been.

use std::collections::VecDeque;

use fdgd_core::drone::{Vector, point_of};
use fdgd_core::protocol::Output;

const SECONDS: f64 = 20.0;
/// The points of one trail, and of all together: they are sent whole with every picture.
const MOST_POINTS: usize = 200;
const MOST_POINTS_IN_ALL: usize = 4000;

pub struct Trails {
    /// Per drone, its positions with their times, oldest first.
    trails: Vec<VecDeque<(Vector, f64)>>,
    /// Metres that a drone moves before its trail gets another point.
    stride: f64,
}

impl Trails {
    pub fn new(drones: usize, stride: f64) -> Self {
        Self {
            trails: vec![VecDeque::new(); drones],
            stride,
        }
    }

    pub fn extend(&mut self, output: &Output, now: f64) {
        let most = (MOST_POINTS_IN_ALL / self.trails.len().max(1)).min(MOST_POINTS);
        for (drone, trail) in self.trails.iter_mut().enumerate() {
            let position = point_of(&output.values, drone);
            let has_moved = |&(last, _): &(Vector, f64)| (position - last).norm() >= self.stride;
            if output.agents[drone].valid && trail.back().is_none_or(has_moved) {
                trail.push_back((position, now));
            }
            while trail.len() > most || trail.front().is_some_and(|(_, at)| now - at > SECONDS) {
                trail.pop_front();
            }
        }
    }

    pub fn segments(&self) -> impl Iterator<Item = [Vector; 2]> + '_ {
        self.trails.iter().flat_map(|trail| {
            let pairs = trail.iter().zip(trail.iter().skip(1));
            pairs.map(|(from, to)| [from.0, to.0])
        })
    }
}
