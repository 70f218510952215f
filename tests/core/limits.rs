//! Limits, and the defaults, on small problems with known answers.

use fdgd_swarm::Scenario;
use serde_json::{Value, json};

use crate::support::*;

fn on(command: &str, name: &str, flags: &[&str]) -> Value {
    json(&[&[command, &case_path(&format!("limits/{name}"))], flags].concat())
}

fn simulate(scenario: &Value) -> Value {
    json(&["simulate", File::new(scenario).path()])
}

#[track_caller]
fn assert_rests_at(run: &Value, input: &[f64]) {
    assert!(
        run["settled"] == true && gap(&flat(&run["input"]), input) < 1e-5,
        "{run}"
    );
}

fn worst_violation(run: &Value) -> f64 {
    run["limits"]
        .as_array()
        .unwrap()
        .iter()
        .map(|limit| number(&limit["worst_violation"]))
        .fold(0.0, f64::max)
}

#[test]
fn no_method_overshoots_a_limit() {
    for method in [
        "auto",
        "fdgd",
        "exact",
        "local",
        "centralized",
        "tracking",
        "extra",
    ] {
        let run = on("simulate", "overshoot", &["--method", method]);
        assert_rests_at(&run, &[0.5, 0.5]);
        assert!(worst_violation(&run) <= 0.01, "{run}");
        assert!(
            (number(&run["limits"][0]["multiplier"]) - 4.5).abs() < 1e-4,
            "{run}"
        );
    }
}

#[test]
fn a_limit_that_is_idle_in_the_plan_holds_when_it_is_needed() {
    let resonant = json!({"kind": "linear", "A": [[1.9, -0.98], [1, 0]], "B": [[0.08, 0.08], [0, 0]], "C": [[1, 0]], "E": [[0.08], [0]], "disturbance": [0]});
    for plant in [case("limits/idle_limit")["plant"].take(), resonant] {
        let mut scenario = case("limits/idle_limit");
        let [a, b, c, e] = ["A", "B", "C", "E"].map(|matrix| flat(&plant[matrix]));
        scenario["plant"] = plant;
        let mut controller = Scenario::parse(&scenario.to_string())
            .unwrap()
            .controller()
            .unwrap();
        let mut x = [0.0; 2];
        for _ in 0..30_000 {
            let u = controller.input().to_vec();
            controller.step(&[c[0] * x[0] + c[1] * x[1]]).unwrap();
            x = [0, 1].map(|row| {
                a[2 * row] * x[0]
                    + a[2 * row + 1] * x[1]
                    + b[2 * row] * u[0]
                    + b[2 * row + 1] * u[1]
                    + 3.0 * e[row]
            });
        }
        assert!(
            gap(controller.input(), &[-1.0, -1.0]) < 1e-4,
            "{controller:?}"
        );
    }
}

#[test]
fn many_limits_hold_like_few() {
    let run = on("simulate", "many_limits", &["--steps", "300"]);
    assert!(
        worst_violation(&run) < 0.03 && number(&run["input_error"]) < 1e-3,
        "{run}"
    );
}

#[test]
fn a_limit_outlives_the_agent_that_stated_it() {
    for method in ["auto", "fdgd", "centralized"] {
        let run = on("simulate", "watcher_stops", &["--method", method]);
        assert_rests_at(&run, &[1.0; 3]);
        assert!(worst_violation(&run) <= 0.03, "{run}");
    }
}

#[test]
fn the_others_make_up_for_a_stopped_agent_or_say_that_they_cannot() {
    let mut scenario = case("limits/watcher_stops");
    scenario["plant"]["disturbance"] = json!([0]);
    scenario["events"] = json!([{"at": 10, "stop": "a"}, {"at": 20, "disturbance": [4]}]);
    assert_rests_at(&simulate(&scenario), &[1.0, -1.0, -1.0]);
    for agent in 1..3 {
        scenario["agents"][agent]["bounds"] = json!({"min": 0});
    }
    let run = simulate(&scenario);
    assert!(
        run["settled"] == false && has_warning(&run, "cannot keep the max of y0"),
        "{run}"
    );
}

#[test]
fn an_infeasible_spell_is_named_and_leaves_nothing_wound_up() {
    assert!(has_warning(
        &on("check", "infeasible_spell", &[]),
        "at 10 s"
    ));
    for method in ["auto", "fdgd", "local", "centralized"] {
        // The spell ends in round 2,000.
        let run = on(
            "simulate",
            "infeasible_spell",
            &["--method", method, "--steps", "2100"],
        );
        assert!(
            has_warning(&run, "infeasible from 10") && has_warning(&run, "to 40"),
            "{run}"
        );
        assert!(gap(&flat(&run["input"]), &[0.0, 0.0]) < 0.01, "{run}");
    }
}

#[test]
fn check_says_which_limits_hold_only_at_rest() {
    let mut scenario = case("limits/overshoot");
    let promise =
        |scenario: &Value| json(&["check", File::new(scenario).path()])["limits"][0].take();
    assert_eq!(promise(&scenario)["on_the_way"], true);
    scenario["plant"]["G"] = json!([[1, 1], [0, 1]]);
    scenario["agents"][1]["measures"] = json!([1]);
    assert_eq!(
        promise(&scenario)["why_not"],
        "b can move it without hearing it"
    );
    assert_rests_at(&simulate(&scenario), &[0.5, 0.5]);
}

#[test]
fn auto_takes_fdgd_only_where_it_is_exact_or_was_meant() {
    let run = on("simulate", "default_offset", &[]);
    assert_rests_at(&run, &[1.0, 1.0]);
    assert_eq!(run["method"], "exact");
    assert_eq!(
        on("check", "default_offset", &["--step-size", "0.1"])["method"],
        "fdgd"
    );
    assert_eq!(on("check", "scaling_cliff", &[])["method"], "fdgd");
    assert_eq!(
        json(&["check", File::new("paper: {agents: 3}").path()])["method"],
        "fdgd"
    );
}

#[test]
fn an_automatic_step_keeps_fdgd_within_one_percent() {
    let mut scenario = case("limits/default_offset");
    scenario["method"] = json!("fdgd");
    // With a bound, only a run can tell the offset.
    for bounds in [Value::Null, json!({"max": 5})] {
        scenario["agents"][0]["bounds"] = bounds;
        let error = number(&simulate(&scenario)["input_error"]) / 2f64.sqrt();
        assert!((0.003..0.01).contains(&error), "{error}");
    }
}

#[test]
fn a_lightly_damped_plant_of_323_states_gets_its_true_limit() {
    let limit = number(&on("check", "masses", &[])["max_stable_step_size"]);
    assert!((limit / 0.000985 - 1.0).abs() < 0.005, "{limit}");
}

#[test]
fn rounding_does_not_keep_a_run_from_being_settled() {
    let run = on("simulate", "opposed", &[]);
    assert_rests_at(&run, &[0.0, 0.0]);
    assert!(
        number(&run["steps"]) < 20_000.0 && run["warnings"] == json!([]),
        "{run}"
    );
}

#[test]
fn scaling_has_no_cliff() {
    for weight in [5, 30, 900, 1100] {
        let mut scenario = case("limits/scaling_cliff");
        scenario["agents"][0]["cost"][0]["weight"] = json!(weight);
        let rounds = number(&json(&["check", File::new(scenario).path()])["arrival_rounds"]);
        assert!(rounds < 100.0, "{rounds} with {weight}");
    }
}

#[test]
fn nearly_tied_prices_settle() {
    let run = on("simulate", "tied_prices", &[]);
    assert_rests_at(&run, &[50.0, 600.0, 248.0, 2.0]);
    assert!(
        number(&run["steps"]) < 50_000.0 && run["warnings"] == json!([]),
        "{run}"
    );
}
