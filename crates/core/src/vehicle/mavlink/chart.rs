//! Between an autopilot's local frame and the swarm's.

use geographiclib_rs::Geodesic;

use crate::vehicle::settings::{Autopilot, GeoPoint};
use crate::vehicle::stack::Point;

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
