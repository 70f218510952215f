//! Reads a few of an autopilot's parameters. Nothing here can write one.

use super::wire::Uplink;
use crate::vehicle::stack::Seconds;

const RESEND_AFTER: Seconds = 0.5;
/// A firmware stays silent about a parameter that it does not have.
const ATTEMPTS: u8 = 4;

struct Entry {
    name: &'static str,
    value: Option<f64>,
    /// Whether it has come since the last refresh.
    is_current: bool,
}

pub struct AutopilotParameters {
    entries: Vec<Entry>,
    attempts: u8,
    due: Seconds,
}

impl AutopilotParameters {
    pub fn new(names: impl Iterator<Item = &'static str>) -> Self {
        let entry = |name| Entry {
            name,
            value: None,
            is_current: false,
        };
        Self {
            entries: names.map(entry).collect(),
            attempts: 0,
            due: f64::NEG_INFINITY,
        }
    }

    /// Reads them all again. The old values stay until new ones come.
    pub fn refresh(&mut self) {
        self.entries
            .iter_mut()
            .for_each(|entry| entry.is_current = false);
        (self.attempts, self.due) = (0, f64::NEG_INFINITY);
    }

    pub fn handle(&mut self, name: &str, value: f64) {
        if let Some(entry) = self.entries.iter_mut().find(|entry| entry.name == name) {
            // A slow link may need more rounds of requests, for as long as it brings answers.
            if !entry.is_current {
                self.attempts = self.attempts.min(1);
            }
            (entry.value, entry.is_current) = (Some(value), true);
        }
    }

    pub fn get(&self, name: &str) -> Option<f64> {
        self.entries.iter().find(|entry| entry.name == name)?.value
    }

    /// Those that have not come since the last refresh.
    pub fn missing(&self) -> impl Iterator<Item = &'static str> {
        self.entries
            .iter()
            .filter(|entry| !entry.is_current)
            .map(|entry| entry.name)
    }

    /// Whether all have come, or been given up.
    pub fn is_settled(&self, now: Seconds) -> bool {
        self.missing().next().is_none() || (self.attempts == ATTEMPTS && now >= self.due)
    }

    /// The requests that are due.
    pub fn review(&mut self, now: Seconds) -> Vec<Uplink> {
        if now < self.due || self.is_settled(now) {
            return Vec::new();
        }
        (self.attempts, self.due) = (self.attempts + 1, now + RESEND_AFTER);
        self.missing().map(Uplink::ReadParameter).collect()
    }
}
