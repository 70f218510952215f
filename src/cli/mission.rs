//! `fdgd mission`.

use super::node::NodeArgs;
use crate::views::files::NodeFile;
use crate::{Result, ros};

pub fn run(args: &NodeArgs) -> Result<()> {
    ros::mission::run(NodeFile::read(&args.file)?, &args.namespace.name)
}
