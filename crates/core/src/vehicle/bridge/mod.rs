//! A bridge's vehicles, in the plant's place.
//!
//! Its owner first gives it any record of its last life, with [`Bridge::rejoin`]. Then it gives every message to
//! [`Bridge::handle`], calls [`Bridge::tick`] once a period, and empties [`Bridge::poll_event`] after either. To end
//! it, call [`Bridge::leave`], and tick on until [`Bridge::has_left`].

mod message;
mod origin;
mod replies;
mod rival;
mod setup;

use std::collections::VecDeque;

pub use self::message::{BridgeStatus, Event, FlightRecord, Inbound, Reply, RequestId, Round};
use self::origin::SwarmOrigin;
use self::replies::OpenRequests;
use self::rival::Rival;
pub use self::setup::Setup;
use super::dry_run::Interlock;
use super::flight::{
    Addressee, Context, Flight, FlightPhase, Neighbor, Outcome, Request, RequestError, Started,
    Task, VehicleRecord,
};
use super::homing::Homing;
use super::limits::Limits;
use super::settings::ExitAction;
use super::stack::{Point, Seconds, Stack};
use super::status::VehicleStatus;
use crate::Result;
use crate::protocol::mission::{Follower, Offer};
use crate::protocol::{AgentStatus, Header, InputBoard, Output};

pub struct Bridge<S> {
    board: InputBoard,
    limits: Limits,
    flights: Vec<Flight<Interlock<S>>>,
    swarm: Vec<Neighbor>,
    origin: SwarmOrigin,
    follower: Follower,
    homing: Homing,
    /// Stands for the position of a vehicle that has never reported one.
    homes: Vec<Point>,
    header: Header,
    last_tick: Option<Seconds>,
    /// They start after the next round, which sees any takeover first.
    new_requests: Vec<(RequestId, Request, Addressee)>,
    open_requests: OpenRequests,
    events: VecDeque<Event>,
    /// A second bridge would get the same service calls, and fly the same vehicles, even beside a dry run.
    rival: Rival,
    has_reached_a_vehicle: bool,
    /// The vehicles' tasks in the last record, and its time.
    recorded: (Vec<Option<Task>>, Seconds),
    /// Set once the bridge is ending.
    leaving: Option<ExitAction>,
}

impl<S: Stack> Bridge<S> {
    /// `stacks` are in the agents' order. A dry run gives them no maneuver and no setpoint.
    pub fn new(setup: &Setup, stacks: Vec<S>, incarnation: u64, dry_run: bool) -> Result<Self> {
        let Setup { view, limits, .. } = setup;
        let gate = |stack| {
            if dry_run {
                Interlock::shut(stack, limits.lag)
            } else {
                Interlock::open(stack)
            }
        };
        let mut homing = Homing::new(&setup.safety, view.names.len(), view.period)
            .ok_or_else(setup::overflow)?;
        homing.set_keep_out(&setup.follower.mission().plan.keep_out);
        let mut origin = SwarmOrigin::default();
        origin.chosen = setup
            .settings
            .mavlink
            .as_ref()
            .and_then(|mavlink| mavlink.origin);
        let flights = view.names.iter().zip(stacks);
        Ok(Self {
            swarm: view
                .names
                .iter()
                .map(|name| Neighbor {
                    name: name.clone(),
                    position: None,
                    return_height: None,
                })
                .collect(),
            origin,
            homing,
            follower: setup.follower.clone(),
            board: view.board(incarnation),
            limits: limits.clone(),
            flights: flights
                .map(|(name, stack)| Flight::new(name.clone(), gate(stack)))
                .collect(),
            homes: view
                .initial_input
                .chunks_exact(3)
                .map(Point::from_column_slice)
                .collect(),
            header: Header {
                stamp: 0.0,
                swarm: view.swarm,
                incarnation,
                round: 0,
            },
            last_tick: None,
            new_requests: Vec::new(),
            open_requests: OpenRequests::default(),
            events: VecDeque::new(),
            rival: Rival::default(),
            has_reached_a_vehicle: false,
            recorded: (vec![None; view.names.len()], 0.0),
            leaving: None,
        })
    }

    /// Goes on with each vehicle of the record that it finds still in that flight.
    pub fn rejoin(&mut self, now: Seconds, mut record: FlightRecord) {
        let origins = record
            .vehicles
            .values()
            .filter_map(|vehicle| vehicle.origin);
        self.origin.recorded = record.origin.map(|origin| (origin, origins.collect()));
        for flight in &mut self.flights {
            if let Some(vehicle) = record.vehicles.remove(&flight.name) {
                flight.rejoin(now, vehicle);
            }
        }
        self.recorded = (self.flights.iter().map(Flight::task).collect(), now);
    }

    pub fn handle(&mut self, now: Seconds, message: Inbound<S::Telemetry>) {
        match message {
            Inbound::Telemetry(vehicle, telemetry) => {
                self.flights[vehicle].stack.handle(now, telemetry)
            }
            Inbound::Input(agent, input) => {
                let rejection = self.board.handle_input(now, agent, &input).err();
                self.events
                    .extend(rejection.map(|cause| Event::InputRejected(agent, cause)));
            }
            // The agents and the mission node report a refusal.
            Inbound::Mission(swarm, mission) => {
                if let Ok(Offer::Taken) = self.follower.offer(swarm, &mission) {
                    self.homing
                        .set_keep_out(&self.follower.mission().plan.keep_out);
                }
            }
            Inbound::Output(output) if output.header.incarnation == self.header.incarnation => {}
            Inbound::Output(output) => {
                self.rival.handle(now, &output);
                self.flights
                    .iter_mut()
                    .for_each(|flight| flight.stop_rejoining("another bridge runs"));
            }
            Inbound::Request(id, request, addressee) => {
                self.new_requests.push((id, request, addressee))
            }
            Inbound::StatusQuery => {
                let status = self.status(now);
                self.events.push_back(Event::Status(status.into()));
            }
        }
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front().or_else(|| {
            let (id, reply) = self
                .open_requests
                .poll_reply(|vehicle| &self.flights[vehicle].name)?;
            Some(Event::Reply(id, reply))
        })
    }

    pub fn tick(&mut self, now: Seconds) -> Round<S::Command> {
        self.share_origin(now);
        let output = self.fly(now);
        self.homing.follow(
            &output,
            self.flights.iter().map(Flight::destination).collect(),
        );
        self.collect_outcomes();
        self.has_reached_a_vehicle |= self.flights.iter().any(|flight| flight.is_reached(now));
        let stands_by = self.stands_by(now);
        for (id, request, addressee) in std::mem::take(&mut self.new_requests) {
            if stands_by && self.rival.is_present(now) {
                self.events.push_back(Event::Ignored(id));
                continue;
            }
            // One absent vehicle blocks no other.
            let vehicles = match addressee {
                Addressee::Swarm => 0..self.flights.len(),
                Addressee::Vehicle(vehicle) => vehicle..vehicle + 1,
            };
            let outcomes = vehicles
                .map(|vehicle| (vehicle, self.start(now, request, addressee, vehicle)))
                .collect();
            self.collect_outcomes();
            self.open_requests.open(id, outcomes);
        }
        let mut commands = Vec::new();
        for (vehicle, flight) in self.flights.iter_mut().enumerate() {
            commands.extend(std::iter::from_fn(|| {
                Some((vehicle, flight.stack.poll_command(now)?))
            }));
        }
        self.renew_record(now);
        Round {
            output: (!stands_by).then_some(output),
            commands,
        }
    }

    /// Its output would take the agents from a bridge that has more use for them.
    fn stands_by(&self, now: Seconds) -> bool {
        !self.has_reached_a_vehicle
            || (self.rival.flies(now) && !self.flights.iter().any(Flight::is_controlled))
    }

    fn renew_record(&mut self, now: Seconds) {
        let task = |flight: &Flight<_>| flight.task().filter(|_| self.leaving.is_none());
        let tasks: Vec<_> = self.flights.iter().map(task).collect();
        let is_due =
            tasks.iter().any(Option::is_some) && now - self.recorded.1 >= VehicleRecord::INTERVAL;
        if is_due || tasks != self.recorded.0 {
            let flying = self.flights.iter().filter(|flight| task(flight).is_some());
            let vehicles = flying
                .filter_map(|flight| Some((flight.name.clone(), flight.record()?)))
                .collect();
            let origin =
                self.origin
                    .chosen
                    .or(self.origin.recorded.as_ref().map(|recorded| recorded.0));
            self.events
                .push_back(Event::Record(FlightRecord { origin, vehicles }));
            self.recorded = (tasks, now);
        }
    }

    fn share_origin(&mut self, now: Seconds) {
        if self.origin.chosen.is_none() {
            let origins: Vec<_> = self
                .flights
                .iter()
                .map(|flight| (flight.name.as_str(), flight.stack.origin()))
                .collect();
            self.origin.choose(now, &origins);
        }
        if let Some(origin) = self.origin.chosen {
            self.flights
                .iter_mut()
                .for_each(|flight| flight.stack.set_swarm_origin(origin));
        }
    }

    /// Runs every vehicle's round.
    fn fly(&mut self, now: Seconds) -> Output {
        let elapsed = now - self.last_tick.replace(now).unwrap_or(now);
        let step_time = self.limits.step_time(elapsed);
        let mut output = Output {
            header: Header {
                stamp: now,
                ..self.header
            },
            ..Output::default()
        };
        self.header.round += 1;
        for (own, (flight, home)) in self.flights.iter_mut().zip(&self.homes).enumerate() {
            let input = self.board.fresh(now, own).map(Point::from_column_slice);
            let context = Context {
                limits: &self.limits,
                swarm: &self.swarm,
                own,
                agent_is_heard: input.is_some(),
            };
            let input = if flight.destination().is_some() {
                self.homing.input(own)
            } else {
                input
            };
            flight.set_blocked(self.homing.is_blocked(own));
            flight.tick(now, step_time, input, &context);
            self.swarm[own].position = flight.tracker.last().map(|pose| pose.position);
            self.swarm[own].return_height =
                flight.return_height(now).or(self.swarm[own].return_height);
            if let Some(action) = self.leaving {
                flight.leave(now, action);
            }
            output
                .values
                .extend(&self.swarm[own].position.unwrap_or(*home));
            output.applied.extend(&flight.applied().unwrap_or(*home));
            output.agents.push(AgentStatus {
                valid: flight.tracker.fresh(now, &self.limits).is_some(),
                age: flight.tracker.age(now).unwrap_or(f64::INFINITY),
                engaged: flight.follows_agent(),
                grounded: flight
                    .stack
                    .state(now)
                    .airborne
                    .map_or(flight.phase() == FlightPhase::Idle, |airborne| !airborne),
                position_error: 0.0,
            });
        }
        output
    }

    /// `None` while the outcome is open.
    fn start(
        &mut self,
        now: Seconds,
        request: Request,
        addressee: Addressee,
        own: usize,
    ) -> Option<Outcome> {
        if self.leaving.is_some() {
            return Some(Err(RequestError::Ending));
        }
        if self.rival.is_present(now)
            && matches!(
                request,
                Request::Arm | Request::Takeoff | Request::Engage | Request::Preflight
            )
        {
            return Some(Err(RequestError::Rival));
        }
        let context = Context {
            limits: &self.limits,
            swarm: &self.swarm,
            own,
            agent_is_heard: self.board.fresh(now, own).is_some(),
        };
        match self.flights[own].request(now, request, addressee, &context) {
            Err(cause) => Some(Err(cause)),
            Ok(Started::Finished(state)) => Some(Ok(state)),
            Ok(Started::Joined) => None,
            Ok(Started::UnderWay) => {
                self.open_requests
                    .settle(own, &Err(RequestError::Interrupted(request)));
                None
            }
        }
    }

    fn collect_outcomes(&mut self) {
        for (vehicle, flight) in self.flights.iter_mut().enumerate() {
            if let Some(outcome) = flight.poll_outcome() {
                self.open_requests.settle(vehicle, &outcome);
            }
        }
    }

    /// Starts to hand every vehicle over to its stack.
    pub fn leave(&mut self, now: Seconds, action: ExitAction) {
        self.leaving = Some(action);
        self.renew_record(now);
    }

    pub fn has_left(&self) -> bool {
        !self.flights.iter().any(Flight::is_controlled)
    }

    /// After `leave`, the vehicles that did not confirm their safe state.
    pub fn unconfirmed(&self) -> Vec<&str> {
        let is_open = |flight: &&Flight<_>| {
            flight.is_controlled() || flight.phase() == FlightPhase::Unreachable
        };
        self.flights
            .iter()
            .filter(is_open)
            .map(|flight| flight.name.as_str())
            .collect()
    }

    /// Also logs each vehicle that has become ready to fly, or has a new reason not to be.
    fn status(&mut self, now: Seconds) -> BridgeStatus {
        let mut vehicles = Vec::new();
        for (own, flight) in self.flights.iter_mut().enumerate() {
            flight.log_readiness(now, &self.limits, self.board.fresh(now, own).is_some());
            vehicles.push(VehicleStatus::of(
                flight,
                now,
                self.board.age(now, own),
                &self.limits,
            ));
        }
        BridgeStatus {
            time: now,
            inputs: self.board.clone(),
            has_rival: self.rival.is_present(now),
            stands_by: self.stands_by(now),
            vehicles,
        }
    }
}
