//! Temporary files and folders that are removed even when a signal ends the process.

use std::collections::BTreeSet;
use std::fs::{self, File, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

static LIVING: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

/// Removed when dropped.
pub struct Temporary(PathBuf);

impl Temporary {
    pub fn folder() -> io::Result<Self> {
        let mut living = delay_exit();
        let path = tempfile::Builder::new()
            .prefix("fdgd-")
            .permissions(Permissions::from_mode(0o700))
            .tempdir()?
            .keep();
        living.insert(path.clone());
        Ok(Self(path))
    }

    pub(super) fn file_in(folder: &Path, permissions: Permissions) -> io::Result<(File, Self)> {
        let mut living = delay_exit();
        let (file, path) = tempfile::Builder::new()
            .prefix(".fdgd")
            .permissions(permissions)
            .tempfile_in(folder)?
            .keep()?;
        living.insert(path.clone());
        Ok((file, Self(path)))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        let mut living = delay_exit();
        remove(&self.0);
        living.remove(&self.0);
    }
}

/// No signal ends the process while this is held. Do not make or drop a [`Temporary`] meanwhile.
pub(super) fn delay_exit() -> MutexGuard<'static, BTreeSet<PathBuf>> {
    LIVING.lock().unwrap_or_else(PoisonError::into_inner)
}

/// For the end of the process: a thread that then makes another one blocks for ever.
pub(super) fn remove_all() {
    let living = delay_exit();
    living.iter().for_each(|path| remove(path));
    std::mem::forget(living);
}

fn remove(path: &Path) {
    _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
}
