//! A seeded taste of what fuzz/ does at length: damaged files are refused or read, and never panic.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::from_bytes;
use crate::scenario::matrix::{Extent, Shape, TableLayout};
use crate::scenario::{Overrides, parse_in, text};

const SPLINTERS: [&str; 24] = [
    "0",
    "-1",
    "1e99",
    "1e-320",
    ".nan",
    ".inf",
    "18446744073709551615",
    "[]",
    "{}",
    "[[]]",
    "~",
    "''",
    ",",
    ";",
    "\n",
    "\"",
    "[",
    "]",
    "#",
    "%",
    "−",
    "&a ",
    "*a",
    "\t",
];

fn mutated(original: &[u8], random: &mut ChaCha8Rng) -> Vec<u8> {
    let mut bytes = original.to_vec();
    for _ in 0..random.random_range(1..3) {
        let start = random.random_range(0..=bytes.len());
        let word = bytes[start..]
            .iter()
            .take_while(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(byte))
            .count();
        bytes.splice(
            start..start + word,
            SPLINTERS.choose(random).unwrap().bytes(),
        );
    }
    bytes
}

/// How many of the damaged copies of the files in `folder` are still read.
fn survivors(folder: &str, ending: &str, copies: usize, read: impl Fn(&[u8]) -> bool) -> usize {
    let paths = std::fs::read_dir(super::fixture(folder))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let count = |path| {
        let (original, mut random) = (std::fs::read(path).unwrap(), ChaCha8Rng::seed_from_u64(1));
        (0..copies)
            .filter(|_| read(&mutated(&original, &mut random)))
            .count()
    };
    paths
        .filter(|path| path.to_string_lossy().ends_with(ending))
        .map(count)
        .sum()
}

#[test]
fn a_damaged_scenario_is_refused_or_consistent() {
    let folder = super::fixture("format1");
    let read = |bytes: &[u8]| {
        let problem = text::decode(bytes)
            .ok()
            .and_then(|text| parse_in(&folder, &text, "test", &Overrides::default()).ok());
        problem
            .inspect(|problem| {
                assert!(
                    problem.plant.shapes_agree()
                        && problem.plant.inputs() == problem.blocks.inputs()
                )
            })
            .is_some()
    };
    assert!(survivors("format1", ".yaml", 1500, read) > 100);
}

#[test]
fn a_damaged_matrix_is_refused_or_has_its_shape() {
    let shape = Shape::Matrix(Extent::Any, Extent::Per(2, "input"));
    let read = |bytes: &[u8]| {
        from_bytes(bytes, shape, TableLayout::default())
            .inspect(|matrix| assert_eq!(matrix.ncols(), 2))
            .is_ok()
    };
    assert!(survivors("matrices", "", 500, read) > 100);
    let shapes = [
        Shape::Series(1),
        Shape::Series(2),
        Shape::Points(Extent::Any),
        shape,
    ];
    let read = |bytes: &[u8]| {
        let fits = |shape: &Shape| {
            from_bytes(bytes, *shape, TableLayout::default())
                .inspect(|matrix| assert!(shape.allows(matrix.shape())))
                .is_ok()
        };
        shapes.iter().filter(|shape| fits(shape)).count() > 0
    };
    assert!(survivors("saved", "", 100, read) > 20);
}
