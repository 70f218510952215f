//! What the bridge rules need from one vehicle's autopilot or drone stack.

use nalgebra::Vector3;

/// Metres in the swarm frame: east, north, up.
pub type Point = Vector3<f64>;

/// Seconds on the bridge's clock.
pub type Seconds = f64;

/// One report of where a vehicle is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pose {
    pub position: Point,
    /// Radians anticlockwise from the vehicle's own x axis. It only returns in setpoints.
    pub yaw: f64,
    /// When it was measured, on the sender's clock.
    pub stamp: Option<Seconds>,
}

/// Where a vehicle is told to be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Setpoint {
    pub position: Point,
    pub yaw: f64,
}

/// What a stack does by itself.
#[derive(Clone, Copy, Debug)]
pub struct Habits {
    /// It flies the takeoff. Otherwise the bridge raises the setpoint.
    pub takes_off: bool,
    /// It flies the landing. Otherwise the bridge lowers the setpoint.
    pub lands: bool,
    /// The poses are the estimate that the vehicle steers by, so it shares their jumps.
    pub steers_by_poses: bool,
}

/// What a stack knows of its vehicle. `None` means that it cannot tell.
#[derive(Clone, Debug, Default)]
pub struct Condition {
    /// Why the vehicle cannot be reached.
    pub unreachable: Option<String>,
    /// Why it must not start to fly.
    pub unfit: Option<String>,
    pub armed: Option<bool>,
    pub airborne: Option<bool>,
    /// Whether it is in the mode that follows setpoints.
    pub obeying: Option<bool>,
}

/// A change of state, which can take a stack several commands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Maneuver {
    Arm,
    /// Climb this many metres.
    Takeoff(f64),
    /// Make a flying vehicle follow setpoints.
    TakeControl,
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

/// One vehicle's adapter. It does no I/O: its owner feeds it and drains it.
pub trait Stack {
    fn habits(&self) -> Habits;

    fn condition(&self, now: Seconds) -> Condition;

    /// The oldest pose not yet taken, with the time at which it arrived.
    fn poll_pose(&mut self) -> Option<(Seconds, Pose)>;

    /// Starts a maneuver in place of the one under way.
    fn begin(&mut self, now: Seconds, maneuver: Maneuver);

    /// Carries the maneuver on. Every maneuver ends in bounded time.
    fn advance(&mut self, now: Seconds) -> Progress;

    /// Offers this round's setpoint. The stack keeps back those that its firmware must not get.
    fn send(&mut self, now: Seconds, setpoint: Setpoint);
}
