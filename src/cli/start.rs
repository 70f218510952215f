//! `fdgd agent`, `plant`, `mission`, `monitor` and `bridge`: each starts a node from its file.

use std::path::Path;

use fdgd_core::problem::Problem;
use fdgd_core::views::MonitorView;
use fdgd_planning::scenario::{self, Overrides};
use fdgd_planning::split::files::NodeFile;
use fdgd_planning::system::signals;

use super::node::{AgentArgs, BridgeArgs, BridgeKind, MissionArgs, MonitorArgs, PlantArgs};
use crate::{Error, Result, ros};

pub fn agent(args: &AgentArgs) -> Result<()> {
    let files = args.files.iter().map(|file| NodeFile::read(file));
    ros::agent::run_all(
        files.collect::<Result<_>>()?,
        &args.namespace.name,
        args.new_flight,
    )
}

pub fn plant(args: &PlantArgs) -> Result<()> {
    let file = NodeFile::read(&args.node.file)?;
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
        NodeFile::read(&args.node.file)?,
        &args.node.namespace.name,
        args.new_flight,
    )
}

pub fn bridge(args: &BridgeArgs) -> Result<()> {
    let file = NodeFile::read(&args.node.file)?;
    let options = ros::bridge::Options {
        namespace: &args.node.namespace.name,
        dry_run: args.dry_run,
    };
    match args.kind {
        BridgeKind::Pose => ros::bridge::run_pose(file, &options),
        BridgeKind::Mavlink => ros::bridge::run_mavlink(file, &options),
    }
}

pub fn monitor(args: &MonitorArgs) -> Result<()> {
    let file = NodeFile::<MonitorView>::read(&args.node.file)?;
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
