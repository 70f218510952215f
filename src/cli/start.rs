//! `fdgd agent`, `plant`, `mission`, `monitor` and `bridge`: each starts a node from its file.

use std::path::Path;

use fdgd_core::problem::Problem;
use fdgd_core::views::{AgentView, MonitorView};
use fdgd_planning::scenario::{self, Overrides};
use fdgd_planning::split::files::{NodeFile, Role};
use fdgd_planning::system::signals;

use super::node::{
    AgentArgs, BridgeArgs, BridgeKind, MissionArgs, MonitorArgs, Namespace, PlantArgs,
};
use crate::ros::node::is_restarted;
use crate::{Error, Result, ros};

/// Reads a node's file, and joins the network that it or the flag names.
fn open<V: Role>(
    path: &Path,
    flags: &Namespace,
    node: impl FnOnce(&V) -> String,
) -> Result<NodeFile<V>> {
    let mut file = NodeFile::<V>::read(path)?;
    file.reach = flags.reach.or(file.reach);
    ros::join(&file, path, &flags.name, &node(&file.view)).map(|()| file)
}

pub fn agent(args: &AgentArgs) -> Result<()> {
    let files = args
        .files
        .iter()
        .map(|file| open(file, &args.namespace, |view: &AgentView| view.name.clone()));
    ros::agent::run_all(
        files.collect::<Result<_>>()?,
        &args.namespace.name,
        args.new_flight && !is_restarted(),
    )
}

pub fn plant(args: &PlantArgs) -> Result<()> {
    let file = open(&args.node.file, &args.node.namespace, |_| "plant".into())?;
    let mut plant = ros::plant::PlantNode::new(file, None, &args.node.namespace.name)?;
    plant.wait_for(&args.wait_for)?;
    plant.run(args.steps, |_| Ok(()))?;
    if args.steps.is_some() && signals::was_interrupted() {
        return Err(Error::run("interrupted before the last round"));
    }
    Ok(())
}

pub fn mission(args: &MissionArgs) -> Result<()> {
    ros::mission::run(
        open(&args.node.file, &args.node.namespace, |_| "mission".into())?,
        &args.node.namespace.name,
        args.new_flight && !is_restarted(),
    )
}

pub fn bridge(args: &BridgeArgs) -> Result<()> {
    let file = open(
        &args.node.file,
        &args.node.namespace,
        ros::bridge::node_name,
    )?;
    let options = ros::bridge::Options {
        namespace: &args.node.namespace.name,
        dry_run: args.dry_run,
        log_folder: args.node.file.with_file_name("log"),
    };
    match args.kind {
        _ if file.view.is_on_board() && file.view.drone().is_none() => {
            ros::bridge::station::run(file, &options)
        }
        BridgeKind::Pose => ros::bridge::run_pose(file, &options),
        BridgeKind::Mavlink => ros::bridge::run_mavlink(file, &options),
    }
}

pub fn monitor(args: &MonitorArgs) -> Result<()> {
    let file = open::<MonitorView>(&args.node.file, &args.node.namespace, |_| "monitor".into())?;
    let truth = args.truth.as_deref();
    let truth = truth.map(|scenario| load_truth(scenario, args, &file.view));
    ros::monitor::run(file, truth.transpose()?, &args.node.namespace.name)
}

fn load_truth(scenario: &Path, args: &MonitorArgs, view: &MonitorView) -> Result<Problem> {
    let overrides = Overrides {
        agents: args.agents,
        method: view.method.shipped(),
        period: Some(view.period),
        ..Overrides::default()
    };
    let problem = scenario::load(scenario, &overrides)?;
    let drones = problem.fleet().map_or(0, |fleet| fleet.count());
    if (&problem.blocks, problem.plant.outputs(), drones)
        == (&view.blocks, view.outputs, view.drones())
        && problem.names() == view.names
    {
        return Ok(problem);
    }
    Err(Error::input(format!(
        "--truth: {} does not have the agents and the outputs of {}; give the scenario and the --agents that it was split from",
        problem.origin,
        args.node.file.display()
    )))
}
