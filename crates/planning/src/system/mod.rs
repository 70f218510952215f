//! What a process shares with the operating system: its files, its signals and its progress notices.

pub mod claims;
mod output_file;
pub mod progress;
pub mod signals;
mod temporary;

pub use output_file::{Batch, OutputFile};
pub use temporary::Temporary;
