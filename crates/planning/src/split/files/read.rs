//! Reads a node's file, and trusts nothing in it.

use std::io::Read;
use std::path::Path;

use fdgd_core::views::BadView;
use fdgd_core::{Error, Result};
use serde::Deserialize;

use super::{FORMAT, Pace, Role, Stored, upgrade};

const MOST_BYTES: u64 = 1 << 30;

pub struct NodeFile<V> {
    pub pace: Pace,
    pub reach: Option<fdgd_core::protocol::Reach>,
    pub view: V,
}

#[derive(Debug, thiserror::Error)]
enum BadFile {
    #[error("cannot be read: {0}")]
    Unreadable(std::io::Error),
    #[error("is not a node's file ({0}); `fdgd split SCENARIO --out FOLDER` writes those")]
    Unlabelled(serde_json::Error),
    #[error("has format {0}, and this fdgd reads formats up to {FORMAT}; split the scenario again")]
    Format(u32),
    #[error("is a file for `fdgd {0}`, and this node needs one for `fdgd {1}`")]
    Role(String, &'static str),
    #[error(transparent)]
    Malformed(#[from] serde_json::Error),
    #[error(transparent)]
    View(#[from] BadView),
}

impl<V: Role> NodeFile<V> {
    pub fn read(path: &Path) -> Result<Self> {
        let mut text = String::new();
        let read = crate::system::claims::open(path)
            .and_then(|file| file.take(MOST_BYTES).read_to_string(&mut text));
        let file = read
            .map_err(BadFile::Unreadable)
            .and_then(|_| Self::parse(&text));
        file.map_err(|cause| Error::input(cause.to_string()).at(path.display()))
    }

    fn parse(text: &str) -> Result<Self, BadFile> {
        #[derive(Deserialize)]
        struct Label {
            format: u32,
            role: String,
        }
        let text = text.trim_start_matches('\u{feff}');
        let Label { format, role } = serde_json::from_str(text).map_err(BadFile::Unlabelled)?;
        if !(1..=FORMAT).contains(&format) {
            return Err(BadFile::Format(format));
        }
        if role != V::NAME {
            return Err(BadFile::Role(role, V::NAME));
        }
        let Stored::<V> {
            pace, reach, view, ..
        } = if format == FORMAT {
            serde_json::from_str(text)?
        } else {
            serde_json::from_value(upgrade::from_format_1(serde_json::from_str(text)?)?)?
        };
        if pace.lockstep_timeout <= 0.0 {
            return Err(BadView::Field("lockstep_timeout must be positive").into());
        }
        view.check()?;
        Ok(Self { pace, reach, view })
    }
}
