//! What an agent says about itself.

use super::Dropped;
use crate::drone::NavigationStatus;

/// What the agent did in its last round.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    /// It has had no output yet, and publishes no input.
    Waiting,
    /// It follows the applied input until it has heard its neighbors and their mission.
    Joining,
    Running,
    /// It follows the applied input, because the plant does not apply its own or cannot measure it.
    Disengaged,
    /// It keeps its input, because the mission says so.
    Held,
    /// It keeps its input, because it has its mission only from its disk, and no node that is flying has confirmed it.
    Restored,
    /// It keeps its input, because a neighbor follows a newer mission.
    Outdated,
    /// It keeps its input, because the output is too old.
    StaleOutput,
    /// It keeps its input, because its cost reads a sensor that has failed.
    StalePoint,
    /// Its update was not finite. It keeps its last finite input for good.
    Diverged,
}

impl std::fmt::Display for Phase {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(match self {
            Self::Waiting => "waiting for the output",
            Self::Joining => "joining",
            Self::Running => "running",
            Self::Disengaged => "not engaged",
            Self::Held => "held by the mission",
            Self::Restored => "holding: it has restored a flight that did not end cleanly, and waits for a peer or the mission node",
Self::Outdated => "holding: its neighbors follow a newer mission",
Self::StaleOutput => "holding its input: the output is stale",
            Self::StalePoint => "holding its input",
            Self::Diverged => "diverged",
        })
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Health {
    pub phase: Phase,
    pub progress: NavigationStatus,
    /// Seconds since the newest output, if there was one.
    pub output_age: Option<f64>,
    /// The same per neighbor, in the order of its list.
    pub neighbor_ages: Vec<Option<f64>>,
    /// The agents that it holds to be lost, ascending.
    pub lost: Vec<u32>,
    /// Whether two nodes publish the output, and the links on which two publish a state.
    pub is_plant_duplicated: bool,
    pub duplicated_links: Vec<usize>,
    /// By its place among the standings.
    pub missing_point: Option<usize>,
    pub dropped: Dropped,
    /// The constraints that shaped the last round.
    pub active: Vec<&'static str>,
}
