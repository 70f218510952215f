//! How long a node takes to answer.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::Status;

/// The figures cover this many answers, the newest.
const ANSWERS: usize = 1000;

#[derive(Default)]
pub struct Stopwatch {
    started: Option<Instant>,
    times: VecDeque<Duration>,
}

impl Stopwatch {
    pub fn start(&mut self, at: Instant) {
        self.started = Some(at);
    }

    pub fn stop(&mut self) {
        if let Some(started) = self.started.take() {
            if self.times.len() == ANSWERS {
                self.times.pop_front();
            }
            self.times.push_back(started.elapsed());
        }
    }

    /// Adds nothing before the first answer.
    pub fn describe(&self, status: &mut Status) {
        let mut times = Vec::from(self.times.clone());
        times.sort_unstable();
        for (name, percent) in [("median", 50), ("99th percentile", 99)] {
            if let Some(time) = times.get(times.len() * percent / 100) {
                let milliseconds = format!("{:.3}", 1e3 * time.as_secs_f64());
                status.add(format!("response, {name} (ms)"), milliseconds);
            }
        }
    }
}
