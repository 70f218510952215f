//! Observers of a run, and the files that they write.

mod animation;
pub mod bag;
mod broken_limits;
mod ensemble;
mod geojson;
mod plot;
mod recorder;
mod table;
mod trace;

pub use broken_limits::{BrokenLimit, LimitWatch};
pub use ensemble::{Ensemble, Spread, write_curves};
use fdgd_core::drone::{GeoPoint, Safety};
use fdgd_core::model::constraint::{Interval, Limit, MovingEnds};
use fdgd_core::problem::{Labels, Problem};
pub use plot::PlotFile;
pub use recorder::{OutputArgs, Recorder};
pub use trace::Trace;

use crate::system::OutputFile;

/// What a report says about the swarm besides its samples.
#[derive(Clone, Debug, Default)]
pub struct Subject {
    /// The scenario or the bag.
    pub origin: String,
    pub names: Vec<String>,
    /// Whether inputs and outputs are x, y and z of each agent in turn.
    pub drones: bool,
    pub safety: Option<Safety>,
    pub points: Vec<String>,
    /// Whether the drones are ever turned.
    pub has_headings: bool,
    pub zero: Option<GeoPoint>,
    /// Those that the drones' costs cover.
    pub areas: Vec<Vec<[f64; 2]>>,
    /// The ends of the bounds on inputs, and of the limits on single outputs, that do not move.
    pub ends: [Vec<f64>; 2],
    /// Each with its name.
    pub limits: Vec<(String, Limit)>,
    pub labels: Labels,
}

impl Subject {
    pub fn of(problem: &Problem) -> Self {
        let ends = |ranges: Vec<(Interval, &MovingEnds)>| {
            let fixed = ranges.into_iter().flat_map(|(range, moving)| {
                [
                    range.min.filter(|_| moving.min.is_none()),
                    range.max.filter(|_| moving.max.is_none()),
                ]
            });
            let mut ends: Vec<f64> = fixed.flatten().collect();
            ends.sort_by(f64::total_cmp);
            ends.dedup();
            ends
        };
        let bounds = problem.agents.iter().flat_map(|agent| {
            agent
                .bounds
                .iter()
                .map(|&range| (range, &agent.moving_bounds))
        });
        let limits = problem
            .agents
            .iter()
            .flat_map(|agent| &agent.limits)
            .filter(|limit| limit.output.is_some());
        Self {
            ends: [
                bounds.collect(),
                limits.map(|limit| (limit.range, &limit.moving)).collect(),
            ]
            .map(ends),
            limits: problem
                .agents
                .iter()
                .flat_map(|agent| {
                    agent.limits.iter().enumerate().map(|(index, limit)| {
                        let label = limit
                            .output
                            .and_then(|output| problem.labels.outputs.get(output))
                            .filter(|_| problem.labels.outputs.len() == problem.plant.outputs());
                        (
                            label
                                .cloned()
                                .unwrap_or_else(|| limit.describe(&agent.name, index)),
                            limit.clone(),
                        )
                    })
                })
                .collect(),
            labels: problem.labels.clone(),
            origin: problem.origin.clone(),
            names: problem.names(),
            drones: problem.fleet().is_some(),
            safety: problem.safety().cloned(),
            areas: problem
                .fleet()
                .map_or_else(Vec::new, |fleet| fleet.covered_areas()),
            has_headings: problem.fleet().is_some_and(|fleet| fleet.has_headings()),
            zero: problem.fleet().and_then(|fleet| fleet.origin),
            points: problem
                .fleet()
                .iter()
                .flat_map(|fleet| &fleet.points)
                .map(|point| point.name.clone())
                .collect(),
        }
    }

    /// The origin without its folder, which would only crowd a picture.
    fn title(&self) -> &str {
        self.origin
            .trim_end_matches('/')
            .rsplit('/')
            .next()
            .unwrap_or_default()
    }
}
