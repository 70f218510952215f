//! Lockstep: holds one sender's messages until their round comes.

use super::Rejection;

/// A sender cannot get more than one round ahead, since the plant waits for everyone.
pub struct Gate<T> {
    /// By the parity of the round.
    waiting: [Option<T>; 2],
}

impl<T> Default for Gate<T> {
    fn default() -> Self {
        Self {
            waiting: [None, None],
        }
    }
}

impl<T> Gate<T> {
    pub fn put(&mut self, current: u64, round: u64, message: T) -> Result<(), Rejection> {
        let place = &mut self.waiting[(round % 2) as usize];
        if !(current..=current + 1).contains(&round) || place.is_some() {
            return Err(Rejection::Late);
        }
        *place = Some(message);
        Ok(())
    }

    pub fn has(&self, round: u64) -> bool {
        self.waiting[(round % 2) as usize].is_some()
    }

    pub fn take(&mut self, round: u64) -> Option<T> {
        self.waiting[(round % 2) as usize].take()
    }
}
