//! What the operator may ask of a vehicle, and when.

use super::{Context, Flight, FlightPhase, RequestError};
use crate::vehicle::limits::Limits;
use crate::vehicle::settings::ExitAction;
use crate::vehicle::stack::{LandedBy, Maneuver, Point, Pose, Seconds, Stack};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    Preflight,
    Arm,
    Takeoff,
    Engage,
    Hold,
    Return,
    Land,
    /// Land, whatever is below.
    ForceLand,
    Disarm,
}

impl Request {
    pub const ALL: [Self; 9] = [
        Self::Preflight,
        Self::Arm,
        Self::Takeoff,
        Self::Engage,
        Self::Hold,
        Self::Return,
        Self::Land,
        Self::ForceLand,
        Self::Disarm,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Arm => "arm",
            Self::Takeoff => "takeoff",
            Self::Engage => "engage",
            Self::Hold => "hold",
            Self::Land => "land",
            Self::ForceLand => "force_land",
            Self::Return => "return",
            Self::Preflight => "preflight",
            Self::Disarm => "disarm",
        }
    }
}

/// Whom a request is for. Only one that names a vehicle takes it back from a pilot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Addressee {
    Swarm,
    Vehicle(usize),
}

impl Addressee {
    pub fn includes(self, vehicle: usize) -> bool {
        self == Self::Swarm || self == Self::Vehicle(vehicle)
    }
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
    /// Starts a request, or refuses it with the reason. Call it right after `tick`, which has then seen any takeover.
    pub fn request(
        &mut self,
        now: Seconds,
        request: Request,
        addressee: Addressee,
        context: &Context,
    ) -> Result<Started, RequestError> {
        if matches!(
            request,
            Request::Hold | Request::Return | Request::Land | Request::ForceLand | Request::Disarm
        ) {
            self.cancel_takeoff(request);
        }
        if let Some(started) = self.redirect(now, request, addressee, context.limits) {
            return started;
        }
        let is_given_up = matches!(self.phase, FlightPhase::Released | FlightPhase::Landing);
        let takes_back = match request {
            Request::Hold | Request::Preflight => false,
            Request::Land | Request::ForceLand | Request::Disarm | Request::Return => {
                self.phase == FlightPhase::Released
            }
            _ => is_given_up,
        };
        if takes_back && addressee == Addressee::Swarm {
            return Err(RequestError::GivenUp(self.phase, request));
        }
        if let Some(turn) = self.turn.as_mut().filter(|_| request == Request::Engage) {
            turn.engages = true;
            return Ok(Started::Finished("will engage after its takeoff".into()));
        }
        if self.is_at(request) {
            self.is_awaited = true;
            return Ok(Started::Joined);
        }
        let before = self.phase;
        let is_under_way = match request {
            Request::Arm => self.arm(now, context)?,
            Request::Takeoff => self.take_off(now, context)?,
            Request::Engage => self.engage(now, addressee, context)?,
            Request::Hold => self.hold(now, context.limits)?,
            Request::Land | Request::ForceLand => self.land(now, request, addressee, context)?,
            // A landing that is under way is not broken off for the whole swarm's return.
            Request::Return
                if self.phase == FlightPhase::Landing && addressee == Addressee::Swarm =>
            {
                false
            }
            Request::Return => self.go_home(now, context)?,
            Request::Preflight => self.check(now, context.limits)?,
            Request::Disarm => self.disarm(now, context.limits)?,
        };
        // A request that changes nothing leaves a return alone, and whoever waits for it.
        if !is_under_way && self.phase == before {
            return Ok(Started::Finished(self.phase.name().into()));
        }
        if request != Request::Return {
            self.return_to = None;
        }
        if is_under_way {
            self.is_awaited = true;
            return Ok(Started::UnderWay);
        }
        self.answer(Err(RequestError::Interrupted(request)));
        Ok(Started::Finished(self.phase.name().into()))
    }

    /// Whether what `request` asks for is under way already.
    fn is_at(&self, request: Request) -> bool {
        match (request, self.phase) {
            (Request::Return, _) => self.return_to.is_some(),
            (Request::Takeoff, _) if self.takes_off_once_armed || self.turn.is_some() => true,
            (Request::Engage, FlightPhase::TakingControl) => self.return_to.is_none(),
            (
                Request::Arm,
                FlightPhase::Arming
                | FlightPhase::Checking {
                    then_arms: true, ..
                },
            )
            | (
                Request::Preflight,
                FlightPhase::Checking {
                    then_arms: false, ..
                },
            )
            | (Request::Takeoff, FlightPhase::TakingOff { .. })
            | (Request::Disarm, FlightPhase::Disarming)
            | (Request::Land | Request::ForceLand, FlightPhase::HandingOver(Maneuver::Land)) => {
                true
            }
            _ => false,
        }
    }

    /// Hands a vehicle over to its stack, since the bridge is about to end. Call it after every
    /// round from then on: it tries again where the stack has failed.
    pub fn leave(&mut self, now: Seconds, action: ExitAction) {
        self.answer(Err(RequestError::Ending));
        self.turn = None;
        if matches!(self.phase, FlightPhase::Checking { .. }) {
            self.let_go(now, FlightPhase::Idle, RequestError::Ending.to_string());
        }
        // A vehicle that is resuming is handed over once it is known to be the bridge's.
        let is_pending = matches!(
            self.phase,
            FlightPhase::HandingOver(_) | FlightPhase::Disarming | FlightPhase::Resuming { .. }
        );
        if self.setpoint.is_none() || is_pending {
            return;
        }
        let state = self.stack.state(now);
        if state.follows_setpoints == Some(false) {
            return self.let_go(now, FlightPhase::Idle, RequestError::Ending.to_string());
        }
        let stands = matches!(self.phase, FlightPhase::Arming | FlightPhase::Armed)
            || state.airborne == Some(false);
        let lands = self.stack.capabilities().landed_by == LandedBy::Stack
            && (stands || action == ExitAction::Land);
        let maneuver = if lands {
            Maneuver::Land
        } else {
            Maneuver::Hover
        };
        self.stack.begin(now, maneuver);
        self.enter(FlightPhase::HandingOver(maneuver));
    }

    /// Why it could not be armed or engaged now, whatever its phase and place.
    pub fn readiness(&self, now: Seconds, limits: &Limits) -> Result<Pose, RequestError> {
        let state = self.stack.state(now);
        if let Some(cause) = state.unreachable.or(state.unfit) {
            return Err(RequestError::Stack(cause));
        }
        let cause = if self.tracker.last().is_some() {
            RequestError::StalePosition
        } else {
            RequestError::NoPosition
        };
        self.tracker.fresh(now, limits).ok_or(cause)
    }

    pub fn log_readiness(&mut self, now: Seconds, limits: &Limits, agent_is_heard: bool) {
        let readiness = self.readiness(now, limits).and_then(|pose| {
            agent_is_heard
                .then_some(pose)
                .ok_or(RequestError::SilentAgent)
        });
        let news = Some(readiness.clone().map(drop));
        let has_rejoined = self.logged_readiness.is_none() && readiness.is_ok();
        if (self.phase == FlightPhase::Idle || has_rejoined) && self.logged_readiness != news {
            match readiness {
                Ok(pose) => log::info!("{} is ready at {}", self.name, shown(pose.position)),
                Err(cause) => log::warn!("{} is not ready: {cause}", self.name),
            }
            self.logged_readiness = news;
        }
    }

    fn check(&mut self, now: Seconds, limits: &Limits) -> Result<bool, RequestError> {
        if self.phase != FlightPhase::Idle {
            return Err(RequestError::Busy(self.phase));
        }
        self.readiness(now, limits)?;
        self.start_check(now, false);
        Ok(true)
    }

    pub(super) fn engage(
        &mut self,
        now: Seconds,
        addressee: Addressee,
        context: &Context,
    ) -> Result<bool, RequestError> {
        let is_held = match self.phase {
            FlightPhase::Engaged => return Ok(false),
            phase if phase.is_cruising() => true,
            FlightPhase::Idle | FlightPhase::Released | FlightPhase::Landing => false,
            FlightPhase::Armed => return Err(RequestError::ArmedOnTheGround),
            _ => return Err(RequestError::Busy(self.phase)),
        };
        let pose = self.fit_to_fly(now, context)?;
        if let Some(charge) = context.limits.low_charge(self.charge(now)) {
            if addressee == Addressee::Swarm {
                return Err(RequestError::LowBattery(charge));
            }
            self.has_run_low = true;
        }
        if !context.agent_is_heard {
            return Err(RequestError::SilentAgent);
        }
        if is_held {
            self.enter(FlightPhase::Engaged);
        } else {
            self.take_control(now, pose);
        }
        Ok(!is_held)
    }

    pub(super) fn take_control(&mut self, now: Seconds, pose: Pose) {
        self.aim_at(pose, 0.0);
        self.stack.begin(now, Maneuver::TakeControl);
        self.enter(FlightPhase::TakingControl);
    }

    /// Its pose, if it is in the air and in a place from which it can be flown.
    pub(super) fn fit_to_fly(&self, now: Seconds, context: &Context) -> Result<Pose, RequestError> {
        let limits = context.limits;
        let pose = self.readiness(now, limits)?;
        let state = self.stack.state(now);
        if state.airborne == Some(false) || state.armed == Some(false) {
            return Err(RequestError::OnTheGround);
        }
        // The fence's floor also keeps a vehicle whose stack cannot tell from lifting off.
        let mut judged = pose.position;
        // An autopilot's own return climbs through the ceiling.
        if state.airborne == Some(true) {
            judged.z = judged.z.min(limits.fence.ceiling);
        }
        let outside = limits.beyond_fence(judged);
        if outside
            > if self.phase.is_cruising() {
                limits.max_jump
            } else {
                0.0
            }
        {
            return Err(RequestError::OutsideTheFence {
                at: pose.position,
                metres: outside,
                is_low: pose.position.z < limits.fence.floor,
            });
        }
        for (_, other, at) in context
            .neighbors()
            .filter(|(_, other, _)| !other.is_grounded)
        {
            let distance = (at - pose.position).norm();
            if distance < limits.separation / 2.0 {
                return Err(too_close(distance, &other.name));
            }
        }
        Ok(pose)
    }

    fn hold(&mut self, now: Seconds, limits: &Limits) -> Result<bool, RequestError> {
        let state = self.stack.state(now);
        match self.phase {
            FlightPhase::Engaged | FlightPhase::Returning | FlightPhase::WaitingToLand { .. } => {
                self.enter(FlightPhase::Holding)
            }

            FlightPhase::TakingOff { .. }
                if self.stack.capabilities().takes_off || state.airborne == Some(false) =>
            {
                return Err(RequestError::TakingOff);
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
            | FlightPhase::Resuming(_)
            | FlightPhase::Rejoining { .. }
            | FlightPhase::Unreachable => {
                return Err(RequestError::Busy(self.phase));
            }
            FlightPhase::Idle
            | FlightPhase::Checking { .. }
            | FlightPhase::Disarming
            | FlightPhase::Armed
            | FlightPhase::Holding
            | FlightPhase::Landing
            | FlightPhase::Released
            | FlightPhase::Left => {}
        }
        Ok(false)
    }
}

pub(super) fn too_close(metres: f64, other: &str) -> RequestError {
    RequestError::TooClose {
        other: other.into(),
        metres,
    }
}

pub fn shown(point: Point) -> String {
    format!("({:.2}, {:.2}, {:.2})", point.x, point.y, point.z)
}
