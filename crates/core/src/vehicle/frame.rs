//! From a vehicle's own frame to the swarm's, and back.

use nalgebra::Rotation3;

use super::stack::{FeedForward, Point, Pose, Setpoint};

/// Where a vehicle's frame lies in the swarm frame. Both have z up.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Frame {
    offset: Point,
    rotation: Rotation3<f64>,
}

impl Frame {
    pub fn new(offset: Point, degrees: f64) -> Self {
        Self {
            offset,
            rotation: Rotation3::from_axis_angle(&Point::z_axis(), degrees.to_radians()),
        }
    }

    pub fn local_to_swarm(&self, local: Point) -> Point {
        self.rotation * local + self.offset
    }

    pub fn swarm_to_local(&self, swarm: Point) -> Point {
        self.rotation.inverse() * (swarm - self.offset)
    }

    pub fn pose_to_swarm(&self, pose: Pose) -> Pose {
        Pose {
            position: self.local_to_swarm(pose.position),
            yaw: pose.yaw + self.turn(),
            ..pose
        }
    }

    /// In radians.
    fn turn(&self) -> f64 {
        self.rotation[(1, 0)].atan2(self.rotation[(0, 0)])
    }

    pub fn setpoint_to_local(&self, setpoint: Setpoint) -> Setpoint {
        let back = self.rotation.inverse();
        Setpoint {
            position: self.swarm_to_local(setpoint.position),
            yaw: setpoint.yaw - self.turn(),
            feed_forward: setpoint.feed_forward.map(|motion| FeedForward {
                velocity: back * motion.velocity,
                acceleration: back * motion.acceleration,
            }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_turned_frame_maps_there_and_back() {
        let frame = Frame::new(Point::new(10.0, 0.0, 1.0), 90.0);
        let swarm = frame.local_to_swarm(Point::new(2.0, 0.0, 3.0));
        assert!((swarm - Point::new(10.0, 2.0, 4.0)).norm() < 1e-12);
        assert!((frame.swarm_to_local(swarm) - Point::new(2.0, 0.0, 3.0)).norm() < 1e-12);
    }
}
