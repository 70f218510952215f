//! The `drones:` short form.

use std::f64::consts::TAU;

use nalgebra::DMatrix;

use super::faults::delay_within_limit;
use super::names::Roster;
use super::{Context, graph, within};
use crate::drone::{self, Fence, Fleet, Places, Point, Response, Safety, Vector};
use crate::model::Problem;
use crate::model::faults::Change;
use crate::scenario::flaw::{At, Checked, each, refuse};
use crate::scenario::format::{
    self, Drones, Formation, FormationKeys, GraphKind, ResponsePreset, SafetyKeys, ShapeKind,
};
use crate::scenario::limits::{AGENTS, DISTANCE, NUMBERS};
use crate::scenario::matrix::{Extent, Numbers, Reader, Shape};

const DEFAULT_TARGET: Point = [4.0, 3.0, 3.0];
const AXES: Extent = Extent::Per(3, "axis");

pub fn problem(keys: &Drones, context: &Context) -> Checked<Problem> {
    let (fleet, names, kind) = fleet(keys, context).at("drones")?;
    let graph = graph::build(&names, Some(kind), context)?;
    let mut problem = fleet
        .into_problem(context.origin.to_owned(), context.period, names, graph)
        .at("drones")?;
    let latency = keys
        .vehicle
        .as_ref()
        .and_then(|vehicle| vehicle.latency)
        .unwrap_or_default();
    problem.latency = delay_within_limit(latency.0, context.period)
        .at("latency")
        .at("vehicle")
        .at("drones")?;
    Ok(problem)
}

fn fleet(keys: &Drones, context: &Context) -> Checked<(Fleet, Vec<String>, GraphKind)> {
    let reader = context.reader;
    let stated = context
        .agents
        .or(keys.count)
        .or(keys.names.as_ref().map(Vec::len));
    let formation = formation(
        keys.formation
            .as_ref()
            .unwrap_or(&Formation::Named(ShapeKind::Circle)),
        stated,
        reader,
    )
    .at("formation")?;
    let count = match (stated, &formation.shape) {
        (Some(count), _) => count,
        (None, drone::Shape::Offsets(offsets)) => offsets.len(),
        (None, _) => return refuse!("the key `count` is missing; say how many drones fly"),
    };
    within(count, AGENTS, "drones").at("count")?;
    let names = match &keys.names {
        Some(names) if names.len() != count => {
            return refuse!(
                "has {} names for {count} drones; give one each",
                names.len()
            )
            .at("names");
        }
        Some(names) => {
            let mut roster = Roster::default();
            each(names, |name| roster.admit(name)).at("names")?
        }
        None => (0..count).map(|drone| format!("drone{drone}")).collect(),
    };

    let safety = safety_keys(keys).map(safety).transpose().at("safety")?;
    let separation = safety.map_or(0.0, |safety| safety.separation);
    let homes = match &keys.homes {
        Some(homes) => points(homes, Some(count), reader).at("homes")?,
        None => drone::default_homes(&formation.shape.offsets(count, separation)),
    };
    let effort = reader
        .vector(
            keys.effort.as_ref().unwrap_or(&Numbers::One(0.0)),
            Extent::Per(count, "drone"),
        )
        .at("effort")?;
    if let Some(negative) = effort.iter().find(|effort| **effort < 0.0) {
        return refuse!("must be 0 or more, not {negative}").at("effort");
    }
    let vehicle = keys.vehicle.as_ref();
    let fleet = Fleet {
        response: vehicle
            .and_then(|vehicle| vehicle.response.as_ref())
            .map_or(Response::SIMULATED, response),
        vehicle_stated: vehicle
            .is_some_and(|vehicle| vehicle.response.is_some() && vehicle.latency.is_some()),
        homes,
        places: Places {
            target: keys.target.unwrap_or(DEFAULT_TARGET),
            slots: formation.slots(count, separation),
        },
        wind: wind(
            keys.wind.as_ref().unwrap_or(&Numbers::One(0.0)),
            keys,
            count,
            reader,
        )
        .at("wind")?,
        coupling: keys.coupling.unwrap_or_default().0,
        effort,
        anchor: keys.anchor.map_or(Fleet::DEFAULT_ANCHOR, |anchor| anchor.0),
        safety,
    };
    let is_grid = matches!(formation.shape, drone::Shape::Grid { .. });
    Ok((
        fleet,
        names,
        if is_grid {
            GraphKind::Grid
        } else {
            GraphKind::DoubleRing
        },
    ))
}

pub fn formation(
    written: &Formation,
    count: Option<usize>,
    reader: &Reader,
) -> Checked<drone::Formation> {
    let keys = match written {
        Formation::Named(kind) => FormationKeys {
            kind: Some(*kind),
            ..Default::default()
        },
        Formation::Offsets(offsets) => FormationKeys {
            offsets: Some(offsets.clone()),
            ..Default::default()
        },
        Formation::Detailed(keys) => keys.clone(),
    };
    let (radius, spacing) = (
        keys.radius.map(|radius| radius.0),
        keys.spacing.map(|spacing| spacing.0),
    );
    let shape = match (keys.kind, &keys.offsets, radius, spacing) {
        (Some(ShapeKind::Circle), None, _, None) => drone::Shape::Circle { radius },
        (Some(ShapeKind::Line), None, None, _) => drone::Shape::Line { spacing },
        (Some(ShapeKind::Grid), None, None, _) => drone::Shape::Grid { spacing },
        (None, Some(offsets), None, None) => {
            drone::Shape::Offsets(points(offsets, count, reader).at("offsets")?)
        }
        _ => {
            return refuse!(
                "give `kind: circle` with a `radius`, `kind: line` or `grid` with a `spacing`, or `offsets` alone"
            );
        }
    };
    Ok(drone::Formation {
        shape,
        rotation: keys.rotation.unwrap_or(0.0),
    })
}

fn points(source: &Numbers, count: Option<usize>, reader: &Reader) -> Checked<Vec<Point>> {
    let drones = count.map_or(Extent::Any, |count| Extent::Per(count, "drone"));
    let rows: DMatrix<f64> = reader.matrix(source, Shape::Matrix(drones, AXES))?;
    Ok(rows
        .row_iter()
        .map(|row| [row[0], row[1], row[2]])
        .collect())
}

/// Each drone's wind, with the variation of `keys` on top.
pub fn wind(source: &Numbers, keys: &Drones, count: usize, reader: &Reader) -> Checked<Vec<Point>> {
    reader.reserve(3 * count)?;
    let winds = match source {
        Numbers::One(0.0) => vec![[0.0; 3]; count],
        Numbers::One(_) => return refuse!("give the wind's direction too, as [x, y, z]"),
        Numbers::List(_) => vec![points(source, Some(1), reader)?[0]; count],
        _ => points(source, Some(count), reader)?,
    };
    let variation = keys.wind_variation.unwrap_or_default().0;
    let varied = |(drone, wind): (usize, Point)| {
        let angle = TAU * drone as f64 / count as f64;
        (Vector::from(wind)
            + variation * Vector::new((2.0 * angle).sin(), (3.0 * angle).cos(), 0.5 * angle.sin()))
        .into()
    };
    Ok(winds.into_iter().enumerate().map(varied).collect())
}

fn response(written: &format::Response) -> Response {
    match written {
        format::Response::Preset(ResponsePreset::Px4) => Response::PX4,
        format::Response::Preset(ResponsePreset::Ardupilot) => Response::ARDUPILOT,
        format::Response::Preset(ResponsePreset::Crazyflie) => Response::CRAZYFLIE,
        format::Response::Measured(keys) => Response {
            bandwidth: keys.bandwidth.0,
            damping: keys.damping.0,
        },
    }
}

fn safety_keys(keys: &Drones) -> Option<SafetyKeys> {
    match keys.safety {
        Some(format::Safety::Switched(false)) => None,
        Some(format::Safety::Limits(limits)) => Some(limits),
        Some(format::Safety::Switched(true)) | None => Some(SafetyKeys::default()),
    }
}

/// A default fence gets its size in [`fence_in`], when the events are known.
fn safety(keys: SafetyKeys) -> Checked<Safety> {
    let fence = keys.fence.map_or_else(
        || Fence::around([]),
        |fence| Fence {
            min: fence.min,
            max: fence.max,
        },
    );
    if let Some(axis) = (0..3).find(|&axis| fence.min[axis] >= fence.max[axis]) {
        return refuse!(
            "min must be below max on every axis, and is not on {}",
            ["x", "y", "z"][axis]
        )
        .at("fence");
    }
    Ok(Safety {
        speed: keys.speed.map_or(Safety::DEFAULT_SPEED, |speed| speed.0),
        separation: keys
            .separation
            .map_or(Safety::DEFAULT_SEPARATION, |separation| separation.0),
        fence,
    })
}

/// Sizes the default fence, and checks every place that the flight will ask for against the limits.
pub fn fence_in(problem: &mut Problem, keys: &Drones) -> Checked<()> {
    let names = problem.names();
    let Some(fleet) = &mut problem.fleet else {
        return Ok(());
    };
    if problem.events.len() * fleet.count() > NUMBERS / 3 {
        return refuse!(
            "with this many drones, the limit is {} events",
            NUMBERS / 3 / fleet.count()
        )
        .at("events");
    }
    let mut places = fleet.places.clone();
    let mut stages = vec![
        ("home", None, fleet.homes.clone()),
        ("place", None, places.all()),
    ];
    for (index, event) in problem.events.iter().enumerate() {
        match &event.change {
            Change::Target(target) => places.target = *target,
            Change::Slots(slots) => places.slots.clone_from(slots),
            _ => continue,
        }
        // A target and a formation that change together are judged together.
        let mut together = problem.events[index + 1..]
            .iter()
            .take_while(|next| next.at == event.at);
        if !together.any(|next| matches!(next.change, Change::Target(_) | Change::Slots(_))) {
            stages.push(("place", Some(event.at), places.all()));
        }
    }
    let everywhere = || stages.iter().flat_map(|(_, _, points)| points).copied();
    if let Some(far) = everywhere()
        .flatten()
        .find(|coordinate| coordinate.abs() > DISTANCE)
    {
        return refuse!(
            "a drone would be {:e} m from the origin, beyond the limit of {DISTANCE:e} m",
            far.abs()
        )
        .at("drones");
    }
    let Some(safety) = &mut fleet.safety else {
        return Ok(());
    };
    if safety_keys(keys).is_some_and(|safety| safety.fence.is_none()) {
        safety.fence = Fence::around(everywhere());
    }
    for (what, time, points) in &stages {
        match (safety.admit(what, points, &names), time) {
            (Ok(()), _) => {}
            (Err(cause), None) => {
                return refuse!("{cause}; move it, or change `safety`").at("drones");
            }
            (Err(cause), Some(time)) => {
                return refuse!("at {time} s, {cause}; move it, or change `drones.safety`")
                    .at("events");
            }
        }
    }
    Ok(())
}
