//! Rewrites a scenario's latitudes, longitudes and site files as plain keys in metres, before anything else reads it.

mod geojson;
mod ground_station;
mod items;
mod site;

use fdgd_core::drone::GeoPoint;
use schemars::{Schema, json_schema};
use serde::Deserialize;
use serde_json::{Map, Value, json};

pub use self::site::Locator;
use self::site::Site;
use super::flaw::{At, Checked, refuse};
use super::limits::{MATRIX_FILE_BYTES, SITE_FILE_BYTES};
use super::matrix::Reader;
use super::text;
use super::yaml::Lenient;

/// The ceiling of a fence from a file, which has none: the legal limit in the EU and the US, in metres.
const CEILING: f64 = 120.0;
/// The keys whose positions have no height.
const FLAT: [&str; 4] = ["area", "centre", "center", "polygon"];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Place {
    latitude: f64,
    longitude: f64,
    height: Option<f64>,
}

struct Rewriter<'a> {
    locator: Locator,
    /// `None` where no file may be named.
    reader: Option<&'a Reader>,
    fence_file: Option<String>,
    /// Those of that file. They stay, whichever zones an event names.
    exclusions: Vec<Value>,
}

pub fn rewrite(scenario: &mut Value, reader: &Reader) -> Checked<()> {
    if !scenario["drones"].is_object() {
        return Ok(());
    }
    let origin = origin_of(scenario)?;
    reader.locator.set(Locator(origin));
    let mut rewriter = Rewriter {
        locator: Locator(origin),
        reader: Some(reader),
        fence_file: None,
        exclusions: Vec::new(),
    };
    scenario["drones"]["origin"] = json!(origin);
    rewriter
        .visit("drones", &mut scenario["drones"], false)
        .at("drones")?;
    for key in ["events", "bridge"] {
        scenario
            .get_mut(key)
            .map_or(Ok(()), |value| rewriter.visit(key, value, false))
            .at(key)?;
    }
    Ok(())
}

/// The same for a value that is given in flight.
pub fn in_metres(mut value: Value, origin: Option<GeoPoint>) -> Checked<Value> {
    Rewriter {
        locator: Locator(origin),
        reader: None,
        fence_file: None,
        exclusions: Vec::new(),
    }
    .visit("", &mut value, false)?;
    Ok(value)
}

fn origin_of(scenario: &Value) -> Checked<Option<GeoPoint>> {
    let of_bridge = GeoPoint::deserialize(Lenient(&scenario["bridge"]["mavlink"]["origin"])).ok();
    let own = Option::<GeoPoint>::deserialize(Lenient(&scenario["drones"]["origin"])).and_then(
        |own| match own {
            Some(own) if !own.is_sound() => refuse!(
                "needs a latitude within ±90, a longitude within ±180, and an altitude in metres"
            ),
            Some(own) if of_bridge.is_some_and(|other| other != own) => {
                refuse!("differs from `bridge.mavlink.origin`; give only this one")
            }
            own => Ok(own),
        },
    );
    Ok(own
        .at("origin")
        .at("drones")?
        .or(of_bridge.filter(GeoPoint::is_sound)))
}

impl Rewriter<'_> {
    /// `value` is under `key`, or in a list there.
    fn visit(&mut self, key: &str, value: &mut Value, is_flat: bool) -> Checked<()> {
        match value {
            Value::Array(items) => items
                .iter_mut()
                .enumerate()
                .try_for_each(|(index, item)| self.visit(key, item, is_flat).at(index)),
            Value::Object(_) if key == "origin" => Ok(()),
            Value::Object(keys)
                if ["latitude", "longitude"].iter().any(|key| {
                    keys.get(*key)
                        .is_some_and(|value| value.is_number() || value.is_string())
                }) =>
            {
                let Place {
                    latitude,
                    longitude,
                    height,
                } = Place::deserialize(Lenient(value))?;
                let [x, y] = self.locator.locate(latitude, longitude)?;
                *value = match height.or((key == "towards").then_some(0.0)) {
                    None if is_flat => json!([x, y]),
                    Some(height) if !is_flat => json!([x, y, height]),
                    None => {
                        return refuse!(
                            "the key `height` is missing; give the metres above the origin"
                        );
                    }
                    Some(_) => return refuse!("has no `height` here; it is a place on the map"),
                };
                Ok(())
            }
            Value::Object(keys) => {
                match key {
                    "safety" => self
                        .read_fence(keys)
                        .at("fence")
                        .and_then(|()| self.read_zones(keys, true))?,
                    "events" => self
                        .read_zones(keys, false)
                        .and_then(|()| self.read_order(keys))?,
                    _ => {}
                }
                keys.iter_mut().try_for_each(|(key, value)| {
                    self.visit(key, value, FLAT.contains(&key.as_str()))
                        .at(key.as_str())
                })
            }
            Value::String(name) if key == "area" => self
                .read(name, |site, _| site.area())
                .map(|area| *value = area),

            _ => Ok(()),
        }
    }

    fn read<T>(
        &self,
        name: &str,
        pick: impl FnOnce(Site, &mut Vec<String>) -> Checked<T>,
    ) -> Checked<T> {
        let Some(reader) = self.reader else {
            return refuse!("cannot be a file in flight; list its corners");
        };
        reader.read(name, SITE_FILE_BYTES, |bytes, notes| {
            pick(Site::parse(&text::decode(bytes)?, self.locator)?, notes)
        })
    }

    fn read_fence(&mut self, safety: &mut Map<String, Value>) -> Checked<()> {
        let Some(fence) = safety.get_mut("fence") else {
            return Ok(());
        };
        let Some(name) = fence.as_str().or(fence["polygon"].as_str()) else {
            return Ok(());
        };
        let polygon;
        (polygon, self.exclusions) = self.read(name, |site, _| site.fence())?;
        self.fence_file = Some(name.into());
        if fence.is_string() {
            *fence = json!({});
        }
        fence["polygon"] = polygon;
        fence["ceiling"] = fence.get("ceiling").cloned().unwrap_or(json!(CEILING));
        Ok(())
    }

    fn read_zones(&self, keys: &mut Map<String, Value>, is_first: bool) -> Checked<()> {
        let written = match keys.get_mut("keep_out") {
            Some(Value::Array(zones)) => std::mem::take(zones),
            Some(name @ Value::String(_)) => vec![name.take()],
            None | Some(Value::Null) if is_first && !self.exclusions.is_empty() => Vec::new(),
            _ => return Ok(()),
        };
        // The written ones keep their places in the list, for the sake of messages.
        let (files, mut zones): (Vec<_>, Vec<_>) = written.into_iter().partition(Value::is_string);
        for name in files.iter().filter_map(Value::as_str) {
            zones.extend(self.read(name, Site::zones).at("keep_out")?);
        }
        zones.extend(self.exclusions.clone());
        keys.insert("keep_out".into(), zones.into());
        Ok(())
    }

    fn read_order(&self, event: &mut Map<String, Value>) -> Checked<()> {
        if let Some(survey) = event.get_mut("survey")
            && let Some(name) = survey.as_str()
        {
            *survey = self.read(name, |site, _| site.survey()).at("survey")?;
        }
        let (Some(name), Some(reader)) = (
            event.get("path").and_then(Value::as_str).map(str::to_owned),
            self.reader,
        ) else {
            return Ok(());
        };
        let is_site = reader
            .read(&name, MATRIX_FILE_BYTES, |bytes, _| {
                Ok(text::decode(&bytes[..bytes.len().min(64)])
                    .is_ok_and(|start| Site::is_one(&start)))
            })
            .at("path")?;
        if !is_site {
            return Ok(());
        }
        let order = self
            .read(&name, |site, notes| {
                site.order(self.locator, self.fence_file.as_ref() == Some(&name), notes)
            })
            .at("path")?;
        event.remove("path");
        for (key, value) in order {
            if event.insert(key.clone(), value).is_some() {
                return refuse!("the path's file sets this too; leave it out").at(key.as_str());
            }
        }
        Ok(())
    }
}

/// Lets the schema take a geographic place for every list of two or three coordinates, and for a table's rows.
pub fn allow_in_schema(root: &mut Schema) {
    let number = json!({"type": "number"});
    let place = json!({"type": "object", "required": ["latitude", "longitude"], "additionalProperties": false, "properties": {"latitude": number, "longitude": number, "height": number}});
    let mut widen = |schema: &mut Schema| {
        let is_position = schema
            .get("items")
            .is_some_and(|items| items["type"] == "number")
            && schema.get("minItems").is_some()
            && schema.get("required").is_none();
        let is_table = schema
            .get("items")
            .is_some_and(|items| *items == json!({"type": "array", "items": number}));
        if is_table {
            schema.insert(
                "items".into(),
                json_schema!({"anyOf": [{"type": "array", "items": number}, place]}).into(),
            );
        } else if is_position {
            let types = schema
                .remove("type")
                .into_iter()
                .flat_map(|kind| kind.as_array().cloned().unwrap_or(vec![kind]));
            let types: Value = types.chain([json!("object")]).collect();
            schema
                .ensure_object()
                .extend(place.as_object().cloned().unwrap_or_default());
            schema.insert("type".into(), types);
        }
    };
    schemars::transform::Transform::transform(
        &mut schemars::transform::RecursiveTransform(&mut widen),
        root,
    );
}
