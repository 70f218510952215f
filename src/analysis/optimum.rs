//! The inputs that minimise `Σᵢ Φᵢ(u, Gu + Hq)` within the bounds and output limits.

use nalgebra::{DMatrix, DVector};

use super::costs::{feedback_gradient, spelled_out};
use super::program::Program;
use super::quadratic::{Around, Quadratic};
use crate::math::dense::SymmetricEigen;
use crate::math::vector::{add_scaled, all_finite, distance, dot, norm};
use crate::model::{Domain, Draft, Goal};

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum NoOptimum {
    #[error("the bounds and output limits cannot all hold at steady state")]
    Infeasible,
    #[error("the plant is external, so its disturbance is unknown")]
    External,
    #[error("the solver did not converge; rescale the matrices and weights")]
    Unsolved,
}

#[derive(Debug, Clone)]
pub struct Optimum {
    /// One optimal input.
    pub input: Vec<f64>,
    /// Orthonormal directions along which it stays optimal. None if it is unique.
    pub flat: Vec<Vec<f64>>,
    /// The constraints that push on it, in words.
    pub active: Vec<String>,
}

impl Optimum {
    pub fn nearest_to(&self, point: &[f64]) -> Vec<f64> {
        let mut nearest = self.input.clone();
        for direction in &self.flat {
            add_scaled(
                &mut nearest,
                dot(direction, point) - dot(direction, &self.input),
                direction,
            );
        }
        nearest
    }

    pub fn distance(&self, point: &[f64]) -> f64 {
        distance(point, &self.nearest_to(point))
    }
}

/// `goal` is the mission's, for a problem with a domain.
pub fn optimum(
    problem: &Draft,
    disturbance: &[f64],
    goal: Option<&Goal>,
) -> Result<Optimum, NoOptimum> {
    if problem.external {
        return Err(NoOptimum::External);
    }
    let offset = problem.plant.h.product(disturbance);
    let steered = problem
        .domain
        .as_deref()
        .zip(goal)
        .filter(|_| !problem.has_custom_cost());
    let optimum =
        match steered.and_then(|(domain, goal)| Some((domain, goal, domain.ideal_output(goal)?))) {
            Some((domain, goal, ideal)) => Optimum {
                input: AtRest { problem, offset }.conjugate_gradients(domain, goal, ideal),
                flat: Vec::new(),
                active: Vec::new(),
            },
            None => AtRest {
                problem: &spelled_out(problem, goal),
                offset,
            }
            .newton()?,
        };
    if all_finite(&optimum.input) {
        Ok(optimum)
    } else {
        Err(NoOptimum::Unsolved)
    }
}

struct AtRest<'a> {
    problem: &'a Draft,
    /// `H q`.
    offset: Vec<f64>,
}

impl AtRest<'_> {
    fn output(&self, input: &[f64]) -> Vec<f64> {
        let mut output = self.offset.clone();
        self.problem.plant.g.add_product(input, &mut output);
        output
    }

    fn gradient(&self, input: &DVector<f64>) -> DVector<f64> {
        feedback_gradient(
            &self.problem.agents,
            &self.problem.plant.g,
            input.as_slice(),
            &self.output(input.as_slice()),
        )
        .into()
    }

    fn hessian(&self, input: &DVector<f64>, damping: f64) -> DMatrix<f64> {
        let point = Around {
            input: input.as_slice(),
            output: &self.output(input.as_slice()),
            damping,
        };
        Quadratic::around(self.problem, point).jacobian(&self.problem.plant.g)
    }

    /// Rows of `normals · u ≤ bounds`, and each in words.
    fn constraints(&self) -> (DMatrix<f64>, DVector<f64>, Vec<String>) {
        let problem = self.problem;
        let mut rows = Vec::new();
        let side = |sign: f64| if sign > 0.0 { "max" } else { "min" };
        for (index, agent) in problem.agents.iter().enumerate() {
            for (input, interval) in problem.blocks.of(index).zip(&agent.bounds) {
                rows.extend(interval.sides().map(|(sign, bound)| {
                    (
                        vec![(input, 1.0)],
                        sign,
                        bound,
                        format!("{} of u{input}", side(sign)),
                    )
                }));
            }
            for limit in &agent.output_limits {
                let (output, row) = (limit.output, problem.plant.g.row(limit.output));
                let constraint = |(sign, bound): (f64, f64)| {
                    (
                        row.clone(),
                        sign,
                        bound - sign * self.offset[output],
                        format!("{} of y{output}", side(sign)),
                    )
                };
                rows.extend(limit.range.sides().map(constraint));
            }
        }
        let (mut normals, mut bounds) = (
            DMatrix::zeros(rows.len(), problem.blocks.inputs()),
            DVector::zeros(rows.len()),
        );
        for (place, (entries, sign, bound, _)) in rows.iter().enumerate() {
            let length = Some(
                entries
                    .iter()
                    .map(|entry| entry.1 * entry.1)
                    .sum::<f64>()
                    .sqrt(),
            )
            .filter(|length| *length > 0.0)
            .unwrap_or(1.0);
            entries
                .iter()
                .for_each(|&(input, value)| normals[(place, input)] = sign * value / length);
            bounds[place] = bound / length;
        }
        (normals, bounds, rows.into_iter().map(|row| row.3).collect())
    }

    /// Each step solves the quadratic model under the constraints. Squares need one step, and one more for rounding.
    fn newton(&self) -> Result<Optimum, NoOptimum> {
        const MOST_STEPS: i32 = 200;
        let (normals, bounds, names) = self.constraints();
        let is_quadratic = Quadratic::is_exact_for(self.problem);
        let mut input = DVector::from_vec(self.problem.initial_input());
        for count in 0..MOST_STEPS {
            let hessian = self.hessian(&input, 0.3f64.powi(count).max(1e-8));
            let program = Program {
                hessian,
                gradient: self.gradient(&input),
                normals: &normals,
                room: &bounds - &normals * &input,
            };
            let solution = program.solve()?;
            // The first step has to reach the feasible set.
            let step = if count == 0 {
                solution.point
            } else {
                self.line_search(&input, solution.point)
            };
            input += &step;
            if count > 0 && (is_quadratic || step.amax() <= 1e-12 * (1.0 + input.amax())) {
                let (hessian, held) = (
                    self.hessian(&input, 0.0),
                    normals.select_rows(&solution.active),
                );
                let eigen = SymmetricEigen::new(
                    &(held.transpose() * &held * hessian.amax().max(f64::MIN_POSITIVE.sqrt())
                        + hessian),
                );
                return Ok(Optimum {
                    input: input.as_slice().to_vec(),
                    flat: eigen
                        .split_at_zero()
                        .0
                        .into_iter()
                        .map(|index| eigen.vectors.column(index).as_slice().to_vec())
                        .collect(),
                    active: solution
                        .active
                        .iter()
                        .map(|&row| names[row].clone())
                        .collect(),
                });
            }
        }
        Err(NoOptimum::Unsolved)
    }

    /// The part of `step` that lowers the cost most.
    fn line_search(&self, from: &DVector<f64>, step: DVector<f64>) -> DVector<f64> {
        let descends_at = |share: f64| self.gradient(&(from + &step * share)).dot(&step) <= 0.0;
        // A step this short is inside one piece of the cost, and rounding would decide the search.
        if step.amax() < 1e-7 * (1.0 + from.amax()) || descends_at(1.0) {
            return step;
        }
        let (mut low, mut high) = (0.0, 1.0);
        for _ in 0..60 {
            let middle = (low + high) / 2.0;
            *(if descends_at(middle) {
                &mut low
            } else {
                &mut high
            }) = middle;
        }
        step * low
    }

    /// For a domain of any size. It starts from the input that would give the `ideal` output if G were the identity.
    fn conjugate_gradients(&self, domain: &dyn Domain, goal: &Goal, ideal: Vec<f64>) -> Vec<f64> {
        let (graph, gain) = (&self.problem.graph, &self.problem.plant.g);
        let gradient = |input: &[f64]| {
            let [mut by_input, by_output] =
                domain.gradients(graph, goal, [input, &self.output(input)]);
            gain.add_transposed_product(&by_output, &mut by_input);
            by_input
        };
        let mut input = ideal;
        add_scaled(&mut input, -1.0, &self.offset);
        let mut slope = gradient(&input);
        let mut direction: Vec<f64> = slope.iter().map(|slope| -slope).collect();
        for _ in 0..10 * input.len() {
            if norm(&slope) <= 1e-13 * norm(&input) {
                break;
            }
            // The gradient is affine, so a unit step measures the curvature exactly.
            let (mut probe, length) = (input.clone(), norm(&direction));
            add_scaled(&mut probe, 1.0 / length, &direction);
            let curvature = (dot(&gradient(&probe), &direction) - dot(&slope, &direction)) * length;
            add_scaled(&mut input, -dot(&slope, &direction) / curvature, &direction);
            let previous = std::mem::replace(&mut slope, gradient(&input));
            let carried = dot(&slope, &slope) / dot(&previous, &previous);
            direction
                .iter_mut()
                .zip(&slope)
                .for_each(|(direction, slope)| *direction = carried * *direction - slope);
        }
        input
    }
}
