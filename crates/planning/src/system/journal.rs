//! What a node keeps on its own disk, so that it outlives the process and a cut in the power.

use std::fs::{self, DirBuilder};
use std::io::{self, BufReader, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, Sender, channel};

use fdgd_core::{Error, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::claims;

/// The environment variable that names another folder for the records of flights.
pub const FLIGHT_FOLDER: &str = "FDGD_FLIGHT_FOLDER";

/// Holds the records of a swarm's nodes on this computer. Swarms in other namespaces or domains have their own.
pub fn flight_folder(swarm: u64, namespace: &str) -> Result<PathBuf> {
    let given = std::env::var_os(FLIGHT_FOLDER).map(PathBuf::from);
    let folder = given
        .or_else(|| Some(super::home()?.join("flights")))
        .ok_or_else(|| {
            Error::input("there is no home folder for the flight's record; set ROS_HOME")
        })?;
    let domain = std::env::var("ROS_DOMAIN_ID")
        .ok()
        .and_then(|id| id.trim().parse::<u32>().ok());
    Ok(folder.join(format!(
        "{swarm}-{}{}",
        domain.unwrap_or(0),
        namespace.trim_end_matches('/').replace('/', "-")
    )))
}

/// One record in a file that only its owner can read. A thread of its own writes it, so a slow disk delays no round.
pub struct Journal<T> {
    path: PathBuf,
    requests: Sender<Request<T>>,
    lock: fs::File,
}

enum Request<T> {
    Save(T),
    /// Answered with the outcome of the last write.
    Flush(Sender<Result<()>>),
}

impl<T: Serialize + DeserializeOwned + Send + 'static> Journal<T> {
    /// Makes the file's folder, and fails if nothing can be written there.
    pub fn open(path: PathBuf) -> Result<Self> {
        let folder = claims::folder_of(&path);
        let made = DirBuilder::new().recursive(true).mode(0o700).create(folder);
        #[allow(clippy::disallowed_methods)]
let lock = made.and_then(|()| fs::File::create(path.with_extension("lock"))).map_err(|cause| {
            Error::input(format!("cannot keep the flight's record here: {cause}; set ROS_HOME to a folder that can be written")).at(folder.display())
        })?;
        let (requests, received) = channel();
        let own = path.clone();
        std::thread::Builder::new()
            .name("journal".into())
            .spawn(move || serve(&own, &received))
            .map_err(|cause| Error::run(format!("cannot start a thread: {cause}")))?;
        Ok(Self {
            path,
            requests,
            lock,
        })
    }

    /// False while another running process has claimed the same record. A claim lasts as long as its journal.
    pub fn claim(&self) -> bool {
        !matches!(self.lock.try_lock(), Err(fs::TryLockError::WouldBlock))
    }

    /// `None` if there is no record. A damaged one is an error, since the node cannot know what it has lost.
    pub fn load(&self) -> Result<Option<T>> {
        let record = match claims::open(&self.path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
            file => file.and_then(|file| Ok(serde_json::from_reader(BufReader::new(file))?)),
        };
        record.map_err(|cause| {
            Error::input(format!("the last flight's record cannot be read: {cause}; start with --new-flight to drop it")).at(self.path.display())
        })
    }

    /// Returns at once. Of several records that wait, only the newest is written.
    pub fn save(&self, record: T) {
        _ = self.requests.send(Request::Save(record));
    }

    /// Waits until the newest record is on the disk.
    pub fn flush(&self) -> Result<()> {
        let (answer, answered) = channel();
        _ = self.requests.send(Request::Flush(answer));
        answered
            .recv()
            .map_err(|_| Error::run("the journal's thread has ended"))?
    }
}

fn serve<T: Serialize>(path: &Path, requests: &Receiver<Request<T>>) {
    let mut outcome = Ok(());
    while let Ok(first) = requests.recv() {
        let (mut newest, mut waiting) = (None, Vec::new());
        for request in std::iter::once(first).chain(requests.try_iter()) {
            match request {
                Request::Save(record) => newest = Some(record),
                Request::Flush(answer) => waiting.push(answer),
            }
        }
        if let Some(record) = newest {
            let failure = |cause| {
                Error::run(format!("cannot save the flight's record: {cause}")).at(path.display())
            };
            let was_fine = outcome.is_ok();
            outcome = replace(path, &record).map_err(failure);
            if let (true, Err(cause)) = (was_fine, &outcome) {
                log::error!("{cause}");
            }
        }
        waiting
            .into_iter()
            .for_each(|answer| _ = answer.send(outcome.clone()));
    }
}

#[allow(clippy::disallowed_methods)]
fn replace(path: &Path, record: &impl Serialize) -> io::Result<()> {
    let folder = claims::folder_of(path);
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(&serde_json::to_vec(record)?)?;
    file.as_file().sync_all()?;
    file.persist(path)?;
    // The rename lasts only once its folder is on the disk.
    fs::File::open(folder)?.sync_all()
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    #[test]
    fn the_newest_record_is_kept_for_its_owner_and_damage_is_named() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("flights/agent.json");
        let journal = Journal::<u32>::open(path.clone()).unwrap();
        assert_eq!(journal.load().unwrap(), None);
        (0..100).for_each(|record| journal.save(record));
        journal.flush().unwrap();
        assert_eq!(journal.load().unwrap(), Some(99));
        assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o077, 0);
        fs::write(&path, "{").unwrap();
        assert!(
            journal
                .load()
                .unwrap_err()
                .to_string()
                .contains("agent.json")
        );
    }
}
