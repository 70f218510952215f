//! Turns a node's file of format 1 into today's. No other code knows an older format.

use std::sync::Arc;

use fdgd_core::drone::{
    Course, Fence, FleetSpec, FlightPlan, Formation, FormationCost, Itinerary, Keyframe, Places,
    Point, Response, Safety, Vector, Vehicle, Zone,
};
use fdgd_core::model::constraint::Limit;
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
    course: Option<OldCourse>,
    #[serde(default)]
    has_no_formation: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct OldCourse {
    plant: u64,
    smoothing: f64,
    speed: Option<f64>,
    keyframes: Vec<Keyframe>,
    shapes: Vec<Vec<Point>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct OldFence {
    min: Point,
    max: Point,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct OldSafety {
    speed: f64,
    separation: f64,
    fence: OldFence,
    climb: Option<f64>,
    descent: Option<f64>,
}

/// What a file tells of the vehicles, under one key or another.
#[derive(Default, Deserialize)]
struct OldVehicle {
    limits: Option<OldSafety>,
    response: Option<Response>,
    latency: Option<f64>,
    seeks_places: Option<bool>,
    #[serde(default)]
    rejects_wind: bool,
}

impl OldVehicle {
    fn fleet(self, view: &View, drones: usize) -> Value {
        let response = self.response.unwrap_or(Vehicle::SIMULATED.response);
        let preset = [
            Vehicle::SIMULATED,
            Vehicle::PX4,
            Vehicle::ARDUPILOT,
            Vehicle::CRAZYFLIE,
        ]
        .into_iter()
        .find(|preset| preset.response == response);
        // The file does not tell how fast a vehicle rejects the wind. Only margins need that, and the file asks for none.
        let vehicle = preset.unwrap_or(Vehicle {
            response,
            wind_rejection: Vehicle::PX4.wind_rejection.filter(|_| self.rejects_wind),
            ..Vehicle::PX4
        });
        let safety = self.limits.map(
            |OldSafety {
                 speed,
                 separation,
                 fence,
                 climb,
                 descent,
             }| Safety {
                climb,
                descent,
                ..Safety::new(speed, separation, Fence::of_box(fence.min, fence.max))
            },
        );
        let mut fleet = FleetSpec::new(
            drones,
            view.get("period").and_then(Value::as_f64).unwrap_or(0.0),
            vehicle,
            safety,
        );
        (fleet.latency, fleet.seeks_places) = (
            self.latency.unwrap_or(0.0),
            self.seeks_places.unwrap_or(true),
        );
        json!(fleet)
    }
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
        plant(view)?;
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
        plan: Arc::new(FlightPlan::new(
            old.places,
            old.keep_out,
            old.course.map(
                |OldCourse {
                     plant,
                     smoothing,
                     speed,
                     keyframes,
                     shapes,
                 }| Course {
                    plant,
                    smoothing,
                    speed,
                    keyframes,
                    shapes,
                    ..Course::default()
                },
            ),
        )),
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

fn length_of(view: &View, key: &str) -> usize {
    view.get(key).and_then(Value::as_array).map_or(0, Vec::len)
}

/// The agent knows only its own limits, and nothing of the plant's lag. So it learns the disturbance as slowly as its multipliers moved.
fn known_limits(view: &mut View) -> Result<()> {
    let (speed, gains): (f64, Option<View>) =
        (take(view, "limit_gain")?, take(view, "limit_gains")?);
    let gain = gains
        .and_then(|gains| gains.get("multiplier")?.as_f64())
        .unwrap_or(0.002 * speed * speed);
    let limits: Vec<Limit> = take(view, "output_limits")?;
    if !limits.is_empty() {
        let limits = limits
            .into_iter()
            .zip((0..).step_by(2))
            .map(|(limit, place)| json!({"limit": limit, "place": place, "is_governed": false}));
        let moving = view.get("moving_bounds").cloned().unwrap_or(json!({}));
        let own =
            json!({"agent": view.get("index"), "intervals": view.get("bounds"), "moving": moving});
        let bounds = Vec::from_iter((length_of(view, "bounds") > 0).then_some(own));
        fill(
            view,
            "limits",
            json!({"limits": Vec::from_iter(limits), "bounds": bounds, "observer_gain": gain.min(0.4)}),
        );
    }
    Ok(())
}

fn agent(view: &mut View, is_drone: bool) -> Result<()> {
    known_limits(view)?;
    let allowance = take(view, "freedom")?;
    fill(view, "allowance", allowance);
    let safety = take::<Option<OldVehicle>>(view, "safety")?.unwrap_or_default();
    let vehicle = take::<Option<OldVehicle>>(view, "vehicle")?.unwrap_or_default();
    if is_drone {
        let cost = view
            .get("cost")
            .and_then(|cost| cost.get("formation"))
            .cloned()
            .map(from_value::<FormationCost>)
            .transpose()?;
        let seeks_places = vehicle
            .seeks_places
            .or(Some(cost.is_some_and(|cost| cost.seeks_place())));
        let known = OldVehicle {
            response: vehicle.response.or(safety.response),
            latency: vehicle.latency.or(safety.latency),
            seeks_places,
            ..safety
        };
        view.insert("fleet".into(), known.fleet(view, length_of(view, "blocks")));
    }
    Ok(())
}

fn mission_node(view: &mut View, drones: Option<Places>) -> Result<()> {
    let (waypoints, limits): (Vec<Waypoint>, _) = (take(view, "waypoints")?, take(view, "safety")?);
    let mut schedule = Vec::new();
    if let Some(mut before) = drones {
        // The file does not tell the response, and a course for the slowest preset suits any vehicle.
        let flight = json!({
            "response": Vehicle::PX4.response,
            "latency": 0.0,
            "formation": Formation::of_offsets(before.slots.clone()),
            "assign": "index",
            "close_gaps": false,
            "seeks_places": true,
            "homes": [],
        });
        fill(view, "flight", flight);
        let known = OldVehicle {
            limits,
            ..from_value(view["flight"].clone())?
        };
        view.insert("fleet".into(), known.fleet(view, length_of(view, "names")));
        view["flight"]
            .as_object_mut()
            .into_iter()
            .for_each(|flight| {
                flight.retain(|key, _| {
                    !["response", "latency", "seeks_places"].contains(&key.as_str())
                })
            });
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
    let fenced = take::<Option<OldFence>>(view, "fence")?.map(|fence| OldSafety {
        speed: Safety::DEFAULT_SPEED,
        separation: 0.0,
        fence,
        climb: None,
        descent: None,
    });
    let limits = take::<Option<OldSafety>>(view, "safety")?.or(fenced);
    let agents = length_of(view, "names");
    let extent = take::<Option<Extent>>(view, "stage")?.unwrap_or_else(|| match &drones {
        Some(places) => Extent::around(
            places.all().into_iter().map(Vector::from).collect(),
            &places.all(),
        ),
        None => Extent::of_circle(agents),
    });
    view.insert(
        "fleet".into(),
        json!(drones.map(|_| {
            OldVehicle {
                limits,
                ..OldVehicle::default()
            }
            .fleet(view, agents)
        })),
    );
    fill(view, "extent", json!(extent));

    fill(view, "points", json!([]));
    Ok(())
}

fn plant(view: &mut View) -> Result<()> {
    #[derive(Deserialize)]
    struct Rejection {
        states: u32,
        rate: f64,
    }

    fill(view, "size", json!(0.0));
    let mut rejects_wind = false;
    if let Some(model) = view.get_mut("model").and_then(Value::as_object_mut)
        && let Some(Rejection { states, rate }) = take(model, "rejection")?
    {
        model.insert(
            "rejection".into(),
            vec![rate; states.min(1 << 24) as usize].into(),
        );
        rejects_wind = true;
    }
    if let Some(mut fleet) = take::<Option<View>>(view, "fleet")? {
        let limits = take(&mut fleet, "safety")?;
        let response = take(&mut fleet, "response")?;
        let latency = view.get("latency").and_then(Value::as_f64);
        fill(
            &mut fleet,
            "spec",
            OldVehicle {
                limits,
                response,
                latency,
                seeks_places: None,
                rejects_wind,
            }
            .fleet(view, length_of(view, "names")),
        );
        // The file has no mission. This one holds no zone, and leaves every step size to the agents' judgement.
        fill(
            &mut fleet,
            "mission",
            json!({"step_size": f64::MIN_POSITIVE}),
        );
        fill(view, "fleet", fleet.into());
    }
    Ok(())
}
