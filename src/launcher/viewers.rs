//! The processes that only listen: rviz, rqt and the recorder.

use std::path::Path;

use fdgd_core::problem::Problem;
use fdgd_core::views::{Extent, names};

use super::layouts;
use super::processes::{Process, text_of};
use super::settings::{PlantKind, Settings};
use crate::{Error, Result};

pub fn processes(settings: &Settings, problem: &Problem, folder: &Path) -> Result<Vec<Process>> {
    let process = |listener| match listener {
        Listener::Rviz => {
            let program = installed("rviz2", "rviz")?;
            let layout = text_of(&layouts::for_rviz(settings, Extent::of(problem))?)?;
            // In the swarm's namespace, a remapping rule means to rviz what it means to the nodes.
            let namespace = ["-r".into(), format!("__ns:={}", settings.namespace())];
            Ok(Process {
                ros_args: settings.ros_args().into_iter().chain(namespace).collect(),
                ..Process::new("rviz", [&program, "-d", &layout])
            })
        }
        Listener::Rqt => {
            let program = installed("rqt", "rqt")?;
            let layout = text_of(&layouts::for_rqt(settings, folder)?)?;
            Ok(Process::new(
                "rqt",
                [&program, "--perspective-file", &layout],
            ))
        }
        Listener::Record => recorder(settings),
    };
    // rqt and the recorder take no `--ros-args`.
    let enclave = settings.start.enclave.iter();
    let enclave = enclave.map(|path| ("ROS_SECURITY_ENCLAVE_OVERRIDE", path.clone()));
    let listeners = settings.listeners().into_iter();
    listeners
        .map(|listener| {
            Ok(Process {
                only_listens: true,
                environment: enclave.clone().collect(),
                ..process(listener)?
            })
        })
        .collect()
}

fn recorder(settings: &Settings) -> Result<Process> {
    let bag = settings.start.record.clone().unwrap_or_default();
    if bag.exists() {
        return Err(Error::input(format!(
            "record: {} exists; give a new name for the bag",
            bag.display()
        )));
    }
    let shared = [
        names::DIAGNOSTICS,
        "/rosout",
        "/parameter_events",
        "/clock",
        names::TF,
        names::TF_STATIC,
    ];
    let outside: Vec<_> = shared
        .into_iter()
        .chain(settings.ros.remapped_names())
        .collect();
    let namespace = settings.namespace().trim_end_matches('/');
    let topics = format!("^({namespace}/.*|{})$", outside.join("|"));
    let (ros2, bag) = (installed("ros2", "record")?, text_of(&bag)?);
    let node = names::recorder_of(namespace);
    let command = [
        &ros2,
        "bag",
        "record",
        "--storage",
        "mcap",
        "--output",
        &bag,
        "--regex",
        &topics,
        "--node-name",
        &node,
    ];
    let sim_time = (settings.start.use_sim_time == Some(true)).then_some("--use-sim-time");
    Ok(Process {
        // Real vehicles must not come down because a disk is full.
        essential: settings.plant() == PlantKind::Sim,
        alarm: Some("THE FLIGHT IS NOT BEING RECORDED"),
        ..Process::new("record", command.into_iter().chain(sim_time))
    })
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

/// A program that listens to the swarm, by the name of the setting that starts it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Listener {
    Rviz,
    Rqt,
    Record,
}
