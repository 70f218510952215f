//! A periodic deadline that counts its rounds, and the late ones.

use super::{Level, Status};

/// A round is late if it starts this share of a period after it was due, or is skipped.
const LATE: f64 = 0.5;
/// Simulated time comes in whole periods, which rounding must not turn into a near miss.
const SLACK: f64 = 1e-3;
/// The share of late rounds between two reports that earns a warning.
const TOO_MANY_LATE: f64 = 0.1;

#[derive(Debug, Clone, Copy, Default)]
struct Count {
    rounds: u64,
    late: u64,
}

#[derive(Clone)]
pub struct Ticker {
    period: f64,
    deadline: f64,
    count: Count,
    reported: (f64, Count),
}

impl Ticker {
    /// The first round is due at `now`.
    pub fn new(period: f64, now: f64) -> Self {
        Self {
            period,
            deadline: now,
            count: Count::default(),
            reported: (now, Count::default()),
        }
    }

    pub fn deadline(&self) -> f64 {
        self.deadline
    }

    /// Makes the next round due at `now`, however long ago the last one was.
    pub fn restart(&mut self, period: f64, now: f64) {
        (self.period, self.deadline) = (period, now);
    }

    /// Tells whether a round is due, and counts it. Rounds that were missed are skipped, not made up for.
    pub fn fire(&mut self, now: f64) -> bool {
        let behind = (now - self.deadline) / self.period + SLACK;
        if behind < 0.0 {
            return false;
        }
        self.deadline += (behind.floor() + 1.0) * self.period;
        self.count.rounds += 1;
        self.count.late += behind as u64 + u64::from(behind.fract() > LATE);
        true
    }

    /// Takes the deadline and the counts of the ticker that runs the rounds, on another thread.
    pub fn catch_up(&mut self, running: &Self) {
        (self.deadline, self.count) = (running.deadline, running.count);
    }

    /// Counts a round that did not run on this timer, as in lockstep.
    pub fn count_round(&mut self) {
        self.count.rounds += 1;
    }

    /// Adds the totals, and the rate since the last call.
    pub fn describe(&mut self, now: f64, status: &mut Status) {
        let (then, before) = std::mem::replace(&mut self.reported, (now, self.count));
        let rounds = (self.count.rounds - before.rounds) as f64;
        let late = (self.count.late - before.late) as f64;
        status.add(
            "rate (Hz)",
            format!(
                "{:.1}",
                if now > then {
                    rounds / (now - then)
                } else {
                    0.0
                }
            ),
        );
        status.add("rounds", self.count.rounds);
        status.add("late rounds", self.count.late);
        if late > TOO_MANY_LATE * rounds {
            status.raise(Level::Warn, "rounds are late");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn skips_missed_rounds_and_keeps_its_phase() {
        let mut ticker = Ticker::new(0.1, 0.0);
        let fired = [0.0, 0.05, 0.11, 0.27, 0.61, 0.65].map(|now| ticker.fire(now));
        assert_eq!(fired, [true, false, true, true, true, false]);
        assert_eq!((ticker.count.rounds, ticker.count.late), (4, 1 + 3));
        assert!((ticker.deadline() - 0.7).abs() < 1e-12);
    }

    #[test]
    fn fires_on_every_tick_of_a_simulated_clock() {
        let mut ticker = Ticker::new(0.02, 0.0);
        assert!((0..100_000).all(|tick| ticker.fire(f64::from(tick) * 0.02)));
        assert_eq!(ticker.count.late, 0);
    }
}
