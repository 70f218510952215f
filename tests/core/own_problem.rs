//! A gain that changes or is learned, round bounds, switching graphs, and few bits.

use fdgd_swarm::{RunOptions, Scenario};
use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::support::flat;

const AGENTS: usize = 4;

fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("FDGD_SEEDS").map_or(4, |seeds| seeds.parse().unwrap())
}

fn draw(random: &mut ChaCha8Rng) -> DMatrix<f64> {
    DMatrix::from_fn(AGENTS, AGENTS, |row, column| {
        f64::from(row == column) + random.random_range(-0.4..0.4)
    })
}

fn rows(matrix: &DMatrix<f64>) -> Value {
    json!(
        matrix
            .row_iter()
            .map(|row| row.iter().copied().collect::<Vec<_>>())
            .collect::<Vec<_>>()
    )
}

/// Each agent spares its input, and wants its own output at 1. `keys` replace the scenario's.
fn scenario(gain: &DMatrix<f64>, is_local: bool, keys: Value) -> Scenario {
    let agent = |index: usize| {
        let cost =
            json!([{"kind": "effort"}, {"kind": "tracking", "outputs": [index], "reference": 1}]);
        json!({"name": format!("a{index}"), "cost": cost, "measures": is_local.then_some([index])})
    };
    let mut all = json!({"period": 1, "plant": {"kind": "static", "G": rows(gain)}, "agents": (0..AGENTS).map(agent).collect::<Vec<_>>(), "graph": "path", "method": "exact"});
    all.as_object_mut()
        .unwrap()
        .extend(keys.as_object().unwrap().clone());
    Scenario::parse(&all.to_string()).unwrap()
}

fn optimum(gain: &DMatrix<f64>) -> DVector<f64> {
    (DMatrix::identity(AGENTS, AGENTS) + gain.transpose() * gain)
        .try_inverse()
        .unwrap()
        * gain.transpose()
        * DVector::repeat(AGENTS, 1.0)
}

fn summary(scenario: &Scenario, steps: Option<u64>) -> Value {
    let mut options = RunOptions::default();
    (options.steps, options.every) = (steps, u64::MAX);
    scenario.simulate(&options, || true).unwrap().summary
}

#[track_caller]
fn assert_ends_at(scenario: &Scenario, steps: Option<u64>, wanted: &DVector<f64>, tolerance: f64) {
    let summary = summary(scenario, steps);
    let error = (DVector::from_vec(flat(&summary["input"])) - wanted).norm();
    assert!(
        error < tolerance && (summary["input_error"].as_f64().unwrap() - error).abs() < 1e-7,
        "{error}: {summary}"
    );
}

#[test]
fn the_agents_follow_a_gain_that_grows() {
    for seed in seeds() {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let first = draw(&mut random);
        let later = draw(&mut random) * random.random_range(-6.0..6.0);
        let lagging = json!({"kind": "linear", "A": rows(&(DMatrix::identity(AGENTS, AGENTS) / 2.0)), "B": rows(&(&first / 2.0)), "C": rows(&DMatrix::identity(AGENTS, AGENTS))});
        let events = json!([{"at": 50, "G": rows(&later), "assumed_G": rows(&later)}]);
        for (is_local, keys) in [
            (true, json!({"events": events})),
            (false, json!({"events": events, "plant": lagging})),
            (false, json!({"events": events, "method": "centralized"})),
        ] {
            assert_ends_at(
                &scenario(&first, is_local, keys),
                None,
                &optimum(&later),
                1e-6,
            );
        }
    }
}

#[test]
fn a_gain_that_the_agents_are_not_told_is_planned_for() {
    let gain = DMatrix::identity(AGENTS, AGENTS);
    let with = |factor: f64| {
        scenario(
            &gain,
            false,
            json!({"events": [{"at": 50, "G": rows(&(&gain * factor))}]}),
        )
    };
    // Where u + (20 u − 1) = 0.
    assert!(
        flat(&summary(&with(20.0), None)["input"])
            .iter()
            .all(|input| (input - 1.0 / 21.0).abs() < 1e-6)
    );
    assert!(
        with(-5.0).check().unwrap()["warnings"]
            .to_string()
            .contains("from 50 s on no step size is stable")
    );
}

#[test]
fn a_wrong_gain_is_learned_and_the_probing_ends() {
    for seed in seeds() {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (gain, later) = (draw(&mut random), draw(&mut random));
        let assumed = rows(&gain.map(|entry| entry * random.random_range(0.7..1.3)));
        let instant = json!({"kind": "static", "G": rows(&gain), "assumed_G": assumed});
        let poles = DMatrix::from_diagonal(&DVector::from_fn(AGENTS, |_, _| {
            random.random_range(0.3..0.8)
        }));
        let identity = DMatrix::identity(AGENTS, AGENTS);
        let slow = json!({"kind": "linear", "A": rows(&poles), "B": rows(&((&identity - &poles) * &gain)), "C": rows(&identity), "assumed_G": assumed});
        for (is_local, plant, kind, loss, tolerance) in [
            (true, &instant, "exact", 0.2, 1e-6),
            (false, &instant, "centralized", 0.0, 1e-6),
            (false, &slow, "exact", 0.0, 0.02),
        ] {
            let keys = json!({"plant": plant, "method": {"kind": kind, "learn_gain": true}, "network": {"loss": loss}, "events": [{"at": 2000, "G": rows(&later)}]});
            let scenario = scenario(&gain, is_local, keys);
            assert_ends_at(&scenario, Some(1999), &optimum(&gain), tolerance);
            assert_ends_at(&scenario, Some(6000), &optimum(&later), tolerance);
        }
    }
}

#[test]
fn noise_and_jumps_of_the_disturbance_do_not_spoil_a_right_gain() {
    for (seed, noise) in seeds().zip([0.0, 1e-4, 3e-3, 0.1].into_iter().cycle()) {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let gain = draw(&mut random);
        let mut controller = scenario(
            &gain,
            true,
            json!({"method": {"kind": "exact", "learn_gain": true}}),
        )
        .controller()
        .unwrap();
        let mut push = 0.0;
        for round in 0..2000 {
            push = if round % 97 == 0 {
                random.random_range(-0.5..0.5)
            } else {
                push + 1e-3
            };
            let output = (&gain * DVector::from_row_slice(controller.input()))
                .map(|value| value + push + noise * random.random_range(-1.0..1.0));
            controller.step(output.as_slice()).unwrap();
            let error =
                (DMatrix::from_row_slice(AGENTS, AGENTS, &controller.gain()) - &gain).amax();
            assert!(error < 0.35, "seed {seed}, round {round}: {error}");
        }
    }
}

#[test]
fn a_round_bound_holds_in_every_round_and_the_loop_rests_at_its_optimum() {
    // The nearest point to (3, 4): on the circle, and where a side or a limit cuts it.
    for (more, method, wanted) in [
        ("bounds: {radius: 1}", "exact", [0.6, 0.8]),
        (
            "bounds: {radius: 1}",
            "{kind: exact, scaling: [1, 0.1, 1]}",
            [0.6, 0.8],
        ),
        ("bounds: {radius: 9}", "exact", [3.0, 4.0]),
        (
            "bounds: {radius: 1, max: [9, 0.6]}",
            "centralized",
            [0.8, 0.6],
        ),
        (
            "bounds: {radius: 1}, output_limits: {output: 0, max: 0.6}",
            "exact",
            [0.8, 0.6],
        ),
    ] {
        let text = format!(
            "plant: {{kind: static, G: [[0, 1, 0]]}}\nmethod: {method}\nagents: [{{name: a, inputs: 2, cost: {{kind: effort, reference: [3, 4]}}, {more}}}, {{name: b, cost: effort}}]"
        );
        let scenario = Scenario::parse(&text).unwrap();
        assert_ends_at(
            &scenario,
            None,
            &DVector::from_vec(vec![wanted[0], wanted[1], 0.0]),
            1e-6,
        );
        let run = scenario.simulate(&RunOptions::default(), || true).unwrap();
        assert!(
            wanted[0] > 1.0
                || run
                    .inputs
                    .chunks(3)
                    .all(|input| input[0].hypot(input[1]) <= 1.0 + 1e-12),
            "{more}"
        );
    }
    let priced = Scenario::parse("plant: {kind: static, G: [[1, 1]]}\nagents: {name: a, inputs: 2, cost: {kind: price, on_input: [-5, 12]}, bounds: {radius: 13}}").unwrap();
    assert!(
        (DVector::from_vec(flat(&priced.check().unwrap()["optimum"]))
            - DVector::from_vec(vec![5.0, -12.0]))
        .norm()
            < 1e-7
    );
    let empty = Scenario::parse(
        "plant: {kind: static, G: 1}\nagents: {name: a, cost: effort, bounds: {min: 2, radius: 1}}",
    );
    assert!(empty.unwrap_err().to_string().contains("beyond the radius"));
}

#[test]
fn exact_reaches_the_optimum_on_switching_graphs_and_with_few_bits() {
    for seed in seeds() {
        let gain = draw(&mut ChaCha8Rng::seed_from_u64(seed));
        let graph = |every: u32| json!({"schedule": [{"edges": [["a0", "a1"], ["a2", "a3"]]}, {"edges": [["a1", "a2"]]}], "every": every});
        let plain = summary(&scenario(&gain, true, json!({})), Some(30))["input"].clone();
        for keys in [
            json!({"graph": graph(1)}),
            json!({"graph": graph(100)}),
            json!({"network": {"bits": 8}}),
            json!({"network": {"bits": 3, "loss": 0.3, "delay": [0, 2], "seed": seed}}),
        ] {
            let scenario = scenario(&gain, true, keys);
            assert_ends_at(&scenario, None, &optimum(&gain), 1e-6);
            assert_ne!(summary(&scenario, Some(30))["input"], plain);
        }
    }
    let parted =
        Scenario::parse("paper: {agents: 3}\ngraph: {schedule: [{edges: [[agent_0, agent_1]]}]}");
    assert!(parted.unwrap_err().to_string().contains("disconnected"));
}
