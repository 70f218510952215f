//! The loop of the copies' average, for a swarm that mixes by W and is too large to analyse copy by copy.
//!
//! If all agents read the output alike, the output moves all copies alike, and only their average acts back on the plant.

use fdgd_core::math::matrix::Matrix;
use fdgd_core::math::vector::{norm, probe};
use fdgd_core::method::Feedback;
use fdgd_core::model::cost::{Loss, Term};
use fdgd_core::problem::Draft;

use super::{Mixing, Quadratic};

/// Its state is the average, and one number for the fastest way in which the copies can swing against each other.
pub struct Averaged {
    /// The mean gradient.
    by_input: Matrix,
    by_output: Matrix,
    least_mixing: f64,
    /// Of one agent's cost, in the input.
    largest_curvature: f64,
}

impl Averaged {
    /// `None` unless all agents have the same terms on the output, and beside those only effort.
    pub fn new(problem: &Draft, quadratic: &Quadratic) -> Option<Self> {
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
        let [by_input, by_output] = quadratic
            .summed_gradient(&quadratic.gain)
            .map(|sum| Matrix::from_dense(&(sum / quadratic.agents() as f64)));
        Some(Self {
            by_input,
            by_output,
            least_mixing,
            largest_curvature,
        })
    }
}

impl Feedback for Averaged {
    fn states(&self) -> usize {
        self.by_input.rows() + 1
    }

    fn work(&self) -> usize {
        self.by_input.work() + self.by_output.work()
    }

    fn stiffness(&self, gain: f64) -> f64 {
        let by_output = norm(&self.by_output.product(&probe(self.by_output.columns())));
        self.largest_curvature + gain * by_output * (self.by_input.rows() as f64).sqrt()
    }

    fn write_input(&self, state: &[f64], input: &mut [f64]) {
        input.copy_from_slice(&state[..input.len()]);
    }

    fn advance(&self, step_size: f64, state: &[f64], output: &[f64], next: &mut [f64]) {
        let inputs = self.by_input.rows();
        let mut gradient = self.by_input.product(&state[..inputs]);
        self.by_output.add_product(output, &mut gradient);
        (0..inputs).for_each(|at| next[at] = state[at] - step_size * gradient[at]);
        next[inputs] = (self.least_mixing - step_size * self.largest_curvature) * state[inputs];
    }
}
