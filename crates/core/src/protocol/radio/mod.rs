//! The drones' own radio: it makes this drone's beacons, and puts an output together from the others'.
//!
//! Call [`Radio::hear`] with each beacon, and [`Radio::tick`] once a round.
//!
//! A drone may move only while others acknowledge its beacons. So wherever one falls silent, the others know where it can be:
//! it speeds up and turns only gently, then only flies straight on, and then parks. The safety filter keeps both sides of that.

mod beacon;
mod packed;
mod peer;

use std::collections::VecDeque;
use std::sync::Arc;

pub use beacon::{Beacon, PadStatus, Sighting};

use self::beacon::{from_ticks, to_ticks};
use self::peer::{Peer, beacons_after};
use super::{AgentStatus, Header, Output, Rejection};
use crate::drone::{Estimator, FleetSpec, FlightPlan, PATIENCE, Point, Vector};
use crate::message::Track;

/// The most sightings that one beacon passes on.
const MOST_RELAYED: usize = 3;
const MOST_STRANGERS: usize = 32;
/// Seconds for which a silent stranger stays an obstacle.
const STRANGER_MEMORY: f64 = 30.0;
/// How many of its own beacons a radio remembers.
const MEMORY: usize = 256;

/// What the bridge knows of its own vehicle in one round.
#[derive(Debug, Clone, Copy)]
pub struct OwnVehicle {
    /// As applied.
    pub setpoint: Vector,
    pub position: Vector,
    pub status: AgentStatus,
    pub pad: PadStatus,
}

pub struct Radio {
    fleet: Arc<FleetSpec>,
    /// `None` on the ground station.
    own: Option<usize>,
    header: Header,
    estimator: Estimator,
    past: Vec<Vector>,
    /// One per drone. This drone's own is unused.
    peers: Vec<Peer>,
    /// Each with its swarm.
    strangers: Vec<(u64, Peer)>,
    sequence: u16,
    /// When its last beacons were sent, newest first.
    sent: VecDeque<f64>,
    /// When the newest that any drone has acknowledged was sent.
    acknowledged: f64,
    /// Whether the ground station has heard this drone and no other, and no other has been heard since.
    is_vouched_alone: bool,
    parked_since: Option<f64>,
}

impl Radio {
    pub fn new(
        fleet: Arc<FleetSpec>,
        own: Option<usize>,
        homes: &[Point],
        swarm: u64,
        incarnation: u64,
    ) -> Self {
        Self {
            own,
            header: Header {
                swarm,
                incarnation,
                ..Header::default()
            },
            estimator: Estimator::default(),
            past: vec![Vector::zeros(); Estimator::memory(&fleet)],
            peers: homes.iter().map(|&home| Peer::at(home.into())).collect(),
            strangers: Vec::new(),
            // Far from that of its last life.
            sequence: (incarnation.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 48) as u16,
            sent: VecDeque::new(),
            acknowledged: f64::NEG_INFINITY,
            is_vouched_alone: false,
            parked_since: None,
            fleet,
        }
    }

    /// When this radio sent that beacon, if it did.
    fn sent_at(&self, sequence: u16) -> Option<f64> {
        let wrapped = usize::from(sequence > self.sequence);
        self.sent
            .get(usize::from(self.sequence.wrapping_sub(sequence)).checked_sub(wrapped)?)
            .copied()
            .filter(|_| sequence != 0)
    }

    /// Takes a beacon. The error says why it was dropped.
    pub fn hear(&mut self, now: f64, beacon: &Beacon) -> Result<(), Rejection> {
        let drones = self.fleet.drones;
        if !beacon.sightings.iter().all(Sighting::is_finite) {
            return Err(Rejection::NotFinite);
        }
        let is_ours = beacon.swarm_id == self.header.swarm
            && beacon.heard.len() == drones
            && beacon.held.len() == drones;
        let acknowledged = self.own.filter(|_| is_ours).and_then(|own| {
            Some((
                self.sent_at(beacon.heard[own])?,
                from_ticks(beacon.held[own]),
            ))
        });
        let Some(first) = beacon.sightings.first() else {
            let is_alone = beacon
                .heard
                .iter()
                .filter(|&&sequence| sequence != 0)
                .count()
                == 1
                && !self.peers.iter().any(Peer::is_known);
            self.is_vouched_alone |= is_alone && acknowledged.is_some();
            return Ok(());
        };
        let sender = usize::from(first.drone);
        if is_ours && Some(sender) == self.own && self.sent_at(first.sequence).is_some() {
            return Err(Rejection::Late);
        }
        if !is_ours || sender >= drones || Some(sender) == self.own {
            self.hear_stranger(now, beacon.swarm_id, first);
            return Ok(());
        }
        let earliest = acknowledged.map(|(sent_at, held)| sent_at + held);
        let mut is_news = false;
        for sighting in beacon
            .sightings
            .iter()
            .filter(|sighting| Some(sighting.drone.into()) != self.own)
        {
            let earliest = earliest.map(|earliest| earliest - from_ticks(sighting.age));
            is_news |= self
                .peers
                .get_mut(usize::from(sighting.drone))
                .is_some_and(|peer| peer.see(now, sighting, earliest, &self.fleet));
        }
        let sent_at = acknowledged.map_or(f64::NEG_INFINITY, |(sent_at, _)| sent_at);
        (self.acknowledged, self.is_vouched_alone) = (self.acknowledged.max(sent_at), false);
        // It may have come by way of another drone first.
        if is_news || self.peers[sender].sighting.sequence == first.sequence {
            self.peers[sender].direct = Some([now, sent_at]);
            self.compare_news(now, sender, beacon);
        }
        Ok(())
    }

    /// Notes what the sender of a beacon knows of the other drones that this radio does not, and the reverse.
    fn compare_news(&mut self, now: f64, sender: usize, beacon: &Beacon) {
        let (interval, parking_time) = (self.fleet.interval(), self.fleet.parking_time());
        let usual = 1.5 + 2.0 * self.fleet.delay / interval;
        for (drone, peer) in self
            .peers
            .iter_mut()
            .enumerate()
            .filter(|(drone, _)| *drone != sender)
        {
            let has_fresh_news =
                beacon.heard[drone] != 0 && from_ticks(beacon.held[drone]) < parking_time;
            match beacons_after(beacon.heard[drone], peer.sighting.sequence) {
                Some(count) if count > 0.0 => {
                    peer.known_later = peer.known_later.max(count * interval)
                }
                Some(count) => peer.is_wanted |= -count > usual,
                None if has_fresh_news && now - peer.heard_at > parking_time => {
                    peer.known_later = (now - peer.heard_at).min(1e3)
                }
                None => peer.is_wanted = true,
            }
        }
    }

    fn hear_stranger(&mut self, now: f64, swarm: u64, sighting: &Sighting) {
        let known = self
            .strangers
            .iter()
            .position(|(theirs, peer)| (*theirs, peer.sighting.drone) == (swarm, sighting.drone));
        if known.is_none() && self.strangers.len() < MOST_STRANGERS {
            self.strangers.push((swarm, Peer::at(Vector::zeros())));
        }
        let last = self.strangers.len() - 1;
        self.strangers[known.unwrap_or(last)]
            .1
            .see(now, sighting, None, &self.fleet);
    }

    /// Seconds since the beacon by which the others may have to judge where this drone is. `None` if nobody else flies.
    fn unacknowledged(&self, now: f64, own: &AgentStatus) -> Option<f64> {
        let others = || {
            self.peers
                .iter()
                .enumerate()
                .filter(|(drone, _)| Some(*drone) != self.own)
                .map(|(_, peer)| peer)
        };
        let is_last = !own.grounded
            && others().any(Peer::is_known)
            && others()
                .all(|peer| !peer.is_known() || (peer.status.grounded && !peer.status.engaged));
        if self.peers.len() == 1 || self.is_vouched_alone || is_last {
            return None;
        }
        // A drone that moves must have news of this one, whoever else has.
        let is_fresh = |[heard_at, _]: &[f64; 2]| now - heard_at < 1.5 * self.fleet.interval();
        let moving = others()
            .filter(|peer| !peer.status.parked && !peer.status.grounded)
            .filter_map(|peer| peer.direct.filter(is_fresh));
        Some(
            now - moving
                .map(|[_, sent_at]| sent_at)
                .fold(self.acknowledged, f64::min),
        )
    }

    fn follow_own(&mut self, now: f64, drone: usize, vehicle: &OwnVehicle) -> (Track, AgentStatus) {
        let (fleet, round) = (&*self.fleet, self.header.round);
        self.estimator.follow(
            fleet,
            drone,
            [round, u64::from(round > 0)],
            [vehicle.setpoint, vehicle.position],
            &vehicle.status,
            &mut self.past,
        );
        let (mut track, mut status) = (self.estimator.track, vehicle.status);
        if let Some(age) = self.unacknowledged(now, &status).filter(|_| status.valid) {
            (track.age, track.parks_after) = (age.min(1e6), fleet.parking_time());
            status.parked = age + fleet.reaction_time() >= track.parks_after;
        }
        self.parked_since = status.parked.then(|| self.parked_since.unwrap_or(now));
        status.engaged &= self.parked_since.is_none_or(|since| now - since < PATIENCE);
        (track, status)
    }

    /// Runs a round: writes the output for the drones, and gives a beacon if one is due. `vehicle` is `None` on the ground station.
    /// The caller appends the points.
    pub fn tick(
        &mut self,
        now: f64,
        vehicle: Option<&OwnVehicle>,
        output: &mut Output,
    ) -> Option<Beacon> {
        let own = self
            .own
            .zip(vehicle)
            .map(|(drone, vehicle)| (drone, self.follow_own(now, drone, vehicle)));
        let fleet = &*self.fleet;
        output.header = Header {
            stamp: now,
            ..self.header
        };
        output.values.clear();
        output.applied.clear();
        output.agents.clear();
        output.tracks.clear();
        for (drone, peer) in self.peers.iter_mut().enumerate() {
            let (track, status, [position, setpoint]) = match own.filter(|own| own.0 == drone) {
                Some((_, (track, status))) => (track, status, [track.position, track.setpoint]),
                None => peer.estimate(now, drone, fleet),
            };
            output.values.extend(&position);
            output.applied.extend(&setpoint);
            output.agents.push(status);
            output.tracks.push(track);
        }
        self.strangers
            .retain(|(_, peer)| now - peer.heard_at < STRANGER_MEMORY);
        output.tracks.extend(
            self.strangers
                .iter_mut()
                .map(|(_, peer)| peer.estimate(now, fleet.drones, fleet).0),
        );
        self.header.round += 1;
        match own {
            Some((drone, (track, status))) => (output.header.round + drone as u64)
                .is_multiple_of(fleet.every().into())
                .then(|| {
                    self.sequence = self.sequence.wrapping_add(1).max(1);
                    self.sent.push_front(now);
                    self.sent.truncate(MEMORY);
                    self.beacon(
                        now,
                        Some(Sighting::new(
                            drone,
                            self.sequence,
                            &track,
                            &status,
                            vehicle.map(|vehicle| vehicle.pad).unwrap_or_default(),
                        )),
                    )
                }),
            None => {
                let is_due = output
                    .header
                    .round
                    .is_multiple_of((1.0 / fleet.period).ceil() as u64);
                (is_due && self.peers.iter().filter(|peer| peer.is_known()).count() == 1)
                    .then(|| self.beacon(now, None))
            }
        }
    }

    fn beacon(&mut self, now: f64, own: Option<Sighting>) -> Beacon {
        let count = self.peers.len();
        let mut sightings = Vec::from_iter(own);
        // Each drone starts somewhere else in the list, so that together they pass on all that is wanted.
        let first = own.map_or(0, |own| {
            usize::from(own.drone) + MOST_RELAYED * usize::from(own.sequence)
        });
        for place in 0..count {
            let peer = &mut self.peers[(first + place) % count];
            let age = now - peer.made_at;
            if std::mem::take(&mut peer.is_wanted)
                && peer.is_known()
                && (1..=MOST_RELAYED).contains(&sightings.len())
            {
                sightings.push(Sighting {
                    age: to_ticks(age).saturating_add(1),
                    ..peer.sighting
                });
            }
        }
        Beacon {
            swarm_id: self.header.swarm,
            sightings,
            heard: self
                .peers
                .iter()
                .map(|peer| peer.sighting.sequence)
                .collect(),
            held: self
                .peers
                .iter()
                .map(|peer| to_ticks(now - peer.heard_at))
                .collect(),
        }
    }

    /// As another drone has last told it.
    pub fn pad_of(&self, drone: usize) -> PadStatus {
        self.peers[drone].sighting.pad()
    }

    /// Whether it must not move, since the others may not know where it is.
    pub fn is_parked(&self) -> bool {
        self.parked_since.is_some()
    }

    /// Whether it has been parked long enough to land, and no zone and no drone is in the way. `output` is that of this round.
    pub fn should_land(&self, now: f64, output: &Output, plan: &FlightPlan) -> bool {
        let (fleet, Some(own)) = (&*self.fleet, self.own) else {
            return false;
        };
        if !self
            .parked_since
            .zip(fleet.radio)
            .is_some_and(|(since, radio)| {
                now - since >= radio.land_after && now - self.acknowledged >= radio.land_after
            })
        {
            return false;
        }
        let top = output.tracks[own].position;
        let margin = fleet.margin(output.agents[own].position_error);
        let is_in_the_way = |(other, track): (usize, &Track)| {
            let doubt = track.uncertainty(fleet, other, 0.0);
            let aside =
                crate::drone::nearest_on(top.xy(), doubt.ends.map(|end| (track.rest() + end).xy()))
                    - top.xy();
            // One that is above may land too. One that is level with it has kept its distance sideways.
            let is_level = doubt
                .ends
                .iter()
                .all(|end| (track.rest() + end - top).z.abs() < 0.15 * fleet.separation());
            other != own
                && track.is_seen
                && !is_level
                && aside.norm() < doubt.radius + fleet.separation()
        };
        !output.tracks.iter().enumerate().any(is_in_the_way)
            && plan.zones().clears([top, top.xy().push(0.0)], margin)
    }
}
