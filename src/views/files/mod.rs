//! The files that nodes start from. Each holds one view, so a computer learns only what its node may know.

use std::io::Write;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::planner::{MissionView, Plan};
use crate::protocol::{AgentView, PlantView, Timing};
use crate::report::OutputFile;
use crate::{Error, Result};

mod monitor_view;
#[cfg(feature = "ros")]
mod read;

const FORMAT: u32 = 1;
pub const DEFAULT_NAMESPACE: &str = "/swarm";

/// How the nodes of one swarm keep time.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Pace {
    pub timing: Timing,
    /// Seconds that the plant waits for a round in lockstep.
    pub lockstep_timeout: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored<V> {
    format: u32,
    role: String,
    pace: Pace,
    view: V,
}

pub use monitor_view::MonitorView;
#[cfg(feature = "ros")]
pub use read::NodeFile;

/// A view that a node can start from.
pub trait Role: Serialize + DeserializeOwned {
    const NAME: &str;
}

impl Role for AgentView {
    const NAME: &str = "agent";
}

impl Role for PlantView {
    const NAME: &str = "plant";
}

impl Role for MissionView {
    const NAME: &str = "mission";
}

impl Role for MonitorView {
    const NAME: &str = "monitor";
}

/// The file of the agent of that name, or of `plant`, `mission` or `monitor`.
pub fn file_of(folder: &Path, node: &str) -> PathBuf {
    folder.join(format!("{node}.json"))
}

/// Writes the files of all nodes into `folder`.
pub fn split(plan: &Plan, allow_unstable: bool, pace: Pace, folder: &Path) -> Result<()> {
    let views = plan.views(allow_unstable)?;
    std::fs::create_dir_all(folder).map_err(|cause| {
        Error::input(format!("cannot create the folder: {cause}")).at(folder.display())
    })?;
    write(folder, PlantView::NAME, pace, views.plant)?;
    write(folder, MissionView::NAME, pace, plan.mission_view())?;
    write(folder, MonitorView::NAME, pace, MonitorView::of(plan))?;
    views
        .agents
        .into_iter()
        .try_for_each(|view| write(folder, &view.name.clone(), pace, view))
}

fn write<V: Role>(folder: &Path, node: &str, pace: Pace, view: V) -> Result<()> {
    let path = file_of(folder, node);
    let failed = |cause: &dyn std::fmt::Display| {
        Error::run(format!("cannot be written: {cause}")).at(path.display())
    };
    let text = serde_json::to_string(&Stored {
        format: FORMAT,
        role: V::NAME.into(),
        pace,
        view,
    })
    .map_err(|cause| failed(&cause))?;
    let mut file = OutputFile::create(&path)?;
    writeln!(file, "{text}").map_err(|cause| failed(&cause))?;
    file.commit()
}

/// Whether `name` can be a node's name, or one part of a namespace.
pub fn is_ros_name(name: &str) -> bool {
    name.starts_with(|first: char| !first.is_ascii_digit())
        && name
            .chars()
            .all(|letter| letter.is_ascii_alphanumeric() || letter == '_')
}
