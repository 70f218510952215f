//! `fdgd plant`.

use super::node::NodeArgs;
use crate::Result;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    node: NodeArgs,
    /// End after exactly K rounds [default: at Ctrl-C]
    #[arg(long, value_name = "K")]
    steps: Option<u64>,
}

#[cfg(feature = "ros")]
pub fn run(Args { node, steps }: &Args) -> Result<()> {
    let file = crate::views::files::NodeFile::read(&node.file)?;
    crate::ros::plant::PlantNode::new(file, None, &node.namespace.name)?.run(*steps, |_| Ok(()))?;
    if steps.is_some() && crate::system::signals::was_interrupted() {
        return Err(crate::Error::run("interrupted before the last round"));
    }
    Ok(())
}
