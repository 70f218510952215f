//! Many runs side by side.

use std::sync::atomic::{AtomicUsize, Ordering};

use fdgd_core::Result;
use fdgd_core::model::MethodChoice;
use fdgd_core::problem::Problem;
use rayon::prelude::*;
use serde::Serialize;

use super::{Driver, Length, Observer};
use crate::planner::Plan;
use crate::report::Trace;
use crate::sim::{Engine, Gauge, Snapshot};
use crate::split;
use crate::system::progress::Task;

/// Beyond this many runs, their inputs and outputs are not kept.
const MOST_WHOLE_TRACES: usize = 16;

#[derive(Serialize)]
pub struct SweepRun {
    pub method: MethodChoice,
    pub step_size: f64,
    pub loss: f64,
    pub seed: u64,
    pub steps: u64,
    pub diverged: bool,
    /// From when on the input stays within 1% of its first distance from the optimum.
    pub settling_rounds: Option<u64>,
    pub input_error: Option<f64>,
    pub error: Option<f64>,
    pub numbers_per_round: usize,
}

struct Tracer {
    trace: Trace,
    agents: usize,
    next_look: u64,
    first_error: Option<f64>,
    settled_since: Option<u64>,
}

impl Observer for Tracer {
    fn wants(&self, step: u64) -> bool {
        step >= self.next_look || self.trace.wants(step)
    }

    fn observe(&mut self, engine: &dyn Engine, gauge: &mut Gauge) -> Result<()> {
        let sample = gauge.sample(&Snapshot::of(engine, self.agents));
        // Looking after every hundredth of the run so far finds the settling time to 1%.
        self.next_look = sample.step + 1 + sample.step / 100;
        self.first_error = self.first_error.or(sample.input_error);
        let is_near = sample
            .input_error
            .zip(self.first_error)
            .is_some_and(|(error, first)| error <= 0.01 * first);
        self.settled_since = self.settled_since.or(Some(sample.step)).filter(|_| is_near);
        if self.trace.wants(sample.step) {
            self.trace.record(&sample);
        }
        Ok(())
    }
}

/// Is asked now and then, with the round, whether to go on.
type Brake<'a> = &'a (dyn Fn(u64) -> Result<()> + Sync);

fn run_one(plan: &Plan, length: Length, brake: Brake<'_>) -> Result<(SweepRun, Trace)> {
    let problem = &plan.problem;
    let mut watch = Tracer {
        trace: Trace::default(),
        agents: problem.agents.len(),
        next_look: 0,
        first_error: None,
        settled_since: None,
    };
    let mut driver = Driver::new(plan)?;
    // One run that diverges is a result of the sweep, not its failure.
    let diverged = driver
        .run(length, &mut watch, &mut |round, _| brake(round))
        .is_err();
    brake(driver.engine.steps())?;
    let last = driver
        .gauge
        .sample(&Snapshot::of(driver.engine.as_ref(), watch.agents));
    if !diverged {
        watch.trace.record(&last);
    }
    let run = SweepRun {
        method: problem.method,
        step_size: plan.tuning.step_size,
        loss: problem.network.links.loss,
        seed: problem.network.seed,
        steps: last.step,
        diverged,
        settling_rounds: watch.settled_since.filter(|_| !diverged),
        input_error: last.input_error.filter(|_| !diverged),
        error: last.error.filter(|_| !diverged),
        numbers_per_round: split::numbers_sent(problem),
    };
    Ok((run, watch.trace))
}

pub type TracedRun = (SweepRun, Trace);

/// The runs in the order of `problems`, and their warnings, each once.
pub fn run_all(
    problems: Vec<Problem>,
    length: Length,
    brake: Brake<'_>,
) -> Result<(Vec<TracedRun>, Vec<String>)> {
    let (task, done, count) = (Task::begin("sweeping"), AtomicUsize::new(0), problems.len());
    // The memory limit is for one run, so large ones take turns.
    let at_once = if problems.iter().all(split::is_small) {
        1
    } else {
        count
    };
    let run = |problem| {
        let plan = Plan::for_simulation(problem)?;
        let mut run = run_one(&plan, length, brake)?;
        if count > MOST_WHOLE_TRACES {
            run.1.keep_only_curves();
        }
        task.rename(format!(
            "sweeping, {} of {count} runs done",
            1 + done.fetch_add(1, Ordering::Relaxed)
        ));
        Ok((run, plan.warnings))
    };
    let (runs, warnings): (Vec<_>, Vec<_>) = problems
        .into_par_iter()
        .with_min_len(at_once)
        .map(run)
        .collect::<Result<Vec<_>>>()?
        .into_iter()
        .unzip();
    let mut seen = std::collections::HashSet::new();
    Ok((
        runs,
        warnings
            .into_iter()
            .flatten()
            .filter(|warning| seen.insert(warning.clone()))
            .collect(),
    ))
}
