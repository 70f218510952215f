//! The arguments of the subcommands that run ROS 2 nodes. A build without ROS 2 still shows their help.

use std::ffi::OsString;
use std::path::PathBuf;

use fdgd_planning::report::OutputArgs;
use fdgd_planning::split::files::DEFAULT_NAMESPACE;

pub use crate::launcher::ros_args::part_ros_args;
use crate::launcher::settings::Settings;
use crate::launcher::{Listener, settings};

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
    /// Which computers may take part, in place of the file's [possible values: local, secure, open]
    #[arg(long)]
    pub reach: Option<fdgd_core::protocol::Reach>,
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
            _ = fdgd_planning::system::claims::input(pair[1].as_ref());
        }
    }
}

#[derive(clap::Args)]
pub struct AgentArgs {
    /// One file for each agent of this process
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// Drop what they have kept of their last flight
    #[arg(long)]
    pub new_flight: bool,
    #[command(flatten)]
    pub namespace: Namespace,
}

#[derive(clap::Args)]
#[command(
    after_help = "Nothing moves until you call the node's services arm, takeoff and engage.\n\
    ROS 2's own options may follow --ros-args."
)]
pub struct BridgeArgs {
    /// How the vehicles are reached
    pub kind: BridgeKind,
    #[command(flatten)]
    pub node: NodeArgs,
    /// Show the setpoints and send none: a model flies from where each vehicle is
    #[arg(long)]
    pub dry_run: bool,
}

#[derive(clap::Args)]
pub struct PlantArgs {
    #[command(flatten)]
    pub node: NodeArgs,
    /// End after exactly K rounds [default: at Ctrl-C]
    #[arg(long, value_name = "K")]
    pub steps: Option<u64>,
    /// Start once this program, which the launcher has started, listens
    #[arg(long, value_enum, hide = true)]
    pub wait_for: Vec<Listener>,
}

#[derive(clap::Args)]
pub struct MonitorArgs {
    #[command(flatten)]
    pub node: NodeArgs,
    /// The scenario of a simulated plant, which adds the cost and the distance to the optimum
    #[arg(long, value_name = "SCENARIO")]
    pub truth: Option<PathBuf>,
    /// The number of agents that --truth was split with
    #[arg(long, value_name = "N", requires = "truth")]
    pub agents: Option<usize>,
}

#[derive(clap::Args)]
pub struct RunArgs {
    #[command(flatten)]
    pub settings: Settings,
    /// Print one JSON object and nothing else
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub report: OutputArgs,
    /// Marks the child that runs the plant from the files in this folder, and reports the run
    #[arg(long, hide = true)]
    pub planned: Option<PathBuf>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum BridgeKind {
    /// ROS 2 topics: MAVROS, Aerostack2, Crazyswarm2 or your own
    Pose,
    /// PX4 or ArduCopter over UDP, TCP or serial
    Mavlink,
}

#[derive(clap::Args)]
pub struct MissionArgs {
    #[command(flatten)]
    pub node: NodeArgs,
    /// Begin a new flight with the scenario's first mission, whatever the swarm has kept or is flying
    #[arg(long)]
    pub new_flight: bool,
}

#[derive(clap::Args)]
pub struct StartArgs {
    /// A drone's folder, or the ground station's, from `fdgd split`
    pub folder: PathBuf,
    /// How the vehicles are reached [default: mavlink, if the scenario has that block]
    #[arg(long)]
    pub plant: Option<BridgeKind>,
    /// Show the setpoints and send none
    #[arg(long)]
    pub dry_run: bool,
    #[command(flatten)]
    pub namespace: Namespace,
}
