//! Vehicles whose pads are closer than the separation take off and land in turns.
//!
//! Each decides by what the others tell of themselves, so the rule is the same on a ground bridge and on board.

use super::context::Neighbor;
use super::{Addressee, Context, Flight, FlightPhase, RequestError};
use crate::vehicle::stack::{Point, Seconds, Stack};

/// A vehicle tells that it wants to take off for this long before it does, so that all have heard of each other.
const NOTICE: Seconds = 1.5;
/// A vehicle that lifted off later than this after the call would surprise the operator.
const LONGEST_WAIT: Seconds = 300.0;
/// A returning vehicle waits this many separations from its home.
const STANDOFF: f64 = 2.5;

/// A takeoff that had to wait, from the call to the top of the climb.
#[derive(Clone, Copy)]
pub struct Turn {
    since: Seconds,
    pub has_come: bool,
    /// Whether `engage` has been called meanwhile.
    pub engages: bool,
}

/// The vehicles that a climb from `ground` would pass within the separation.
fn beside_climb<'a>(
    ground: Point,
    context: &'a Context,
) -> impl Iterator<Item = (usize, &'a Neighbor)> {
    let limits = context.limits;
    let is_near = move |other: Point| {
        (other - ground).xy().norm() < limits.separation
            && other.z < ground.z + limits.takeoff_height + limits.separation
    };
    context
        .neighbors()
        .filter(move |&(.., at)| is_near(at))
        .map(|(index, other, _)| (index, other))
}

impl<S: Stack> Flight<S> {
    /// Tells whether a takeoff from `ground` must wait for its turn.
    pub(super) fn queue_for_takeoff(
        &mut self,
        now: Seconds,
        ground: Point,
        context: &Context,
    ) -> bool {
        let waits = self.turn.is_none() && beside_climb(ground, context).next().is_some();
        if waits {
            self.turn = Some(Turn {
                since: now,
                has_come: false,
                engages: false,
            });
        }
        waits
    }

    pub(super) fn follow_turn(&mut self, now: Seconds, context: &Context) {
        let Some(turn) = self.turn else { return };
        let outcome = match self.phase {
            FlightPhase::Holding => {
                self.turn = None;
                turn.engages
                    .then(|| self.engage(now, Addressee::Swarm, context))
                    .transpose()
                    .map(drop)
            }
            FlightPhase::Idle | FlightPhase::Armed
                if !turn.has_come && now - turn.since > NOTICE =>
            {
                self.try_turn(now, turn, context)
            }
            _ => Ok(()),
        };
        if let Err(cause) = outcome {
            self.fail(self.phase, cause.to_string());
        }
    }

    fn try_turn(
        &mut self,
        now: Seconds,
        turn: Turn,
        context: &Context,
    ) -> Result<(), RequestError> {
        let ground = self
            .tracker
            .last()
            .ok_or(RequestError::NoPosition)?
            .position;
        let goes_first = |(index, other): &(usize, &Neighbor)| {
            !other.is_grounded || (other.wants_pad && *index < context.own)
        };
        if self.rearm_until.is_some() {
            self.rearm_until = Some(now + NOTICE);
        }
        match beside_climb(ground, context).find(goes_first) {
            _ if now - turn.since > LONGEST_WAIT => Err(RequestError::Aborted(
                "its turn to take off has not come".into(),
            )),
            Some((_, other)) => {
                let state = format!("waits to take off until {} has flown away", other.name);
                self.set_pause(Some(&state));
                self.answer(Ok(state));
                Ok(())
            }
            None if context.is_parked => {
                self.answer(Err(RequestError::Unheard));
                Ok(())
            }
            None => {
                self.turn = Some(Turn {
                    has_come: true,
                    ..turn
                });
                self.take_off(now, context).map(drop)
            }
        }
    }

    /// Keeps a returning vehicle away from its pad while another lands beside it.
    pub(super) fn wait_for_pad(&mut self, context: &Context) {
        let limits = context.limits;
        let own = self
            .return_to
            .zip(self.tracker.last())
            .filter(|_| self.phase == FlightPhase::Returning);
        self.standoff = own.and_then(|(top, pose)| {
            // Whoever is over its pad goes on. Among the others, the lower index goes first.
            let rank = |at: Point, home: Point, index| {
                ((at - home).xy().norm() > limits.separation / 2.0, index)
            };
            let first = context.neighbors().find_map(|(index, other, at)| {
                let home = other
                    .home
                    .filter(|home| (home - top).xy().norm() < limits.separation)?;
                (other.wants_pad
                    && !other.is_grounded
                    && rank(at, home, index) < rank(pose.position, top, context.own))
                .then_some(home)
            })?;
            let away = [pose.position - top, top - first]
                .into_iter()
                .find_map(|way| way.xy().try_normalize(0.01))?;
            let place =
                (top.xy() + STANDOFF * limits.separation * away).push(pose.position.z.max(top.z));
            Some(self.standoff.unwrap_or(limits.fenced(place)))
        });
    }

    /// Whether the others may count on its staying on the ground.
    pub fn is_grounded(&self, now: Seconds) -> bool {
        let has_yet_to_fly = matches!(
            self.phase,
            FlightPhase::Idle
                | FlightPhase::Checking { .. }
                | FlightPhase::Arming
                | FlightPhase::Armed
        );
        let climbs = matches!(self.phase, FlightPhase::TakingOff { .. })
            || self.turn.is_some_and(|turn| turn.has_come);
        !climbs
            && self
                .stack
                .state(now)
                .airborne
                .map_or(has_yet_to_fly, |airborne| !airborne)
    }

    pub fn wants_pad(&self, now: Seconds) -> bool {
        self.turn.is_some_and(|turn| !turn.has_come)
            || (self.return_to.is_some() && !self.is_blocked && !self.is_grounded(now))
    }
}
