//! What the operator may ask of a vehicle, and when.

use super::{Flight, FlightPhase, GROUND_PRESSURE, Refusal};
use crate::vehicle::limits::Limits;
use crate::vehicle::settings::ExitAction;
use crate::vehicle::stack::{Maneuver, Point, Pose, Seconds, Stack};

/// A takeoff may need this many seconds, and this many more for each metre.
const TAKEOFF_TIME: (Seconds, Seconds) = (10.0, 3.0);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    Arm,
    Takeoff,
    Engage,
    Hold,
    Land,
}

impl Request {
    pub const ALL: [Self; 5] = [
        Self::Arm,
        Self::Takeoff,
        Self::Engage,
        Self::Hold,
        Self::Land,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Arm => "arm",
            Self::Takeoff => "takeoff",
            Self::Engage => "engage",
            Self::Hold => "hold",
            Self::Land => "land",
        }
    }
}

/// Whom a request is for. Only one that names a vehicle takes it back from a pilot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Addressee {
    Swarm,
    Vehicle(usize),
}

/// What a vehicle needs to know of the rest, to judge a request.
pub struct Airspace<'a> {
    pub limits: &'a Limits,
    /// The other vehicles' names and last positions.
    pub others: Vec<(String, Point)>,
    pub agent_is_heard: bool,
}

/// How a request was taken.
pub enum Started {
    /// There is nothing to wait for. Holds the vehicle's state.
    Finished(String),
    /// `poll_outcome` will tell. An earlier request that was still under way gets no outcome.
    UnderWay,
    /// The same was under way already, and `poll_outcome` will tell for both.
    Joined,
}

impl<S: Stack> Flight<S> {
    /// Starts a request, or refuses it with the reason and changes nothing. Call it right after
    /// `tick`, which has then seen any takeover.
    pub fn request(
        &mut self,
        now: Seconds,
        request: Request,
        addressee: Addressee,
        around: &Airspace,
    ) -> Result<Started, Refusal> {
        let is_given_up = matches!(self.phase, FlightPhase::Released | FlightPhase::Landing);
        let takes_back = match request {
            Request::Hold => false,
            Request::Land => self.phase == FlightPhase::Released,
            _ => is_given_up,
        };
        if takes_back && addressee == Addressee::Swarm {
            return Err(Refusal::GivenUp(self.phase, request));
        }
        if let (Request::Arm, FlightPhase::Arming)
        | (Request::Takeoff, FlightPhase::TakingOff { .. })
        | (Request::Engage, FlightPhase::TakingControl)
        | (Request::Land, FlightPhase::HandingOver(Maneuver::Land)) = (request, self.phase)
        {
            self.is_awaited = true;
            return Ok(Started::Joined);
        }
        let is_under_way = match request {
            Request::Arm => self.arm(now, around)?,
            Request::Takeoff => self.take_off(now, around)?,
            Request::Engage => self.engage(now, around)?,
            Request::Hold => self.hold(now, around.limits)?,
            Request::Land => self.land(now, addressee, around.limits)?,
        };
        if is_under_way {
            self.is_awaited = true;
            return Ok(Started::UnderWay);
        }
        self.answer(Err(Refusal::Interrupted(request)));
        Ok(Started::Finished(self.phase.name().into()))
    }

    /// Hands a vehicle over to its stack, since the bridge is about to end. Call it after every
    /// round from then on: it tries again where the stack has failed.
    pub fn leave(&mut self, now: Seconds, action: ExitAction) {
        self.answer(Err(Refusal::Ending));
        if self.setpoint.is_none() || matches!(self.phase, FlightPhase::HandingOver(_)) {
            return;
        }
        let is = self.stack.condition(now);
        if is.obeying == Some(false) {
            return self.let_go(now, FlightPhase::Idle, Refusal::Ending.to_string());
        }
        let stands = matches!(self.phase, FlightPhase::Arming | FlightPhase::Armed)
            || is.airborne == Some(false);
        let lands = self.stack.habits().lands && (stands || action == ExitAction::Land);
        let maneuver = if lands {
            Maneuver::Land
        } else {
            Maneuver::Hover
        };
        self.stack.begin(now, maneuver);
        self.enter(FlightPhase::HandingOver(maneuver));
    }

    /// Why it could not be armed or engaged now, whatever its phase and place.
    pub fn readiness(&self, now: Seconds, limits: &Limits) -> Result<Pose, Refusal> {
        let is = self.stack.condition(now);
        if let Some(cause) = is.unreachable.or(is.unfit) {
            return Err(Refusal::Stack(cause));
        }
        let cause = if self.tracker.last().is_some() {
            Refusal::StalePosition
        } else {
            Refusal::NoPosition
        };
        self.tracker.fresh(now, limits).ok_or(cause)
    }

    pub fn note_readiness(&mut self, now: Seconds, limits: &Limits) {
        let readiness = self.readiness(now, limits);
        let news = Some(readiness.clone().map(drop));
        if self.phase == FlightPhase::Idle && self.noted_readiness != news {
            match readiness {
                Ok(pose) => log::info!("{} is ready at {}", self.name, shown(pose.position)),
                Err(cause) => log::warn!("{} is not ready: {cause}", self.name),
            }
            self.noted_readiness = news;
        }
    }

    fn arm(&mut self, now: Seconds, around: &Airspace) -> Result<bool, Refusal> {
        match self.phase {
            FlightPhase::Armed => return Ok(false),
            FlightPhase::Idle | FlightPhase::Released => {}
            _ => return Err(Refusal::Busy(self.phase)),
        }
        let pose = self.readiness(now, around.limits)?;
        match self.stack.condition(now).airborne {
            Some(true) => return Err(Refusal::InTheAir),
            // Arming would press it down, and a Crazyflie would take this height for the ground.
            None if pose.position.z >= around.limits.fence_min.z => {
                return Err(Refusal::AboveTheFloor(pose.position));
            }
            _ => {}
        }
        check_climb(pose.position, around)?;
        self.aim_at(pose, -GROUND_PRESSURE);
        self.stack.begin(now, Maneuver::Arm);
        self.enter(FlightPhase::Arming);
        Ok(true)
    }

    fn take_off(&mut self, now: Seconds, around: &Airspace) -> Result<bool, Refusal> {
        match self.phase {
            FlightPhase::Armed => {}
            FlightPhase::Holding | FlightPhase::Engaged => return Ok(false),
            FlightPhase::Idle => return Err(Refusal::NotArmed),
            _ => return Err(Refusal::Busy(self.phase)),
        }
        let pose = self.readiness(now, around.limits)?;
        let top = check_climb(pose.position, around)?;
        let height = around.limits.takeoff_height;
        // A stack's own takeoff ends at the top, and any lower setpoint would then drop it.
        self.aim_at(
            pose,
            if self.stack.habits().takes_off {
                height
            } else {
                0.0
            },
        );
        self.stack.begin(now, Maneuver::Takeoff(height));
        let deadline =
            now + TAKEOFF_TIME.0 + height * TAKEOFF_TIME.1.max(2.0 / around.limits.speed);
        self.enter(FlightPhase::TakingOff {
            ground: pose.position.z,
            top,
            deadline,
        });
        Ok(true)
    }

    fn engage(&mut self, now: Seconds, around: &Airspace) -> Result<bool, Refusal> {
        let limits = around.limits;
        let is_held = match self.phase {
            FlightPhase::Engaged => return Ok(false),
            FlightPhase::Holding => true,
            FlightPhase::Idle | FlightPhase::Released | FlightPhase::Landing => false,
            FlightPhase::Armed => return Err(Refusal::ArmedOnTheGround),
            _ => return Err(Refusal::Busy(self.phase)),
        };
        let pose = self.readiness(now, limits)?;
        let is = self.stack.condition(now);
        if is.airborne == Some(false) || is.armed == Some(false) {
            return Err(Refusal::OnTheGround);
        }
        // The fence's floor also keeps a vehicle whose stack cannot tell from lifting off.
        let outside = limits.beyond_fence(pose.position);
        if outside > if is_held { limits.max_jump } else { 0.0 } {
            return Err(Refusal::OutsideTheFence {
                at: pose.position,
                metres: outside,
                is_low: pose.position.z < limits.fence_min.z,
            });
        }
        for (name, other) in &around.others {
            let distance = (other - pose.position).norm();
            if distance < limits.separation / 2.0 {
                return Err(too_close(distance, name));
            }
        }
        if !around.agent_is_heard {
            return Err(Refusal::SilentAgent);
        }
        if is_held {
            self.enter(FlightPhase::Engaged);
        } else {
            self.aim_at(pose, 0.0);
            self.stack.begin(now, Maneuver::TakeControl);
            self.enter(FlightPhase::TakingControl);
        }
        Ok(!is_held)
    }

    fn hold(&mut self, now: Seconds, limits: &Limits) -> Result<bool, Refusal> {
        let is = self.stack.condition(now);
        match self.phase {
            FlightPhase::Engaged => self.enter(FlightPhase::Holding),
            FlightPhase::TakingOff { .. }
                if self.stack.habits().takes_off || is.airborne == Some(false) =>
            {
                return Err(Refusal::TakingOff);
            }
            FlightPhase::TakingOff { .. } | FlightPhase::Descending { .. } => {
                if let Some(pose) = self.tracker.fresh(now, limits) {
                    self.aim_at(pose, 0.0);
                }
                self.enter(FlightPhase::Holding);
            }
            FlightPhase::Arming
            | FlightPhase::TakingControl
            | FlightPhase::HandingOver(_)
            | FlightPhase::Unreachable => {
                return Err(Refusal::Busy(self.phase));
            }
            FlightPhase::Idle
            | FlightPhase::Armed
            | FlightPhase::Holding
            | FlightPhase::Landing
            | FlightPhase::Released
            | FlightPhase::Left => {}
        }
        Ok(false)
    }

    fn land(
        &mut self,
        now: Seconds,
        addressee: Addressee,
        limits: &Limits,
    ) -> Result<bool, Refusal> {
        let is = self.stack.condition(now);
        let lands_itself = self.stack.habits().lands;
        match self.phase {
            FlightPhase::Descending { .. } => return Ok(false),
            // A pilot may have broken off the landing.
            FlightPhase::Landing if addressee == Addressee::Swarm => return Ok(false),
            FlightPhase::Idle if is.armed == Some(false) => return Ok(false),
            // Its stack cannot tell whether it flies, and a landing could start its motors.
            FlightPhase::Idle
                if is.armed.is_none()
                    && self.readiness(now, limits)?.position.z < limits.fence_min.z =>
            {
                return Ok(false);
            }
            _ => {}
        }
        if let Some(cause) = is.unreachable {
            return Err(Refusal::Stack(cause));
        }
        if !lands_itself && self.setpoint.is_none() {
            let pose = self.readiness(now, limits)?;
            self.aim_at(pose, 0.0);
        }
        self.start_landing(now);
        Ok(lands_itself)
    }
}

/// The top of a takeoff from `ground`, if the way there is free.
fn check_climb(ground: Point, around: &Airspace) -> Result<Point, Refusal> {
    let limits = around.limits;
    let top = ground + limits.takeoff_height * Point::z();
    for (name, other) in &around.others {
        let distance = (other - ground).xy().norm();
        if distance < limits.separation && other.z < top.z + limits.separation {
            return Err(too_close(distance, name));
        }
    }
    match limits.beyond_fence(top) {
        metres if metres > 0.0 => Err(Refusal::ClimbLeavesTheFence { top, metres }),
        _ => Ok(top),
    }
}

fn too_close(metres: f64, other: &str) -> Refusal {
    Refusal::TooClose {
        other: other.into(),
        metres,
    }
}

pub fn shown(point: Point) -> String {
    format!("({:.2}, {:.2}, {:.2})", point.x, point.y, point.z)
}
