//! The facts that the paper's assumptions ask about.

use fdgd_core::math::dense::{self, SymmetricEigen};
use fdgd_core::math::matrix::Matrix;
use fdgd_core::math::vector::{add_scaled, dot, norm};
use fdgd_core::model::graph::Graph;
use fdgd_core::model::plant::LinearModel;

pub struct PlantFacts {
    pub spectral_radius: f64,
    pub states: usize,
    /// The dimensions of the state that the inputs can steer, and that the outputs reveal.
    pub controllable: usize,
    pub observable: usize,
}

impl PlantFacts {
    pub fn new(plant: &LinearModel) -> Self {
        Self {
            spectral_radius: dense::spectral_radius(&plant.a.to_dense()),
            states: plant.states(),
            controllable: reach(&plant.a, &plant.b.transposed()),
            observable: reach(&plant.a.transposed(), &plant.c),
        }
    }
}

/// The dimension of the smallest space that holds the rows of `seeds` and that `motion` maps into itself.
/// Orthogonalising at every step avoids the powers of A, which lose their rank to rounding.
fn reach(motion: &Matrix, seeds: &Matrix) -> usize {
    let mut waiting: std::collections::VecDeque<Vec<f64>> =
        dense::to_rows(&seeds.to_dense()).into();
    let mut basis: Vec<Vec<f64>> = Vec::new();
    while let Some(mut vector) = waiting.pop_front().filter(|_| basis.len() < motion.rows()) {
        let length = norm(&vector);
        for known in basis.iter().chain(&basis) {
            let along = dot(known, &vector);
            add_scaled(&mut vector, -along, known);
        }
        let left = norm(&vector);
        if left > 1e-10 * length {
            vector.iter_mut().for_each(|value| *value /= left);
            waiting.push_back(motion.product(&vector));
            basis.push(vector);
        }
    }
    basis.len()
}

/// What the eigenvalues of W say.
#[derive(Debug, Clone, Copy)]
pub struct Mixing {
    /// The largest modulus among them, other than the one at 1.
    pub beta: f64,
    pub smallest: f64,
}

impl Mixing {
    const MOST_AGENTS: usize = 2000;

    /// `None` for a graph too large for dense eigenvalues.
    pub fn new(graph: &Graph) -> Option<Self> {
        let values = (graph.agents() <= Self::MOST_AGENTS)
            .then(|| SymmetricEigen::new(&graph.to_dense()).values)?;
        Some(Self {
            beta: fdgd_core::math::vector::largest_magnitude(&values[..values.len() - 1]),
            smallest: values[0],
        })
    }
}
