//! The files that nodes start from. Each holds one view, so a computer learns only what its node may know.

use std::collections::HashSet;
use std::io::Write;
use std::path::{Path, PathBuf};

use fdgd_core::problem::Problem;
use fdgd_core::protocol::Timing;
use fdgd_core::views::{AgentView, BadView, MissionView, MonitorView, PlantView};
use fdgd_core::{Error, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Views;
use crate::system::{Batch, OutputFile};

mod read;
mod stale;
mod upgrade;

const FORMAT: u32 = 2;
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

pub use read::NodeFile;

/// A view that a node can start from.
pub trait Role: Serialize + DeserializeOwned {
    const NAME: &str;

    /// Checks a view that was read from a file.
    fn check(&self) -> Result<(), BadView>;
}

macro_rules! roles {
    ($($view:ty: $name:literal),*) => {$(
        impl Role for $view {
            const NAME: &str = $name;

            fn check(&self) -> Result<(), BadView> {
                self.validate()
            }
        }
    )*};
}
roles!(AgentView: "agent", PlantView: "plant", MissionView: "mission", MonitorView: "monitor");

/// The file of the agent of that name, or of `plant`, `mission` or `monitor`.
pub fn file_of(folder: &Path, node: &str) -> PathBuf {
    folder.join(format!("{node}.json"))
}

/// Writes the files of all nodes into `folder`, and removes those of agents that the swarm no longer has.
/// If it fails or is interrupted, the folder keeps the old set.
/// `policy` is the name and the text of one more file that belongs to the set.
pub fn split(
    problem: &Problem,
    views: Views,
    pace: Pace,
    policy: (&str, String),
    folder: &Path,
) -> Result<()> {
    std::fs::create_dir_all(folder).map_err(|cause| {
        Error::input(format!("cannot create the folder: {cause}")).at(folder.display())
    })?;
    let (mut batch, monitor) = (Batch::default(), MonitorView::new(problem, &views.mission));
    batch.add(written(folder, PlantView::NAME, pace, views.plant)?)?;
    batch.add(written(folder, MissionView::NAME, pace, views.mission)?)?;
    batch.add(written(folder, MonitorView::NAME, pace, monitor)?)?;
    batch.add(OutputFile::create(&folder.join(policy.0))?.filled_with(policy.1.as_bytes())?)?;
    let mut current = HashSet::new();
    for view in views.agents {
        current.insert(file_of(folder, &view.name));
        batch.add(written(folder, &view.name.clone(), pace, view)?)?;
    }
    let stale = stale::agent_files(folder, &current)
        .map_err(|cause| Error::input(format!("cannot be listed: {cause}")).at(folder.display()))?;
    batch.commit(&stale)?;
    for path in stale {
        log::warn!(
            "removed {}: the swarm no longer has that agent",
            path.display()
        );
    }
    Ok(())
}

fn written<V: Role>(folder: &Path, node: &str, pace: Pace, view: V) -> Result<OutputFile> {
    let mut file = OutputFile::create(&file_of(folder, node))?;
    let stored = Stored {
        format: FORMAT,
        role: V::NAME.into(),
        pace,
        view,
    };
    serde_json::to_writer(&mut file, &stored).map_err(|cause| file.failure(&cause))?;
    writeln!(file).map_err(|cause| file.failure(&cause))?;
    Ok(file)
}
