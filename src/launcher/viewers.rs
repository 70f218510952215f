//! The processes that only listen: the swarm behaves the same without them.

use std::path::Path;

use super::processes::{Process, text_of};
use super::settings::Settings;
use crate::system::OutputFile;
use crate::views::files::DEFAULT_NAMESPACE;
use crate::{Error, Result};

const RVIZ_LAYOUT: &str = include_str!("../../config/swarm.rviz");
const RQT_LAYOUT: &str = include_str!("../../config/swarm.perspective");

pub fn processes(settings: &Settings, folder: &Path) -> Result<Vec<Process>> {
    let (start, namespace, mut processes) = (&settings.start, settings.namespace(), Vec::new());
    if start.rviz == Some(true) {
        let program = installed("rviz2", "rviz")?;
        let layout = layout("swarm.rviz", RVIZ_LAYOUT, namespace, folder)?;
        processes.push(Process {
            ros_args: settings.ros_args(),
            ..Process::new("rviz", [&program, "-d", &layout])
        });
    }
    if start.rqt == Some(true) {
        let program = installed("rqt", "rqt")?;
        let layout = layout("swarm.perspective", RQT_LAYOUT, namespace, folder)?;
        processes.push(Process::new(
            "rqt",
            [&program, "--perspective-file", &layout],
        ));
    }
    if let Some(bag) = &start.record {
        if bag.exists() {
            return Err(Error::input(format!(
                "record: {} exists; give a new name for the bag",
                bag.display()
            )));
        }
        let topics = format!(
            "^({}/.*|/diagnostics|/rosout|/parameter_events|/clock|/tf|/tf_static)$",
            namespace.trim_end_matches('/')
        );
        let (ros2, bag) = (installed("ros2", "record")?, text_of(bag)?);
        let mut recorder = Process::new(
            "record",
            [
                &ros2,
                "bag",
                "record",
                "--storage",
                "mcap",
                "--output",
                &bag,
                "--regex",
                &topics,
            ],
        );
        recorder
            .command
            .extend((start.use_sim_time == Some(true)).then(|| "--use-sim-time".into()));
        processes.push(recorder);
    }
    Ok(processes)
}

/// `program`, if it is on the path.
fn installed(program: &str, setting: &str) -> Result<String> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    if std::env::split_paths(&path).any(|folder| folder.join(program).is_file()) {
        return Ok(program.into());
    }
    Err(Error::input(format!(
        "{setting}: `{program}` is not installed here; it comes with the official ROS 2 packages"
    )))
}

/// Writes a layout into `folder`, with the swarm's namespace in place of the default one.
fn layout(name: &str, text: &str, namespace: &str, folder: &Path) -> Result<String> {
    let (path, prefix) = (folder.join(name), namespace.trim_end_matches('/'));
    let text = text.replace(&format!("{DEFAULT_NAMESPACE}/"), &format!("{prefix}/"));
    OutputFile::create(&path)?
        .filled_with(text.as_bytes())?
        .commit()?;
    text_of(&path)
}
