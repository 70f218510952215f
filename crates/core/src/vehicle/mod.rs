//! Real vehicles in place of the plant: the rules of every bridge, and an adapter for each stack.
//!
//! It takes the time as an argument, and tells the operator through `log`.

mod bridge;
pub mod crazyflie;
mod dry_run;
pub mod failsafes;
mod flight;
mod frame;
mod homing;
mod limits;
#[cfg(feature = "mavlink")]
pub mod mavlink;
mod pose_stack;
pub mod settings;
mod stack;
mod status;
#[cfg(test)]
mod tests;
mod tracker;

pub use bridge::{
    Answer, Bridge, BridgeStatus, Call, Event, FlightRecord, Inbound, Reply, RequestId, Round,
    Setup, Station, Transmission,
};
pub use flight::{Addressee, Request, RequestError};
pub use frame::Frame;
pub use pose_stack::{PoseStack, PoseTelemetry};
pub use stack::{LandedBy, Pose, Seconds, Setpoint, Stack};
