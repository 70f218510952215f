//! The random experiment of Mehrnoosh and Bianchin.

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::{AgentModel, CostModel, Draft};
use crate::math::dense;
use crate::math::matrix::Matrix;
use crate::model::Blocks;
use crate::model::cost::{Loss, Term};
use crate::model::graph::{Graph, Topology};
use crate::model::plant::{LinearModel, PlantError};

/// Draws the experiment for at least one agent and one output. The paper has 15 agents; the default here is 3 outputs.
///
/// A stored scenario names only its seed, so the order of the draws must never change.
pub fn draw(
    origin: String,
    period: f64,
    count: usize,
    outputs: usize,
    seed: u64,
) -> Result<Draft, PlantError> {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let mut normals =
        |count: usize| DVector::from_fn(count, |_, _| random.sample::<f64, _>(StandardNormal));
    let band = normals(3);
    let mut a = DMatrix::zeros(count, count);
    for row in 0..count {
        for (shift, value) in [count - 1, 0, 1].into_iter().zip(&band) {
            a[(row, (row + shift) % count)] += value;
        }
    }
    a *= 0.2 / dense::spectral_norm(&a);
    let b = DMatrix::from_diagonal(&normals(count));
    let e = DMatrix::from_diagonal(&normals(count));
    let c = DMatrix::from_row_slice(outputs, count, normals(outputs * count).as_slice());
    let disturbance = (0..count).map(|_| random.random::<f64>()).collect();
    let plant = LinearModel::new(
        [&a, &b, &c, &DMatrix::zeros(outputs, count), &e],
        disturbance,
        vec![0.0; count],
    )?;

    let names: Vec<String> = (0..count).map(|agent| format!("agent_{agent}")).collect();
    let graph = Graph::standard(Topology::Ring, count);
    let agents = names.into_iter().map(|name| {
        let effort = Term {
            on_input: Matrix::identity(count),
            on_output: Matrix::zero(count, outputs),
            reference: vec![0.0; count],
            series: None,
            loss: Loss::Square {
                weight: 0.001 + 0.099 * random.random::<f64>(),
            },
        };
        let tracking = Term {
            on_input: Matrix::zero(outputs, count),
            on_output: Matrix::identity(outputs),
            reference: vec![0.5; outputs],
            series: None,
            loss: Loss::Square { weight: 1.0 },
        };
        AgentModel::new(name, CostModel::Terms(vec![effort, tracking]))
    });
    Ok(Draft::new(
        origin,
        period,
        plant,
        graph,
        agents.collect(),
        Blocks::new(vec![1; count]),
    ))
}
