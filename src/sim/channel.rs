//! One direction of a simulated link: loss, bursts of loss, delay and reordering.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::model::faults::{LinkFaults, rounds_in};

pub struct Channel<T> {
    faults: LinkFaults,
    period: f64,
    in_burst: bool,
    /// Messages on their way, each with the round in which it arrives.
    travelling: Vec<(u64, T)>,
    /// Delivered messages, kept for their memory.
    spare: Vec<T>,
    pub is_cut: bool,
    pub is_out_of_range: bool,
}

impl<T: Default> Channel<T> {
    pub fn new(faults: LinkFaults, period: f64) -> Self {
        Self {
            faults,
            period,
            in_burst: false,
            travelling: Vec::new(),
            spare: Vec::new(),
            is_cut: false,
            is_out_of_range: false,
        }
    }

    /// The rounds that the next message takes, or `None` if it is lost.
    #[inline]
    pub fn fate(&mut self, random: &mut Option<Box<ChaCha8Rng>>) -> Option<u64> {
        let Some(random) = random.as_mut().filter(|_| !self.faults.is_perfect()) else {
            return (!self.is_cut && !self.is_out_of_range).then_some(0);
        };
        let LinkFaults {
            loss,
            delay: [least, most],
            ..
        } = self.faults;
        // Gilbert's two states, with bursts of the given mean length and the given share lost overall.
        let recovery = self.faults.recovery(self.period);
        let lost_next = if self.in_burst {
            1.0 - recovery
        } else if loss < 1.0 {
            recovery * loss / (1.0 - loss)
        } else {
            1.0
        };
        self.in_burst = random.random::<f64>() < lost_next;
        let delay = rounds_in(least + (most - least) * random.random::<f64>(), self.period);
        (!self.in_burst && !self.is_cut && !self.is_out_of_range).then_some(delay)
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

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn loses_the_stated_share_in_bursts_of_the_stated_length() {
        for (burst, expected_length) in [(0.0, 1.0 / 0.7), (0.2, 10.0)] {
            let mut channel = Channel::<()>::new(
                LinkFaults {
                    loss: 0.3,
                    burst,
                    delay: [0.0, 0.1],
                },
                0.02,
            );
            let mut random = Some(Box::new(ChaCha8Rng::seed_from_u64(1)));
            let fates: Vec<_> = (0..400_000).map(|_| channel.fate(&mut random)).collect();
            let lost = fates.iter().filter(|fate| fate.is_none()).count() as f64;
            let bursts = fates
                .windows(2)
                .filter(|pair| pair[0].is_some() && pair[1].is_none())
                .count() as f64;
            assert!((lost / 400_000.0 - 0.3).abs() < 0.01);
            assert!((lost / bursts / expected_length - 1.0).abs() < 0.05);
            assert_eq!(fates.iter().flatten().max(), Some(&5));
        }
    }
}
