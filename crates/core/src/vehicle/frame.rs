//! From a vehicle's own frame to the swarm's, and back.

use geographiclib_rs::Geodesic;
use nalgebra::Rotation3;

use super::stack::{FeedForward, Point, Pose, Setpoint};
use crate::vehicle::settings::{Autopilot, GeoPoint};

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

/// Swaps east-north-up and north-east-down; the change is its own inverse.
pub fn swap_enu_and_ned(point: Point) -> Point {
    Point::new(point.y, point.x, -point.z)
}

/// From an autopilot's local frame to the swarm's. Each firmware lays its frame out on a sphere, which is off by up to 0.6%.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Chart {
    /// Where its zero lies, as the scenario gives it.
    Surveyed(Point),
    Geographic {
        autopilot: Autopilot,
        own: GeoPoint,
        swarm: GeoPoint,
    },
}

const PX4_RADIUS: f64 = 6_371_000.0;
const ARDUPILOT_RADIUS: f64 = 6_378_100.0;

impl Chart {
    pub fn local_to_swarm(&self, local: Point) -> Point {
        let (own, swarm) = match *self {
            Self::Surveyed(offset) => return local + offset,
            Self::Geographic {
                autopilot: Autopilot::Px4,
                own,
                swarm,
            } => {
                return swarm
                    .offset_to(own.moved_on(&Geodesic::new(PX4_RADIUS, 0.0), local.into()))
                    .into();
            }
            Self::Geographic { own, swarm, .. } => (own, swarm),
        };
        let north = (local.y / ARDUPILOT_RADIUS).to_degrees();
        let east = (local.x / ARDUPILOT_RADIUS).to_degrees()
            / (own.latitude + north / 2.0).to_radians().cos();
        swarm
            .offset_to(GeoPoint {
                latitude: own.latitude + north,
                longitude: own.longitude + east,
                altitude: own.altitude + local.z,
            })
            .into()
    }

    pub fn swarm_to_local(&self, point: Point) -> Point {
        // The two frames are so nearly parallel that each step takes all but a hundredth off the error.
        (0..5).fold(Point::zeros(), |local, _| {
            local + point - self.local_to_swarm(local)
        })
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

    #[test]
    fn both_firmwares_agree_with_the_ellipsoid_across_the_date_line() {
        let at = |longitude, altitude| GeoPoint {
            latitude: 60.0,
            longitude,
            altitude,
        };
        // A degree of longitude is 55,800 m there, and 55,597 m or 55,659 m on their spheres.
        for (autopilot, east) in [(Autopilot::Px4, 555.97), (Autopilot::Ardupilot, 556.59)] {
            let chart = Chart::Geographic {
                autopilot,
                own: at(179.995, 7.0),
                swarm: at(179.995, 5.0),
            };
            let swarm = chart.local_to_swarm(Point::new(east, 0.0, 1.0));
            assert!(
                (swarm - Point::new(558.0, 0.0, 3.0)).norm() < 0.05,
                "{swarm}"
            );
            assert!((chart.swarm_to_local(swarm) - Point::new(east, 0.0, 1.0)).norm() < 1e-6);
        }
    }
}
