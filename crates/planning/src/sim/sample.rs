//! What observers of a run see.

use fdgd_core::protocol::AgentStatus;
/// The loop after `step` rounds. A curve is `None` where the run cannot know it.
#[derive(Debug, Clone, Copy)]
pub struct Sample<'a> {
    pub step: u64,
    /// Seconds.
    pub time: f64,
    /// The applied u.
    pub input: &'a [f64],
    /// The true y.
    pub output: &'a [f64],
    /// The mean distance of the agents' copies from the optimal set; without copies, the input's distance.
    pub error: Option<f64>,
    /// The distance of the applied input from the optimal set.
    pub input_error: Option<f64>,
    /// The mean distance of the copies from their average.
    pub disagreement: Option<f64>,
    /// ΣΦᵢ at the applied input and the true output.
    pub cost: Option<f64>,
    /// Drones: the largest distance in metres of a live drone from its place.
    pub formation_error: Option<f64>,
    /// Drones: the least distance in metres between two of them.
    pub closest_pair: Option<f64>,
    /// Drones: where they are going, and by which course.
    pub plan: Option<&'a fdgd_core::drone::FlightPlan>,
    /// How far they have flown that course.
    pub course_time: f64,
    /// What the plant says of the agents, where it says anything.
    pub statuses: &'a [AgentStatus],
}

impl<'a> Sample<'a> {
    /// Radians anticlockwise from east. A simulated drone that is not turned points east.
    pub fn heading(&self, drone: usize) -> f64 {
        self.statuses
            .get(drone)
            .and_then(|status| status.steering.heading())
            .unwrap_or(0.0)
    }

    /// A sample with no curves.
    pub fn bare(step: u64, period: f64, input: &'a [f64], output: &'a [f64]) -> Self {
        Self {
            step,
            time: step as f64 * period,
            input,
            output,
            error: None,
            input_error: None,
            disagreement: None,
            cost: None,
            formation_error: None,
            closest_pair: None,
            plan: None,
            course_time: 0.0,
            statuses: &[],
        }
    }
}
