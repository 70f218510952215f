//! A vehicle that only speaks poses and setpoints: Aerostack2, or any pair of topics.
//!
//! Standard messages cannot arm it or change its mode. The operator does that with the stack's own
//! tools, and every maneuver is done as soon as the setpoints flow.

use std::collections::VecDeque;

use super::frame::Frame;
use super::stack::{Condition, Habits, Lander, Maneuver, Pose, Progress, Seconds, Setpoint, Stack};

pub struct Streamed {
    frame: Frame,
    steers_by_poses: bool,
    pub lander: Lander,
    /// In percent.
    pub battery: Option<f64>,
    poses: VecDeque<(Seconds, Pose)>,
    setpoint: Option<Setpoint>,
}

impl Streamed {
    pub fn new(frame: Frame, steers_by_poses: bool) -> Self {
        Self {
            frame,
            steers_by_poses,
            lander: Lander::Bridge,
            battery: None,
            poses: VecDeque::new(),
            setpoint: None,
        }
    }

    /// Takes a pose in the vehicle's own frame.
    pub fn handle_pose(&mut self, now: Seconds, pose: Pose) {
        let position = self.frame.local_to_swarm(pose.position);
        self.poses.push_back((now, Pose { position, ..pose }));
    }

    /// The setpoint to publish, in the vehicle's own frame.
    pub fn poll_setpoint(&mut self) -> Option<Setpoint> {
        self.setpoint.take()
    }
}

impl Stack for Streamed {
    fn habits(&self) -> Habits {
        Habits {
            takes_off: false,
            lander: self.lander,
            takes_feed_forward: false,
            steers_by_poses: self.steers_by_poses,
        }
    }

    fn condition(&self, _: Seconds) -> Condition {
        Condition {
            battery: self.battery,
            ..Condition::default()
        }
    }

    fn poll_pose(&mut self) -> Option<(Seconds, Pose)> {
        self.poses.pop_front()
    }

    fn begin(&mut self, _: Seconds, _: Maneuver) {}

    fn advance(&mut self, _: Seconds) -> Progress {
        Progress::Done
    }

    fn send(&mut self, _: Seconds, setpoint: Setpoint) {
        self.setpoint = Some(self.frame.setpoint_to_local(setpoint));
    }
}
