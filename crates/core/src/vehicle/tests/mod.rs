//! The bridge rules in virtual time.

mod crazyflie;
mod rules;

use super::flight::{
    Addressee, Context, Flight, Neighbor, Outcome, Request, RequestError, Started,
};
use super::limits::Limits;
use super::stack::{Point, Seconds, Stack};
use crate::drone::Response;

pub const PERIOD: Seconds = 0.02;
const RESPONSE: Response = Response {
    bandwidth: 8.0,
    damping: 1.0,
};

/// A stack with a model of a vehicle behind it.
pub trait Simulated {
    type Stack: Stack;

    /// Takes what the stack has sent, moves on by one period, and reports to the stack.
    fn exchange(&mut self, now: Seconds, stack: &mut Self::Stack);
}

/// One vehicle, its rules and a clock.
pub struct Rig<V: Simulated> {
    pub vehicle: V,
    pub flight: Flight<V::Stack>,
    pub limits: Limits,
    pub now: Seconds,
    pub input: Option<Point>,
    pub others: Vec<Neighbor>,
}

impl<V: Simulated> Rig<V> {
    pub fn new(vehicle: V, stack: V::Stack) -> Self {
        let limits = Limits {
            turn_rate: 1.0,
            period: PERIOD,
            speed: 1.0,
            fence: crate::drone::Fence::of_box([-10.0, -10.0, 0.3], [10.0, 10.0, 5.0]),
            separation: 0.7,
            takeoff_height: 2.0,
            pose_timeout: 0.5,
            max_jump: 0.5,
            max_tracking_error: 2.0,
            lag: 0.3,
            response: RESPONSE,
            held: RESPONSE.held_over(PERIOD).unwrap(),
            low_battery: Some(20.0),
            accepted_failsafes: None,
        };
        let flight = Flight::new("drone0".into(), stack);
        let input = Some(Point::new(0.0, 0.0, 2.0));
        let mut rig = Self {
            vehicle,
            flight,
            limits,
            now: 0.0,
            input,
            others: Vec::new(),
        };
        rig.run(3.0);
        rig
    }

    pub fn step(&mut self) {
        self.now += PERIOD;
        let context = Context {
            limits: &self.limits,
            swarm: &self.others,
            own: usize::MAX,
            agent_is_heard: self.input.is_some(),
            is_parked: false,
        };
        self.flight.tick(
            self.now,
            PERIOD,
            self.flight.destination().or(self.input),
            &context,
        );
        self.vehicle.exchange(self.now, &mut self.flight.stack);
    }

    pub fn run(&mut self, time: Seconds) {
        (0..(time / PERIOD).round() as usize).for_each(|_| self.step());
    }

    pub fn start(
        &mut self,
        request: Request,
        addressee: Addressee,
    ) -> Result<Started, RequestError> {
        let context = Context {
            limits: &self.limits,
            swarm: &self.others,
            own: usize::MAX,
            agent_is_heard: self.input.is_some(),
            is_parked: false,
        };
        self.flight.request(self.now, request, addressee, &context)
    }

    /// Makes a request of the swarm and runs until it is answered.
    pub fn ask(&mut self, request: Request) -> Outcome {
        self.ask_of(request, Addressee::Swarm)
    }

    pub fn ask_of(&mut self, request: Request, addressee: Addressee) -> Outcome {
        if let Started::Finished(state) = self.start(request, addressee)? {
            return Ok(state);
        }
        let answer = (0..3000).find_map(|_| {
            self.step();
            self.flight.poll_outcome()
        });
        answer.expect("every request is answered within a minute")
    }

    pub fn fly(&mut self) {
        for request in [Request::Arm, Request::Takeoff, Request::Engage] {
            self.ask(request).unwrap();
        }
        self.run(3.0);
    }
}

/// Moves `position` for one period towards `target`, and not below the ground.
pub fn follow(position: &mut Point, target: Point) {
    *position += (target - *position) * PERIOD / 0.3;
    position.z = position.z.max(0.0);
}

pub fn neighbor_at(position: Point) -> Neighbor {
    Neighbor {
        name: "drone1".into(),
        position: Some(position),
        is_grounded: position.z <= 0.0,
        ..Neighbor::default()
    }
}
