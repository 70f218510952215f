//! Ways round zones, along paths and off the ground, with a shared output and on board.

use serde_json::{Value, json};

use crate::support::*;

/// The stored case, and the same on board with no ground station.
fn both_ways(name: &str) -> [Value; 2] {
    let shared = case(&format!("routes/{name}"));
    let mut on_board = shared.clone();
    on_board["drones"]["on_board"] = json!(true);
    if shared["events"].is_null() {
        on_board["events"] = json!([{"at": 0, "stop": "mission"}]);
    }
    [shared, on_board]
}

fn assert_arrives(scenario: &Value, within: u64) {
    let run = simulate(scenario, within);
    assert_eq!(
        (&run["arrived"], &run["broken_limits"]),
        (&json!(true), &json!([])),
        "{scenario}: {run}"
    );
}

/// The farthest that anything moves in the last five seconds.
fn last_motion(track: &[Vec<f64>]) -> f64 {
    let last = &track[track.len() - 250..];
    last.iter()
        .map(|positions| gap(positions, &last[0]))
        .fold(0.0, f64::max)
}

#[test]
fn the_stored_sites_are_crossed_in_time() {
    for (name, within) in [
        ("climb", 60),
        ("pocket", 30),
        ("over", 35),
        ("door_and_sill", 35),
        ("slow_path", 21),
        ("launch_grid", 60),
    ] {
        both_ways(name)
            .iter()
            .for_each(|scenario| assert_arrives(scenario, within));
    }
}

#[test]
fn a_way_round_is_flown_level() {
    for scenario in both_ways("climb") {
        let heights = track(&scenario, 40).concat().into_iter().skip(2).step_by(3);
        assert!(
            heights
                .map(|height| (height - 3.0).abs())
                .fold(0.0, f64::max)
                < 0.1
        );
    }
}

#[test]
fn a_drone_with_no_way_is_named_at_once_and_pulls_nobody() {
    for name in ["wall", "dragged"] {
        for scenario in both_ways(name) {
            for seconds in [3, 60] {
                assert_eq!(
                    simulate(&scenario, seconds)["blocked"],
                    json!(["drone0"]),
                    "{name}"
                );
            }
            let track = track(&scenario, 60);
            assert!(last_motion(&track) < 0.01, "{name}");
            assert!(
                track
                    .iter()
                    .all(|positions| gap(&positions[3..], &track[0][3..]) < 0.1)
            );
        }
    }
}

#[test]
fn a_cost_that_pulls_into_a_zone_leaves_its_drone_at_rest_beside_it() {
    for scenario in both_ways("orbit") {
        let track = track(&scenario, 60);
        assert!(
            last_motion(&track) < 0.01 && distance(&track[track.len() - 1], &[4.0, 0.0, 3.0]) < 0.1
        );
    }
    for scenario in both_ways("relay_building") {
        assert!(last_motion(&track(&scenario, 240)) < 0.05);
    }
}

#[test]
fn a_cost_takes_its_drone_round_a_pocket() {
    for mut scenario in both_ways("pocket") {
        let drones = scenario["drones"].as_object_mut().unwrap();
        drones.remove("target");
        drones.insert("formation".into(), json!("none"));
        drones.insert(
            "costs".into(),
            json!({"drone0": [{"kind": "near", "to": [8, 0, 1]}]}),
        );
        assert!(distance(&track(&scenario, 60)[2999], &[8.0, 0.0, 1.0]) < 0.1);
    }
}

#[test]
fn every_waypoint_is_passed_despite_a_detour_an_outage_or_noise_in_the_path() {
    for (name, seconds, within) in [
        ("waypoint", 100, 0.5),
        ("outage", 280, 0.5),
        ("slow_path", 21, 0.25),
    ] {
        for scenario in both_ways(name) {
            let track = track(&scenario, seconds);
            let path = flat(&scenario["events"][0]["path"]);
            let (end, last) = (of(&track[track.len() - 1], 0), &path[path.len() - 3..]);
            for point in path.chunks(3) {
                let own: Vec<f64> = (0..3)
                    .map(|axis| point[axis] + end[axis] - last[axis])
                    .collect();
                assert!(
                    nearest_pass(&track, &own) < within,
                    "{name}: {point:?} by {}",
                    nearest_pass(&track, &own)
                );
            }
        }
    }
}

#[test]
fn a_waypoint_in_a_zone_is_named() {
    let mut scenario = case("routes/waypoint");
    scenario["events"][0]["path"] = json!([[20, 0, 20], [70, 0, 20], [100, 0, 20]]);
    let run = simulate(&scenario, 120);
    assert_eq!(
        (&run["missed_waypoints"], &run["arrived"]),
        (&json!([2]), &json!(true))
    );
    assert!(has_warning(&run, "points of the path: 2"));
}

#[test]
fn drones_that_stand_close_take_off_in_turns() {
    for scenario in both_ways("launch_grid") {
        for positions in track(&scenario, 60) {
            let flying: Vec<_> = positions.chunks(3).filter(|at| at[2] > 0.1).collect();
            let pairs = (0..flying.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
            assert!(
                pairs
                    .into_iter()
                    .all(|(a, b)| distance(flying[a], flying[b]) > 0.95 * 2.5),
                "{positions:?}"
            );
        }
    }
}

#[test]
fn a_zone_that_appears_on_the_way_is_flown_round() {
    for is_on_board in [false, true] {
        let scenario = json!({
            "drones": {"count": 4, "target": [40, 0, 3], "on_board": is_on_board},
            "events": [{"at": 4, "keep_out": [{"polygon": [[20, -9], [26, -9], [26, 9], [20, 9], [24, 0]]}]}],
        });
        assert_arrives(&scenario, 70);
    }
}

#[test]
fn a_concave_fence_is_kept_and_a_zone_with_a_top_is_crossed() {
    let scenario = json!({"drones": {
        "homes": [[2, 2, 2], [4, 2, 2]], "formation": [[0, 0, 0], [2, 0, 0]], "target": [22, 2, 2],
        "safety": {
            "fence": {"polygon": [[0, 0], [8, 0], [8, 14], [18, 14], [18, 0], [26, 0], [26, 20], [0, 20]], "ceiling": 8},
            "keep_out": [{"polygon": [[12, 10], [14, 10], [14, 22], [12, 22]], "top": 4}],
        },
    }});
    assert_arrives(&scenario, 60);
    for at in track(&scenario, 60).concat().chunks(3) {
        assert!(!(8.0..18.0).contains(&at[0]) || at[1] > 14.0, "{at:?}");
        assert!(!(12.0..14.0).contains(&at[0]) || at[2] > 4.0, "{at:?}");
    }
}
