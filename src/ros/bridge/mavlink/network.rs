//! Joins the links to the sessions by system id, and chooses the swarm's origin.

use std::collections::HashSet;

use fdgd_core::vehicle::Seconds;
use fdgd_core::vehicle::mavlink::wire::{Downlink, Uplink};
use fdgd_core::vehicle::mavlink::{SerialBudget, Session};
use fdgd_core::vehicle::settings::{GeoPoint, LinkAddress, MavlinkSettings, MavlinkVehicle};

use super::link::{Endpoint, Incoming};
use crate::{Error, Result};

const HIGHEST_DEFAULT_RATE: f64 = 50.0;
const HEARTBEAT_PERIOD: Seconds = 1.0;
/// How long the first vehicle has to report its origin once another has.
const ORIGIN_PATIENCE: Seconds = 5.0;

pub struct Endpoints {
    links: Vec<Endpoint>,
    /// Each agent's link and system id.
    routes: Vec<(usize, u8)>,
    origin: Option<GeoPoint>,
    origin_deadline: Option<Seconds>,
    next_heartbeat: Seconds,
    /// The links and system ids of vehicles that the scenario does not list.
    strangers: HashSet<(usize, u8)>,
}

impl Endpoints {
    /// Also returns a session for each agent, which the other methods take in the same order.
    pub fn new(
        settings: &MavlinkSettings,
        names: &[String],
        period: Seconds,
    ) -> Result<(Self, Vec<Session>)> {
        let mut links = Vec::<Endpoint>::new();
        let (mut routes, mut sessions) = (Vec::new(), Vec::new());
        for name in names {
            let vehicle = settings
                .vehicles
                .get(name)
                .ok_or_else(|| Error::input(format!("{name} has no vehicle")))?;
            let address: LinkAddress = vehicle.link.parse()?;
            let shares_it = |other: &&MavlinkVehicle| {
                other
                    .link
                    .parse()
                    .is_ok_and(|link: LinkAddress| link == address)
            };
            let budget = match address {
                LinkAddress::Serial(_, baud) => Some(SerialBudget {
                    baud,
                    vehicles: settings.vehicles.values().filter(shares_it).count(),
                }),
                _ => None,
            };
            let fitting = budget
                .as_ref()
                .map_or(f64::INFINITY, SerialBudget::fitting_rate);
            let rate = settings
                .rate
                .unwrap_or(HIGHEST_DEFAULT_RATE.min(1.0 / period).min(fitting));
            let link = links
                .iter()
                .position(|link| link.address == address)
                .unwrap_or_else(|| {
                    links.push(Endpoint::new(address));
                    links.len() - 1
                });
            routes.push((link, vehicle.system_id));
            sessions.push(Session::new(
                name,
                settings.autopilot,
                vehicle,
                rate,
                budget,
            ));
        }
        let network = Self {
            links,
            routes,
            origin: settings.origin,
            origin_deadline: None,
            next_heartbeat: f64::NEG_INFINITY,
            strangers: HashSet::new(),
        };
        Ok((network, sessions))
    }

    /// Gives each session what its vehicle has sent.
    pub fn read(&mut self, now: Seconds, sessions: &mut [&mut Session]) {
        for (index, link) in self.links.iter_mut().enumerate() {
            for (system_id, incoming) in link.receive(now) {
                let sender = (index, system_id);
                match (
                    self.routes.iter().position(|&route| route == sender),
                    incoming,
                ) {
                    (Some(agent), Incoming::Message(heard)) => sessions[agent].handle(now, heard),
                    (Some(agent), Incoming::Twin) => sessions[agent].handle_twin(now),
                    (None, Incoming::Message(Downlink::Heartbeat(_)))
                        if self.strangers.insert(sender) =>
                    {
                        log::warn!(
                            "ignoring system {system_id} on {}: the scenario has no such vehicle there",
                            link.address
                        );
                    }
                    (None, _) => {}
                }
            }
        }
        self.origin = self.origin.or_else(|| self.choose_origin(now, sessions));
        if let Some(origin) = self.origin {
            sessions
                .iter_mut()
                .for_each(|session| session.set_swarm_origin(origin));
        }
    }

    /// Sends what each session has to say, and the bridge's heartbeat.
    pub fn write<'a>(&mut self, now: Seconds, sessions: impl Iterator<Item = &'a mut Session>) {
        let beats = now >= self.next_heartbeat;
        if beats {
            self.next_heartbeat = now + HEARTBEAT_PERIOD;
        }
        for (session, &(link, system_id)) in sessions.zip(&self.routes) {
            for message in std::iter::from_fn(|| session.poll_said(now))
                .chain(beats.then_some(Uplink::Heartbeat))
            {
                self.links[link].send(now, system_id, message);
            }
        }
    }

    fn choose_origin(&mut self, now: Seconds, sessions: &[&mut Session]) -> Option<GeoPoint> {
        let known = |(agent, session): (usize, &&mut Session)| Some((agent, session.origin()?));
        let (agent, origin) = sessions.iter().enumerate().find_map(known)?;
        if agent > 0 {
            if now < *self.origin_deadline.get_or_insert(now + ORIGIN_PATIENCE) {
                return None;
            }
            log::warn!(
                "{} reports no origin, so the target and the fence lie around another's",
                sessions[0].name()
            );
        }
        let GeoPoint {
            latitude,
            longitude,
            altitude,
        } = origin;
        log::info!(
            "the swarm's zero is {}'s origin. To keep it, set bridge.mavlink.origin: \
             {{latitude: {latitude}, longitude: {longitude}, altitude: {altitude}}}",
            sessions[agent].name()
        );
        Some(origin)
    }
}
