//! `fdgd monitor`.

use std::path::Path;

use super::MonitorArgs;
use crate::model::Problem;
use crate::scenario::{self, Overrides};
use crate::views::files::{MonitorView, NodeFile};
use crate::{Error, Result, ros};

pub fn run(args: &MonitorArgs) -> Result<()> {
    let file = NodeFile::<MonitorView>::read(&args.node.file)?;
    let truth = args.truth.as_deref();
    let truth = truth.map(|scenario| load_truth(scenario, args, &file.view));
    ros::monitor::run(file, truth.transpose()?, &args.node.namespace.name)
}

fn load_truth(scenario: &Path, args: &MonitorArgs, view: &MonitorView) -> Result<Problem> {
    let overrides = Overrides {
        agents: args.agents,
        method: Some(view.method),
        step_size: None,
        period: Some(view.period),
    };
    let problem = scenario::load(scenario, &overrides)?;
    let drones = problem.fleet.as_ref().map_or(0, |fleet| fleet.count());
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
