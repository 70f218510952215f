//! The events that give drones an order, and the check of every place that the flight will ask for.

use std::sync::Arc;

use fdgd_core::drone::{Fence, Itinerary, Places, Point, Safety, Survey, Zone};
use fdgd_core::problem::{Draft, Fleet};

use super::{drones, private, safety};
use crate::scenario::flaw::{At, Checked, each, refuse};
use crate::scenario::format::{Drones, Event};
use crate::scenario::limits::{DISTANCE, NUMBERS};
use crate::scenario::matrix::Reader;

/// Adds the schedule to the draft's fleet, sizes the default fence, and checks the flight against the limits.
pub fn complete(
    problem: &mut Draft,
    keys: &Drones,
    events: &[Event],
    reader: &Reader,
) -> Checked<()> {
    let Some(mut fleet) = problem.fleet().cloned() else {
        return Ok(());
    };
    let names = problem.names();
    each(events, |event| {
        private::set_costs(&mut fleet, &names, event.at.0, event.costs.as_ref(), reader).at("costs")
    })
    .at("events")?;
    problem.drifts = private::moves(&fleet, events).at("events")?;
    let orders = each(events, |event| {
        Ok(itinerary(event, &fleet, &names, reader)?.map(|itinerary| (event.at.0, itinerary)))
    })
    .at("events")?;
    fleet.schedule = in_order(orders.into_iter().flatten().collect());
    let targets: usize = fleet
        .schedule
        .iter()
        .map(|(_, itinerary)| itinerary.path.len().max(1))
        .sum();
    if targets * fleet.count() > NUMBERS / 3 {
        return refuse!(
            "with this many drones, the limit is {} events and points of paths",
            NUMBERS / 3 / fleet.count()
        )
        .at("events");
    }
    let stages = stages(&fleet);
    let everywhere = || stages.iter().flat_map(|stage| &stage.points).copied();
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
    let free_points = fleet
        .points
        .iter()
        .filter(|point| point.carriers.is_empty())
        .map(|point| point.at);
    let ways = problem
        .drifts
        .iter()
        .flat_map(|way| &way.rows)
        .map(|(_, at)| [at[0], at[1], at[2]]);
    let coordinates = fleet
        .costs
        .iter()
        .flat_map(|cost| cost.all_terms())
        .filter(|pull| pull.to.is_none());
    let surveys = || {
        fleet
            .schedule
            .iter()
            .filter_map(|(at, order)| Some((at, order.survey.as_ref()?)))
    };
    let attractions: Vec<_> = free_points
        .chain(ways)
        .chain(coordinates.flat_map(|pull| {
            let corners = pull
                .area
                .iter()
                .flat_map(|area| &area.corners)
                .map(|&[x, y]| [x, y, pull.offset[2]]);
            corners.chain([pull.offset])
        }))
        .chain(
            surveys()
                .flat_map(|(_, survey)| survey.area.iter().map(|&[x, y]| [x, y, survey.height])),
        )
        .collect();
    if let Some(safety) = &mut fleet.safety {
        if safety::keys(keys).is_some_and(|safety| safety.fence.is_none()) {
            safety.fence = Fence::around(everywhere().chain(attractions));
        }
        stages
            .iter()
            .try_for_each(|stage| stage.admit(safety, &problem.names()))?;
        if let Some((at, flaw)) =
            surveys().find_map(|(at, survey)| Some((at, survey.flaw_within(&safety.fence)?)))
        {
            return refuse!("at {at} s, {flaw}; move it, or change `drones.safety`").at("events");
        }
    }
    problem.fleet = Some(Arc::new(fleet));
    Ok(())
}

/// `None` if the event gives no order.
fn itinerary(
    event: &Event,
    fleet: &Fleet,
    names: &[String],
    reader: &Reader,
) -> Checked<Option<Itinerary>> {
    if event.orders().iter().all(|(_, is_given)| !is_given) {
        return Ok(None);
    }
    if let Some((key, _)) = event.orders().into_iter().find(|&(key, is_given)| {
        is_given && !["keep_out", "heading"].contains(&key) && !fleet.has_formation()
    }) {
        return refuse!("needs a formation, and `drones.formation` is `none`").at(key);
    }
    let path = match (event.target, &event.path) {
        (Some(_), Some(_)) => {
            return refuse!(
                "give `target` or `path`, not both; the last point of a path is the target"
            );
        }
        (target, None) => Vec::from_iter(target),
        (None, Some(path)) => drones::points(path, None, reader).at("path")?,
    };
    if event.keep_out.is_some() && fleet.safety.is_none() {
        return refuse!("needs `drones.safety`, which is off").at("keep_out");
    }
    reader.reserve(3 * fleet.count())?;
    let speeds: Vec<_> = event
        .speeds
        .iter()
        .flatten()
        .map(|speed| speed.map(|speed| speed.0))
        .collect();
    if ![0, path.len()].contains(&speeds.len()) {
        return refuse!(
            "has {} speeds for {} points; give one each",
            speeds.len(),
            path.len()
        )
        .at("speeds");
    }
    let survey = event.survey.as_ref().map(|keys| Survey {
        area: keys.area.clone(),
        swath: keys.swath.0,
        height: keys.height,
    });
    if let Some(survey) = &survey {
        let is_alone = path.is_empty()
            && event.formation.is_none()
            && event.takeoff.is_none()
            && event.finish.is_none()
            && fleet.safety.is_some();
        let flaw = survey.flaw().or((!is_alone).then(|| "needs `drones.safety`, and an event with no target, path, formation, takeoff or finish".into()));
        flaw.map_or(Ok(()), Err).at("survey")?;
    }
    if let Some((fastest, safety)) = speeds
        .iter()
        .flatten()
        .copied()
        .reduce(f64::max)
        .zip(fleet.safety.as_ref())
        .filter(|(fastest, safety)| *fastest > safety.speed)
    {
        reader.note(format!(
            "the path at {} s asks for {fastest} m/s, and `drones.safety.speed` allows {} m/s",
            event.at.0, safety.speed
        ));
    }
    let formation = event
        .formation
        .as_ref()
        .map(|written| drones::formation(written, Some(fleet.count()), reader));
    Ok(Some(Itinerary {
        path,
        speeds,
        survey,
        takeoff: event.takeoff,
        finish: event.finish.unwrap_or_default(),
        headings: super::headings::each_drone(event.heading.as_ref(), names, &fleet.points)
            .at("heading")?,
        formation: formation.transpose().at("formation")?,
        speed: event.speed.map(|speed| speed.0),
        assign: event
            .assign
            .map(|assign| drones::assign(assign, fleet.count()))
            .transpose()
            .at("assign")?,
        keep_out: event
            .keep_out
            .as_ref()
            .map(|zones| each(zones, safety::zone))
            .transpose()
            .at("keep_out")?,
    }))
}

/// Sorts the orders by time. Those of one time become one, so that they are judged and flown together.
fn in_order(mut orders: Vec<(f64, Itinerary)>) -> Vec<(f64, Itinerary)> {
    orders.sort_by(|a, b| a.0.total_cmp(&b.0));
    orders.dedup_by(|(at, later), (earlier_at, earlier)| {
        if at == earlier_at {
            *earlier = std::mem::take(earlier).and(std::mem::take(later));
        }
        at == earlier_at
    });
    orders
}

/// Where all drones are, or are sent, at some time.
struct Destination {
    what: &'static str,
    time: Option<f64>,
    points: Vec<Point>,
    keep_out: Vec<Zone>,
}

fn stages(fleet: &Fleet) -> Vec<Destination> {
    let (mut places, mut keep_out) = (fleet.places.clone(), &fleet.keep_out);
    let stage = |what, time, points, keep_out: &[Zone]| Destination {
        what,
        time,
        points,
        keep_out: keep_out.to_vec(),
    };
    let mut stages = vec![
        stage("home", None, fleet.homes.clone(), keep_out),
        stage("place", None, places.all(), keep_out),
    ];
    for (at, itinerary) in &fleet.schedule {
        if let Some(formation) = &itinerary.formation {
            places.slots = formation.slots(
                fleet.count(),
                fleet
                    .safety
                    .as_ref()
                    .map_or(0.0, |safety| safety.separation),
            );
        }
        keep_out = itinerary.keep_out.as_ref().unwrap_or(keep_out);
        let takeoff = itinerary
            .takeoff
            .map(|height| [places.target[0], places.target[1], height]);
        let path: Vec<Point> = takeoff
            .into_iter()
            .chain(itinerary.path.iter().copied())
            .collect();
        if let Some((&last, waypoints)) = path.split_last() {
            // The drones find their way round a zone on the path.
            let passing = |&target| {
                stage(
                    "place",
                    Some(*at),
                    Places {
                        target,
                        slots: places.slots.clone(),
                    }
                    .all(),
                    &[],
                )
            };
            stages.extend(waypoints.iter().map(passing));
            places.target = last;
        }
        stages.push(stage("place", Some(*at), places.all(), keep_out));
    }
    stages
}

impl Destination {
    fn admit(&self, safety: &Safety, names: &[String]) -> Checked<()> {
        // A drone may start on the ground, below the floor, and close to others there: they take off in turns.
        let on_ground = Safety {
            fence: Fence {
                floor: safety.fence.floor.min(0.0),
                ..safety.fence.clone()
            },
            ..safety.clone()
        };
        let outcome = if self.what == "home" {
            on_ground.admit_homes(&self.points, safety.fence.floor, &self.keep_out)
        } else {
            safety.admit(&self.points, &self.keep_out)
        };
        let Err(violation) = outcome else {
            return Ok(());
        };
        let cause = violation.describe(self.what, names);
        match self.time {
            None => refuse!("{cause}; move it, or change `safety`").at("drones"),
            Some(time) => {
                refuse!("at {time} s, {cause}; move it, or change `drones.safety`").at("events")
            }
        }
    }
}
