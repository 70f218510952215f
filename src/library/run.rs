//! A whole simulation, kept as arrays over time.

use fdgd_planning::planner::Plan;
use fdgd_planning::sim::{Engine, Gauge, Sample, Snapshot};
use fdgd_planning::study::{self, Length, Observer};

use crate::{Error, Result};

/// The most numbers that a run keeps: 2 GB.
const MOST_NUMBERS: usize = 250_000_000;

/// How long [`Scenario::simulate`](super::Scenario::simulate) runs, and what it keeps. Start from the default.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct RunOptions {
    /// The rounds to run. With neither this nor `duration`, the run lasts until the loop is at rest, or its series end.
    pub steps: Option<u64>,
    /// In seconds.
    pub duration: Option<f64>,
    /// Keep only every so many rounds, and the last. 0 keeps each, as 1 does.
    pub every: u64,
    /// Also keep the distance from the optimum and the cost, which takes much longer than the rounds themselves.
    pub keeps_curves: bool,
    /// The seconds at the start that the summary leaves out of the limits' violations and the tracking error.
    pub measure_from: f64,
}

/// A finished simulation. Each array has one entry, or one row, per round that was kept.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Run {
    /// With the fields of `fdgd simulate --json`.
    pub summary: serde_json::Value,
    /// In seconds.
    pub times: Vec<f64>,
    /// u, row after row.
    pub inputs: Vec<f64>,
    /// y, row after row.
    pub outputs: Vec<f64>,
    /// With `keeps_curves`, the input's distance from the optimum; NaN where that is unknown.
    pub input_errors: Vec<f64>,
    /// With `keeps_curves`, the sum of all costs.
    pub costs: Vec<f64>,
}

struct Keeper<'a> {
    run: Run,
    plan: &'a Plan,
    options: &'a RunOptions,
    last: Option<u64>,
}

impl Keeper<'_> {
    fn keep(&mut self, sample: &Sample<'_>) -> Result<()> {
        let run = &mut self.run;
        if self.last.replace(sample.step) == Some(sample.step) {
            return Ok(());
        }
        if run.inputs.len() + run.outputs.len() > MOST_NUMBERS {
            return Err(Error::input(format!(
                "by round {} the arrays have passed the memory limit of 2 GB; keep fewer rounds with `every`",
                sample.step
            )));
        }
        run.times.push(sample.time);
        run.inputs.extend_from_slice(sample.input);
        run.outputs.extend_from_slice(sample.output);
        if self.options.keeps_curves {
            run.input_errors
                .push(sample.input_error.unwrap_or(f64::NAN));
            run.costs.push(sample.cost.unwrap_or(f64::NAN));
        }
        Ok(())
    }
}

impl Observer for Keeper<'_> {
    fn wants(&self, step: u64) -> bool {
        step.is_multiple_of(self.options.every.max(1))
    }

    fn observe(&mut self, engine: &dyn Engine, gauge: &mut Gauge) -> Result<()> {
        match (self.wants(engine.steps()), &self.plan.problem) {
            (false, _) => Ok(()),
            (true, problem) if self.options.keeps_curves => {
                self.keep(&gauge.sample(&Snapshot::of(engine, problem.agents.len())))
            }
            (true, problem) => self.keep(&Sample::bare(
                engine.steps(),
                problem.period,
                engine.input(),
                engine.output(),
            )),
        }
    }

    fn finish(&mut self, last: &Sample<'_>) -> Result<()> {
        self.keep(last)
    }
}

impl Run {
    pub(super) fn new(
        plan: &Plan,
        options: &RunOptions,
        mut keep_going: impl FnMut() -> bool,
    ) -> Result<Self> {
        let &RunOptions {
            steps,
            duration,
            measure_from,
            ..
        } = options;
        if steps.is_some() && duration.is_some() {
            return Err(Error::input("give `steps` or `duration`, not both"));
        }
        if !duration
            .into_iter()
            .chain([measure_from])
            .all(|seconds| (0.0..f64::INFINITY).contains(&seconds))
        {
            return Err(Error::input(
                "`duration` and `measure_from` must be finite, and not negative",
            ));
        }
        let mut keeper = Keeper {
            run: Self::default(),
            plan,
            options,
            last: None,
        };
        let pace = &mut |round, _| {
            keep_going()
                .then_some(())
                .ok_or_else(|| Error::run(format!("interrupted after {round} rounds")))
        };
        let summary = study::simulate(
            plan,
            Length { steps, duration },
            measure_from,
            &mut keeper,
            pace,
        )?;
        Ok(Self {
            summary: super::to_json(&summary)?,
            ..keeper.run
        })
    }
}
