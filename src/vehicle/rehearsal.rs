//! The dry run: a model flies in the vehicle's place, and the stack is told nothing.

use super::stack::{Condition, Habits, Maneuver, Pose, Progress, Seconds, Setpoint, Stack};

/// A stack, which a dry run cuts off from every maneuver and setpoint.
pub struct Interlock<S> {
    pub stack: S,
    rehearsal: Option<Rehearsal>,
}

/// The model, which takes over from the real pose when the operator asks for a maneuver.
struct Rehearsal {
    lag: Seconds,
    real: Option<Pose>,
    model: Option<Model>,
}

struct Model {
    pose: Pose,
    time: Seconds,
    ground: f64,
    is_reported: bool,
}

impl<S> Interlock<S> {
    pub fn open(stack: S) -> Self {
        Self {
            stack,
            rehearsal: None,
        }
    }

    /// The model trails its setpoint by `lag`.
    pub fn shut(stack: S, lag: Seconds) -> Self {
        Self {
            stack,
            rehearsal: Some(Rehearsal {
                lag,
                real: None,
                model: None,
            }),
        }
    }
}

impl<S: Stack> Stack for Interlock<S> {
    fn habits(&self) -> Habits {
        match self.rehearsal {
            None => self.stack.habits(),
            Some(_) => Habits {
                takes_off: false,
                lands: false,
                steers_by_poses: true,
            },
        }
    }

    fn condition(&self, now: Seconds) -> Condition {
        let real = self.stack.condition(now);
        match &self.rehearsal {
            None => real,
            Some(rehearsal) => Condition {
                airborne: real.airborne.filter(|_| rehearsal.model.is_none()),
                unreachable: real.unreachable,
                unfit: real.unfit,
                ..Condition::default()
            },
        }
    }

    fn poll_pose(&mut self) -> Option<(Seconds, Pose)> {
        let Some(rehearsal) = &mut self.rehearsal else {
            return self.stack.poll_pose();
        };
        while let Some((arrival, pose)) = self.stack.poll_pose() {
            rehearsal.real = Some(pose)
                .filter(|pose| pose.position.norm().is_finite())
                .or(rehearsal.real);
            if rehearsal.model.is_none() {
                return Some((arrival, pose));
            }
        }
        let model = rehearsal.model.as_mut()?;
        (!std::mem::replace(&mut model.is_reported, true)).then_some((model.time, model.pose))
    }

    fn begin(&mut self, now: Seconds, maneuver: Maneuver) {
        match &mut self.rehearsal {
            None => self.stack.begin(now, maneuver),
            Some(rehearsal) if maneuver == Maneuver::LetGo => rehearsal.model = None,
            Some(_) => {}
        }
    }

    fn advance(&mut self, now: Seconds) -> Progress {
        match self.rehearsal {
            None => self.stack.advance(now),
            Some(_) => Progress::Done,
        }
    }

    fn send(&mut self, now: Seconds, setpoint: Setpoint) {
        let Some(rehearsal) = &mut self.rehearsal else {
            return self.stack.send(now, setpoint);
        };
        let Some(real) = rehearsal.real else { return };
        let model = rehearsal.model.get_or_insert(Model {
            pose: Pose {
                stamp: None,
                ..real
            },
            time: now,
            // A vehicle that is engaged without being armed first is in the air already.
            ground: if setpoint.position.z < real.position.z {
                real.position.z
            } else {
                0.0
            },
            is_reported: true,
        });
        let share = 1.0 - ((model.time - now) / rehearsal.lag).exp();
        model.pose.position += share * (setpoint.position - model.pose.position);
        model.pose.position.z = model.pose.position.z.max(model.ground.min(real.position.z));
        model.time = now;
        model.is_reported = false;
    }
}
