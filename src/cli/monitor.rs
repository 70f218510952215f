//! `fdgd monitor`.

use std::path::{Path, PathBuf};

use super::node::NodeArgs;
use crate::model::Problem;
use crate::scenario::{self, Overrides};
use crate::views::MonitorView;
use crate::{Error, Result};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    node: NodeArgs,
    /// The scenario of a simulated plant, which adds the cost and the distance to the optimum
    #[arg(long, value_name = "SCENARIO")]
    truth: Option<PathBuf>,
    /// The number of agents that --truth was split with
    #[arg(long, value_name = "N", requires = "truth")]
    agents: Option<usize>,
}

#[cfg(feature = "ros")]
pub fn run(args: &Args) -> Result<()> {
    let file = crate::views::files::NodeFile::<MonitorView>::read(&args.node.file)?;
    let truth = args.truth.as_deref();
    let truth = truth.map(|scenario| load_truth(scenario, args, &file.view));
    crate::ros::monitor::run(file, truth.transpose()?, &args.node.namespace.name)
}

fn load_truth(scenario: &Path, args: &Args, view: &MonitorView) -> Result<Problem> {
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
