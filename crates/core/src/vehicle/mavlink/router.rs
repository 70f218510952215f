//! Joins the bytes of one link to its vehicles' sessions, by system id.

use std::collections::{HashMap, HashSet};
use std::net::SocketAddr;

use super::Session;
use super::budget::SerialBudget;
use super::wire::{self, Decoder, Downlink, Uplink};
use crate::vehicle::settings::{Autopilot, LinkAddress, MavlinkSettings};
use crate::vehicle::stack::Seconds;
use crate::{Error, Result};

const HIGHEST_DEFAULT_RATE: f64 = 50.0;
/// A system id belongs to the UDP address that it came from, until that is silent for this long.
const ROUTE_TIMEOUT: Seconds = 2.0;
/// UDP senders whose unfinished frames are kept: more than there are system ids.
const MOST_SENDERS: usize = 512;

/// A sender's UDP address. Other links have none.
pub type Peer = Option<SocketAddr>;

struct Route {
    vehicle: usize,
    autopilot: Autopilot,
    system_id: u8,
    peer: Peer,
    last_heard: Seconds,
    sequence: u8,
}

pub struct Router {
    pub address: LinkAddress,
    routes: Vec<Route>,
    /// One for each sender, since a serial-to-Wi-Fi adapter cuts its datagrams in mid-frame.
    decoders: HashMap<Peer, Decoder>,
    /// The system ids that were heard, and that the scenario does not list on this link.
    strangers: HashSet<u8>,
}

impl Router {
    /// A router for each link, and a session for each of `names`.
    pub fn plan(
        settings: &MavlinkSettings,
        names: &[String],
        period: Seconds,
    ) -> Result<(Vec<Self>, Vec<Session>)> {
        let mut links = Vec::new();
        for name in names {
            let vehicle = settings
                .vehicles
                .get(name)
                .ok_or_else(|| Error::input(format!("{name} has no vehicle")))?;
            links.push((name, vehicle, vehicle.link.parse::<LinkAddress>()?));
        }
        let (mut routers, mut sessions) = (Vec::<Self>::new(), Vec::new());
        for (name, vehicle, address) in &links {
            let sharing = || {
                links
                    .iter()
                    .enumerate()
                    .filter(|(_, link)| link.2 == *address)
            };
            let budget = match *address {
                LinkAddress::Serial(_, baud) => Some(SerialBudget {
                    baud,
                    vehicles: sharing().count(),
                }),
                _ => None,
            };
            let fitting = budget
                .as_ref()
                .map_or(f64::INFINITY, SerialBudget::fitting_rate);
            let rate = settings
                .rate
                .unwrap_or(HIGHEST_DEFAULT_RATE.min(1.0 / period).min(fitting));
            sessions.push(Session::new(
                name,
                vehicle.autopilot.unwrap_or(settings.autopilot),
                vehicle,
                rate,
                budget,
            ));
            if routers.iter().all(|router| router.address != *address) {
                let routes = sharing().map(|(vehicle, link)| Route {
                    vehicle,
                    system_id: link.1.system_id,
                    autopilot: link.1.autopilot.unwrap_or(settings.autopilot),
                    peer: None,
                    last_heard: f64::NEG_INFINITY,
                    sequence: 0,
                });
                routers.push(Self {
                    address: address.clone(),
                    routes: routes.collect(),
                    decoders: HashMap::new(),
                    strangers: HashSet::new(),
                });
            }
        }
        Ok((routers, sessions))
    }

    pub fn vehicles(&self) -> impl Iterator<Item = usize> {
        self.routes.iter().map(|route| route.vehicle)
    }

    /// The messages that `bytes` complete, each with its vehicle.
    pub fn decode(&mut self, now: Seconds, from: Peer, bytes: &[u8]) -> Vec<(usize, Downlink)> {
        if self.decoders.len() > MOST_SENDERS {
            self.decoders.clear();
        }
        let mut messages = Vec::new();
        for (system_id, message) in self.decoders.entry(from).or_default().feed(bytes) {
            match self
                .routes
                .iter_mut()
                .find(|route| route.system_id == system_id)
            {
                Some(route) if route.peer == from || now - route.last_heard > ROUTE_TIMEOUT => {
                    (route.peer, route.last_heard) = (from, now);
                    messages.push((route.vehicle, message));
                }
                Some(route) => messages.push((route.vehicle, Downlink::DuplicateSender)),
                None if matches!(message, Downlink::Heartbeat(_))
                    && self.strangers.insert(system_id) =>
                {
                    log::warn!(
                        "ignoring system {system_id} on {}: the scenario has no such vehicle there",
                        self.address
                    );
                }
                None => {}
            }
        }
        messages
    }

    /// The frame for one of this link's vehicles, and where that was last heard from.
    pub fn encode(
        &mut self,
        now: Seconds,
        vehicle: usize,
        message: Uplink,
    ) -> Option<(Vec<u8>, Peer)> {
        let route = self
            .routes
            .iter_mut()
            .find(|route| route.vehicle == vehicle)?;
        route.sequence = route.sequence.wrapping_add(1);
        let frame = wire::encode(
            message,
            route.autopilot,
            route.system_id,
            route.sequence,
            now,
        );
        Some((frame.raw_bytes().into(), route.peer))
    }
}
