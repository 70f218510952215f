//! Loops of a few states that stand for a swarm too large for its agents' own rules to be run.

use std::sync::Arc;

use fdgd_core::math::matrix::Matrix;
use fdgd_core::math::vector::{norm, probe};
use fdgd_core::method::Mode;
use fdgd_core::model::cost::{Loss, Term};
use fdgd_core::model::plant::LinearModel;
use fdgd_core::problem::Draft;
use nalgebra::DMatrix;

use super::closed_loop::{LinearLoop, PlantRun};
use super::{Mixing, Quadratic};

/// The agents' state x moves as `x ← poles · x − η (by_state x + by_output y)`, and `u = to_input x`.
pub struct Reduced {
    plant: Arc<LinearModel>,
    /// In rounds.
    latency: usize,
    poles: Vec<f64>,
    by_state: Matrix,
    by_output: Matrix,
    to_input: Matrix,
    /// Roughly the largest gradient per unit of input, and per unit of output.
    slopes: [f64; 2],
}

impl Reduced {
    pub fn of_mode(mode: &Mode, plant: Arc<LinearModel>, latency: usize) -> Self {
        let parts = mode.len();
        let by_state = DMatrix::from_fn(parts, parts, |part, _| mode[part].by_input);
        let by_output = DMatrix::from_fn(parts, 1, |part, _| mode[part].by_output);
        Self {
            plant,
            latency,
            poles: mode.iter().map(|part| part.pole).collect(),
            slopes: [by_state.column(0).sum(), by_output.abs().sum()],
            by_state: Matrix::from_dense(&by_state),
            by_output: Matrix::from_dense(&by_output),
            to_input: Matrix::from_dense(&DMatrix::repeat(1, parts, 1.0)),
        }
    }

    /// The average of copies that mix by W, and one state for the fastest way in which they can swing against each other.
    ///
    /// `None` unless all agents have the same terms on the output, and beside those only effort.
    /// Then the output moves all copies alike, and only their average acts back on the plant.
    pub fn averaged(problem: &Draft, quadratic: &Quadratic, latency: usize) -> Option<Self> {
        let reads_output = |term: &&Term| term.on_output.work() > 0;
        let mut largest_curvature: f64 = 0.0;
        for terms in &quadratic.costs {
            terms
                .iter()
                .filter(reads_output)
                .eq(quadratic.costs[0].iter().filter(reads_output))
                .then_some(())?;
            let weights =
                terms
                    .iter()
                    .filter(|term| term.on_input.work() > 0)
                    .map(|term| match term.loss {
                        Loss::Square { weight }
                            if term.on_input.as_slice().is_some() && !reads_output(&term) =>
                        {
                            Some(weight)
                        }
                        _ => None,
                    });
            largest_curvature = largest_curvature.max(weights.sum::<Option<f64>>()?);
        }
        let least_mixing = Mixing::new(&problem.graph)
            .filter(|_| problem.scaling.is_empty())?
            .smallest;
        let inputs = quadratic.inputs();
        let sums = quadratic.summed_gradient(&quadratic.gain);
        let [by_input, by_output] = sums.map(|sum| sum / quadratic.agents() as f64);
        let mut by_state = by_input.resize(inputs + 1, inputs + 1, 0.0);
        by_state[(inputs, inputs)] = largest_curvature;
        let by_output = Matrix::from_dense(&by_output.insert_row(inputs, 0.0));
        let slope = norm(&by_output.product(&probe(by_output.columns()))) * (inputs as f64).sqrt();
        Some(Self {
            plant: quadratic.plant.clone(),
            latency,
            poles: [vec![1.0; inputs], vec![least_mixing]].concat(),
            by_state: Matrix::from_dense(&by_state),
            by_output,
            to_input: Matrix::slice(0..inputs, inputs + 1),
            slopes: [largest_curvature, slope],
        })
    }
}

impl LinearLoop for Reduced {
    fn plant(&self) -> &LinearModel {
        &self.plant
    }

    fn states(&self) -> usize {
        PlantRun::states(&self.plant, self.latency) + self.poles.len()
    }

    fn work(&self) -> usize {
        let LinearModel { a, b, c, .. } = &*self.plant;
        let matrices = [a, b, c, &self.by_state, &self.by_output];
        self.states() + matrices.map(Matrix::work).iter().sum::<usize>()
    }

    fn stiffness(&self, gain: f64, rise: usize) -> f64 {
        (self.slopes[0] + gain * self.slopes[1]) * (rise + self.latency) as f64
    }

    fn advance(&self, step_size: f64, state: &[f64], next: &mut [f64]) {
        let mut plant = PlantRun::new(&self.plant, self.latency, state);
        let from = PlantRun::states(&self.plant, self.latency);
        let output = plant.advance(&self.to_input.product(&state[from..]));
        let mut gradient = self.by_state.product(&state[from..]);
        self.by_output.add_product(output, &mut gradient);
        for (at, pole) in self.poles.iter().enumerate() {
            next[from + at] = pole * state[from + at] - step_size * gradient[at];
        }
        plant.store(next);
    }
}
