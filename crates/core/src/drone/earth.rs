//! Between places on Earth and the swarm frame.

use geographiclib_rs::{DirectGeodesic, Geodesic, InverseGeodesic};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Point;

/// A place on Earth (WGS 84).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct GeoPoint {
    /// Degrees north.
    pub latitude: f64,
    /// Degrees east.
    pub longitude: f64,
    /// Metres above mean sea level.
    pub altitude: f64,
}

impl GeoPoint {
    pub fn is_sound(&self) -> bool {
        self.latitude.abs() <= 90.0 && self.longitude.abs() <= 180.0 && self.altitude.abs() <= 1e5
    }

    /// Metres east and north of this origin, measured at its altitude, and the difference of altitudes.
    pub fn offset_to(&self, place: Self) -> Point {
        let (metres, azimuth, ..): (f64, f64, f64, f64) = self.level().inverse(
            self.latitude,
            self.longitude,
            place.latitude,
            place.longitude,
        );
        let (east, north) = azimuth.to_radians().sin_cos();
        [
            metres * east,
            metres * north,
            place.altitude - self.altitude,
        ]
    }

    /// The inverse of [`offset_to`](Self::offset_to).
    pub fn moved_by(&self, offset: Point) -> Self {
        self.moved_on(&self.level(), offset)
    }

    /// East and north of this origin, for degrees north and east. `None` if those are no place on Earth.
    pub fn locate(&self, latitude: f64, longitude: f64) -> Option<[f64; 2]> {
        let place = Some(Self {
            latitude,
            longitude,
            ..*self
        })
        .filter(Self::is_sound)?;
        let [east, north, _] = self.offset_to(place);
        Some([east, north])
    }

    /// The ellipsoid, grown to pass through this place.
    fn level(&self) -> Geodesic {
        let earth = Geodesic::wgs84();
        let radius = earth.equatorial_radius() + self.altitude;
        Geodesic::new(
            radius,
            earth.flattening() * earth.equatorial_radius() / radius,
        )
    }

    /// Undoes the azimuthal equidistant projection.
    pub(crate) fn moved_on(&self, earth: &Geodesic, [east, north, up]: Point) -> Self {
        let (latitude, longitude) = earth.direct(
            self.latitude,
            self.longitude,
            east.atan2(north).to_degrees(),
            east.hypot(north),
        );
        Self {
            latitude,
            longitude,
            altitude: self.altitude + up,
        }
    }
}
