//! Seeded sites, judged by a flood fill that shares nothing with the planner. `FDGD_SEEDS=1000` runs the whole soak.

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::support::*;

type Point = [f64; 3];

const SIZE: Point = [16.0, 10.0, 4.0];
const FLOOR: f64 = 0.3;
const HEIGHT: f64 = 1.0;
const SEPARATION: f64 = 0.4;
const CELL: f64 = 0.125;
/// A way that keeps this far from everything is one that the planner must find.
const ROOMY: f64 = 0.2;
const PATIENCE: u64 = 240;

#[derive(Clone, Copy)]
enum Zone {
    Cylinder([f64; 2], f64),
    Box(Point, Point),
}

impl Zone {
    /// Along the axes; negative inside.
    fn distance(self, at: Point) -> f64 {
        match self {
            Self::Cylinder([x, y], radius) => (at[0] - x).hypot(at[1] - y) - radius,
            Self::Box(min, max) => (0..3)
                .map(|axis| (min[axis] - at[axis]).max(at[axis] - max[axis]))
                .fold(f64::MIN, f64::max),
        }
    }

    fn written(self) -> Value {
        match self {
            Self::Cylinder(centre, radius) => json!({"centre": centre, "radius": radius}),
            Self::Box(min, max) => json!({"min": min, "max": max}),
        }
    }
}

fn upright([x, y]: [f64; 2], [far_x, far_y]: [f64; 2]) -> Zone {
    Zone::Box([x, y, -1.0], [far_x, far_y, 9.0])
}

/// Across the whole site, with a door, a window, a low top or no opening.
fn wall(random: &mut ChaCha8Rng) -> Vec<Zone> {
    let x = random.random_range(4.0..11.0);
    let y = random.random_range(0.5..8.0);
    let end = y + random.random_range(0.6..1.6);
    let mut zones = vec![
        upright([x, -1.0], [x + 0.4, y]),
        upright([x, end], [x + 0.4, 11.0]),
    ];
    let between = |bottom, top| Zone::Box([x, y - 0.1, bottom], [x + 0.4, end + 0.1, top]);
    match random.random_range(0..8) {
        0 => zones.push(between(-1.0, 9.0)),
        1 | 2 => zones.extend([between(-1.0, 1.8), between(2.8, 9.0)]),
        3 => zones = vec![Zone::Box([x, -1.0, -1.0], [x + 0.4, 11.0, 2.0])],
        _ => {}
    }
    zones
}

/// Three walls round `centre`, or four.
fn pocket([x, y, _]: Point, reach: f64, is_closed: bool) -> Vec<Zone> {
    let (inner, outer) = (reach, reach + 0.4);
    let mut walls = vec![
        upright([x + inner, y - outer], [x + outer, y + outer]),
        upright([x - outer, y + inner], [x + outer, y + outer]),
        upright([x - outer, y - outer], [x + outer, y - inner]),
    ];
    walls.extend(is_closed.then(|| upright([x - outer, y - outer], [x - inner, y + outer])));
    walls
}

struct Site {
    zones: Vec<Zone>,
    homes: Vec<Point>,
    places: Vec<Point>,
}

impl Site {
    fn new(random: &mut ChaCha8Rng) -> Self {
        let mut zones = Vec::new();
        let spot = |random: &mut ChaCha8Rng, xs: std::ops::Range<f64>| {
            [
                random.random_range(xs),
                random.random_range(0.5..9.5),
                HEIGHT,
            ]
        };
        let enclosed = spot(random, 13.0..15.0);
        for _ in 0..random.random_range(1..=3) {
            match random.random_range(0..9) {
                0..3 => {
                    let largest = random.random_range(0.3..1.2);
                    for _ in 0..random.random_range(5..25) {
                        let [x, y, _] = spot(random, 3.5..12.5);
                        zones.push(Zone::Cylinder([x, y], random.random_range(0.15..largest)));
                    }
                }
                3..6 => zones.extend(wall(random)),
                6 | 7 => zones.extend(pocket(
                    spot(random, 3.0..12.0),
                    random.random_range(1.0..2.5),
                    false,
                )),
                _ => zones.extend(pocket(enclosed, 0.8, true)),
            }
        }
        let count = random.random_range(1..=8);
        let mut scatter = |first: Option<Point>, xs: std::ops::Range<f64>| {
            let mut points: Vec<Point> = Vec::new();
            for point in first
                .into_iter()
                .chain(std::iter::repeat_with(|| spot(random, xs.clone())))
            {
                let is_free = zones.iter().all(|zone| zone.distance(point) > 0.3)
                    && points
                        .iter()
                        .all(|other| distance(other, &point) > 2.0 * SEPARATION);
                points.extend(is_free.then_some(point));
                if points.len() == count {
                    break;
                }
            }
            points
        };
        let mut homes = scatter(None, 0.5..4.0);
        let mut places = scatter(Some(enclosed), 12.0..15.5);
        places.shuffle(random);
        // Some fly the other way, unless that crowds them.
        for drone in (0..count).filter(|_| random.random_bool(0.25)) {
            let fits = |points: &[Point], point: Point| {
                points
                    .iter()
                    .all(|other| distance(other, &point) > 2.0 * SEPARATION)
            };
            if fits(&homes, places[drone]) && fits(&places, homes[drone]) {
                std::mem::swap(&mut homes[drone], &mut places[drone]);
            }
        }
        Self {
            zones,
            homes,
            places,
        }
    }

    fn scenario(&self, seed: u64) -> Value {
        json!({"period": 0.04, "drones": {
            "homes": self.homes, "formation": self.places, "target": [0, 0, 0], "on_board": seed % 4 == 3,
            "vehicle": {"response": "crazyflie", "latency": 0.08},
            "safety": {"speed": 1, "separation": SEPARATION, "fence": {"min": [0, 0, FLOOR], "max": SIZE}, "keep_out": self.zones.iter().map(|zone| zone.written()).collect::<Vec<_>>()},
        }})
    }
}

/// Each cell's distance from the zones and the fence.
struct Grid(Vec<f64>);

impl Grid {
    const CELLS: [usize; 3] = [
        (SIZE[0] / CELL) as usize + 1,
        (SIZE[1] / CELL) as usize + 1,
        (SIZE[2] / CELL) as usize + 1,
    ];
    const STRIDES: [usize; 3] = [1, Self::CELLS[0], Self::CELLS[0] * Self::CELLS[1]];

    fn point(cell: usize) -> Point {
        [0, 1, 2].map(|axis| CELL * (cell / Self::STRIDES[axis] % Self::CELLS[axis]) as f64)
    }

    fn cell(point: Point) -> usize {
        (0..3)
            .map(|axis| (point[axis] / CELL).round() as usize * Self::STRIDES[axis])
            .sum()
    }

    fn of(site: &Site) -> Self {
        let fence = Zone::Box([0.0, 0.0, FLOOR], SIZE);
        let room = |at: Point| {
            site.zones
                .iter()
                .map(|zone| zone.distance(at))
                .fold(-fence.distance(at), f64::min)
        };
        Self(
            (0..Self::CELLS.iter().product())
                .map(|cell| room(Self::point(cell)))
                .collect(),
        )
    }

    /// Whether `drone` gets to its place with `room` to spare, along the first so many axes. `others` keeps it off those points.
    fn connects(
        &self,
        site: &Site,
        drone: usize,
        room: f64,
        axes: usize,
        others: &[Point],
    ) -> bool {
        let start = Self::cell(site.homes[drone]);
        let goal = Self::cell(site.places[drone]);
        let (mut open, mut seen) = (vec![start], vec![false; self.0.len()]);
        while let Some(cell) = open.pop().filter(|_| !seen[goal]) {
            let at = Self::point(cell);
            for axis in (0..axes).rev() {
                let steps = [
                    (at[axis] > 0.0).then(|| cell - Self::STRIDES[axis]),
                    (at[axis] < SIZE[axis]).then(|| cell + Self::STRIDES[axis]),
                ];
                for next in steps.into_iter().flatten() {
                    let is_free = || {
                        self.0[next] > room
                            && others.iter().all(|other| {
                                distance(other, &Self::point(next)) > SEPARATION + room
                            })
                    };
                    if !seen[next] && is_free() {
                        seen[next] = true;
                        open.push(next);
                    }
                }
            }
        }
        seen[goal]
    }
}

#[test]
fn every_drone_with_a_way_arrives_and_every_other_is_named() {
    assert_for_chosen(16, |seed| {
        let site = Site::new(&mut ChaCha8Rng::seed_from_u64(seed));
        let (scenario, grid, drones) = (site.scenario(seed), Grid::of(&site), 0..site.homes.len());
        let fail = |cause: String| Err(format!("{cause}: {scenario}"));
        let has_way = |drone: usize, axes| {
            let others: Vec<_> = drones
                .clone()
                .filter(|&other| other != drone)
                .map(|other| site.places[other])
                .collect();
            grid.connects(&site, drone, ROOMY, axes, &others)
        };
        let is_level = drones.clone().all(|drone| has_way(drone, 2));
        let (free, doubtful): (Vec<_>, Vec<_>) = drones
            .clone()
            .partition(|&drone| is_level || has_way(drone, 3));
        let shut_off: Vec<_> = doubtful
            .into_iter()
            .filter(|&drone| !grid.connects(&site, drone, -0.6 * CELL, 3, &[]))
            .collect();
        if !shut_off.is_empty() {
            let named = simulate(&scenario, 10)["blocked"].clone();
            if let Some(drone) = shut_off.iter().find(|drone| {
                !named
                    .as_array()
                    .unwrap()
                    .contains(&json!(format!("drone{drone}")))
            }) {
                return fail(format!("drone{drone} is shut off, and not among {named}"));
            }
        }
        let (mut simulation, mut highest) = (start(&scenario), HEIGHT);
        while let Some(drone) = free
            .iter()
            .find(|&&drone| distance(of(simulation.output(), drone), &site.places[drone]) > 0.1)
        {
            if simulation.steps() > 25 * PATIENCE {
                return fail(format!("drone{drone} has a way, and has not arrived"));
            }
            if fly(&mut simulation, 2).least_separation < 0.95 * SEPARATION {
                return fail(format!(
                    "two drones came too close in round {}",
                    simulation.steps()
                ));
            }
            for &at in simulation.output().as_chunks::<3>().0 {
                highest = highest.max(at[2]);
                if site.zones.iter().any(|zone| zone.distance(at) < 0.0) {
                    return fail(format!("{at:?} is in a zone"));
                }
            }
        }
        // Two drones may pass over each other, with the margin for the downwash.
        let allowed = if drones.len() == 1 {
            0.05
        } else {
            3.5 * SEPARATION
        };
        if is_level && highest > HEIGHT + allowed {
            return fail(format!("a drone climbed to {highest:.2} m without need"));
        }
        Ok(())
    });
}
