//! The luck of each simulated message.

use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::faults::{LinkFaults, Network, rounds_in};

/// Of a draw that decides a loss: as many as an `f64` has.
const BITS: u32 = 53;

/// All of one receiver's chance, so that threads cannot change the draws.
pub struct Chance(Option<Box<ChaCha8Rng>>);

impl Chance {
    pub fn new(network: &Network, receiver: usize) -> Self {
        let is_needed = !network.links.is_perfect() || !network.output.is_perfect();
        Self(is_needed.then(|| {
            let mut random = ChaCha8Rng::seed_from_u64(network.seed);
            random.set_stream(1 + receiver as u64);
            Box::new(random)
        }))
    }

    /// The rounds that the next message over a link takes, or `None` if it is lost. `was_lost` is that link's memory.
    #[inline(always)]
    pub fn fate(&mut self, odds: &Odds, was_lost: &mut bool) -> Option<u64> {
        let Some(random) = self.0.as_mut().filter(|_| !odds.is_perfect) else {
            return Some(0);
        };
        *was_lost = (random.next_u64() >> (64 - BITS)) < odds.loss_after[usize::from(*was_lost)];
        let [least, most] = odds.delay;
        let delay = if most == 0.0 {
            // Drawn all the same, so that a seed loses the same messages with and without delay.
            random.next_u64();
            0
        } else {
            rounds_in(least + (most - least) * random.random::<f64>(), odds.period)
        };
        (!*was_lost).then_some(delay)
    }
}

/// [`LinkFaults`] as Gilbert's two states, with bursts of the given mean length and the given share lost overall.
#[derive(Clone, Copy)]
pub struct Odds {
    is_perfect: bool,
    /// The chance of a loss after a message that arrived, and after one that was lost, in units of 2^−[`BITS`].
    loss_after: [u64; 2],
    delay: [f64; 2],
    period: f64,
}

impl Odds {
    /// A message goes every `interval` seconds.
    pub fn new(faults: &LinkFaults, period: f64, interval: f64) -> Self {
        let (loss, recovery) = (faults.loss, faults.recovery(interval));
        let onset = if loss < 1.0 {
            recovery * loss / (1.0 - loss)
        } else {
            1.0
        };
        Self {
            is_perfect: faults.is_perfect(),
            loss_after: [onset, 1.0 - recovery]
                .map(|chance| (chance * (1u64 << BITS) as f64).ceil() as u64),
            delay: faults.delay,
            period,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn loses_the_stated_share_in_bursts_of_the_stated_length() {
        for (burst, expected_length) in [(0.0, 1.0 / 0.7), (0.2, 10.0)] {
            let links = LinkFaults {
                loss: 0.3,
                burst,
                delay: [0.0, 0.1],
            };
            let mut chance = Chance::new(
                &Network {
                    links,
                    ..Network::default()
                },
                0,
            );
            let (odds, mut was_lost) = (Odds::new(&links, 0.02, 0.02), false);
            let fates: Vec<_> = (0..400_000)
                .map(|_| chance.fate(&odds, &mut was_lost))
                .collect();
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
