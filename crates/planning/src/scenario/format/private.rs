//! The drones' `points:` and `costs:`.

use fdgd_core::drone::Point;
use schemars::JsonSchema;
use serde::Deserialize;

use super::{NameOr, Positive};
use crate::scenario::matrix::Numbers;

/// Something whose position is measured. Give `at`, or `carried_by` with `below`.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PointKeys {
    /// Where it starts.
    pub at: Option<Point>,
    /// A load: `all`, or the names of the drones under whose mean position it hangs.
    pub carried_by: Option<NameOr<Vec<String>>>,
    /// A load: the length of its ropes, in metres.
    pub below: Option<Positive>,
    /// Over ROS, the topic on which its pose must come. Default: `points/NAME`, where a pose is optional.
    pub topic: Option<String>,
    /// In place of `topic`: one of sensor_msgs/NavSatFix. The point keeps the height of `at`.
    pub fix: Option<String>,
}

/// weight · Σ loss(r) over the three axes, where the loss is r²/2. A weight is a number, or one per axis.
#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
#[schemars(tag = "kind")]
pub enum DroneTerm {
    /// r = position of `of` − position of `to` − offset.
    Near {
        /// A drone or a point. Default: the drone itself.
        of: Option<String>,
        /// A drone, a point, or coordinates.
        to: NameOr<Point>,
        offset: Option<Point>,
        weight: Option<Numbers>,
        huber: Option<Positive>,
    },
    /// r = the drone's own setpoint − reference.
    Effort {
        /// Default: its home.
        reference: Option<Point>,
        weight: Option<Numbers>,
        huber: Option<Positive>,
    },
    /// r = the drone's position − the centroid of the part of the area that is nearer to it than to any other drone.
    Cover {
        /// Its corners as [x, y], or a GeoJSON or .plan file.
        #[schemars(with = "NameOr<Vec<[f64; 2]>>")]
        area: Vec<[f64; 2]>,
        height: f64,
        /// Where the drones should be denser.
        focus: Option<FocusKeys>,
        weight: Option<Numbers>,
        huber: Option<Positive>,
    },
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FocusKeys {
    /// A drone, a point, or coordinates.
    pub at: NameOr<Point>,
    /// The standard deviation of a bell round it, in metres.
    pub radius: Positive,
    /// How many times more its centre counts than the rest of the area. Default: 10.
    pub density: Option<Positive>,
}

impl DroneTerm {
    pub fn weight_and_huber(&self) -> (Option<&Numbers>, Option<Positive>) {
        let (Self::Near { weight, huber, .. }
        | Self::Effort { weight, huber, .. }
        | Self::Cover { weight, huber, .. }) = self;
        (weight.as_ref(), *huber)
    }
}
