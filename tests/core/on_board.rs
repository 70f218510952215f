//! Drones that fly themselves, on a radio that fails. `FDGD_SEEDS=1000` runs the whole soak.

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::support::*;

/// Three PX4 in a line that flies along itself at 6 m/s, with drone2 ahead.
fn convoy(events: &[Value]) -> Value {
    json!({
        "drones": {
            "homes": [[0, 0, 10], [5, 0, 10], [10, 0, 10]], "formation": [[0, 0, 0], [5, 0, 0], [10, 0, 0]], "target": [150, 0, 10], "on_board": true,
            "vehicle": {"response": "px4", "latency": 0.1}, "safety": {"speed": 6, "separation": 3},
        },
        "events": events,
    })
}

#[test]
fn whatever_befalls_the_leader_the_others_keep_apart_and_arrive() {
    for fault in ["mute", "deafen", "radio_down", "stop"] {
        let run = simulate(
            &convoy(&[
                json!({"at": 5, "stop": "mission"}),
                json!({"at": 12, fault: "drone2"}),
            ]),
            70,
        );
        // Those that have to stop behind it keep some of their margin.
        assert!(number(&run["least_separation"]) > 3.15, "{fault}: {run}");
        assert!(
            gap(
                &flat(&run["output"])[..6],
                &[150.0, 0.0, 10.0, 155.0, 0.0, 10.0]
            ) < 0.1,
            "{fault}: {run}"
        );
        assert_eq!(run["absent"], json!(["drone2"]), "{fault}");
    }
}

#[test]
fn a_drone_alone_parks_and_then_lands_unless_its_radio_comes_back() {
    let mut events = vec![json!({"at": 12, "radio_down": "drone2"})];
    assert_eq!(simulate(&convoy(&events), 30)["parked"], json!(["drone2"]));
    let heights = [70, 110].map(|seconds| flat(&simulate(&convoy(&events), seconds)["output"])[8]);
    assert!(
        (heights[0] - 10.0).abs() < 0.1 && heights[1].abs() < 0.2,
        "{heights:?}"
    );
    events.push(json!({"at": 40, "radio_up": "drone2"}));
    let run = simulate(&convoy(&events), 120);
    assert!(
        run["arrived"] == true && run["absent"] == json!([]),
        "{run}"
    );
}

#[test]
fn a_parked_drone_does_not_land_in_a_zone() {
    let mut scenario = convoy(&[json!({"at": 12, "radio_down": "drone2"})]);
    scenario["drones"]["safety"]["keep_out"] = json!([{"min": [20, -20, 0], "max": [130, 20, 3]}]);
    assert!((flat(&simulate(&scenario, 110)["output"])[8] - 10.0).abs() < 0.1);
}

#[test]
fn a_swarm_of_one_flies_on() {
    let scenario = json!({"drones": {"count": 1, "target": [30, 0, 3], "on_board": true}, "events": [{"at": 1, "radio_down": "drone0"}]});
    assert_eq!(simulate(&scenario, 40)["arrived"], true);
}

#[test]
fn a_good_radio_costs_little_time() {
    let homes: Vec<_> = (0..8)
        .map(|drone| place(drone, 8, [0.0, 0.0, 3.0]))
        .collect();
    for (order, most) in [
        (json!({"at": 1, "target": [20, 0, 3]}), 1.2),
        (
            json!({"at": 1, "formation": {"kind": "line", "rotation": 180}}),
            2.0,
        ),
    ] {
        for preset in ["px4", "ardupilot", "crazyflie"] {
            let [shared, on_board] = [false, true].map(|is_on_board| {
                let drones = json!({"homes": homes, "target": [0, 0, 3], "on_board": is_on_board, "vehicle": {"response": preset, "latency": 0.1}});
                number(&simulate(&json!({"drones": drones, "events": [order]}), 60)["arrival_time"]) - 1.0
            });
            assert!(
                on_board <= most * shared,
                "{preset}, {order}: {on_board} s against {shared} s"
            );
        }
    }
}

#[test]
fn every_method_follows_private_costs_and_a_point() {
    let mut scenario: Value =
        serde_saphyr::from_str(include_str!("../../config/scenarios/relay.yaml")).unwrap();
    let optimum = flat(&json(&["simulate", "relay", "--method=exact", "--duration=300"])["output"]);
    scenario["drones"]["on_board"] = json!(true);
    for (method, within) in [("fdgd", 1.5), ("exact", 0.05), ("local", 0.05)] {
        scenario["method"] = json!(method);
        let miss = gap(&flat(&simulate(&scenario, 300)["output"]), &optimum);
        assert!(miss < within, "{method}: {miss}");
    }
}

#[test]
fn check_tells_the_least_range_and_a_swarm_within_it_keeps_apart() {
    let mut scenario = convoy(&[]);
    scenario["drones"]["homes"] = json!([[0, 0, 10], [0, 6, 10], [120, 0, 10], [120, 6, 10]]);
    (
        scenario["drones"]["formation"],
        scenario["drones"]["target"],
    ) = (
        json!([[120, 0, 0], [120, 6, 0], [0, 0, 0], [0, 6, 0]]),
        json!([0, 0, 10]),
    );
    scenario["network"] = json!({"range": 20});
    let check = json(&["check", File::new(&scenario).path()]);
    assert!(has_warning(&check, "range of 20 m"));
    scenario["network"]["range"] = check["least_radio_range"].clone();
    assert!(number(&simulate(&scenario, 90)["least_separation"]) > 2.85);
}

struct Sortie {
    scenario: Value,
    places: Vec<[f64; 3]>,
    /// The drones that never come back.
    lost: Vec<usize>,
    last_event: f64,
}

fn sortie(seed: u64) -> Sortie {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let count = if seed.is_multiple_of(4) {
        random.random_range(9..=20)
    } else {
        random.random_range(3..=8)
    };
    let (preset, speed, separation) = match seed % 3 {
        0 => ("px4", random.random_range(2.0..=6.0), 3.0),
        1 => ("ardupilot", random.random_range(2.0..=6.0), 2.0),
        _ => ("crazyflie", random.random_range(0.5..=1.5), 0.5),
    };
    let spacing = separation * random.random_range(1.6..3.0);
    let columns = random.random_range(1..=5);
    let homes: Vec<_> = (0..count)
        .map(|drone| {
            [
                spacing * (drone % columns) as f64,
                spacing * (drone / columns) as f64,
                4.0 * separation,
            ]
        })
        .collect();
    let leg = [(); 2].map(|()| speed * random.random_range(-12.0..12.0));
    let mut places: Vec<_> = homes
        .iter()
        .map(|&[x, y, z]| [x + leg[0], y + leg[1], z])
        .collect();
    if random.random() {
        places.shuffle(&mut random);
    }
    let (mut events, mut lost) = (vec![json!({"at": 1, "formation": places})], Vec::new());
    events.extend(
        random
            .random_bool(0.5)
            .then(|| json!({"at": random.random_range(8.0..20.0), "stop": "mission"})),
    );
    let mut drones: Vec<usize> = (0..count).collect();
    drones.shuffle(&mut random);
    for &drone in &drones[..random.random_range(0..=(count - 2).min(3))] {
        let name = format!("drone{drone}");
        let at = random.random_range(2.0..20.0);
        let fault = *["mute", "deafen", "radio_down", "stop"]
            .choose(&mut random)
            .unwrap();
        events.push(json!({"at": at, fault: name}));
        if random.random() {
            events.push(json!({"at": at + random.random_range(0.2..20.0), (if fault == "stop" { "start" } else { "radio_up" }): name}));
        } else {
            lost.push(drone);
        }
    }
    events.sort_by(|a, b| number(&a["at"]).total_cmp(&number(&b["at"])));
    let scenario = json!({
        "period": 0.05,
        "drones": {
            "homes": homes, "formation": homes, "target": [0, 0, 0], "on_board": true, "vehicle": {"response": preset, "latency": 0.1},
            "wind": [random.random_range(-0.4..0.4), random.random_range(-0.4..0.4), 0], "wind_variation": 0.05,
            "safety": {"speed": speed, "separation": separation},
        },
        "network": {"seed": seed, "loss": random.random_range(0.0..0.3), "burst": random.random_range(0.1..0.5), "delay": [0, random.random_range(0.0..0.15)]},
        "method": (["fdgd", "exact", "local"].choose(&mut random)),
        "events": events,
    });
    Sortie {
        last_event: number(&events[events.len() - 1]["at"]),
        scenario,
        places,
        lost,
    }
}

#[test]
fn no_fault_of_the_radio_brings_two_drones_close_or_keeps_one_from_its_place() {
    const PATIENCE: f64 = 600.0;
    assert_for_chosen(12, |seed| {
        let Sortie {
            scenario,
            places,
            lost,
            last_event,
        } = sortie(seed);
        let [speed, separation] =
            ["speed", "separation"].map(|key| number(&scenario["drones"]["safety"][key]));
        let mut simulation = start(&scenario);
        loop {
            let least = fly(&mut simulation, 20).least_separation;
            let (time, positions) = (0.05 * simulation.steps() as f64, simulation.output());
            if least < 0.95 * separation {
                return Err(format!("{least:.2} m apart at {time} s: {scenario}"));
            }
            // Nobody knows just where a silent drone has stopped, or whether it has landed.
            let is_taken = |place: &[f64; 3]| {
                lost.iter().any(|&drone| {
                    distance(&of(positions, drone)[..2], &place[..2])
                        < 2.0 * separation + 3.5 * speed
                })
            };
            let late = (0..places.len()).find(|&drone| {
                !lost.contains(&drone)
                    && !is_taken(&places[drone])
                    && distance(of(positions, drone), &places[drone]) > 0.2
            });
            match late {
                None if time > last_event + 10.0 => return Ok(()),
                Some(drone) if time > PATIENCE => {
                    return Err(format!("drone{drone} has not arrived: {scenario}"));
                }
                _ => {}
            }
        }
    });
}

#[test]
fn the_first_drone_plans_again_when_it_comes_back() {
    let run = simulate(&sortie(401).scenario, 70);
    assert_eq!(
        (&run["arrived"], &run["blocked"]),
        (&json!(true), &json!([]))
    );
}

#[test]
fn a_drone_that_was_blocked_in_a_crowd_gets_its_way_once_the_others_rest() {
    assert_eq!(simulate(&sortie(830).scenario, 90)["arrived"], true);
}

#[test]
fn the_rounding_of_states_is_not_taken_for_a_step_that_is_too_large() {
    let check = json(&["check", File::new(&sortie(252).scenario).path()]);
    assert!(number(&check["step_size"]) > 0.2 * number(&check["max_stable_step_size"]));
}

#[test]
fn a_parked_drone_does_not_land_on_one_below() {
    let mut scenario = convoy(&[json!({"at": 12, "radio_down": "drone2"})]);
    scenario["drones"]["homes"] = json!([[0, 0, 10], [10, 0, 10], [10, 0, 18]]);
    scenario["drones"]["formation"] = json!([[0, 0, 0], [10, 0, 0], [10, 0, 8]]);
    assert!((flat(&simulate(&scenario, 110)["output"])[8] - 18.0).abs() < 0.1);
}

#[test]
fn a_drone_that_was_deaf_learns_where_another_has_died() {
    let scenario = sortie(65);
    let run = simulate(&scenario.scenario, 150);
    assert!(
        run["blocked"] == json!([]) && run["absent"] == json!(["drone5"]),
        "{run}"
    );
}
