//! Finds the files that an earlier split wrote for agents which the swarm no longer has.

use std::collections::HashSet;
use std::io::{self, BufReader};
use std::path::{Path, PathBuf};

use fdgd_core::views::AgentView;
use serde::Deserialize;

use super::{Role, Stored, file_of};
use crate::system::claims;

/// The agents' files in `folder` that are not among `current`.
pub fn agent_files(folder: &Path, current: &HashSet<PathBuf>) -> io::Result<Vec<PathBuf>> {
    let mut stale = Vec::new();
    for entry in folder.read_dir()? {
        let entry = entry?;
        let path = entry.path();
        // A link, or a copy under another name, is the user's own.
        if entry.file_type()?.is_file()
            && path.extension().is_some_and(|ending| ending == "json")
            && !current.contains(&path)
            && agent_in(&path).is_some_and(|agent| file_of(folder, &agent) == path)
        {
            stale.push(path);
        }
    }
    stale.sort();
    Ok(stale)
}

/// The agent's name, if the file is one that `split` writes for an agent.
fn agent_in(path: &Path) -> Option<String> {
    #[derive(Deserialize)]
    struct Named {
        name: String,
    }
    let file = BufReader::new(claims::open(path).ok()?);
    let stored: Stored<Named> = serde_json::from_reader(file).ok()?;
    (stored.role == AgentView::NAME).then_some(stored.view.name)
}
