//! The one trusted party: it reads the whole problem, settles the step size, and hands out the views.

mod auto;
mod budget;
mod check;
mod gain_changes;
mod margins;
mod offset;
mod promise;
mod scaling;
mod trial;

pub use check::Check;
use fdgd_core::method::Holding;
use fdgd_core::model::StepSize;
use fdgd_core::model::faults::rounds_in;
use fdgd_core::problem::Problem;
use fdgd_core::protocol::Timing;
use fdgd_core::{Error, Result};
use sha2::{Digest, Sha256};

use crate::analysis::{self, Curvature, Quadratic, Stability};
use crate::split::{self, Tuning, Views};
use crate::system::progress::Task;

/// On their own timers, the output and the input can each just miss a round.
const REAL_TIME_LATENCY: u64 = 2;

pub const EXTERNAL: &str = "the plant is external: this run uses a first-order lag with its G and settling time, and no disturbance";

fn latency_of(timing: Timing) -> u64 {
    if timing == Timing::RealTime {
        REAL_TIME_LATENCY
    } else {
        0
    }
}

/// The steps of the method that an output takes beyond the plant's own latency.
fn extra_latency(problem: &Problem, timing: Timing) -> u64 {
    (latency_of(timing) + rounds_in(problem.network.output.delay[1], problem.period).min(1000))
        .div_ceil(problem.rounds_per_step().into())
}

fn curvature_of(problem: &Problem) -> Curvature {
    let quadratic = Quadratic::new(problem);
    Curvature::new(quadratic.jacobian(&quadratic.plant.g))
}

/// Why no linear loop tells the whole story, if none does.
fn doubt_about(problem: &Problem) -> Option<&'static str> {
    let network = &problem.network;
    let doubts = [
        (problem.external, "the plant's dynamics are unknown"),
        (
            !Quadratic::is_exact_for(problem),
            "the costs are not all squares",
        ),
        (
            problem.has_limits(),
            "it is that of the method on its model, with no limit active",
        ),
        (
            problem.has_constraints(),
            "it holds near the optimum, with the constraints that are active there",
        ),
        (
            !network.links.is_steady() || !network.output.is_steady(),
            "it leaves out random loss, and takes the longest delay",
        ),
        (
            problem.rounds_per_step() > 1,
            "it takes the beacons to be of one age",
        ),
        (
            network.range.is_some(),
            "it takes all links to be within range",
        ),
        (
            problem.method.shipped().is_none(),
            "it takes the method to be linear",
        ),
        (
            problem.graph.schedule().is_some(),
            "it takes all links of the schedule to be on at once",
        ),
        (
            network.bits.is_some(),
            "it leaves out the rounding of the messages",
        ),
        (
            problem.learns_gain,
            "it takes the agents' G to stay as it starts",
        ),
    ];
    doubts
        .into_iter()
        .find_map(|(applies, doubt)| applies.then_some(doubt))
}

/// What the user has to answer for, since no analysis can.
fn unknowns(problem: &Problem) -> impl Iterator<Item = &'static str> {
    let unknowns = [
        (
            problem.network.bits.is_some_and(|bits| bits < 3),
            "with fewer than 3 bits, rounding can add more error than a round removes, so the loop may not come to rest",
        ),
        (
            problem.graph.schedule().is_some()
                && problem.method.algorithm().keeps_copies()
                && problem.method.algorithm().rest(problem) == fdgd_core::method::Rest::Unknown
                && problem.method.shipped().is_some(),
            "under this method, each switch of the graph can move the inputs; `exact` comes to rest at the optimum",
        ),
    ];
    unknowns
        .into_iter()
        .filter_map(|(applies, unknown)| applies.then_some(unknown))
}

pub struct Plan {
    pub problem: Problem,
    pub tuning: Tuning,
    /// Whether the loop is stable at the step size near its optimum, where some constraints may be active.
    pub is_stable: bool,
    /// The stable limit there, if it was sought. The one in `tuning` also holds with no constraint active.
    pub limit_at_optimum: Option<f64>,
    /// For the user; the caller prints them.
    pub warnings: Vec<String>,
    /// Near the optimum.
    stability: Stability,
    timing: Timing,
}

impl Plan {
    /// Resolves `auto` and finds the stable limit, with the latency of `timing` in the loop.
    pub fn new(problem: Problem, timing: Timing) -> Result<Self> {
        Self::resolve(problem, timing, true)
    }

    /// The same in lockstep, but a given step size that is stable needs no search for the limit.
    pub fn for_simulation(problem: Problem) -> Result<Self> {
        let mut plan = Self::resolve(problem, Timing::Lockstep, false)?;
        plan.warnings
            .extend(plan.problem.external.then(|| EXTERNAL.into()));
        Ok(plan)
    }

    fn resolve(problem: Problem, timing: Timing, wants_limit: bool) -> Result<Self> {
        let method = problem.method.resolved(&problem);
        let problem = problem.with_method(method);
        split::admit_method(&problem)?;
        let _task = Task::begin("finding the stable limit");
        let problem = scaling::with_scaling(problem)?;
        let (latency, mut warnings) = (extra_latency(&problem, timing), problem.notes.clone());
        warnings.extend(
            problem
                .method
                .algorithm()
                .weakness(&problem)
                .map(|weakness| {
                    format!("method `{}` is only a baseline: {weakness}", problem.method)
                }),
        );
        warnings.extend(unknowns(&problem).map(String::from));
        let free = Stability::new(&problem, latency);
        let is_free_stable =
            !matches!(problem.step_size, StepSize::Fixed(step_size) if !free.is_stable(step_size));
        let wants_limit = wants_limit || !is_free_stable || problem.step_size == StepSize::Auto;
        let free_limit = wants_limit.then(|| free.limit());
        let stages = if problem.has_constraints() {
            analysis::stages(&problem, true)
        } else {
            Vec::new()
        };
        let bounded = stages
            .iter()
            .any(|stage| !stage.at_bounds.is_empty())
            .then(|| Stability::of_stages(&stages, latency));
        let setting = auto::Setting {
            problem: &problem,
            free: &free,
            limit: free_limit,
            bounded: bounded.as_ref(),
            trial_latency: latency_of(timing),
        };
        let mut tuning = setting.tune(&mut warnings)?;
        gain_changes::adjust(&problem, latency, &mut tuning.step_size, &mut warnings);

        let (mut stability, mut is_stable, mut limit) = (free, is_free_stable, free_limit);
        if let Some(bounded) = bounded {
            stability = bounded;
            is_stable = stability.is_stable(tuning.step_size);
            limit = (wants_limit || !is_stable).then(|| stability.limit_near(tuning.step_size));
            tuning.stable_limit = tuning
                .stable_limit
                .into_iter()
                .chain(limit)
                .filter(|limit| limit.is_finite())
                .reduce(f64::min);
        }
        let mut plan = Self {
            problem,
            tuning,
            is_stable,
            limit_at_optimum: limit.filter(|limit| limit.is_finite()),
            warnings,
            stability,
            timing,
        };
        let step_size = tuning.step_size;
        if !is_stable {
            let verdict = if plan.doubt().is_none() {
                "is"
            } else {
                "is probably"
            };
            let advice = match limit.filter(|limit| *limit > 0.0) {
                Some(limit) => format!("the limit is {limit:.4e}"),

                None => "no step size is stable".into(),
            };
            plan.warnings.push(format!(
                "the step size {step_size} {verdict} unstable here: {advice}"
            ));
        } else if let Some(limit) = free_limit.filter(|_| !is_free_stable) {
            plan.warnings.push(format!("the step size {step_size} is stable only while the constraints of the optimum are active; without them it is unstable from {limit:.4e}"));
        }
        Ok(plan)
    }

    /// Why the stable limit is only an estimate, if it is.
    pub fn doubt(&self) -> Option<&'static str> {
        let is_passing = || {
            !self.stability.has_one_stage()
                && self
                    .limit_at_optimum
                    .is_some_and(|limit| self.stability.ends_stable(1.02 * limit))
        };
        doubt_about(&self.problem)
            .or(self.stability.simplification)
            .or_else(|| is_passing().then_some("it is that of a stage which the run leaves again"))
    }

    /// The rounds in which the slowest mode shrinks to 1%; `None` if it does not.
    pub fn settling_rounds(&self) -> Option<f64> {
        // Under limits, the plant follows the method at its own pace.
        let lag = self
            .problem
            .has_limits()
            .then(|| analysis::lag(&self.problem))
            .flatten();
        let of_loop = self.stability.radius(self.tuning.step_size);
        let radius = Some(
            lag.into_iter()
                .flat_map(|lag| lag.decay)
                .fold(of_loop, f64::max),
        )
        .filter(|radius| *radius < 1.0)?;
        Some(
            (0.01f64.ln() / self.creep().map_or(radius.ln(), |rate| -rate)).max(1.0)
                * f64::from(self.problem.rounds_per_step()),
        )
    }

    /// The rate of a mode so slow that its eigenvalue cannot be told from 1. The plant and the copies then keep up with it, so it follows from the curvature.
    fn creep(&self) -> Option<f64> {
        const SLOWEST_SEEN: f64 = 1e-9;
        let problem = &self.problem;
        (problem.fleet.is_none() && !problem.has_constraints() && problem.blocks.inputs() <= 1000)
            .then_some(())?;
        let (least, _) = curvature_of(problem).range(&problem.scaling)?;
        let rounds = problem.agents.iter().map(|agent| f64::from(agent.every));
        let sharing = if problem.method.algorithm().keeps_copies() {
            rounds.sum()
        } else {
            1.0
        };
        Some(self.tuning.step_size * least / sharing).filter(|&rate| rate < SLOWEST_SEEN)
    }

    /// The views for ROS nodes. It refuses an unstable step size, unless `allow_unstable`.
    pub fn views(&self, allow_unstable: bool) -> Result<Views> {
        let origin = &self.problem.origin;
        if self.problem.method.algorithm().holding() == Holding::Nothing {
            return Err(Error::input(format!(
                "{origin}: method: `{}` has no agents, and runs only in `fdgd simulate`",
                self.problem.method
            )));
        }
        let is_past_the_limit = self
            .tuning
            .stable_limit
            .is_some_and(|limit| self.tuning.step_size > 1.005 * limit);
        if (!self.is_stable || is_past_the_limit) && !allow_unstable {
            return Err(Error::input(format!(
                "{origin}: step_size: {} is unstable (the limit is {:.4e}); use `auto`, or insist with --allow-unstable (launch argument allow_unstable:=true)",
                self.tuning.step_size,
                self.tuning.stable_limit.unwrap_or(0.0),
            )));
        }
        let mut views = Views::new(&self.problem, &self.tuning, self.swarm_id())?;
        let _task = Task::begin("finding how much the drones may change their costs");
        let latency = extra_latency(&self.problem, self.timing);
        let budget = budget::budget(&self.problem, self.tuning.step_size, latency);
        let larger_steps = budget::larger_steps(&self.problem, &self.tuning, latency);
        for allowance in views
            .agents
            .iter_mut()
            .flat_map(|agent| &mut agent.allowance)
        {
            (allowance.budget, allowance.larger_steps) = (budget, larger_steps.clone());
        }
        Ok(views)
    }

    /// A digest of what the nodes must agree on, so that a file from another scenario is noticed.
    /// It leaves out the step size, which the mission node gives to all. It fits in the 53 bits that JSON readers keep.
    pub fn swarm_id(&self) -> u64 {
        let problem = &self.problem;
        let mut digest = Sha256::new();
        let mut add = |part: serde_json::Result<Vec<u8>>| digest.update(part.unwrap_or_default());
        add(serde_json::to_vec(&(
            problem.method,
            problem.period,
            &problem.blocks,
            problem.agents_gain(),
            &problem.scaling,
        )));
        if let Some(fleet) = problem.fleet() {
            add(serde_json::to_vec(&(
                &fleet.safety,
                &fleet.keep_out,
                &fleet.places,
                &fleet.vehicles,
                fleet.radio,
                problem.latency,
                &fleet.points,
            )));
        }
        for (index, agent) in problem.agents.iter().enumerate() {
            let drone = problem.fleet().map(|fleet| &fleet.costs[index]);
            add(serde_json::to_vec(&(
                &agent.name,
                problem.graph.links(index),
                agent.terms(),
                &agent.moving_bounds,
                drone,
                &agent.bounds,
                &agent.limits,
                &agent.measures,
            )));
        }
        digest
            .finalize()
            .iter()
            .take(6)
            .fold(1, |id, &byte| id << 8 | u64::from(byte))
    }
}
