//! What a node says about itself on `/diagnostics`.

use std::time::{Duration, Instant};

use fdgd_core::protocol::mission::Refusal;
use fdgd_core::protocol::{Dropped, Rejection};
use r2r::diagnostic_msgs::msg::{DiagnosticStatus, KeyValue};

use super::Level;
use crate::ros::listed;

/// What one node reports in the name of another that has stopped reporting.
pub const SILENT: &str = "the node is silent";

/// The key of the number that tells two nodes of one name apart.
pub const INCARNATION: &str = "incarnation";

/// What an agent that has given up complains of.
pub const BLOCKED: &str = "blocked";

/// The keys under which the mission node tells of an order that it has just refused: why, and the goal's x and y.
pub const REFUSAL: &str = "refusal";
pub const REFUSED_AT: &str = "refused goal";

pub(super) const PLANNED_NAME: &str = "planned name";

pub fn value_in<'a>(status: &'a DiagnosticStatus, key: &str) -> Option<&'a str> {
    let pair = status.values.iter().find(|pair| pair.key == key)?;
    Some(&pair.value)
}

/// The sender's full name as the swarm knows it, even if a remapping rule has renamed the node.
pub fn planned_name(status: &DiagnosticStatus) -> &str {
    value_in(status, PLANNED_NAME).unwrap_or(&status.name)
}

/// Reads back what [`Status::add_age`] wrote.
pub fn ages_in(status: &DiagnosticStatus) -> impl Iterator<Item = (&str, f64)> {
    status.values.iter().filter_map(|pair| {
        let of = pair.key.strip_prefix("age of ")?.strip_suffix(" (s)")?;
        Some((of, pair.value.parse().ok()?))
    })
}

#[derive(Debug, Clone)]
pub struct Status {
    pub level: Level,
    /// Each change of it is logged, so keep running figures out of it.
    pub message: String,
    values: Vec<KeyValue>,
}

impl Status {
    pub fn new(level: Level, message: impl Into<String>) -> Self {
        Self {
            level,
            message: message.into(),
            values: Vec::new(),
        }
    }

    /// Adds a complaint. The worst level counts.
    pub fn raise(&mut self, level: Level, complaint: impl AsRef<str>) {
        self.level = self.level.min(level);
        self.message = format!("{}; {}", self.message, complaint.as_ref());
    }

    /// The same for those `names` to whom it applies, if there are any. They take the place of `{}`.
    pub fn raise_for(
        &mut self,
        level: Level,
        complaint: &str,
        names: impl IntoIterator<Item: AsRef<str>>,
    ) {
        let names = Vec::from_iter(names);
        if !names.is_empty() {
            self.raise(level, complaint.replace("{}", &listed(&names)));
        }
    }

    pub fn add(&mut self, key: impl Into<String>, value: impl ToString) {
        self.values.push(KeyValue {
            key: key.into(),
            value: value.to_string(),
        });
    }

    /// Adds the seconds since something was last heard, if it ever was.
    pub fn add_age(&mut self, of: &str, age: Option<f64>) {
        self.add(
            format!("age of {of} (s)"),
            age.map_or("never heard".into(), |age| format!("{age:.3}")),
        );
    }

    pub(super) fn into_message(self, name: String, hardware_id: String) -> DiagnosticStatus {
        // OK, WARN and ERROR are 0, 1 and 2.
        DiagnosticStatus {
            level: (Level::Info as u8).saturating_sub(self.level as u8),
            name,
            message: self.message,
            hardware_id,
            values: self.values,
        }
    }
}

/// Logs dropped messages, without flooding the log, and adds their counts to the diagnostics.
#[derive(Default)]
pub struct DropWatch {
    logged: Vec<(Rejection, Instant)>,
}

impl DropWatch {
    const QUIET: Duration = Duration::from_secs(5);

    /// Takes what a state machine said of a message on `topic`.
    #[inline]
    pub fn note(&mut self, topic: &str, outcome: Result<(), Rejection>) {
        let Some(cause) = outcome.err().filter(|&cause| !cause.is_normal()) else {
            return;
        };
        self.warn(topic, cause, cause);
    }

    /// The same for a mission.
    pub fn note_mission(&mut self, outcome: Result<(), Refusal>) {
        if let Err(refusal) = outcome {
            self.warn(crate::ros::topics::MISSION, refusal.rejection(), refusal);
        }
    }

    fn warn(&mut self, topic: &str, cause: Rejection, reason: impl std::fmt::Display) {
        self.logged.retain(|(_, at)| at.elapsed() < Self::QUIET);
        if self.logged.iter().all(|&(logged, _)| logged != cause) {
            log::warn!("dropped a message on `{topic}`: {reason}");
            self.logged.push((cause, Instant::now()));
        }
    }

    pub fn describe(&self, dropped: Dropped, status: &mut Status) {
        status.add("dropped: other swarm", dropped.other_swarm);
        status.add("dropped: wrong size", dropped.wrong_size);
        status.add("dropped: not finite", dropped.not_finite);
        status.add("dropped: unstable step", dropped.unstable_step);
        status.add("dropped: unsafe mission", dropped.unsafe_mission);
        status.add("dropped: unconfirmed", dropped.doubted);
        status.add("dropped: late or duplicate", dropped.late);
        if self.logged.iter().any(|(_, at)| at.elapsed() < Self::QUIET) {
            status.raise(Level::Warn, "dropping bad messages");
        }
    }
}
