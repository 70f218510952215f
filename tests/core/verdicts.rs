//! What `check` and `simulate` say, held to known answers and to runs.

use fdgd_swarm::{Method, Round, RunOptions, Scenario, StepSize, Update};
use rand::RngExt;
use serde_json::{Value, json};

use crate::random_problem::RandomProblem;
use crate::support::*;

fn on(command: &str, name: &str, flags: &[&str]) -> Value {
    json(&[&[command, &case_path(&format!("verdicts/{name}"))], flags].concat())
}

#[track_caller]
fn assert_near(found: &Value, expected: f64, share: f64) {
    assert!(
        (number(found) / expected - 1.0).abs() < share,
        "{found} is not {expected}"
    );
}

#[test]
fn delays_rates_and_lost_links_are_analysed() {
    let delayed = on("check", "link_delay", &[]);
    assert_near(&delayed["max_stable_step_size"], 0.1837, 1e-3);
    assert_eq!(delayed["stable"], false);
    assert_near(
        &on("check", "slow_agent", &[])["settling_rounds"],
        729.0,
        0.05,
    );
    let mut unscaled = case("verdicts/link_down");
    unscaled["method"]["scaling"] = json!([1, 1, 1]);
    let parted = json(&["simulate", File::new(unscaled).path()]);
    assert!(number(&parted["step_size"]) < 0.0307 && parted["settled"] == true);
}

#[test]
fn a_loop_is_not_at_rest_while_a_multiplier_moves() {
    let run = on("simulate", "false_rest", &["--method", "exact"]);
    assert!(
        run["settled"] == true && gap(&flat(&run["input"]), &[0.5, 0.5]) < 1e-4,
        "{run}"
    );
    assert_near(&run["limits"][0]["multiplier"], 100.5, 1e-3);
    assert_near(&on("simulate", "false_rest", &[])["output"], 1.0, 1e-3);
}

#[test]
fn units_do_not_matter() {
    let check = on("check", "false_flat", &[]);
    let run = on("simulate", "false_flat", &[]);
    assert_eq!(check["unique"], true);
    for found in [&check["optimum"], &run["input"]] {
        assert!(gap(&flat(found), &[1.0, 1.0 / 1.1]) < 1e-4, "{found}");
    }
    assert_eq!(on("simulate", "false_divergence", &[])["settled"], true);
    // Two copies share a curvature of 1e-10, and 1% takes ln 100 time constants.
    assert_near(
        &on("check", "slowest_mode", &["--step-size", "0.5"])["settling_rounds"],
        100f64.ln() * 2e10 / 0.5,
        0.01,
    );
    assert_eq!(
        on("simulate", "slowest_mode", &["--step-size", "0.5"])["settled"],
        false
    );
}

#[test]
fn default_timeouts_outlast_the_stated_bursts() {
    let run = on("simulate", "burst_loss", &["--steps", "50000"]);
    assert!(number(&run["input_error"]) < 1e-9);
    assert!(
        run["timeouts_fired"]
            .as_object()
            .unwrap()
            .values()
            .all(|count| count == 0)
    );
    let mut hasty = case("verdicts/burst_loss");
    hasty["timeouts"] = json!({"neighbor": 0.3});
    let run = json(&["simulate", File::new(hasty).path(), "--steps", "50000"]);
    assert!(
        run["timeouts_fired"]
            .as_object()
            .unwrap()
            .values()
            .any(|count| count != 0)
    );
}

#[test]
fn a_theorem_whose_assumptions_fail_does_not_apply() {
    let check = on("check", "theorem_2", &[]);
    assert!(check["theorem_2"].is_null() && check["against_theorem_2"].is_string());
}

#[test]
fn limits_act_fast_on_a_feeder() {
    for (method, most) in [("exact", 600.0), ("centralized", 300.0)] {
        let rounds = number(&on("check", "feeder_noon", &["--method", method])["arrival_rounds"]);
        assert!(rounds <= most, "{method} takes {rounds} rounds");
    }
}

#[test]
fn hopeless_scenarios_are_refused_with_their_cause() {
    for (name, cause) in [
        ("long_delay", "memory limit"),
        ("long_latency", "memory limit"),
        ("wrong_kind", "`kind: continuous`"),
    ] {
        let output = fdgd(&[
            "simulate",
            &case_path(&format!("verdicts/{name}")),
            "--steps",
            "10000",
        ]);
        assert!(
            output.status.code() == Some(2) && stderr(&output).contains(cause),
            "{}",
            stderr(&output)
        );
    }
}

/// F-DGD, as a user would write it.
struct Descent;

impl Update for Descent {
    fn name(&self) -> &'static str {
        "mine"
    }

    fn update(&self, round: Round<'_>) {
        for ((copy, mixed), gradient) in round.copy.iter_mut().zip(round.mixed).zip(round.gradient)
        {
            *copy = mixed - round.step_size * gradient;
        }
    }
}

#[test]
fn a_method_of_ones_own_is_run_and_analysed_like_a_shipped_one() {
    let scenario = Scenario::load(case_path("verdicts/theorem_2")).unwrap();
    let [shipped, own] = [scenario.clone(), scenario.with_update(&Descent)].map(|scenario| {
        let mut simulation = scenario.simulation().unwrap();
        simulation.advance(100).unwrap();
        (simulation.input().to_vec(), scenario.check().unwrap())
    });
    assert!(gap(&shipped.0, &own.0) < 1e-12 && own.1["method"] == "mine");
    assert_near(
        &own.1["max_stable_step_size"],
        number(&shipped.1["max_stable_step_size"]),
        1e-4,
    );
}

#[test]
fn tracking_and_extra_are_exact_until_a_message_is_lost() {
    for (method, numbers) in [("tracking", 8), ("extra", 4)] {
        let run = on("simulate", "theorem_2", &["--method", method]);
        assert!(
            number(&run["input_error"]) < 1e-6 && run["numbers_per_round"] == numbers,
            "{run}"
        );
        assert!(has_warning(
            &on(
                "simulate",
                "burst_loss",
                &["--method", method, "--steps", "10"]
            ),
            "only a baseline"
        ));
    }
}

/// Each trouble comes in about one problem of three.
fn troubled(seed: u64) -> Scenario {
    let RandomProblem {
        mut scenario,
        mut random,
        agents,
        gain,
    } = RandomProblem::new(seed, 0.8);
    let free = flat(
        &Scenario::parse(&scenario.to_string())
            .unwrap()
            .check()
            .unwrap()["optimal_output"],
    );
    if random.random_bool(0.3) {
        scenario["network"] = json!({"delay": 0.02 * f64::from(random.random_range(1..6))});
    }
    if random.random_bool(0.3) {
        scenario["agents"][1]["every"] = json!(random.random_range(2..5));
    }
    match random.random_range(0..6) {
        0 => scenario["agents"][1]["bounds"] = json!({"max": 0}),
        1 => {
            scenario["agents"][0]["output_limits"] =
                json!([{"output": 0, "max": free[0] - 0.1 * gain}])
        }
        _ => {}
    }
    if agents > 2 && random.random_bool(0.4) {
        scenario["graph"] = json!("complete");
        scenario["events"] = json!([{"at": 0.2, "link_down": ["a0", "a1"]}]);
    }
    if random.random_bool(0.3) {
        // The first agent's inputs get another unit.
        let factor = 10f64.powi(random.random_range(-4..=4));
        let own = number(&scenario["agents"][0]["inputs"]) as usize;
        for matrix in ["B", "D"] {
            for entry in scenario["plant"][matrix]
                .as_array_mut()
                .unwrap()
                .iter_mut()
                .flat_map(|row| &mut row.as_array_mut().unwrap()[..own])
            {
                *entry = json!(number(entry) * factor);
            }
        }
        let effort = &mut scenario["agents"][0]["cost"][0];
        *effort = json!({"kind": "effort", "weight": number(&effort["weight"]) * factor * factor});
    }
    Scenario::parse(&scenario.to_string())
        .unwrap()
        .with_method([Method::Fdgd, Method::Exact][random.random_range(0..2)])
}

fn check_agrees_with_runs(seed: u64) -> Result<(), String> {
    let (scenario, mut options) = (troubled(seed), RunOptions::default());
    options.every = u64::MAX;
    let check = scenario.check().map_err(|error| error.to_string())?;
    let run = scenario
        .simulate(&options, || true)
        .map_err(|error| format!("auto: {error}"))?
        .summary;
    if run["settled"] == true && !check["rest"].is_null() {
        let (rest, input) = (flat(&check["rest"]), flat(&run["input"]));
        if gap(&rest, &input) > 1e-3 * distance(&rest, &vec![0.0; rest.len()]) + 1e-9 {
            return Err(format!("it settles at {input:?}, not at {rest:?}"));
        }
    }
    // A step size that is given has its own limit: nothing is scaled.
    let at = |step_size: f64| {
        scenario
            .clone()
            .with_step_size(StepSize::Fixed(step_size))
            .unwrap()
    };
    let given = at(number(&check["step_size"]))
        .check()
        .map_err(|error| error.to_string())?;
    let is_linear = given["active_constraints"] == json!([]) && given["limits"] == json!([]);
    let Some(limit) = given["max_stable_step_size"]
        .as_f64()
        .filter(|_| given["limit_is_estimate"] == false && is_linear)
    else {
        return Ok(());
    };
    for (share, should_rest) in [(0.9, true), (1.1, false)] {
        let mut simulation = at(share * limit)
            .simulation()
            .map_err(|error| error.to_string())?;
        let mut movement = |rounds| {
            simulation.advance(rounds).ok()?;
            let before = simulation.input().to_vec();
            (0..12).try_fold(0.0, |most: f64, _| {
                simulation
                    .advance(1)
                    .ok()
                    .map(|()| most.max(gap(&before, simulation.input())))
            })
        };
        let rests = movement(50)
            .zip(movement(30_000))
            .is_some_and(|(early, late)| {
                late < 0.9 * early
                    || late < 1e-12
                    || late
                        < 1e-3
                            * early.max(distance(
                                &flat(&run["input"]),
                                &vec![0.0; flat(&run["input"]).len()],
                            ))
            });
        // Bounds can hold an unstable loop in a small cycle, or at rest against them.
        if rests != should_rest && (should_rest || check["steady_error"]["simulated"] == false) {
            return Err(format!(
                "at {share} of the limit {limit}, coming to rest is {rests}"
            ));
        }
    }
    Ok(())
}

/// This loop is stable up to a step size of 23, and again around 30.
#[test]
fn an_island_of_stable_step_sizes_is_not_the_limit() {
    let limit = number(&troubled(193).check().unwrap()["max_stable_step_size"]);
    assert!((22.0..24.0).contains(&limit), "{limit}");
    check_agrees_with_runs(193).unwrap();
}

/// `FDGD_SEEDS=2000` runs more.
#[test]
fn check_agrees_with_runs_on_random_loops() {
    assert_for_chosen(40, check_agrees_with_runs);
}
