//! The polygons and circles of a GeoJSON file (RFC 7946).

use serde::Deserialize;
use serde_json::Value;

use super::site::{Locator, Outline, Region};
use crate::scenario::flaw::{At, Checked, each, excerpt, refuse};
use crate::scenario::yaml::Lenient;

pub fn regions(tree: &Value, locator: Locator) -> Checked<Vec<Region>> {
    // Files from before the RFC can name another system, whose numbers may look just like these.
    let system = tree["crs"]["properties"]["name"].as_str();
    if let Some(other) = system.filter(|name| !name.ends_with("CRS84") && !name.ends_with(":4326"))
    {
        return refuse!(
            "its coordinates are in {}; export it in WGS 84 (EPSG:4326)",
            excerpt(other)
        );
    }
    within(tree, &Value::Null, locator)
}

/// `properties` are those of the feature that `object` is in.
fn within(object: &Value, properties: &Value, locator: Locator) -> Checked<Vec<Region>> {
    let number = |key: &str| Option::<f64>::deserialize(Lenient(&properties[key])).at(key);
    let position = |position: &Vec<f64>| match position[..] {
        [longitude, latitude, ..] => locator.locate(latitude, longitude),
        _ => refuse!("a position needs a longitude and a latitude"),
    };
    let polygon = |rings: &Vec<Vec<Vec<f64>>>| {
        let mut rings = each(rings, |ring| each(ring, position).map(Outline::Polygon))?.into_iter();
        let Some(outline) = rings.next() else {
            return refuse!("the polygon is empty");
        };
        Ok(Region {
            outline,
            holes: rings.collect(),
            top: number("top")?,
        })
    };
    let members = |key: &str| {
        let Some(list) = object[key].as_array() else {
            return refuse!("expected a list").at(key);
        };
        Ok(each(list, |member| within(member, properties, locator))
            .at(key)?
            .into_iter()
            .flatten()
            .collect())
    };
    let coordinates = Lenient(&object["coordinates"]);
    match (object["type"].as_str(), number("radius")?) {
        (Some("FeatureCollection"), _) => members("features"),
        (Some("GeometryCollection"), _) => members("geometries"),
        (Some("Feature"), _) => {
            within(&object["geometry"], &object["properties"], locator).at("geometry")
        }
        (Some("Polygon"), _) => Vec::deserialize(coordinates)
            .and_then(|rings| Ok(vec![polygon(&rings)?]))
            .at("coordinates"),
        (Some("MultiPolygon"), _) => Vec::deserialize(coordinates)
            .and_then(|polygons| each(&polygons, polygon))
            .at("coordinates"),
        (Some("Point"), Some(radius)) => {
            let centre = Vec::deserialize(coordinates)
                .and_then(|centre| position(&centre))
                .at("coordinates")?;
            Ok(vec![Region {
                outline: Outline::Circle(centre, radius),
                holes: Vec::new(),
                top: number("top")?,
            }])
        }
        (Some(other), _) => refuse!(
            "a {} has no area; draw a polygon, or give a point the property `radius`",
            excerpt(other)
        ),
        (None, _) => refuse!("has no GeoJSON `type`"),
    }
}
