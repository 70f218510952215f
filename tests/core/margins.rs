//! Room for downwash, gusts, position errors and unlike vehicles. `FDGD_SEEDS=1000` runs the whole soak.

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::*;

fn stored(name: &str) -> Value {
    case(&format!("margins/{name}"))
}

fn broken(scenario: &Value) -> Vec<String> {
    let run = simulate(scenario, 60);
    let limits = run["broken_limits"]
        .as_array()
        .unwrap()
        .iter()
        .map(|entry| entry["limit"].as_str().unwrap().to_owned());
    limits
        .inspect(|limit| assert!(has_warning(&run, limit)))
        .collect()
}

#[test]
fn no_drone_passes_just_above_another() {
    for name in ["downwash", "level_swap"] {
        let scenario = stored(name);
        let separation = number(&scenario["drones"]["safety"]["separation"]);
        assert_eq!(simulate(&scenario, 60)["arrived"], true);
        for positions in track(&scenario, 60) {
            for (a, b) in (0..positions.len() / 3).flat_map(|a| (0..a).map(move |b| (a, b))) {
                let [a, b] = [a, b].map(|drone| of(&positions, drone));
                assert!(
                    distance(&a[..2], &b[..2]).hypot((a[2] - b[2]) / 2.0) > 0.95 * separation,
                    "{name}: {a:?} {b:?}"
                );
            }
        }
    }
}

#[test]
fn a_mixed_fleet_keeps_apart_once_each_vehicle_is_stated() {
    let mut scenario = stored("mixed_fleet");
    let quick = json!({"response": {"bandwidth": 2.9, "damping": 0.75}});
    scenario["drones"]["vehicles"] = json!({"drone1": quick, "drone3": quick, "drone5": quick});
    for is_on_board in [false, true] {
        scenario["drones"]["on_board"] = json!(is_on_board);
        let run = simulate(&scenario, 90);
        assert!(
            run["arrived"] == true && number(&run["least_separation"]) >= 2.0,
            "{run}"
        );
    }
}

#[test]
fn a_stated_gust_breaks_no_limit_and_a_stronger_one_is_reported() {
    for (name, gust, limit) in [
        ("gust_collision", 4, "separation"),
        ("gust_into_zone", 2, "keep_out"),
    ] {
        let mut scenario = stored(name);
        scenario["drones"]["safety"]["gust"] = json!(0);
        assert!(broken(&scenario).contains(&limit.into()), "{name}");
        scenario["drones"]["safety"]["gust"] = json!(gust);
        assert!(!broken(&scenario).contains(&limit.into()), "{name}");
    }
}

#[test]
fn check_tells_how_much_of_a_downdraft_a_low_place_bears() {
    let mut scenario = stored("downdraft");
    assert_eq!(broken(&scenario), ["fence"]);
    let margins = json(&["check", File::new(&scenario).path()])["margins"].clone();
    assert!(
        margins["limit"] == "fence" && (number(&margins["position_error"]) - 0.7).abs() < 1e-9,
        "{margins}"
    );
    scenario["events"][0] = json!({"at": 30, "wind": [0, 0, -number(&margins["gust"])]});
    assert!(broken(&scenario).is_empty());
    scenario["drones"]["safety"] = json!({"gust": 2});
    assert!(has_warning(
        &json(&["check", File::new(&scenario).path()]),
        "it bears a gust of"
    ));
}

#[test]
fn noise_and_bursts_of_loss_break_no_limit() {
    for name in ["noise_separation", "burst_squeeze"] {
        assert_eq!(broken(&stored(name)), [""; 0], "{name}");
    }
}

#[test]
fn gusts_and_noise_within_the_stated_bounds_break_no_limit() {
    assert_for_chosen(16, |seed| {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let (count, gust) = (random.random_range(2..=8), random.random_range(0.0..1.0));
        let homes: Vec<_> = (0..count)
            .map(|drone| [5.0 * f64::from(drone % 3), 5.0 * f64::from(drone / 3), 6.0])
            .collect();
        let mut places: Vec<_> = homes.iter().map(|&[x, y, z]| [x + 30.0, y, z]).collect();
        places.shuffle(&mut random);
        let vehicles: serde_json::Map<_, _> = (0..count)
            .map(|drone| {
                (
                    format!("drone{drone}"),
                    json!({"response": (["px4", "ardupilot", "crazyflie"].choose(&mut random))}),
                )
            })
            .collect();
        // Each is at most half the bound, so no change from one to the next exceeds it.
        let mut push =
            || [(); 3].map(|()| random.random_range(-1.0..1.0) * gust / 2.0 / 3f64.sqrt());
        let events: Vec<_> = (1..10).map(|turn| json!({"at": 5 * turn, "wind": (0..count).map(|_| push()).collect::<Vec<_>>()})).collect();
        let scenario = json!({
            "period": 0.04,
            "drones": {
                "homes": homes, "formation": places, "target": [0, 0, 0], "vehicle": {"latency": 0.08}, "vehicles": vehicles, "on_board": seed % 3 == 2,
                "safety": {"separation": 1.5, "gust": gust, "keep_out": [{"centre": [20, random.random_range(0.0..10.0)], "radius": 3}]},
            },
            "network": {"seed": seed, "noise": random.random_range(0.0..0.1)},
            "method": (["fdgd", "exact", "local"].choose(&mut random)),
            "events": events,
        });
        let run = simulate(&scenario, 120);
        if run["broken_limits"] != json!([]) || number(&run["formation_error"]) > 0.5 {
            return Err(format!(
                "{}, {} m off: {scenario}",
                run["broken_limits"], run["formation_error"]
            ));
        }
        Ok(())
    });
}
