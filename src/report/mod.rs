//! Observers of a run, and the files that they write.

mod animation;
pub mod bag;
mod plot;
mod recorder;
mod table;
mod trace;

pub use plot::PlotFile;
pub use recorder::{OutputArgs, Recorder};
pub use trace::Trace;

use crate::drone::Safety;
use crate::model::Problem;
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
}

impl Subject {
    pub fn of(problem: &Problem) -> Self {
        Self {
            origin: problem.origin.clone(),
            names: problem.names(),
            drones: problem.fleet().is_some(),
            safety: problem.safety(),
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
