//! What the subcommands that run ROS 2 nodes share.

use std::ffi::OsString;
use std::path::PathBuf;

use crate::launcher::settings;
pub use crate::system::ros_args::part_ros_args;
use crate::views::files::DEFAULT_NAMESPACE;

pub const ROS_ARGS: &str = "ROS 2's own options may follow --ros-args.";

#[derive(clap::Args)]
pub struct NodeArgs {
    /// The node's file
    pub file: PathBuf,
    #[command(flatten)]
    pub namespace: Namespace,
}

#[derive(clap::Args)]
pub struct Namespace {
    /// The swarm's ROS namespace
    #[arg(id = "namespace", long = "namespace", value_name = "NAME", default_value = DEFAULT_NAMESPACE, value_parser = settings::namespace)]
    pub name: String,
}

/// What a subcommand says in a build without the feature `ros`.
#[cfg(not(feature = "ros"))]
pub fn needs_ros() -> crate::Error {
    crate::Error::input(
        "this fdgd was built without ROS 2. Build the package with `colcon build`, \
         or run this command from a checkout through `scripts/with-ros`, which sets ROS 2 up where there is none",
    )
}

/// Keeps the command's outputs off the files that its `--ros-args` tell rcl to read.
pub fn claim_files_of_rcl(ros_args: &[OsString]) {
    for pair in ros_args.windows(2) {
        if pair[0] == "--params-file" || pair[0] == "--log-config-file" {
            // It fails only for an output, and none is claimed this early.
            _ = crate::system::claims::input(pair[1].as_ref());
        }
    }
}
