//! Knows every file that a command reads or writes, so that no output replaces an input or another output.
//!
//! Inputs are opened with [`open`], and outputs with [`OutputFile`](super::OutputFile). clippy.toml bans the other ways.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::fs::{self, File, Metadata};
use std::io;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock, PoisonError};

/// The same for every name and link that leads to a file.
#[derive(PartialEq, Eq, Hash)]
enum Identity {
    Existing {
        device: u64,
        inode: u64,
    },
    /// The path at which it will be made, with links resolved.
    Future(PathBuf),
}

impl Identity {
    fn of(file: &Metadata) -> Self {
        Self::Existing {
            device: file.dev(),
            inode: file.ino(),
        }
    }
}

#[derive(Clone, Copy)]
enum Purpose {
    Input,
    Output,
}

/// Each file's first use, and the name that it had there.
static CLAIMS: OnceLock<Mutex<HashMap<Identity, (Purpose, PathBuf)>>> = OnceLock::new();

/// Starts keeping claims, until the process ends. Only the command line does: a library's user runs many jobs in one.
pub fn begin() {
    CLAIMS.get_or_init(Mutex::default);
}

/// Opens an input.
#[allow(clippy::disallowed_methods)]
pub fn open(path: &Path) -> io::Result<File> {
    let file = File::open(path)?;
    input(path)?;
    Ok(file)
}

/// Claims an input that other code reads, if it is a regular file.
pub fn input(path: &Path) -> io::Result<()> {
    match fs::metadata(path) {
        Ok(file) if file.is_file() => claim(Identity::of(&file), Purpose::Input, path),
        _ => Ok(()),
    }
}

/// Claims an output, without opening it.
pub fn output(path: &Path) -> io::Result<()> {
    let is_stdout = path == Path::new("-");
    let existing = if is_stdout {
        super::output_file::stdout()?.metadata()
    } else {
        fs::metadata(path)
    };
    let identity = match existing {
        // A terminal or /dev/null holds nothing that could be lost.
        Ok(file) if file.file_type().is_char_device() => return Ok(()),
        Ok(file) => Identity::of(&file),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Identity::Future(resolved(path)?),
        Err(error) => return Err(error),
    };
    claim(identity, Purpose::Output, path)
}

fn claim(identity: Identity, purpose: Purpose, path: &Path) -> io::Result<()> {
    let Some(claims) = CLAIMS.get() else {
        return Ok(());
    };
    let mut claims = claims.lock().unwrap_or_else(PoisonError::into_inner);
    let (first_purpose, first_name) = match claims.entry(identity) {
        Entry::Occupied(first) => first.get().clone(),
        Entry::Vacant(free) => {
            free.insert((purpose, path.to_owned()));
            return Ok(());
        }
    };
    let alias = if first_name.as_os_str() == path.as_os_str() {
        String::new()
    } else {
        format!(" (as {})", first_name.display())
    };
    Err(io::Error::other(match (first_purpose, purpose) {
        (Purpose::Input, Purpose::Input) => return Ok(()),
        (Purpose::Input, Purpose::Output) => {
            format!("this command reads that file{alias}; give the output another name")
        }
        (Purpose::Output, _) => {
            format!("it is named twice in this command{alias}; give each output its own file")
        }
    }))
}

/// Follows links, also one to a file that does not exist yet. The caller has ruled out a loop.
pub(super) fn resolved(path: &Path) -> io::Result<PathBuf> {
    if let Ok(next) = fs::read_link(path) {
        return resolved(&folder_of(path).join(next));
    }
    let name = path.file_name().ok_or(io::ErrorKind::InvalidFilename)?;
    let folder = folder_of(path);
    let missing = |cause| io::Error::other(format!("the folder {}: {cause}", folder.display()));
    Ok(folder.canonicalize().map_err(missing)?.join(name))
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}
