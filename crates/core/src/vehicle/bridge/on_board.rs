//! What only the bridge on a drone has: its radio, and its part in the ground station's calls.

use super::calls::Callee;
use super::message::{RequestId, Transmission};
use crate::drone::point_of;
use crate::protocol::{Output, OwnVehicle, Radio};
use crate::vehicle::flight::{Addressee, Neighbor, Request, ReturnHeight};
use crate::vehicle::stack::Seconds;
use crate::views::PlantView;

pub struct OnBoard {
    own: usize,
    pub radio: Radio,
    pub callee: Callee,
}

impl OnBoard {
    /// `None` for a bridge on the ground.
    pub fn new(view: &PlantView, incarnation: u64) -> Option<Self> {
        let own = view.drone()?;
        Some(Self {
            own,
            radio: view.radio(Some(own), incarnation)?,
            callee: Callee::new(view.swarm, own, view.names[own].clone()),
        })
    }

    /// Gives a request that has come.
    pub fn hear(
        &mut self,
        now: Seconds,
        transmission: Transmission,
    ) -> Option<(RequestId, Request, Addressee)> {
        match transmission {
            Transmission::Beacon(beacon) => _ = self.radio.hear(now, &beacon),
            Transmission::Call(call) => return self.callee.hear_call(now, call),
            Transmission::Answer(answer) => self.callee.hear_answer(answer),
        }
        None
    }

    /// Writes the round's output, and brings the others in `swarm` up to date.
    pub fn tick(
        &mut self,
        now: Seconds,
        vehicle: &OwnVehicle,
        output: &mut Output,
        swarm: &mut [Neighbor],
    ) {
        let beacon = self.radio.tick(now, Some(vehicle), output);
        self.callee.outbox.extend(beacon.map(Transmission::Beacon));
        for (drone, other) in swarm
            .iter_mut()
            .enumerate()
            .filter(|(drone, _)| *drone != self.own)
        {
            let (status, pad) = (output.agents[drone], self.radio.pad_of(drone));
            other.position = (status.age.is_finite() && output.tracks[drone].is_seen)
                .then(|| point_of(&output.values, drone));
            other.note_pad(status.grounded, status.valid && pad.wants_pad);
            other.return_height =
                pad.return_height
                    .zip(other.home)
                    .map(|(above_home, home)| ReturnHeight {
                        above_home,
                        ground: home.z,
                    });
        }
    }
}
