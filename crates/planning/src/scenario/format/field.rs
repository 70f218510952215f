//! Headings and surveys.

use std::collections::BTreeMap;

use fdgd_core::drone::Point;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, de};
use serde_json::Value;

use super::{ByName, NameOr, Positive};
use crate::scenario::yaml::Lenient;

/// `travel`, `keep`, degrees anticlockwise from east, or `{towards: …}` with a drone, a point or coordinates.
#[derive(JsonSchema)]
#[schemars(untagged)]
pub enum Heading {
    Degrees(f64),
    Word(#[schemars(extend("enum" = ["travel", "keep"]))] String),
    Towards { towards: NameOr<Point> },
}

impl<'de> Deserialize<'de> for Heading {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let heading = match (value.as_str(), value.get("towards")) {
            (Some(word @ ("travel" | "keep")), _) => Ok(Self::Word(word.into())),
            (_, Some(place)) if value.as_object().is_some_and(|keys| keys.len() == 1) => {
                NameOr::deserialize(Lenient(place)).map(|towards| Self::Towards { towards })
            }
            _ => f64::deserialize(Lenient(&value)).map(Self::Degrees),
        };
        heading.map_err(|_| de::Error::custom("expected `travel`, `keep`, degrees anticlockwise from east, or `{towards: …}` with a name or [x, y, z]"))
    }
}

/// One for all drones, or one per name.
#[derive(JsonSchema)]
#[schemars(untagged)]
pub enum Headings {
    All(Heading),
    Each(#[schemars(with = "BTreeMap<String, Heading>")] ByName<Heading>),
}

impl<'de> Deserialize<'de> for Headings {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let is_by_name = value.is_object() && value.get("towards").is_none();
        let headings = if is_by_name {
            ByName::deserialize(Lenient(&value)).map(Self::Each)
        } else {
            Heading::deserialize(Lenient(&value)).map(Self::All)
        };
        headings.map_err(de::Error::custom)
    }
}

/// The drones share the lanes over an area.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SurveyKeys {
    /// Its corners as [x, y], or a GeoJSON or .plan file.
    #[schemars(with = "NameOr<Vec<[f64; 2]>>")]
    pub area: Vec<[f64; 2]>,
    /// The width that one drone sees, in metres.
    pub swath: Positive,
    pub height: f64,
}
