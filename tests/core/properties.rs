//! `auto` on many random plants.

use fdgd_swarm::{RunOptions, Scenario, Simulation};
use rand::RngExt;
use serde_json::{Value, json};

use crate::random_problem::RandomProblem;
use crate::support::*;

fn check(scenario: &Value) -> Value {
    json(&["check", File::new(scenario).path()])
}

/// Runs in stretches until `measure` is within `tolerance` twice in a row.
fn reach(
    simulation: &mut Simulation,
    stretch: u64,
    most_rounds: u64,
    tolerance: f64,
    mut measure: impl FnMut(&mut Simulation) -> f64,
) -> Result<(), String> {
    let mut last = [f64::INFINITY; 2];
    while simulation.steps() + stretch <= most_rounds {
        simulation
            .advance(stretch)
            .map_err(|error| error.to_string())?;
        last = [last[1], measure(simulation)];
        if last.iter().all(|value| *value <= tolerance) {
            return Ok(());
        }
    }
    Err(format!(
        "{:.1e} left at step size {}; {:?}",
        last[1],
        simulation.step_size(),
        simulation.warnings()
    ))
}

/// F-DGD stops short of the optimum, so its rest point comes from `check`'s linear solve.
#[test]
fn auto_settles_fdgd_on_200_random_plants() {
    assert_for_all(200, |seed| {
        let mut scenario = RandomProblem::new(seed, 0.999).scenario;
        scenario["method"] = json!("fdgd");
        let floor = number(&check(&scenario)["steady_error"]["input"]);
        let mut simulation = start(scenario);
        let first = simulation.input_error().unwrap();
        reach(&mut simulation, 4999, 1_000_000, 1e-3, |simulation| {
            (simulation.input_error().unwrap() - floor).abs() / first
        })
    });
}

/// On a perfect network, the simulator takes a short cut, unless the scenario has an event.
#[test]
fn the_short_cut_gives_the_numbers_of_the_state_machines() {
    assert_for_all(60, |seed| {
        let RandomProblem {
            mut scenario,
            mut random,
            agents,
            gain,
        } = RandomProblem::new(seed, 0.9);
        for agent in 0..agents {
            let cost = &mut scenario["agents"][agent]["cost"];
            if random.random_bool(0.6) {
                cost[0]["reference"] = json!(0);
            }
            if random.random_bool(0.6) {
                cost[1] = json!({"kind": "tracking", "reference": gain});
            }
        }
        scenario["agents"][0]["bounds"] = json!({"max": 0.1});

        scenario["method"] = json!({"kind": "fdgd", "step_size": 0.01 / (gain * gain)});
        let begin = |scenario: &serde_json::Value, takes_it: bool| {
            let mut options = RunOptions::default();
            options.steps = Some(0);
            let run = Scenario::parse(&scenario.to_string())
                .unwrap()
                .simulate(&options, || true);
            assert_eq!(run.unwrap().summary["short_cut"], takes_it);
            start(scenario)
        };
        let mut direct = begin(&scenario, true);
        scenario["events"] = json!([{"at": 1e6, "output": "down"}]);
        let mut with_messages = begin(&scenario, false);
        direct.advance(200).and(with_messages.advance(200)).unwrap();
        let apart = (0..agents)
            .map(|agent| {
                gap(
                    direct.estimate(agent).unwrap(),
                    with_messages.estimate(agent).unwrap(),
                )
            })
            .fold(0.0, f64::max);
        (apart < 1e-11)
            .then_some(())
            .ok_or(format!("{apart:.1e} apart"))
    });
}

fn exact_survives_a_bad_network(seed: u64) -> Result<(), String> {
    let RandomProblem {
        mut scenario,
        mut random,
        agents,
        ..
    } = RandomProblem::new(seed, 0.9);
    for agent in 0..agents {
        scenario["agents"][agent]["bounds"] =
            json!({"min": -random.random_range(0.05..1.0), "max": random.random_range(0.05..1.0)});
    }
    scenario["method"] = json!({"kind": "exact"});
    scenario["network"] = json!({"loss": 0.3, "delay": [0, 0.1], "seed": seed});
    scenario["events"] = json!([{"at": random.random_range(0.5..20.0), "restart": format!("a{}", random.random_range(0..agents))}]);
    reach(&mut start(scenario), 1250, 100_000, 1e-8, |simulation| {
        simulation.input_error().unwrap()
    })
}

#[test]
fn exact_reaches_the_optimum_of_100_bounded_problems_on_a_bad_network() {
    assert_for_all(100, exact_survives_a_bad_network);
}

#[test]
#[ignore = "the soak: cargo test --release --test core soak -- --ignored"]
fn soak() {
    assert_for_all(10_000, exact_survives_a_bad_network);
}

/// A problem under `exact` with an output limit that is active at the optimum.
fn with_output_limit(seed: u64, slowest_pole: f64) -> Value {
    let RandomProblem {
        mut scenario, gain, ..
    } = RandomProblem::new(seed, slowest_pole);
    let free = flat(&check(&scenario)["optimal_output"]);
    scenario["method"] = json!({"kind": "exact"});
    scenario["agents"][0]["output_limits"] = json!([{"output": 0, "max": free[0] - 0.1 * gain}]);
    scenario
}

fn reach_optimum(simulation: &mut Simulation, most_rounds: u64) -> Result<(), String> {
    reach(simulation, 2000, most_rounds, 1e-6, |simulation| {
        simulation.input_error().unwrap()
    })
}

#[test]
fn exact_keeps_random_output_limits_without_a_warning() {
    assert_for_all(30, |seed| {
        let mut simulation = start(with_output_limit(seed, 0.8));
        reach_optimum(&mut simulation, 400_000)?;
        match simulation.warnings() {
            [] => Ok(()),
            warnings => Err(format!("it settles, but warns: {warnings:?}")),
        }
    });
}

#[test]
fn exact_keeps_output_limits_on_lightly_damped_plants() {
    // The last two have a sharp resonance.
    let seeds: Vec<u64> = (0..20).chain([156, 412]).collect();
    assert_for_all(seeds.len() as u64, |index| {
        reach_optimum(
            &mut start(with_output_limit(seeds[index as usize], 0.999)),
            4_000_000,
        )
    });
}
