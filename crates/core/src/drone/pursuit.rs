//! Predicts something that moves, from the positions at which it was seen.

use std::collections::VecDeque;

use super::Vector;

/// Seconds of sightings that the prediction rests on.
const MEMORY: f64 = 1.0;
/// Sightings closer together than this many seconds say nothing of the velocity.
const SHORTEST_SPAN: f64 = 0.15;

#[derive(Debug, Clone, Default)]
pub struct Pursuit {
    /// Each with its time, oldest first.
    sightings: VecDeque<(f64, Vector)>,
}

impl Pursuit {
    pub fn see(&mut self, time: f64, position: Vector) {
        self.sightings
            .retain(|&(seen, _)| (time - MEMORY..=time).contains(&seen));
        self.sightings.push_back((time, position));
    }

    pub fn last(&self) -> Option<(f64, Vector)> {
        self.sightings.back().copied()
    }

    /// On the straight line that fits the sightings best, but no faster than `top_speed`, since a jump is not a motion.
    pub fn predict(&self, time: f64, top_speed: f64) -> Option<Vector> {
        let ((first, _), (last, newest)) = (*self.sightings.front()?, self.last()?);
        if last - first < SHORTEST_SPAN {
            return Some(newest);
        }
        let count = self.sightings.len() as f64;
        let mean_time = self
            .sightings
            .iter()
            .map(|sighting| sighting.0)
            .sum::<f64>()
            / count;
        let mean = self
            .sightings
            .iter()
            .map(|sighting| sighting.1)
            .sum::<Vector>()
            / count;
        let spread: f64 = self
            .sightings
            .iter()
            .map(|(seen, _)| (seen - mean_time).powi(2))
            .sum();
        let velocity = self
            .sightings
            .iter()
            .map(|(seen, at)| (seen - mean_time) * (at - mean))
            .sum::<Vector>()
            / spread;
        Some(if velocity.norm() > top_speed {
            newest
        } else {
            mean + (time - mean_time) * velocity
        })
    }
}
