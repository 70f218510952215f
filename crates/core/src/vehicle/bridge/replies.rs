//! Gathers the vehicles' outcomes of each request into one reply.

use super::message::{Reply, RequestId};
use crate::vehicle::flight::Outcome;

/// A request's vehicles, and the outcomes that are in.
type Outcomes = Vec<(usize, Option<Outcome>)>;

#[derive(Default)]
pub struct OpenRequests(Vec<(RequestId, Outcomes)>);

impl OpenRequests {
    pub fn open(&mut self, id: RequestId, outcomes: Outcomes) {
        self.0.push((id, outcomes));
    }

    /// Gives `outcome` to every request that waits for this vehicle.
    pub fn settle(&mut self, vehicle: usize, outcome: &Outcome) {
        let slots = self.0.iter_mut().flat_map(|(_, outcomes)| outcomes);
        for (_, slot) in slots.filter(|(owner, _)| *owner == vehicle) {
            slot.get_or_insert_with(|| outcome.clone());
        }
    }

    /// A request on which every vehicle has succeeded or failed.
    pub fn poll_reply<'a>(
        &mut self,
        name_of: impl Fn(usize) -> &'a str,
    ) -> Option<(RequestId, Reply)> {
        let index = self
            .0
            .iter()
            .position(|(_, outcomes)| outcomes.iter().all(|(_, slot)| slot.is_some()))?;
        let (id, outcomes) = self.0.remove(index);
        let reply = |(vehicle, outcome): (usize, Option<Outcome>)| {
            Some(match (name_of(vehicle), outcome?) {
                (name, Ok(state)) => Reply {
                    success: true,
                    message: format!("{name}: {state}"),
                },
                (name, Err(cause)) => Reply {
                    success: false,
                    message: format!("{name} FAILED: {cause}"),
                },
            })
        };
        Some((id, outcomes.into_iter().filter_map(reply).collect()))
    }
}
