//! The readers, from inside. tests/files/ runs them through the command line.

/// Rows as in MATLAB: `matrix![1.0, 2.0; 3.0, 4.0]`.
macro_rules! matrix {
    ($($($entry:expr),+);+) => {{
        let rows = [$([$($entry),+]),+];
        nalgebra::DMatrix::<f64>::from_row_slice(rows.len(), rows[0].len(), rows.as_flattened())
    }};
}

mod format1;
mod matrix_files;
mod mutations;
mod series_files;
mod typing;

use std::path::{Path, PathBuf};

use fdgd_core::problem::Problem;

use super::matrix::{Shape, TableLayout};
use super::{Overrides, parse, shipped};

fn from_bytes(
    bytes: &[u8],
    shape: Shape,
    layout: TableLayout,
) -> super::flaw::Checked<nalgebra::DMatrix<f64>> {
    super::matrix::from_bytes(bytes, shape, &layout, &mut Vec::new())
}

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../../tests/files")
        .join(name)
}

#[track_caller]
fn loaded(text: &str) -> Problem {
    parse(text, "test", &Overrides::default()).unwrap()
}

#[test]
fn every_shipped_scenario_loads() {
    assert!(shipped::all().count() > 10);
    for (_, text) in shipped::all() {
        loaded(text);
    }
}

#[test]
fn the_short_forms_take_any_count() {
    let counts = [
        ("drones", 1..=40),
        ("swap", 1..=40),
        ("paper", 1..=20),
        ("large_grid", 10_000..=10_000),
    ];
    for (name, counts) in counts {
        for count in counts {
            let overrides = Overrides {
                agents: Some(count),
                ..Overrides::default()
            };
            assert_eq!(
                super::load(Path::new(name), &overrides)
                    .unwrap()
                    .agents
                    .len(),
                count
            );
        }
    }
}

#[test]
fn a_bridge_does_not_survive_another_count() {
    let bridge = |agents| {
        super::load(
            Path::new("px4"),
            &Overrides {
                agents,
                ..Overrides::default()
            },
        )
        .unwrap()
        .bridge
        .clone()
    };
    assert!(bridge(None).is_some() && bridge(Some(4)).is_some() && bridge(Some(5)).is_none());
}

#[test]
fn the_default_fence_holds_every_later_target() {
    let problem = loaded("drones: {count: 3}\nevents: [{at: 1, target: [500, 0, 90]}]");
    assert!(problem.safety().unwrap().fence.contains([503.0, 0.0, 90.0]));
}

#[test]
fn a_continuous_plant_is_held_exactly() {
    let text = "period: 0.5\nplant: {kind: continuous, A: -2, B: 3, C: 1, E: 4}\nagents: {name: a, cost: effort}";
    let plant = loaded(text).plant.clone();
    let pole = (-1.0f64).exp();
    for (matrix, exact) in [
        (&plant.a, pole),
        (&plant.b, 1.5 * (1.0 - pole)),
        (&plant.g, 1.5),
        (&plant.h, 2.0),
    ] {
        assert!((matrix.to_dense()[0] - exact).abs() < 1e-14);
    }
}
