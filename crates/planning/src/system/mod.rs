//! What a process shares with the operating system: its files, its signals and its progress notices.

pub mod claims;
mod flight_log;
mod journal;
mod output_file;
pub mod progress;
pub mod signals;
mod temporary;

use std::path::PathBuf;

pub use flight_log::{FlightLog, LOG_ENDING, LogEntry, LogHeader, log_files};
pub use journal::{FLIGHT_FOLDER, Journal, flight_folder};
pub use output_file::{Batch, OutputFile};
pub use temporary::Temporary;

/// This package's folder in ROS's home, if there is one.
pub fn home() -> Option<PathBuf> {
    let given = std::env::var_os("ROS_HOME").filter(|home| !home.is_empty());
    let home = given
        .map(PathBuf::from)
        .or_else(|| Some(std::env::home_dir()?.join(".ros")));
    Some(home?.join("fdgd_swarm"))
}
