//! Drones with costs of their own, against an optimum that this file computes by itself.

use fdgd_swarm::{Cost, Scenario};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::support::*;

const BASE: [f64; 3] = [0.0, -6.0, 2.0];
const BELOW: f64 = 1.5;

/// Where a term's end is, with the drones at `positions`, in calm air.
fn locate(end: &Value, positions: &[f64]) -> Vec<f64> {
    let mean = |axis: usize| {
        positions.iter().skip(axis).step_by(3).sum::<f64>() / (positions.len() / 3) as f64
    };
    match end.as_str() {
        None => flat(end),
        Some("base") => BASE.to_vec(),
        Some("load") => vec![mean(0), mean(1), mean(2) - BELOW],
        Some(drone) => positions[3 * drone[5..].parse::<usize>().unwrap()..][..3].to_vec(),
    }
}

fn total_cost(costs: &Value, positions: &[f64]) -> f64 {
    let mut total = 0.0;
    for (drone, term) in costs
        .as_object()
        .unwrap()
        .iter()
        .flat_map(|(drone, terms)| {
            terms
                .as_array()
                .unwrap()
                .iter()
                .map(move |term| (drone, term))
        })
    {
        let [of, to] = [term.get("of").unwrap_or(&json!(drone)), &term["to"]]
            .map(|end| locate(end, positions));
        for axis in 0..3 {
            let r = (of[axis] - to[axis] - term["offset"][axis].as_f64().unwrap_or(0.0)).abs();
            let bend = term["huber"].as_f64().unwrap_or(f64::INFINITY);
            total += term["weight"].as_f64().unwrap_or(1.0)
                * if r <= bend {
                    r * r / 2.0
                } else {
                    bend * (r - bend / 2.0)
                };
        }
    }
    total
}

/// By gradient descent on central differences.
fn optimum(costs: &Value, drones: usize) -> Vec<f64> {
    let mut positions = vec![0.0; 3 * drones];
    loop {
        let mut steepest: f64 = 0.0;
        for index in 0..positions.len() {
            let cost_at = |shift: f64| {
                let mut moved = positions.clone();
                moved[index] += shift;
                total_cost(costs, &moved)
            };
            let slope = (cost_at(1e-5) - cost_at(-1e-5)) / 2e-5;
            positions[index] -= 0.12 * slope;
            steepest = steepest.max(slope.abs());
        }
        if steepest < 1e-6 {
            return positions;
        }
    }
}

/// Terms that roughly agree on drone i being at (3i, 0, 3), so that the optimum keeps the separation.
fn random_terms(random: &mut ChaCha8Rng, own: usize, drones: usize) -> Value {
    let nominal: Vec<f64> = (0..drones)
        .flat_map(|drone| [3.0 * drone as f64, 0.0, 3.0])
        .collect();
    let mut term = |of: String, to: Value, may_bend: bool| {
        let [from, towards] = [&json!(of), &to].map(|end| locate(end, &nominal));
        let offset =
            [0, 1, 2].map(|axis| from[axis] - towards[axis] + random.random_range(-0.8..0.8));
        let huber = (may_bend && random.random()).then(|| random.random_range(0.2..1.0));
        json!({"kind": "near", "of": of, "to": to, "offset": offset, "weight": random.random_range(0.5..2.0), "huber": huber})
    };
    let name = |drone: usize| format!("drone{drone}");
    let mut terms = vec![term(
        name(own),
        if own.is_multiple_of(2) {
            json!("base")
        } else {
            json!([1, 2, 3])
        },
        false,
    )];
    terms.push(term(
        name(own),
        json!(name((own + 1 + own % (drones - 1)) % drones)),
        true,
    ));
    terms.extend(
        own.is_multiple_of(3)
            .then(|| term("load".into(), json!([5, 5, 1]), true)),
    );
    json!(terms)
}

#[test]
fn exact_reaches_the_optimum_of_random_terms_before_and_after_a_change_and_under_loss() {
    assert_for_all(24, |seed| {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let drones = random.random_range(2..=5);
        let mut costs: Value = (0..drones)
            .map(|own| {
                (
                    format!("drone{own}"),
                    random_terms(&mut random, own, drones),
                )
            })
            .collect();
        let changed = random_terms(&mut random, 1, drones);
        let scenario = json!({
            "drones": {
                "count": drones, "formation": "none", "costs": costs, "wind": [0, 0, 1],
                "points": {"base": {"at": BASE}, "load": {"carried_by": "all", "below": BELOW}},
            },
            "method": "exact",
            "network": {"loss": (if seed % 2 == 0 { 0.0 } else { 0.3 }), "seed": seed},
            "events": [{"at": 200, "costs": {"drone1": changed}}],
        });
        let mut simulation = start(&scenario);
        for stage in ["first", "changed"] {
            let flight = fly(&mut simulation, 9990);
            let miss = gap(&simulation.output()[..3 * drones], &optimum(&costs, drones));
            if miss > 1e-3
                || flight.least_separation < 0.665
                || flight.longest_setpoint_step > 0.0401
            {
                return Err(format!(
                    "{miss:.1e} m from the {stage} optimum, {:.2} m apart: {scenario}",
                    flight.least_separation
                ));
            }
            costs["drone1"] = changed.clone();
        }
        Ok(())
    });
}

fn shipped(name: &str) -> Value {
    let path = format!(
        "{}/config/scenarios/{name}.yaml",
        env!("CARGO_MANIFEST_DIR")
    );
    serde_saphyr::from_str(&std::fs::read_to_string(path).unwrap()).unwrap()
}

/// The chain's links have the weights 1, 1, 1.5, 1 and 1, and each takes a share of the way that is inverse to its weight.
fn relay_optimum(user: &[f64]) -> Vec<f64> {
    let shares = [3.0, 6.0, 8.0, 11.0].map(|part| part / 14.0);
    shares
        .iter()
        .flat_map(|share| [share * user[0], share * user[1], 3.0])
        .collect()
}

#[test]
fn the_relay_stays_at_the_optimum_while_its_user_walks() {
    for (method, preset) in [
        ("fdgd", "px4"),
        ("exact", "ardupilot"),
        ("local", "crazyflie"),
        ("centralized", "px4"),
    ] {
        let mut scenario = shipped("relay");
        (scenario["method"], scenario["drones"]["vehicle"]) =
            (json!(method), json!({"response": preset, "latency": 0.1}));
        scenario["events"] = json!([{"at": 200, "move": {"user": [20, 30, 0]}, "speed": 1}]);
        let mut simulation = start(&scenario);
        simulation.advance(200 * 50).unwrap();
        let mut distances = Vec::new();
        for _ in 0..300 {
            simulation.advance(5).unwrap();
            let positions = simulation.output();
            let best = relay_optimum(&simulation.output()[15..]);
            distances.push(
                (0..4)
                    .map(|drone| distance(&positions[3 * drone..][..3], &best[3 * drone..][..3]))
                    .fold(0.0, f64::max),
            );
        }
        let worst = distances.iter().copied().fold(0.0, f64::max);
        println!(
            "{method}, {preset}: {worst:.3} m at worst, {:.3} m at the end",
            distances[299]
        );
        assert!(
            worst < 0.9 && distances[100..].iter().all(|&distance| distance < 0.3),
            "{method}, {preset}: {worst}, {}",
            distances[299]
        );
    }
}

#[test]
fn the_wind_pushes_a_load_and_the_carriers_make_up_for_it() {
    let scenario = "drones: {count: 3, formation: none, wind: [4, 0, 0], points: {load: {carried_by: all, below: 2}}, \
                    costs: {drone2: [{kind: near, of: load, to: [5, 5, 1]}]}}";
    let (file, pushed) = (File::new(scenario), 4.0 * 2.0 / 9.81);
    let output = flat(&json(&["simulate", file.path()])["output"]);
    assert!(
        gap(&output[9..], &[5.0, 5.0, 1.0]) < 1e-3
            && gap(
                &locate(&json!("load"), &output[..9]),
                &[5.0 - pushed, 5.0, 3.0 - BELOW]
            ) < 1e-3,
        "{output:?}"
    );
    let check = json(&["check", file.path()]);
    assert!(check["unique"] == false && has_warning(&check, "not unique"));
}

#[test]
fn check_gives_the_optimum_and_warns_where_the_limits_will_keep_the_drones_from_it() {
    let report = json(&["check", "relay"]);
    assert!(
        gap(
            &flat(&report["optimal_output"])[..12],
            &relay_optimum(&[20.0, 0.0])
        ) < 1e-9
            && report["warnings"] == json!([]),
        "{report}"
    );
    for (goal, words) in [
        ("[0, 0, 2.5]", "less than the separation"),
        ("[0, 9, 0]", "outside the fence"),
        ("[9, 9, 2]", "keep-out cylinder"),
    ] {
        let file = File::new(format!(
            "drones: {{count: 2, formation: none, safety: {{keep_out: [{{centre: [9, 9], radius: 1}}]}}, \
             costs: {{drone0: [{{kind: near, to: [0, 0, 2]}}], drone1: [{{kind: near, to: {goal}}}]}}}}"
        ));
        assert!(
            has_warning(&json(&["check", file.path()]), words),
            "{words}"
        );
        let run = json(&["simulate", file.path(), "--duration", "100"]);
        let end = flat(&run["output"]);
        assert!(
            number(&run["least_separation"]) > 0.665
                && end[5] >= 0.299
                && distance(&end[3..5], &[9.0, 9.0]) >= 1.0,
            "{run}"
        );
    }
}

#[test]
fn a_stale_point_holds_the_drones_that_read_it_and_a_term_on_a_lost_drone_is_dropped() {
    let mut scenario = shipped("relay");
    scenario["events"] = json!([{"at": 100, "stop": "user", "move": {"user": [10, 10, 0]}}, {"at": 120, "start": "user"}, {"at": 300, "stop": "drone1"}]);
    let mut simulation = start(&scenario);
    simulation.advance(101 * 50).unwrap();
    let held = simulation.input()[9..].to_vec();
    simulation.advance(18 * 50).unwrap();
    assert!(
        simulation.input()[9..] == held
            && gap(&simulation.output()[..12], &relay_optimum(&[20.0, 0.0])) < 0.1
    );
    simulation.advance(180 * 50).unwrap();
    assert!(gap(&simulation.output()[..12], &relay_optimum(&[10.0, 10.0])) < 1e-3);
    simulation.advance(100 * 50).unwrap();
    assert!(
        gap(&simulation.output()[..3], &[0.0, 0.0, 3.0]) < 1e-3,
        "{:?}",
        simulation.output()
    );
}

#[test]
fn a_link_works_only_within_range() {
    // Only drone0 wants drone1 anywhere, so it has to tell it.
    let end = |range: f64| {
        let mut simulation = start(format!(
            "drones: {{homes: [[0, 0, 2], [3, 0, 2]], formation: none, costs: {{drone0: [{{kind: near, to: [0, 0, 2]}}, {{kind: near, of: drone1, to: [20, 0, 2]}}]}}}}\n\
             method: local\nnetwork: {{range: {range}}}"
        ));
        simulation.advance(5000).unwrap();
        simulation.output()[3]
    };
    assert!((end(25.0) - 20.0).abs() < 1e-3);
    assert!((10.0..14.0).contains(&end(10.0)), "{}", end(10.0));
    assert!((end(2.0) - 3.0).abs() < 1e-9);
}

#[test]
fn a_cost_in_rust_keeps_the_safety_limits() {
    /// Wants drone 0 just where drone 1 is.
    struct Chase;
    impl Cost for Chase {
        fn value(&self, _input: &[f64], output: &[f64]) -> f64 {
            distance(&output[..3], &output[3..]).powi(2) / 2.0
        }

        fn add_gradient(
            &self,
            _input: &[f64],
            output: &[f64],
            _by_input: &mut [f64],
            by_output: &mut [f64],
        ) {
            for axis in 0..3 {
                by_output[axis] += output[axis] - output[3 + axis];
                by_output[3 + axis] -= output[axis] - output[3 + axis];
            }
        }
    }
    let scenario = Scenario::parse(
        "drones: {count: 2, formation: none, costs: {drone1: [{kind: near, to: [9, 0, 2]}]}}",
    )
    .unwrap();
    let mut simulation = scenario
        .with_cost("drone0", Chase)
        .unwrap()
        .simulation()
        .unwrap();
    let flight = fly(&mut simulation, 5000);
    assert!(
        (0.665..0.8).contains(&flight.least_separation) && flight.longest_setpoint_step < 0.0401,
        "{}",
        flight.least_separation
    );
    assert!(distance(&simulation.output()[..3], &[9.0, 0.0, 2.0]) < 1.5);
}

#[test]
fn feedback_beats_both_baselines() {
    for name in ["relay", "load"] {
        let costs = json(&["compare", name]);
        let [optimum, feedback, blind, selfish] =
            ["optimum", "feedback", "without_feedback", "selfish"]
                .map(|field| number(&costs[field]));
        assert!(
            (feedback / optimum - 1.0).abs() < 1e-4
                && blind > 1.5 * optimum
                && selfish > 1.5 * optimum,
            "{costs}"
        );
    }
    // Together they stand at x = 4 and 8, and selfishly at 0 and 6. Without feedback, the wind blows both 1 m aside.
    let file = File::new(
        "drones: {homes: [[0, 0, 2], [3, 0, 2]], formation: none, wind: [0, 9, 0], costs: {drone0: [{kind: near, to: [0, 0, 2]}], \
         drone1: [{kind: near, to: [12, 0, 2]}, {kind: near, to: drone0}]}}",
    );
    let costs = json(&["compare", file.path()]);
    assert!(
        gap(
            &["optimum", "without_feedback", "selfish"].map(|field| number(&costs[field])),
            &[24.0, 25.0, 36.0]
        ) < 1e-6,
        "{costs}"
    );
}

#[test]
fn mistakes_are_refused_with_their_place() {
    for (keys, rest, words) in [
        (
            "costs: {drone9: []}",
            "",
            "drones.costs.drone9: unknown drone",
        ),
        (
            "costs: {drone0: [{kind: near, to: usr}]}, points: {user: {at: [0, 0, 0]}}",
            "",
            "drones.costs.drone0[0].to: unknown drone or point `usr`; did you mean `user`",
        ),
        (
            "costs: {drone0: [{kind: near, to: drone0}]}",
            "",
            "does nothing",
        ),
        (
            "costs: {drone0: [{kind: near, to: [1, 2]}]}",
            "",
            "drones.costs.drone0[0].to",
        ),
        (
            "costs: {drone0: [{kind: near, to: drone1, weight: -1}]}",
            "",
            "weight: must be 0 or more",
        ),
        (
            "costs: {drone0: [{kind: near, to: drone2}]}",
            "method: local\ngraph: path",
            "drone2, which is not its neighbor",
        ),
        (
            "points: {drone1: {at: [0, 0, 0]}}",
            "",
            "a drone has this name too",
        ),
        (
            "points: {load: {carried_by: all}}",
            "",
            "`carried_by` and `below`",
        ),
        (
            "points: {load: {carried_by: all, below: 1}}",
            "events: [{at: 1, move: {load: [0, 0, 0]}}]",
            "events[0].move.load",
        ),
        (
            "formation: none",
            "events: [{at: 1, target: [0, 0, 3]}]",
            "events[0].target: needs a formation",
        ),
    ] {
        let refusal = fdgd(&[
            "check",
            File::new(format!("drones: {{count: 3, {keys}}}\n{rest}")).path(),
        ]);
        assert!(
            refusal.status.code() == Some(2) && stderr(&refusal).contains(words),
            "{words}: {}",
            stderr(&refusal)
        );
    }
}
