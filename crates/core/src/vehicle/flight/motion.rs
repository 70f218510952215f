//! How the setpoint moves in a round.

use super::{Flight, FlightPhase, GROUND_PRESSURE, ReferenceModel};
use crate::drone::turned_towards;
use crate::vehicle::limits::{Limits, step_towards};
use crate::vehicle::stack::{Point, Pose, Seconds, Setpoint, Stack};

/// Metres a second at which the bridge raises and lowers a setpoint, unless the limit is lower.
const CLIMB_SPEED: f64 = 1.0;
const DESCENT_SPEED: f64 = 0.5;
/// A descending vehicle has landed when it sinks less than this many metres in this many seconds.
const TOUCHDOWN: (f64, Seconds) = (0.05, 3.0);

impl<S: Stack> Flight<S> {
    pub(super) fn move_setpoint(
        &mut self,
        now: Seconds,
        step_time: Seconds,
        pose: Option<Pose>,
        input: Option<Point>,
        limits: &Limits,
    ) {
        let Some(from) = self.setpoint() else { return };
        let reach = |speed: f64| speed.min(limits.speed) * step_time;
        if matches!(self.phase, FlightPhase::Engaged | FlightPhase::Returning) {
            self.set_pause(match (pose, input) {
                (None, _) => Some("its position is stale"),
                (_, None) if self.phase == FlightPhase::Engaged => {
                    Some("its agent's input is stale")
                }
                _ => self.is_blocked.then_some("its way home is blocked"),
            });
        }
        let Some(pose) = pose else { return };
        let below = Point::new(
            from.x,
            from.y,
            from.z.min(pose.position.z - GROUND_PRESSURE),
        );
        let to = match (self.phase, input) {
            (FlightPhase::TakingControl | FlightPhase::Resuming { .. }, _) => pose.position,
            // Idling propellers make a barometer drift, and the estimate could sink below the setpoint.
            (FlightPhase::Arming | FlightPhase::Armed | FlightPhase::Disarming, _) => below,
            (FlightPhase::TakingOff { top, .. }, _)
                if (top - from).norm() <= reach(CLIMB_SPEED) =>
            {
                top
            }
            (FlightPhase::TakingOff { top, .. }, _) => step_towards(from, top, reach(CLIMB_SPEED)),
            (FlightPhase::Engaged | FlightPhase::Returning, Some(input)) => {
                // Where a failsafe has left it outside, it is not pulled in faster than avoidance allows.
                let fenced = limits.fenced_beyond(input, [from; 2]);
                self.fenced_rounds += u64::from(fenced != input);
                step_towards(from, fenced, reach(limits.speed))
            }
            (FlightPhase::Descending { lowest, since }, _) => {
                let height = pose.position.z;
                // The wait for touchdown starts once the setpoint is below the vehicle.
                if height < lowest - TOUCHDOWN.0 || from.z > height {
                    self.phase = FlightPhase::Descending {
                        lowest: height,
                        since: now,
                    };
                } else if now - since > TOUCHDOWN.1 {
                    self.succeed(FlightPhase::Armed);
                }
                step_towards(from, below, reach(DESCENT_SPEED))
            }
            _ => from,
        };
        self.setpoint = self.setpoint.map(|setpoint| Setpoint {
            position: to,
            ..setpoint
        });
    }

    /// Turns the setpoint towards its agent's heading. Call it before [`tick`](Self::tick).
    pub fn turn_to(&mut self, heading: f64, step_time: Seconds, limits: &Limits) {
        let follows_agent = self.follows_agent();
        if let Some(setpoint) = self.setpoint.as_mut().filter(|_| follows_agent) {
            setpoint.yaw = turned_towards(setpoint.yaw, heading, limits.turn_rate * step_time);
        }
    }

    pub(super) fn send_setpoint(&mut self, now: Seconds, limits: &Limits) {
        let Some(mut setpoint) = self.setpoint else {
            return;
        };
        if self.phase.is_cruising() || matches!(self.phase, FlightPhase::HandingOver(_)) {
            self.model.advance(setpoint.position, limits);
        } else {
            self.model = ReferenceModel::at_rest(setpoint.position);
        }
        if self.stack.capabilities().takes_feed_forward {
            (setpoint.position, setpoint.feed_forward) =
                (self.model.position, Some(self.model.motion));
        }
        self.stack.send(now, setpoint);
    }

    pub(super) fn set_pause(&mut self, cause: Option<&str>) {
        if self.fault() != cause {
            match cause {
                Some(cause) => log::warn!("{} holds: {cause}", self.name),
                None => log::info!("{} flies on", self.name),
            }
            self.fault = cause.map(String::from);
        }
    }
}
