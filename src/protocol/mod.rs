//! Agent and plant as state machines: messages and time in, messages out. No I/O.

mod message;

pub use message::*;
