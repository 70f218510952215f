//! The system that the agents steer.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::math::dense;
use crate::math::matrix::Matrix;
use crate::math::vector::add_scaled;

/// A discrete-time plant. Implement it to run the agents against dynamics of your own.
///
/// Each round calls [`output`](Self::output) and then [`advance`](Self::advance) with the same input.
pub trait Plant: Send {
    /// Writes the output of the present state under `input`.
    fn output(&self, input: &[f64], output: &mut [f64]);

    /// Moves the state on by one period, with `input` held.
    fn advance(&mut self, input: &[f64]);
}

/// `x⁺ = A x + B u + E q` and `y = C x + D u`, so that at rest `y = G u + H q`. With no states, that holds at once.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LinearModel {
    pub a: Matrix,
    pub b: Matrix,
    pub c: Matrix,
    pub d: Matrix,
    pub e: Matrix,
    pub g: Matrix,
    pub h: Matrix,
    pub disturbance: Vec<f64>,
    pub initial_state: Vec<f64>,
    /// The plant's own integral action: on its first states it learns the push `E q`, and cancels it. H is that of the end.
    /// Each number is the share of the remaining push that it learns in a round. No input moves that, so it is no part of A.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rejection: Vec<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub enum PlantError {
    #[error(
        "the plant is unstable: A has an eigenvalue of modulus {0:.6}, and all must be below 1; \
         stabilise it with an inner controller first"
    )]
    Unstable(f64),
    #[error(
        "the plant is unstable in discrete time: A has an eigenvalue of modulus {0:.6}; but all have negative real parts, so if this is dx/dt = A x + B u, write `kind: continuous`"
    )]
    LooksContinuous(f64),
    #[error("the plant's steady-state gain overflows; rescale its matrices")]
    GainOverflows,
}

impl LinearModel {
    /// Takes `[A, B, C, D, E]`, whose shapes the caller has checked.
    pub fn new(
        matrices: [&DMatrix<f64>; 5],
        disturbance: Vec<f64>,
        initial_state: Vec<f64>,
    ) -> Result<Self, PlantError> {
        let [a, b, c, d, e] = matrices;
        let row_sums = a.abs().column_sum().amax();
        // No eigenvalue is larger than that, which spares a large plant the search for them.
        let radius = if row_sums < 0.999 {
            row_sums
        } else {
            dense::spectral_radius(a)
        };
        // An integrator's pole can come out a rounding error below 1.
        if radius >= 1.0 - 1e-12 {
            let looks_continuous =
                dense::eigenvalues(a).is_some_and(|poles| poles.iter().all(|pole| pole.re < 0.0));
            return Err(if looks_continuous {
                PlantError::LooksContinuous(radius)
            } else {
                PlantError::Unstable(radius)
            });
        }
        let at_rest = DMatrix::identity(a.nrows(), a.nrows()) - a;
        let gain = |from: &DMatrix<f64>| {
            dense::solve(&at_rest, from)
                .map(|state| c * state)
                .filter(|gain| crate::math::vector::all_finite(gain.as_slice()))
                .ok_or(PlantError::GainOverflows)
        };
        let [g, h] = [gain(b)? + d, gain(e)?].map(|matrix| Matrix::from_dense(&matrix));
        let [a, b, c, d, e] = matrices.map(Matrix::from_dense);
        Ok(Self {
            a,
            b,
            c,
            d,
            e,
            g,
            h,
            disturbance,
            initial_state,
            rejection: Vec::new(),
        })
    }

    /// The stand-in for a plant known only by G: a lag that settles to 2% in `settling_time`.
    pub fn first_order(g: &DMatrix<f64>, settling_time: f64, period: f64) -> Self {
        let (outputs, inputs) = g.shape();
        let pole = (-4.0 * period / settling_time).exp();
        Self {
            a: Matrix::from_entries(
                outputs,
                outputs,
                (0..outputs).map(|index| (index, index, pole)),
            ),
            b: Matrix::from_dense(&(g * (1.0 - pole))),
            c: Matrix::identity(outputs),
            d: Matrix::zero(outputs, inputs),
            e: Matrix::zero(outputs, 0),
            g: Matrix::from_dense(g),
            h: Matrix::zero(outputs, 0),
            disturbance: Vec::new(),
            initial_state: vec![0.0; outputs],
            rejection: Vec::new(),
        }
    }

    /// A plant with no dynamics.
    pub fn instant(g: &DMatrix<f64>, h: &DMatrix<f64>, disturbance: Vec<f64>) -> Self {
        let (g, h) = (Matrix::from_dense(g), Matrix::from_dense(h));
        Self {
            a: Matrix::zero(0, 0),
            b: Matrix::zero(0, g.columns()),
            c: Matrix::zero(g.rows(), 0),
            d: g.clone(),
            e: Matrix::zero(0, h.columns()),
            g,
            h,
            disturbance,
            initial_state: Vec::new(),
            rejection: Vec::new(),
        }
    }

    /// The same plant with another G. Its inputs are mixed anew as far as that gives `gain`, and the rest acts at once.
    #[must_use]
    pub fn with_gain(&self, gain: &DMatrix<f64>) -> Self {
        let (old, g) = (self.g.to_dense(), Matrix::from_dense(gain));
        if self.states() == 0 {
            return Self {
                d: g.clone(),
                g,
                ..self.clone()
            };
        }
        let normal = dense::SymmetricEigen::new(&(old.transpose() * &old));
        let wanted = old.transpose() * (gain - &old);
        let mut mixing = DMatrix::identity(self.inputs(), self.inputs());
        for (mut column, wanted) in mixing.column_iter_mut().zip(wanted.column_iter()) {
            column += normal.solve(&wanted.into_owned());
        }
        let [b, d] = [
            self.b.to_dense() * &mixing,
            (self.d.to_dense() - old) * mixing + gain,
        ]
        .map(|matrix| Matrix::from_dense(&matrix));
        Self {
            b,
            d,
            g,
            ..self.clone()
        }
    }

    /// y in the first round.
    pub fn first_output(&self, input: &[f64]) -> Vec<f64> {
        if self.states() == 0 {
            return self.output_at_rest(input);
        }
        let mut output = vec![0.0; self.outputs()];
        self.write_output(&self.initial_state, input, &mut output);
        output
    }

    pub fn states(&self) -> usize {
        self.a.rows()
    }

    pub fn inputs(&self) -> usize {
        self.b.columns()
    }

    pub fn outputs(&self) -> usize {
        self.c.rows()
    }

    pub fn shapes_agree(&self) -> bool {
        let states = self.states();
        let inputs = self.inputs();
        let outputs = self.outputs();
        let pushes = self.disturbance.len();
        let expected = [
            (&self.a, states, states),
            (&self.b, states, inputs),
            (&self.c, outputs, states),
            (&self.d, outputs, inputs),
            (&self.e, states, pushes),
            (&self.g, outputs, inputs),
            (&self.h, outputs, pushes),
        ];
        self.initial_state.len() == states
            && self.rejection.len() <= states
            && self.rejection.iter().all(|rate| (0.0..=1.0).contains(rate))
            && expected.iter().all(|&(matrix, rows, columns)| {
                (matrix.rows(), matrix.columns()) == (rows, columns)
            })
    }

    pub fn can_replace(&self, other: &Self) -> bool {
        let sizes = |model: &Self| {
            [
                model.states(),
                model.inputs(),
                model.outputs(),
                model.disturbance.len(),
                model.rejection.len(),
            ]
        };
        self.shapes_agree() && sizes(self) == sizes(other)
    }

    /// `G u + H q`.
    pub fn output_at_rest(&self, input: &[f64]) -> Vec<f64> {
        let mut output = self.h.product(&self.disturbance);
        self.g.add_product(input, &mut output);
        output
    }

    /// `y = C x + D u`.
    #[inline(always)]
    pub fn write_output(&self, state: &[f64], input: &[f64], output: &mut [f64]) {
        output.fill(0.0);
        self.c.add_product(state, output);
        self.d.add_product(input, output);
    }

    /// `next += A x + B u`.
    #[inline(always)]
    pub fn add_motion(&self, state: &[f64], input: &[f64], next: &mut [f64]) {
        self.a.add_product(state, next);
        self.b.add_product(input, next);
    }
}

/// A [`LinearModel`] in motion.
pub struct LinearPlant {
    model: std::sync::Arc<LinearModel>,
    state: Vec<f64>,
    next: Vec<f64>,
    /// `E q`.
    push: Vec<f64>,
    /// The part of it that the plant cancels by itself.
    learned: Vec<f64>,
    /// `H q` for a plant with no states, and otherwise empty.
    offset: Vec<f64>,
}

impl LinearPlant {
    pub fn new(model: std::sync::Arc<LinearModel>) -> Self {
        let push = model.e.product(&model.disturbance);
        Self {
            state: model.initial_state.clone(),
            next: push.clone(),
            push,
            learned: vec![0.0; model.rejection.len()],
            offset: if model.states() == 0 {
                model.h.product(&model.disturbance)
            } else {
                Vec::new()
            },
            model,
        }
    }

    /// Keeps the state. Set the disturbance again afterwards.
    pub fn set_model(&mut self, model: std::sync::Arc<LinearModel>) {
        self.model = model;
    }

    pub fn model(&self) -> &LinearModel {
        &self.model
    }

    pub fn set_disturbance(&mut self, disturbance: &[f64]) {
        self.push.fill(0.0);
        self.model.e.add_product(disturbance, &mut self.push);
        if !self.offset.is_empty() {
            self.offset.fill(0.0);
            self.model.h.add_product(disturbance, &mut self.offset);
        }
    }
}

impl Plant for LinearPlant {
    #[inline(always)]
    fn output(&self, input: &[f64], output: &mut [f64]) {
        self.model.write_output(&self.state, input, output);
        add_scaled(output, 1.0, &self.offset);
    }

    #[inline(always)]
    fn advance(&mut self, input: &[f64]) {
        self.next.copy_from_slice(&self.push);
        for ((push, learned), rate) in self
            .next
            .iter_mut()
            .zip(&mut self.learned)
            .zip(&self.model.rejection)
        {
            *push -= *learned;
            *learned += rate * *push;
        }
        self.model.add_motion(&self.state, input, &mut self.next);
        std::mem::swap(&mut self.state, &mut self.next);
    }
}
