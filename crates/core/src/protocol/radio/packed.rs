//! An agent's state as it goes over the radio. msg/PackedState.msg has the format.

use serde::{Deserialize, Serialize};

use crate::message::{Header, MissionSummary, State};

#[derive(Default, Serialize, Deserialize)]
struct Packed {
    swarm: [u8; 4],
    incarnation: u64,
    round: u64,
    /// Like the incarnation, both are microseconds by a wall clock, or else 0. So they differ little from it.
    flight: Option<i64>,
    version: Option<i64>,
    revision: u32,
    is_provisional: bool,
    estimate: Vec<f32>,
    parts: Vec<(u32, Vec<f32>)>,
    heartbeats: Vec<u32>,
    lost: Vec<u32>,
}

fn narrowed(numbers: &[f64]) -> Vec<f32> {
    numbers.iter().map(|&number| number as f32).collect()
}

impl State {
    pub fn pack(&self) -> Vec<u8> {
        let (header, mission) = (self.header, self.mission);
        let relative =
            |time: u64| (time != 0).then(|| time.wrapping_sub(header.incarnation) as i64);
        let starts = [0].iter().chain(&self.payload_ends);
        let parts = starts
            .zip(&self.payload_ends)
            .map(|(&start, &end)| narrowed(&self.payloads[start as usize..end as usize]));
        let packed = Packed {
            swarm: (header.swarm as u32).to_le_bytes(),
            incarnation: header.incarnation,
            round: header.round,
            flight: relative(mission.flight),
            version: relative(mission.version),
            revision: mission.revision,
            is_provisional: mission.is_provisional,
            estimate: narrowed(&self.estimate),
            parts: self.recipients.iter().copied().zip(parts).collect(),
            heartbeats: self.heartbeats.clone(),
            lost: self.lost.clone(),
        };
        postcard::to_allocvec(&packed).unwrap_or_default()
    }

    /// For a receiver in `swarm`. Malformed bytes give an empty state, which it drops for its size.
    pub fn unpack(bytes: &[u8], swarm: u64) -> Self {
        let own = (swarm as u32).to_le_bytes();
        let packed = postcard::from_bytes(bytes).unwrap_or(Packed {
            swarm: own,
            ..Packed::default()
        });
        let absolute =
            |time: Option<i64>| time.map_or(0, |time| packed.incarnation.wrapping_add_signed(time));
        let mut state = Self {
            header: Header {
                stamp: 0.0,
                swarm: if packed.swarm == own { swarm } else { !swarm },
                incarnation: packed.incarnation,
                round: packed.round,
            },
            mission: MissionSummary {
                flight: absolute(packed.flight),
                version: absolute(packed.version),
                revision: packed.revision,
                is_provisional: packed.is_provisional,
            },
            estimate: packed.estimate.into_iter().map(f64::from).collect(),
            heartbeats: packed.heartbeats,
            lost: packed.lost,
            ..Self::default()
        };
        for (recipient, part) in packed.parts {
            state.payloads.extend(part.into_iter().map(f64::from));
            state.close_payload(recipient as usize);
        }
        state
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn all_but_the_stamp_arrives_and_a_message_that_is_cut_short_is_empty() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(0);
        for _ in 0..200 {
            let [swarm, incarnation, round, flight, version] = [(); 5].map(|()| {
                random
                    .random::<u64>()
                    .unbounded_shr(random.random_range(0..80))
            });
            let mut numbers = |count| {
                Vec::from_iter((0..count).map(|_| f64::from(random.random_range(-1e4f32..1e4))))
            };
            let mut state = State {
                header: Header {
                    stamp: 0.0,
                    swarm,
                    incarnation,
                    round,
                },
                mission: MissionSummary {
                    flight,
                    version,
                    revision: round as u32,
                    is_provisional: round % 2 == 0,
                },
                estimate: numbers(1 + round % 7),
                heartbeats: vec![flight as u32, 0],
                lost: vec![3],
                ..State::default()
            };
            for recipient in 0..version % 4 {
                state.payloads.extend(numbers(recipient));
                state.close_payload(99 - recipient as usize);
            }
            let bytes = state.pack();
            assert_eq!(State::unpack(&bytes, swarm), state);
            assert_ne!(State::unpack(&bytes, swarm ^ 1).header.swarm, swarm ^ 1);
            assert!(
                (0..bytes.len()).all(|end| State::unpack(&bytes[..end], swarm).estimate.is_empty())
            );
        }
    }
}
