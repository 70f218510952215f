//! A vehicle that only speaks poses and setpoints: Aerostack2, or any pair of topics.
//!
//! Standard messages cannot arm it or change its mode. The operator does that with the stack's own
//! tools, and every maneuver is done as soon as the setpoints flow.

use std::collections::VecDeque;

use super::frame::Frame;
use super::stack::{
    Capabilities, LandedBy, Maneuver, Pose, Progress, Seconds, Setpoint, Stack, VehicleState,
};

#[derive(Clone, Copy, Debug)]
pub enum PoseTelemetry {
    /// In the vehicle's own frame.
    Pose(Pose),
    /// The charge is in percent.
    Battery { charge: f64, voltage: Option<f64> },
}

pub struct PoseStack {
    frame: Frame,
    steers_by_poses: bool,
    pub landed_by: LandedBy,
    /// In percent.
    pub battery: Option<f64>,
    poses: VecDeque<(Seconds, Pose)>,
    setpoint: Option<Setpoint>,
}

impl PoseStack {
    pub fn new(frame: Frame, steers_by_poses: bool) -> Self {
        Self {
            frame,
            steers_by_poses,
            landed_by: LandedBy::Bridge,
            battery: None,
            poses: VecDeque::new(),
            setpoint: None,
        }
    }
}

impl Stack for PoseStack {
    type Telemetry = PoseTelemetry;
    /// In the vehicle's own frame.
    type Command = Setpoint;

    fn handle(&mut self, now: Seconds, telemetry: PoseTelemetry) {
        match telemetry {
            PoseTelemetry::Pose(pose) => {
                self.poses.push_back((now, self.frame.pose_to_swarm(pose)))
            }
            PoseTelemetry::Battery { charge, .. } => self.battery = Some(charge),
        }
    }

    fn poll_command(&mut self, _: Seconds) -> Option<Setpoint> {
        self.setpoint.take()
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities {
            takes_off: false,
            landed_by: self.landed_by,
            takes_feed_forward: false,
            reports_mode: false,
            steers_by_poses: self.steers_by_poses,
        }
    }

    fn state(&self, _: Seconds) -> VehicleState {
        VehicleState {
            battery: self.battery,
            ..VehicleState::default()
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
