//! What `fdgd check` says, held against runs.

use fdgd_swarm::{Scenario, StepSize};
use serde_json::{Value, json};

use crate::support::*;

fn check(scenario: &Value) -> Value {
    json(&["check", File::new(scenario).path()])
}

/// Two inputs that act on one output, and a state that nothing steers or sees.
fn redundant(effort: f64) -> Value {
    let agent = |name| json!({"name": name, "cost": [{"kind": "effort", "weight": effort}, {"kind": "tracking", "reference": 1}]});
    json!({"plant": {"kind": "linear", "A": [[0.5, 0], [0, 0.3]], "B": [[1, 2], [0, 0]], "C": [[1, 0]]}, "graph": {"kind": "path"}, "agents": [agent("a"), agent("b")]})
}

#[test]
fn the_limit_separates_runs_that_settle_from_runs_that_diverge() {
    let local = File::new(crate::local::chain(6));
    // An irregular wind excites every mode, and twenty drones are too many for dense eigenvalues.
    let wind: Vec<_> = (0..20).map(|drone| [drone * drone % 7, 0, 0]).collect();
    let vehicle = json!({"response": "px4", "latency": 0.1});
    let drones = File::new(
        json!({"drones": {"count": 20, "safety": false, "wind": wind, "vehicle": vehicle}}),
    );
    let runs = [
        (case_path("mixed"), "fdgd"),
        (case_path("mixed"), "exact"),
        (case_path("mixed"), "centralized"),
        (local.path().into(), "local"),
    ];
    for (path, method) in runs
        .into_iter()
        .chain(["fdgd", "exact", "local"].map(|method| (drones.path().into(), method)))
    {
        let limit = number(&json(&["check", &path, "--method", method])["max_stable_step_size"]);
        let error = |share: f64| {
            let mut simulation = Scenario::load(&path)
                .unwrap()
                .with_method(method.parse().unwrap())
                .with_step_size(StepSize::Fixed(share * limit))
                .unwrap()
                .simulation()
                .unwrap();
            match simulation.advance(50_000) {
                Ok(()) => simulation.input_error().unwrap(),
                Err(_) => f64::INFINITY,
            }
        };
        let (below, above) = (error(0.96), error(1.04));
        assert!(
            below < 1.0 && above > 10.0,
            "{path} {method}: {below}, {above}"
        );
    }
}

#[test]
fn the_steady_error_is_where_a_run_ends() {
    for name in ["mixed", "ring15", "huber"] {
        let predicted = json(&["check", &case_path(name)]);
        let run = json(&["simulate", &case_path(name)]);
        assert_eq!(predicted["steady_error"]["simulated"], name == "huber");
        for (said, seen) in [("copies", "error"), ("input", "input_error")] {
            assert!(
                (number(&predicted["steady_error"][said]) / number(&run[seen]) - 1.0).abs() < 1e-4,
                "{name}: {said}"
            );
        }
    }
}

#[test]
fn the_settling_times_are_those_of_runs() {
    let mut scenario = case("ring15");
    scenario["method"]["kind"] = json!("exact");
    let error_after = |scenario: &Value, rounds: f64| {
        let mut simulation = start(scenario);
        simulation.advance(rounds as u64).unwrap();
        simulation.input_error().unwrap()
    };
    let report = check(&scenario);
    let [slowest, arrival] =
        ["settling_rounds", "arrival_rounds"].map(|field| number(&report[field]));
    let left = error_after(&scenario, arrival) / error_after(&scenario, 0.0);
    assert!(
        (0.008..=0.01).contains(&left) && arrival < slowest / 10.0,
        "{left}"
    );

    // A start at zero leaves the slowest mode at rest.
    scenario["method"]["initial_estimate"] = json!(1);
    let shrunk = error_after(&scenario, 3.0 * slowest) / error_after(&scenario, 2.0 * slowest);
    assert!((shrunk / 0.01 - 1.0).abs() < 0.2, "{shrunk}");
}

#[test]
fn a_large_offset_points_to_the_exact_method() {
    for command in ["check", "simulate"] {
        let points = |name, step_size| {
            let printed = fdgd(&[command, &case_path(name), "--step-size", step_size]).stdout;
            String::from_utf8(printed)
                .unwrap()
                .contains("--method exact")
        };
        assert!(
            points("mixed", "0.15")
                && !points("mixed", "auto")
                && !points("quadruple_tank", "auto"),
            "{command}"
        );
    }
}

#[test]
fn it_warns_where_the_theorem_is_unsafe_and_only_there() {
    assert!(has_warning(&check(&case("high_gain")), "Theorem 1 allows"));
    assert_eq!(check(&case("mixed"))["warnings"], json!([]));
}

#[test]
fn a_flat_cost_has_a_set_of_optima_and_a_hidden_state_is_a_warning() {
    let report = check(&redundant(0.0));
    assert_eq!(
        (&report["unique"], &report["flat_directions"]),
        (&json!(false), &json!(1))
    );
    assert!(has_warning(&report, "controllable") && has_warning(&report, "observable"));
    let mut elsewhere = redundant(0.0);
    elsewhere["method"] = json!({"initial_estimate": [3, -3]});
    let mut simulation = start(elsewhere);
    simulation.advance(2000).unwrap();
    assert!(gap(simulation.input(), &flat(&report["optimum"])) > 1.0);
    assert!(simulation.input_error().unwrap() < 1e-10);
}

#[test]
fn it_names_bad_conditioning() {
    assert!(has_warning(&check(&redundant(1e-5)), "badly conditioned"));
    assert!(!has_warning(&check(&redundant(1.0)), "badly conditioned"));
}

#[test]
fn it_says_when_the_constraints_cannot_all_hold() {
    let mut scenario = case("output_limit");
    assert_eq!(check(&scenario)["active_constraints"], json!(["max of y0"]));
    scenario["agents"][0]["output_limits"] = json!([{"output": 0, "max": -100}]);
    let report = check(&scenario);
    assert_eq!(
        (&report["feasible"], &report["optimum"]),
        (&json!(false), &Value::Null)
    );
    assert!(has_warning(&report, "cannot all hold"));
}

#[test]
fn latency_lowers_the_limit() {
    let limit =
        |timing| number(&json(&["check", "drones", "--timing", timing])["max_stable_step_size"]);
    assert!(limit("realtime") < 0.9 * limit("lockstep"));
}

#[test]
fn a_wrong_g_gives_the_offset_that_a_run_shows() {
    let mut scenario = case("quadruple_tank");
    scenario["method"] = json!({"kind": "exact"});
    scenario["plant"]["assumed_G"] = json!([[2.0, 1.5], [1.0, 3.5]]);
    let (report, mut simulation) = (check(&scenario), start(&scenario));
    simulation.advance(100_000).unwrap();
    let offset = number(&report["steady_error"]["input"]);
    assert!(offset > 1e-3 && (simulation.input_error().unwrap() - offset).abs() < 1e-9);

    scenario["plant"]["assumed_G"] = json!([[-2.0, -1.5], [-1.0, -3.5]]);
    let refusal = fdgd(&["check", File::new(scenario).path()]);
    assert!(
        refusal.status.code() == Some(2) && stderr(&refusal).contains("too far from the plant's")
    );
}

#[test]
fn coupled_drones_with_effort_end_at_the_computed_optimum() {
    let mut simulation =
        start("drones: {count: 5, coupling: 2, effort: [0.1, 0, 0.3, 0, 0.02], wind: [3, -2, 0]}");
    simulation.advance(20_000).unwrap();
    assert!(simulation.input_error().unwrap() < 1e-9);
    assert!(distance(&simulation.output()[..3], &place(0, 5, [4.0, 3.0, 3.0])) > 0.01);
}
