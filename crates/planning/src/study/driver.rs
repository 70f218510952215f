//! Decides how long a simulation runs.

use fdgd_core::drone::{NavigationStatus, course_time};
use fdgd_core::model::faults::rounds_in;
use fdgd_core::{Error, Result};

use super::positive;
use crate::analysis;
use crate::planner::Plan;
use crate::sim::{self, Engine, Gauge, Settling};

/// The work and the rounds after which a run with no given length gives up.
const BUDGET: u64 = 100_000_000_000;
const MOST_ROUNDS: u64 = 2_000_000;
/// Constraints turn an unstable loop into one that swings for ever, and never runs away.
const MOST_SWINGING_ROUNDS: u64 = 100_000;
/// Movement, as a share of the journey, that counts as rest. Nobody waits for a drone's last micrometre.
const AT_REST: f64 = 1e-11;
const DRONES_AT_REST: f64 = 1e-4;
/// Private costs can have much slower modes than a formation.
const PRIVATE_COSTS_AT_REST: f64 = 1e-6;
/// The violation, as a share of a limit's own size, that a loop at rest may have.
const LIMIT_TOLERANCE: f64 = 1e-7;
/// The point of least violation is found less precisely.
const INFEASIBLE_AT_REST: f64 = 1e-5;
/// Seconds for which drones must have been blocked before a run gives up.
const BLOCKED_FOR_GOOD: f64 = 10.0;
/// The work between two looks at the pace.
const WORK_PER_STRIDE: u64 = 20_000_000;

#[derive(Debug, Clone, Copy, Default, clap::Args)]
pub struct Length {
    /// Run exactly K rounds [default: until the loop is at rest]
    #[arg(long, value_name = "K")]
    pub steps: Option<u64>,
    /// Run for this much simulated time
    #[arg(long, value_name = "SECONDS", conflicts_with = "steps", value_parser = positive)]
    pub duration: Option<f64>,
}

/// Hears now and then of the round, and of the most that the run will take. An error stops the run.
pub type Pace<'a> = &'a mut dyn FnMut(u64, u64) -> Result<()>;

/// Someone who watches a run.
pub trait Observer {
    fn wants(&self, step: u64) -> bool;

    /// Called at least in round 0 and in every round that it wanted.
    fn observe(&mut self, engine: &dyn Engine, gauge: &mut Gauge) -> Result<()>;

    /// Called with the end of a run that has not failed.
    fn finish(&mut self, _last: &sim::Sample<'_>) -> Result<()> {
        Ok(())
    }
}

/// Nobody.
impl Observer for () {
    fn wants(&self, _step: u64) -> bool {
        false
    }

    fn observe(&mut self, _engine: &dyn Engine, _gauge: &mut Gauge) -> Result<()> {
        Ok(())
    }
}

pub struct Driver<'a> {
    pub plan: &'a Plan,
    pub engine: Box<dyn Engine>,
    pub gauge: Gauge,
    /// Whether the loop came to rest; `None` if the run had a given length.
    pub settled: Option<bool>,
    blocked_since: Option<u64>,
    /// As of the last look: how far the course is flown, and whether no drone flies it.
    course_time: f64,
    has_stalled: bool,
}

impl<'a> Driver<'a> {
    pub fn new(plan: &'a Plan) -> Result<Self> {
        let engine = sim::start(&plan.problem, &plan.tuning, None)?;
        Ok(Self {
            plan,
            engine,
            gauge: Gauge::new(plan.problem.clone()),
            settled: None,
            blocked_since: None,
            course_time: 0.0,
            has_stalled: false,
        })
    }

    pub fn run(
        &mut self,
        length: Length,
        observer: &mut dyn Observer,
        pace: Pace<'_>,
    ) -> Result<()> {
        let problem = &self.plan.problem;
        let work = sim::work_per_round(problem);
        // What follows a series is studied for as long as the series lasts.
        let series_end = problem
            .series()
            .map(|series| series.end())
            .reduce(f64::max)
            .filter(|_| problem.fleet.is_none());
        let given = length.steps.or(length
            .duration
            .or(series_end)
            .map(|seconds| rounds_in(seconds, problem.period)));
        let eventful = problem.eventful_rounds();
        let rounds =
            given.unwrap_or_else(|| eventful.saturating_add(self.patience().min(BUDGET / work)));
        let at_rest = if problem.seeks_places() {
            DRONES_AT_REST
        } else if problem.fleet().is_some() {
            PRIVATE_COSTS_AT_REST
        } else {
            AT_REST
        };
        let mut settling = Settling::new(problem, self.plan.tuning.step_size);
        let mut next_look = given.unwrap_or(0);
        let mut next_report = 0;
        loop {
            let step = self.engine.steps();
            observer.observe(self.engine.as_ref(), &mut self.gauge)?;
            if given.is_none() && step == next_look {
                next_look = settling.look(self.engine.as_ref(), problem.agents.len());
                let statuses = self
                    .engine
                    .published()
                    .map_or(&[][..], |output| &output.agents);
                self.course_time = course_time(statuses, step as f64 * problem.period);
                self.has_stalled =
                    statuses.iter().take(problem.agents.len()).enumerate().all(
                        |(agent, status)| !status.is_on_course() || self.engine.is_parked(agent),
                    );
                let is_still = settling.movement() <= at_rest && self.is_done_trying();
                self.settled = Some(is_still && self.keeps_limits());
                // Where the limits cannot hold, no wait will help.
                let is_infeasible = || {
                    self.engine
                        .keepers()
                        .iter()
                        .any(|keeper| keeper.infeasible_end().is_some())
                };
                if self.settled == Some(false)
                    && settling.movement() <= INFEASIBLE_AT_REST
                    && is_infeasible()
                {
                    return Ok(());
                }
                // Blocked drones try again now and then, and so never rest.
                if step >= eventful && self.is_stuck(step) {
                    return Ok(());
                }
            }
            if step == rounds && self.settled == Some(false) && !self.plan.is_stable {
                return Err(self.failure(format!("the loop still swings after {step} rounds")));
            }
            if step == rounds || self.settled == Some(true) {
                return Ok(());
            }
            if step == next_report {
                pace(step, rounds)?;
                next_report += 1 + WORK_PER_STRIDE / work;
            }
            let latest = rounds.min(next_look).min(next_report);
            let next = (step + 1..latest)
                .find(|&step| observer.wants(step))
                .unwrap_or(latest);
            self.engine
                .advance(next - step)
                .map_err(|diverged| self.failure(diverged))?;
        }
    }

    /// The agents that fare so.
    pub fn agents_that_are(&self, progress: NavigationStatus) -> impl Iterator<Item = usize> {
        (0..self.plan.problem.agents.len())
            .filter(move |&agent| self.engine.progress(agent) == progress)
    }

    /// Whether the course, if any, has ended, and nobody is looking for a way round something.
    fn is_done_trying(&self) -> bool {
        let has_ended = self
            .engine
            .plan()
            .is_none_or(|plan| self.has_stalled || plan.course_at(self.course_time).is_none());
        has_ended
            && self
                .agents_that_are(NavigationStatus::Hindered)
                .next()
                .is_none()
    }

    /// A limit outlives the agent that stated it.
    fn keeps_limits(&self) -> bool {
        let problem = &self.plan.problem;
        let input = self.engine.input();
        let output = self.engine.output();
        let step = if problem.has_limits() {
            analysis::first_step(problem, self.plan.tuning.step_size)
        } else {
            0.0
        };
        problem
            .agents
            .iter()
            .flat_map(|agent| &agent.limits)
            .all(|limit| {
                let (value, normal) = (limit.value(input, output), limit.normal(&problem.plant.g));
                let size: f64 = normal
                    .iter()
                    .zip(input)
                    .map(|(entry, input)| entry.abs() * input.abs().max(1e-2 * step))
                    .sum();
                (value - limit.range_at(f64::INFINITY).project(value)).abs()
                    <= LIMIT_TOLERANCE * size.max(value.abs())
            })
    }

    fn is_stuck(&mut self, step: u64) -> bool {
        let is_blocked = self.is_done_trying()
            && self
                .agents_that_are(NavigationStatus::Blocked)
                .next()
                .is_some();
        self.blocked_since = is_blocked.then(|| self.blocked_since.unwrap_or(step));
        self.blocked_since.is_some_and(|since| {
            step - since >= rounds_in(BLOCKED_FOR_GOOD, self.plan.problem.period)
        })
    }

    fn failure(&self, cause: impl std::fmt::Display) -> Error {
        let plan = self.plan;
        let advice = match (plan.is_stable, plan.doubt()) {
            (false, _) => "`fdgd check` gives the stable limit".into(),
            (true, Some(doubt)) => format!("that is within the stable limit, which is only an estimate since {doubt}; try a smaller step size"),
            (true, None) => "the loop is stable, so its numbers have outgrown what can be computed with; rescale the problem".into(),
        };
        Error::run(format!(
            "{cause} at step size {}; {advice}",
            plan.tuning.step_size
        ))
    }

    /// Noise never lets a loop rest, so it gets three settling times.
    fn patience(&self) -> u64 {
        let problem = &self.plan.problem;

        if !self.plan.is_stable && (problem.safety().is_some() || problem.has_constraints()) {
            return MOST_SWINGING_ROUNDS;
        }
        let settling = (problem.network.noise > 0.0)
            .then(|| self.plan.settling_rounds())
            .flatten();
        settling.map_or(MOST_ROUNDS, |rounds| {
            ((3.0 * rounds) as u64).clamp(1000, MOST_ROUNDS)
        })
    }
}
