//! What a receiver remembers of one sender: enough to spot old messages, wrong ones, and silence.
//!
//! A message that does not fit its sender's past is doubted: it is dropped, and the next one like it is believed.
//! So a real change costs one message, and a single wrong message changes nothing.

use super::{Header, Rejection};

/// The rounds by which a message may be ahead of the clock, until the sender has shown that it skips more.
const FIRST_REACH: f64 = 3.0;
/// The factor by which a sender's numbers may grow at once.
const GROWTH: f64 = 100.0;
/// Numbers up to this size never surprise. At first, while the problem's scale is unknown, far larger ones pass.
const ORDINARY: f64 = 1e3;
const ORDINARY_AT_FIRST: f64 = 1e9;
const FIRST_MESSAGES: u32 = 100;

/// What the receiver makes of a message's contents.
#[derive(Debug, Clone, Copy)]
pub struct Contents {
    /// The largest of its numbers. Anything up to [`Sender::usual_size`] may be given as 0.
    pub size: f64,
    /// Whether it can physically follow the last message that was believed.
    pub is_continuous: bool,
}

#[derive(Debug, Clone, Copy)]
struct Doubt {
    incarnation: u64,
    round: u64,
    size: f64,
}

#[derive(Debug, Clone, Copy)]
pub struct Sender {
    /// Seconds between two of its rounds.
    period: f64,
    timeout: f64,
    /// The incarnation and round of its newest message.
    newest: Option<(u64, u64)>,
    heard_at: f64,
    believed: u32,
    reach: f64,
    usual_size: f64,
    doubt: Option<Doubt>,
    /// When another incarnation was first and last heard beside it.
    rival: Option<[f64; 2]>,
}

impl Sender {
    pub fn new(period: f64, timeout: f64) -> Self {
        Self {
            period,
            timeout,
            newest: None,
            heard_at: 0.0,
            believed: 0,
            reach: FIRST_REACH,
            usual_size: 0.0,
            doubt: None,
            rival: None,
        }
    }

    /// Notes a well-formed message, unless it is old or doubted.
    #[inline(always)]
    pub fn accept(
        &mut self,
        header: &Header,
        now: f64,
        contents: Contents,
    ) -> Result<(), Rejection> {
        let silence = now - self.heard_at;
        let is_expected = match self.newest {
            None => true,
            Some((incarnation, round))
                if incarnation == header.incarnation && header.round > round =>
            {
                ((header.round - round) as f64 - self.reach) * self.period <= 2.0 * silence
            }
            // A computer with no battery clock restarts with a lower incarnation, so once the old one is silent any will do.
            Some((incarnation, _)) if silence > self.timeout => incarnation != header.incarnation,
            Some((incarnation, _)) if incarnation < header.incarnation => false,
            // A lone first message may itself have been the wrong one.
            Some(newest) if self.believed == 1 && newest != (header.incarnation, header.round) => {
                false
            }
            Some((incarnation, _)) => {
                if incarnation != header.incarnation {
                    self.note_rival(now);
                }
                return Err(Rejection::Late);
            }
        };
        if !(is_expected
            && contents.is_continuous
            && contents.size <= self.most_after(self.usual_size))
        {
            self.confirm(header, contents.size, is_expected)?;
        }
        self.believe(header, now, contents.size);
        Ok(())
    }

    /// Notes a message without judging it, for a link that delivers every round in order.
    #[inline]
    pub fn believe(&mut self, header: &Header, now: f64, size: f64) {
        (self.newest, self.heard_at) = (Some((header.incarnation, header.round)), now);
        self.believed = self.believed.saturating_add(1);
        if size > self.usual_size {
            self.usual_size = 2.0 * size;
        }
    }

    #[inline]
    fn most_after(&self, size: f64) -> f64 {
        let ordinary = if self.believed < FIRST_MESSAGES {
            ORDINARY_AT_FIRST
        } else {
            ORDINARY
        };
        ordinary.max(GROWTH * size)
    }

    #[cold]
    fn confirm(&mut self, header: &Header, size: f64, is_expected: bool) -> Result<(), Rejection> {
        let &Header {
            incarnation, round, ..
        } = header;
        let earlier = self
            .doubt
            .replace(Doubt {
                incarnation,
                round,
                size,
            })
            .filter(|doubt| {
                doubt.incarnation == incarnation
                    && doubt.round < round
                    && size <= self.most_after(doubt.size.max(self.usual_size))
            });
        let earlier = earlier.ok_or(Rejection::Doubted)?;
        self.doubt = None;
        if !is_expected {
            self.reach = match self.newest {
                Some((known, newest)) if known == incarnation && newest < round => self
                    .reach
                    .max(2.0 * (round - earlier.round.max(newest)) as f64),
                _ => FIRST_REACH,
            };
        }
        Ok(())
    }

    #[cold]
    fn note_rival(&mut self, now: f64) {
        let ongoing = self.rival.filter(|[_, last]| now - last <= self.timeout);
        self.rival = Some([ongoing.map_or(now, |[first, _]| first), now]);
    }

    /// Whether a second node keeps sending in its name. The late messages of its last life end sooner.
    pub fn is_duplicated(&self, now: f64) -> bool {
        self.rival
            .is_some_and(|[first, last]| last - first > self.timeout && now - last <= self.timeout)
    }

    /// Whether more than one message vouches for it.
    pub fn is_confirmed(&self) -> bool {
        self.believed > 1
    }

    #[inline]
    pub fn usual_size(&self) -> f64 {
        self.usual_size
    }

    /// Seconds since its newest message, if there was one.
    #[inline]
    pub fn age(&self, now: f64) -> Option<f64> {
        self.newest.map(|_| now - self.heard_at)
    }

    #[inline]
    pub fn is_fresh(&self, now: f64) -> bool {
        self.age(now).is_some_and(|age| age <= self.timeout)
    }

    #[inline]
    pub fn round(&self) -> Option<u64> {
        self.newest.map(|(_, round)| round)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn offer(
        sender: &mut Sender,
        now: f64,
        incarnation: u64,
        round: u64,
        size: f64,
    ) -> Result<(), Rejection> {
        let header = Header {
            incarnation,
            round,
            ..Header::default()
        };
        sender.accept(
            &header,
            now,
            Contents {
                size,
                is_continuous: true,
            },
        )
    }

    /// Incarnation 5, which has sent rounds 0 to 199, the last at 3.98 s.
    fn steady() -> Sender {
        let mut sender = Sender::new(0.02, 1.0);
        (0..200).for_each(|round| offer(&mut sender, 0.02 * round as f64, 5, round, 1.0).unwrap());
        sender
    }

    #[test]
    fn one_wrong_message_does_not_silence_the_real_sender() {
        for (incarnation, round, size) in [
            (5, u64::MAX, 1.0),
            (u64::MAX, 0, 1.0),
            (5, 200, 1e6),
            (5, 210, 1.0),
        ] {
            let mut sender = steady();
            assert_eq!(
                offer(&mut sender, 4.0, incarnation, round, size),
                Err(Rejection::Doubted)
            );
            assert_eq!(offer(&mut sender, 4.0, 5, 200, 1.0), Ok(()));
        }
    }

    #[test]
    fn a_real_change_costs_one_message() {
        for (incarnation, round, size) in [(5, 9000, 1.0), (6, 0, 1.0), (5, 200, 1e6)] {
            let mut sender = steady();
            let outcomes =
                [0, 1, 2].map(|later| offer(&mut sender, 4.0, incarnation, round + later, size));
            assert_eq!(outcomes, [Err(Rejection::Doubted), Ok(()), Ok(())]);
        }
    }

    #[test]
    fn a_wrong_first_message_gives_way_to_two_real_ones() {
        let mut sender = Sender::new(0.02, 1.0);
        offer(&mut sender, 0.0, u64::MAX, u64::MAX, 1.0).unwrap();
        assert_eq!(
            [7, 8].map(|round| offer(&mut sender, 0.1, 5, round, 1.0)),
            [Err(Rejection::Doubted), Ok(())]
        );
    }

    #[test]
    fn a_sender_that_counts_its_rounds_in_nanoseconds_is_learned() {
        let mut sender = Sender::new(0.02, 1.0);
        let dropped = (0..50).filter(|&count| {
            offer(&mut sender, 0.02 * count as f64, 5, 20_000_000 * count, 1.0).is_err()
        });
        assert_eq!(dropped.count(), 1);
    }

    #[test]
    fn a_lower_incarnation_is_a_duplicate_while_the_higher_speaks_and_a_restart_after() {
        let mut sender = steady();
        for round in 200..300 {
            let now = 0.02 * round as f64;
            offer(&mut sender, now, 5, round, 1.0).unwrap();
            assert_eq!(offer(&mut sender, now, 2, round, 1.0), Err(Rejection::Late));
            assert!(round > 240 || !sender.is_duplicated(now));
        }
        assert!(sender.is_duplicated(6.0));
        assert_eq!(offer(&mut sender, 7.5, 2, 400, 1.0), Ok(()));
        assert!(!sender.is_duplicated(7.5));
    }
}
