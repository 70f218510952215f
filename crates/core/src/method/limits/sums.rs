//! The limits' weights as matrices, so that a round takes all limits at once.

use super::KnownLimit;
use crate::math::matrix::Matrix;
use crate::model::constraint::Limit;

pub struct Sums {
    on_input: Matrix,
    on_output: Matrix,
    /// The magnitudes of `on_output`.
    spread: Matrix,
}

impl Sums {
    pub fn new(limits: &[KnownLimit], gain: &Matrix) -> Self {
        let matrix = |columns: usize, row_of: &dyn Fn(&Limit) -> Vec<(usize, f64)>| {
            let entries = limits.iter().enumerate().flat_map(|(row, known)| {
                let weights = row_of(&known.limit).into_iter();
                weights.map(move |(column, weight)| (row, column, weight))
            });
            Matrix::from_entries(limits.len(), columns, entries)
        };
        let magnitude = |(output, weight): (usize, f64)| (output, weight.abs());
        Self {
            on_input: matrix(gain.columns(), &|limit| limit.on_input.clone()),
            on_output: matrix(gain.rows(), &|limit| limit.outputs().collect()),
            spread: matrix(gain.rows(), &|limit| {
                limit.outputs().map(magnitude).collect()
            }),
        }
    }

    #[inline(always)]
    pub fn write_values(&self, input: &[f64], output: &[f64], values: &mut Vec<f64>) {
        self.write_of_output(output, values);
        self.on_input.add_product(input, values);
    }

    /// The outputs' part of each value.
    #[inline(always)]
    pub fn write_of_output(&self, output: &[f64], values: &mut Vec<f64>) {
        self.on_output.write_product(output, values);
    }

    /// How far each value can be off, if each output can be off by so much.
    #[inline(always)]
    pub fn write_spread(&self, per_output: &[f64], spreads: &mut Vec<f64>) {
        self.spread.write_product(per_output, spreads);
    }
}
