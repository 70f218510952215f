//! Orders outlive every process, and a result names what went wrong.

use serde_json::json;

use crate::support::{File, case_path, flat, has_warning, json, number};

#[test]
fn a_drone_that_restarts_alone_stays_where_it_is() {
    let file = case_path("restarts/restart_alone");
    let [before, after] = ["24", "60"].map(|end| json(&["simulate", &file, "--duration", end]));
    assert!(number(&before["output"]) > 20.0);
    assert!((number(&after["output"]) - number(&before["output"])).abs() < 0.01);
    assert_eq!(after["broken_limits"], json!([]));
    assert_eq!(after["absent"], json!(["drone1"]));
}

#[test]
fn an_order_that_falls_due_during_a_restart_is_applied_late() {
    let folder = tempfile::tempdir().unwrap();
    let table = folder.path().join("flight.csv");
    let report = json(&[
        "simulate",
        &case_path("restarts/lost_event"),
        "--csv",
        table.to_str().unwrap(),
    ]);
    assert_eq!(report["arrived"], true);
    assert!(flat(&report["output"])[0] > 19.0);
    for row in std::fs::read_to_string(table).unwrap().lines().skip(1) {
        let cells: Vec<f64> = row.split(',').map(|cell| cell.parse().unwrap()).collect();
        assert!(
            cells[8..]
                .chunks(3)
                .all(|at| (at[0] - 10.0).hypot(at[1]) > 3.0)
        );
    }
}

#[test]
fn each_broken_limit_is_named_with_its_worst_moment() {
    let file = File::new(
        "drones: {formation: [[0, 0, 0], [1, 0, 0]], homes: [[0, 0, 1], [1, 0, 1]], target: [0, 0, 1],
  safety: {keep_out: [{centre: [0, 2], radius: 1.5}]}}
events: [{at: 5, wind: [[15, 15, -15], [0, 0, -15]]}]",
    );
    let report = json(&["simulate", file.path(), "--duration", "20"]);
    let broken = report["broken_limits"].as_array().unwrap();
    let entry = |limit: &str| broken.iter().find(|entry| entry["limit"] == limit);
    for limit in ["fence", "keep_out", "speed"] {
        assert!((5.0..8.0).contains(&number(&entry(limit).unwrap()["time"])));
        assert!(has_warning(&report, &format!("`{limit}` was broken")));
    }
    assert_eq!(entry("keep_out").unwrap()["drones"], json!(["drone0"]));
    let closest = number(&report["least_separation"]);
    assert_eq!(entry("separation").is_some(), closest < 0.69);
}
