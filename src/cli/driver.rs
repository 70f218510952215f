//! Runs a simulation for a subcommand: how long, with a progress bar, until Ctrl-C.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::options::positive;
use crate::drone::FlightPlan;
use crate::method::Progress;
use crate::model::faults::rounds_in;
use crate::planner::Plan;
use crate::sim::{self, Engine, Gauge, Settling};
use crate::system::signals;
use crate::{Error, Result};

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
/// Seconds for which drones must have been blocked before a run gives up.
const BLOCKED_FOR_GOOD: f64 = 30.0;
/// The work between two looks at the clock and at Ctrl-C.
const WORK_PER_STRIDE: u64 = 20_000_000;
/// After a signal, to finish the stride and say how far the run got.
const TIME_TO_STOP: Duration = Duration::from_secs(2);

#[derive(Debug, Clone, Copy, Default, clap::Args)]
pub struct Length {
    /// Run exactly K rounds [default: until the loop is at rest]
    #[arg(long, value_name = "K")]
    pub steps: Option<u64>,
    /// Run for this much simulated time
    #[arg(long, value_name = "SECONDS", conflicts_with = "steps", value_parser = positive)]
    pub duration: Option<f64>,
}

/// Shows a bar once a run has taken half a second, and notices Ctrl-C.
pub struct ProgressMeter {
    bar: Option<ProgressBar>,
    started: Instant,
    rounds: u64,
}

impl ProgressMeter {
    pub fn new(rounds: u64) -> Self {
        signals::allow(TIME_TO_STOP);
        Self {
            bar: None,
            started: Instant::now(),
            rounds,
        }
    }

    pub fn reach(&mut self, round: u64) -> Result<()> {
        if self.started.elapsed() > Duration::from_millis(500) {
            let style = || {
                ProgressStyle::with_template(
                    "{wide_bar} {human_pos}/{human_len} rounds, at most {eta} left",
                )
                .unwrap_or(ProgressStyle::default_bar())
            };
            let bar = self.bar.get_or_insert_with(|| {
                ProgressBar::new(self.rounds)
                    .with_style(style())
                    .with_finish(indicatif::ProgressFinish::AndClear)
            });
            bar.set_position(round);
        }
        if signals::was_interrupted() {
            Err(Error::run(format!("interrupted after {round} rounds")))
        } else {
            Ok(())
        }
    }
}

/// Someone who watches a run.
pub trait Observer {
    fn wants(&self, step: u64) -> bool;

    /// Called at least in round 0 and in every round that it wanted.
    fn observe(&mut self, engine: &dyn Engine, gauge: &mut Gauge) -> Result<()>;
}

pub struct Driver<'a> {
    plan: &'a Plan,
    pub engine: Box<dyn Engine>,
    pub gauge: Gauge,
    /// Whether the loop came to rest; `None` if the run had a given length.
    pub settled: Option<bool>,
    blocked_since: Option<u64>,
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
        })
    }

    pub fn run(&mut self, length: Length, observer: &mut impl Observer) -> Result<()> {
        let problem = &self.plan.problem;
        let work = sim::work_per_round(problem);
        let given = length.steps.or(length
            .duration
            .map(|seconds| rounds_in(seconds, problem.period)));
        // The swarm reacts to its last event only when the timeouts have run out.
        let eventful = problem.last_change().map_or(0, |at| {
            rounds_in(
                at + 2.0 * problem.timeouts.neighbor.max(problem.timeouts.input),
                problem.period,
            )
        });
        let rounds =
            given.unwrap_or_else(|| eventful.saturating_add(self.patience().min(BUDGET / work)));
        let at_rest = if problem.seeks_places() {
            DRONES_AT_REST
        } else if problem.fleet().is_some() {
            PRIVATE_COSTS_AT_REST
        } else {
            AT_REST
        };
        let (mut settling, mut next_look) = (Settling::not_before(eventful), given.unwrap_or(0));
        let (mut progress, mut next_report) = (ProgressMeter::new(rounds), 0);
        loop {
            let step = self.engine.steps();
            observer.observe(self.engine.as_ref(), &mut self.gauge)?;
            if given.is_none() && step == next_look {
                next_look = settling.look(step, self.engine.input(), self.engine.output());
                self.settled = Some(settling.movement() <= at_rest && self.is_done_trying());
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
                progress.reach(step)?;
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
    pub fn agents_that_are(&self, progress: Progress) -> impl Iterator<Item = usize> {
        (0..self.plan.problem.agents.len())
            .filter(move |&agent| self.engine.progress(agent) == progress)
    }

    /// Whether the course, if any, has ended, and nobody is looking for a way round something.
    fn is_done_trying(&self) -> bool {
        let (plan, time) = (
            self.engine.goal().and_then(FlightPlan::in_goal),
            self.engine.steps() as f64 * self.plan.problem.period,
        );
        let has_ended = plan
            .and_then(|plan| plan.course.as_ref())
            .is_none_or(|course| course.end() <= time);
        has_ended && self.agents_that_are(Progress::Hindered).next().is_none()
    }

    fn is_stuck(&mut self, step: u64) -> bool {
        let is_blocked =
            self.is_done_trying() && self.agents_that_are(Progress::Blocked).next().is_some();
        self.blocked_since = is_blocked.then(|| self.blocked_since.unwrap_or(step));
        self.blocked_since.is_some_and(|since| {
            step - since >= rounds_in(BLOCKED_FOR_GOOD, self.plan.problem.period)
        })
    }

    fn failure(&self, cause: impl std::fmt::Display) -> Error {
        Error::run(format!(
            "{cause} at step size {}; `fdgd check` gives the stable limit",
            self.plan.tuning.step_size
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
