//! A bridge's vehicles, in the plant's place: all of them on the ground, or its own on board.
//!
//! Its owner first gives it any record of its last life, with [`Bridge::rejoin`]. Then it gives every message to
//! [`Bridge::handle`], calls [`Bridge::tick`] once a period, and empties [`Bridge::poll_event`] after either. To end
//! it, call [`Bridge::leave`], and tick on until [`Bridge::has_left`].

mod calls;
mod message;
mod on_board;
mod origin;
mod replies;
mod rival;
mod setup;
mod station;

use std::collections::VecDeque;

pub use self::calls::{Answer, Call};
pub use self::message::{
    BridgeStatus, Event, FlightRecord, Inbound, Reply, RequestId, Round, Transmission,
};
use self::on_board::OnBoard;
use self::origin::SwarmOrigin;
use self::replies::OpenRequests;
use self::rival::Rival;
pub use self::setup::Setup;
pub use self::station::Station;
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
use crate::drone::Finish;
use crate::protocol::mission::{Follower, Offer};
use crate::protocol::{AgentStatus, Header, InputBoard, Output, OwnVehicle, PadStatus};

pub struct Bridge<S> {
    board: InputBoard,
    /// Its own vehicles, their limits, and their drones' indices.
    flights: Vec<Flight<Interlock<S>>>,
    limits: Vec<Limits>,
    drones: std::ops::Range<usize>,
    /// Every drone.
    swarm: Vec<Neighbor>,
    on_board: Option<OnBoard>,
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
    /// Per vehicle, the version of the last order at whose end it was landed or sent home.
    finished: Vec<Option<u64>>,
    /// Set once the bridge is ending.
    leaving: Option<ExitAction>,
}

impl<S: Stack> Bridge<S> {
    /// `stacks` are in the agents' order. A dry run gives them no maneuver and no setpoint.
    pub fn new(setup: &Setup, stacks: Vec<S>, incarnation: u64, dry_run: bool) -> Result<Self> {
        let Setup { view, limits, .. } = setup;
        let gate = |stack, limits: &Limits| {
            if dry_run {
                Interlock::shut(stack, limits.lag)
            } else {
                Interlock::open(stack)
            }
        };
        let mut homing = Homing::new(&setup.fleet);
        homing.set_keep_out(&setup.follower.mission().plan.keep_out);
        let mut origin = SwarmOrigin::default();
        origin.chosen = setup
            .settings
            .mavlink
            .as_ref()
            .and_then(|mavlink| mavlink.origin);
        let flights = setup.names().iter().zip(stacks).zip(limits);
        Ok(Self {
            swarm: view
                .names
                .iter()
                .map(|name| Neighbor {
                    name: name.clone(),
                    ..Neighbor::default()
                })
                .collect(),
            origin,
            homing,
            follower: setup.follower.clone(),
            board: view.board(incarnation),
            drones: view.served(),
            on_board: OnBoard::new(view, incarnation),
            limits: limits.clone(),
            flights: flights
                .map(|((name, stack), limits)| Flight::new(name.clone(), gate(stack, limits)))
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
            recorded: (vec![None; limits.len()], 0.0),
            leaving: None,
            finished: vec![None; limits.len()],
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
                    self.events
                        .push_back(Event::Mission(self.follower.mission().clone()));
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
            Inbound::Radio(transmission) => self.new_requests.extend(
                self.on_board
                    .as_mut()
                    .and_then(|on_board| on_board.hear(now, transmission)),
            ),
            Inbound::StatusQuery => {
                let status = self.status(now);
                self.events.push_back(Event::Status(status.into()));
            }
        }
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    pub fn tick(&mut self, now: Seconds) -> Round<S::Command> {
        self.share_origin(now);
        let output = self.fly(now);
        let mut destinations = vec![None; self.swarm.len()];
        for (destination, flight) in destinations[self.drones.clone()]
            .iter_mut()
            .zip(&self.flights)
        {
            *destination = flight.destination();
        }
        self.homing.follow(&output, destinations);
        self.finish_order(now);
        self.collect_outcomes();
        self.has_reached_a_vehicle |= self.flights.iter().any(|flight| flight.is_reached(now));
        let stands_by = self.stands_by(now);
        for (id, request, addressee) in std::mem::take(&mut self.new_requests) {
            if stands_by && self.rival.is_present(now) {
                self.events.push_back(Event::Ignored(id));
                continue;
            }
            // One absent vehicle blocks no other.
            let first = self.drones.start;
            let vehicles =
                (0..self.flights.len()).filter(|vehicle| addressee.includes(first + vehicle));
            let outcomes = vehicles
                .map(|vehicle| (vehicle, self.start(now, request, addressee, vehicle)))
                .collect();
            self.collect_outcomes();
            self.open_requests.open(id, outcomes);
        }
        while let Some((id, reply)) = self
            .open_requests
            .poll_reply(|vehicle| &self.flights[vehicle].name)
        {
            match &mut self.on_board {
                Some(on_board) => on_board.callee.finish(id, reply),
                None => self.events.push_back(Event::Reply(id, reply)),
            }
        }
        let mut transmissions = self.on_board.as_mut().map_or_else(Vec::new, |on_board| {
            std::mem::take(&mut on_board.callee.outbox)
        });
        transmissions.retain(|sent| {
            !stands_by || !(self.rival.is_present(now) || matches!(sent, Transmission::Beacon(_)))
        });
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
            transmissions,
        }
    }

    /// Lands, or sends home, each vehicle whose order ends so. It tries once for each order, so that the operator can overrule it.
    fn finish_order(&mut self, now: Seconds) {
        let mission = self.follower.mission().clone();
        for (vehicle, drone) in self.drones.clone().enumerate() {
            let is_due = |_: &Request| {
                self.flights[vehicle].follows_agent()
                    && !mission.hold
                    && !mission.is_provisional
                    && self.finished[vehicle] != Some(mission.edition.version)
            };
            let request = match mission.plan.finish {
                Finish::Land => Some(Request::Land).filter(|_| {
                    !mission.plan.is_blocked(drone)
                        && mission.plan.is_descending(self.board.steering(drone).time)
                }),
                Finish::Returning => Some(Request::Return),
                Finish::Stay | Finish::Return => None,
            };
            if let Some(request) = request.filter(is_due) {
                self.finished[vehicle] = Some(mission.edition.version);
                if let Some(Err(cause)) = self.start(now, request, Addressee::Swarm, vehicle) {
                    log::warn!(
                        "{} cannot end its order as planned: {cause}",
                        self.flights[vehicle].name
                    );
                }
            }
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

    fn is_parked(&self) -> bool {
        self.on_board
            .as_ref()
            .is_some_and(|on_board| on_board.radio.is_parked())
    }

    /// Runs every vehicle's round.
    fn fly(&mut self, now: Seconds) -> Output {
        let elapsed = now - self.last_tick.replace(now).unwrap_or(now);
        let mut output = Output {
            header: Header {
                stamp: now,
                ..self.header
            },
            ..Output::default()
        };
        self.header.round += 1;
        for vehicle in 0..self.flights.len() {
            let own = self.fly_vehicle(now, elapsed, vehicle);
            if let Some(on_board) = &mut self.on_board {
                on_board.tick(now, &own, &mut output, &mut self.swarm);
                if on_board
                    .radio
                    .should_land(now, &output, &self.follower.mission().plan)
                {
                    self.flights[vehicle].land_alone(now);
                }
            } else {
                output.values.extend(&own.position);
                output.applied.extend(&own.setpoint);
                output.agents.push(own.status);
            }
        }
        output
    }

    fn fly_vehicle(&mut self, now: Seconds, elapsed: Seconds, vehicle: usize) -> OwnVehicle {
        let (own, is_parked) = (self.drones.start + vehicle, self.is_parked());
        let (flight, limits) = (&mut self.flights[vehicle], &self.limits[vehicle]);
        let input = self.board.fresh(now, own).map(Point::from_column_slice);
        let context = Context {
            limits,
            swarm: &self.swarm,
            own,
            agent_is_heard: input.is_some(),
            is_parked,
        };
        let input = if flight.destination().is_some() {
            self.homing.input(own)
        } else {
            input
        };
        // The others count on a parked drone's standing still, whatever its agent sends.
        let input = input.and(flight.setpoint().filter(|_| is_parked)).or(input);
        flight.set_blocked(self.homing.is_blocked(own, flight.destination()));
        let steering = self.board.steering(own);
        if let Some(heading) = steering.heading() {
            flight.turn_to(heading, limits.step_time(elapsed), limits);
        }
        flight.tick(now, limits.step_time(elapsed), input, &context);
        if let Some(action) = self.leaving {
            flight.leave(now, action);
        }
        let seen = &mut self.swarm[own];
        seen.position = flight.tracker.last().map(|pose| pose.position);
        seen.return_height = flight.return_height(now).or(seen.return_height);
        seen.note_pad(flight.is_grounded(now), flight.wants_pad(now));
        OwnVehicle {
            position: seen.position.unwrap_or(self.homes[own]),
            setpoint: flight.applied().unwrap_or(self.homes[own]),
            status: AgentStatus {
                valid: flight.tracker.fresh(now, limits).is_some(),
                age: flight.tracker.age(now).unwrap_or(f64::INFINITY),
                engaged: flight.follows_agent(),
                grounded: seen.is_grounded,
                position_error: flight.stack.state(now).position_error.unwrap_or(0.0),
                parked: false,
                steering: steering.with_heading(flight.tracker.last().map(|pose| pose.yaw)),
            },
            pad: PadStatus {
                wants_pad: seen.wants_pad,
                return_height: seen.return_height.map(|height| height.above_home),
            },
        }
    }

    /// `None` while the outcome is open.
    fn start(
        &mut self,
        now: Seconds,
        request: Request,
        addressee: Addressee,
        vehicle: usize,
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
        let own = self.drones.start + vehicle;
        let context = Context {
            limits: &self.limits[vehicle],
            swarm: &self.swarm,
            own,
            agent_is_heard: self.board.fresh(now, own).is_some(),
            is_parked: self.is_parked(),
        };
        match self.flights[vehicle].request(now, request, addressee, &context) {
            Err(cause) => Some(Err(cause)),
            Ok(Started::Finished(state)) => Some(Ok(state)),
            Ok(Started::Joined) => None,
            Ok(Started::UnderWay) => {
                self.open_requests
                    .settle(vehicle, &Err(RequestError::Interrupted(request)));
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
        for ((own, flight), limits) in self.drones.clone().zip(&mut self.flights).zip(&self.limits)
        {
            flight.log_readiness(now, limits, self.board.fresh(now, own).is_some());
            vehicles.push(VehicleStatus::of(
                flight,
                now,
                self.board.age(now, own),
                limits,
            ));
        }
        BridgeStatus {
            time: now,
            inputs: self.board.clone(),
            has_rival: self.rival.is_present(now),
            stands_by: self.stands_by(now),
            is_parked: self.is_parked(),
            is_flying: self.flights.iter().any(|flight| {
                flight.is_controlled()
                    && !(self.is_parked() && flight.stack.capabilities().reports_mode)
            }),
            vehicles,
        }
    }
}
