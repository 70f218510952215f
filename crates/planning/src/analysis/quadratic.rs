//! The problem's curvature: every cost as squares with no reference, so that gradients are linear maps.

use std::sync::Arc;

use fdgd_core::math::dense::{self, SymmetricEigen};
use fdgd_core::math::matrix::Matrix;
use fdgd_core::model::Blocks;
use fdgd_core::model::cost::{Loss, Term};
use fdgd_core::model::plant::LinearModel;
use fdgd_core::problem::{AgentModel, CostModel, Draft};
use nalgebra::{DMatrix, DVector};

use super::costs::{partial_gradients, spelled_out};

/// It covers only the miniature of a fleet that has one.
pub struct Quadratic {
    pub plant: Arc<LinearModel>,
    /// The G that the agents use.
    pub gain: Matrix,
    pub blocks: Blocks,
    pub costs: Vec<Vec<Term>>,
    longest_term: usize,
}

/// A point (u, y) at which to take the curvature, and the share that a Huber term keeps of it on its straight part.
#[derive(Clone, Copy)]
pub struct Around<'a> {
    pub input: &'a [f64],
    pub output: &'a [f64],
    pub damping: f64,
}

impl Quadratic {
    /// A Huber term counts as its square, and a custom cost as its Hessian where the run starts.
    pub fn new(problem: &Draft) -> Self {
        let miniature = problem.fleet().and_then(|fleet| fleet.miniature(problem));
        let problem = &*miniature.map_or_else(
            || spelled_out(problem, problem.first_plan().as_deref()),
            std::borrow::Cow::Owned,
        );
        let input = problem.initial_input();
        let output = problem.plant.first_output(&input);
        Self::with(problem, |agent| match &agent.cost {
            CostModel::Terms(terms) => terms.iter().map(|term| curvature(term, None)).collect(),
            _ => vec![measured_curvature(agent, &input, &output)],
        })
    }

    /// The curvature at one point of a problem that is spelled out.
    pub fn around(problem: &Draft, point: Around<'_>) -> Self {
        Self::with(problem, |agent| match &agent.cost {
            CostModel::Terms(terms) => terms
                .iter()
                .map(|term| curvature(term, Some(point)))
                .collect(),
            _ => vec![measured_curvature(agent, point.input, point.output)],
        })
    }

    fn with(problem: &Draft, terms_of: impl Fn(&AgentModel) -> Vec<Term>) -> Self {
        let costs: Vec<Vec<Term>> = problem.agents.iter().map(terms_of).collect();
        Self {
            longest_term: costs.iter().flatten().map(Term::rows).max().unwrap_or(0),
            plant: problem.plant.clone(),
            gain: problem.agents_gain().clone(),
            blocks: problem.blocks.clone(),
            costs,
        }
    }

    /// Whether the curvature is the same everywhere.
    pub fn is_exact_for(problem: &Draft) -> bool {
        problem.agents.iter().all(|agent| match &agent.cost {
            CostModel::Terms(terms) => !terms
                .iter()
                .any(|term| matches!(term.loss, Loss::Huber { .. })),
            CostModel::Drone => problem.fleet().is_some_and(|fleet| fleet.is_quadratic()),
            CostModel::Custom(_) => false,
        })
    }

    pub fn agents(&self) -> usize {
        self.blocks.agents()
    }

    pub fn inputs(&self) -> usize {
        self.blocks.inputs()
    }

    /// The multiplications in one gradient of every agent.
    pub fn work(&self) -> usize {
        let of_terms: usize = self
            .costs
            .iter()
            .flatten()
            .map(|term| 20 + 2 * (term.on_input.work() + term.on_output.work()))
            .sum();
        of_terms + self.agents() * (self.gain.work() + self.plant.outputs() + self.inputs())
    }

    /// Memory for [`add_gradient`](Self::add_gradient).
    pub fn scratch(&self) -> Vec<f64> {
        vec![0.0; self.plant.outputs() + 2 * self.longest_term]
    }

    /// Adds the agent's feedback gradient, through `gain`.
    #[inline(always)]
    pub fn add_gradient(
        &self,
        agent: usize,
        gain: &Matrix,
        [input, output]: [&[f64]; 2],
        gradient: &mut [f64],
        scratch: &mut [f64],
    ) {
        let (by_output, scratch) = scratch.split_at_mut(output.len());
        by_output.fill(0.0);
        for term in &self.costs[agent] {
            term.add_gradient(input, output, gradient, by_output, scratch);
        }
        gain.add_transposed_product(by_output, gradient);
    }

    /// How the sum of the gradients, through `gain`, changes with u at steady state. With the plant's G it is the Hessian.
    pub fn jacobian(&self, gain: &Matrix) -> DMatrix<f64> {
        let [by_input, by_output] = self.summed_gradient(gain);
        by_input + by_output * self.plant.g.to_dense()
    }

    /// The sum of all agents' gradients through `gain`, as the matrices that take u and y.
    pub fn summed_gradient(&self, gain: &Matrix) -> [DMatrix<f64>; 2] {
        let (inputs, outputs) = (self.inputs(), self.plant.outputs());
        let mut hessian = DMatrix::zeros(inputs + outputs, inputs + outputs);
        for term in self.costs.iter().flatten() {
            let row = |row: usize| {
                [
                    term.on_input.row(row),
                    term.on_output
                        .row(row)
                        .into_iter()
                        .map(|(output, entry)| (inputs + output, entry))
                        .collect(),
                ]
                .concat()
            };
            let rows: Vec<_> = (0..term.rows()).map(row).collect();
            let weights = match &term.loss {
                Loss::Square { weight } | Loss::Huber { weight, .. } => {
                    (0..rows.len()).map(|row| (row, row, *weight)).collect()
                }
                Loss::Quadratic { weight } => weight.entries().collect(),
                Loss::Price => Vec::new(),
            };
            for (left, right, weight) in weights {
                for &(column, second) in &rows[right] {
                    rows[left].iter().for_each(|&(row, first)| {
                        hessian[(row, column)] += weight * first * second
                    });
                }
            }
        }
        let summed =
            hessian.rows(0, inputs) + gain.to_dense().transpose() * hessian.rows(inputs, outputs);
        [
            summed.columns(0, inputs).into(),
            summed.columns(inputs, outputs).into(),
        ]
    }

    /// The Hessian of one agent's cost in (u, y).
    pub fn hessian_of(&self, agent: usize) -> DMatrix<f64> {
        let mut scratch = self.scratch();
        matrix_of(self.inputs() + self.plant.outputs(), |point, gradient| {
            let (input, output) = point.split_at(self.inputs());
            let (by_input, by_output) = gradient.split_at_mut(self.inputs());
            self.costs[agent].iter().for_each(|term| {
                term.add_gradient(input, output, by_input, by_output, &mut scratch)
            });
        })
    }
}

/// The Hessian of the total cost at rest, taken apart in coordinates that give it a unit diagonal, where units play no part.
pub struct Curvature {
    /// Per input, one over the root of its diagonal entry.
    pub units: DVector<f64>,
    pub hessian: DMatrix<f64>,
}

impl Curvature {
    pub fn new(hessian: DMatrix<f64>) -> Self {
        let diagonal = hessian.diagonal();
        let curved = || diagonal.iter().filter(|&&entry| entry > 0.0);
        // An input with no curvature has no unit of its own, and gets the geometric mean of the others'.
        let typical =
            (curved().map(|entry| entry.ln()).sum::<f64>() / curved().count().max(1) as f64).exp();
        Self {
            units: diagonal.map(|entry| if entry > 0.0 { entry } else { typical }.sqrt().recip()),
            hessian,
        }
    }

    pub fn in_units(&self, matrix: &DMatrix<f64>) -> DMatrix<f64> {
        DMatrix::from_fn(matrix.nrows(), matrix.ncols(), |row, column| {
            self.units[row] * matrix[(row, column)] * self.units[column]
        })
    }

    /// The least eigenvalue that is not zero and the largest, with the gradient multiplied by `scaling`. `None` if all are zero.
    pub fn range(&self, scaling: &[f64]) -> Option<(f64, f64)> {
        let eigen = SymmetricEigen::new(&self.in_units(&self.hessian));
        let (flat, curved) = eigen.split_at_zero();
        let stretch = |row: usize| scaling.get(row).unwrap_or(&1.0).sqrt() / self.units[row];
        // The Hessian is R Rᵀ. Its largest eigenvalue is accurate from R, and its least from the inverse of R.
        let factor = |power: i32| {
            DMatrix::from_fn(self.units.len(), curved.len(), |row, column| {
                eigen.vectors[(row, curved[column])]
                    * (stretch(row) * eigen.values[curved[column]].abs().sqrt()).powi(power)
            })
        };
        let root = factor(1);
        let values = SymmetricEigen::new(&(root.transpose() * &root)).values;
        let (least, most) = (*values.first()?, *values.last()?);
        Some((
            if flat.is_empty() && least < 1e-8 * most {
                dense::spectral_norm(&factor(-1)).powi(-2)
            } else {
                least.max(f64::EPSILON * most)
            },
            most,
        ))
    }
}

/// The matrix of a linear map. `apply` gets each unit vector, and a zeroed column to fill.
pub fn matrix_of(size: usize, mut apply: impl FnMut(&[f64], &mut [f64])) -> DMatrix<f64> {
    let (mut matrix, mut unit) = (DMatrix::zeros(size, size), vec![0.0; size]);
    for (index, column) in matrix
        .as_mut_slice()
        .chunks_exact_mut(size.max(1))
        .enumerate()
    {
        unit[index] = 1.0;
        apply(&unit, column);
        unit[index] = 0.0;
    }
    matrix
}

fn curvature(term: &Term, point: Option<Around<'_>>) -> Term {
    let loss = match (&term.loss, point) {
        (&Loss::Huber { weight, .. }, None) => Loss::Square { weight },
        (
            &Loss::Huber { weight, threshold },
            Some(Around {
                input,
                output,
                damping,
            }),
        ) => {
            let share = |r: f64| {
                if r.abs() <= threshold {
                    1.0
                } else {
                    damping * threshold / r.abs()
                }
            };
            let diagonal = term
                .residual(input, output)
                .into_iter()
                .enumerate()
                .map(|(row, r)| (row, row, weight * share(r)));
            Loss::Quadratic {
                weight: Matrix::from_entries(term.rows(), term.rows(), diagonal),
            }
        }
        (loss, _) => loss.clone(),
    };
    Term {
        on_input: term.on_input.clone(),
        on_output: term.on_output.clone(),
        reference: vec![0.0; term.rows()],
        series: None,
        loss,
    }
}

/// A custom cost's Hessian by central differences of its gradient.
fn measured_curvature(agent: &AgentModel, input: &[f64], output: &[f64]) -> Term {
    let (point, size) = ([input, output].concat(), input.len() + output.len());
    let hessian = matrix_of(size, |unit, column| {
        let reach = 1e-5 * (1.0 + fdgd_core::math::vector::dot(unit, &point).abs());
        for sign in [1.0, -1.0] {
            let mut moved = point.clone();
            fdgd_core::math::vector::add_scaled(&mut moved, sign * reach, unit);
            let (input, output) = moved.split_at(input.len());
            fdgd_core::math::vector::add_scaled(
                column,
                sign / (2.0 * reach),
                &partial_gradients(agent, input, output),
            );
        }
    });
    Term {
        on_input: Matrix::slice(0..input.len(), size).transposed(),
        on_output: Matrix::slice(input.len()..size, size).transposed(),
        reference: vec![0.0; size],
        series: None,
        loss: Loss::Quadratic {
            weight: Matrix::from_dense(&((&hessian + hessian.transpose()) / 2.0)),
        },
    }
}
