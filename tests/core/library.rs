//! The examples' cost and plant, and the edges of the public API.

#[path = "../../examples/own_cost/cost.rs"]
mod cost;
#[path = "../../examples/own_plant/tanks.rs"]
mod tanks;

use fdgd_swarm::{Cost, Error, Method, Scenario, StepSize};
use serde_json::json;

use crate::support::*;

fn tank_with(cost: impl Cost + 'static) -> Scenario {
    Scenario::load(case_path("quadruple_tank"))
        .unwrap()
        .with_method(Method::Exact)
        .with_cost("pump_1", cost)
        .unwrap()
}

#[test]
fn a_custom_cost_is_minimised() {
    let mut simulation = tank_with(cost::GentleLevel { level: 1.0 })
        .with_step_size(StepSize::Auto)
        .unwrap()
        .simulation()
        .unwrap();
    simulation.advance(50_000).unwrap();
    assert!(simulation.input_error().unwrap() < 1e-8);

    // Independently of the solver: no small move lowers the sum of the costs.
    let gain = flat(&json(&["check", &case_path("quadruple_tank")])["G"]);
    let total = |moved: [f64; 2]| {
        let input = [0, 1].map(|at| simulation.input()[at] + moved[at]);
        let output = [0, 1].map(|at| {
            simulation.output()[at] + gain[2 * at] * moved[0] + gain[2 * at + 1] * moved[1]
        });
        cost::GentleLevel { level: 1.0 }.value(&input, &output)
            + 0.1 * input[1].powi(2)
            + (output[1] - 0.5).powi(2) / 2.0
    };
    assert!(
        [[1e-5, 0.0], [-1e-5, 0.0], [0.0, 1e-5], [0.0, -1e-5]]
            .into_iter()
            .all(|moved| total(moved) > total([0.0; 2]))
    );
}

/// The cost is flat far from its level, so its curvature at the start says little.
#[test]
fn auto_settles_a_custom_cost_at_any_level() {
    for method in [Method::Fdgd, Method::Exact] {
        for level in [-3.0, -1.0, 0.0, 0.5, 1.0, 2.0, 4.0] {
            let scenario = Scenario::load("quadruple_tank")
                .unwrap()
                .with_method(method);
            let mut simulation = scenario
                .with_cost("pump_1", cost::GentleLevel { level })
                .unwrap()
                .simulation()
                .unwrap();
            simulation.advance(50_000).unwrap();
            let error = simulation.input_error().unwrap();
            assert!(
                error < 1e-6,
                "{method}, {level}: {error} at {}",
                simulation.step_size()
            );
        }
    }
}

#[test]
fn the_nonlinear_tanks_reach_their_levels_despite_the_leak() {
    let scenario = Scenario::parse(include_str!("../../examples/own_plant/tanks.yaml")).unwrap();
    let mut simulation = scenario
        .simulation_with(tanks::Tanks::with_leak(0.8))
        .unwrap();
    simulation.advance(30_000).unwrap();
    assert!(
        gap(simulation.output(), &[7.0, 6.5]) < 1e-6,
        "{:?}",
        simulation.output()
    );
    assert_eq!(simulation.input_error(), None);
}

#[test]
fn a_gradient_that_is_not_finite_never_reaches_the_plant() {
    struct Breaks;
    impl Cost for Breaks {
        fn value(&self, _: &[f64], _: &[f64]) -> f64 {
            0.0
        }

        fn add_gradient(&self, input: &[f64], _: &[f64], by_input: &mut [f64], _: &mut [f64]) {
            by_input[0] += if input[0] > 0.1 { f64::NAN } else { -1.0 };
        }
    }
    for method in [Method::Fdgd, Method::Exact, Method::Centralized] {
        let mut simulation = tank_with(Breaks).with_method(method).simulation().unwrap();
        assert!(
            matches!(simulation.advance(5000), Err(Error::Run(_))),
            "{method}"
        );
        assert!(
            simulation
                .input()
                .iter()
                .chain(simulation.output())
                .all(|value| value.is_finite()),
            "{method}"
        );
    }
}

#[test]
fn bad_arguments_are_errors() {
    let scenario = Scenario::load("quadruple_tank").unwrap();
    assert_eq!(scenario.agent_names(), ["pump_1", "pump_2"]);
    assert!(matches!(
        scenario
            .clone()
            .with_cost("pump_3", cost::GentleLevel { level: 1.0 }),
        Err(Error::Input(_))
    ));
    for size in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert!(matches!(
            scenario.clone().with_step_size(StepSize::Fixed(size)),
            Err(Error::Input(_))
        ));
    }
}

#[test]
fn a_matrix_weight_equals_its_square_root_in_a_residual() {
    let run = |term| {
        let mut scenario = case("quadruple_tank");
        scenario["agents"][0]["cost"][1] = term;
        let mut simulation = start(scenario);
        simulation.advance(300).unwrap();
        simulation.input().to_vec()
    };
    let weighted =
        run(json!({"kind": "tracking", "weight": [[1, 2], [2, 4]], "reference": [1, 0]}));
    assert!(
        gap(
            &weighted,
            &run(json!({"kind": "residual", "on_output": [[1, 2]], "reference": 1}))
        ) < 1e-12
    );
}
