//! The ground station of drones that fly themselves. It only watches, and passes the operator's calls on.
//!
//! Give it what the radio brings with [`Station::hear`], call [`Station::tick`] once a period, and then empty [`Station::poll_reply`].

use super::calls::{Answer, Call};
use super::message::{Reply, RequestId, Transmission};
use crate::protocol::{Output, Radio};
use crate::vehicle::flight::{Addressee, Request};
use crate::vehicle::stack::Seconds;
use crate::views::PlantView;

const RESEND_INTERVAL: Seconds = 0.25;
/// For so long after the operator's call, a drone may still begin it.
const FRESH: Seconds = 4.0;
/// A drone that is silent for this long is called by way of the others.
const UNHEARD: Seconds = 0.7;
/// The wait for a drone that has never answered, and for one that has said that it is at work.
const PATIENCE: [Seconds; 2] = [FRESH + 2.0, 30.0];

struct Awaited {
    drone: usize,
    heard_at: Option<Seconds>,
    reply: Option<Reply>,
}

struct OpenCall {
    request_id: RequestId,
    call: Call,
    began: Seconds,
    drones: Vec<Awaited>,
}

pub struct Station {
    swarm: u64,
    names: Vec<String>,
    radio: Radio,
    open: Vec<OpenCall>,
    last_id: u64,
}

impl Station {
    /// `None` unless the drones fly on board. `incarnation` must grow from one station to the next.
    pub fn new(view: &PlantView, incarnation: u64) -> Option<Self> {
        Some(Self {
            swarm: view.swarm,
            names: view.names.clone(),
            radio: view.radio(None, incarnation)?,
            open: Vec::new(),
            last_id: incarnation,
        })
    }

    pub fn request(
        &mut self,
        now: Seconds,
        request_id: RequestId,
        request: Request,
        addressee: Addressee,
    ) {
        self.last_id += 1;
        let call = Call {
            swarm_id: self.swarm,
            id: self.last_id,
            attempt: 0,
            request: request.name().into(),
            is_for_swarm: addressee == Addressee::Swarm,
            is_fresh: true,
            awaited: Vec::new(),
            unheard: Vec::new(),
        };
        let drones = (0..self.names.len()).filter(|&drone| addressee.includes(drone));
        self.open.push(OpenCall {
            request_id,
            call,
            began: now,
            drones: drones
                .map(|drone| Awaited {
                    drone,
                    heard_at: None,
                    reply: None,
                })
                .collect(),
        });
    }

    pub fn hear(&mut self, now: Seconds, transmission: Transmission) {
        match transmission {
            Transmission::Beacon(beacon) => _ = self.radio.hear(now, &beacon),
            Transmission::Answer(Answer {
                swarm_id,
                id,
                drone,
                is_final,
                success,
                message,
                ..
            }) => {
                let calls = self
                    .open
                    .iter_mut()
                    .filter(|open| (open.call.swarm_id, open.call.id) == (swarm_id, id));
                if let Some(awaited) = calls
                    .flat_map(|open| &mut open.drones)
                    .find(|awaited| awaited.drone == usize::from(drone) && awaited.reply.is_none())
                {
                    (awaited.heard_at, awaited.reply) =
                        (Some(now), is_final.then_some(Reply { success, message }));
                }
            }
            Transmission::Call(_) => {}
        }
    }

    /// Writes the swarm's output as the beacons tell it, and gives what to send.
    pub fn tick(&mut self, now: Seconds, output: &mut Output) -> Vec<Transmission> {
        let mut outbox =
            Vec::from_iter(self.radio.tick(now, None, output).map(Transmission::Beacon));
        for OpenCall {
            call,
            began,
            drones,
            ..
        } in &mut self.open
        {
            let silence = |awaited: &Awaited| now - awaited.heard_at.unwrap_or(*began);
            for awaited in drones.iter_mut().filter(|awaited| awaited.reply.is_none()) {
                if silence(awaited) > PATIENCE[usize::from(awaited.heard_at.is_some())] {
                    let message = format!(
                        "{} FAILED: its bridge does not answer",
                        self.names[awaited.drone]
                    );
                    awaited.reply = Some(Reply {
                        success: false,
                        message,
                    });
                }
            }
            if now - *began >= RESEND_INTERVAL * f64::from(call.attempt) {
                let missing = || drones.iter().filter(|awaited| awaited.reply.is_none());
                call.awaited = missing().map(|awaited| awaited.drone as u16).collect();
                call.unheard = missing()
                    .filter(|awaited| silence(awaited) > UNHEARD)
                    .map(|awaited| awaited.drone as u16)
                    .collect();
                (call.attempt, call.is_fresh) = (call.attempt + 1, now - *began < FRESH);
                outbox.push(Transmission::Call(call.clone()));
            }
        }
        outbox
    }

    /// A call on which every drone has succeeded, failed or stayed silent.
    pub fn poll_reply(&mut self) -> Option<(RequestId, Reply)> {
        let index = self
            .open
            .iter()
            .position(|open| open.drones.iter().all(|awaited| awaited.reply.is_some()))?;
        let OpenCall {
            request_id, drones, ..
        } = self.open.remove(index);
        Some((
            request_id,
            drones
                .into_iter()
                .filter_map(|awaited| awaited.reply)
                .collect(),
        ))
    }
}
