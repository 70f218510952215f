//! The end of a flight: return, land, disarm.

use super::{Addressee, Context, Flight, FlightPhase, Request, RequestError};
use crate::vehicle::limits::Limits;
use crate::vehicle::stack::{LandedBy, Maneuver, Point, Pose, Seconds, Stack};

/// A returning vehicle starts to land within this many metres of its destination, or a tenth of the separation if less.
const ARRIVAL_RADIUS: f64 = 0.25;
/// Estimates are no better than this, however small the separation.
const SMALLEST_ARRIVAL_RADIUS: f64 = 0.05;
/// One vehicle is below another when it is, in separations, less than this far to the side and more than this far down.
const BELOW: (f64, f64) = (0.9, 0.2);
/// After this long, the operator is told that a landing still waits.
const LANDING_PATIENCE: Seconds = 10.0;

impl<S: Stack> Flight<S> {
    /// Where it should fly, while it returns: level to above its home, and then down to the top of its takeoff.
    pub fn destination(&self) -> Option<Point> {
        let top = self
            .return_to
            .filter(|_| self.phase == FlightPhase::Returning)?;
        self.standoff
            .or(Some(top.xy().push(self.level_leg.unwrap_or(top.z))))
    }

    pub(super) fn go_home(
        &mut self,
        now: Seconds,
        context: &Context,
    ) -> Result<bool, RequestError> {
        let (state, limits) = (self.stack.state(now), context.limits);
        let stands = self.stands(now, limits);
        match self.phase {
            FlightPhase::Idle | FlightPhase::Armed
                if stands
                    && (state.airborne.is_none()
                        || self.stack.capabilities().landed_by != LandedBy::Stack) =>
            {
                return Ok(false);
            }
            FlightPhase::Idle | FlightPhase::Armed if stands => return self.disarm(now, limits),
            FlightPhase::Idle | FlightPhase::Released | FlightPhase::Landing => {
                let pose = self.fit_to_fly(now, context)?;
                self.plan_return(now, limits)?;
                self.take_control(now, pose);
            }
            phase if phase.is_cruising() => {
                self.plan_return(now, limits)?;
                self.enter(FlightPhase::Returning);
            }
            phase => return Err(RequestError::Busy(phase)),
        }
        Ok(true)
    }

    pub(super) fn plan_return(
        &mut self,
        now: Seconds,
        limits: &Limits,
    ) -> Result<(), RequestError> {
        self.may_land()?;
        let home = self
            .home
            .or(self.stack.state(now).home)
            .ok_or(RequestError::NoHome)?;
        let top = limits.fenced(home + limits.takeoff_height * Point::z());
        if top.xy() != home.xy() {
            return Err(RequestError::HomeOutsideTheFence(home));
        }
        self.return_to = Some(top);
        self.level_leg = self
            .tracker
            .last()
            .map(|pose| limits.fenced(pose.position).z.max(top.z));
        Ok(())
    }

    fn may_land(&self) -> Result<(), RequestError> {
        match self.stack.capabilities().landed_by {
            LandedBy::Operator(cause) => Err(RequestError::Stack(cause.into())),
            LandedBy::Stack | LandedBy::Bridge => Ok(()),
        }
    }

    /// Whether it is on the ground. Unless an autopilot says so, it must be below the fence's floor.
    pub(super) fn stands(&self, now: Seconds, limits: &Limits) -> bool {
        let state = self.stack.state(now);
        let is_low = self
            .tracker
            .fresh(now, limits)
            .is_some_and(|pose| pose.position.z < limits.fence.floor);
        match state.follows_setpoints {
            Some(_) => state.airborne == Some(false),
            None => is_low && state.airborne != Some(true),
        }
    }

    /// Whether its motors may stop. Below the fence's floor it could still be in the air.
    fn has_landed(&self, now: Seconds, limits: &Limits) -> bool {
        self.stands(now, limits) && self.stack.state(now).airborne == Some(false)
    }

    pub(super) fn land(
        &mut self,
        now: Seconds,
        request: Request,
        addressee: Addressee,
        context: &Context,
    ) -> Result<bool, RequestError> {
        let (state, limits) = (self.stack.state(now), context.limits);
        match self.phase {
            FlightPhase::Descending { .. } | FlightPhase::Disarming => return Ok(false),
            // A pilot may have broken off the landing.
            FlightPhase::Landing if addressee == Addressee::Swarm => return Ok(false),
            FlightPhase::Checking { .. } if self.stands(now, limits) => {
                self.enter(FlightPhase::Idle);
                return Ok(false);
            }
            FlightPhase::Idle if state.armed == Some(false) => return Ok(false),
            // Its stack cannot tell whether it flies, and a landing could start its motors.
            FlightPhase::Idle
                if state.armed.is_none()
                    && self.readiness(now, limits)?.position.z < limits.fence.floor =>
            {
                return Ok(false);
            }

            _ => {}
        }
        self.may_land()?;
        if let Some(cause) = state.unreachable {
            return Err(RequestError::Stack(cause));
        }
        if let Some(other) = self
            .vehicle_below(context)
            .filter(|_| request != Request::ForceLand)
        {
            if !self.phase.is_cruising() {
                return Err(RequestError::Above(other.into()));
            }
            self.enter(FlightPhase::WaitingToLand { since: now });
            return Ok(true);
        }
        let lands_itself = self.stack.capabilities().landed_by == LandedBy::Stack;
        if !lands_itself && self.setpoint.is_none() {
            let pose = self.readiness(now, limits)?;
            self.aim_at(pose, 0.0);
        }
        self.start_landing(now);
        Ok(lands_itself)
    }

    fn vehicle_below<'a>(&self, context: &'a Context) -> Option<&'a str> {
        let (own, limits) = (self.tracker.last()?.position, context.limits);
        let is_below = |&(_, other, at): &(usize, &super::Neighbor, Point)| {
            // It has taken off from between those that stand round its pad.
            let stands_beside = other.is_grounded
                && self
                    .return_to
                    .is_some_and(|top| (at - top).xy().norm() >= limits.standing_room());
            !stands_beside
                && (at - own).xy().norm() < BELOW.0 * limits.separation
                && own.z - at.z > BELOW.1 * limits.separation
        };
        context
            .neighbors()
            .find(is_below)
            .map(|(_, other, _)| other.name.as_str())
    }

    /// On board, for a vehicle that has long been parked.
    pub fn land_alone(&mut self, now: Seconds) {
        if self.phase.is_cruising() && self.may_land().is_ok() {
            log::warn!(
                "{} lands: no other drone has heard it for `land_after`",
                self.name
            );
            self.answer(Err(RequestError::Unheard));
            self.return_to = None;
            self.start_landing(now);
        }
    }

    pub(super) fn start_landing(&mut self, now: Seconds) {
        if self.stack.capabilities().landed_by == LandedBy::Stack {
            self.stack.begin(now, Maneuver::Land);
            self.enter(FlightPhase::HandingOver(Maneuver::Land));
        } else {
            self.enter(FlightPhase::Descending {
                lowest: f64::INFINITY,
                since: now,
            });
        }
    }

    pub(super) fn disarm(&mut self, now: Seconds, limits: &Limits) -> Result<bool, RequestError> {
        if self.stack.capabilities().landed_by != LandedBy::Stack {
            return Err(RequestError::CannotDisarm);
        }
        let state = self.stack.state(now);
        if let Some(cause) = state.unreachable {
            return Err(RequestError::Stack(cause));
        }
        if self.phase.is_flown() || !self.has_landed(now, limits) {
            return Err(RequestError::NotLanded);
        }
        // Only an autopilot knows for certain.
        if self.phase == FlightPhase::Idle
            && state.armed == Some(false)
            && state.follows_setpoints.is_some()
        {
            return Ok(false);
        }
        self.stack.begin(now, Maneuver::Disarm);
        self.enter(FlightPhase::Disarming);
        Ok(true)
    }

    /// Takes the next step on the way home, when it is due.
    pub(super) fn follow_homecoming(
        &mut self,
        now: Seconds,
        pose: Option<Pose>,
        context: &Context,
    ) {
        let limits = context.limits;
        self.watch_battery(now, limits);
        match (self.phase, self.return_to.zip(pose)) {
            (FlightPhase::Returning, _) if self.standoff.is_some() => {}
            (FlightPhase::Returning, Some((top, pose))) if self.level_leg.is_some() => {
                let way = (top - pose.position).xy().norm();
                self.level_leg
                    .take_if(|_| way < 2.0 * arrival_radius(limits));
            }
            (FlightPhase::Returning, Some((destination, pose))) => {
                if !self.has_arrived(now, destination - pose.position, limits) {
                    return;
                }
                match self.vehicle_below(context) {
                    None => self.start_landing(now),
                    Some(_) => self.enter(FlightPhase::WaitingToLand { since: now }),
                }
            }
            (FlightPhase::WaitingToLand { since }, _) => match self.vehicle_below(context) {
                None => {
                    self.start_landing(now);
                    if self.return_to.is_none()
                        && matches!(self.phase, FlightPhase::Descending { .. })
                    {
                        self.succeed(self.phase);
                    }
                }
                Some(other) => {
                    let cause = RequestError::Above(other.into());
                    self.set_pause(Some(&cause.to_string()));
                    if now - since > LANDING_PATIENCE {
                        self.answer(Err(cause));
                    }
                }
            },
            (FlightPhase::Landing, _)
                if self.return_to.is_some() && self.has_landed(now, limits) =>
            {
                if let Err(cause) = self.disarm(now, limits) {
                    self.fail(FlightPhase::Landing, cause.to_string());
                }
            }
            _ => {}
        }
    }

    /// An autopilot lands where the vehicle would come to rest, so passing through is not enough.
    fn has_arrived(&mut self, now: Seconds, way: Point, limits: &Limits) -> bool {
        let is_near =
            way.xy().norm() < arrival_radius(limits) && way.z.abs() < limits.takeoff_height / 2.0;
        self.has_stayed(now, is_near, limits)
    }

    /// Whether it has been near the top of its takeoff for as long as it lags. Call it in every round.
    pub(super) fn has_stayed(&mut self, now: Seconds, is_near: bool, limits: &Limits) -> bool {
        self.near_since = is_near.then(|| self.near_since.unwrap_or(now));
        self.near_since
            .is_some_and(|since| now - since > limits.lag)
    }

    /// Notes whether avoidance has given up looking for a way home. The return goes on if the way clears.
    pub fn set_blocked(&mut self, is_blocked: bool) {
        let is_blocked =
            is_blocked && self.phase == FlightPhase::Returning && self.standoff.is_none();
        // Another vehicle may hover at the end of the level leg, and leave room below.
        self.is_blocked = is_blocked && self.level_leg.take().is_none();
        if self.is_blocked {
            self.answer(Err(RequestError::Blocked));
        }
    }

    /// Acts once a flight, so that the operator can overrule it.
    fn watch_battery(&mut self, now: Seconds, limits: &Limits) {
        let Some(charge) = limits.low_charge(self.charge(now)) else {
            return;
        };
        if !self.phase.is_cruising() || std::mem::replace(&mut self.has_run_low, true) {
            return;
        }
        log::warn!("{}'s battery is at {charge:.0}%", self.name);
        if !matches!(self.phase, FlightPhase::Holding | FlightPhase::Engaged) {
            return;
        }
        match self.plan_return(now, limits) {
            Ok(()) => self.enter(FlightPhase::Returning),
            Err(cause) => {
                log::warn!("{} cannot return: {cause}", self.name);
                if self.may_land().is_ok() {
                    self.enter(FlightPhase::WaitingToLand { since: now });
                }
            }
        }
    }
}

fn arrival_radius(limits: &Limits) -> f64 {
    (0.1 * limits.separation).clamp(SMALLEST_ARRIVAL_RADIUS, ARRIVAL_RADIUS)
}
