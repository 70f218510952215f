//! `fdgd agent`.

use std::path::PathBuf;

use super::node::Namespace;
use crate::Result;

#[derive(clap::Args)]
pub struct Args {
    /// One file for each agent of this process
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    namespace: Namespace,
}

#[cfg(feature = "ros")]
pub fn run(args: &Args) -> Result<()> {
    use crate::views::files::NodeFile;

    let files = args.files.iter().map(|file| NodeFile::read(file));
    crate::ros::agent::run_all(files.collect::<Result<_>>()?, &args.namespace.name)
}
