//! `fdgd identify` in simulation.

use serde_json::json;

use crate::support::*;

#[test]
fn it_finds_g_within_its_own_error_estimate() {
    let truth = flat(&json(&["check", &case_path("bounded_lossy")])["G"]);
    let mut scenario = case("bounded_lossy");
    // At a bound, the nudge can go only one way.
    scenario["method"]["initial_estimate"] = json!(0.3);
    assert!(
        gap(
            &flat(&json(&["identify", File::new(&scenario).path()])["G"]),
            &truth
        ) < 1e-5
    );

    scenario["network"]["noise"] = json!(0.01);
    let noisy = json(&["identify", File::new(&scenario).path()]);
    let (gain, error) = (flat(&noisy["G"]), flat(&noisy["error"]));
    let covered = (0..truth.len())
        .filter(|&entry| (gain[entry] - truth[entry]).abs() <= error[entry])
        .count();
    assert!(
        covered >= truth.len() - 2 && error.iter().all(|error| *error < 0.1),
        "{noisy}"
    );
}

#[test]
fn the_file_that_it_writes_serves_as_the_agents_g() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("G.csv");
    json(&[
        "identify",
        &case_path("quadruple_tank"),
        "--output",
        file.to_str().unwrap(),
    ]);
    let mut scenario = case("quadruple_tank");
    scenario["plant"]["assumed_G"] = json!(file);
    let offset = number(
        &json(&["check", File::new(scenario).path(), "--method", "exact"])["steady_error"]["input"],
    );
    assert!(offset > 0.0 && offset < 1e-5, "{offset}");
}
