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
fn seeds_give_the_percentiles_of_the_single_runs() {
    let folder = tempfile::tempdir().unwrap();
    let table = folder.path().join("curves.csv");
    let common = [
        "sweep",
        "paper",
        "--losses=0.3",
        "--step-sizes=0.001",
        "--steps=60",
    ];
    let error_with = |seed| {
        number(
            &json(&[&common[..], &[&format!("--seed={seed}")]].concat())["runs"][0]["input_error"],
        )
    };
    let mut singles: Vec<f64> = (7..12).map(error_with).collect();
    singles.sort_by(f64::total_cmp);
    let expected = [singles[2], singles[0], singles[4]];
    assert!(expected[1] < expected[0] && expected[0] < expected[2]);

    let report = json(
        &[
            &common[..],
            &["--seed=7", "--seeds=5", "--csv", table.to_str().unwrap()],
        ]
        .concat(),
    );
    let band = &report["bands"][0]["input_error"];
    assert_eq!(
        ["median", "p10", "p90"].map(|key| number(&band[key])),
        expected
    );
    let text = std::fs::read_to_string(table).unwrap();
    assert!(text.starts_with(
        "method,loss,step_size,step,time,input_error,input_error_p10,input_error_p90,"
    ));
    let last: Vec<_> = text.lines().last().unwrap().split(',').collect();
    assert_eq!(last[3], "60");
    assert_eq!(
        [5, 6, 7].map(|column| last[column].parse::<f64>().unwrap()),
        expected
    );
}

#[test]
fn one_command_draws_the_figure() {
    let folder = tempfile::tempdir().unwrap();
    let figure = folder.path().join("paper.svg");
    let table = folder.path().join("paper.csv");
    let report = json(&[
        "paper",
        "--csv",
        table.to_str().unwrap(),
        "--steps",
        "2000",
        "--plot",
        figure.to_str().unwrap(),
    ]);
    assert_eq!(report["runs"].as_array().unwrap().len(), 4);
    let curves = std::fs::read_to_string(table).unwrap();
    let ends = curves
        .lines()
        .filter(|row| row.split(',').nth(3) == Some("2000"));
    assert_eq!(ends.count(), 4);
    assert!(
        std::fs::read_to_string(figure)
            .unwrap()
            .contains("η = 1e-6")
    );
}
