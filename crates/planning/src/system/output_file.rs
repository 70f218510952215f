//! Output files, which replace the old ones only when they are complete.

use std::fmt::Display;
use std::fs::{self, File, Metadata, Permissions};
use std::io::{self, BufWriter, Seek, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use fdgd_core::{Error, Result};

use super::claims::{self, folder_of, resolved};
use super::{Temporary, signals, temporary};

/// Write to it, then [`commit`](Self::commit). Dropped or killed before that, it leaves nothing behind.
///
/// Pipes, devices and standard output (also as `-`) cannot be replaced, and are written as the data comes.
pub struct OutputFile {
    path: PathBuf,
    writer: BufWriter<File>,
    /// The regular file to replace, with links resolved. `writer` is then a file without a name.
    replaces: Option<PathBuf>,
    is_private: bool,
}

impl OutputFile {
    /// Fails with [`Error::Input`] if `path` cannot or must not be written, so call it before the work starts.
    pub fn create(path: &Path) -> Result<Self> {
        Self::reserve(path)?;
        let (file, replaces) = open(path).map_err(|cause| Error::input(failure(path, &cause)))?;
        Ok(Self {
            path: path.to_owned(),
            writer: BufWriter::with_capacity(1 << 16, file),
            replaces,
            is_private: false,
        })
    }

    /// Makes it one that only its owner can read.
    pub fn private(self) -> Self {
        Self {
            is_private: true,
            ..self
        }
    }

    /// Checks that this command has no other use for `path`, which one of its child processes will write.
    pub fn reserve(path: &Path) -> Result<()> {
        claims::output(path).map_err(|cause| Error::input(failure(path, &cause)))
    }

    /// Replaces the old file, unless a signal has interrupted the command.
    pub fn commit(self) -> Result<()> {
        let mut batch = Batch::default();
        batch.add(self)?;
        batch.commit(&[])
    }

    /// Writes `content` as the whole file.
    pub fn filled_with(mut self, content: &[u8]) -> Result<Self> {
        self.write_all(content)
            .map_err(|cause| self.failure(&cause))?;
        Ok(self)
    }

    /// Whether it is written as the data comes.
    pub fn is_stream(&self) -> bool {
        self.replaces.is_none()
    }

    pub fn failure(&self, cause: &dyn Display) -> Error {
        Error::run(failure(&self.path, cause))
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

/// Files that belong together: no old one is replaced until all the new ones are on the disk.
#[derive(Default)]
pub struct Batch(Vec<(Temporary, PathBuf)>);

impl Batch {
    /// Takes a complete file, and closes it.
    pub fn add(&mut self, mut file: OutputFile) -> Result<()> {
        file.flush().map_err(|cause| file.failure(&cause))?;
        if let Some(target) = file.replaces.take() {
            refuse_after_a_signal()?;
            let copy = copy_beside(&target, file.writer.get_ref(), file.is_private);
            self.0
                .push((copy.map_err(|cause| file.failure(&cause))?, target));
        }
        Ok(())
    }

    /// Replaces the old files and removes the `obsolete` ones, unless a signal has interrupted the command.
    pub fn commit(self, obsolete: &[PathBuf]) -> Result<()> {
        let _all_or_none = temporary::delay_exit();
        if !self.0.is_empty() {
            refuse_after_a_signal()?;
        }
        for (copy, target) in &self.0 {
            fs::rename(copy.path(), target).map_err(|cause| Error::run(failure(target, &cause)))?;
        }
        obsolete.iter().try_for_each(|path| {
            fs::remove_file(path)
                .map_err(|cause| Error::run(format!("cannot remove {}: {cause}", path.display())))
        })
    }
}

fn refuse_after_a_signal() -> Result<()> {
    if signals::was_interrupted() {
        return Err(Error::run("interrupted before the output was written"));
    }
    Ok(())
}

fn failure(path: &Path, cause: &dyn Display) -> String {
    format!("cannot write {}: {cause}", path.display())
}

pub(super) fn stdout() -> io::Result<File> {
    io::stdout().as_fd().try_clone_to_owned().map(File::from)
}

#[allow(clippy::disallowed_methods)]
fn open(path: &Path) -> io::Result<(File, Option<PathBuf>)> {
    let stdout = stdout()?;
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

fn copy_beside(target: &Path, mut content: &File, is_private: bool) -> io::Result<Temporary> {
    let (mut file, copy) = Temporary::file_in(
        folder_of(target),
        Permissions::from_mode(if is_private { 0o600 } else { 0o666 }),
    )?;
    if let Ok(old) = fs::metadata(target)
        && !is_private
    {
        file.set_permissions(old.permissions())?;
    }
    content.rewind()?;
    io::copy(&mut content, &mut file)?;
    file.sync_all()?;
    Ok(copy)
}
