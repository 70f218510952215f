//! An agent's private cost Φ(u, y).

use serde::{Deserialize, Serialize};

use super::series::Series;
use crate::math::matrix::Matrix;
use crate::math::vector::dot;

/// A convex cost Φ(u, y) with a Lipschitz gradient. Implement it to give an agent a cost of your own.
///
/// `input` is the agent's copy of all inputs. `output` holds the outputs that the agent measures:
/// all of them, unless the scenario limits it.
pub trait Cost: Send + Sync {
    /// Φ(u, y).
    fn value(&self, input: &[f64], output: &[f64]) -> f64;

    /// Adds ∇ᵤΦ to `by_input` and ∇ᵧΦ to `by_output`.
    fn add_gradient(
        &self,
        input: &[f64],
        output: &[f64],
        by_input: &mut [f64],
        by_output: &mut [f64],
    );
}

/// What a term does with its residual r.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case", deny_unknown_fields)]
pub enum Loss {
    /// `weight · Σ r²/2`, with `weight ≥ 0`.
    Square { weight: f64 },
    /// The same where `|r| ≤ threshold`, and linear beyond; `threshold > 0`.
    Huber { weight: f64, threshold: f64 },
    /// `rᵀ weight r / 2`, with a symmetric positive semidefinite `weight`.
    Quadratic { weight: Matrix },
    /// Linear, with the term's `reference` as the prices: `reference · (on_input · u + on_output · y)`.
    Price,
}

/// A loss of the residual `r = on_input · u + on_output · y − reference`.
///
/// An effort term has a slice of the identity `on_input` and a zero `on_output`; a tracking term the reverse.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Term {
    pub on_input: Matrix,
    pub on_output: Matrix,
    pub reference: Vec<f64>,
    pub loss: Loss,
    /// The reference follows it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub series: Option<Series>,
}

impl Term {
    pub fn rows(&self) -> usize {
        self.reference.len()
    }

    #[inline]
    pub fn follow_series(&mut self, time: f64) {
        if let Some(series) = &self.series {
            series.write_at(time, &mut self.reference);
        }
    }

    pub fn fits(&self, inputs: usize, outputs: usize) -> bool {
        let shape = |matrix: &Matrix| (matrix.rows(), matrix.columns());
        let loss_fits = match &self.loss {
            Loss::Square { weight } => *weight >= 0.0,
            Loss::Huber { weight, threshold } => *weight >= 0.0 && *threshold > 0.0,
            Loss::Quadratic { weight } => shape(weight) == (self.rows(), self.rows()),
            Loss::Price => true,
        };
        loss_fits
            && self
                .series
                .as_ref()
                .is_none_or(|series| series.fits(self.rows()))
            && shape(&self.on_input) == (self.rows(), inputs)
            && shape(&self.on_output) == (self.rows(), outputs)
    }

    #[inline(always)]
    fn write_residual(&self, input: &[f64], output: &[f64], residual: &mut [f64]) {
        for (residual, reference) in residual.iter_mut().zip(&self.reference) {
            *residual = -reference;
        }
        self.on_input.add_product(input, residual);
        self.on_output.add_product(output, residual);
    }

    pub fn residual(&self, input: &[f64], output: &[f64]) -> Vec<f64> {
        let mut residual = vec![0.0; self.rows()];
        self.write_residual(input, output, &mut residual);
        residual
    }

    pub fn value(&self, input: &[f64], output: &[f64]) -> f64 {
        let residual = self.residual(input, output);
        match &self.loss {
            Loss::Price => {
                dot(&self.reference, &self.on_input.product(input))
                    + dot(&self.reference, &self.on_output.product(output))
            }
            Loss::Square { weight } => weight * dot(&residual, &residual) / 2.0,
            Loss::Quadratic { weight } => dot(&residual, &weight.product(&residual)) / 2.0,
            Loss::Huber { weight, threshold } => {
                let loss =
                    |r: &f64| r.abs().min(*threshold) * (r.abs() - r.abs().min(*threshold) / 2.0);
                weight * residual.iter().map(loss).sum::<f64>()
            }
        }
    }

    /// Like [`Cost::add_gradient`]. `scratch` holds at least twice the term's rows.
    #[inline(always)]
    pub fn add_gradient(
        &self,
        input: &[f64],
        output: &[f64],
        by_input: &mut [f64],
        by_output: &mut [f64],
        scratch: &mut [f64],
    ) {
        let (residual, rest) = scratch.split_at_mut(self.rows());
        self.write_residual(input, output, residual);
        let slope: &[f64] = match &self.loss {
            Loss::Price => &self.reference,
            Loss::Square { weight } => {
                residual.iter_mut().for_each(|residual| *residual *= weight);
                residual
            }
            Loss::Quadratic { weight } => {
                let slope = &mut rest[..self.rows()];
                slope.fill(0.0);
                weight.add_product(residual, slope);
                slope
            }
            Loss::Huber { weight, threshold } => {
                residual.iter_mut().for_each(|residual| {
                    *residual = weight * residual.clamp(-threshold, *threshold)
                });
                residual
            }
        };
        self.on_input.add_transposed_product(slope, by_input);
        self.on_output.add_transposed_product(slope, by_output);
    }
}
