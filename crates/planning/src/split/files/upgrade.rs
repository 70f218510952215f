//! Turns a node's file of format 1 into today's. No other code knows an older format.

use std::sync::Arc;

use fdgd_core::drone::{
    Course, Fence, FlightPlan, Formation, FormationCost, Itinerary, Places, Response, Safety,
    Vector, Zone,
};
use fdgd_core::model::constraint::LimitGains;
use fdgd_core::protocol::Mission;
use fdgd_core::protocol::mission::Edition;
use fdgd_core::views::Extent;
use serde::Deserialize;
use serde::de::{DeserializeOwned, Error};
use serde_json::{Map, Result, Value, from_value, json};

type View = Map<String, Value>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct OldMission {
    version: u64,
    places: Places,
    step_size: f64,
    hold: bool,
    #[serde(default)]
    keep_out: Vec<Zone>,
    course: Option<Course>,
    #[serde(default)]
    has_no_formation: bool,
}

/// An order, as all the places after it.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Waypoint {
    at: f64,
    places: Places,
}

pub fn from_format_1(mut file: Value) -> Result<Value> {
    let role = file["role"].clone();
    let view = file["view"]
        .as_object_mut()
        .ok_or(Error::missing_field("view"))?;
    if role == "plant" {
        plant(view);
        return Ok(file);
    }
    let old: OldMission = take(view, "mission")?;
    let drones = (old.has_no_formation || !old.places.slots.is_empty()).then(|| old.places.clone());
    let mission = Mission {
        edition: Edition {
            version: old.version,
            revision: 0,
        },
        step_size: old.step_size,
        hold: old.hold,
        plan: Arc::new(FlightPlan::new(old.places, old.keep_out, old.course)),
        ..Mission::default()
    };
    view.insert("mission".into(), json!(mission));
    match role.as_str() {
        Some("agent") => agent(view, drones.is_some())?,
        Some("mission") => mission_node(view, drones)?,
        _ => monitor(view, drones)?,
    }
    Ok(file)
}

/// Removes a field. One that is missing reads as null.
fn take<T: DeserializeOwned>(view: &mut View, key: &str) -> Result<T> {
    from_value(view.remove(key).unwrap_or_default())
        .map_err(|cause| Error::custom(format!("{key}: {cause}")))
}

/// Sets a field that is missing or null.
fn fill(view: &mut View, key: &str, value: Value) {
    let field = view.entry(key).or_insert(Value::Null);
    if field.is_null() {
        *field = value;
    }
}

fn agent(view: &mut View, is_drone: bool) -> Result<()> {
    let gains = LimitGains::of_speed(take(view, "limit_gain")?);
    fill(view, "limit_gains", json!(gains));
    let allowance = take(view, "freedom")?;
    fill(view, "allowance", allowance);
    if is_drone {
        let field = |part: &str, key: &str| view.get(part)?.get(key).cloned();
        let cost = field("cost", "formation")
            .map(from_value::<FormationCost>)
            .transpose()?;
        let vehicle = json!({
            "response": field("safety", "response").unwrap_or(json!(Response::SIMULATED)),
            "latency": field("safety", "latency").unwrap_or(json!(0.0)),
            "seeks_places": cost.is_some_and(|cost| cost.seeks_place()),
        });
        fill(view, "vehicle", vehicle);
    }
    Ok(())
}

fn mission_node(view: &mut View, drones: Option<Places>) -> Result<()> {
    let waypoints: Vec<Waypoint> = take(view, "waypoints")?;
    let mut schedule = Vec::new();
    if let Some(mut before) = drones {
        // The file does not tell the response, and a course for the slowest preset suits any vehicle.
        let flight = json!({
            "response": Response::PX4,
            "latency": 0.0,
            "formation": Formation::of_offsets(before.slots.clone()),
            "assign": "index",
            "close_gaps": false,
            "seeks_places": true,
            "homes": [],
        });
        fill(view, "flight", flight);
        // Each becomes an order for just what it changes, so that it leaves the operator's other choices alone.
        for Waypoint { at, places } in waypoints {
            let itinerary = Itinerary {
                path: Vec::from_iter((places.target != before.target).then_some(places.target)),
                formation: (places.slots != before.slots)
                    .then(|| Formation::of_offsets(places.slots.clone())),
                ..Itinerary::default()
            };
            schedule.push(json!({"at": at, "itinerary": itinerary}));
            before = places;
        }
    }
    fill(view, "schedule", schedule.into());
    fill(view, "points", json!(0));
    Ok(())
}

fn monitor(view: &mut View, drones: Option<Places>) -> Result<()> {
    let fenced = take::<Option<Fence>>(view, "fence")?.map(|fence| Safety {
        speed: Safety::DEFAULT_SPEED,
        separation: 0.0,
        fence,
        climb: None,
        descent: None,
    });
    let agents = view
        .get("names")
        .and_then(Value::as_array)
        .map_or(0, Vec::len);
    let extent = take::<Option<Extent>>(view, "stage")?.unwrap_or_else(|| match &drones {
        Some(places) => Extent::around(
            places.all().into_iter().map(Vector::from).collect(),
            &places.all(),
        ),
        None => Extent::of_circle(agents),
    });
    fill(view, "safety", json!(fenced));
    fill(view, "extent", json!(extent));
    fill(view, "has_drones", json!(drones.is_some()));
    fill(view, "points", json!([]));
    Ok(())
}

fn plant(view: &mut View) {
    fill(view, "size", json!(0.0));
    if let Some(fleet) = view.get_mut("fleet").and_then(Value::as_object_mut) {
        // The file has no mission. This one holds no zone, and leaves every step size to the agents' judgement.
        fill(fleet, "mission", json!({"step_size": f64::MIN_POSITIVE}));
    }
}
