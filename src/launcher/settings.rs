//! What an operator sets. Each is a flag, a launch argument and a key of the parameter file, under one name.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use clap::builder::BoolishValueParser;
use fdgd_core::model::faults::{Change, Timeouts};
use fdgd_core::model::{Method, StepSize};
use fdgd_core::problem::Problem;
use fdgd_core::protocol::{Reach, Timing};
use fdgd_core::vehicle::settings::Autopilot;
use fdgd_planning::planner::Plan;
use fdgd_planning::scenario::{self, Overrides};
use fdgd_planning::split::files::{self, Pace};
use fdgd_planning::study::positive;

use super::{deployment, parameters};
use crate::launcher::ros_args::{self, RosArgs};
use crate::{Error, Result};

const DEFAULT_SCENARIO: &str = "drones";
const DEFAULT_LOCKSTEP_TIMEOUT: f64 = 30.0;

/// Declares a group of optional flags, and `or`, which fills the gaps from another such group.
/// A switch is `--name`, or `--name=false` to overrule the parameter file.
macro_rules! settings {
    ($(#[$about:meta])* $group:ident { $($(#[$meta:meta])* $name:ident: $type:ty,)* } switches { $($(#[$switch_meta:meta])* $switch:ident,)* }) => {
        $(#[$about])*
        #[derive(Debug, Clone, Default, clap::Args)]
        pub struct $group {
            $($(#[$meta])* pub $name: Option<$type>,)*
            $($(#[$switch_meta])*
            #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL")]
            #[arg(value_parser = BoolishValueParser::new(), hide_possible_values = true)]
            pub $switch: Option<bool>,)*
        }

        impl $group {
            fn or(self, other: Self) -> Self {
                Self { $($name: self.$name.or(other.$name),)* $($switch: self.$switch.or(other.$switch),)* }
            }
        }
    };
}

settings!(PlanSettings {
    /// A scenario file, or the name of a shipped one [default: drones]
    scenario: PathBuf,
    /// A ROS parameter file like config/swarm.yaml; flags overrule it
    #[arg(long, value_name = "FILE")]
    params_file: PathBuf,
    /// fdgd, exact or local, in place of the scenario's
    #[arg(long, value_name = "KIND")]
    method: Method,
    /// A positive number or `auto`, in place of the scenario's
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    step_size: StepSize,
    /// The number of agents, for the drone and paper short forms
    #[arg(long, value_name = "N")]
    agents: usize,
    /// Rounds per second, in place of the scenario's period
    #[arg(long, value_name = "HZ", value_parser = positive)]
    rate: f64,
    /// When a node runs its rounds [default: realtime] [possible values: realtime, lockstep]
    #[arg(long)]
    timing: Timing,
    /// Which computers may take part, in place of the scenario's [default: local] [possible values: local, secure, open]
    #[arg(long)]
    reach: Reach,
    /// Silence after which an agent drops a neighbor
    #[arg(long, value_name = "SECONDS", value_parser = positive)]
    neighbor_timeout: f64,
    /// Silence of the plant after which an agent holds its input
    #[arg(long, value_name = "SECONDS", value_parser = positive)]
    output_timeout: f64,
    /// Silence after which the plant reports an agent as not engaged
    #[arg(long, value_name = "SECONDS", value_parser = positive)]
    input_timeout: f64,
    /// How long the plant waits for a recorder, a viewer, or a missing node in lockstep [default: 30]
    #[arg(long, value_name = "SECONDS", value_parser = positive)]
    lockstep_timeout: f64,
} switches {
    /// Short for --timing lockstep
    #[arg(conflicts_with = "timing")]
    lockstep,
    /// Accept a step size that is unstable
    allow_unstable,
});

settings!(StartSettings {
    /// End after exactly K rounds [default: at Ctrl-C]
    #[arg(long, value_name = "K")]
    steps: u64,
    /// End after this much of the plant's time
    #[arg(long, value_name = "SECONDS", value_parser = positive, conflicts_with = "steps")]
    duration: f64,
    /// What the agents steer [default: sim]
    #[arg(long, value_enum, ignore_case = true)]
    plant: PlantKind,
    /// The swarm's ROS namespace [default: /swarm]
    #[arg(long, value_name = "NAME", value_parser = namespace)]
    namespace: String,
    /// The TF frame of all positions: east, north, up [default: map]
    #[arg(long, value_name = "FRAME", value_parser = frame)]
    world_frame: String,
    /// Agent nodes in each process [default: 1]
    #[arg(long, value_name = "N")]
    agents_per_process: NonZeroUsize,
    /// The least severity that the nodes log [default: info]
    #[arg(long, value_name = "LEVEL", ignore_case = true, value_parser = ["debug", "info", "warn", "error", "fatal"])]
    log_level: String,
    /// The SROS 2 enclave of all nodes
    #[arg(long, value_name = "PATH", value_parser = namespace)]
    enclave: String,
    /// Record the swarm's topics to this new bag with `ros2 bag record`
    #[arg(long, value_name = "PATH")]
    record: PathBuf,
    /// Open rviz with this layout; if there is no such file, write one that fits the swarm
    #[arg(long, value_name = "FILE")]
    rviz_config: PathBuf,
} switches {
    /// Restart a node that dies
    use_respawn,
    /// Take time from /clock, which the simulated plant then publishes
    use_sim_time,
    /// Let a bridge show its setpoints and send none
    dry_run,
/// Drop what this computer has kept of a flight that did not end cleanly
new_flight,
    /// Start the monitor node [default: true]
    monitor,
    /// Open rviz on the swarm
    rviz,
    /// Open rqt on the swarm
    rqt,
});

#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, ValueEnum)]
pub enum PlantKind {
    /// The scenario's model, simulated
    #[default]
    Sim,
    /// Drones, through poses and setpoints on ROS topics
    Pose,
    /// Drones, through MAVLink
    Mavlink,
    /// Whatever your own node publishes the output of
    External,
}

#[derive(Debug, Clone, Default, clap::Args)]
pub struct Settings {
    #[command(flatten)]
    pub plan: PlanSettings,
    #[command(flatten)]
    pub start: StartSettings,
    /// From a parent launch file. The swarm's namespace lies within it
    #[arg(long, hide = true, value_parser = namespace)]
    pub pushed_namespace: Option<String>,
    /// For a child process: the words that followed --ros-args in its parent
    #[arg(long, hide = true, allow_hyphen_values = true)]
    pub parent_ros_arg: Vec<String>,
    /// The parameters after --ros-args come from a parent launch file, and may be meant for other nodes
    #[arg(long, hide = true)]
    pub shares_parameters: bool,
    /// Whether the bridges and agents of drones that fly on board run on this computer, as in a rehearsal.
    #[arg(skip)]
    pub hosts_drones: bool,
    /// What the parameter file and `--ros-args` hold besides settings.
    #[arg(skip)]
    pub ros: RosArgs,
}

impl Settings {
    /// Fills the gaps from `other`.
    pub fn or(self, mut other: Self) -> Self {
        // Two names for one thing: either overrules both.
        if self.plan.timing.is_some() || self.plan.lockstep.is_some() {
            (other.plan.timing, other.plan.lockstep) = (None, None);
        }
        if self.start.steps.is_some() || self.start.duration.is_some() {
            (other.start.steps, other.start.duration) = (None, None);
        }
        Self {
            plan: self.plan.or(other.plan),
            start: self.start.or(other.start),
            ..self
        }
    }

    /// Fills the gaps from `--ros-args`, and then from the parameter file.
    pub fn with_params_file(mut self) -> Result<Self> {
        if self.parent_ros_arg.is_empty() {
            self.parent_ros_arg = ros_args::own_words();
        }
        self.ros = RosArgs::parse(&self.parent_ros_arg)?;
        if let Some(file) = &self.plan.params_file {
            self.ros.parameters.splice(..0, ros_args::read_file(file)?);
        }
        let given = parameters::take_settings(&mut self.ros.parameters)?;
        let mut settings = self.or(given);
        if let Some(outer) = settings.pushed_namespace.take() {
            let joined = format!("{}{}", outer.trim_end_matches('/'), settings.namespace());
            settings.start.namespace = Some(namespace(&joined).map_err(Error::input)?);
        }
        Ok(settings)
    }
}

impl PlanSettings {
    pub fn timing(&self) -> Timing {
        if self.lockstep == Some(true) {
            Timing::Lockstep
        } else {
            self.timing.unwrap_or_default()
        }
    }

    pub fn scenario(&self) -> &Path {
        self.scenario
            .as_deref()
            .unwrap_or(Path::new(DEFAULT_SCENARIO))
    }

    pub fn load(&self) -> Result<Problem> {
        self.load_for(None)
    }

    /// Drones that state no vehicle get that of the `simulator`.
    pub fn load_for(&self, simulator: Option<Autopilot>) -> Result<Problem> {
        let overrides = Overrides {
            agents: self.agents,
            method: self.method,
            step_size: self.step_size,
            period: self.rate.map(f64::recip),
            seed: None,
            simulator,
        };
        let problem = scenario::load(self.scenario(), &overrides)?;
        let mut timeouts = problem.timeouts;
        let slowest = problem.period * f64::from(problem.slowest_every());
        let set = |whose: &str, given: Option<f64>, timeout: &mut f64, between_messages: f64| {
            if given.is_some_and(|given| given <= between_messages) {
                return Err(Error::input(format!(
                    "{whose}_timeout: must be longer than the {between_messages} s between two messages"
                )));
            }
            *timeout = given.unwrap_or(*timeout);
            Ok(())
        };
        let Timeouts {
            neighbor,
            output,
            input,
        } = &mut timeouts;
        set("neighbor", self.neighbor_timeout, neighbor, slowest)?;
        set("output", self.output_timeout, output, problem.period)?;
        set("input", self.input_timeout, input, slowest)?;
        Ok(problem
            .edit(|draft| (draft.timeouts, draft.reach) = (timeouts, self.reach.or(draft.reach)))?)
    }

    /// Plans the scenario, and writes the nodes' files with all that goes with them.
    pub fn split(&self, problem: Problem, namespace: &str, folder: &Path) -> Result<Plan> {
        let pace = Pace {
            timing: self.timing(),
            lockstep_timeout: self.lockstep_timeout.unwrap_or(DEFAULT_LOCKSTEP_TIMEOUT),
        };
        let plan = Plan::new(problem, pace.timing)?;
        let views = plan.views(self.allow_unstable == Some(true))?;
        if views.plant.is_on_board() {
            if pace.timing == Timing::Lockstep {
                return Err(Error::input(
                    "timing: drones that fly on board share no rounds, so they need `realtime`",
                ));
            }
            // Otherwise each drone's bridge would be the first to tell, in the field.
            if plan.problem.bridge.is_some() {
                fdgd_core::vehicle::Setup::new(views.plant.clone())
                    .map_err(|error| error.at(&plan.problem.origin))?;
            }
        }
        let companions = deployment::companions(&views, plan.problem.reach, namespace, folder)?;
        files::split(&plan.problem, views, pace, companions, folder)?;
        let warnings = plan.warnings.iter().map(String::as_str);
        for warning in warnings.chain(differences_from_simulation(&plan.problem, pace.timing)) {
            log::warn!("{warning}");
        }
        Ok(plan)
    }
}

/// For a scenario whose drones are to fly on their own computers.
pub fn require_reach(problem: &Problem) -> Result<()> {
    if problem.reach.is_some() || !problem.is_on_board() {
        return Ok(());
    }
    let cause = "reach: must be named for drones that fly on board. `secure` makes keys for them, `open` lets anyone on the network steer, and the default, `local`, would hear no other computer";
    Err(Error::input(cause).at(&problem.origin))
}

fn differences_from_simulation(problem: &Problem, timing: Timing) -> Vec<&'static str> {
    let (network, lockstep) = (&problem.network, timing == Timing::Lockstep);
    let differences = [
        (
            !network.links.is_perfect()
                || !network.output.is_perfect()
                || network.noise > 0.0
                || network.bits.is_some(),
            "`network` is for `fdgd simulate`: ROS nodes use the real network",
        ),
        (
            problem.events.iter().any(|event| {
                !matches!(
                    event.change,
                    Change::Disturbance(_) | Change::Plant(_) | Change::AssumedGain(_)
                )
            }),
            "events that stop agents, links or the output are for `fdgd simulate`: over ROS, end a process to see the same",
        ),
        (
            lockstep
                && problem
                    .fleet()
                    .is_some_and(|fleet| fleet.last_order().is_some()),
            "a new target or formation reaches the agents some rounds late, so the numbers differ from those of `fdgd simulate`",
        ),
        (
            lockstep && problem.agents.iter().any(|agent| agent.every > 1),
            "in lockstep every agent runs every round, whatever its `every`",
        ),
    ];
    differences
        .into_iter()
        .filter_map(|(applies, text)| applies.then_some(text))
        .collect()
}

/// Parses the name of a TF frame.
fn frame(text: &str) -> Result<String, &'static str> {
    let name = text.trim().trim_start_matches('/');
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "_-/.".contains(letter);
    if !name.is_empty() && name.chars().all(is_plain) {
        Ok(name.into())
    } else {
        Err("a frame's name takes letters, digits, `_`, `-`, `.` and `/`")
    }
}

/// Parses a ROS namespace, and makes it absolute.
pub fn namespace(text: &str) -> Result<String, &'static str> {
    let path = text.trim().trim_matches('/');
    if path.is_empty() || path.split('/').all(fdgd_core::views::names::is_ros_name) {
        Ok(format!("/{path}"))
    } else {
        Err("each part takes letters, digits and `_`, and must not start with a digit")
    }
}
