//! Method `local`.

use serde_json::{Value, json};

use crate::support::*;

/// Each output is moved by its agent's input and by the next agent's, and each cost also reads the last agent's input.
pub fn chain(count: usize) -> Value {
    let band = |own: f64, next: f64| -> Vec<Vec<f64>> {
        (0..count)
            .map(|row| {
                (0..count)
                    .map(|column| {
                        if column == row {
                            own
                        } else if column == row + 1 {
                            next
                        } else {
                            0.0
                        }
                    })
                    .collect()
            })
            .collect()
    };
    let agent = |index: usize| {
        let smooth = json!({"kind": "residual", "weight": 0.3, "on_input": [band(1.0, -1.0)[index.max(1) - 1]]});
        let tracking = json!({"kind": "tracking", "outputs": [index], "reference": index % 3});
        json!({"name": format!("a{index}"), "measures": [index], "cost": [smooth, tracking]})
    };
    json!({
        "plant": {"kind": "linear", "A": band(0.6, 0.0), "B": band(1.0, 0.3), "C": band(1.0, 0.0), "E": band(1.0, 0.0), "disturbance": vec![0.2; count]},
        "graph": {"kind": "path"}, "method": {"kind": "local"}, "agents": (0..count).map(agent).collect::<Vec<_>>(),
    })
}

#[test]
fn it_is_exact_with_constraints_loss_and_a_restart() {
    let mut scenario = chain(7);
    scenario["agents"][2]["bounds"] = json!({"max": 0.1});
    scenario["agents"][4]["output_limits"] = json!([{"output": 4, "max": 0.5}]);
    scenario["network"] = json!({"loss": 0.3, "delay": [0, 0.1]});
    scenario["events"] = json!([{"at": 3, "restart": "a3"}]);
    assert_eq!(
        json(&["check", File::new(&scenario).path()])["active_constraints"],
        json!(["max of u2", "max of y4"])
    );
    let mut simulation = start(scenario);
    simulation.advance(50_000).unwrap();
    assert!(simulation.input_error().unwrap() < 1e-8);
}

#[test]
fn it_refuses_with_the_reason_where_it_would_not_be_exact() {
    let coupled = File::new("drones: {count: 6, coupling: 1}");
    let reasons = [
        (&case_path("ring15")[..], "which is not its neighbor"),
        (coupled.path(), "push on each other"),
    ];
    for (path, reason) in reasons {
        let refusal = fdgd(&["simulate", path, "--method", "local"]);
        assert!(
            refusal.status.code() == Some(2) && stderr(&refusal).contains(reason),
            "{}",
            stderr(&refusal)
        );
    }
    let mut far_reaching = chain(4);
    far_reaching["plant"]["B"][0][3] = json!(0.1);
    assert!(
        stderr(&fdgd(&["check", File::new(far_reaching).path()]))
            .contains("a0 reads output 0, which is moved by a3")
    );
}

#[test]
fn a_thousand_drones_arrive() {
    let run = json(&["simulate", "large_grid", "--duration", "40"]);
    assert!(number(&run["formation_error"]) < 0.01);
}
