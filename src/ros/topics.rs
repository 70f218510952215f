//! The swarm's topics: their names, and their quality of service.

use fdgd_core::protocol::Timing;
pub use fdgd_core::views::names::*;
use r2r::QosProfile;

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
