//! What can stand between the bridge and an autopilot. The operator reads it after the vehicle's name.

#[derive(Debug, thiserror::Error)]
pub enum AutopilotError {
    #[error("no heartbeat from {0}")]
    NoHeartbeat(String),
    #[error(
        "it does not run {wanted}, but reports MAV_AUTOPILOT {firmware} and MAV_TYPE {airframe}"
    )]
    WrongFirmware {
        wanted: &'static str,
        firmware: u8,
        airframe: u8,
    },
    #[error("it reports no origin: wait for GPS, or give it an `offset`")]
    NoOrigin,
    #[error("the swarm's origin is not chosen yet")]
    NoSwarmOrigin,
    #[error("its origin is {:.0} km from the swarm's", .metres / 1e3)]
    FarOrigin { metres: f64 },
    #[error("a pilot or a failsafe changed its mode")]
    ModeChanged,
    #[error("a pilot or a failsafe took over")]
    TakenOver,
    #[error("it does not report its home, from which it counts a takeoff")]
    NoHome,
    #[error("no answer to {what}, sent {sent} times")]
    Unanswered { what: String, sent: u8 },
    #[error("it refused {what} (MAV_RESULT {result})")]
    Refused { what: String, result: u8 },
    #[error("it accepted {what}, which did not happen")]
    WithoutEffect { what: String },
}
