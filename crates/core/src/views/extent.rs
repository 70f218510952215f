//! The room that a scenario takes up. The camera and the sizes of the markers follow from it.

use serde::{Deserialize, Serialize};

use crate::drone::{End, Obstacles, Point, Shape, Vector, closest_pair, point_of};
use crate::problem::{Fleet, Problem};

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Extent {
    /// Of a ball around all that there is to see, in whole decimetres.
    pub centre: Point,
    pub radius: f64,
    /// The least distance between two agents at their places, in metres.
    pub spacing: f64,
}

impl Extent {
    pub fn of(problem: &Problem) -> Self {
        let Some(fleet) = problem.fleet() else {
            return Self::of_circle(problem.agents.len());
        };
        let places = fleet.places.all();
        let ways = problem.drifts.iter().flat_map(|series| &series.rows);
        let mut sights = sights_of(fleet);
        sights.extend(
            ways.filter(|(_, row)| row.len() == 3)
                .map(|(_, row)| point_of(row, 0)),
        );
        Self::around(
            sights,
            if places.is_empty() {
                &fleet.homes
            } else {
                &places
            },
        )
    }

    /// Where agents that are not drones are drawn.
    pub fn circle(agents: usize) -> Vec<Point> {
        Shape::Circle { radius: None }.offsets(agents, 0.0)
    }

    pub fn of_circle(agents: usize) -> Self {
        let circle = Self::circle(agents);
        // With room for the names and the values.
        let sights = circle
            .iter()
            .flat_map(|&at| [1.3 * Vector::from(at), Vector::z()]);
        Self::around(sights.collect(), &circle)
    }

    /// It also holds the ground under each sight, which shows their height.
    pub fn around(sights: Vec<Vector>, agents: &[Point]) -> Self {
        let first = sights.first().copied().unwrap_or_default();
        let (mut low, high) = sights.iter().fold((first, first), |(low, high), at| {
            (low.inf(at), high.sup(at))
        });
        low.z = low.z.min(0.0);
        let centre = (low + high) / 2.0;
        let on_ground = sights.iter().map(|at| Vector::new(at.x, at.y, 0.0));
        let reach = sights
            .iter()
            .copied()
            .chain(on_ground)
            .map(|at| (at - centre).norm());
        let radius = reach.fold(1.0, f64::max);
        let closest = closest_pair(agents.as_flattened()).map(|(distance, ..)| distance);
        let rounded = |metres: f64| (10.0 * metres).round() / 10.0;
        Self {
            centre: centre.map(rounded).into(),
            radius: rounded(radius),
            spacing: closest.filter(|&distance| distance > 0.0).unwrap_or(radius),
        }
    }

    pub fn is_sound(&self) -> bool {
        self.radius > 0.0 && self.spacing > 0.0
    }
}

/// Wherever the scenario puts or sends something.
fn sights_of(fleet: &Fleet) -> Vec<Vector> {
    let mut sights: Vec<Vector> = fleet.homes.iter().map(|&home| home.into()).collect();
    let (mut target, mut slots) = (fleet.places.target, fleet.places.slots.clone());
    let separation = fleet
        .safety
        .as_ref()
        .map_or(0.0, |safety| safety.separation);
    sights.extend(fleet.places.all().into_iter().map(Vector::from));
    for (_, itinerary) in &fleet.schedule {
        if let Some(formation) = &itinerary.formation {
            slots = formation.slots(fleet.count(), separation);
        }
        target = itinerary.path.last().copied().unwrap_or(target);
        for &stop in itinerary.path.iter().chain([&target]) {
            sights.extend(
                slots
                    .iter()
                    .map(|&slot| Vector::from(stop) + Vector::from(slot)),
            );
        }
    }
    let free = fleet
        .points
        .iter()
        .filter(|point| point.carriers.is_empty());
    sights.extend(free.map(|point| Vector::from(point.at)));
    let lists = fleet.costs.iter().flat_map(|cost| &cost.terms);
    for pull in lists
        .flat_map(|(_, pulls)| pulls)
        .filter(|pull| pull.to.is_none())
    {
        if let End::Body(body) = pull.of {
            // The carriers of a load fly above it, as they do at the start.
            let load = body
                .checked_sub(fleet.count())
                .and_then(|point| fleet.points.get(point));
            let lift = load
                .filter(|load| !load.carriers.is_empty())
                .map_or(0.0, |load| -load.at[2]);
            sights.extend([0.0, lift].map(|up| Vector::from(pull.offset) + up * Vector::z()));
        }
    }
    // A zone far from the flight would only make the picture small.
    let [low, high] = [Vector::inf, Vector::sup].map(|pick| {
        sights
            .iter()
            .copied()
            .reduce(|a, b| pick(&a, &b))
            .unwrap_or_default()
    });
    let (zones, middle) = (Obstacles::of(&fleet.keep_out), (low + high) / 2.0);
    for zone in zones.near([middle; 2], (high - low).norm()) {
        let face = zones.all[zone].nearest_face(middle);
        sights.push(middle + face.distance.max(0.0) * face.inward);
    }
    sights
}
