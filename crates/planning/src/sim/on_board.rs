//! Drones that fly themselves. Each has its own clock, radio and agent, and knows the others only by what gets through.

use std::sync::Arc;

use fdgd_core::drone::{FleetSpec, Point, Vector, point_of};
use fdgd_core::model::chance::Chance;
use fdgd_core::problem::Problem;
use fdgd_core::protocol::mission::Receipt;
use fdgd_core::protocol::{
    AgentStatus, Beacon, InputBoard, Measurement, Mission, Output, OwnVehicle, Radio,
};

use super::SWARM;
use super::channel::Channel;
use super::controllers::{Agents, Controllers, Report};
use super::host::{AgentHost, Pool};
use crate::split::Views;

/// In m/s.
const LANDING_SPEED: f64 = 0.7;

/// What a node sends in one interval. DDS repeats a mission and a receipt until they arrive, so they go with every beacon.
#[derive(Default)]
struct Packet {
    beacon: Option<Beacon>,
    mission: Option<Arc<Mission>>,
    receipt: Option<Arc<Receipt>>,
}

type Latched = (Option<Arc<Mission>>, Option<Arc<Receipt>>);

/// DDS hands a message over only once.
fn news<'a, T>(sent: &'a Option<Arc<T>>, last: &mut Option<Arc<T>>) -> Option<&'a Arc<T>> {
    sent.as_ref().filter(|&sent| {
        last.replace(sent.clone())
            .is_none_or(|last| !Arc::ptr_eq(&last, sent))
    })
}

/// A drone's bridge, or the ground station.
struct Station {
    radio: Radio,
    pool: Pool,
    output: Arc<Measurement>,
    is_heard: bool,
    hears: bool,
    /// From every station, the ground's last.
    links: Vec<Channel<Arc<Packet>>>,
    chance: Chance,
    /// From each, the last mission and receipt that have come.
    latched: Vec<Latched>,
    sending: Option<Arc<Packet>>,
    receipt: Option<Arc<Receipt>>,
    /// Where its autopilot takes the setpoint, and how fast, once the computer has died or has told it to land.
    autopilot: Option<(Vector, f64)>,
}

pub struct OnBoard {
    agents: Agents,
    fleet: Arc<FleetSpec>,
    homes: Vec<Point>,
    /// One per drone, and then the ground's.
    stations: Vec<Station>,
    /// What the ground station has published, if it runs.
    ground: Option<Option<Arc<Mission>>>,
    /// Per pair of drones.
    is_cut: Vec<bool>,
    is_too_far: Vec<bool>,
    truth: Arc<Measurement>,
    reports: Vec<Report>,
}

/// No two clocks agree, in their time or in their rate.
fn clock_of(drone: usize, now: f64) -> f64 {
    let luck = (0.618 * (drone + 1) as f64).fract() - 0.5;
    1e3 * (1.0 + luck) + now * (1.0 + 2e-3 * luck)
}

impl OnBoard {
    pub fn new(
        problem: &Problem,
        views: &mut Views,
        fleet: Arc<FleetSpec>,
    ) -> fdgd_core::Result<Self> {
        let drones = fleet.drones;
        let homes = problem
            .fleet()
            .map_or_else(Vec::new, |fleet| fleet.homes.clone());
        let station = |index: usize| Station {
            radio: Radio::new(
                fleet.clone(),
                (index < drones).then_some(index),
                &homes,
                SWARM,
                1,
            ),
            pool: Pool::new(Some(fleet.clone())),
            output: Arc::default(),
            is_heard: true,
            hears: true,
            links: (0..=drones)
                .map(|_| Channel::new(problem.network.links, fleet.period, fleet.interval()))
                .collect(),
            chance: Chance::new(&problem.network, drones + index),
            latched: vec![Latched::default(); drones + 1],
            sending: None,
            receipt: None,
            autopilot: None,
        };
        Ok(Self {
            agents: Agents::new(problem, views, |drone| clock_of(drone, 0.0))?,
            stations: (0..=drones).map(station).collect(),
            ground: Some(None),
            is_cut: vec![false; drones * drones],
            is_too_far: vec![false; drones * drones],
            truth: Arc::default(),
            reports: Vec::new(),
            fleet,
            homes,
        })
    }

    fn is_open(&self, sender: usize, receiver: usize) -> bool {
        let (drones, pair) = (self.fleet.drones, sender * self.fleet.drones + receiver);
        self.stations[sender].is_heard
            && self.stations[receiver].hears
            && (sender.max(receiver) == drones || !(self.is_cut[pair] || self.is_too_far[pair]))
    }

    fn carry_packets(&mut self, round: u64, now: f64) {
        let drones = self.fleet.drones;
        for sender in 0..=drones {
            let Some(packet) = self.stations[sender].sending.take() else {
                continue;
            };
            for receiver in (0..=drones).filter(|&receiver| receiver != sender) {
                let is_open = self.is_open(sender, receiver);
                let Station { links, chance, .. } = &mut self.stations[receiver];
                if let Some(delay) = links[sender].fate(chance).filter(|_| is_open) {
                    links[sender].delay_until(round + delay, |place| *place = packet.clone());
                }
            }
        }
        for (
            receiver,
            Station {
                radio,
                links,
                latched,
                ..
            },
        ) in self.stations.iter_mut().enumerate()
        {
            let mut host = self.agents.hosts.get_mut(receiver);
            let runs = host
                .as_ref()
                .map_or(self.ground.is_some(), |host| host.is_live);
            let now = if host.is_some() {
                clock_of(receiver, now)
            } else {
                now
            };
            for (sender, link) in links.iter_mut().enumerate() {
                link.deliver_due(round, |packet| {
                    let Some(packet) = runs.then_some(&**packet) else {
                        return;
                    };
                    packet
                        .beacon
                        .iter()
                        .for_each(|beacon| _ = radio.hear(now, beacon));
                    let (last_mission, last_receipt) = &mut latched[sender];
                    match (news(&packet.mission, last_mission), &mut host) {
                        (mission, Some(host)) => {
                            mission.into_iter().for_each(|mission| host.hear(mission))
                        }
                        (mission, None) => {
                            self.reports.extend(mission.cloned().map(Report::Mission));
                            self.reports.extend(
                                news(&packet.receipt, last_receipt)
                                    .map(|receipt| Report::Receipt(sender, **receipt)),
                            );
                        }
                    }
                });
            }
        }
    }

    /// Runs a station's round, and gives it what its own sensors and its agent tell.
    fn tick(&mut self, index: usize, round: u64, now: f64) {
        let truth = self.truth.output();
        let station = &mut self.stations[index];
        let drones = self.fleet.drones;
        let vehicle = (index < drones).then(|| OwnVehicle {
            setpoint: point_of(&truth.applied, index),
            position: point_of(&truth.values, index),
            pad: Default::default(),
            status: AgentStatus {
                engaged: truth.agents[index].engaged && station.autopilot.is_none(),
                grounded: station.autopilot.is_some() && truth.values[3 * index + 2] < 0.1,
                ..truth.agents[index]
            },
        });
        let beacon;
        (station.output, beacon) =
            station
                .pool
                .fill(Some(&station.output), |output: &mut Output| {
                    let beacon = station.radio.tick(now, vehicle.as_ref(), output);
                    output.values.extend(&truth.values[3 * drones..]);
                    output
                        .agents
                        .extend(truth.agents[drones..].iter().map(|&point| AgentStatus {
                            valid: point.valid && station.hears,
                            ..point
                        }));
                    beacon
                });
        let mission = self
            .agents
            .hosts
            .get(index)
            .map_or(self.ground.clone().flatten(), |host| host.latched.clone());
        if beacon.is_some() || (index == drones && round.is_multiple_of(self.fleet.every().into()))
        {
            station.sending = Some(Arc::new(Packet {
                beacon,
                mission,
                receipt: station.receipt.clone(),
            }));
        }
    }
}

impl Controllers for OnBoard {
    fn run(
        &mut self,
        round: u64,
        now: f64,
        measurement: &Arc<Measurement>,
        _uses_threads: bool,
    ) -> bool {
        self.truth = measurement.clone();
        self.carry_packets(round, now);
        let (drones, mut has_diverged) = (self.fleet.drones, false);
        self.tick(drones, round, now);
        for drone in 0..drones {
            let now = clock_of(drone, now);
            if self.agents.hosts[drone].is_live {
                self.tick(drone, round, now);
            }
            for link in 0..self.agents.hosts[drone].links.len() {
                self.agents.hosts[drone].links[link].1.is_out_of_range =
                    !self.is_open(self.agents.hosts[drone].links[link].0, drone);
            }
            let Agents {
                hosts,
                sent,
                sending,
                ..
            } = &mut self.agents;
            let station = &mut self.stations[drone];
            has_diverged |=
                hosts[drone].run(round, now, &station.output, sent, &mut sending[drone]);
            let own = station.output.output();
            let plan = &hosts[drone].member.agent.mission().plan;
            if hosts[drone].is_live
                && station.autopilot.is_none()
                && station.radio.should_land(now, own, plan)
            {
                station.autopilot =
                    Some((point_of(&own.applied, drone).xy().push(0.0), LANDING_SPEED));
            }
        }
        std::mem::swap(&mut self.agents.sent, &mut self.agents.sending);
        has_diverged
    }

    fn publish(&mut self, now: f64, board: &mut InputBoard, reports: &mut Vec<Report>) {
        // One board stands for every drone's bridge, whichever life that is in.
        self.agents
            .sent
            .iter_mut()
            .for_each(|outbox| outbox.input.plant_incarnation = 0);
        for (drone, station) in self.stations.iter().enumerate() {
            if let Some((end, speed)) = station.autopilot {
                let setpoint = point_of(board.newest(), drone);
                board.overrule(
                    drone,
                    (setpoint + (end - setpoint).cap_magnitude(speed * self.fleet.period))
                        .as_slice(),
                );
                self.agents.sent[drone].has_input = false;
            }
        }
        let mut sent = Vec::new();
        self.agents.publish(now, board, &mut sent);
        for report in sent {
            match report {
                Report::Receipt(drone, receipt) => {
                    self.stations[drone].receipt = Some(receipt.into())
                }
                Report::Mission(mission) | Report::Flown(mission) => {
                    reports.push(Report::Flown(mission))
                }
            }
        }
        reports.append(&mut self.reports);
    }

    fn hear(&mut self, mission: &Arc<Mission>) {
        self.ground = Some(Some(mission.clone()));
    }

    fn start(&mut self, drone: usize, now: f64, incarnation: u64, _latched: &[Arc<Mission>]) {
        self.agents.stop(drone);
        self.agents.hosts[drone].restart(clock_of(drone, now), incarnation);
        let station = &mut self.stations[drone];
        station.radio = Radio::new(
            self.fleet.clone(),
            Some(drone),
            &self.homes,
            SWARM,
            incarnation,
        );
        (station.autopilot, station.receipt) = (None, None);
        station.latched.fill_with(Latched::default);
    }

    /// The whole computer dies, and the vehicle coasts.
    fn stop(&mut self, drone: usize) {
        self.agents.stop(drone);
        let station = &mut self.stations[drone];
        let coasting = self.fleet.vehicle(drone).coasting;
        let track = station.output.output().tracks.get(drone);
        station.autopilot = track.zip(coasting).map(|(track, coasting)| {
            (
                track.position - track.wind_offset + coasting.way(track.velocity),
                track.velocity.norm().max(track.setpoint_velocity.norm()),
            )
        });
    }

    fn run_ground(&mut self, runs: bool, incarnation: u64) {
        self.ground = runs.then_some(None);
        let station = &mut self.stations[self.fleet.drones];
        (station.radio, station.is_heard) = (
            Radio::new(self.fleet.clone(), None, &self.homes, SWARM, incarnation),
            runs,
        );
        station.latched.fill_with(Latched::default);
    }

    fn ground_output(&self) -> Option<&Arc<Measurement>> {
        Some(&self.stations[self.fleet.drones].output)
    }

    fn is_parked(&self, drone: usize) -> bool {
        self.is_live(drone) && self.stations[drone].radio.is_parked()
    }

    fn set_radio(&mut self, drone: usize, is_heard: Option<bool>, hears: Option<bool>) {
        let station = &mut self.stations[drone];
        (station.is_heard, station.hears) = (
            is_heard.unwrap_or(station.is_heard),
            hears.unwrap_or(station.hears),
        );
    }

    fn cut_link(&mut self, [a, b]: [usize; 2], is_cut: bool) {
        [[a, b], [b, a]]
            .into_iter()
            .for_each(|[a, b]| self.is_cut[a * self.fleet.drones + b] = is_cut);
    }

    fn limit_range(&mut self, is_too_far: &dyn Fn([usize; 2]) -> bool) {
        let drones = self.fleet.drones;
        self.is_too_far
            .iter_mut()
            .enumerate()
            .for_each(|(pair, known)| *known = is_too_far([pair / drones, pair % drones]));
    }

    fn hosts(&self) -> &[AgentHost] {
        &self.agents.hosts
    }

    fn hosts_mut(&mut self) -> &mut [AgentHost] {
        &mut self.agents.hosts
    }
}
