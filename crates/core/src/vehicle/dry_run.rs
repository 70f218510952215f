//! The dry run: a model flies in the vehicle's place, and the stack gets no order.

use super::settings::GeoPoint;
use super::stack::{
    Capabilities, Finding, LandedBy, Maneuver, Pose, Progress, Seconds, Setpoint, Stack,
    VehicleState,
};

/// A stack, which a dry run cuts off from every setpoint, and from every maneuver but the check.
pub struct Interlock<S> {
    pub stack: S,
    dry_run: Option<DryRun>,
}

/// The model, which takes over from the real pose when the operator asks for a maneuver.
struct DryRun {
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
            dry_run: None,
        }
    }

    /// The model trails its setpoint by `lag`.
    pub fn shut(stack: S, lag: Seconds) -> Self {
        Self {
            stack,
            dry_run: Some(DryRun {
                lag,
                real: None,
                model: None,
            }),
        }
    }
}

impl<S: Stack> Stack for Interlock<S> {
    type Telemetry = S::Telemetry;
    type Command = S::Command;

    fn handle(&mut self, now: Seconds, telemetry: S::Telemetry) {
        self.stack.handle(now, telemetry);
    }

    fn poll_command(&mut self, now: Seconds) -> Option<S::Command> {
        self.stack.poll_command(now)
    }

    fn origin(&self) -> Option<GeoPoint> {
        self.stack.origin()
    }

    fn set_swarm_origin(&mut self, origin: GeoPoint) {
        self.stack.set_swarm_origin(origin);
    }

    fn capabilities(&self) -> Capabilities {
        match self.dry_run {
            None => self.stack.capabilities(),
            Some(_) => Capabilities {
                takes_off: false,
                landed_by: LandedBy::Bridge,
                takes_feed_forward: false,
                reports_mode: false,
                steers_by_poses: true,
            },
        }
    }

    fn state(&self, now: Seconds) -> VehicleState {
        let real = self.stack.state(now);
        match &self.dry_run {
            None => real,
            Some(dry_run) => VehicleState {
                airborne: real.airborne.filter(|_| dry_run.model.is_none()),
                unreachable: real.unreachable,
                unfit: real.unfit,
                battery: real.battery,
                resting_charge: real.resting_charge,
                return_height: real.return_height,
                position_error: real.position_error,
                ..VehicleState::default()
            },
        }
    }

    fn findings(&self) -> Vec<Finding> {
        self.stack.findings()
    }

    fn poll_pose(&mut self) -> Option<(Seconds, Pose)> {
        let Some(dry_run) = &mut self.dry_run else {
            return self.stack.poll_pose();
        };
        while let Some((arrival, pose)) = self.stack.poll_pose() {
            dry_run.real = Some(pose)
                .filter(|pose| pose.position.norm().is_finite())
                .or(dry_run.real);
            if dry_run.model.is_none() {
                return Some((arrival, pose));
            }
        }
        let model = dry_run.model.as_mut()?;
        (!std::mem::replace(&mut model.is_reported, true)).then_some((model.time, model.pose))
    }

    fn begin(&mut self, now: Seconds, maneuver: Maneuver) {
        match &mut self.dry_run {
            None => self.stack.begin(now, maneuver),
            Some(_) if maneuver == Maneuver::Check => self.stack.begin(now, maneuver),
            Some(dry_run) => {
                dry_run.model.take_if(|_| maneuver == Maneuver::LetGo);
                // This only ends a check, since the stack has never had the vehicle.
                self.stack.begin(now, Maneuver::LetGo);
            }
        }
    }

    fn advance(&mut self, now: Seconds) -> Progress {
        self.stack.advance(now)
    }

    fn send(&mut self, now: Seconds, setpoint: Setpoint) {
        let Some(dry_run) = &mut self.dry_run else {
            return self.stack.send(now, setpoint);
        };
        let Some(real) = dry_run.real else { return };
        let model = dry_run.model.get_or_insert(Model {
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
        let share = 1.0 - ((model.time - now) / dry_run.lag).exp();
        model.pose.position += share * (setpoint.position - model.pose.position);
        model.pose.position.z = model.pose.position.z.max(model.ground.min(real.position.z));
        model.time = now;
        model.is_reported = false;
    }
}
