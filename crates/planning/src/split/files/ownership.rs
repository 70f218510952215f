//! Tells the files that `split` has written from the user's own.

use std::collections::HashSet;
use std::io::{self, BufReader, Read};
use std::path::{Path, PathBuf};

use fdgd_core::views::AgentView;
use fdgd_core::{Error, Result};
use serde::Deserialize;
use sha2::{Digest, Sha256};

use super::{BRIDGE, Role, Stored, file_of};

#[derive(Deserialize)]
struct Named {
    name: Option<String>,
}

// It looks at a file that the command is about to replace, which is no input.
#[allow(clippy::disallowed_methods)]
fn open(path: &Path) -> Option<BufReader<std::fs::File>> {
    path.is_file()
        .then(|| std::fs::File::open(path).ok().map(BufReader::new))?
}

fn node_file(path: &Path) -> Option<Stored<Named>> {
    serde_json::from_reader(open(path)?).ok()
}

fn foreign(path: &Path) -> Error {
    Error::input("`fdgd split` has not written this file, and will not replace it; move it away, or choose another folder").at(path.display())
}

pub fn admit_node_file(path: &Path) -> Result<()> {
    if path.is_file() && node_file(path).is_none() {
        Err(foreign(path))
    } else {
        Ok(())
    }
}

/// `text` with a last line by which an edit shows.
pub fn sealed(path: &Path, text: String) -> String {
    let digest: String = Sha256::digest(&text)[..8]
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect();
    let is_xml = path
        .file_name()
        .is_some_and(|name| name.to_string_lossy().contains(".xml"));
    let (open, close) = if is_xml { ("<!--", " -->") } else { ("#", "") };
    format!(
        "{text}{open} Written by fdgd split, which keeps this file once you edit it: {digest}{close}\n"
    )
}

fn is_replaceable(path: &Path) -> bool {
    let mut text = String::new();
    let is_read =
        open(path).is_some_and(|file| file.take(1 << 28).read_to_string(&mut text).is_ok());
    let body = text.trim_end().rfind('\n').map_or("", |end| &text[..=end]);
    !path.is_file() || (is_read && sealed(path, body.into()) == text)
}

/// `path`, or a name beside it if the user has made that file their own.
pub fn place_for(path: PathBuf) -> Result<PathBuf> {
    if is_replaceable(&path) {
        return Ok(path);
    }
    let beside = path.with_added_extension("new");
    log::warn!(
        "kept {}, which may hold your own changes; the new one is {}",
        path.display(),
        beside.display()
    );
    if is_replaceable(&beside) {
        Ok(beside)
    } else {
        Err(foreign(&beside))
    }
}

/// The files that an earlier split wrote for agents, and that are not among `current`.
pub fn stale_files(folder: &Path, current: &HashSet<PathBuf>) -> io::Result<Vec<PathBuf>> {
    // A link, or a copy under another name, is the user's own.
    let is_stale = |path: &Path| {
        let is_agents = |stored: Stored<Named>| {
            stored.role == AgentView::NAME
                && stored
                    .view
                    .name
                    .is_some_and(|name| file_of(&path.with_file_name(""), &name) == path)
        };
        !current.contains(path)
            && !path.is_symlink()
            && path.extension().is_some_and(|ending| ending == "json")
            && node_file(path).is_some_and(is_agents)
    };
    let mut stale = Vec::new();
    for entry in folder.read_dir()? {
        let entry = entry?;
        let (path, name) = (entry.path(), entry.file_name());
        let on_board = [&*name.to_string_lossy(), BRIDGE].map(|node| file_of(&path, node));
        if is_stale(&path) {
            stale.push(path);
        } else if entry.file_type()?.is_dir() && is_stale(&on_board[0]) {
            stale.extend(
                on_board
                    .into_iter()
                    .filter(|file| node_file(file).is_some()),
            );
        }
    }
    stale.sort();
    Ok(stale)
}
