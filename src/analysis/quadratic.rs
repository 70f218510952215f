//! The problem's curvature: every cost as squares with no reference, so that gradients are linear maps.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::costs::partial_gradients;
use crate::drone::Fleet;
use crate::math::matrix::Matrix;
use crate::model::cost::{Loss, Term};
use crate::model::graph::Graph;
use crate::model::plant::LinearModel;
use crate::model::{AgentModel, Blocks, CostModel, Problem};

/// For drones it covers one axis, since the three are alike and independent.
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
    pub fn new(problem: &Problem) -> Self {
        if let Some((fleet, Ok(plant))) = problem
            .fleet
            .as_ref()
            .map(|fleet| (fleet, fleet.plant(problem.period, 1)))
        {
            let costs = (0..fleet.count())
                .map(|drone| drone_terms(fleet, &problem.graph, drone))
                .collect();
            let on_first_axis: Vec<usize> = (0..fleet.count()).map(|drone| 3 * drone).collect();
            let gain = problem
                .agents_gain()
                .select_rows(&on_first_axis)
                .select_columns(&on_first_axis);
            return Self::from_parts(
                Arc::new(plant),
                gain,
                Blocks::new(vec![1; fleet.count()]),
                costs,
            );
        }
        let (input, mut output) = (problem.initial_input(), vec![0.0; problem.plant.outputs()]);
        problem
            .plant
            .write_output(&problem.plant.initial_state, &input, &mut output);
        Self::with(problem, |agent| match &agent.cost {
            CostModel::Terms(terms) => terms.iter().map(|term| curvature(term, None)).collect(),
            _ => vec![measured_curvature(agent, &input, &output)],
        })
    }

    /// The curvature at one point of a problem without drones.
    pub fn around(problem: &Problem, point: Around<'_>) -> Self {
        Self::with(problem, |agent| match &agent.cost {
            CostModel::Terms(terms) => terms
                .iter()
                .map(|term| curvature(term, Some(point)))
                .collect(),
            _ => vec![measured_curvature(agent, point.input, point.output)],
        })
    }

    fn with(problem: &Problem, terms_of: impl Fn(&AgentModel) -> Vec<Term>) -> Self {
        let costs = problem.agents.iter().map(terms_of).collect();
        Self::from_parts(
            problem.plant.clone(),
            problem.agents_gain().clone(),
            problem.blocks.clone(),
            costs,
        )
    }

    fn from_parts(
        plant: Arc<LinearModel>,
        gain: Matrix,
        blocks: Blocks,
        costs: Vec<Vec<Term>>,
    ) -> Self {
        Self {
            longest_term: costs.iter().flatten().map(Term::rows).max().unwrap_or(0),
            plant,
            gain,
            blocks,
            costs,
        }
    }

    /// Whether the curvature is the same everywhere.
    pub fn is_exact_for(problem: &Problem) -> bool {
        problem.agents.iter().all(|agent| match &agent.cost {
            CostModel::Terms(terms) => !terms
                .iter()
                .any(|term| matches!(term.loss, Loss::Huber { .. })),
            CostModel::Formation => true,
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
        let mut scratch = self.scratch();
        matrix_of(self.inputs(), |input, gradient| {
            let output = self.plant.g.product(input);
            (0..self.agents()).for_each(|agent| {
                self.add_gradient(agent, gain, [input, &output], gradient, &mut scratch)
            });
        })
    }

    /// The Hessian of one agent's cost in (u, y).
    pub fn hessian_of(&self, agent: usize) -> DMatrix<f64> {
        let mut scratch = self.scratch();
        matrix_of(self.inputs() + self.plant.outputs(), |point, gradient| {
            let ((input, output), (by_input, by_output)) = (
                point.split_at(self.inputs()),
                gradient.split_at_mut(self.inputs()),
            );
            self.costs[agent].iter().for_each(|term| {
                term.add_gradient(input, output, by_input, by_output, &mut scratch)
            });
        })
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
        loss,
    }
}

/// A custom cost's Hessian by central differences of its gradient.
fn measured_curvature(agent: &AgentModel, input: &[f64], output: &[f64]) -> Term {
    let (point, size) = ([input, output].concat(), input.len() + output.len());
    let hessian = matrix_of(size, |unit, column| {
        let reach = 1e-5 * (1.0 + crate::math::vector::dot(unit, &point).abs());
        for sign in [1.0, -1.0] {
            let mut moved = point.clone();
            crate::math::vector::add_scaled(&mut moved, sign * reach, unit);
            let (input, output) = moved.split_at(input.len());
            crate::math::vector::add_scaled(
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
        loss: Loss::Quadratic {
            weight: Matrix::from_dense(&((&hessian + hessian.transpose()) / 2.0)),
        },
    }
}

/// The formation cost of one drone on one axis.
fn drone_terms(fleet: &Fleet, graph: &Graph, drone: usize) -> Vec<Term> {
    let count = fleet.count();
    let of_output = |weight: f64, on_output: Matrix| Term {
        on_input: Matrix::zero(on_output.rows(), count),
        reference: vec![0.0; on_output.rows()],
        on_output,
        loss: Loss::Square { weight },
    };
    let own = Matrix::slice(drone..drone + 1, count);
    let links = graph
        .neighbors(drone)
        .enumerate()
        .flat_map(|(row, other)| [(row, drone, 1.0), (row, other, -1.0)]);
    vec![
        of_output(
            0.5,
            Matrix::from_entries(graph.links(drone).len(), count, links),
        ),
        of_output(
            2.0,
            Matrix::from_entries(
                1,
                count,
                (0..count).map(|other| (0, other, 1.0 / count as f64)),
            ),
        ),
        of_output(2.0 * fleet.anchor, own.clone()),
        Term {
            on_input: own,
            ..of_output(fleet.effort[drone], Matrix::zero(1, count))
        },
    ]
}
