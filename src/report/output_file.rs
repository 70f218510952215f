//! An output file that replaces the old one only when it is complete.

use std::fs::{self, File, Metadata, Permissions};
use std::io::{self, BufWriter, Seek, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use crate::{Error, Result};

/// Write to it, then [`commit`](Self::commit). Dropped or killed before that, it leaves nothing behind.
///
/// Pipes, devices and standard output (also as `-`) cannot be replaced, and are written as the data comes.
pub struct OutputFile {
    path: PathBuf,
    writer: BufWriter<File>,
    /// The regular file to replace, with links resolved. `writer` is then a file without a name.
    replaces: Option<PathBuf>,
}

impl OutputFile {
    /// Fails with [`Error::Input`] if `path` cannot be written, so call it before the work starts.
    pub fn create(path: &Path) -> Result<Self> {
        let (file, replaces) = open(path)
            .map_err(|cause| Error::input(format!("cannot write {}: {cause}", path.display())))?;
        Ok(Self {
            path: path.to_owned(),
            writer: BufWriter::with_capacity(1 << 16, file),
            replaces,
        })
    }

    pub fn commit(mut self) -> Result<()> {
        let outcome = self.flush().and_then(|()| match &self.replaces {
            Some(target) => replace(target, self.writer.get_ref()),
            None => Ok(()),
        });
        outcome.map_err(|cause| self.failure(&cause))
    }

    /// Writes `content` as the whole file.
    pub fn commit_with(mut self, content: &[u8]) -> Result<()> {
        self.write_all(content)
            .map_err(|cause| self.failure(&cause))?;
        self.commit()
    }

    pub fn failure(&self, cause: &dyn std::fmt::Display) -> Error {
        Error::run(format!("cannot write {}: {cause}", self.path.display()))
    }

    /// The path that [`commit`](Self::commit) replaces.
    pub(super) fn target(&self) -> Option<&Path> {
        self.replaces.as_deref()
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

fn open(path: &Path) -> io::Result<(File, Option<PathBuf>)> {
    let stdout = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    let same = |a: &Metadata, b: Metadata| (a.dev(), a.ino()) == (b.dev(), b.ino());
    match fs::metadata(path) {
        _ if path == Path::new("-") => return Ok((stdout, None)),
        // Sharing the descriptor keeps one position, also when the shell sends it to a file.
        Ok(existing) if same(&existing, stdout.metadata()?) => return Ok((stdout, None)),
        Ok(existing) => {
            let file = File::options().append(true).open(path)?;
            if !existing.is_file()
                || path.starts_with("/dev/fd")
                || path == Path::new("/dev/stderr")
            {
                return Ok((file, None));
            }
        }
        Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
        Err(_) if path.as_os_str().as_encoded_bytes().ends_with(b"/") => {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        Err(_) => {}
    }
    let target = resolved(path)?;
    Ok((tempfile::tempfile_in(folder_of(&target))?, Some(target)))
}

/// Follows links, also one to a file that does not exist yet. The caller has ruled out a loop.
fn resolved(path: &Path) -> io::Result<PathBuf> {
    if let Ok(next) = fs::read_link(path) {
        return resolved(&folder_of(path).join(next));
    }
    let name = path.file_name().ok_or(io::ErrorKind::InvalidFilename)?;
    let folder = folder_of(path);
    let missing = |cause| io::Error::other(format!("the folder {}: {cause}", folder.display()));
    Ok(folder.canonicalize().map_err(missing)?.join(name))
}

fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

fn replace(target: &Path, mut content: &File) -> io::Result<()> {
    let mut named = tempfile::Builder::new()
        .prefix(".fdgd")
        .permissions(Permissions::from_mode(0o666))
        .tempfile_in(folder_of(target))?;
    if let Ok(old) = fs::metadata(target) {
        named.as_file().set_permissions(old.permissions())?;
    }
    content.rewind()?;
    io::copy(&mut content, named.as_file_mut())?;
    named.as_file().sync_all()?;
    named.persist(target)?;
    Ok(())
}
