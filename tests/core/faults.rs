//! Each fault, and what the swarm does about it.

use fdgd_swarm::Simulation;
use serde_json::{Value, json};

use crate::support::*;

const METHODS: [&str; 3] = ["fdgd", "exact", "local"];
const TARGET: [f64; 3] = [4.0, 3.0, 3.0];

/// Without the safety limits, which would hide a jerk.
fn drones(method: &str, events: Value) -> Value {
    json!({"drones": {"count": 8, "wind": [3, -2, 0], "wind_variation": 1, "safety": false}, "method": {"kind": method}, "events": events})
}

fn farthest(
    simulation: &Simulation,
    drones: impl IntoIterator<Item = usize>,
    target: [f64; 3],
) -> f64 {
    drones
        .into_iter()
        .map(|drone| {
            distance(
                &simulation.output()[3 * drone..][..3],
                &place(drone, 8, target),
            )
        })
        .fold(0.0, f64::max)
}

fn largest_estimate(simulation: &Simulation) -> f64 {
    (0..8)
        .filter_map(|agent| simulation.estimate(agent))
        .flatten()
        .fold(0.0, |largest, value| value.abs().max(largest))
}

#[test]
fn the_others_reach_their_places_without_a_lost_drone_which_can_come_back() {
    for method in METHODS.into_iter().chain(["centralized"]) {
        for lost_at in [0.0, 0.5] {
            let mut simulation = start(drones(
                method,
                json!([{"at": lost_at, "stop": "drone1"}, {"at": 200, "start": "drone1"}]),
            ));
            simulation.advance(9999).unwrap();
            assert!(
                farthest(&simulation, (0..8).filter(|&drone| drone != 1), TARGET) < 1e-6,
                "{method}"
            );
            assert!(
                farthest(&simulation, [1], TARGET) > 1.0 && largest_estimate(&simulation) < 10.0,
                "{method}"
            );
            simulation.advance(2000).unwrap();
            assert!(farthest(&simulation, 0..8, TARGET) < 1e-4, "{method}");
        }
    }
}

#[test]
fn the_shipped_fault_scenarios_arrive_safely() {
    for name in ["lost_drone", "gust", "lossy_radio"] {
        let run = json(&["simulate", name]);
        assert!(
            run["settled"] == true
                && number(&run["formation_error"]) < 0.01
                && number(&run["least_separation"]) > 0.65,
            "{name}: {run}"
        );
    }
}

#[test]
fn a_restarted_agent_rejoins_without_a_jerk() {
    for method in METHODS {
        let mut scenario = drones(method, json!([{"at": 40, "restart": "drone2"}]));
        // Effort makes the private gradients differ at rest, so the agent has something to forget.
        scenario["drones"]["effort"] = json!([0.3, 0, 0.1, 0, 0.2, 0, 0, 0]);
        let mut simulation = start(scenario);
        simulation.advance(1990).unwrap();
        let at_rest = simulation.input().to_vec();
        for _ in 0..500 {
            simulation.advance(1).unwrap();
            assert!(
                gap(simulation.input(), &at_rest) < 0.01,
                "{method}: {}",
                gap(simulation.input(), &at_rest)
            );
        }
    }
}

#[test]
fn an_agent_that_restarts_after_a_new_target_flies_to_the_new_one() {
    let mut simulation = start(drones(
        "fdgd",
        json!([{"at": 1, "stop": "drone0"}, {"at": 2, "target": [-5, 0, 4]}, {"at": 5, "start": "drone0"}]),
    ));
    simulation.advance(2000).unwrap();
    assert!(farthest(&simulation, 0..8, [-5.0, 0.0, 4.0]) < 1e-4);
}

#[test]
fn with_a_stale_output_agents_hold_their_inputs() {
    for method in METHODS.into_iter().chain(["centralized"]) {
        let mut simulation = start(drones(
            method,
            json!([{"at": 0.2, "output": "down"}, {"at": 30, "output": "up"}]),
        ));
        simulation.advance(40).unwrap();
        let held = simulation.input().to_vec();
        simulation.advance(1450).unwrap();
        assert_eq!(simulation.input(), held, "{method}");
        simulation.advance(2000).unwrap();
        assert!(farthest(&simulation, 0..8, TARGET) < 1e-4, "{method}");
    }
}

#[test]
fn a_partition_does_not_wind_up_and_heals() {
    for method in ["fdgd", "exact"] {
        let mut scenario = case("mixed");
        scenario["method"] = json!({"kind": method, "step_size": 0.1});
        let mut whole = start(&scenario);
        scenario["events"] = json!([{"at": 2, "link_down": ["a_unit", "b_unit"]}, {"at": 400, "link_up": ["a_unit", "b_unit"]}]);
        let mut split = start(&scenario);
        split.advance(10_000).unwrap();
        let copies = |simulation: &Simulation| {
            (0..4)
                .flat_map(|agent| simulation.estimate(agent).unwrap().to_vec())
                .collect::<Vec<_>>()
        };
        let halfway = copies(&split);
        split.advance(9_990).unwrap();
        assert!(gap(&halfway, &copies(&split)) < 1e-6, "{method}");

        whole.advance(40_000).unwrap();
        assert!(gap(whole.input(), split.input()) > 1e-3, "{method}");
        split.advance(20_000).unwrap();
        assert!(gap(whole.input(), split.input()) < 1e-9, "{method}");
    }
}

#[test]
fn both_sides_of_a_partitioned_fleet_reach_their_places() {
    let cuts = [(3, 4), (2, 4), (3, 5), (7, 0), (6, 0), (7, 1)]
        .map(|(a, b)| json!({"at": 0.5, "link_down": [format!("drone{a}"), format!("drone{b}")]}));
    for method in METHODS {
        let mut simulation = start(drones(method, json!(cuts)));
        simulation.advance(5000).unwrap();
        assert!(
            farthest(&simulation, 0..8, TARGET) < 1e-6 && largest_estimate(&simulation) < 10.0,
            "{method}"
        );
    }
}

#[test]
fn a_central_controller_has_no_links_to_lose() {
    let ends = ["drone0", "drone1"];
    let cut = json!([{"at": 0.2, "link_down": ends}, {"at": 1, "link_up": ends}]);
    let [mut whole, mut split] =
        [json!([]), cut].map(|events| start(drones("centralized", events)));
    whole.advance(100).and(split.advance(100)).unwrap();
    assert_eq!(whole.input(), split.input());
}

#[test]
fn a_dead_link_bursts_and_unequal_rates_leave_exact_exact() {
    let mut scenario = case("output_limit");
    scenario["events"] =
        json!([{"at": 1, "link_down": ["a_unit", "b_unit"]}, {"at": 3, "disturbance": [0.5, 0.1]}]);
    scenario["network"] = json!({"loss": 0.2, "burst": 0.06, "delay": [0, 0.06], "output": {"loss": 0.2, "delay": [0, 0.06]}});
    scenario["agents"][1]["every"] = json!(3);
    let mut simulation = start(scenario);
    simulation.advance(100_000).unwrap();
    assert!(simulation.input_error().unwrap() < 1e-8);
}

#[test]
fn loss_does_not_move_the_point_where_fdgd_rests() {
    let mut scenario = case("mixed");
    let mut perfect = start(&scenario);
    scenario["network"] = json!({"loss": 0.3, "delay": [0, 0.1]});
    let mut lossy = start(&scenario);
    perfect.advance(50_000).and(lossy.advance(50_000)).unwrap();
    assert!(gap(perfect.input(), lossy.input()) < 1e-10);
}

#[test]
fn the_same_seed_gives_the_same_run_on_any_number_of_threads() {
    let run = |seed: u64, threads: &str| {
        let file = File::new(
            json!({"drones": {"count": 600, "formation": "grid"}, "method": {"kind": "local"}, "network": {"loss": 0.3, "delay": [0, 0.1], "noise": 0.01, "seed": seed}}),
        );
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_fdgd"));
        command
            .args([
                "simulate",
                file.path(),
                "--steps",
                "50",
                "--step-size",
                "0.005",
                "--json",
            ])
            .env("RAYON_NUM_THREADS", threads);
        flat(&serde_json::from_slice::<Value>(&command.output().unwrap().stdout).unwrap()["input"])
    };
    assert_eq!(run(1, "1"), run(1, "3"));
    assert_ne!(run(1, "1"), run(2, "1"));
}
