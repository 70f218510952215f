//! The reference cases, whose answers come from a separate NumPy model.

use serde_json::{Value, json};

use crate::support::*;

const CASES: [&str; 7] = [
    "bounded_lossy",
    "high_gain",
    "huber",
    "mixed",
    "output_limit",
    "quadruple_tank",
    "ring15",
];

fn answers(name: &str) -> Value {
    serde_json::from_str(
        &std::fs::read_to_string(case_path(name).replace(".yaml", ".json")).unwrap(),
    )
    .unwrap()
}

/// An event that never comes makes the simulator pass every message, as the nodes do.
#[test]
fn simulate_meets_the_reference_with_and_without_messages() {
    let simulated: Vec<_> = CASES
        .into_iter()
        .filter(|name| answers(name).get("simulate").is_some())
        .collect();
    assert_eq!(simulated.len(), 5);
    for name in simulated {
        let (expected, mut with_messages) = (&answers(name)["simulate"], case(name));
        with_messages["events"] = json!([{"at": 1e6, "output": "down"}]);
        for path in [&case_path(name), File::new(with_messages).path()] {
            let found = json(&["simulate", path, "--steps", &expected["steps"].to_string()]);
            for (field, value) in expected.as_object().unwrap() {
                assert!(
                    gap(&flat(value), &flat(&found[field])) <= 1e-10,
                    "{name}: {field}"
                );
            }
        }
    }
}

#[test]
fn check_meets_the_reference() {
    for name in CASES {
        let found = json(&["check", &case_path(name)]);
        for (field, value) in answers(name)["check"].as_object().unwrap() {
            let tolerance = match field.as_str() {
                "theorem_step_size" => 1e-6 * number(value),
                "max_stable_step_size" => 1e-2 * number(value),
                _ => 1e-8,
            };
            assert!(
                gap(&flat(value), &flat(&found[field])) <= tolerance,
                "{name}: {field}"
            );
        }
    }
}

#[test]
fn exact_with_auto_reaches_the_reference_optimum() {
    for name in [
        "bounded_lossy",
        "output_limit",
        "ring15",
        "huber",
        "quadruple_tank",
    ] {
        let found = json(&[
            "simulate",
            &case_path(name),
            "--method",
            "exact",
            "--step-size",
            "auto",
            "--steps",
            "100000",
        ]);
        assert!(
            distance(
                &flat(&found["input"]),
                &flat(&answers(name)["check"]["optimum"])
            ) <= 1e-8,
            "{name}"
        );
    }
}

#[test]
fn centralized_reaches_the_reference_optimum() {
    for name in CASES {
        let found = json(&[
            "simulate",
            &case_path(name),
            "--method",
            "centralized",
            "--step-size",
            "auto",
        ]);
        assert!(
            gap(
                &flat(&found["input"]),
                &flat(&answers(name)["check"]["optimum"])
            ) <= 1e-8,
            "{name}"
        );
        assert!(found.get("estimates").is_none());
    }
}

#[test]
fn no_applied_input_ever_exceeds_its_bounds() {
    for method in ["fdgd", "exact", "centralized"] {
        let mut scenario = case("bounded_lossy");
        scenario["method"] = json!({"kind": method, "initial_estimate": 5});
        scenario["events"] = json!([{"at": 1, "restart": "a_unit"}, {"at": 2, "stop": "b_unit"}, {"at": 5, "start": "b_unit"}]);
        let mut simulation = start(scenario);
        for _ in 0..1000 {
            assert!(
                simulation.input().iter().all(|input| input.abs() <= 0.3),
                "{method}"
            );
            simulation.advance(1).unwrap();
        }
    }
}

#[test]
fn local_outputs_change_no_number() {
    let mut scenario = case("quadruple_tank");
    for agent in 0..2 {
        scenario["agents"][agent]["measures"] = json!([agent]);
    }
    let mut simulation = start(scenario);
    simulation.advance(300).unwrap();
    assert!(
        gap(
            simulation.input(),
            &flat(&answers("quadruple_tank")["simulate"]["input"])
        ) <= 1e-10
    );
}

#[test]
fn constraints_do_not_hide_an_unstable_loop() {
    for (step_size, cause) in [("1", "still swings"), ("1e300", "diverged")] {
        let output = fdgd(&["simulate", "drones", "--agents=3", "--step-size", step_size]);
        assert!(
            output.status.code() == Some(1) && stderr(&output).contains(cause),
            "{}",
            stderr(&output)
        );
    }
}

#[test]
fn a_diverging_loop_warns_and_ends_with_status_1() {
    for method in ["fdgd", "exact", "centralized"] {
        let output = fdgd(&[
            "simulate",
            &case_path("high_gain"),
            "--method",
            method,
            "--step-size",
            "0.09",
            "--json",
        ]);
        assert_eq!(output.status.code(), Some(1));
        assert!(
            stderr(&output).contains("is unstable here") && stderr(&output).contains("diverged"),
            "{}",
            stderr(&output)
        );
    }
}
