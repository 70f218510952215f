//! A simulation from its start to what is said of it. The field names are those of `fdgd simulate --json`.

use fdgd_core::Result;
use fdgd_core::drone::{Coverage, NavigationStatus};
use fdgd_core::error::listed;
use fdgd_core::model::MethodChoice;
use fdgd_core::model::faults::{TimeoutsFired, rounds_in};
use serde::Serialize;

use super::ending::Ending;
use super::watch::{LimitRecord, TrackingError, Watch};
use super::{Driver, Length, Observer, Pace};
use crate::planner::Plan;
use crate::report::BrokenLimit;
use crate::sim::Snapshot;
use crate::split;

#[derive(Debug, Serialize)]
pub struct Summary {
    pub steps: u64,
    pub time: f64,
    pub method: MethodChoice,
    pub step_size: f64,
    pub settled: Option<bool>,
    /// Why it has not settled, or has settled away from the optimum.
    pub cause: Option<String>,
    pub input: Vec<f64>,
    pub output: Vec<f64>,
    /// A stopped agent's is null.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub estimates: Option<Vec<Option<Vec<f64>>>>,
    pub error: Option<f64>,
    pub input_error: Option<f64>,
    pub tracking_error: Option<TrackingError>,
    pub disagreement: Option<f64>,
    pub cost: Option<f64>,
    pub limits: Vec<LimitRecord>,
    pub timeouts_fired: TimeoutsFired,
    pub numbers_per_round: usize,
    /// Whether the simulator left the messages out.
    pub short_cut: bool,
    pub formation_error: Option<f64>,
    pub least_separation: Option<f64>,
    pub top_speed: Option<f64>,
    /// Null unless the agents are drones.
    pub arrived: Option<bool>,
    /// Seconds from the start, after which they stayed there.
    pub arrival_time: Option<f64>,
    pub blocked: Vec<String>,
    /// The numbers of the last order's points that some drone could not pass, from 1.
    pub missed_waypoints: Vec<u32>,
    /// The share of the last survey's area that was seen.
    pub covered: Option<f64>,
    /// On board: the drones that stood still at the end, for want of acknowledgements.
    pub parked: Vec<String>,
    /// The drones that took no part at the end.
    pub absent: Vec<String>,
    pub broken_limits: Vec<BrokenLimit>,
    /// The plan's, and then the run's.
    pub warnings: Vec<String>,
}

/// The limits and the tracking error are measured from `measure_from` seconds on.
pub fn simulate(
    plan: &Plan,
    length: Length,
    measure_from: f64,
    observer: &mut dyn Observer,
    pace: Pace<'_>,
) -> Result<Summary> {
    let (problem, mut driver) = (&plan.problem, Driver::new(plan)?);
    let rounds = length.steps.or(length
        .duration
        .map(|seconds| rounds_in(seconds, problem.period)));
    let mut watch = Watch::new(problem, measure_from, rounds, observer);
    driver.run(length, &mut watch, pace)?;
    let (engine, agents) = (driver.engine.as_ref(), problem.agents.len());
    let last = driver.gauge.sample(&Snapshot::of(engine, agents));
    watch.finish(&last)?;

    let blocked: Vec<_> = driver
        .agents_that_are(NavigationStatus::Blocked)
        .map(|agent| problem.agents[agent].name.clone())
        .collect();
    let limits = watch.limits(engine);
    let mut warnings = [
        &plan.warnings[..],
        engine.warnings(),
        &watch.infeasible_spells(),
    ]
    .concat();
    let mut ending = Ending::of(&driver, last.input_error, &limits);
    if !blocked.is_empty() {
        let advice = if problem.seeks_places() {
            "give them more room, or try `assign: nearest`"
        } else {
            "their costs pull them against a safety limit"
        };
        warnings.push(format!(
            "blocked: {} found no way past; {advice}",
            listed(&blocked)
        ));
        ending
            .iter_mut()
            .for_each(|ending| ending.cause = Some("drones are blocked".into()));
    } else if let Some(Ending {
        is_settled: false,
        cause: Some(cause),
    }) = ending.as_ref().filter(|_| problem.network.noise == 0.0)
    {
        warnings.push(format!(
            "the run was cut off after {} rounds, before it had settled: {cause}",
            last.step
        ));
    }
    let broken_limits = watch.safety.broken(&problem.names());
    warnings.extend(broken_limits.iter().map(ToString::to_string));
    let statuses = engine
        .published()
        .filter(|_| problem.fleet().is_some())
        .map_or(&[][..], |output| &output.agents);
    let absent: Vec<_> = problem
        .agents
        .iter()
        .zip(statuses)
        .enumerate()
        .filter(|(index, (_, status))| !status.is_active() || engine.is_parked(*index))
        .map(|(_, (agent, _))| agent.name.clone())
        .collect();
    let missed_waypoints = engine
        .plan()
        .map_or_else(Vec::new, |plan| plan.missed.clone());
    if !missed_waypoints.is_empty() {
        let numbers: Vec<String> = missed_waypoints.iter().map(u32::to_string).collect();
        warnings.push(format!(
            "not every drone could pass these points of the path: {}",
            listed(&numbers)
        ));
    }
    let parked: Vec<_> = (0..agents)
        .filter(|&agent| engine.is_parked(agent))
        .map(|agent| problem.agents[agent].name.clone())
        .collect();
    if !parked.is_empty() {
        warnings.push(format!(
            "parked, since no other drone acknowledges their beacons: {}",
            listed(&parked)
        ));
    }
    let covered = watch.coverage.as_ref().map(Coverage::share);
    warnings.extend(
        covered
            .filter(|&share| share < Coverage::WHOLE)
            .map(|share| format!("the survey has seen only {:.1}% of its area", 100.0 * share)),
    );
    let arrival_time = watch
        .arrival
        .as_ref()
        .and_then(|(_, since)| *since)
        .filter(|_| blocked.is_empty());
    let copy = |agent| engine.copy(agent).map(<[f64]>::to_vec);
    Ok(Summary {
        steps: last.step,
        time: last.time,
        method: problem.method,
        step_size: plan.tuning.step_size,
        settled: ending.as_ref().map(|ending| ending.is_settled),
        cause: ending.and_then(|ending| ending.cause),
        input: last.input.to_vec(),
        output: last.output.to_vec(),
        estimates: problem
            .method
            .algorithm()
            .keeps_copies()
            .then(|| (0..agents).map(copy).collect()),
        error: last.error,
        input_error: last.input_error,
        tracking_error: watch.tracking(),
        disagreement: last.disagreement,
        cost: last.cost,
        limits,
        timeouts_fired: engine.timeouts_fired(),
        short_cut: engine.takes_short_cut(),
        numbers_per_round: split::numbers_sent(problem),
        formation_error: last.formation_error,
        least_separation: watch
            .flight
            .as_ref()
            .and_then(|flight| flight.least_separation),
        top_speed: watch.flight.as_ref().map(|flight| flight.top_speed),
        arrived: watch.arrival.as_ref().map(|_| arrival_time.is_some()),
        arrival_time,
        missed_waypoints,
        covered,
        parked,
        blocked,
        absent,
        broken_limits,
        warnings,
    })
}
