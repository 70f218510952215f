//! The swarm's topics, relative to its namespace, and their quality of service.

use r2r::QosProfile;

use crate::protocol::Timing;

pub const OUTPUT: &str = "output";
pub const MISSION: &str = "mission";
pub const MISSION_PLAN: &str = "mission_plan";
pub const RECEIPTS: &str = "receipts";
pub const DISTURBANCE: &str = "disturbance";
pub const GOAL: &str = "goal_pose";
pub const MARKERS: &str = "markers";
pub const DIAGNOSTICS: &str = "/diagnostics";
/// The frame of all positions.
pub const FRAME: &str = "map";

#[derive(Debug, thiserror::Error)]
#[error("it is in the frame `{0}`, not `{FRAME}`; change rviz's fixed frame")]
pub struct WrongFrame(String);

pub fn require_world_frame(frame: &str) -> Result<(), WrongFrame> {
    match frame.trim_start_matches('/') {
        "" | FRAME => Ok(()),
        other => Err(WrongFrame(other.into())),
    }
}

pub fn input_of(agent: &str) -> String {
    format!("{agent}/input")
}

pub fn state_of(agent: &str) -> String {
    format!("{agent}/state")
}

pub fn pose_of(agent: &str) -> String {
    format!("{agent}/pose")
}

pub fn goal_of(drone: &str) -> String {
    format!("{drone}/goal")
}

pub fn pose_of_point(point: &str) -> String {
    format!("points/{point}")
}

pub fn output_of(agent: &str) -> String {
    format!("{agent}/{OUTPUT}")
}

/// A sender is at most one round ahead. The rest is room for strays, such as another swarm's.
const DEPTH: usize = 4;

/// Reliable even in real time, so that a tool with default settings hears it.
pub fn publishing(timing: Timing) -> QosProfile {
    match timing {
        Timing::RealTime => QosProfile::default().keep_last(DEPTH),
        // What is sent before discovery still arrives, so lockstep needs no handshake.
        Timing::Lockstep => latched().keep_last(DEPTH),
    }
}

/// Best effort in real time: a resent value would be older than the next one.
pub fn subscribing(timing: Timing) -> QosProfile {
    match timing {
        Timing::RealTime => QosProfile::sensor_data().keep_last(DEPTH),
        Timing::Lockstep => publishing(timing),
    }
}

/// For a node that looks at its own pace, and must not hold a sender up.
pub fn newest() -> QosProfile {
    QosProfile::sensor_data().keep_last(1)
}

/// Every node reports within the same second. A lost report is replaced by the next.
pub fn all_diagnostics() -> QosProfile {
    QosProfile::sensor_data().keep_last(1024)
}

/// To publish missions, receipts and the disturbance.
pub fn latched() -> QosProfile {
    QosProfile::default().keep_last(1).transient_local()
}

/// To subscribe to a latched topic on which many nodes publish.
pub fn all_latched() -> QosProfile {
    latched().keep_last(256)
}
