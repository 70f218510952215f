//! What a receiver remembers of one sender: enough to spot old messages and silence.

use super::{Header, Rejection};

#[derive(Debug, Clone, Copy, Default)]
pub struct Sender {
    /// The incarnation and round of its newest message.
    newest: Option<(u64, u64)>,
    heard_at: f64,
}

impl Sender {
    /// Notes a well-formed message, unless it is no newer than the last.
    #[inline]
    pub fn accept(&mut self, header: &Header, now: f64, timeout: f64) -> Result<(), Rejection> {
        let this = (header.incarnation, header.round);
        // A computer with no battery clock restarts with a lower incarnation. Once the higher one is silent, believe it.
        let reborn = |newest: (u64, u64)| newest.0 != this.0 && now - self.heard_at > timeout;
        if self
            .newest
            .is_some_and(|newest| this <= newest && !reborn(newest))
        {
            return Err(Rejection::Late);
        }
        *self = Self {
            newest: Some(this),
            heard_at: now,
        };
        Ok(())
    }

    /// Seconds since its newest message, if there was one.
    #[inline]
    pub fn age(&self, now: f64) -> Option<f64> {
        self.newest.map(|_| now - self.heard_at)
    }

    #[inline]
    pub fn is_fresh(&self, now: f64, timeout: f64) -> bool {
        self.age(now).is_some_and(|age| age <= timeout)
    }

    pub fn round(&self) -> Option<u64> {
        self.newest.map(|(_, round)| round)
    }
}
