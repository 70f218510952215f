//! Seeded reorderings of dense formations. `FDGD_SEEDS=1000` runs the whole soak, and `FDGD_SEEDS=17..18` one seed.

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::support::*;

const SEPARATION: f64 = 0.7;
/// Simulated seconds.
const PATIENCE: u64 = 900;

fn lattice([across, deep, high]: [usize; 3], spacing: f64) -> Vec<[f64; 3]> {
    let at = |index: usize| {
        [index % across, index / across % deep, index / across / deep]
            .map(|steps| spacing * steps as f64)
    };
    (0..across * deep * high).map(at).collect()
}

fn shape(random: &mut ChaCha8Rng) -> Vec<[f64; 3]> {
    let spacing = SEPARATION
        * if random.random() {
            1.5
        } else {
            random.random_range(1.5..3.0)
        };
    let [a, b] = [2..=5, 2..=5].map(|sides| random.random_range(sides));
    match random.random_range(0..5) {
        0 => lattice([1, 1, a + b - 2], spacing),
        1 => lattice([a, 1, b], spacing),
        2 => lattice([2 + a % 2; 3], spacing),
        3 => lattice([a, b, 1], spacing),
        _ => {
            let (count, mut cloud) = (random.random_range(2..=27), Vec::<[f64; 3]>::new());
            let side = 1.5 * spacing * (count as f64).cbrt();
            while cloud.len() < count {
                let point = [(); 3].map(|()| random.random_range(0.0..side));
                cloud.extend(
                    cloud
                        .iter()
                        .all(|other| distance(other, &point) >= spacing)
                        .then_some(point),
                );
            }
            cloud
        }
    }
}

/// The scenario, each drone's place, and the drone that is lost.
fn reordering(seed: u64) -> (Value, Vec<[f64; 3]>, Option<usize>) {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let homes: Vec<_> = shape(&mut random)
        .into_iter()
        .map(|[x, y, z]| [x, y, z + 1.5])
        .collect();
    let mut places = homes.clone();
    places.shuffle(&mut random);
    let mut scenario = json!({
        "drones": {"homes": homes, "target": [0, 0, 0], "vehicle": {"response": (["px4", "ardupilot", "crazyflie"][seed as usize % 3]), "latency": 0.1}},
        "method": (["fdgd", "exact", "local"].choose(&mut random)),
    });
    if random.random_bool(0.25) {
        (
            scenario["drones"]["wind"],
            scenario["drones"]["wind_variation"],
        ) = (json!([0.4, -0.3, 0]), json!(0.05));
    }
    if random.random_bool(0.25) {
        scenario["network"] = json!({"seed": seed, "loss": 0.3, "output": {"loss": 0.1}});
    }
    let mut lost = None;
    match random.random_range(0..6) {
        0 if homes.len() > 2 => {
            // It stays at its home, so that must be nobody else's place.
            let drone = random.random_range(0..homes.len());
            let heir = places
                .iter()
                .position(|place| *place == homes[drone])
                .unwrap();
            places.swap(drone, heir);
            (scenario["events"], lost) = (
                json!([{"at": 0, "stop": format!("drone{drone}")}]),
                Some(drone),
            );
        }
        1 => {
            let width = homes.iter().map(|home| home[0]).fold(0.0, f64::max);
            places.iter_mut().for_each(|place| place[0] += width + 6.0);
            let (middle, y) = (width + 3.0, homes[0][1]);
            let zones = [
                json!({"centre": [middle, y], "radius": 1.2}),
                json!({"min": [middle - 0.5, y - 1.5, 0], "max": [middle + 0.5, y + 1.5, 4]}),
            ];
            scenario["drones"]["safety"] = json!({"keep_out": [zones.choose(&mut random)]});
        }
        _ => {}
    }
    scenario["drones"]["formation"] = json!(places);
    (scenario, places, lost)
}

#[test]
fn every_reordering_arrives_and_keeps_apart() {
    assert_for_chosen(60, |seed| {
        let (scenario, places, lost) = reordering(seed);
        let (mut simulation, mut least, mut error) =
            (start(&scenario), f64::INFINITY, f64::INFINITY);
        while error > 0.1 && simulation.steps() < 50 * PATIENCE {
            least = least.min(fly(&mut simulation, 50).least_separation);
            let misses = simulation
                .output()
                .chunks(3)
                .zip(&places)
                .enumerate()
                .filter(|(drone, _)| lost != Some(*drone));
            error = misses
                .map(|(_, (at, place))| distance(at, place))
                .fold(0.0, f64::max);
        }
        println!(
            "seed {seed}: {} drones, {} s, closest {least:.3} m",
            places.len(),
            simulation.steps() / 50
        );
        if error > 0.1 || least < 0.95 * SEPARATION {
            return Err(format!("{error:.2} m off, {least:.3} m apart: {scenario}"));
        }
        Ok(())
    });
}
