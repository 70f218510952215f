//! One direction of a simulated link: loss, bursts of loss, delay and reordering.

use fdgd_core::model::chance::{Chance, Odds};
use fdgd_core::model::faults::LinkFaults;

pub struct Channel<T> {
    odds: Odds,
    was_lost: bool,
    /// Messages on their way, each with the round in which it arrives.
    travelling: Vec<(u64, T)>,
    /// Delivered messages, kept for their memory.
    spare: Vec<T>,
    pub is_cut: bool,
    pub is_out_of_range: bool,
}

impl<T: Default> Channel<T> {
    /// A message goes every `interval` seconds.
    pub fn new(faults: LinkFaults, period: f64, interval: f64) -> Self {
        Self {
            odds: Odds::new(&faults, period, interval),
            was_lost: false,
            travelling: Vec::new(),
            spare: Vec::new(),
            is_cut: false,
            is_out_of_range: false,
        }
    }

    /// The rounds that the next message takes, or `None` if it is lost.
    #[inline]
    pub fn fate(&mut self, chance: &mut Chance) -> Option<u64> {
        chance
            .fate(&self.odds, &mut self.was_lost)
            .filter(|_| !self.is_cut && !self.is_out_of_range)
    }

    /// Puts the message that `write` makes on its way.
    pub fn delay_until(&mut self, round: u64, write: impl FnOnce(&mut T)) {
        let mut message = self.spare.pop().unwrap_or_default();
        write(&mut message);
        self.travelling.push((round, message));
    }

    #[inline]
    pub fn deliver_due(&mut self, round: u64, mut receive: impl FnMut(&mut T)) {
        if self.travelling.is_empty() {
            return;
        }
        for (_, mut message) in self.travelling.extract_if(.., |(due, _)| *due <= round) {
            receive(&mut message);
            self.spare.push(message);
        }
    }
}
