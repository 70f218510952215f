//! A drone's own log: the beacons that it has sent, and the missions that it has taken.
//!
//! It is JSON, an entry a line, in files that each stand alone. So a cut in the power costs only the last second.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use fdgd_core::protocol::{Beacon, Mission};
use fdgd_core::views::PlantView;
use fdgd_core::{Error, Result};
use serde::{Deserialize, Serialize};

pub const LOG_ENDING: &str = "fdgdlog";
const FILE_BYTES: u64 = 4 << 20;
/// The oldest files go when all together pass this.
const MOST_BYTES: u64 = 16 * FILE_BYTES;
const SYNC_INTERVAL: Duration = Duration::from_secs(1);
/// Entries are dropped while the disk is this far behind.
const BACKLOG: usize = 1000;

/// The first line of every file.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct LogHeader {
    pub format: u32,
    pub swarm: u64,
    pub namespace: String,
    pub names: Vec<String>,
    pub drone: usize,
    /// Seconds from one beacon to the next.
    pub interval: f64,
    /// When the bridge started, in microseconds on its own computer's clock.
    pub incarnation: u64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LogEntry {
    Header(LogHeader),
    Mission(Arc<Mission>),
    /// With the seconds since the bridge started.
    Beacon(f64, Beacon),
}

/// A thread of its own writes it, so a slow disk delays no round.
pub struct FlightLog(Option<(SyncSender<LogEntry>, JoinHandle<()>)>);

struct Writer {
    folder: PathBuf,
    /// What each file begins with.
    opening: [LogEntry; 2],
    file: Option<(File, u64)>,
    file_bytes: u64,
    most_bytes: u64,
}

impl FlightLog {
    /// `view` is that of a bridge on board.
    pub fn open(
        folder: PathBuf,
        view: &PlantView,
        namespace: &str,
        incarnation: u64,
    ) -> Result<Self> {
        let (fleet, drone) = view
            .fleet
            .as_ref()
            .zip(view.drone())
            .ok_or_else(|| Error::input("only a drone keeps a flight log"))?;
        let header = LogHeader {
            format: 1,
            swarm: view.swarm,
            namespace: namespace.into(),
            names: view.names.clone(),
            drone,
            interval: fleet.spec.interval(),
            incarnation,
        };
        let writer = Writer {
            folder,
            opening: [
                LogEntry::Header(header),
                LogEntry::Mission(fleet.mission.clone()),
            ],
            file: None,
            file_bytes: FILE_BYTES,
            most_bytes: MOST_BYTES,
        };
        let (entries, received) = sync_channel(BACKLOG);
        let thread = std::thread::Builder::new()
            .name("flight log".into())
            .spawn(move || writer.serve(&received));
        Ok(Self(Some((
            entries,
            thread.map_err(|cause| Error::run(format!("cannot start a thread: {cause}")))?,
        ))))
    }

    pub fn write(&self, entry: LogEntry) {
        _ = self.0.as_ref().map(|(entries, _)| entries.try_send(entry));
    }
}

impl Drop for FlightLog {
    fn drop(&mut self) {
        if let Some((entries, thread)) = self.0.take() {
            drop(entries);
            _ = thread.join();
        }
    }
}

/// The log files in `folder`, oldest first, each with its number. A computer with no clock cannot name them by time.
pub fn log_files(folder: &Path) -> io::Result<Vec<(u64, PathBuf)>> {
    let paths = fs::read_dir(folder)?.flatten().map(|entry| entry.path());
    let logs = paths.filter(|path| path.extension().is_some_and(|ending| ending == LOG_ENDING));
    let mut files: Vec<_> = logs
        .map(|path| {
            (
                path.file_stem()
                    .and_then(|stem| stem.to_str()?.parse().ok())
                    .unwrap_or(0),
                path,
            )
        })
        .collect();
    files.sort();
    Ok(files)
}

impl Writer {
    fn serve(mut self, entries: &Receiver<LogEntry>) {
        let (mut synced, mut has_failed) = (Instant::now(), false);
        for entry in entries {
            let is_due = synced.elapsed() >= SYNC_INTERVAL;
            if is_due {
                synced = Instant::now();
            } else if has_failed {
                continue;
            }
            let outcome = self.append(entry, is_due);
            // A full disk must not end a flight.
            if let (false, Err(cause)) = (
                std::mem::replace(&mut has_failed, outcome.is_err()),
                outcome,
            ) {
                log::error!(
                    "{}: THE FLIGHT IS NOT BEING LOGGED: {cause}",
                    self.folder.display()
                );
            }
        }
    }

    fn append(&mut self, entry: LogEntry, syncs: bool) -> io::Result<()> {
        let (mut file, mut bytes) = match self
            .file
            .take()
            .filter(|(_, bytes)| *bytes < self.file_bytes)
        {
            Some(open) => open,
            None => (self.begin_file()?, 0),
        };
        for entry in self
            .opening
            .iter()
            .take(if bytes == 0 { 2 } else { 0 })
            .chain([&entry])
        {
            let line = serde_json::to_string(entry)? + "\n";
            file.write_all(line.as_bytes())?;
            bytes += line.len() as u64;
        }
        if syncs || bytes >= self.file_bytes {
            file.sync_data()?;
        }
        if matches!(entry, LogEntry::Mission(_)) {
            self.opening[1] = entry;
        }
        self.file = Some((file, bytes));
        Ok(())
    }

    #[allow(clippy::disallowed_methods)]
    fn begin_file(&self) -> io::Result<File> {
        fs::create_dir_all(&self.folder)?;
        let (files, mut kept) = (log_files(&self.folder)?, self.file_bytes);
        // One that the user has renamed has the number 0, and stays.
        for (_, path) in files.iter().rev().filter(|(number, _)| *number > 0) {
            kept += path.metadata()?.len();
            if kept > self.most_bytes {
                fs::remove_file(path)?;
            }
        }
        let number = files.last().map_or(1, |(number, _)| number + 1);
        let file = File::create_new(self.folder.join(format!("{number:06}.{LOG_ENDING}")))?;
        File::open(&self.folder)?.sync_all().map(|()| file)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_oldest_files_go_and_each_that_stays_stands_alone() {
        let folder = tempfile::tempdir().unwrap();
        let kept_by_the_user = folder.path().join(format!("crash.{LOG_ENDING}"));
        fs::write(&kept_by_the_user, "").unwrap();
        let header = LogHeader {
            format: 1,
            swarm: 1,
            namespace: "/swarm".into(),
            names: vec!["a".into()],
            drone: 0,
            interval: 0.1,
            incarnation: 1,
        };
        let opening = [LogEntry::Header(header), LogEntry::Mission(Arc::default())];
        let mut writer = Writer {
            folder: folder.path().into(),
            opening,
            file: None,
            file_bytes: 5_000,
            most_bytes: 20_000,
        };
        for step in 0..2_000 {
            writer
                .append(LogEntry::Beacon(step.into(), Beacon::default()), false)
                .unwrap();
        }
        let texts: Vec<_> = log_files(folder.path())
            .unwrap()
            .iter()
            .skip(1)
            .map(|(_, path)| fs::read_to_string(path).unwrap())
            .collect();
        assert!((10_000..=20_100).contains(&texts.concat().len()));
        assert!(
            texts
                .iter()
                .all(|text| text.starts_with("{\"header\"") && text.contains("\n{\"mission\""))
        );
        assert!(texts.last().unwrap().contains("[1999.0,") && kept_by_the_user.exists());
    }
}
