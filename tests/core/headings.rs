//! Where the drones point, as the CSV shows it.

use serde_json::{Value, json};

use crate::support::*;

/// Per round, each drone's position from above and its heading.
fn flown(scenario: &Value, seconds: &str) -> Vec<Vec<[f64; 3]>> {
    let table = File::new("");
    json(&[
        "simulate",
        File::new(scenario).path(),
        "--duration",
        seconds,
        "--csv",
        table.path(),
    ]);
    let text = std::fs::read_to_string(table.path()).unwrap();
    let heads: Vec<&str> = text.lines().next().unwrap().split(',').collect();
    let [outputs, headings] =
        ["y0", "heading0"].map(|name| heads.iter().position(|head| *head == name).unwrap());
    let row = |line: &str| {
        let cells: Vec<f64> = line.split(',').map(|cell| cell.parse().unwrap()).collect();
        (0..heads.len() - headings)
            .map(|drone| {
                [
                    cells[outputs + 3 * drone],
                    cells[outputs + 3 * drone + 1],
                    cells[headings + drone],
                ]
            })
            .collect()
    };
    text.lines().skip(1).map(row).collect()
}

fn degrees_between(a: f64, b: f64) -> f64 {
    ((a - b + 180.0).rem_euclid(360.0) - 180.0).abs()
}

#[test]
fn each_drone_turns_the_short_way_at_its_rate_and_keeps_its_order() {
    for (method, is_on_board) in [("fdgd", false), ("centralized", false), ("local", true)] {
        let scenario = json!({
            "drones": {"count": 3, "target": [0, 0, 3], "on_board": is_on_board, "turn_rate": 30, "points": {"mast": {"at": [0, 50, 0]}}, "heading": {"drone0": 170, "drone1": "travel", "drone2": {"towards": "mast"}}},
            "method": method,
            "events": [{"at": 10, "target": [-20, -20, 3], "heading": {"drone0": -170}}],
        });
        let rounds = flown(&scenario, "50");
        let [first, second, [x, y, third]] = rounds[rounds.len() - 1][..] else {
            panic!()
        };
        let misses = [
            (first[2], -170.0),
            (second[2], -135.0),
            (third, (50.0 - y).atan2(-x).to_degrees()),
        ]
        .map(|(is, wanted)| degrees_between(is, wanted));
        assert!(
            misses.iter().all(|&miss| miss < 1.0),
            "{method}: {misses:?}"
        );
        assert!(
            rounds[400..].iter().all(|round| round[0][2].abs() > 169.0),
            "{method}"
        );
        let fastest = rounds
            .array_windows()
            .flat_map(|[before, after]| {
                before
                    .iter()
                    .zip(after)
                    .map(|(a, b)| degrees_between(a[2], b[2]) / 0.02)
            })
            .fold(0.0, f64::max);
        assert!((29.0..30.001).contains(&fastest), "{method}: {fastest}");
    }
}

#[test]
fn the_shipped_inspection_faces_its_tower_and_ends_at_home() {
    let scenario: Value =
        serde_saphyr::from_str(include_str!("../../config/scenarios/inspect.yaml")).unwrap();
    let (rounds, [tower_x, tower_y]) = (flown(&scenario, "220"), [30.65, 17.57]);
    for &[x, y, heading] in rounds[1100..2500].iter().flatten() {
        assert!(degrees_between(heading, (tower_y - y).atan2(tower_x - x).to_degrees()) < 3.0);
    }
    let [x, y, _] = rounds[rounds.len() - 1][1];
    assert!(x.hypot(y - 5.0) < 0.1, "{x}, {y}");
}
