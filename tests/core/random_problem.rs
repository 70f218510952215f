//! Seeded random scenarios.

use nalgebra::DMatrix;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

pub struct RandomProblem {
    pub scenario: Value,
    pub random: ChaCha8Rng,
    pub agents: usize,
    /// ‖G‖.
    pub gain: f64,
}

pub fn normal(random: &mut ChaCha8Rng, rows: usize, columns: usize) -> DMatrix<f64> {
    DMatrix::from_fn(rows, columns, |_, _| {
        random.sample(rand_distr::StandardNormal)
    })
}

pub fn spectral_radius(square: &DMatrix<f64>) -> f64 {
    faer::MatRef::from_column_major_slice(square.as_slice(), square.nrows(), square.ncols())
        .eigenvalues()
        .unwrap()
        .iter()
        .map(|value| value.re.hypot(value.im))
        .fold(0.0, f64::max)
}

pub fn rows(matrix: &DMatrix<f64>) -> Vec<Vec<f64>> {
    matrix
        .row_iter()
        .map(|row| row.iter().copied().collect())
        .collect()
}

impl RandomProblem {
    /// One seed in four has the slowest pole allowed, one in two has feedthrough, and gains run from 0.01 to 1000.
    pub fn new(seed: u64, slowest_pole: f64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let agents = random.random_range(2..=5);
        let states = random.random_range(1..=6);
        let outputs = random.random_range(1..=4);
        let sizes: Vec<usize> = (0..agents).map(|_| random.random_range(1..=2)).collect();
        let inputs = sizes.iter().sum();
        let pole = if seed.is_multiple_of(4) {
            slowest_pole
        } else {
            random.random_range(0.05..slowest_pole)
        };
        let a = normal(&mut random, states, states);
        let a = &a * (pole / spectral_radius(&a));
        let b = normal(&mut random, states, inputs);
        let c = normal(&mut random, outputs, states);
        let d = normal(&mut random, outputs, inputs) * f64::from(random.random_bool(0.5));
        let g = &c
            * (DMatrix::identity(states, states) - &a)
                .try_inverse()
                .unwrap()
            * &b
            + &d;
        let gain = 10f64.powf(random.random_range(-2.0..3.0));
        let scale = gain / g.singular_values().max();

        let agent = |(index, &size): (usize, &usize)| {
            let effort = random.random_range(0.1..1.0) * gain * gain / 4.0;
            let cost = json!([
                {"kind": "effort", "weight": effort, "over": if random.random_bool(0.5) { "own" } else { "all" }, "reference": random.random_range(-1.0..1.0)},
                {"kind": "tracking", "outputs": [index % outputs], "reference": gain * random.random_range(-1.0..1.0)},
            ]);
            json!({"name": format!("a{index}"), "inputs": size, "cost": cost})
        };
        let members: Vec<Value> = sizes.iter().enumerate().map(agent).collect();
        let scenario = json!({
            "plant": {
                "kind": "linear", "A": rows(&a), "B": rows(&b), "C": rows(&(c * scale)), "D": rows(&(d * scale)),
                "E": rows(&normal(&mut random, states, 1)), "disturbance": [random.random_range(-1.0..1.0)],
            },
            "graph": {"kind": (["ring", "path", "complete", "star"][random.random_range(0..4)])},
            "agents": members,
        });
        Self {
            scenario,
            random,
            agents,
            gain,
        }
    }
}
