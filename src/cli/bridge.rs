//! `fdgd bridge`: real vehicles in the plant's place.

use super::node::NodeArgs;
use crate::Result;

#[derive(clap::Args)]
#[command(
    after_help = "Nothing moves until you call the node's services arm, takeoff and engage.\n\
    ROS 2's own options may follow --ros-args."
)]
pub struct Args {
    /// How the vehicles are reached
    kind: BridgeKind,
    #[command(flatten)]
    node: NodeArgs,
    /// Show the setpoints and send none: a model flies from where each vehicle is
    #[arg(long)]
    dry_run: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum BridgeKind {
    /// ROS 2 topics: MAVROS, Aerostack2, Crazyswarm2 or your own
    Pose,
    /// PX4 or ArduCopter over UDP, TCP or serial
    Mavlink,
}

#[cfg(feature = "ros")]
pub fn run(args: &Args) -> Result<()> {
    use crate::ros::bridge::{Options, run_mavlink, run_pose};

    let file = crate::views::files::NodeFile::read(&args.node.file)?;
    let options = Options {
        namespace: &args.node.namespace.name,
        dry_run: args.dry_run,
    };
    match args.kind {
        BridgeKind::Pose => run_pose(file, &options),
        BridgeKind::Mavlink => run_mavlink(file, &options),
    }
}
