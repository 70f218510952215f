//! Everything that `fdgd check` finds out. The field names are those of its JSON.

use serde::Serialize;

use super::Plan;
use super::trial::{Outcome, Trial};
use crate::analysis::{
    self, ErrorBounds, Mixing, NoOptimum, Optimum, PlantFacts, Quadratic, Theorem,
};
use crate::drone::point_of;
use crate::math::dense::{self, SymmetricEigen};
use crate::math::matrix::Matrix;
use crate::model::{Method, Problem, StepSize};
use crate::protocol::Timing;

/// Larger matrices are left out of the report.
const MOST_ENTRIES: usize = 4_000_000;
/// Larger fleets skip what takes a dense decomposition.
const MOST_DENSE_DRONES: usize = 300;
const BADLY_CONDITIONED: f64 = 1e4;

#[derive(Debug, Clone, Serialize)]
pub struct Verdict {
    pub name: &'static str,
    /// `None` where it cannot be told.
    pub holds: Option<bool>,
    pub detail: String,
}

#[derive(Debug, Clone, Copy, Serialize)]
pub struct SteadyError {
    /// The copies' mean distance from the optimal set.
    pub copies: f64,
    pub input: f64,
    /// Whether it comes from a run instead of a linear solve.
    pub simulated: bool,
}

#[derive(Debug, Clone, Serialize)]
pub struct Check {
    pub method: Method,
    pub timing: Timing,
    pub assumptions: Vec<Verdict>,
    #[serde(rename = "G")]
    pub g: Option<Vec<Vec<f64>>>,
    #[serde(rename = "H")]
    pub h: Option<Vec<Vec<f64>>>,
    pub beta: Option<f64>,
    pub optimum: Option<Vec<f64>>,
    pub optimal_output: Option<Vec<f64>>,
    /// Whether the constraints can all hold; `None` for an external plant.
    pub feasible: Option<bool>,
    pub unique: Option<bool>,
    pub flat_directions: usize,
    pub active_constraints: Vec<String>,
    pub condition_number: Option<f64>,
    pub step_size: f64,
    pub automatic: bool,
    pub limit_gain: Option<f64>,
    pub stable: bool,
    pub max_stable_step_size: Option<f64>,
    pub limit_is_estimate: bool,
    pub theorem_step_size: Option<f64>,
    pub settling_rounds: Option<f64>,
    pub settling_time: Option<f64>,
    /// The same from the scenario's own start, with its constraints and network, by a run.
    pub arrival_rounds: Option<u64>,
    pub steady_error: Option<SteadyError>,
    pub gradient_bound: Option<f64>,
    pub theorem_2: Option<ErrorBounds>,
    pub warnings: Vec<String>,
}

impl Check {
    pub fn new(plan: &Plan) -> Self {
        let (problem, step_size) = (&plan.problem.with_costs_at(0.0), plan.tuning.step_size);
        let mut warnings = plan.warnings.clone();
        let solved = analysis::optimum(
            problem,
            &problem.plant.disturbance,
            problem.first_goal().as_ref(),
        );
        if let Err(cause @ NoOptimum::Unsolved) = solved {
            warnings.push(format!("the optimum is unknown: {cause}"));
        }
        let optimum = solved.as_ref().ok();
        let is_small = problem
            .fleet()
            .is_none_or(|fleet| fleet.count() <= MOST_DENSE_DRONES);
        let (quadratic, mixing) = (
            is_small.then(|| Quadratic::new(problem)),
            Mixing::new(&problem.graph),
        );

        let assumptions = assumptions(problem, quadratic.as_ref(), mixing);
        let failed = assumptions
            .iter()
            .filter(|verdict| verdict.holds == Some(false));
        warnings.extend(failed.map(|verdict| {
            format!(
                "the paper's assumption \"{}\" does not hold: {}",
                verdict.name, verdict.detail
            )
        }));

        let curvature = quadratic.as_ref().and_then(|quadratic| {
            let hessian = SymmetricEigen::new(&quadratic.jacobian(&quadratic.plant.g));
            Some((
                hessian.values[*hessian.split_at_zero().1.first()?],
                hessian.largest_magnitude(),
            ))
        });
        let condition_number = curvature.map(|(least, most)| most / least);
        if let Some(number) = condition_number.filter(|&number| number > BADLY_CONDITIONED) {
            warnings.push(format!(
                "the problem is badly conditioned (condition number {number:.1e}), so every stable step size is slow; \
                 raise the effort weights towards ‖G‖²/40 or rescale the inputs"
            ));
        }

        let theorem = quadratic
            .as_ref()
            .zip(mixing)
            .filter(|_| problem.method.algorithm().rests_apart())
            .and_then(|(quadratic, mixing)| Theorem::new(problem, quadratic, mixing));
        let theorem_step_size = theorem.as_ref().map(|theorem| theorem.step_size);
        if let Some((stated, limit)) = theorem_step_size
            .zip(plan.tuning.stable_limit)
            .filter(|(stated, limit)| stated > limit)
        {
            warnings.push(format!("Theorem 1 allows a step size of {stated:.4e}, but the loop is unstable from {limit:.4e}"));
        }
        let unique = optimum.map(|optimum| optimum.flat.is_empty());
        if unique == Some(false) && problem.fleet().is_some() {
            warnings.push("the optimum is not unique, so where the drones end depends on where they start; tie them to a point or to coordinates, or give them some `effort`".into());
        }
        let settling_rounds = plan.settling_rounds().filter(|_| plan.is_stable);
        let as_rows = |matrix: &Matrix| {
            (matrix.rows() * matrix.columns() <= MOST_ENTRIES)
                .then(|| dense::to_rows(&matrix.to_dense()))
        };
        let optimal_output = optimum.map(|optimum| problem.plant.output_at_rest(&optimum.input));
        warnings.extend(optimum.and_then(|optimum| fenced_setpoint(problem, optimum)));
        warnings.extend(
            optimal_output
                .as_ref()
                .and_then(|output| unsafe_optimum(problem, output)),
        );
        let at_rest = optimum
            .filter(|_| plan.is_stable)
            .and_then(|optimum| come_to_rest(plan, optimum));
        // On a set of optima, the start decides where the run ends.
        let arrival_rounds = at_rest
            .as_ref()
            .filter(|_| unique == Some(true))
            .and_then(|(input, _)| trial(plan)?.arrival(&plan.tuning, input));
        Self {
            method: problem.method,
            timing: plan.timing,
            assumptions,
            g: as_rows(&problem.plant.g),
            h: as_rows(&problem.plant.h),
            beta: mixing.map(|mixing| mixing.beta),
            optimum: optimum.map(|optimum| optimum.input.clone()),
            optimal_output,
            feasible: (!problem.external).then_some(!matches!(solved, Err(NoOptimum::Infeasible))),
            unique,
            flat_directions: optimum.map_or(0, |optimum| optimum.flat.len()),
            active_constraints: optimum
                .map(|optimum| optimum.active.clone())
                .unwrap_or_default(),
            condition_number,
            step_size,
            automatic: problem.step_size == StepSize::Auto,
            limit_gain: problem
                .has_output_limits()
                .then_some(plan.tuning.limit_gain),
            stable: plan.is_stable,
            max_stable_step_size: plan.tuning.stable_limit,
            limit_is_estimate: !Plan::is_linear(problem),
            theorem_step_size,
            settling_rounds,
            settling_time: settling_rounds.map(|rounds| rounds * problem.period),
            arrival_rounds,
            steady_error: at_rest.map(|(_, error)| error),
            gradient_bound: theorem.as_ref().map(|theorem| theorem.gradient_bound),
            theorem_2: theorem
                .zip(curvature)
                .and_then(|(theorem, (least, _))| theorem.error_bounds(step_size, least, unique?)),
            warnings,
        }
    }
}

fn assumptions(
    problem: &Problem,
    quadratic: Option<&Quadratic>,
    mixing: Option<Mixing>,
) -> Vec<Verdict> {
    let verdict = |name, holds, detail| Verdict {
        name,
        holds,
        detail,
    };
    let facts = match (quadratic, problem.fleet()) {
        _ if problem.external => None,
        (Some(quadratic), _) => Some(PlantFacts::new(&quadratic.plant)),
        (None, fleet) => fleet
            .and_then(|fleet| fleet.single().plant(1).ok())
            .map(|plant| PlantFacts::new(&plant)),
    };
    let mut verdicts = match facts {
        Some(PlantFacts {
            spectral_radius,
            states,
            controllable,
            observable,
        }) => {
            let rank = |name, rank: usize, does: &str| {
                let share = if rank == states {
                    "the whole state".into()
                } else {
                    format!("{rank} of {states} states; the rest decay by themselves")
                };
                verdict(name, Some(rank == states), format!("{does} {share}"))
            };
            vec![
                verdict(
                    "stable",
                    Some(spectral_radius < 1.0),
                    format!("the largest pole has modulus {spectral_radius:.6}"),
                ),
                rank("controllable", controllable, "the inputs steer"),
                rank("observable", observable, "the outputs reveal"),
            ]
        }
        None => ["stable", "controllable", "observable"]
            .map(|name| verdict(name, None, "the plant is external".into()))
            .into(),
    };

    // Loading refuses a disconnected graph, and a term that is not convex.
    verdicts.push(verdict(
        "connected",
        Some(true),
        format!(
            "{} agents, {} links",
            problem.agents.len(),
            problem.graph.link_ends() / 2
        ),
    ));
    verdicts.push(match mixing {
        Some(Mixing { beta, .. }) => verdict(
            "beta < 1",
            Some(beta < 1.0 - 1e-12),
            format!("β = {beta:.6}"),
        ),
        None => verdict("beta < 1", None, "not computed for so many agents".into()),
    });
    verdicts.push(if problem.has_custom_cost() {
        verdict(
            "convex and smooth",
            None,
            "a custom cost has to promise it".into(),
        )
    } else {
        verdict(
            "convex and smooth",
            Some(true),
            "every term is a square or a Huber loss".into(),
        )
    });
    verdicts
}

/// The places may be inside the fence while the setpoints that hold them against the wind are not.
fn fenced_setpoint(problem: &Problem, optimum: &Optimum) -> Option<String> {
    let fence = problem.safety()?.fence;
    let drone = optimum
        .input
        .as_chunks::<3>()
        .0
        .iter()
        .position(|&setpoint| !fence.contains(setpoint))
        .filter(|&drone| {
            fence.contains(point_of(&problem.plant.output_at_rest(&optimum.input), drone).into())
        })?;
    Some(format!(
        "in this wind, {} needs a setpoint outside the fence and will stop short of its place",
        problem.agents[drone].name
    ))
}

/// The limits then hold the drones back from it.
fn unsafe_optimum(problem: &Problem, output: &[f64]) -> Option<String> {
    let fleet = problem.fleet().filter(|_| !problem.seeks_places())?;
    let violation = fleet
        .safety?
        .admit(&output.as_chunks().0[..fleet.count()], &fleet.keep_out)
        .err()?;
    Some(format!(
        "the safety limits will keep the drones from the optimum: {}",
        violation.describe("optimal position", &problem.names())
    ))
}

fn trial(plan: &Plan) -> Option<Trial> {
    const BUDGET: u64 = 3_000_000_000;
    Trial::new(&plan.problem, 0, BUDGET, 1_000_000).ok()
}

/// The applied input at rest, and its distance from the optimum.
fn come_to_rest(plan: &Plan, optimum: &Optimum) -> Option<(Vec<f64>, SteadyError)> {
    let problem = &plan.problem;
    let solved = analysis::rest_point(problem, plan.tuning.step_size, optimum);
    let simulated = solved.is_none();
    let copies = solved.or_else(|| match trial(plan)?.run(&plan.tuning, u64::MAX) {
        Ok((Outcome::Settled { .. }, engine)) => Some(
            (0..problem.agents.len())
                .map(|agent| engine.copy(agent).unwrap_or(engine.input()).to_vec())
                .collect(),
        ),
        _ => None,
    })?;
    let input: Vec<f64> = (0..problem.agents.len())
        .flat_map(|agent| &copies[agent % copies.len()][problem.blocks.of(agent)])
        .copied()
        .collect();
    let mean_error = crate::sim::mean_error(
        &copies.iter().map(Vec::as_slice).collect::<Vec<_>>(),
        optimum,
    )?;
    let error = SteadyError {
        copies: mean_error,
        input: optimum.distance(&input),
        simulated,
    };
    Some((input, error))
}
