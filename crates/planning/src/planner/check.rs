//! Everything that `fdgd check` finds out. The field names are those of its JSON.

use fdgd_core::drone::point_of;
use fdgd_core::math::dense;
use fdgd_core::math::matrix::Matrix;
use fdgd_core::method::Rest;
use fdgd_core::model::{MethodChoice, StepSize};
use fdgd_core::problem::Problem;
use fdgd_core::protocol::Timing;
use serde::Serialize;

use super::Plan;
use super::margins::Margins;
use super::promise::{self, LimitPromise};
use super::trial::{Outcome, Trial};
use crate::analysis::{
    self, ActiveConstraint, Curvature, ErrorBounds, Mixing, NoOptimum, Optimum, PlantFacts,
    Quadratic, Theorem,
};
use crate::split::Bandwidth;
use crate::system::progress::Task;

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
    pub method: MethodChoice,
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
    pub multipliers: Vec<ActiveConstraint>,
    pub condition_number: Option<f64>,
    /// The factor on each input's gradient, and the condition number with it.
    pub scaling: Option<Vec<f64>>,
    pub scaled_condition_number: Option<f64>,
    pub step_size: f64,
    pub automatic: bool,
    /// Always null: limits need no gains.
    pub limit_gain: (),
    pub limit_gains: (),
    pub limits: Vec<LimitPromise>,
    pub stable: bool,
    pub max_stable_step_size: Option<f64>,
    pub limit_is_estimate: bool,
    pub why_estimate: Option<&'static str>,
    /// For an estimate: whether a run at this step size came to rest. `None` if it was too short to tell.
    pub run_settles: Option<bool>,
    pub numbers_per_round: usize,
    #[serde(flatten)]
    pub bandwidth: Bandwidth,
    /// On board, in metres.
    pub least_radio_range: Option<f64>,
    pub margins: Option<Margins>,
    pub theorem_step_size: Option<f64>,
    pub settling_rounds: Option<f64>,
    pub settling_time: Option<f64>,
    /// The same from the scenario's own start, with its constraints and network, by a run.
    pub arrival_rounds: Option<u64>,
    /// The input at which a run ends, after all its events.
    pub rest: Option<Vec<f64>>,
    pub steady_error: Option<SteadyError>,
    pub gradient_bound: Option<f64>,
    pub theorem_2: Option<ErrorBounds>,
    /// Why each theorem does not apply, if it does not.
    pub against_theorem_1: Option<&'static str>,
    pub against_theorem_2: Option<String>,
    pub warnings: Vec<String>,
}

impl Check {
    pub fn new(plan: &Plan) -> Self {
        let _task = Task::begin("finding the optimum, and where a run ends");
        let (problem, step_size) = (&plan.problem.frozen_at(0.0), plan.tuning.step_size);
        let mut warnings = plan.warnings.clone();
        let solved = analysis::optimum(
            problem,
            &problem.plant.disturbance,
            problem.first_plan().as_deref(),
        );
        if let Err(cause @ (NoOptimum::Unsolved | NoOptimum::Unbounded)) = solved {
            warnings.push(format!("the optimum is unknown: {cause}"));
        }
        if problem.fleet().is_some_and(|fleet| fleet.covers_an_area()) {
            warnings.push("`cover` is not convex: the optimum is a local one, found from the homes, and a flight may end in another".into());
        }
        let optimum = solved.as_ref().ok();
        warnings.extend(promise::infeasible_times(&plan.problem));
        let is_small = problem
            .fleet()
            .is_none_or(|fleet| fleet.count() <= MOST_DENSE_DRONES);
        let quadratic = is_small.then(|| Quadratic::new(problem));
        let mixing = Mixing::new(&problem.graph);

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

        let hessian = quadratic
            .as_ref()
            .map(|quadratic| Curvature::new(quadratic.jacobian(&quadratic.plant.g)));
        let curvature = hessian.as_ref().and_then(|hessian| hessian.range(&[]));
        let scaled = hessian
            .filter(|_| !problem.scaling.is_empty())
            .and_then(|hessian| hessian.range(&problem.scaling));
        let [condition_number, scaled_condition_number] =
            [curvature, scaled].map(|range| range.map(|(least, most)| most / least));
        if let Some(number) = scaled_condition_number
            .or(condition_number)
            .filter(|&number| number > BADLY_CONDITIONED)
        {
            let would_scale = problem.scaling.is_empty()
                && problem
                    .clone()
                    .edit(|draft| draft.step_size = StepSize::Auto)
                    .is_ok_and(|open| {
                        super::scaling::with_scaling(open)
                            .is_ok_and(|open| !open.scaling.is_empty())
                    });
            let advice = if would_scale {
                "the inputs differ widely in their units, which `step_size: auto` would scale away"
            } else {
                "some mix of the inputs hardly changes the cost; more weight on effort would help"
            };
            warnings.push(format!("the problem is badly conditioned (condition number {number:.1e}), so every stable step size is slow; {advice}"));
        }

        let theorem = quadratic
            .as_ref()
            .zip(mixing)
            .filter(|_| problem.method.algorithm().rest(problem) == Rest::Apart)
            .and_then(|(quadratic, mixing)| Theorem::new(problem, quadratic, mixing));
        let against_theorem_1 = theorem
            .as_ref()
            .and_then(|_| Theorem::departure(&plan.problem));
        let theorem_step_size = theorem.as_ref().map(|theorem| theorem.step_size);
        if let Some((stated, limit)) = theorem_step_size
            .zip(plan.tuning.stable_limit)
            .filter(|(stated, limit)| stated > limit && against_theorem_1.is_none())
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
        let margins = Margins::of(&plan.problem, optimal_output.as_deref());
        warnings.extend(margins.as_ref().and_then(Margins::warning));
        let least_radio_range = problem.fleet_spec().and_then(|fleet| fleet.least_range());
        if let Some((range, least)) = problem
            .network
            .range
            .zip(least_radio_range)
            .filter(|(range, least)| range < least)
        {
            warnings.push(format!("the radio's range of {range} m is under the {least:.0} m that two drones need to keep apart at full speed"));
        }
        let why_estimate = plan.doubt();
        let run_settles = why_estimate.and_then(|_| run_settles(plan));
        match (run_settles, plan.is_stable) {
            (Some(false), true) => warnings.push(format!("the estimate calls the step size {step_size} stable, but a run does not come to rest")),
            (Some(true), false) => warnings.push(format!("although the estimate calls the step size {step_size} unstable, a run comes to rest")),
            _ => {}
        }
        let stable = run_settles.unwrap_or(plan.is_stable);
        let at_rest = stable.then(|| come_to_rest(plan)).flatten();
        // On a set of optima, the start decides where the run ends.
        let first_rest = || {
            if plan.problem.last_change().is_none() {
                Some(at_rest.as_ref()?.input.clone())
            } else {
                Some(rest_of(plan, problem, trial(plan)?)?.input)
            }
        };
        let arrival_rounds = (stable && unique == Some(true))
            .then(first_rest)
            .flatten()
            .and_then(|input| trial(plan)?.arrival(&plan.tuning, &input));
        let against_theorem_2 = against_theorem_1.map(String::from).or_else(|| {
            let copies = at_rest
                .as_ref()
                .filter(|_| plan.problem.last_change().is_none())
                .map(|rest| &rest.copies[..]);
            theorem
                .as_ref()?
                .objection(problem, step_size, &optimum?.input, copies)
        });
        let active = optimum.map_or(&[][..], |optimum| &optimum.active);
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
            active_constraints: active.iter().map(|active| active.name.clone()).collect(),
            multipliers: active.to_vec(),
            scaling: Some(problem.scaling.clone()).filter(|scaling| !scaling.is_empty()),
            scaled_condition_number,
            condition_number,
            step_size,
            automatic: problem.step_size == StepSize::Auto,
            limit_gain: (),
            limit_gains: (),
            limits: promise::promises(&plan.problem),
            stable,
            max_stable_step_size: plan.limit_at_optimum,
            limit_is_estimate: why_estimate.is_some(),
            why_estimate,
            run_settles,
            numbers_per_round: crate::split::numbers_sent(problem),
            bandwidth: Bandwidth::of(problem),
            least_radio_range,
            margins,
            theorem_step_size,
            settling_rounds,
            settling_time: settling_rounds.map(|rounds| rounds * problem.period),
            arrival_rounds,
            steady_error: at_rest.as_ref().map(|rest| rest.error),
            rest: at_rest
                .map(|rest| rest.input)
                .filter(|_| plan.problem.fleet.is_none() || plan.problem.last_change().is_none()),
            gradient_bound: theorem.as_ref().map(|theorem| theorem.gradient_bound),
            theorem_2: theorem
                .zip(curvature)
                .filter(|_| against_theorem_2.is_none())
                .and_then(|(theorem, (least, _))| theorem.error_bounds(step_size, least, unique?)),
            against_theorem_1,
            against_theorem_2,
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
            "every term is a square, a Huber loss or a price".into(),
        )
    });
    verdicts
}

/// The places may be inside the fence while the setpoints that hold them against the wind are not.
fn fenced_setpoint(problem: &Problem, optimum: &Optimum) -> Option<String> {
    let fence = &problem.safety()?.fence;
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
    let violation = problem
        .safety()?
        .admit(&output.as_chunks().0[..fleet.count()], &fleet.keep_out)
        .err()?;
    Some(format!(
        "the safety limits will keep the drones from the optimum: {}",
        violation.describe("optimal position", &problem.names())
    ))
}

const BUDGET: u64 = 3_000_000_000;
const MOST_ROUNDS: u64 = 1_000_000;

fn trial(plan: &Plan) -> Option<Trial> {
    Trial::new(&plan.problem, 0, BUDGET, MOST_ROUNDS).ok()
}

fn run_settles(plan: &Plan) -> Option<bool> {
    let trial = Trial::with_events(&plan.problem, BUDGET, MOST_ROUNDS / 5).ok()?;
    let trial = if plan.problem.fleet.is_some() {
        Trial::new(&plan.problem, 0, BUDGET / 5, MOST_ROUNDS / 5)
            .ok()?
            .for_tuning()
            .ok()?
    } else {
        trial
    };
    match trial.run(&plan.tuning).ok()? {
        (Outcome::Settled { .. }, _) => Some(true),
        (Outcome::Diverged, _) => Some(false),
        // A run that keeps moving may only be slow, or keep meeting timeouts.
        (Outcome::Restless, engine) if engine.timeouts_fired() == Default::default() => {
            let is_long_enough = plan.settling_rounds().is_none_or(|rounds| {
                trial.rounds as f64 > 20.0 * rounds + plan.problem.eventful_rounds() as f64
            });
            is_long_enough.then_some(false)
        }
        _ => None,
    }
}

struct AtRest {
    input: Vec<f64>,
    /// One for all, where they agree.
    copies: Vec<Vec<f64>>,
    error: SteadyError,
}

/// After the last event; for drones, before their first order.
fn come_to_rest(plan: &Plan) -> Option<AtRest> {
    let problem = &plan.problem;
    if problem.fleet.is_some() {
        return rest_of(plan, &problem.frozen_at(0.0), trial(plan)?);
    }
    // Which agents are left at the end, and where the others stopped, only a run can tell.
    let is_upset = problem
        .events
        .iter()
        .any(|event| event.change.upsets_the_graph());
    let last = problem
        .frozen_at(f64::INFINITY)
        .edit(|draft| {
            draft.events.extend(
                problem
                    .events
                    .iter()
                    .filter(|event| is_upset && event.change.upsets_the_graph())
                    .cloned(),
            )
        })
        .ok()?;
    rest_of(
        plan,
        &last,
        Trial::with_events(problem, BUDGET, MOST_ROUNDS).ok()?,
    )
}

/// By a linear solve of `problem` if one will do, and otherwise by the trial.
fn rest_of(plan: &Plan, problem: &Problem, trial: Trial) -> Option<AtRest> {
    let optimum = analysis::optimum(
        problem,
        &problem.plant.disturbance,
        problem.first_plan().as_deref(),
    )
    .ok()?;
    let solved = problem
        .events
        .is_empty()
        .then(|| analysis::rest_point(problem, plan.tuning.step_size, &optimum))
        .flatten();
    let (simulated, agents) = (solved.is_none(), 0..problem.agents.len());
    let (input, copies) = match solved {
        Some(copies) => (
            agents
                .flat_map(|agent| &copies[agent % copies.len()][problem.blocks.of(agent)])
                .copied()
                .collect(),
            copies,
        ),
        None => {
            let (_, engine) = trial
                .run(&plan.tuning)
                .ok()
                .filter(|(outcome, _)| matches!(outcome, Outcome::Settled { .. }))?;
            (
                engine.input().to_vec(),
                agents
                    .map(|agent| engine.copy(agent).unwrap_or(engine.input()).to_vec())
                    .collect(),
            )
        }
    };
    let mean_error = crate::sim::mean_error(
        &copies.iter().map(Vec::as_slice).collect::<Vec<_>>(),
        &optimum,
    )?;
    Some(AtRest {
        error: SteadyError {
            copies: mean_error,
            input: optimum.distance(&input),
            simulated,
        },
        input,
        copies,
    })
}
