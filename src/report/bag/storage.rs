//! Streams the messages out of an MCAP file or a rosbag2 folder. It needs no index, which a crash leaves unwritten.

use std::collections::HashMap;
use std::fs;
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use mcap::McapError;
use mcap::records::Record;
use mcap::sans_io::{LinearReadEvent, LinearReader, LinearReaderOptions};

use super::messages::Kind;
use crate::system::claims;
use crate::{Error, Result};

const LONGEST_RECORD: usize = 64 << 20;

pub struct Message<'a> {
    pub topic: &'a str,
    pub kind: Kind,
    pub bytes: &'a [u8],
}

pub struct BagFiles {
    files: Vec<PathBuf>,
}

impl BagFiles {
    pub fn open(path: &Path) -> Result<Self> {
        let path = if path.ends_with("metadata.yaml") {
            path.with_file_name(".")
        } else {
            path.to_owned()
        };
        let unreadable =
            |cause| Error::input(format!("cannot be read: {cause}")).at(path.display());
        if fs::metadata(&path).map_err(unreadable)?.is_file() {
            return Ok(Self { files: vec![path] });
        }
        // Nothing here reads it, but ROS cannot open the bag without it.
        claims::input(&path.join("metadata.yaml")).map_err(unreadable)?;
        let entries = fs::read_dir(&path)
            .map_err(unreadable)?
            .flatten()
            .map(|entry| entry.path());
        let mut files: Vec<_> = entries
            .filter(|file| file.extension().is_some_and(|ending| ending == "mcap"))
            .collect();
        // bag_10.mcap follows bag_9.mcap.
        files.sort_by_key(|file| (file.as_os_str().len(), file.clone()));
        if files.is_empty() {
            return Err(not_mcap("holds no .mcap file").at(path.display()));
        }
        Ok(Self { files })
    }

    /// Visits the messages of known types in the order of recording. Tells whether the bag is complete.
    pub fn read(&self, mut visit: impl FnMut(Message) -> Result<()>) -> Result<bool> {
        self.files.iter().try_fold(true, |complete, file| {
            Ok(read_file(file, &mut visit)? && complete)
        })
    }
}

fn not_mcap(finding: &str) -> Error {
    Error::input(format!(
        "{finding}; record with `--storage mcap`, or convert the bag with `ros2 bag convert`"
    ))
}

fn read_file(path: &Path, visit: &mut impl FnMut(Message) -> Result<()>) -> Result<bool> {
    let damaged = |cause: &dyn std::fmt::Display| {
        Error::input(format!("is damaged ({cause}); try `mcap recover`")).at(path.display())
    };
    let unreadable = |cause| Error::input(format!("cannot be read: {cause}")).at(path.display());
    let mut file = BufReader::with_capacity(1 << 16, claims::open(path).map_err(unreadable)?);
    let options = LinearReaderOptions::default()
        .with_validate_chunk_crcs(true)
        .with_record_length_limit(LONGEST_RECORD);
    let mut reader = LinearReader::new_with_options(options);
    let (mut kinds, mut channels) = (HashMap::new(), HashMap::new());
    while let Some(event) = reader.next_event() {
        match event {
            Ok(LinearReadEvent::ReadRequest(wanted)) => {
                let read = file
                    .read(reader.insert(wanted.min(1 << 16)))
                    .map_err(unreadable)?;
                reader.notify_read(read);
            }
            Ok(LinearReadEvent::Record { opcode, data }) => {
                match mcap::parse_record(opcode, data).map_err(|cause| damaged(&cause))? {
                    Record::Schema { header, .. } => {
                        kinds.extend(Kind::of_type(&header.name).map(|kind| (header.id, kind)))
                    }
                    Record::Channel(channel) => channels.extend(
                        kinds
                            .get(&channel.schema_id)
                            .map(|&kind| (channel.id, (channel.topic, kind))),
                    ),
                    Record::Message { header, data } => {
                        if let Some((topic, kind)) = channels.get(&header.channel_id) {
                            visit(Message {
                                topic,
                                kind: *kind,
                                bytes: &data,
                            })?;
                        }
                    }
                    _ => {}
                }
            }
            Err(McapError::UnexpectedEof) => return Ok(false),
            Err(McapError::BadMagic) if kinds.is_empty() => {
                return Err(not_mcap("is not an MCAP file").at(path.display()));
            }
            Err(cause) => return Err(damaged(&cause)),
        }
    }
    Ok(true)
}
