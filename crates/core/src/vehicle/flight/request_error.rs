//! Every reason for which a vehicle refuses a request, or gives it up. The operator reads it after the vehicle's name.

use super::{FlightPhase, Request, shown};
use crate::vehicle::stack::Point;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum RequestError {
    /// The stack's own reason why it cannot be reached, or cannot fly.
    #[error("{0}")]
    Stack(String),
    /// What went wrong on the way, which also becomes the vehicle's status.
    #[error("{0}")]
    Aborted(String),
    #[error("was interrupted by {}", .0.name())]
    Interrupted(Request),
    #[error("the bridge is ending")]
    Ending,
    #[error("another bridge or plant runs in this namespace: end one of them")]
    Rival,
    #[error("no position has arrived")]
    NoPosition,
    #[error("its position is stale")]
    StalePosition,
    #[error("its agent sends no input")]
    SilentAgent,
    #[error("no other drone acknowledges its beacons")]
    Unheard,
    #[error("is {}", .0.name())]
    Busy(FlightPhase),
    #[error("is {}: only its own {} service takes it back", .0.name(), .1.name())]
    GivenUp(FlightPhase, Request),
    #[error("is not armed: call arm")]
    NotArmed,
    #[error("is on the ground: call arm and takeoff")]
    OnTheGround,
    #[error("is on the ground: call takeoff")]
    ArmedOnTheGround,
    #[error("is taking off, and will hold at the top")]
    TakingOff,
    #[error("is in the air: call engage")]
    InTheAir,
    #[error("is above the fence's floor, at {}: call engage if it flies, or else raise the floor", shown(*.0))]
    AboveTheFloor(Point),
    #[error("is {metres:.2} m outside the fence, at {}{}", shown(*.at), if *.is_low { ": take off first" } else { "" })]
    OutsideTheFence {
        at: Point,
        metres: f64,
        is_low: bool,
    },
    #[error("would take off to {}, {metres:.2} m outside the fence", shown(*.top))]
    ClimbLeavesTheFence { top: Point, metres: f64 },
    #[error("failed the preflight check: {}", .0.join(". "))]
    Unfit(Vec<String>),
    #[error("its battery is at {0:.0}%: only its own engage service makes it fly on")]
    LowBattery(f64),
    #[error("may be in the air: land it first")]
    NotLanded,
    #[error("its stack cannot be disarmed by the bridge: use the stack's own tools")]
    CannotDisarm,
    #[error(
        "its takeoff place is not known, since the bridge has not seen it on the ground: call land"
    )]
    NoHome,
    #[error("its takeoff place {} is outside the fence", shown(*.0))]
    HomeOutsideTheFence(Point),
    #[error("{0} is below it: call return, or force_land")]
    Above(String),
    #[error("its way home is blocked")]
    Blocked,
    #[error("is {metres:.2} m from {other}: move them apart, or check their frames")]
    TooClose { other: String, metres: f64 },
}
