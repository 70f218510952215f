//! Runs the binary and reads what it prints.

use std::process::{Command, Output};

use fdgd_swarm::{Scenario, Simulation};
use rayon::prelude::*;
use serde_json::Value;

pub fn fdgd(arguments: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_fdgd"))
        .args(arguments)
        .output()
        .unwrap()
}

pub fn json(arguments: &[&str]) -> Value {
    let output = fdgd(&[arguments, &["--json"]].concat());
    assert!(
        output.status.success(),
        "{arguments:?}: {}",
        stderr(&output)
    );
    serde_json::from_slice(&output.stdout).unwrap()
}

pub fn assert_for_all(seeds: u64, property: impl Fn(u64) -> Result<(), String> + Sync) {
    assert_for(0..seeds, property);
}

/// The same, unless `FDGD_SEEDS` names another count, or a range such as `190..200`.
pub fn assert_for_chosen(seeds: u64, property: impl Fn(u64) -> Result<(), String> + Sync) {
    let seeds = std::env::var("FDGD_SEEDS").unwrap_or(seeds.to_string());
    let (first, end) = seeds.split_once("..").unwrap_or(("0", &seeds));
    assert_for(first.parse().unwrap()..end.parse().unwrap(), property);
}

fn assert_for(range: std::ops::Range<u64>, property: impl Fn(u64) -> Result<(), String> + Sync) {
    let seeds = range.end - range.start;
    let failures: Vec<_> = range
        .into_par_iter()
        .filter_map(|seed| Some(format!("seed {seed}: {}", property(seed).err()?)))
        .collect();
    assert!(
        failures.is_empty(),
        "{} of {seeds} failed:\n{}",
        failures.len(),
        failures.join("\n")
    );
}

pub fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into()
}

/// A scenario in a file that lasts as long as this value.
pub struct File(tempfile::NamedTempFile);

impl File {
    pub fn new(text: impl ToString) -> Self {
        let file = tempfile::Builder::new().suffix(".yaml").tempfile().unwrap();
        std::fs::write(&file, text.to_string()).unwrap();
        Self(file)
    }

    pub fn path(&self) -> &str {
        self.0.path().to_str().unwrap()
    }
}

pub fn case_path(name: &str) -> String {
    format!("{}/tests/cases/{name}.yaml", env!("CARGO_MANIFEST_DIR"))
}

/// A reference case as a value to edit. JSON is YAML, so it loads again as it prints.
pub fn case(name: &str) -> Value {
    serde_saphyr::from_str(&std::fs::read_to_string(case_path(name)).unwrap()).unwrap()
}

pub fn start(scenario: impl ToString) -> Simulation {
    Scenario::parse(&scenario.to_string())
        .unwrap()
        .simulation()
        .unwrap()
}

pub fn flat(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(items) => items.iter().flat_map(flat).collect(),
        number => vec![
            number
                .as_f64()
                .unwrap_or_else(|| panic!("{number} is not a number")),
        ],
    }
}

pub fn number(value: &Value) -> f64 {
    flat(value)[0]
}

/// The largest difference between two entries.
pub fn gap(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    assert!(a.iter().chain(b).all(|value| value.is_finite()));
    a.iter()
        .zip(b)
        .map(|(a, b)| (a - b).abs())
        .fold(0.0, f64::max)
}

pub fn has_warning(report: &Value, words: &str) -> bool {
    report["warnings"]
        .as_array()
        .unwrap()
        .iter()
        .any(|warning| warning.as_str().unwrap().contains(words))
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter()
        .zip(b)
        .map(|(a, b)| (a - b).powi(2))
        .sum::<f64>()
        .sqrt()
}

/// Where drone `index` of `count` belongs in the default circle.
pub fn place(index: usize, count: usize, target: [f64; 3]) -> [f64; 3] {
    let angle = std::f64::consts::TAU * index as f64 / count as f64;
    [
        target[0] + 3.0 * angle.cos(),
        target[1] + 3.0 * angle.sin(),
        target[2],
    ]
}

/// The extremes of some rounds of a drone simulation.
pub struct Flight {
    pub least_separation: f64,
    pub longest_setpoint_step: f64,
}

pub fn fly(simulation: &mut Simulation, rounds: u64) -> Flight {
    let mut flight = Flight {
        least_separation: f64::INFINITY,
        longest_setpoint_step: 0.0,
    };
    for _ in 0..rounds {
        let before = simulation.input().to_vec();
        simulation.advance(1).unwrap();
        let steps = before
            .chunks(3)
            .zip(simulation.input().chunks(3))
            .map(|(before, after)| distance(before, after));
        flight.longest_setpoint_step = steps.fold(flight.longest_setpoint_step, f64::max);
        let positions: Vec<_> = simulation.output()[..before.len()].chunks(3).collect();
        let apart = (0..positions.len())
            .flat_map(|a| (0..a).map(move |b| (a, b)))
            .map(|(a, b)| distance(positions[a], positions[b]));
        flight.least_separation = apart.fold(flight.least_separation, f64::min);
    }
    flight
}

/// The positions in every round of so many seconds.
pub fn track(scenario: &Value, seconds: u64) -> Vec<Vec<f64>> {
    let (mut simulation, period) = (start(scenario), scenario["period"].as_f64().unwrap_or(0.02));
    let step = |_| {
        simulation.advance(1).unwrap();
        simulation.output().to_vec()
    };
    (0..(seconds as f64 / period).round() as u64)
        .map(step)
        .collect()
}

pub fn of(positions: &[f64], drone: usize) -> &[f64] {
    &positions[3 * drone..][..3]
}

/// The summary of so many seconds.
pub fn simulate(scenario: &Value, seconds: u64) -> Value {
    json(&[
        "simulate",
        File::new(scenario).path(),
        "--duration",
        &seconds.to_string(),
    ])
}

/// How near the first drone comes to `point`.
pub fn nearest_pass(track: &[Vec<f64>], point: &[f64]) -> f64 {
    track
        .iter()
        .map(|positions| distance(of(positions, 0), point))
        .fold(f64::INFINITY, f64::min)
}
