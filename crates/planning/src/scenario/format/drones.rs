//! The `drones:` short form.

use fdgd_core::drone::{Assign, GeoPoint, Point};
use fdgd_core::vehicle::settings::Autopilot;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer};

use super::forms::short_or_long;
use super::{ByName, DroneTerm, Headings, NameOr, NonNegative, PointKeys, Positive};
use crate::scenario::flaw::refuse;
use crate::scenario::matrix::Numbers;
use crate::scenario::yaml::Lenient;

/// Position-controlled drones. Positions are in metres: x east, y north, z up.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Drones {
    /// Default: as many as there are names, offsets or homes.
    pub count: Option<usize>,
    /// Default: drone0, drone1 and so on.
    pub names: Option<Vec<String>>,
    /// Default: a circle.
    pub formation: Option<Formation>,
    /// Who takes which slot. Default: index.
    pub assign: Option<Assign>,
    /// Lays a circle, line or grid out for the drones that are present. Default: false.
    pub close_gaps: Option<bool>,
    /// Where the formation's centre goes. Default: [4, 3, 3].
    pub target: Option<Point>,
    /// The simulated wind's push in m/s²: [x, y, z], or one such row per drone. Default: none.
    pub wind: Option<Numbers>,
    /// How much the wind differs from drone to drone, in m/s². Default: 0.
    pub wind_variation: Option<NonNegative>,
    /// Where the simulated drones start, one row per drone; on the ground too. Default: the formation around the origin, widened, 1 m up.
    pub homes: Option<Numbers>,
    /// The stiffness in 1/s² of springs from each drone to the next, which model a shared load. Default: 0.
    pub coupling: Option<NonNegative>,
    /// The weight on a setpoint's distance from home: a number, or one per drone. Default: 0.
    pub effort: Option<Numbers>,
    /// The weight that ties each drone to its own place. Default: 0.25.
    pub anchor: Option<NonNegative>,
    /// Things that the costs can refer to. In the output, their positions follow the drones'.
    pub points: Option<ByName<PointKeys>>,
    /// Per drone, its private terms, on top of the formation's.
    pub costs: Option<ByName<Vec<DroneTerm>>>,
    pub vehicle: Option<Vehicle>,
    /// Per drone, what differs from `vehicle`.
    pub vehicles: Option<ByName<Vehicle>>,
    /// Each drone has its own bridge, and knows the others by their beacons. Default: false.
    pub on_board: Option<bool>,
    pub radio: Option<RadioKeys>,
    /// The limits, or `off`. Default: on.
    pub safety: Option<Safety>,
    /// The place on Earth of the frame's zero. With it, any position may be `{latitude, longitude, height}`.
    pub origin: Option<GeoPoint>,
    /// Where the drones point. Default: each as it does.
    pub heading: Option<Headings>,
    /// The fastest that a drone turns, in degrees a second. Default: 45.
    pub turn_rate: Option<Positive>,
}

/// The drones' own radio, with `on_board`.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RadioKeys {
    /// Beacons and states a second. Default: 10.
    pub rate: Option<Positive>,
    /// Seconds that a parked drone stays alone before it lands. Default: 60.
    pub land_after: Option<Positive>,
}

/// A shape's name, a list of offsets from the target, or a shape with its size.
#[derive(JsonSchema)]
#[schemars(untagged)]
pub enum Formation {
    Named(ShapeKind),
    Offsets(#[schemars(with = "Vec<Point>")] Numbers),
    Detailed(FormationKeys),
}

impl<'de> Deserialize<'de> for Formation {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let short = |value: Lenient| match value.0.is_array() {
            true => Numbers::deserialize(value).map(Self::Offsets),
            false => ShapeKind::deserialize(value).map(Self::Named),
        };
        short_or_long(deserializer, short, Self::Detailed)
    }
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FormationKeys {
    pub kind: Option<ShapeKind>,
    /// Of a circle. Default: 3, or more if the drones need it.
    pub radius: Option<Positive>,
    /// In a line or a grid. Default: 1.5, or more if the separation needs it.
    pub spacing: Option<Positive>,
    /// In place of `kind`: one row [x, y, z] per drone, relative to the target.
    pub offsets: Option<Numbers>,
    /// Degrees anticlockwise about the vertical. Default: 0.
    pub rotation: Option<f64>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ShapeKind {
    Circle,
    Line,
    Grid,
    /// No places: the drones' own costs alone decide.
    None,
}

/// How the vehicles follow their setpoints. Real vehicles need both keys.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Vehicle {
    pub response: Option<Response>,
    /// Seconds from a position being measured to the agents receiving it. Default: 0.
    pub latency: Option<NonNegative>,
}

impl Vehicle {
    /// That of a firmware's simulator, with a latency that covers its estimator and the bridge.
    pub fn simulated_by(autopilot: Autopilot) -> Self {
        let preset = match autopilot {
            Autopilot::Px4 => ResponsePreset::Px4,
            Autopilot::Ardupilot => ResponsePreset::Ardupilot,
        };
        Self {
            response: Some(Response::Preset(preset)),
            latency: Some(NonNegative(0.1)),
        }
    }
}

#[derive(JsonSchema)]
#[schemars(untagged)]
pub enum Response {
    Preset(ResponsePreset),
    Measured(ResponseKeys),
}

impl<'de> Deserialize<'de> for Response {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        short_or_long(
            deserializer,
            |value| ResponsePreset::deserialize(value).map(Self::Preset),
            Self::Measured,
        )
    }
}

/// The firmware's default position controller.
#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ResponsePreset {
    Px4,
    Ardupilot,
    Crazyflie,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ResponseKeys {
    /// The natural frequency in rad/s.
    pub bandwidth: Positive,
    /// 1 is critically damped.
    pub damping: Positive,
    /// The time constant in seconds with which it cancels a steady wind by itself. Default: it does not.
    pub wind_rejection: Option<Positive>,
}

#[derive(JsonSchema)]
#[schemars(untagged)]
pub enum Safety {
    Switched(
        #[schemars(extend("type" = ["boolean", "string"], "enum" = [true, false, "on", "off"]))]
        bool,
    ),
    Limits(Box<SafetyKeys>),
}

impl<'de> Deserialize<'de> for Safety {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let short = |value: Lenient| match bool::deserialize(value) {
            Ok(on) => Ok(Self::Switched(on)),
            Err(_) => {
                refuse!("expected `off`, or keys with values (speed, separation, fence, keep_out)")
            }
        };
        short_or_long(deserializer, short, Self::Limits)
    }
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SafetyKeys {
    /// The fastest that a setpoint travels, in m/s. Default: 2.
    pub speed: Option<Positive>,
    /// The least distance between two drones; 0 turns it off. Default: 0.7.
    pub separation: Option<NonNegative>,
    #[schemars(with = "Option<NameOr<Fence>>")]
    pub fence: Option<Fence>,
    /// The fastest climb in m/s. Default: the preset's firmware's, or else `speed`.
    pub climb: Option<Positive>,
    /// The fastest descent in m/s. Default: the preset's firmware's, or else `speed`.
    pub descent: Option<Positive>,
    /// Places that no drone may enter. Default: none.
    #[schemars(with = "Option<NameOr<Vec<NameOr<ZoneKeys>>>>")]
    pub keep_out: Option<Vec<ZoneKeys>>,
    /// The height between two drones above each other, where there is room. Default: twice `separation`.
    pub vertical_separation: Option<NonNegative>,
    /// The largest sudden change of push on one drone, in m/s². Default: the preset's.
    pub gust: Option<NonNegative>,
    /// In metres. Default: what the vehicle reports, or a bound derived from the noise.
    pub position_error: Option<NonNegative>,
}

/// An upright cylinder with `centre` and `radius`, a box with `min` and `max`, or a `polygon`.
#[derive(Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ZoneKeys {
    /// [x, y].
    #[serde(alias = "center")]
    pub centre: Option<[f64; 2]>,
    pub radius: Option<Positive>,
    pub min: Option<Point>,
    pub max: Option<Point>,
    /// Its corners as [x, y], in their order round it.
    pub polygon: Option<Vec<[f64; 2]>>,
    /// The height of a cylinder or a polygon. Default: it has no top.
    pub top: Option<f64>,
}

/// What the drones stay in: a box with `min` and `max`, or a `polygon` with a `ceiling`. Default: 50 m around the flight.
#[derive(Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Fence {
    /// The lowest corner. Its z is the floor.
    pub min: Option<Point>,
    pub max: Option<Point>,
    /// Its corners as [x, y], in their order round it.
    #[schemars(with = "Option<NameOr<Vec<[f64; 2]>>>")]
    pub polygon: Option<Vec<[f64; 2]>>,
    /// Default: 0.3.
    pub floor: Option<f64>,
    pub ceiling: Option<f64>,
}
