//! `fdgd plant`.

use super::node::NodeArgs;
use crate::Result;
use crate::views::names::Listener;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    node: NodeArgs,
    /// End after exactly K rounds [default: at Ctrl-C]
    #[arg(long, value_name = "K")]
    steps: Option<u64>,
    /// Start once this program, which the launcher has started, listens
    #[arg(long, value_enum, hide = true)]
    wait_for: Vec<Listener>,
}

#[cfg(feature = "ros")]
pub fn run(
    Args {
        node,
        steps,
        wait_for,
    }: &Args,
) -> Result<()> {
    let file = crate::views::files::NodeFile::read(&node.file)?;
    let mut plant = crate::ros::plant::PlantNode::new(file, None, &node.namespace.name)?;
    plant.wait_for(wait_for)?;
    plant.run(*steps, |_| Ok(()))?;
    if steps.is_some() && crate::system::signals::was_interrupted() {
        return Err(crate::Error::run("interrupted before the last round"));
    }
    Ok(())
}
