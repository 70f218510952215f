//! Streams the messages out of an MCAP file or a rosbag2 folder. It needs no index, which a crash leaves unwritten.

use std::collections::HashMap;
use std::fs;
use std::io::{BufRead, BufReader, ErrorKind, Read};
use std::path::{Path, PathBuf};

use fdgd_core::{Error, Result};
use mcap::McapError;
use mcap::records::op;
use mcap::sans_io::{LinearReadEvent, LinearReader, LinearReaderOptions};

use super::messages::Kind;
use crate::system::claims;

const LONGEST_RECORD: usize = 64 << 20;
/// How a file or a message starts that rosbag2 has compressed. No CDR message starts so.
const ZSTD_MAGIC: &[u8] = b"\x28\xb5\x2f\xfd";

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
            .filter(|file| {
                // `ros2 bag play` leaves an unpacked copy beside a compressed file.
                let is_packed = file.to_string_lossy().ends_with(".mcap.zstd")
                    && !file.with_extension("").exists();
                is_packed || file.extension().is_some_and(|ending| ending == "mcap")
            })
            .collect();
        // bag_10.mcap follows bag_9.mcap.
        files.sort_by_key(|file| {
            (
                file.to_string_lossy().trim_end_matches(".zstd").len(),
                file.clone(),
            )
        });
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

enum Record<'a> {
    Schema {
        id: u16,
        name: &'a str,
    },
    Channel {
        id: u16,
        schema: u16,
        topic: &'a str,
    },
    Message {
        channel: u16,
        bytes: &'a [u8],
    },
    Other,
}

/// The fields that a report needs. The crate's own parser allocates whatever a damaged length field asks for.
fn parse(opcode: u8, data: &[u8]) -> Option<Record<'_>> {
    /// After a message's channel: its sequence number and two times.
    const MESSAGE_START: usize = 2 + 4 + 8 + 8;
    let id_at = |at: usize| Some(u16::from_le_bytes(*data.get(at..)?.first_chunk()?));
    let text_at = |at: usize| {
        let (length, rest) = data.get(at..)?.split_first_chunk()?;
        str::from_utf8(rest.get(..u32::from_le_bytes(*length) as usize)?).ok()
    };
    Some(match opcode {
        op::SCHEMA => Record::Schema {
            id: id_at(0)?,
            name: text_at(2)?,
        },
        op::CHANNEL => Record::Channel {
            id: id_at(0)?,
            schema: id_at(2)?,
            topic: text_at(4)?,
        },
        op::MESSAGE => Record::Message {
            channel: id_at(0)?,
            bytes: data.get(MESSAGE_START..)?,
        },
        _ => Record::Other,
    })
}

fn read_file(path: &Path, visit: &mut impl FnMut(Message) -> Result<()>) -> Result<bool> {
    let damaged = |cause: &dyn std::fmt::Display| {
        Error::input(format!("is damaged ({cause}); try `mcap recover`")).at(path.display())
    };
    let unreadable = |cause| Error::input(format!("cannot be read: {cause}")).at(path.display());
    let mut file = BufReader::with_capacity(1 << 16, claims::open(path).map_err(unreadable)?);
    let mut file: Box<dyn Read> = if file.fill_buf().map_err(unreadable)?.starts_with(ZSTD_MAGIC) {
        Box::new(BufReader::new(
            zstd::Decoder::with_buffer(file).map_err(unreadable)?,
        ))
    } else {
        Box::new(file)
    };
    let mut unpacked = Vec::new();
    let options = LinearReaderOptions::default()
        .with_validate_chunk_crcs(true)
        .with_record_length_limit(LONGEST_RECORD);
    let mut reader = LinearReader::new_with_options(options);
    let (mut kinds, mut channels) = (HashMap::new(), HashMap::new());
    while let Some(event) = reader.next_event() {
        match event {
            Ok(LinearReadEvent::ReadRequest(wanted)) => {
                match file.read(reader.insert(wanted.min(1 << 16))) {
                    Err(cause) if cause.kind() == ErrorKind::UnexpectedEof => return Ok(false),
                    read => reader.notify_read(read.map_err(unreadable)?),
                }
            }
            Ok(LinearReadEvent::Record { opcode, data }) => {
                match parse(opcode, data)
                    .ok_or_else(|| damaged(&"a record is shorter than its fields"))?
                {
                    Record::Schema { id, name } => {
                        kinds.extend(Kind::of_type(name).map(|kind| (id, kind)))
                    }
                    Record::Channel { id, schema, topic } => channels.extend(
                        kinds
                            .get(&schema)
                            .map(|&kind| (id, (topic.to_owned(), kind))),
                    ),
                    Record::Message { channel, mut bytes } => {
                        if let Some((topic, kind)) = channels.get(&channel) {
                            if bytes.starts_with(ZSTD_MAGIC) {
                                unpacked.clear();
                                zstd::Decoder::with_buffer(bytes)
                                    .and_then(|message| {
                                        message
                                            .take(LONGEST_RECORD as u64)
                                            .read_to_end(&mut unpacked)
                                    })
                                    .map_err(|cause| damaged(&cause))?;
                                bytes = &unpacked;
                            }
                            visit(Message {
                                topic,
                                kind: *kind,
                                bytes,
                            })?;
                        }
                    }
                    Record::Other => {}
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
