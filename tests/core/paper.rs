//! The paper's claims, on its own experiment.

use crate::support::*;

fn error(step_size: f64, steps: u64) -> f64 {
    number(
        &json(&[
            "simulate",
            "paper",
            "--step-size",
            &step_size.to_string(),
            "--steps",
            &steps.to_string(),
        ])["error"],
    )
}

#[test]
fn the_error_decays_geometrically() {
    let errors = [300_000, 600_000, 900_000, 1_200_000].map(|steps| error(1e-7, steps / 10).ln());
    let rates: Vec<f64> = errors.windows(2).map(|pair| pair[0] - pair[1]).collect();
    assert!(rates[2] > 0.0, "{rates:?}");
    assert!(
        rates
            .windows(2)
            .all(|pair| (pair[0] / pair[1] - 1.0).abs() < 0.2),
        "{rates:?}"
    );
}

#[test]
fn the_floor_is_proportional_to_the_step_size_and_under_theorem_2() {
    let floors = [1e-3, 1e-4, 1e-5].map(|step_size| error(step_size, (30.0 / step_size) as u64));
    assert!(
        floors
            .windows(2)
            .all(|pair| (pair[0] / pair[1] / 10.0 - 1.0).abs() < 0.05),
        "{floors:?}"
    );
    assert!(
        floors[2] < number(&json(&["check", "paper", "--step-size", "1e-5"])["theorem_2"]["error"])
    );
}

#[test]
fn a_sweep_reports_a_diverging_run_and_goes_on() {
    let runs = &json(&[
        "sweep",
        "paper",
        "--methods",
        "fdgd,exact",
        "--step-sizes",
        "10,auto",
        "--steps",
        "5000",
    ])["runs"];
    let diverged: Vec<_> = runs
        .as_array()
        .unwrap()
        .iter()
        .map(|run| run["diverged"] == true)
        .collect();
    assert_eq!(diverged, [true, false, true, false]);
    assert!(number(&runs[3]["error"]) < number(&runs[1]["error"]) / 100.0);
}

#[test]
fn one_command_draws_the_figure() {
    let folder = tempfile::tempdir().unwrap();
    let figure = folder.path().join("paper.svg");
    let report = json(&[
        "paper",
        "--steps",
        "2000",
        "--plot",
        figure.to_str().unwrap(),
    ]);
    assert_eq!(report["runs"].as_array().unwrap().len(), 4);
    assert!(
        std::fs::read_to_string(figure)
            .unwrap()
            .contains("η = 1e-6")
    );
}
