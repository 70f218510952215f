//! What the bridge rules need from one vehicle's autopilot or drone stack.

use nalgebra::Vector3;

use super::failsafes::Failsafe;
use super::settings::GeoPoint;

/// Metres in the swarm frame: east, north, up.
pub type Point = Vector3<f64>;

/// Seconds on the bridge's clock.
pub type Seconds = f64;

/// One report of where a vehicle is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pose {
    pub position: Point,
    /// Radians anticlockwise from the x axis.
    pub yaw: f64,
    /// When it was measured, on the sender's clock.
    pub stamp: Option<Seconds>,
}

/// Where a vehicle is told to be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Setpoint {
    pub position: Point,
    pub yaw: f64,
    /// Only for a stack that takes it.
    pub feed_forward: Option<FeedForward>,
}

/// How a setpoint moves.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct FeedForward {
    pub velocity: Point,
    pub acceleration: Point,
}

/// Who flies a landing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LandedBy {
    /// It can also disarm the vehicle.
    Stack,
    /// It lowers the setpoint.
    Bridge,
    /// The bridge cannot, for this reason.
    Operator(&'static str),
}

/// What a stack does by itself.
#[derive(Clone, Copy, Debug)]
pub struct Capabilities {
    /// It flies the takeoff. Otherwise the bridge raises the setpoint.
    pub takes_off: bool,
    pub landed_by: LandedBy,
    pub takes_feed_forward: bool,
    /// It tells whether the vehicle follows setpoints.
    pub reports_mode: bool,
    /// The poses are the estimate that the vehicle steers by, so it shares their jumps.
    pub steers_by_poses: bool,
}

/// What a stack knows of its vehicle. `None` means that it cannot tell.
#[derive(Clone, Debug, Default)]
pub struct VehicleState {
    /// Why the vehicle cannot be reached.
    pub unreachable: Option<String>,
    /// Why it must not start to fly.
    pub unfit: Option<String>,
    pub armed: Option<bool>,
    pub airborne: Option<bool>,
    /// Whether it is in the mode that follows setpoints.
    pub follows_setpoints: Option<bool>,
    /// It is in a mode in which a pilot may be steering it.
    pub is_piloted: bool,
    /// Nothing has come from it for so long that it may have missed setpoints too.
    pub is_silent: bool,
    /// It is in the mode that lands.
    pub is_landing: bool,
    /// The charge that it reports, in percent.
    pub battery: Option<f64>,
    /// The charge by the battery's voltage, while the motors are off and `battery` only counts from boot.
    pub resting_charge: Option<f64>,
    /// Metres above its home at which a failsafe flies it there.
    pub return_height: Option<f64>,
    /// How long it stays armed without a takeoff, if it disarms itself.
    pub disarm_delay: Option<Seconds>,
    /// How far off its position may be, in metres.
    pub position_error: Option<f64>,
    /// Where it says that it took off.
    pub home: Option<Point>,
}

/// Something that the preflight check has found.
#[derive(Clone, Debug, PartialEq)]
pub enum Finding {
    Warning(String),
    /// The vehicle is not armed.
    Failure(String),
    /// A failure, unless it is accepted or the swarm is safe from it.
    Failsafe(Failsafe),
}

/// A change of state, which can take a stack several commands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Maneuver {
    /// Gather what [`Stack::findings`] needs, and change nothing.
    Check,
    Arm,
    Disarm,
    /// Climb this many metres.
    Takeoff(f64),
    /// Make a flying vehicle follow setpoints.
    TakeControl,
    /// Go on after a gap in the setpoints, unless anything but that gap has taken the vehicle away.
    Resume,
    Land,
    /// Hover with no more setpoints.
    Hover,
    /// Drop what is under way: no more setpoints come.
    LetGo,
}

/// How far the latest maneuver is.
#[derive(Clone, Debug, PartialEq)]
pub enum Progress {
    Working,
    Done,
    Failed(String),
}

/// One vehicle's adapter. It does no I/O: telemetry goes in, and commands come out.
pub trait Stack {
    type Telemetry;
    type Command;

    fn handle(&mut self, now: Seconds, telemetry: Self::Telemetry);

    fn poll_command(&mut self, now: Seconds) -> Option<Self::Command>;

    /// The origin of the vehicle's estimator, if its place in the swarm frame follows from that.
    fn origin(&self) -> Option<GeoPoint> {
        None
    }

    fn set_swarm_origin(&mut self, _: GeoPoint) {}

    fn capabilities(&self) -> Capabilities;

    fn state(&self, now: Seconds) -> VehicleState;

    /// What the last check has found.
    fn findings(&self) -> Vec<Finding> {
        Vec::new()
    }

    /// The oldest pose not yet taken, with the time at which it arrived.
    fn poll_pose(&mut self) -> Option<(Seconds, Pose)>;

    /// Starts a maneuver in place of the one under way.
    fn begin(&mut self, now: Seconds, maneuver: Maneuver);

    /// Carries the maneuver on. Every maneuver ends in bounded time.
    fn advance(&mut self, now: Seconds) -> Progress;

    /// Offers this round's setpoint. The stack keeps back those that its firmware must not get.
    fn send(&mut self, now: Seconds, setpoint: Setpoint);
}
