//! The `drones:` short form.

use std::f64::consts::TAU;

use fdgd_core::drone::{self, Assign, FormationCost, MOST_ASSIGNED, Places, Point, Vector};
use fdgd_core::problem::{Draft, Fleet};
use nalgebra::DMatrix;

use super::names::Roster;
use super::{Context, graph, private, safety, vehicles, within};
use crate::scenario::flaw::{At, Checked, each, excerpt, refuse};
use crate::scenario::format::{Drones, Formation, FormationKeys, GraphKind, ShapeKind};
use crate::scenario::limits::{AGENTS, DRONES_WITH_COSTS};
use crate::scenario::matrix::{Extent, Numbers, Reader, Shape};

const DEFAULT_TARGET: Point = [4.0, 3.0, 3.0];

pub fn problem(keys: &Drones, context: &Context) -> Checked<Draft> {
    let (fleet, names, kind, latency) = fleet(keys, context).at("drones")?;
    let graph = graph::build(&names, Some(kind), context)?;
    let mut problem = fleet
        .into_draft(context.origin.to_owned(), names, graph)
        .at("drones")?;
    problem.latency = latency;
    Ok(problem)
}

/// With the longest latency of its vehicles.
fn fleet(keys: &Drones, context: &Context) -> Checked<(Fleet, Vec<String>, GraphKind, f64)> {
    let reader = context.reader;
    let stated = context
        .agents
        .or(keys.count)
        .or(keys.names.as_ref().map(Vec::len));
    let has_no_place = keys.formation.as_ref().is_some_and(is_none);
    let formation = formation(
        keys.formation
            .as_ref()
            .filter(|_| !has_no_place)
            .unwrap_or(&Formation::Named(ShapeKind::Circle)),
        stated,
        reader,
    )
    .at("formation")?;
    let count = match (stated, &formation.shape) {
        (Some(count), _) => count,
        (None, drone::Shape::Offsets(offsets)) => offsets.len(),
        (None, _) => match &keys.homes {
            Some(homes) => points(homes, None, reader).at("homes")?.len(),
            None => return refuse!("the key `count` is missing; say how many drones fly"),
        },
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

    let kinds = vehicles::kinds(keys, &names, context.period)?;
    let safety_keys = safety::keys(keys);
    let safety = safety_keys
        .as_ref()
        .map(|keys| safety::limits(keys, &kinds))
        .transpose()
        .at("safety")?;
    let keep_out = safety_keys
        .and_then(|keys| keys.keep_out)
        .unwrap_or_default();
    let keep_out = each(&keep_out, safety::zone).at("keep_out").at("safety")?;
    let assign = assign(keys.assign.unwrap_or_default(), count).at("assign")?;
    let close_gaps = keys.close_gaps.unwrap_or(false);
    let separation = safety.as_ref().map_or(0.0, |safety| safety.separation);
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
    let anchor = keys.anchor.map_or(Fleet::DEFAULT_ANCHOR, |anchor| anchor.0);
    let is_grid = matches!(formation.shape, drone::Shape::Grid { .. });
    let given = [
        ("target", keys.target.is_some()),
        ("anchor", keys.anchor.is_some()),
        ("assign", keys.assign.is_some()),
        ("close_gaps", close_gaps),
    ];
    if let Some((key, _)) = given
        .into_iter()
        .find(|(_, is_given)| *is_given && has_no_place)
    {
        return refuse!("needs a formation, and `formation` is `none`").at(key);
    }
    if has_no_place {
        within(count, DRONES_WITH_COSTS, "drones without a formation").at("count")?;
    }

    let named_points = private::points(keys, &names).at("points")?;
    let headings =
        super::headings::each_drone(keys.heading.as_ref(), &names, &named_points).at("heading")?;
    if keys.origin.is_none() && named_points.iter().any(|point| point.is_fix) {
        return refuse!("a `fix` needs `drones.origin`").at("points");
    }
    let mut fleet = Fleet {
        points: named_points,
        headings: headings
            .into_iter()
            .map(Option::unwrap_or_default)
            .collect(),
        turn_rate: keys
            .turn_rate
            .map_or(drone::FleetSpec::DEFAULT_TURN_RATE, |rate| rate.0),
        origin: keys.origin,
        vehicles: kinds.iter().map(|kind| kind.vehicle).collect(),
        radio: vehicles::radio(keys, count, context.period)?,
        period: context.period,
        vehicle_stated: kinds.iter().all(|kind| kind.is_stated),
        places: Places {
            target: keys.target.unwrap_or(DEFAULT_TARGET),
            slots: if has_no_place {
                Vec::new()
            } else {
                assign.order(&homes, formation.slots(count, separation))
            },
        },
        wind: wind(
            keys.wind.as_ref().unwrap_or(&Numbers::One(0.0)),
            keys,
            count,
            reader,
        )
        .at("wind")?,
        coupling: keys.coupling.unwrap_or_default().0,
        costs: homes
            .iter()
            .zip(effort)
            .map(|(&home, effort)| FormationCost {
                anchor,
                effort,
                home,
                has_no_place,
                terms: Vec::new(),
            })
            .collect(),
        homes,
        formation,
        assign,
        close_gaps,
        safety,
        keep_out,
        schedule: Vec::new(),
        flies_a_course: true,
    };
    private::set_costs(&mut fleet, &names, 0.0, keys.costs.as_ref(), reader).at("costs")?;
    Ok((
        fleet,
        names,
        if is_grid {
            GraphKind::Grid
        } else {
            GraphKind::DoubleRing
        },
        kinds.iter().map(|kind| kind.latency).fold(0.0, f64::max),
    ))
}

fn is_none(written: &Formation) -> bool {
    matches!(
        written,
        Formation::Named(ShapeKind::None)
            | Formation::Detailed(FormationKeys {
                kind: Some(ShapeKind::None),
                radius: None,
                spacing: None,
                offsets: None,
                rotation: None
            })
    )
}

pub fn formation(
    written: &Formation,
    count: Option<usize>,
    reader: &Reader,
) -> Checked<drone::Formation> {
    if is_none(written) {
        return refuse!(
            "a formation cannot be dropped in flight; start with `formation: none` and give the drones `costs`"
        );
    }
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
    let radius = keys.radius.map(|radius| radius.0);
    let spacing = keys.spacing.map(|spacing| spacing.0);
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

pub fn points(source: &Numbers, count: Option<usize>, reader: &Reader) -> Checked<Vec<Point>> {
    let drones = count.map_or(Extent::Any, |count| Extent::Per(count, "drone"));
    let rows: DMatrix<f64> = reader.matrix(source, Shape::Points(drones))?;
    let [across, along] = [0, 1].map(|axis| rows.column(axis).max() - rows.column(axis).min());
    let is_like_degrees = (1e-9..0.05).contains(&across.max(along))
        && across.min(along) > 0.0
        && (1.0..=180.0).contains(&rows.columns(0, 2).amax());
    if let (Numbers::File(name, _), true) = (source, is_like_degrees) {
        return refuse!(
            "{}: all its points lie within 5 cm from above, as degrees would; head its columns `latitude`, `longitude` and `height` if they are",
            excerpt(name)
        );
    }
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

pub fn assign(assign: Assign, count: usize) -> Checked<Assign> {
    if assign == Assign::Nearest && count > MOST_ASSIGNED {
        return refuse!("`nearest` works with at most {MOST_ASSIGNED} drones, not {count}");
    }
    Ok(assign)
}
