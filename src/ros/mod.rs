//! Runs the agents and the plant as ROS 2 nodes.
//!
//! The functions here start a node from a file that `fdgd split` wrote, with a part of it replaced by your code.
//! The node reads `--ros-args` from the program's command line, and runs until Ctrl-C or SIGTERM.
//! If it has not returned 8 s after such a signal, because DDS or your code hangs, the process ends with status 1.
//! Its namespace is `/swarm`, unless `--ros-args -r __ns:=/other` changes it.

pub(crate) mod agent;
mod audience;
pub(crate) mod bridge;
pub(crate) mod convert;
mod frames;
mod identify;
pub(crate) mod mission;
pub(crate) mod mission_link;
pub(crate) mod monitor;
pub(crate) mod node;
mod own_cost;
pub(crate) mod plant;
pub(crate) mod plant_link;
mod plant_radios;
mod point_feed;
mod radio_link;
mod state_link;
pub(crate) mod topics;

use std::path::Path;
use std::sync::Arc;

pub(crate) use fdgd_core::error::listed;
use fdgd_core::method::CustomCost;
use fdgd_core::model::cost::Cost;
use fdgd_core::model::plant::Plant;
use fdgd_core::views::{AgentView, CostView};
use fdgd_planning::split::files::{DEFAULT_NAMESPACE, NodeFile, Role};
use fdgd_planning::system::signals::{self, SignalWatch};

pub(crate) use self::identify::identify;
use self::node::RosNode;
use crate::launcher::network::Network;
use crate::{Error, Result, logging};

/// Runs the agent of `file` with `cost` in place of the one in the file.
///
/// The step size was planned for the scenario's cost, so give the scenario one that is at least as steep as `cost`.
pub fn run_agent(file: impl AsRef<Path>, cost: impl Cost + 'static) -> Result<()> {
    let mut agent = NodeFile::<AgentView>::read(file.as_ref())?;
    if !agent.view.method.algorithm().keeps_copies() {
        return Err(
            Error::input("a cost of your own needs the method `fdgd` or `exact`")
                .at(file.as_ref().display()),
        );
    }
    agent.view.cost = CostView::Custom(CustomCost(Arc::new(cost)));
    join(&agent, file.as_ref(), DEFAULT_NAMESPACE, &agent.view.name)?;
    let _watch = prepare_process()?;
    agent::run_all(vec![agent], DEFAULT_NAMESPACE, false)
}

/// Runs the plant node of `file` with `plant` in place of the linear model in the file.
pub fn run_plant(file: impl AsRef<Path>, plant: impl Plant + 'static) -> Result<()> {
    let read = NodeFile::read(file.as_ref())?;
    join(&read, file.as_ref(), DEFAULT_NAMESPACE, "plant")?;
    let _watch = prepare_process()?;
    plant::PlantNode::new(read, Some(Box::new(plant)), DEFAULT_NAMESPACE)?.run(None, |_| Ok(()))
}

/// Joins the network that a node's file names, unless the process has joined one already.
pub(crate) fn join<V: Role>(
    file: &NodeFile<V>,
    path: &Path,
    namespace: &str,
    node: &str,
) -> Result<()> {
    node::join(&Network {
        reach: file.reach,
        namespace: namespace.into(),
        node: node.into(),
        folder: path.with_file_name(""),
        multicast: file.view.multicast_topics(),
    })
}

/// Does for a library's caller what the command line does for its own nodes.
fn prepare_process() -> Result<SignalWatch> {
    logging::install();
    signals::allow(node::TIME_TO_END);
    SignalWatch::start()
}

const DUPLICATED: &str = "two nodes publish {}; is one running twice?";

fn lockstep_timeout(node: &RosNode, round: u64, waited: f64, missing: &[&str]) -> Error {
    let cause = format!(
        "lockstep round {round} has waited {waited} s for {}; is it running, with a file from the same split?",
        listed(missing)
    );
    log::error!("{cause}");
    Error::run(cause).at(node.name())
}
