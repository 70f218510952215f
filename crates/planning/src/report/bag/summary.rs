//! What `fdgd report` prints.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::report::BrokenLimit;

/// The fields of `--json`. Values are the last in the bag; `null` means that the bag does not tell.
#[derive(Debug, Default, Serialize)]
pub struct BagSummary {
    pub namespace: String,
    pub agents: Vec<String>,
    /// False for a bag that was cut short.
    pub complete: bool,
    /// The round of the last output.
    pub steps: u64,
    /// Seconds from the first output to the last.
    pub duration: f64,
    pub recorded_rounds: u64,
    /// The round of the first output, and so how many were flown before the recording began.
    pub first_round: u64,
    /// Between the first output and the last.
    pub missing_rounds: u64,
    /// What a whole recording would hold and this one does not, in words.
    pub lacks: Vec<String>,
    /// Unreadable, of another swarm, of the wrong size, out of order, or not finite.
    pub skipped_messages: u64,
    pub step_size: Option<f64>,
    pub input: Vec<f64>,
    pub output: Vec<f64>,
    pub estimates: Option<Vec<Vec<f64>>>,
    pub input_error: Option<f64>,
    pub disagreement: Option<f64>,
    pub cost: Option<f64>,
    pub formation_error: Option<f64>,
    /// The least over the whole bag.
    pub least_separation: Option<f64>,
    pub broken_limits: Vec<BrokenLimit>,
    /// By drone: the seconds for which it was parked, and for which nothing was known of it once it had been.
    pub parked: BTreeMap<String, f64>,
    pub unheard: BTreeMap<String, f64>,
}
