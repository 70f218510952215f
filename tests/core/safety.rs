//! The speed limit, the fence and the separation.

use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::*;

fn swap() -> Value {
    serde_saphyr::from_str(include_str!("../../config/scenarios/swap.yaml")).unwrap()
}

#[test]
fn the_shipped_drones_arrive_at_any_count() {
    for count in 2..=16 {
        let run = json(&[
            "simulate",
            "drones",
            "--agents",
            &count.to_string(),
            "--duration",
            "20",
        ]);
        let places: Vec<f64> = (0..count)
            .flat_map(|drone| place(drone, count, [4.0, 3.0, 3.0]))
            .collect();
        assert!(gap(&flat(&run["output"]), &places) < 0.005, "{count}");
    }
}

#[test]
fn swaps_keep_apart_and_arrive_also_on_a_bad_radio() {
    let mut lossy = swap();
    lossy["network"] = json!({"loss": 0.3, "output": {"loss": 0.3}});
    lossy["drones"]["vehicle"] =
        json!({"response": {"bandwidth": 3, "damping": 1}, "latency": 0.1});
    let mut delayed = swap();
    delayed["network"] = json!({"loss": 0.3, "output": {"delay": 0.1}});
    for scenario in [swap(), lossy, delayed].map(File::new) {
        for count in 4..=16 {
            let run = json(&[
                "simulate",
                scenario.path(),
                "--agents",
                &count.to_string(),
                "--duration",
                "60",
            ]);
            let [apart, speed, error] = ["least_separation", "top_speed", "formation_error"]
                .map(|field| number(&run[field]));
            assert!(
                apart >= 0.6 && speed <= 2.2 && error <= 0.01,
                "{count} drones: {apart} m, {speed} m/s, {error} m"
            );
        }
    }
}

#[test]
fn without_the_limits_the_swap_collides() {
    let mut scenario = swap();
    scenario["drones"]["safety"] = json!(false);
    assert!(fly(&mut start(scenario), 1000).least_separation < 0.3);
}

#[test]
fn random_changes_of_formation_keep_apart_and_never_jam() {
    assert_for_all(36, |seed| {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let mut formation = || json!({"kind": (["circle", "line", "grid"][random.random_range(0..3)]), "rotation": 90 * random.random_range(0..4)});
        let (first, second) = (formation(), formation());
        let scenario = json!({
            "drones": {
                "count": random.random_range(2..=16), "formation": first, "wind": [3, -2, 0], "wind_variation": 1,
                "vehicle": {"response": (["px4", "ardupilot", "crazyflie"][seed as usize % 3]), "latency": 0.05},
            },
            "method": {"kind": (["fdgd", "exact", "local"][random.random_range(0..3)])},
            "events": [{"at": random.random_range(2.0..20.0), "formation": second}],
        });
        let mut simulation = start(&scenario);
        let flight = fly(&mut simulation, 6000);
        let error = simulation.input_error().unwrap();
        if flight.least_separation < 0.67 || flight.longest_setpoint_step > 0.0801 || error > 0.01 {
            return Err(format!(
                "{:.2} m apart, {error:.1e} m off: {scenario}",
                flight.least_separation
            ));
        }
        Ok(())
    });
}

#[test]
fn a_vehicle_that_overshoots_still_keeps_the_speed_limit() {
    let scenario = File::new(
        // With no course to smooth it, the setpoint reverses at once.
        "drones: {count: 1, formation: none, costs: {drone0: [{kind: near, to: [60, 0, 1]}]}, vehicle: {response: {bandwidth: 2, damping: 0.4}, latency: 0}}\n\
         events: [{at: 10, costs: {drone0: [{kind: near, to: [-60, 0, 1]}]}}]",
    );
    let speed = number(&json(&["simulate", scenario.path(), "--duration", "20"])["top_speed"]);
    assert!((1.7..=2.0).contains(&speed), "{speed}");
}

#[test]
fn a_vehicle_that_overshoots_still_keeps_apart_and_inside_the_fence() {
    let mut scenario = swap();
    scenario["drones"]["wind"] = json!([0, 0, 0]);
    scenario["drones"]["wind_variation"] = json!(0);
    scenario["drones"]["vehicle"] = json!({"response": "px4", "latency": 0.1});
    for count in [5, 8, 11] {
        scenario["drones"]["count"] = json!(count);
        let apart = fly(&mut start(&scenario), 2000).least_separation;
        assert!(apart > 0.68, "{count}: {apart}");
    }

    let mut simulation = start(
        "drones: {formation: [[0, 0, 0]], homes: [[0, 0, 20]], target: [0, 0, 0.31], vehicle: {response: px4, latency: 0.1}}",
    );
    for _ in 0..2000 {
        simulation.advance(1).unwrap();
        assert!(simulation.output()[2] > 0.29, "{:?}", simulation.output());
    }
    assert!(simulation.input_error().unwrap() < 0.01);
}

#[test]
fn a_lost_drone_stays_an_obstacle() {
    let mut simulation = start(
        "drones: {formation: [[0, 0, 0], [3, 0, 0]], homes: [[0, 0, 3], [-3, 0, 3]], target: [0, 0, 3]}\nevents: [{at: 0, stop: drone0}]",
    );
    assert!(fly(&mut simulation, 1500).least_separation >= 0.7);
    assert!(distance(&simulation.output()[3..], &[3.0, 0.0, 3.0]) < 1e-3);
}

#[test]
fn setpoints_stay_inside_the_fence_and_do_not_wind_up_against_it() {
    // The wind needs setpoints 0.9 m upwind, beyond the fence.
    let scenario = "drones: {count: 4, target: [0, 0, 2], homes: [[2, 0, 1], [0, 2, 1], [-2, 0, 1], [0, -2, 1]], wind: [8, 0, 0], \
                    safety: {fence: {min: [-3.2, -4, 0.5], max: [4, 4, 4]}}}\nevents: [{at: 100, wind: [0, 0, 0]}]";
    assert!(has_warning(
        &json(&["check", File::new(scenario).path()]),
        "outside the fence"
    ));
    let mut simulation = start(scenario);
    for _ in 0..5000 {
        simulation.advance(1).unwrap();
        assert!(
            simulation
                .input()
                .chunks(3)
                .all(|setpoint| setpoint[0] >= -3.2)
        );
    }
    assert!(simulation.input()[6] < -3.199);
    simulation.advance(500).unwrap();
    assert!(simulation.input_error().unwrap() < 0.01);
}

#[test]
fn check_refuses_a_formation_or_target_that_breaks_the_limits() {
    for (drones, cause) in [
        (
            "{count: 8, formation: {kind: circle, radius: 0.5}}",
            "separation",
        ),
        ("{count: 4, target: [0, 0, 0.1]}", "fence"),
    ] {
        let refusal = fdgd(&["check", File::new(format!("drones: {drones}")).path()]);
        assert!(
            refusal.status.code() == Some(2) && stderr(&refusal).contains(cause),
            "{}",
            stderr(&refusal)
        );
    }
}
