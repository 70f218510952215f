//! All the vehicles of a swarm, in the plant's place: inputs and requests in, the output out.

use std::sync::Arc;

use super::dry_run::Interlock;
use super::flight::{
    Addressee, Context, Flight, FlightPhase, Outcome, Request, RequestError, Started,
};
use super::homing::Homing;
use super::limits::Limits;
use super::stack::{Point, Seconds, Stack};
use super::status::VehicleStatus;
use crate::drone::SafetyView;
use crate::protocol::mission::{Follower, Mission, Offer, Refusal};
use crate::protocol::{AgentStatus, Header, InputBoard, Output};
use crate::vehicle::settings::{BridgeSettings, ExitAction};
use crate::views::PlantView;
use crate::{Error, Result};

/// Vehicles closer than this are in the same place, also where the separation is turned off.
const LEAST_SEPARATION: f64 = 0.1;
/// PX4 and the Crazyflie need a setpoint every half second, also when one is lost.
const LONGEST_PERIOD: Seconds = 0.2;
/// How long another publisher of the swarm's output is remembered.
const RIVAL_MEMORY: Seconds = 2.0;

/// The parts of a scenario that a bridge cannot fly without.
pub struct Setup {
    pub view: PlantView,
    pub settings: BridgeSettings,
    pub limits: Limits,
    safety: SafetyView,
    follower: Follower,
}

impl Setup {
    /// Fails with what the scenario lacks.
    pub fn new(view: PlantView) -> Result<Self> {
        let fleet = view
            .fleet
            .as_ref()
            .ok_or_else(|| Error::input("a bridge flies drones, and this scenario has none"))?;
        if !fleet.vehicle_stated {
            return Err(Error::input(
                "a real flight needs the vehicle's `response` and `latency` in the scenario, \
                since the step size and the separation depend on them",
            ));
        }
        let safety = fleet.safety.ok_or_else(|| {
            Error::input("a real flight needs `safety`, which the scenario turns off")
        })?;
        let settings = fleet.bridge.clone().ok_or_else(|| {
            Error::input(
                "the scenario has no `bridge` block that gives each of its agents a vehicle",
            )
        })?;
        if view.period > LONGEST_PERIOD {
            return Err(Error::input(format!(
                "a real flight needs a `period` of at most {LONGEST_PERIOD} s, not {}: \
                vehicles fail safe when their setpoints come too slowly",
                view.period
            )));
        }
        let lag = fleet.response.lag() + view.latency;
        let limits = Limits {
            period: view.period,
            speed: safety.speed,
            fence_min: safety.fence.min.into(),
            fence_max: safety.fence.max.into(),
            separation: safety.separation.max(LEAST_SEPARATION),
            takeoff_height: settings.takeoff_height,
            pose_timeout: settings.pose_timeout,
            max_jump: settings.max_jump,
            max_tracking_error: settings
                .max_tracking_error
                .unwrap_or(1.0 + 1.5 * safety.speed * lag),
            lag,
            response: fleet.response,
            held: fleet.response.held_over(view.period).ok_or_else(overflow)?,
            low_battery: settings.low_battery,
        };
        let safety = SafetyView {
            limits: safety,
            response: fleet.response,
            latency: view.latency,
            rejects_wind: view.model.rejection.is_some(),
        };
        Ok(Self {
            follower: view.follower(fleet),
            view,
            settings,
            limits,
            safety,
        })
    }
}

fn overflow() -> Error {
    Error::input("the vehicle's `response` is too fast to compute with")
}

/// Names a request until its reply is ready.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RequestId(u64);

/// The answer to the operator. It succeeds only if every vehicle did.
#[derive(Debug)]
pub struct Reply {
    pub success: bool,
    pub message: String,
}

struct OpenRequest {
    id: RequestId,
    outcomes: Vec<(usize, Option<Outcome>)>,
}

pub struct Bridge<S> {
    pub board: InputBoard,
    limits: Limits,
    flights: Vec<Flight<Interlock<S>>>,
    /// Every vehicle's name and last position.
    swarm: Vec<(String, Option<Point>)>,
    follower: Follower,
    homing: Homing,
    /// Stands for the position of a vehicle that has never reported one.
    homes: Vec<Point>,
    header: Header,
    last_tick: Option<Seconds>,
    requests: Vec<OpenRequest>,
    tickets: u64,
    rival_heard: Option<Seconds>,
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
        let mut homing =
            Homing::new(&setup.safety, view.names.len(), view.period).ok_or_else(overflow)?;
        homing.set_keep_out(&setup.follower.mission().plan.keep_out);
        let flights = view.names.iter().zip(stacks);
        Ok(Self {
            swarm: view.names.iter().map(|name| (name.clone(), None)).collect(),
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
            requests: Vec::new(),
            tickets: 0,
            rival_heard: None,
            leaving: None,
        })
    }

    /// Takes a mission that was sent to the swarm `swarm`. A returning vehicle flies round its zones.
    pub fn handle_mission(&mut self, swarm: u64, mission: &Arc<Mission>) -> Result<(), Refusal> {
        if self.follower.offer(swarm, mission)? == Offer::Taken {
            self.homing
                .set_keep_out(&self.follower.mission().plan.keep_out);
        }
        Ok(())
    }

    pub fn stacks(&mut self) -> impl Iterator<Item = &mut S> {
        self.flights
            .iter_mut()
            .map(|flight| &mut flight.stack.stack)
    }

    /// Takes the sender of a message on the swarm's output topic. A second bridge there would get
    /// the same service calls, and fly the same vehicles, even beside a dry run.
    pub fn handle_output_of(&mut self, now: Seconds, incarnation: u64) {
        if incarnation != self.header.incarnation {
            self.rival_heard = Some(now);
        }
    }

    /// Why no vehicle may start to fly, if another node is in the plant's place too.
    pub fn rivalry(&self, now: Seconds) -> Option<RequestError> {
        self.rival_heard
            .filter(|time| now - time < RIVAL_MEMORY)
            .map(|_| RequestError::Rival)
    }

    /// Runs a round and writes its output. Call it every period.
    pub fn tick(&mut self, now: Seconds, output: &mut Output) {
        let elapsed = now - self.last_tick.replace(now).unwrap_or(now);
        let step_time = self.limits.step_time(elapsed);
        output.header = Header {
            stamp: now,
            ..self.header
        };
        self.header.round += 1;
        output.values.clear();
        output.applied.clear();
        output.agents.clear();
        for (agent, (flight, home)) in self.flights.iter_mut().zip(&self.homes).enumerate() {
            let input = self.board.fresh(now, agent).map(Point::from_column_slice);
            let context = Context {
                limits: &self.limits,
                swarm: &self.swarm,
                own: agent,
                agent_is_heard: input.is_some(),
            };
            let input = if flight.destination().is_some() {
                self.homing.input(agent)
            } else {
                input
            };
            flight.set_blocked(self.homing.is_blocked(agent));
            flight.tick(now, step_time, input, &context);
            self.swarm[agent].1 = flight.tracker.last().map(|pose| pose.position);
            if let Some(action) = self.leaving {
                flight.leave(now, action);
            }
            output
                .values
                .extend(&flight.tracker.last().map_or(*home, |pose| pose.position));
            output.applied.extend(&flight.applied().unwrap_or(*home));
            output.agents.push(AgentStatus {
                valid: flight.tracker.fresh(now, &self.limits).is_some(),
                age: flight.tracker.age(now).unwrap_or(f64::INFINITY),
                engaged: flight.follows_agent(),
            });
        }
        self.homing.follow(
            output,
            self.flights.iter().map(Flight::destination).collect(),
        );
        self.collect_outcomes();
    }

    /// Starts a request on each vehicle that can take it, so that one absent vehicle blocks no other.
    pub fn request(&mut self, now: Seconds, request: Request, addressee: Addressee) -> RequestId {
        let agents = match addressee {
            Addressee::Swarm => 0..self.flights.len(),
            Addressee::Vehicle(agent) => agent..agent + 1,
        };
        let outcomes = agents
            .map(|agent| (agent, self.start(now, request, addressee, agent)))
            .collect();
        self.collect_outcomes();
        self.tickets += 1;
        let id = RequestId(self.tickets);
        self.requests.push(OpenRequest { id, outcomes });
        id
    }

    fn start(
        &mut self,
        now: Seconds,
        request: Request,
        addressee: Addressee,
        agent: usize,
    ) -> Option<Outcome> {
        if self.leaving.is_some() {
            return Some(Err(RequestError::Ending));
        }
        if let (
            Some(cause),
            Request::Arm | Request::Takeoff | Request::Engage | Request::Preflight,
        ) = (self.rivalry(now), request)
        {
            return Some(Err(cause));
        }
        let context = Context {
            limits: &self.limits,
            swarm: &self.swarm,
            own: agent,
            agent_is_heard: self.board.fresh(now, agent).is_some(),
        };
        match self.flights[agent].request(now, request, addressee, &context) {
            Err(cause) => Some(Err(cause)),
            Ok(Started::Finished(state)) => Some(Ok(state)),
            Ok(Started::Joined) => None,
            Ok(Started::UnderWay) => {
                self.settle(agent, &Err(RequestError::Interrupted(request)));
                None
            }
        }
    }

    fn collect_outcomes(&mut self) {
        for agent in 0..self.flights.len() {
            if let Some(outcome) = self.flights[agent].poll_outcome() {
                self.settle(agent, &outcome);
            }
        }
    }

    fn settle(&mut self, agent: usize, outcome: &Outcome) {
        let slots = self
            .requests
            .iter_mut()
            .flat_map(|request| &mut request.outcomes);
        for (_, slot) in slots.filter(|(owner, _)| *owner == agent) {
            slot.get_or_insert_with(|| outcome.clone());
        }
    }

    /// A request on which every vehicle has succeeded or failed.
    pub fn poll_reply(&mut self) -> Option<(RequestId, Reply)> {
        let is_over =
            |request: &OpenRequest| request.outcomes.iter().all(|(_, slot)| slot.is_some());
        let request = self
            .requests
            .remove(self.requests.iter().position(is_over)?);
        let mut success = true;
        let mut parts = Vec::new();
        for (agent, outcome) in request.outcomes {
            let name = &self.flights[agent].name;
            parts.push(match outcome? {
                Ok(state) => format!("{name}: {state}"),
                Err(cause) => {
                    success = false;
                    format!("{name} FAILED: {cause}")
                }
            });
        }
        Some((
            request.id,
            Reply {
                success,
                message: parts.join("; "),
            },
        ))
    }

    /// Starts to hand every vehicle over to its stack. Go on ticking until `has_left`.
    pub fn leave(&mut self, action: ExitAction) {
        self.leaving = Some(action);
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

    /// Logs each vehicle that has become ready to fly, or has a new reason not to be.
    pub fn note_readiness(&mut self, now: Seconds) {
        for (own, flight) in self.flights.iter_mut().enumerate() {
            let agent_is_heard = self.board.fresh(now, own).is_some();
            flight.note_readiness(
                now,
                &Context {
                    limits: &self.limits,
                    swarm: &self.swarm,
                    own,
                    agent_is_heard,
                },
            );
        }
    }

    pub fn statuses(&self, now: Seconds) -> impl Iterator<Item = VehicleStatus> {
        let status = move |(agent, flight)| {
            VehicleStatus::of(flight, now, self.board.age(now, agent), &self.limits)
        };
        self.flights.iter().enumerate().map(status)
    }
}
