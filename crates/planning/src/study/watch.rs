//! What has to be gathered during a run for its summary.

use fdgd_core::Result;
use fdgd_core::drone::{Coverage, closest_pair, point_of};
use fdgd_core::math::vector::assign;
use fdgd_core::model::constraint::side_name;
use fdgd_core::model::faults::rounds_in;
use fdgd_core::problem::Problem;
use fdgd_core::protocol::mission::ArrivalWatch;
use serde::Serialize;

use super::Observer;
use crate::report::LimitWatch;
use crate::sim::{Engine, Gauge, Snapshot};

/// For more drones, watching every round would take longer than simulating it.
const MOST_WATCHED_DRONES: usize = 200;
/// Each sample of a moving optimum takes a solve, so a run with more rounds is sampled evenly.
const MOST_SOLVES: u64 = 2000;

/// Rounds: a shorter infeasible spell is a plant that starts far from rest, and a shorter gap does not end one.
const SHORTEST_SPELL: u64 = 5;
const MOST_NAMED_SPELLS: usize = 5;

/// The extremes of a flight.
#[derive(Default)]
pub struct Extremes {
    previous: Vec<f64>,
    pub least_separation: Option<f64>,
    pub top_speed: f64,
}

/// How one end of a limit has fared.
#[derive(Debug, Clone, Serialize)]
pub struct LimitRecord {
    pub agent: String,
    pub name: String,
    pub worst_violation: f64,
    pub rms_violation: f64,
    /// At the end.
    pub violation: f64,
    pub multiplier: f64,
}

/// The distance from an optimum that moves, or from one that noise keeps the loop away from.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct TrackingError {
    pub rms: f64,
    pub peak: f64,
}

pub struct Watch<'a> {
    problem: &'a Problem,
    other: &'a mut dyn Observer,
    /// The first round that counts for the limits and the tracking error.
    from: u64,
    pub flight: Option<Extremes>,
    pub safety: LimitWatch,
    /// Of the last survey.
    pub coverage: Option<Coverage>,
    /// For drones, with the time since which they have arrived.
    pub arrival: Option<(ArrivalWatch, Option<f64>)>,
    /// Until the end, the RMS holds the sum of squares.
    limits: Vec<LimitRecord>,
    limit_samples: u64,
    /// The first and the last round of each spell in which the limits could not all hold, with an end that gave way.
    spells: Vec<([u64; 2], usize)>,
    /// The rounds between two samples of the distance, the sum of their squares, the largest, and their number.
    tracking: Option<(u64, TrackingError, u64)>,
}

impl<'a> Watch<'a> {
    /// `rounds` is the run's length, if it is given.
    pub fn new(
        problem: &'a Problem,
        from: f64,
        rounds: Option<u64>,
        other: &'a mut dyn Observer,
    ) -> Self {
        let limits = problem.agents.iter().flat_map(|agent| {
            agent
                .limits
                .iter()
                .enumerate()
                .map(move |(index, limit)| (agent, index, limit))
        });
        let records = limits.flat_map(|(agent, index, limit)| {
            limit.range.sides().map(move |(sign, _)| {
                let name = format!(
                    "{} of {}",
                    side_name(sign),
                    limit.describe(&agent.name, index)
                );
                LimitRecord {
                    agent: agent.name.clone(),
                    name,
                    worst_violation: 0.0,
                    rms_violation: 0.0,
                    violation: 0.0,
                    multiplier: 0.0,
                }
            })
        });
        let moves = problem.series().next().is_some();
        let is_noisy = problem.network.noise > 0.0;
        let solves = if moves || (is_noisy && problem.sensors() > 0) {
            rounds.unwrap_or(problem.eventful_rounds())
        } else {
            0
        };
        Self {
            problem,
            other,
            from: rounds_in(from, problem.period),
            flight: problem
                .fleet()
                .filter(|fleet| fleet.count() <= MOST_WATCHED_DRONES)
                .map(|_| Extremes::default()),
            arrival: problem.fleet().map(|_| {
                (
                    ArrivalWatch::new(problem.period, problem.seeks_places()),
                    None,
                )
            }),
            safety: LimitWatch::default(),
            coverage: None,
            limits: records.collect(),
            limit_samples: 0,
            spells: Vec::new(),
            tracking: (moves || is_noisy)
                .then(|| ((solves / MOST_SOLVES) | 1, TrackingError::default(), 0)),
        }
    }

    /// A large swarm is judged ten times a second.
    fn judges_safety(&self, step: u64) -> bool {
        self.problem.safety().is_some()
            && (self.flight.is_some()
                || step.is_multiple_of(rounds_in(0.1, self.problem.period).max(1)))
    }

    fn samples_distance(&self, step: u64) -> bool {
        self.tracking
            .is_some_and(|(stride, ..)| step >= self.from && step.is_multiple_of(stride))
    }

    pub fn tracking(&self) -> Option<TrackingError> {
        let (_, sums, samples) = self.tracking.filter(|(.., samples)| *samples > 0)?;
        Some(TrackingError {
            rms: (sums.rms / samples as f64).sqrt(),
            ..sums
        })
    }

    pub fn limits(&self, engine: &dyn Engine) -> Vec<LimitRecord> {
        let multipliers = engine.multipliers(self.limits.len());
        let finished = |(record, multiplier): (&LimitRecord, f64)| LimitRecord {
            rms_violation: (record.rms_violation / self.limit_samples.max(1) as f64).sqrt(),
            multiplier,
            ..record.clone()
        };
        self.limits.iter().zip(multipliers).map(finished).collect()
    }

    /// A warning for each infeasible spell.
    pub fn infeasible_spells(&self) -> Vec<String> {
        let mut spells = self
            .spells
            .iter()
            .filter(|([first, last], _)| last - first >= SHORTEST_SPELL);
        let describe = |&(rounds, end): &([u64; 2], usize)| {
            let [from, to] = [rounds[0], rounds[1] + 1]
                .map(|round| super::number(round as f64 * self.problem.period));
            format!(
                "infeasible from {from} s to {to} s: the bounds and limits cannot all hold, so the agents break the {} as little as they can",
                self.limits[end].name
            )
        };
        let mut warnings: Vec<_> = spells
            .by_ref()
            .take(MOST_NAMED_SPELLS)
            .map(describe)
            .collect();
        warnings.extend(
            Some(spells.count())
                .filter(|&more| more > 0)
                .map(|more| format!("{more} more infeasible spells follow")),
        );
        warnings
    }

    fn watch_limits(&mut self, engine: &dyn Engine) {
        let time = engine.steps() as f64 * self.problem.period;
        let counts = engine.steps() >= self.from;
        let violations = self
            .problem
            .agents
            .iter()
            .flat_map(|agent| &agent.limits)
            .flat_map(|limit| {
                let value = limit.value(engine.input(), engine.output());
                limit
                    .range_at(time)
                    .sides()
                    .map(move |(sign, bound)| (sign * value - bound).max(0.0))
            });
        self.limit_samples += u64::from(counts);
        if let Some(end) = engine
            .keepers()
            .iter()
            .find_map(|keeper| keeper.infeasible_end())
        {
            let round = engine.steps().saturating_sub(1);
            match self.spells.last_mut() {
                Some(([_, last], _)) if round <= *last + SHORTEST_SPELL => *last = round,
                _ => self.spells.push(([round; 2], end)),
            }
        }
        for (record, violation) in self.limits.iter_mut().zip(violations) {
            record.violation = violation;
            if counts {
                record.worst_violation = record.worst_violation.max(violation);
                record.rms_violation += violation * violation;
            }
        }
    }
}

impl Observer for Watch<'_> {
    fn wants(&self, step: u64) -> bool {
        self.flight.is_some()
            || self.judges_safety(step)
            || !self.limits.is_empty()
            || self.samples_distance(step)
            || self.other.wants(step)
    }

    fn observe(&mut self, engine: &dyn Engine, gauge: &mut Gauge) -> Result<()> {
        if let Some(flight) = &mut self.flight {
            let positions = &engine.output()[..engine.input().len()];
            let moves = (0..flight.previous.len() / 3).map(|drone| {
                (point_of(positions, drone) - point_of(&flight.previous, drone)).norm()
            });
            flight.top_speed = moves.fold(flight.top_speed, |top, moved| {
                top.max(moved / self.problem.period)
            });
            flight.least_separation = closest_pair(positions).map(|(apart, ..)| {
                flight
                    .least_separation
                    .map_or(apart, |least| least.min(apart))
            });
            assign(&mut flight.previous, positions);
        }
        if let Some((watch, since)) = &mut self.arrival {
            let seen = engine.plan().zip(engine.published());
            let has_arrived = seen.is_some_and(|(plan, output)| watch.has_arrived(plan, output));
            *since =
                has_arrived.then(|| since.unwrap_or(engine.steps() as f64 * self.problem.period));
        }
        if let Some((plan, output)) = engine
            .plan()
            .zip(engine.published())
            .filter(|_| self.judges_safety(engine.steps()))
        {
            let time = engine.steps() as f64 * self.problem.period;
            let positions = &engine.output()[..engine.input().len()];
            Coverage::follow(&mut self.coverage, plan, output);
            self.safety.observe(
                time,
                positions,
                &output.agents,
                self.problem.safety(),
                &plan.keep_out,
            );
        }
        if !self.limits.is_empty() {
            self.watch_limits(engine);
        }
        if self.samples_distance(engine.steps()) {
            let distance = gauge.input_error(&Snapshot::of(engine, 0));
            if let Some(((_, sums, samples), distance)) = self.tracking.as_mut().zip(distance) {
                (sums.rms, sums.peak, *samples) = (
                    sums.rms + distance * distance,
                    sums.peak.max(distance),
                    *samples + 1,
                );
            }
        }
        self.other.observe(engine, gauge)
    }

    fn finish(&mut self, last: &crate::sim::Sample<'_>) -> Result<()> {
        self.other.finish(last)
    }
}
