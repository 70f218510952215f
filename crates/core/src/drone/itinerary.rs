//! An order to fly.

use serde::{Deserialize, Serialize};

use super::{Assign, Formation, Point, Zone};

/// What to fly. Whatever it leaves out stays as it is.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Itinerary {
    /// The targets to pass, the last to stay at.
    pub path: Vec<Point>,
    pub formation: Option<Formation>,
    /// In m/s, of the fastest drone. A new path without one is flown as fast as the limits allow.
    pub speed: Option<f64>,
    pub assign: Option<Assign>,
    pub keep_out: Option<Vec<Zone>>,
}
