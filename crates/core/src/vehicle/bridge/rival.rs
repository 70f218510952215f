//! Another bridge or plant that publishes the swarm's output. The agents follow whichever has started last.

use crate::protocol::Output;
use crate::vehicle::stack::Seconds;

/// How long it is remembered.
const MEMORY: Seconds = 2.0;

#[derive(Default)]
pub struct Rival {
    last_heard: Option<Seconds>,
    /// Whether it has had a vehicle engaged, since it was first heard.
    has_flown: bool,
}

impl Rival {
    pub fn handle(&mut self, now: Seconds, output: &Output) {
        // The scenario's points follow the vehicles in an output, and always count as engaged.
        let mut vehicles = output.agents.iter().take(output.applied.len() / 3);
        self.has_flown = self.flies(now) || vehicles.any(|vehicle| vehicle.engaged);
        self.last_heard = Some(now);
    }

    pub fn is_present(&self, now: Seconds) -> bool {
        self.last_heard.is_some_and(|time| now - time < MEMORY)
    }

    pub fn flies(&self, now: Seconds) -> bool {
        self.has_flown && self.is_present(now)
    }
}
