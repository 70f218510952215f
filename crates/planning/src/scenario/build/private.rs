//! The drones' points and private costs, and the events that change them.

use std::sync::Arc;

use fdgd_core::drone::{Area, End, Focus, NamedPoint, Point, Pull, Vector, polygon_flaw};
use fdgd_core::model::series::Series;
use fdgd_core::problem::Fleet;

use super::names::Roster;
use super::within;
use crate::scenario::flaw::{At, Checked, each, refuse};
use crate::scenario::format::{ByName, DroneTerm, Drones, Event, NameOr, PointKeys};
use crate::scenario::limits::{DISTANCE, DRONES_WITH_COSTS, POINTS};
use crate::scenario::matrix::{Extent, Numbers, Reader};

pub fn points(keys: &Drones, names: &[String]) -> Checked<Vec<NamedPoint>> {
    let (drones, mut bodies) = (Roster::of(names), Roster::of(names));
    let points = ByName::each(keys.points.as_ref(), |name, keys| {
        if bodies.find(name).is_ok() {
            return refuse!("a drone has this name too; rename one");
        }
        point(bodies.admit(name)?, keys, &drones, names.len())
    })?;
    if !points.is_empty() {
        within(points.len(), POINTS, "points")?;
        within(names.len(), DRONES_WITH_COSTS, "drones with points")?;
    }
    Ok(points)
}

fn point(name: String, keys: &PointKeys, drones: &Roster, count: usize) -> Checked<NamedPoint> {
    let (at, mut carriers) = match (keys.at, &keys.carried_by, keys.below) {
        (Some(at), None, None) => (nearby(at).at("at")?, Vec::new()),
        (None, Some(carriers), Some(below)) => {
            let carriers = match carriers {
                NameOr::Name(word) if word == "all" => Ok((0..count).collect()),
                NameOr::Name(name) => drones.find(name).map(|drone| vec![drone]),
                NameOr::Value(names) if names.is_empty() => {
                    refuse!("name at least one drone, or write `all`")
                }
                NameOr::Value(names) => each(names, |name| drones.find(name)),
            };
            (
                nearby([0.0, 0.0, -below.0]).at("below")?,
                carriers.at("carried_by")?,
            )
        }
        _ => {
            return refuse!(
                "give `at` for a point of its own, or `carried_by` and `below` for a load"
            );
        }
    };
    carriers.sort_unstable();
    if !carriers.is_sorted_by(|a, b| a < b) {
        return refuse!("names a drone twice").at("carried_by");
    }
    if keys.fix.is_some() && (keys.topic.is_some() || !carriers.is_empty()) {
        return refuse!("is in place of `topic`, and not for a load").at("fix");
    }
    Ok(NamedPoint {
        name,
        at,
        carriers,
        topic: keys.topic.clone().or(keys.fix.clone()),
        is_fix: keys.fix.is_some(),
    })
}

fn nearby(point: Point) -> Checked<Point> {
    if point.iter().any(|coordinate| coordinate.abs() > DISTANCE) {
        return refuse!("is beyond the limit of {DISTANCE:e} m");
    }
    Ok(point)
}

/// What one drone's terms may refer to.
pub struct Owner<'a> {
    /// The drones, and then the points.
    pub bodies: &'a Roster<'a>,
    pub index: usize,
    pub home: Point,
    pub reader: &'a Reader,
}

impl Owner<'_> {
    pub fn pulls(&self, terms: &[DroneTerm]) -> Checked<Vec<Pull>> {
        each(terms, |term| self.pull(term))
    }

    fn pull(&self, term: &DroneTerm) -> Checked<Pull> {
        let find = |name: &str| self.bodies.find_as("drone or point", name);
        let ((weight, huber), mut covered) = (term.weight_and_huber(), None);
        let (of, to, offset) = match term {
            DroneTerm::Effort { reference, .. } => (
                End::Setpoint,
                None,
                nearby(reference.unwrap_or(self.home)).at("reference")?,
            ),
            DroneTerm::Cover {
                area,
                height,
                focus,
                ..
            } => {
                polygon_flaw(area).map_or(Ok(()), Err).at("area")?;
                let focus = focus.as_ref().map(|keys| {
                    let (body, [x, y, _]) = match &keys.at {
                        NameOr::Name(name) => (Some(find(name).at("at")?), [0.0; 3]),
                        NameOr::Value(at) => (None, nearby(*at).at("at")?),
                    };
                    match keys.density.map_or(10.0, |density| density.0) {
                        density @ 1.0..1e6 => Ok(Focus {
                            body,
                            at: [x, y],
                            radius: keys.radius.0,
                            density,
                        }),
                        density => {
                            refuse!("must be from 1 to a million, not {density}").at("density")
                        }
                    }
                });
                let area = covered.insert(Arc::new(Area {
                    corners: area.clone(),
                    focus: focus.transpose().at("focus")?,
                }));
                let middle = area.centroid(area.corners[0].into(), std::iter::empty(), &[]);
                (
                    End::Body(self.index),
                    None,
                    nearby(middle.push(*height).into())?,
                )
            }
            DroneTerm::Near { of, to, offset, .. } => {
                let of = of.as_deref().map_or(Ok(self.index), find).at("of")?;
                let offset = nearby(offset.unwrap_or_default()).at("offset")?;
                match to {
                    NameOr::Name(name) if find(name).at("to")? == of => {
                        return refuse!("`of` and `to` are both {name}, so the term does nothing")
                            .at("to");
                    }
                    NameOr::Name(name) => (End::Body(of), Some(find(name)?), offset),
                    NameOr::Value(at) => (
                        End::Body(of),
                        None,
                        (Vector::from(nearby(*at).at("to")?) + Vector::from(offset)).into(),
                    ),
                }
            }
        };
        let weights = self
            .reader
            .vector(weight.unwrap_or(&Numbers::One(1.0)), Extent::Per(3, "axis"))
            .at("weight")?;
        let pull = Pull {
            of,
            to,
            offset,
            weight: [weights[0], weights[1], weights[2]],
            huber: huber.map(|threshold| threshold.0),
            area: covered,
        };
        if let Some(negative) = weights.iter().find(|weight| **weight < 0.0) {
            return refuse!("must be 0 or more, not {negative}").at("weight");
        }
        if pull.huber.is_some() && !pull.is_same_on_all_axes() {
            return refuse!("with `huber`, the weight must be a single number").at("weight");
        }
        Ok(pull)
    }
}

/// Gives the drones that `costs` names those terms from `time` on.
pub fn set_costs(
    fleet: &mut Fleet,
    names: &[String],
    time: f64,
    costs: Option<&ByName<Vec<DroneTerm>>>,
    reader: &Reader,
) -> Checked<()> {
    if costs.is_none() {
        return Ok(());
    }
    within(
        names.len(),
        DRONES_WITH_COSTS,
        "drones with costs of their own",
    )?;
    let all: Vec<_> = names
        .iter()
        .chain(fleet.points.iter().map(|point| &point.name))
        .cloned()
        .collect();
    let (drones, bodies) = (Roster::of(names), Roster::of(&all));
    ByName::each(costs, |name, terms| {
        let index = drones.find_as("drone", name)?;
        let pulls = Owner {
            bodies: &bodies,
            index,
            home: fleet.homes[index],
            reader,
        }
        .pulls(terms)?;
        let stages = &mut fleet.costs[index].terms;
        stages.insert(
            stages.partition_point(|(from, _)| *from <= time),
            (time, pulls),
        );
        Ok(())
    })
    .map(drop)
}

/// The way of each point that the events move, as a part of the disturbance.
pub fn moves(fleet: &Fleet, events: &[Event]) -> Checked<Vec<Series>> {
    let names: Vec<_> = fleet
        .points
        .iter()
        .map(|point| point.name.clone())
        .collect();
    let points = Roster::of(&names);
    let mut in_order = Vec::from_iter(events.iter().enumerate());
    in_order.sort_by(|a, b| a.1.at.0.total_cmp(&b.1.at.0));
    let start = |point: &NamedPoint| Series {
        first: 0,
        rows: vec![(0.0, point.at.to_vec())],
    };
    let mut ways: Vec<_> = fleet.points.iter().map(start).collect();
    for (index, event) in in_order {
        let add = |name: &str, &to: &Point| {
            let (point, time, mut from) = (points.find_as("point", name)?, event.at.0, [0.0; 3]);
            if !fleet.points[point].carriers.is_empty() {
                return refuse!(
                    "a load goes where its carriers take it; change their costs instead"
                );
            }
            let way = &mut ways[point];
            way.write_at(time, &mut from);
            way.rows.retain(|(at, _)| *at <= time);
            let length = (Vector::from(nearby(to)?) - Vector::from(from)).norm();
            way.rows.extend([
                (time, from.to_vec()),
                (
                    time + event.speed.map_or(0.0, |speed| length / speed.0),
                    to.to_vec(),
                ),
            ]);
            Ok(())
        };
        ByName::each(event.moves.as_ref(), add)
            .at("move")
            .at(index)?;
    }
    let placed = (fleet.count()..).zip(ways).map(|(body, way)| Series {
        first: 3 * body,
        ..way
    });
    Ok(placed.filter(|way| way.rows.len() > 1).collect())
}
