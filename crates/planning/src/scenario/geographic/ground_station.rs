//! QGroundControl's plans, and Mission Planner's waypoint files.

use serde::de::DeserializeOwned;
use serde_json::Value;

use super::items::{Action, Item};
use super::site::{Locator, Outline, PlannedSurvey, Site};
use crate::scenario::flaw::{At, Checked, each, excerpt, refuse};
use crate::scenario::text;
use crate::scenario::yaml::Lenient;

fn field<T: DeserializeOwned>(object: &Value, key: &str) -> Checked<T> {
    T::deserialize(Lenient(&object[key])).at(key)
}

fn list<'a>(object: &'a Value, key: &str) -> &'a [Value] {
    object[key].as_array().map_or(&[], Vec::as_slice)
}

/// A plan has the latitude first.
fn corners(object: &Value, key: &str, locator: Locator) -> Checked<Vec<[f64; 2]>> {
    each(
        &field::<Vec<[f64; 2]>>(object, key)?,
        |&[latitude, longitude]| locator.locate(latitude, longitude),
    )
    .at(key)
}

fn command(item: &Value) -> Checked<Action> {
    let parameters: [Option<f64>; 7] = field(item, "params")?;
    Ok(Action::Command {
        command: field(item, "command")?,
        frame: field(item, "frame")?,
        parameters: parameters.map(|number| number.unwrap_or(f64::NAN)),
    })
}

/// The swath and the height. Version 1 of the camera's settings has a flag where later ones have a mode.
fn lanes(camera: &Value, locator: Locator) -> Checked<[f64; 2]> {
    let (swath, distance): (f64, f64) = (
        field(camera, "AdjustedFootprintSide")?,
        field(camera, "DistanceToSurface")?,
    );
    match (
        camera["DistanceMode"].as_u64(),
        camera["DistanceToSurfaceRelative"].as_bool(),
    ) {
        (Some(1), _) | (None, Some(true)) => Ok([swath, distance]),
        (Some(2), _) | (None, Some(false)) => Ok([swath, distance - locator.origin()?.altitude]),
        _ => refuse!(
            "its survey follows the terrain, which fdgd does not know; plan it relative to the launch"
        ),
    }
}

pub fn plan(tree: &Value, locator: Locator) -> Checked<Site> {
    if tree["fileType"] != "Plan" {
        return refuse!("its `fileType` is not \"Plan\"; save it as a plan in QGroundControl");
    }
    let mut site = Site {
        has_rally_points: !list(&tree["rallyPoints"], "points").is_empty(),
        ..Site::default()
    };
    let add_item = |item: &Value| {
        let (transects, number) = (&item["TransectStyleComplexItem"], site.items.len() + 1);
        let name = item["complexItemType"].as_str().unwrap_or("item");
        let actions = match list(transects, "Items") {
            _ if item["type"] == "SimpleItem" => vec![command(item)?],
            [] => vec![Action::Unknown(excerpt(name))],
            // They are the waypoints that the ground station would upload.
            generated => each(generated, command).at("Items")?,
        };
        site.items.extend(
            actions
                .into_iter()
                .zip(number..)
                .map(|(action, number)| Item { number, action }),
        );
        if name == "survey" && transects.is_object() {
            let follows_terrain = transects["FollowTerrain"] == true;
            site.surveys.push(PlannedSurvey {
                area: corners(item, "polygon", locator)?,
                lanes: lanes(
                    if follows_terrain {
                        &Value::Null
                    } else {
                        &transects["CameraCalc"]
                    },
                    locator,
                ),
            });
        }
        Ok(())
    };
    each(list(&tree["mission"], "items"), add_item)
        .at("items")
        .at("mission")?;
    let fence = &tree["geoFence"];
    if !list(fence, "polygon").is_empty() {
        site.inclusions.push(Outline::Polygon(
            corners(fence, "polygon", locator).at("geoFence")?,
        ));
    }
    for key in ["polygons", "circles"] {
        let add_outline = |entry: &Value| {
            let outline = if key == "polygons" {
                Outline::Polygon(corners(entry, "polygon", locator)?)
            } else {
                let [latitude, longitude] = field(&entry["circle"], "center")?;
                Outline::Circle(
                    locator.locate(latitude, longitude)?,
                    field(&entry["circle"], "radius")?,
                )
            };
            site.side(field(entry, "inclusion")?).push(outline);
            Ok(())
        };
        each(list(fence, key), add_outline).at(key).at("geoFence")?;
    }
    Ok(site)
}

impl Site {
    fn side(&mut self, is_inclusion: bool) -> &mut Vec<Outline> {
        if is_inclusion {
            &mut self.inclusions
        } else {
            &mut self.exclusions
        }
    }
}

/// Each line has an index, a flag, the frame, the command, seven parameters, and another flag.
pub fn waypoints(text: &str, locator: Locator) -> Checked<Site> {
    let (mut site, mut corners) = (Site::default(), Vec::new());
    let mut lines = (1..)
        .zip(text.lines())
        .filter(|(_, line)| !line.trim().is_empty() && !line.starts_with('#'));
    if lines
        .next()
        .is_none_or(|(_, line)| line.split_whitespace().ne(["QGC", "WPL", "110"]))
    {
        return refuse!("does not start with `QGC WPL 110`, the only version that fdgd reads");
    }
    for (line_number, line) in lines {
        let mut take = || {
            let numbers: Option<Vec<f64>> = line
                .split_whitespace()
                .map(|cell| text::number(&cell.replace(',', ".")))
                .collect();
            let Some(
                &[
                    index,
                    _,
                    frame,
                    command,
                    a,
                    b,
                    c,
                    d,
                    latitude,
                    longitude,
                    altitude,
                    _,
                ],
            ) = numbers.as_deref()
            else {
                return refuse!("expected 12 numbers with tabs between them");
            };
            match command as u16 {
                // The home position.
                16 if index == 0.0 => {}
                // A corner of a fence tells how many its polygon has.
                command @ (5001 | 5002) => {
                    corners.push(locator.locate(latitude, longitude)?);
                    if corners.len() as f64 >= a {
                        site.side(command == 5001)
                            .push(Outline::Polygon(std::mem::take(&mut corners)));
                    }
                }
                command @ (5003 | 5004) => site
                    .side(command == 5003)
                    .push(Outline::Circle(locator.locate(latitude, longitude)?, a)),
                5000 | 5100 => site.has_rally_points = true,
                command => site.items.push(Item {
                    number: index as usize,
                    action: Action::Command {
                        command,
                        frame: frame as u8,
                        parameters: [a, b, c, d, latitude, longitude, altitude],
                    },
                }),
            }
            Ok(())
        };
        take().map_err(|flaw| format!("line {line_number}: {flaw}"))?;
    }
    if corners.is_empty() {
        Ok(site)
    } else {
        refuse!("its last polygon is cut short")
    }
}
