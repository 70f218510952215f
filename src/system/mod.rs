//! What a process shares with the operating system: its files, its signals and its log.

pub mod claims;
pub mod logging;
mod output_file;
pub mod progress;
pub mod ros_args;
pub mod signals;
mod temporary;

pub use output_file::{Batch, OutputFile};
pub use temporary::Temporary;
