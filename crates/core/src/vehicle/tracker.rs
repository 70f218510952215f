//! Follows one vehicle's poses: how old the newest is, and whether it jumped.

use super::limits::Limits;
use super::stack::{Point, Pose, Seconds};

/// A stamp further back than this comes from a sender that restarted, and is no late message.
const LONGEST_REORDERING: Seconds = 1.0;
/// No vehicle is this many metres away, and squares of distances stay finite.
const FARTHEST: f64 = 1e7;

#[derive(Debug, Default)]
pub struct PoseTracker {
    newest: Option<(Seconds, Pose)>,
    /// Poses that were not finite, repeated or overtaken.
    pub dropped: u64,
    pub accepted: u64,
}

impl PoseTracker {
    /// Takes a pose. Returns by how much it jumped, if flying cannot explain the move.
    pub fn handle(&mut self, arrival: Seconds, pose: Pose, limits: &Limits) -> Option<Point> {
        let stamp_gap = self
            .newest
            .and_then(|(_, last)| Some(pose.stamp? - last.stamp?));
        let is_old = stamp_gap.is_some_and(|gap| (-LONGEST_REORDERING..=0.0).contains(&gap));
        let is_sound = pose.position.norm() < FARTHEST && pose.yaw.is_finite();
        if is_old || !is_sound {
            self.dropped += 1;
            return None;
        }
        self.accepted += 1;
        let (last_arrival, last) = self.newest.replace((arrival, pose))?;
        // A link delivers in bursts, and then only the stamps tell how much time has passed.
        let elapsed = (arrival - last_arrival).max(stamp_gap.unwrap_or(0.0));
        let moved = pose.position - last.position;
        (moved.norm() > limits.max_jump + 2.0 * limits.speed * elapsed).then_some(moved)
    }

    /// The newest pose, however old.
    pub fn last(&self) -> Option<Pose> {
        self.newest.map(|(_, pose)| pose)
    }

    pub fn age(&self, now: Seconds) -> Option<Seconds> {
        self.newest.map(|(arrival, _)| (now - arrival).max(0.0))
    }

    /// The newest pose, if it is young enough to fly by.
    pub fn fresh(&self, now: Seconds, limits: &Limits) -> Option<Pose> {
        self.last()
            .filter(|_| self.age(now).is_some_and(|age| age <= limits.pose_timeout))
    }
}
