//! From a vehicle's own frame to the swarm's, and back.

use nalgebra::Rotation3;

use super::stack::{FeedForward, Point, Setpoint};
use crate::vehicle::settings::GeoPoint;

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

    /// The heading stays, since it is always in the vehicle's own frame.
    pub fn setpoint_to_local(&self, setpoint: Setpoint) -> Setpoint {
        let back = self.rotation.inverse();
        Setpoint {
            position: self.swarm_to_local(setpoint.position),
            yaw: setpoint.yaw,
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

/// Metres east, north and up from `origin` to `place`, on a sphere. Up is the difference of
/// altitudes, as it is in an autopilot's local frame.
pub fn offset_between(origin: GeoPoint, place: GeoPoint, earth_radius: f64) -> Point {
    let east = (place.longitude - origin.longitude + 180.0).rem_euclid(360.0) - 180.0;
    let middle = f64::midpoint(origin.latitude, place.latitude);
    Point::new(
        earth_radius * east.to_radians() * middle.to_radians().cos(),
        earth_radius * (place.latitude - origin.latitude).to_radians(),
        place.altitude - origin.altitude,
    )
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
    fn offsets_cross_the_date_line() {
        let at = |longitude, altitude| GeoPoint {
            latitude: 60.0,
            longitude,
            altitude,
        };
        let offset = offset_between(at(179.9999, 5.0), at(-179.9999, 7.0), 6_371_000.0);
        assert!(
            (offset - Point::new(11.1195, 0.0, 2.0)).norm() < 1e-3,
            "{offset}"
        );
    }
}
