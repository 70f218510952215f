//! The files that nodes start from. Each holds one view, so a computer learns only what its node may know.

use std::collections::HashSet;
use std::io::Write;
use std::path::{Path, PathBuf};

use fdgd_core::problem::Problem;
use fdgd_core::protocol::{Reach, Timing};
use fdgd_core::views::{AgentView, BadView, MissionView, MonitorView, PlantView, names};
use fdgd_core::{Error, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Views;
use crate::system::{Batch, OutputFile};

mod ownership;
mod read;
mod upgrade;

const FORMAT: u32 = 2;
/// The name of a bridge's file in its drone's folder.
pub const BRIDGE: &str = "bridge";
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
    #[serde(default, skip_serializing_if = "Option::is_none")]
    reach: Option<Reach>,
    view: V,
}

pub use read::NodeFile;

/// A view that a node can start from.
pub trait Role: Serialize + DeserializeOwned {
    const NAME: &str;

    /// Checks a view that was read from a file.
    fn check(&self) -> Result<(), BadView>;

    /// The topics that it hears over the drones' own radio, along with other nodes.
    fn multicast_topics(&self) -> Vec<String>;
}

macro_rules! roles {
    ($($view:ty: $name:literal, $multicast:expr;)*) => {$(
        impl Role for $view {
            const NAME: &str = $name;

            fn check(&self) -> Result<(), BadView> {
                self.validate()
            }

            fn multicast_topics(&self) -> Vec<String> {
                let topics: fn(&Self) -> Option<Vec<String>> = $multicast;
                topics(self).unwrap_or_default()
            }
        }
    )*};
}

roles! {
    AgentView: "agent", |view| view.is_on_board().then(|| view.neighbors.iter().map(|neighbor| names::state_of(&neighbor.name)).collect());
    PlantView: "plant", |view| view.is_on_board().then(|| [names::BEACONS, names::CALLS, names::ANSWERS].map(String::from).into());
    MissionView: "mission", |_| None;
    MonitorView: "monitor", |view| view.is_on_board().then(|| view.names.iter().map(|name| names::state_of(name)).collect());
}

/// A file that goes with the nodes' files: its path within their folder, and its text.
pub enum Companion {
    /// The user may add to it, and then keeps it.
    Editable(PathBuf, String),
    /// For its owner only.
    Key(PathBuf, String),
}

/// The file of the agent of that name, or of `plant`, `mission` or `monitor`.
pub fn file_of(folder: &Path, node: &str) -> PathBuf {
    folder.join(format!("{node}.json"))
}

/// Writes the files of all nodes into `folder`, with a subfolder for each drone that flies on board.
/// It removes those of agents that the swarm no longer has. If it fails or is interrupted, the folder keeps the old set.
pub fn split(
    problem: &Problem,
    views: Views,
    pace: Pace,
    companions: Vec<Companion>,
    folder: &Path,
) -> Result<()> {
    let mut set = FileSet {
        batch: Batch::default(),
        paths: HashSet::new(),
        pace,
        reach: problem.reach,
    };
    set.add_view(file_of(folder, PlantView::NAME), &views.plant)?;
    set.add_view(
        file_of(folder, MonitorView::NAME),
        &MonitorView::new(problem, &views.mission),
    )?;
    set.add_view(file_of(folder, MissionView::NAME), &views.mission)?;
    for view in &views.agents {
        let own = if view.is_on_board() {
            folder.join(&view.name)
        } else {
            folder.into()
        };
        set.add_view(file_of(&own, &view.name), view)?;
        if view.is_on_board() {
            let mut bridge = views.plant.clone();
            bridge
                .fleet
                .iter_mut()
                .for_each(|fleet| fleet.drone = Some(view.index));
            set.add_view(file_of(&own, BRIDGE), &bridge)?;
        }
    }
    for companion in companions {
        let file = match companion {
            Companion::Key(path, text) => create(&folder.join(path))?
                .private()
                .filled_with(text.as_bytes())?,
            Companion::Editable(path, text) => {
                let path = ownership::place_for(folder.join(path))?;
                create(&path)?.filled_with(ownership::sealed(&path, text).as_bytes())?
            }
        };
        set.batch.add(file)?;
    }
    let stale = ownership::stale_files(folder, &set.paths)
        .map_err(|cause| Error::input(format!("cannot be listed: {cause}")).at(folder.display()))?;
    set.batch.commit(&stale)?;
    for path in stale {
        log::warn!(
            "removed {}: the swarm no longer has that agent",
            path.display()
        );
    }
    Ok(())
}

fn create(path: &Path) -> Result<OutputFile> {
    let folder = path.with_file_name("");
    std::fs::create_dir_all(&folder).map_err(|cause| {
        Error::input(format!("cannot create the folder: {cause}")).at(folder.display())
    })?;
    OutputFile::create(path)
}

struct FileSet {
    batch: Batch,
    paths: HashSet<PathBuf>,
    pace: Pace,
    reach: Option<Reach>,
}

impl FileSet {
    fn add_view<V: Role>(&mut self, path: PathBuf, view: &V) -> Result<()> {
        let mut file = create(&path)?;
        ownership::admit_node_file(&path)?;
        if V::NAME == AgentView::NAME {
            file = file.private();
        }
        let stored = Stored {
            format: FORMAT,
            role: V::NAME.into(),
            pace: self.pace,
            reach: self.reach,
            view,
        };
        serde_json::to_writer(&mut file, &stored).map_err(|cause| file.failure(&cause))?;
        writeln!(file).map_err(|cause| file.failure(&cause))?;
        self.paths.insert(path);
        self.batch.add(file)
    }
}
