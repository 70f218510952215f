//! Which agents can still be reached, directly or through others.
//!
//! Each agent raises its own beat every round and passes on the newest beat it has heard of every other.
//! One whose beat stands still is lost, whether it died or lies beyond a partition.
//! Beats wrap around, so there is no highest one at which a wrong message could stop them.

use super::mission::{count_on, is_ahead};

/// The timeout is watched in this many slices, which bounds how late a loss or a return is noticed.
const SLICES: i32 = 4;

pub struct Roster {
    own: usize,
    beats: Vec<u32>,
    /// Per agent, its beat at the last look and the slices for which it has stood still.
    watched: Vec<(u32, i32)>,
    slice: f64,
    next_look: f64,
    lost: Vec<u32>,
}

impl Roster {
    pub fn new(own: usize, agents: usize, timeout: f64, now: f64) -> Self {
        // The first beat of a far agent has up to `agents` hops to travel.
        let head_start = -(agents as i32) / 2;
        let slice = timeout / f64::from(SLICES);
        Self {
            own,
            beats: vec![0; agents],
            watched: vec![(0, head_start); agents],
            slice,
            next_look: now + slice,
            lost: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn hear(&mut self, beats: &[u32]) {
        // Hearing its own beat lets a restarted agent carry on from its last life's.
        for (known, &heard) in self.beats.iter_mut().zip(beats) {
            *known = if is_ahead(heard, *known) {
                heard
            } else {
                *known
            };
        }
    }

    #[inline]
    pub fn tick(&mut self, now: f64) {
        if let Some(own) = self.beats.get_mut(self.own) {
            *own = count_on(*own);
        }
        if now < self.next_look {
            return;
        }
        self.next_look = now + self.slice;
        self.lost.clear();
        for ((agent, &beat), (last, still)) in (0..).zip(&self.beats).zip(&mut self.watched) {
            (*last, *still) = (
                beat,
                if beat == *last {
                    still.saturating_add(1)
                } else {
                    0
                },
            );
            if *still >= SLICES && agent as usize != self.own {
                self.lost.push(agent);
            }
        }
    }

    pub fn beats(&self) -> &[u32] {
        &self.beats
    }

    /// Ascending.
    pub fn lost(&self) -> &[u32] {
        &self.lost
    }
}
