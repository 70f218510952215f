//! Chooses the step size and the limits' two gains together, each freely, by short runs of the stage with the most active limits.

use fdgd_core::Result;
use fdgd_core::method::Rest;
use fdgd_core::model::StepSize;
use fdgd_core::model::constraint::LimitGains;
use fdgd_core::problem::Problem;

use super::auto::{BUDGET, MOST_ROUNDS, NEARLY_AT_REST, SHARES, Setting, three_digits};
use super::trial::{Outcome, Trial};
use crate::analysis::{self, Constraint};
use crate::sim::Engine;
use crate::split::Tuning;

/// The pairs of multiplier gain and penalty gain that the search starts from.
const STARTS: [[f64; 2]; 6] = [
    [0.2, 0.2],
    [0.05, 0.1],
    [0.01, 0.1],
    [0.002, 0.03],
    [3e-4, 0.01],
    [2e-5, 0.002],
];
/// The moves of the search, as powers of its stride, on the step size and the two gains.
const MOVES: [[i32; 3]; 10] = [
    [0, 1, 0],
    [0, 0, 1],
    [1, 0, 0],
    [0, 1, 1],
    [-1, 0, 0],
    [0, 0, -1],
    [0, -1, 0],
    [0, -1, -1],
    [1, 1, 1],
    [-1, -1, -1],
];
const STRIDES: [f64; 2] = [2.5, 1.4];
/// The first cap on a run's rounds. It is raised until some start arrives within it.
const FIRST_ROUNDS: u64 = 2000;
/// All runs together may take this many times the budget of one confirming run.
const RUNS: u64 = 6;
const MOST_CONFIRMATIONS: usize = 5;

struct Search<'a> {
    setting: &'a Setting<'a>,
    problem: Problem,
    trial: Trial,
    /// Where the method rests, if that is known beforehand.
    rest: Option<Vec<f64>>,
    rounds_left: u64,
    /// Each with its rounds to 1%, and each quicker than the one before.
    found: Vec<(u64, Tuning)>,
}

/// `None` if no limit is known to become active, or no tuning is found. `first` has the step size that suits the loop without limits.
pub fn search(setting: &Setting<'_>, first: Tuning) -> Result<Option<Tuning>> {
    let active_limits = |stage: &&analysis::Stage| {
        stage
            .active
            .iter()
            .filter(|constraint| matches!(constraint, Constraint::Limit(..)))
            .count()
    };
    let Some(hardest) = setting
        .stages
        .iter()
        .filter(|stage| active_limits(stage) > 0)
        .max_by_key(active_limits)
    else {
        return Ok(None);
    };
    let problem = hardest.problem.clone();
    let trial = Trial::new(&problem, setting.trial_latency, BUDGET, MOST_ROUNDS)?;
    let is_exact = problem.method.algorithm().rest(&problem) == Rest::AtOptimum
        && problem.believed_gain.is_none();
    let optimum = analysis::optimum(&problem, &problem.plant.disturbance, None)
        .ok()
        .filter(|optimum| is_exact && optimum.flat.is_empty());
    let mut search = Search {
        setting,
        rest: optimum.map(|optimum| optimum.input),
        rounds_left: RUNS * trial.rounds,
        found: Vec::new(),
        problem,
        trial,
    };

    let (is_open, mut most_rounds) = (search.problem.step_size == StepSize::Auto, FIRST_ROUNDS);
    let shares: &[f64] = if is_open { &[1.0, 0.2, 0.02] } else { &[1.0] };
    while search.found.is_empty() && most_rounds <= search.trial.rounds {
        for (share, [multiplier, penalty]) in STARTS
            .into_iter()
            .flat_map(|gains| shares.iter().map(move |share| (share, gains)))
        {
            search.consider(
                [share * first.step_size, multiplier, penalty],
                first,
                most_rounds,
            )?;
        }
        most_rounds *= 5;
    }
    for stride in STRIDES {
        let mut tried = 0;
        for powers in MOVES.into_iter().cycle() {
            let Some(&(
                _,
                Tuning {
                    step_size,
                    limit_gains,
                    ..
                },
            )) = search.found.last().filter(|_| tried < MOVES.len())
            else {
                break;
            };
            let [step, multiplier, penalty] = powers.map(|power| stride.powi(power));
            let largest = first
                .stable_limit
                .map_or(f64::INFINITY, |limit| SHARES[0] * limit);
            let step_size = if is_open {
                (step * step_size).min(largest)
            } else {
                step_size
            };
            let is_better = search.consider(
                [
                    step_size,
                    multiplier * limit_gains.multiplier,
                    penalty * limit_gains.penalty,
                ],
                first,
                most_rounds,
            )?;
            tried = if is_better { 0 } else { tried + 1 };
        }
    }
    for (_, tuning) in search.found.iter().rev().take(MOST_CONFIRMATIONS) {
        match search.trial.run(tuning, u64::MAX)?.0 {
            Outcome::Settled { .. } => return Ok(Some(*tuning)),
            Outcome::Slowing { movement } if movement < NEARLY_AT_REST => return Ok(Some(*tuning)),
            _ => {}
        }
    }
    Ok(None)
}

impl Search<'_> {
    /// Tells whether that tuning is the best so far.
    fn consider(&mut self, numbers: [f64; 3], first: Tuning, most_rounds: u64) -> Result<bool> {
        let [step_size, multiplier, penalty] = numbers.map(three_digits);
        let step_size = if self.problem.step_size == StepSize::Auto {
            step_size
        } else {
            first.step_size
        };
        let tuning = Tuning {
            step_size,
            limit_gains: LimitGains {
                multiplier,
                penalty,
            },
            ..first
        };
        let to_beat = self
            .found
            .last()
            .map_or(most_rounds, |(rounds, _)| rounds * 19 / 20);
        let rounds = self
            .arrival(&tuning, to_beat)?
            .filter(|_| self.setting.has_margin(&tuning));
        self.found.extend(rounds.map(|rounds| (rounds, tuning)));
        Ok(rounds.is_some())
    }

    /// The round from which the input stays within 1% of its way, if that is before `to_beat`.
    fn arrival(&mut self, tuning: &Tuning, to_beat: u64) -> Result<Option<u64>> {
        let (mut engine, mut path) = (self.trial.start(tuning)?, Vec::<(u64, Vec<f64>)>::new());
        let scaling = &self.problem.scaling;
        let apart = |a: &[f64], b: &[f64]| {
            (0..a.len())
                .map(|at| (a[at] - b[at]).powi(2) / scaling.get(at).unwrap_or(&1.0))
                .sum::<f64>()
                .sqrt()
        };
        loop {
            let (step, stride) = (engine.steps(), 1 + engine.steps() / 25);
            path.push((step, engine.input().to_vec()));
            let end = self.rest.as_deref().unwrap_or(engine.input());
            let way = apart(&path[0].1, end);
            let arrival = path
                .iter()
                .rev()
                .take_while(|(_, input)| apart(input, end) <= 0.01 * way)
                .last()
                .map_or(u64::MAX, |(step, _)| *step);
            if arrival < to_beat
                && step >= 3 * arrival + 20
                && way > 0.0
                && self.keeps_limits(engine.as_ref(), way)
            {
                return Ok(Some(arrival));
            }
            let is_hopeless = step > 3 * to_beat + 20
                || (step >= to_beat && arrival >= to_beat && self.rest.is_some());
            if is_hopeless || self.rounds_left < stride || engine.advance(stride).is_err() {
                return Ok(None);
            }
            self.rounds_left -= stride;
        }
    }

    /// An input can stand still while a multiplier is still climbing.
    fn keeps_limits(&self, engine: &dyn Engine, way: f64) -> bool {
        let problem = &self.problem;
        problem
            .agents
            .iter()
            .flat_map(|agent| &agent.limits)
            .all(|limit| {
                let value = limit.value(engine.input(), engine.output());
                let violation = (value - limit.range.project(value)).abs();
                let squares = || {
                    limit
                        .normal(problem.agents_gain(), |input| input)
                        .into_iter()
                        .enumerate()
                        .map(|(at, entry)| entry * entry * problem.scaling.get(at).unwrap_or(&1.0))
                };
                violation == 0.0 || violation <= 0.003 * way * squares().sum::<f64>().sqrt()
            })
    }
}
