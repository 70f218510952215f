//! The inputs that minimise `Σᵢ Φᵢ(u, Gu + Hq)` within the bounds and limits.

use fdgd_core::drone::FlightPlan;
use fdgd_core::math::dense::SymmetricEigen;
use fdgd_core::math::vector::{add_scaled, all_finite, distance, dot, norm};
use fdgd_core::model::constraint::{Interval, side_name};
use fdgd_core::model::cost::Loss;
use fdgd_core::problem::{AgentModel, Draft, Fleet};
use nalgebra::{DMatrix, DVector};

use super::costs::{feedback_gradient, spelled_out};
use super::program::Program;
use super::quadratic::{Around, Curvature, Quadratic};

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum NoOptimum {
    #[error("the bounds and limits cannot all hold at steady state")]
    Infeasible,
    #[error("the plant is external, so its disturbance is unknown")]
    External,
    #[error("the cost falls without end; give the priced inputs bounds, a limit or some effort")]
    Unbounded,
    #[error("the solver did not converge; rescale the matrices and weights")]
    Unsolved,
}

#[derive(Debug, Clone)]
pub struct Optimum {
    /// One optimal input.
    pub input: Vec<f64>,
    /// Orthonormal directions along which it stays optimal. None if it is unique.
    pub flat: Vec<Vec<f64>>,
    /// The constraints that push on it.
    pub active: Vec<ActiveConstraint>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Constraint {
    /// On this input.
    Bound(usize),
    Limit,
}

#[derive(Debug, Clone, serde::Serialize)]
pub struct ActiveConstraint {
    pub name: String,
    /// By how much the cost would fall for each unit by which the constraint gave way.
    pub multiplier: f64,
    #[serde(skip)]
    pub constraint: Constraint,
}

/// One side of a constraint: `normal · u ≤ bound`.
struct Side {
    normal: DVector<f64>,
    bound: f64,
    name: String,
    constraint: Constraint,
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

/// `plan` is the mission's, for a problem with a fleet.
pub fn optimum(
    problem: &Draft,
    disturbance: &[f64],
    plan: Option<&FlightPlan>,
) -> Result<Optimum, NoOptimum> {
    if problem.external {
        return Err(NoOptimum::External);
    }
    if problem.agents.iter().any(|agent| agent.radius.is_some()) {
        return super::round::optimum_within_radii(problem, disturbance);
    }
    let offset = problem.plant.h.product(disturbance);
    if let Some(fleet) = problem.fleet().filter(|fleet| fleet.covers_an_area()) {
        return lloyd(problem, fleet, disturbance, plan);
    }
    let steered = problem
        .fleet
        .as_deref()
        .zip(plan)
        .filter(|_| !problem.has_custom_cost());
    let optimum =
        match steered.and_then(|(fleet, plan)| Some((fleet, plan, fleet.ideal_output(plan)?))) {
            Some((fleet, plan, ideal)) => Optimum {
                input: AtRest { problem, offset }.conjugate_gradients(fleet, plan, ideal),
                flat: Vec::new(),
                active: Vec::new(),
            },
            None => AtRest {
                problem: &spelled_out(problem, plan),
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

/// A local optimum: from the homes on, it solves for fixed centroids, and finds those again.
fn lloyd(
    problem: &Draft,
    fleet: &Fleet,
    disturbance: &[f64],
    plan: Option<&FlightPlan>,
) -> Result<Optimum, NoOptimum> {
    const MOST_STEPS: usize = 500;
    let mut plain = problem.clone();
    let at_rest = AtRest {
        problem,
        offset: problem.plant.h.product(disturbance),
    };
    let mut solve_from = |input: &[f64]| {
        plain.fleet = Some(fleet.settled_at(&at_rest.output(input)).into());
        optimum(&plain, disturbance, plan)
    };
    let mut best = solve_from(&problem.initial_input())?;
    for _ in 0..MOST_STEPS.min(20 * MOST_STEPS / fleet.count()) {
        let next = solve_from(&best.input)?;
        if distance(&std::mem::replace(&mut best, next).input, &best.input) < 1e-4 {
            break;
        }
    }
    Ok(best)
}

fn orthonormal(directions: impl Iterator<Item = DVector<f64>>) -> Vec<Vec<f64>> {
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for mut direction in directions {
        for known in basis.iter().chain(&basis) {
            let along = dot(known, direction.as_slice());
            add_scaled(direction.as_mut_slice(), -along, known);
        }
        basis.push(direction.normalize().data.into());
    }
    basis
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

    fn sides(&self) -> Vec<Side> {
        let (problem, mut sides) = (self.problem, Vec::new());
        let inputs = problem.blocks.inputs();
        let mut add = |range: &Interval,
                       normal: &dyn Fn() -> DVector<f64>,
                       offset: f64,
                       what: String,
                       constraint| {
            sides.extend(range.sides().map(|(sign, bound)| Side {
                normal: sign * normal(),
                bound: bound - sign * offset,
                name: format!("{} of {what}", side_name(sign)),
                constraint,
            }));
        };
        for (index, agent) in problem.agents.iter().enumerate() {
            for (input, range) in problem.blocks.of(index).zip(&agent.bounds) {
                add(
                    range,
                    &|| DVector::from_fn(inputs, |at, _| f64::from(at == input)),
                    0.0,
                    format!("u{input}"),
                    Constraint::Bound(input),
                );
            }
            for (place, limit) in agent.limits.iter().enumerate() {
                let offset = limit.value(&vec![0.0; inputs], &self.offset);
                add(
                    &limit.range,
                    &|| limit.normal(&problem.plant.g).into(),
                    offset,
                    limit.describe(&agent.name, place),
                    Constraint::Limit,
                );
            }
        }
        sides
    }

    /// Each step solves the quadratic model under the constraints. Squares need one step, and one more for rounding.
    fn newton(&self) -> Result<Optimum, NoOptimum> {
        const MOST_STEPS: i32 = 200;
        let (sides, is_quadratic) = (self.sides(), Quadratic::is_exact_for(self.problem));
        let may_be_unbounded = self
            .problem
            .agents
            .iter()
            .flat_map(AgentModel::terms)
            .any(|term| term.loss == Loss::Price);
        let mut input = DVector::from_vec(self.problem.initial_input());
        let curvature = Curvature::new(self.hessian(&input, 1.0));
        let units = &curvature.units;
        let lengths: Vec<f64> = sides
            .iter()
            .map(|side| side.normal.component_mul(units).norm())
            .map(|length| if length > 0.0 { length } else { 1.0 })
            .collect();
        let normals = DMatrix::from_fn(sides.len(), input.len(), |row, column| {
            sides[row].normal[column] * units[column] / lengths[row]
        });
        let hessian_at = |input: &DVector<f64>, damping| {
            if is_quadratic {
                curvature.in_units(&curvature.hessian)
            } else {
                curvature.in_units(&self.hessian(input, damping))
            }
        };
        for count in 0..MOST_STEPS {
            let program = Program {
                hessian: hessian_at(&input, 0.3f64.powi(count).max(1e-8)),
                gradient: self.gradient(&input).component_mul(units),
                normals: &normals,
                room: DVector::from_fn(sides.len(), |row, _| {
                    (sides[row].bound - sides[row].normal.dot(&input)) / lengths[row]
                }),
                may_be_unbounded,
            };
            let solution = program.solve()?;
            // The first step has to reach the feasible set.
            let step = solution.point.component_mul(units);
            let step = if count == 0 {
                step
            } else {
                self.line_search(&input, step)
            };
            input += &step;
            if count > 0
                && (is_quadratic
                    || step.component_div(units).amax()
                        <= 1e-12 * (1.0 + input.component_div(units).amax()))
            {
                let hessian = hessian_at(&input, 0.0);
                let held = normals.select_rows(
                    solution
                        .active
                        .iter()
                        .map(|(row, _)| row)
                        .collect::<Vec<_>>(),
                );
                let eigen = SymmetricEigen::new(
                    &(held.transpose() * &held * hessian.amax().max(f64::MIN_POSITIVE.sqrt())
                        + hessian),
                );
                let flat = eigen
                    .split_at_zero()
                    .0
                    .into_iter()
                    .map(|index| eigen.vectors.column(index).component_mul(units));
                let active = |&(row, force): &(usize, f64)| ActiveConstraint {
                    name: sides[row].name.clone(),
                    multiplier: force / lengths[row],
                    constraint: sides[row].constraint,
                };
                return Ok(Optimum {
                    input: input.as_slice().to_vec(),
                    flat: orthonormal(flat),
                    active: solution.active.iter().map(active).collect(),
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

    /// For a fleet of any size. It starts from the input that would give the `ideal` output if G were the identity.
    fn conjugate_gradients(&self, fleet: &Fleet, plan: &FlightPlan, ideal: Vec<f64>) -> Vec<f64> {
        let (graph, gain) = (&self.problem.graph, &self.problem.plant.g);
        let gradient = |input: &[f64]| {
            let [mut by_input, by_output] =
                fleet.gradients(graph, plan, [input, &self.output(input)]);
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
