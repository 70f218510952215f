//! Reads a node's file, and trusts nothing in it.

use std::io::Read;
use std::path::Path;

use serde::Deserialize;

use super::{FORMAT, MonitorView, Pace, Role, Stored};
use crate::planner::MissionView;
use crate::protocol::{AgentView, PlantView};
use crate::{Error, Result};

const MOST_BYTES: u64 = 1 << 30;

pub struct NodeFile<V> {
    pub pace: Pace,
    pub view: V,
}

pub trait Checked: Role {
    fn check(&self) -> Result<(), String>;
}

impl Checked for AgentView {
    fn check(&self) -> Result<(), String> {
        // The names become topics.
        let names =
            std::iter::once(&self.name).chain(self.neighbors.iter().map(|neighbor| &neighbor.name));
        check_names(names).and_then(|()| self.validate())
    }
}

impl Checked for PlantView {
    fn check(&self) -> Result<(), String> {
        check_names(&self.names).and_then(|()| self.validate())
    }
}

impl Checked for MissionView {
    fn check(&self) -> Result<(), String> {
        check_names(&self.names).and_then(|()| self.admit(&self.mission))
    }
}

impl Checked for MonitorView {
    fn check(&self) -> Result<(), String> {
        check_names(&self.names).and_then(|()| self.validate())
    }
}

fn check_names<'a>(names: impl IntoIterator<Item = &'a String>) -> Result<(), String> {
    let wrong = names.into_iter().find(|name| !super::is_ros_name(name));
    wrong.map_or(Ok(()), |name| {
        Err(format!("{name:?} is not a name that ROS can take"))
    })
}

impl<V: Checked> NodeFile<V> {
    pub fn read(path: &Path) -> Result<Self> {
        let mut text = String::new();
        let read = crate::system::claims::open(path)
            .and_then(|file| file.take(MOST_BYTES).read_to_string(&mut text));
        let file = read
            .map_err(|cause| format!("cannot be read: {cause}"))
            .and_then(|_| Self::parse(&text));
        file.map_err(|cause| Error::input(cause).at(path.display()))
    }

    fn parse(text: &str) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Label {
            format: u32,
            role: String,
        }
        let text = text.trim_start_matches('\u{feff}');
        let Label { format, role } = serde_json::from_str(text).map_err(|cause| {
            format!(
                "is not a node's file ({cause}); `fdgd split SCENARIO --out FOLDER` writes those"
            )
        })?;
        if format != FORMAT {
            return Err(format!(
                "has format {format}, and this fdgd reads format {FORMAT}; split the scenario again"
            ));
        }
        if role != V::NAME {
            return Err(format!(
                "is a file for `fdgd {role}`, and this node needs one for `fdgd {}`",
                V::NAME
            ));
        }
        let Stored::<V> { pace, view, .. } =
            serde_json::from_str(text).map_err(|cause| cause.to_string())?;
        if pace.lockstep_timeout <= 0.0 {
            return Err("lockstep_timeout must be positive".into());
        }
        view.check().map(|()| Self { pace, view })
    }
}
