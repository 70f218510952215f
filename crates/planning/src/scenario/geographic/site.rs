//! What a site file holds, whichever program wrote it, and the plain keys that each use of it stands for.

use fdgd_core::drone::GeoPoint;
use serde_json::{Map, Value, json};

use super::items::{self, Item};
use super::{geojson, ground_station};
use crate::scenario::flaw::{Checked, refuse};

/// Metres from the origin beyond which a place is taken for a mistake.
const FARTHEST: f64 = 100_000.0;
/// Of the polygon that stands for a circle.
const SIDES: u8 = 72;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Locator(pub Option<GeoPoint>);

impl Locator {
    pub fn origin(self) -> Checked<GeoPoint> {
        self.0.map_or_else(
            || refuse!("a latitude and a longitude need `drones.origin`"),
            Ok,
        )
    }

    pub fn locate(self, latitude: f64, longitude: f64) -> Checked<[f64; 2]> {
        match self.origin()?.locate(latitude, longitude) {
            Some([x, y]) if x.hypot(y) <= FARTHEST => Ok([x, y]),
            Some([x, y]) => refuse!(
                "latitude {latitude}, longitude {longitude} is {:.0} km from `drones.origin`; are the two swapped?",
                x.hypot(y) / 1e3
            ),
            None => refuse!(
                "latitude {latitude}, longitude {longitude} is no place on Earth; give degrees of WGS 84"
            ),
        }
    }
}

#[derive(Clone)]
pub enum Outline {
    Polygon(Vec<[f64; 2]>),
    Circle([f64; 2], f64),
}

pub struct Region {
    pub outline: Outline,
    pub holes: Vec<Outline>,
    pub top: Option<f64>,
}

/// A survey that a ground station has planned.
pub struct PlannedSurvey {
    pub area: Vec<[f64; 2]>,
    /// Its swath and its height, or why those cannot be flown.
    pub lanes: Checked<[f64; 2]>,
}

#[derive(Default)]
pub struct Site {
    /// Those of a GeoJSON file, which does not say what they are for.
    pub regions: Vec<Region>,
    pub inclusions: Vec<Outline>,
    pub exclusions: Vec<Outline>,
    pub surveys: Vec<PlannedSurvey>,
    pub items: Vec<Item>,
    pub has_rally_points: bool,
}

impl Outline {
    /// Those of a circle lie on it.
    fn corners(&self) -> Value {
        match *self {
            Self::Polygon(ref corners) => json!(corners),
            Self::Circle([x, y], radius) => (0..SIDES)
                .map(|side| (360.0 * f64::from(side) / f64::from(SIDES)).to_radians())
                .map(|angle| json!([x + radius * angle.cos(), y + radius * angle.sin()]))
                .collect(),
        }
    }

    fn zone(&self, top: Option<f64>) -> Value {
        match self {
            Self::Polygon(corners) => json!({"polygon": corners, "top": top}),
            Self::Circle(centre, radius) => json!({"centre": centre, "radius": radius, "top": top}),
        }
    }
}

fn only<T>(mut all: Vec<T>, what: &str) -> Checked<T> {
    let count = all.len();
    all.pop().filter(|_| count == 1).map_or_else(
        || refuse!("holds {count} {what}, and this needs exactly one"),
        Ok,
    )
}

impl Site {
    /// By the start of its text.
    pub fn is_one(text: &str) -> bool {
        text.trim_start().starts_with('{') || text.trim_start().starts_with("QGC WPL")
    }

    pub fn parse(text: &str, locator: Locator) -> Checked<Self> {
        locator.origin()?;
        if !Self::is_one(text) {
            return refuse!(
                "is not GeoJSON, a QGroundControl plan or a Mission Planner waypoint file"
            );
        }
        Ok(if text.trim_start().starts_with('{') {
            let tree: Value = serde_json::from_str(text)
                .map_err(|cause| format!("is not valid JSON: {cause}"))?;
            if tree.get("fileType").is_some() {
                ground_station::plan(&tree, locator)?
            } else {
                Self {
                    regions: geojson::regions(&tree, locator)?,
                    ..Self::default()
                }
            }
        } else {
            ground_station::waypoints(text, locator)?
        })
    }

    /// Its polygon, and the zones inside it.
    pub fn fence(self) -> Checked<(Value, Vec<Value>)> {
        let inclusions = self.inclusions.into_iter().map(|outline| Region {
            outline,
            holes: self.exclusions.clone(),
            top: None,
        });
        let region = only(
            inclusions.chain(self.regions).collect(),
            "outlines to stay inside",
        )?;
        Ok((
            region.outline.corners(),
            region.holes.iter().map(|hole| hole.zone(None)).collect(),
        ))
    }

    pub fn zones(self, notes: &mut Vec<String>) -> Checked<Vec<Value>> {
        notes.extend(
            self.regions
                .iter()
                .any(|region| !region.holes.is_empty())
                .then(|| "the holes in its polygons are kept out of too".into()),
        );
        let zones: Vec<Value> = self
            .regions
            .iter()
            .map(|region| region.outline.zone(region.top))
            .chain(self.exclusions.iter().map(|outline| outline.zone(None)))
            .collect();
        if zones.is_empty() {
            refuse!("holds nothing to keep out of")
        } else {
            Ok(zones)
        }
    }

    pub fn area(self) -> Checked<Value> {
        if self.regions.iter().any(|region| !region.holes.is_empty()) {
            return refuse!("its polygon has a hole; take that out, and make it a keep-out zone");
        }
        let surveyed = self
            .surveys
            .into_iter()
            .map(|survey| Outline::Polygon(survey.area));
        Ok(only(
            surveyed
                .chain(self.regions.into_iter().map(|region| region.outline))
                .collect(),
            "polygons or surveys",
        )?
        .corners())
    }

    pub fn survey(self) -> Checked<Value> {
        let PlannedSurvey { area, lanes } = only(self.surveys, "surveys of a ground station")?;
        lanes.map(|[swath, height]| json!({"area": area, "swath": swath, "height": height}))
    }

    /// The keys of an event that flies its mission. `is_fence` tells whether the scenario takes its fence from this file too.
    pub fn order(
        self,
        locator: Locator,
        is_fence: bool,
        notes: &mut Vec<String>,
    ) -> Checked<Map<String, Value>> {
        if !is_fence && self.inclusions.len() + self.exclusions.len() > 0 {
            notes.push("its fence counts only if `drones.safety.fence` names this file too".into());
        }
        notes.extend(self.has_rally_points.then(|| "its rally points are not used; upload them to the autopilots for their own failsafes".into()));
        items::order(&self.items, locator, notes)
    }
}
