//! The subcommands that plan, start and run ROS 2 nodes.

#[cfg(feature = "ros")]
mod monitor;
mod params_file;
mod processes;
#[cfg(feature = "ros")]
mod run;
pub(super) mod settings;
#[cfg(feature = "ros")]
mod supervisor;
mod viewers;

use std::ffi::OsString;
use std::path::PathBuf;

use self::settings::{PlanSettings, Settings};
use super::options::{print, print_json};
use crate::views::files::DEFAULT_NAMESPACE;
use crate::{Result, report};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Run a scenario as ROS 2 nodes, without a launcher
    #[command(after_help = ROS_ARGS)]
    Run(Box<RunArgs>),
    /// Write one file per node, each with only what that node may know
    Split {
        #[command(flatten)]
        settings: Box<PlanSettings>,
        /// The folder for NAME.json of each agent, plant.json, mission.json and monitor.json
        #[arg(long, value_name = "FOLDER")]
        out: PathBuf,
    },
    /// Run agents as ROS 2 nodes, from files of `fdgd split`
    #[command(after_help = ROS_ARGS)]
    Agent {
        /// One file for each agent of this process
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
        #[command(flatten)]
        namespace: Namespace,
    },
    /// Run the simulated plant as a ROS 2 node, from a file of `fdgd split`
    #[command(after_help = ROS_ARGS)]
    Plant {
        #[command(flatten)]
        node: NodeArgs,
        /// End after exactly K rounds [default: at Ctrl-C]
        #[arg(long, value_name = "K")]
        steps: Option<u64>,
    },
    /// Run the ROS 2 node that steers the swarm, from a file of `fdgd split`
    #[command(after_help = ROS_ARGS)]
    Mission(NodeArgs),
    /// Run the ROS 2 node that feeds rviz and rqt, from a file of `fdgd split`
    #[command(after_help = ROS_ARGS)]
    Monitor(MonitorArgs),
    /// For the launch file: plans into a folder, and prints the processes to start as JSON
    #[command(hide = true)]
    Processes {
        #[command(flatten)]
        settings: Box<Settings>,
        #[arg(long)]
        folder: PathBuf,
    },
}

const ROS_ARGS: &str = "ROS 2's own options may follow --ros-args.";

#[derive(clap::Args)]
pub struct NodeArgs {
    /// The node's file
    pub file: PathBuf,
    #[command(flatten)]
    pub namespace: Namespace,
}

#[derive(clap::Args)]
pub struct MonitorArgs {
    #[command(flatten)]
    node: NodeArgs,
    /// The scenario of a simulated plant, which adds the cost and the distance to the optimum
    #[arg(long, value_name = "SCENARIO")]
    truth: Option<PathBuf>,
    /// The number of agents that --truth was split with
    #[arg(long, value_name = "N", requires = "truth")]
    agents: Option<usize>,
}

#[derive(clap::Args)]
pub struct Namespace {
    /// The swarm's ROS namespace
    #[arg(id = "namespace", long = "namespace", value_name = "NAME", default_value = DEFAULT_NAMESPACE, value_parser = settings::namespace)]
    pub name: String,
}

#[derive(clap::Args)]
pub struct RunArgs {
    #[command(flatten)]
    settings: Settings,
    /// Print one JSON object and nothing else
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    report: report::Args,
    /// Marks the child that runs the plant from the files in this folder, and reports the run
    #[arg(long, hide = true)]
    planned: Option<PathBuf>,
}

pub fn run(command: Command) -> Result<()> {
    match command {
        Command::Split { settings, out } => {
            let plan = Settings {
                plan: *settings,
                ..Settings::default()
            }
            .with_params_file()?
            .plan
            .split_into(&out)?;
            print(format!(
                "wrote the files of {} agents, the plant, the mission node and the monitor to {}",
                plan.problem.agents.len(),
                out.display()
            ))
        }
        Command::Processes { settings, folder } => {
            print_json(&processes::plan(&settings.with_params_file()?, &folder)?)
        }
        node => run_node(node),
    }
}

#[cfg(feature = "ros")]
fn run_node(command: Command) -> Result<()> {
    use crate::ros;
    use crate::views::files::NodeFile;
    match command {
        Command::Run(args) => run::run(*args),
        Command::Agent { files, namespace } => ros::agent::run_all(
            files
                .iter()
                .map(|file| NodeFile::read(file))
                .collect::<Result<_>>()?,
            &namespace.name,
        ),
        Command::Plant { node, steps } => {
            ros::plant::PlantNode::new(NodeFile::read(&node.file)?, None, &node.namespace.name)?
                .run(steps, |_| Ok(()))
        }
        Command::Mission(node) => {
            ros::mission::run(NodeFile::read(&node.file)?, &node.namespace.name)
        }
        Command::Monitor(args) => monitor::run(&args),
        Command::Split { .. } | Command::Processes { .. } => run(command),
    }
}

#[cfg(not(feature = "ros"))]
fn run_node(_: Command) -> Result<()> {
    Err(needs_ros())
}

/// What a subcommand says in a build without the feature `ros`.
#[cfg(not(feature = "ros"))]
pub fn needs_ros() -> crate::Error {
    crate::Error::input(
        "this fdgd was built without ROS 2. Build the package with `colcon build`, \
         or run this command from a checkout through `scripts/with-ros`, which sets ROS 2 up where there is none",
    )
}

/// The command line without its `--ros-args ... [--]` parts, which rcl reads for itself.
pub fn without_ros_args(args: impl IntoIterator<Item = OsString>) -> Vec<OsString> {
    part_ros_args(args).0
}

/// Our own arguments, and those for ROS.
fn part_ros_args(args: impl IntoIterator<Item = OsString>) -> (Vec<OsString>, Vec<OsString>) {
    let (mut own, mut for_ros, mut inside) = (Vec::new(), Vec::new(), false);
    for arg in args {
        match (inside, arg.to_str()) {
            (_, Some("--ros-args")) => inside = true,
            (true, Some("--")) => inside = false,
            (true, _) => for_ros.push(arg),
            (false, _) => own.push(arg),
        }
    }
    (own, for_ros)
}
