//! The operator's calls on the radio, as msg/Call.msg and msg/Answer.msg have them, and a drone's part in them.
//!
//! Nothing is queued for a drone that is out of reach: a takeoff that came minutes late would be worse than none.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::message::{Reply, RequestId, Transmission};
use crate::vehicle::flight::{Addressee, Request};
use crate::vehicle::stack::Seconds;

/// For this long, a call with a lower id than the last is one that was overtaken, and not that of a restarted station.
const OVERTAKING_TIME: Seconds = 10.0;
const MOST_CALLS: usize = 32;
const MOST_RELAYED: usize = 512;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Call {
    pub swarm_id: u64,
    pub id: RequestId,
    pub attempt: u32,
    pub request: String,
    pub is_for_swarm: bool,
    pub is_fresh: bool,
    pub awaited: Vec<u16>,
    pub unheard: Vec<u16>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Answer {
    pub swarm_id: u64,
    pub id: RequestId,
    pub attempt: u32,
    pub drone: u16,
    pub is_relayed: bool,
    pub is_final: bool,
    pub success: bool,
    pub message: String,
}

/// Takes the calls for one drone, and passes on those of drones that the station cannot reach.
pub struct Callee {
    swarm: u64,
    own: u16,
    name: String,
    /// To its newest calls.
    answers: VecDeque<Answer>,
    last_begun: Option<(RequestId, Seconds)>,
    /// The id, the attempt and the answering drone of what it has passed on.
    relayed: VecDeque<(RequestId, u32, Option<u16>)>,
    pub outbox: Vec<Transmission>,
}

impl Callee {
    pub fn new(swarm: u64, own: usize, name: String) -> Self {
        Self {
            swarm,
            own: own as u16,
            name,
            answers: VecDeque::new(),
            last_begun: None,
            relayed: VecDeque::new(),
            outbox: Vec::new(),
        }
    }

    fn is_news(&mut self, key: (RequestId, u32, Option<u16>)) -> bool {
        let is_news = !self.relayed.contains(&key);
        if is_news {
            self.relayed.push_front(key);
            self.relayed.truncate(MOST_RELAYED);
        }
        is_news
    }

    /// Gives the request to begin, if this is the first that it hears of it.
    pub fn hear_call(
        &mut self,
        now: Seconds,
        call: Call,
    ) -> Option<(RequestId, Request, Addressee)> {
        if call.swarm_id != self.swarm || !self.is_news((call.id, call.attempt, None)) {
            return None;
        }
        if call.unheard.iter().any(|&drone| drone != self.own) {
            self.outbox.push(Transmission::Call(call.clone()));
        }
        let request = Request::ALL
            .into_iter()
            .find(|request| request.name() == call.request)
            .filter(|_| call.awaited.contains(&self.own))?;
        let is_new = self.answers.iter().all(|answer| answer.id != call.id);
        let is_late = !call.is_fresh
            || self
                .last_begun
                .is_some_and(|(id, at)| id > call.id && now - at < OVERTAKING_TIME);
        if is_new {
            let message = if is_late {
                format!("{} FAILED: the call reached it too late", self.name)
            } else {
                String::new()
            };
            self.answers.push_front(Answer {
                swarm_id: self.swarm,
                id: call.id,
                attempt: 0,
                drone: self.own,
                is_relayed: false,
                is_final: is_late,
                success: false,
                message,
            });
            self.answers.truncate(MOST_CALLS);
        }
        let answer = self
            .answers
            .iter_mut()
            .find(|answer| answer.id == call.id)?;
        (answer.attempt, answer.is_relayed) = (call.attempt, call.unheard.contains(&self.own));
        self.outbox.push(Transmission::Answer(answer.clone()));
        (is_new && !is_late).then(|| {
            self.last_begun = Some((call.id, now));
            (
                call.id,
                request,
                if call.is_for_swarm {
                    Addressee::Swarm
                } else {
                    Addressee::Vehicle(self.own.into())
                },
            )
        })
    }

    pub fn hear_answer(&mut self, answer: Answer) {
        if answer.swarm_id == self.swarm
            && answer.is_relayed
            && answer.drone != self.own
            && self.is_news((answer.id, answer.attempt, Some(answer.drone)))
        {
            self.outbox.push(Transmission::Answer(answer));
        }
    }

    pub fn finish(&mut self, id: RequestId, Reply { success, message }: Reply) {
        if let Some(answer) = self.answers.iter_mut().find(|answer| answer.id == id) {
            (answer.is_final, answer.success, answer.message) = (true, success, message);
            self.outbox.push(Transmission::Answer(answer.clone()));
        }
    }
}
