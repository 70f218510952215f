//! The processes that only listen: the swarm behaves the same without them.

use super::processes::{Process, text_of};
use super::settings::Settings;
use crate::{Error, Result};

pub fn processes(settings: &Settings) -> Result<Vec<Process>> {
    let (start, mut processes) = (&settings.start, Vec::new());
    let in_namespace = |process| {
        let remap = ["-r".into(), format!("__ns:={}", settings.namespace())];
        Process {
            ros_args: settings.ros_args().into_iter().chain(remap).collect(),
            ..process
        }
    };
    if start.rviz == Some(true) {
        let command = [
            installed("rviz2", "rviz")?,
            "-d".into(),
            config_file("swarm.rviz")?,
        ];
        processes.push(in_namespace(Process::new("rviz", command)));
    }
    if start.rqt == Some(true) {
        processes.push(Process::new(
            "rqt",
            [
                installed("rqt", "rqt")?,
                "--perspective-file".into(),
                config_file("swarm.perspective")?,
            ],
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
            settings.namespace().trim_end_matches('/')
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

/// A file of the package's config folder, in the install that this program is part of.
fn config_file(name: &str) -> Result<String> {
    let program = std::env::current_exe().unwrap_or_default();
    let places = program.ancestors().flat_map(|folder| {
        ["share/fdgd_swarm/config", "config"].map(|config| folder.join(config).join(name))
    });
    let found = places.into_iter().find(|file| file.is_file());
    text_of(&found.ok_or_else(|| {
        Error::input(format!(
            "config/{name} is not installed with this fdgd; build the package with colcon"
        ))
    })?)
}
