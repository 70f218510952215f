//! The processes of a swarm. The launch file and `fdgd run` start this same list.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use fdgd_core::model::faults::rounds_in;
use fdgd_core::problem::Problem;
use fdgd_core::protocol::{Reach, Timing};
use fdgd_core::views::names::{self, DEFAULT_WORLD_FRAME};
use fdgd_planning::split::files::{BRIDGE, DEFAULT_NAMESPACE, file_of};
use fdgd_planning::system::{self, OutputFile};
use serde::Serialize;

use super::network::Network;
use super::settings::{PlantKind, Settings};
use super::{middleware, parameters, policy, viewers};
use crate::launcher::Listener;
use crate::{Error, Result};

#[derive(Debug, Clone, Serialize)]
pub struct Process {
    pub name: String,
    pub command: Vec<String>,
    /// What follows `--ros-args`.
    pub ros_args: Vec<String>,
    pub environment: BTreeMap<&'static str, String>,
    pub respawn: bool,
    /// When it ends, so do all the others.
    pub essential: bool,
    /// It is stopped before the others, as the first process always is.
    pub ends_first: bool,
    /// The swarm does not miss it, even in lockstep.
    pub only_listens: bool,
    /// What the operator must know if it ends before the swarm does, which is then a failure whatever its status.
    pub alarm: Option<&'static str>,
}

impl Process {
    pub fn new(name: &str, command: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            name: name.into(),
            command: command.into_iter().map(Into::into).collect(),
            ros_args: Vec::new(),
            respawn: false,
            essential: false,
            ends_first: false,
            only_listens: false,
            environment: BTreeMap::new(),
            alarm: None,
        }
    }
}

impl Settings {
    pub fn namespace(&self) -> &str {
        self.start.namespace.as_deref().unwrap_or(DEFAULT_NAMESPACE)
    }

    pub fn plant(&self) -> PlantKind {
        self.start.plant.unwrap_or_default()
    }

    pub fn world_frame(&self) -> &str {
        self.start
            .world_frame
            .as_deref()
            .unwrap_or(DEFAULT_WORLD_FRAME)
    }

    pub fn listeners(&self) -> Vec<Listener> {
        let start = &self.start;
        let wanted = [
            (
                Listener::Rviz,
                start.rviz.unwrap_or(start.rviz_config.is_some()),
            ),
            (Listener::Rqt, start.rqt == Some(true)),
            (Listener::Record, start.record.is_some()),
        ];
        wanted
            .into_iter()
            .filter_map(|(listener, is_wanted)| is_wanted.then_some(listener))
            .collect()
    }

    /// The listeners that the simulated plant waits for. Without the monitor, a viewer has nothing to listen to.
    pub fn awaited(&self) -> Vec<Listener> {
        let mut listeners = self.listeners();
        listeners
            .retain(|&listener| listener == Listener::Record || self.start.monitor != Some(false));
        listeners
    }

    pub fn steps(&self, period: f64) -> Option<u64> {
        self.start.steps.or(self
            .start
            .duration
            .map(|seconds| rounds_in(seconds, period)))
    }

    /// What every node of the swarm is told, a viewer too.
    pub fn ros_args(&self) -> Vec<String> {
        let start = &self.start;
        let options = [
            ("--log-level", start.log_level.clone()),
            ("--enclave", start.enclave.clone()),
            (
                "-p",
                (start.use_sim_time == Some(true)).then(|| "use_sim_time:=true".into()),
            ),
        ];
        options
            .into_iter()
            .filter_map(|(flag, value)| Some([flag.into(), value?]))
            .flatten()
            .chain(self.ros.others.iter().cloned())
            .collect()
    }

    /// Refuses settings that contradict each other or the scenario.
    fn admit(&self, problem: &Problem) -> Result<()> {
        let (plant, lockstep) = (self.plant(), self.plan.timing() == Timing::Lockstep);
        let is_bridge = matches!(plant, PlantKind::Pose | PlantKind::Mavlink);
        let conflicts = [
            (
                is_bridge && lockstep,
                "timing: vehicles cannot wait for a round, so a bridge needs `realtime`",
            ),
            (
                is_bridge && problem.fleet().is_none(),
                "plant: a bridge needs a drone scenario",
            ),
            (
                !is_bridge && self.start.dry_run == Some(true),
                "dry_run: only the plants `pose` and `mavlink` have one",
            ),
            (
                plant != PlantKind::Sim && self.steps(problem.period).is_some(),
                "steps, duration: only the plant `sim` ends by itself",
            ),
            (
                problem.reach == Some(Reach::Secure)
                    && self
                        .start
                        .agents_per_process
                        .is_some_and(|count| count.get() > 1),
                "agents_per_process: a process has the keys of one node, so `reach: secure` needs 1",
            ),
            (
                lockstep && self.start.use_respawn == Some(true),
                "use_respawn: a node cannot rejoin in lockstep",
            ),
        ];
        conflicts
            .iter()
            .find(|(applies, _)| *applies)
            .map_or(Ok(()), |(_, cause)| Err(Error::input(*cause)))
    }
}

/// Plans the swarm, writes its files into `folder`, and lists what to start. The plant comes first.
pub fn plan(settings: &Settings, folder: &Path) -> Result<Vec<Process>> {
    plan_problem(settings, settings.plan.load()?, folder)
}

/// The same for a scenario that is loaded already.
pub fn plan_problem(settings: &Settings, problem: Problem, folder: &Path) -> Result<Vec<Process>> {
    settings.admit(&problem)?;
    let is_on_board = problem.is_on_board();
    let is_ground_only =
        is_on_board && settings.plant() != PlantKind::Sim && !settings.hosts_drones;
    if is_ground_only {
        super::settings::require_reach(&problem)?;
    }
    let mut viewers = viewers::processes(settings, &problem, folder)?;
    let plan = settings.plan.split(problem, settings.namespace(), folder)?;
    if settings.start.new_flight == Some(true) {
        forget_flight(&system::flight_folder(
            plan.swarm_id(),
            settings.namespace(),
        )?)?;
    }
    let problem = plan.problem;

    let program = own_program()?;
    let network = Network {
        reach: problem.reach,
        namespace: settings.namespace().into(),
        node: policy::operator_among(&problem.names()),
        folder: folder.into(),
        multicast: Vec::new(),
    };
    let store = |profile: &str| {
        let path = folder.join("dds.xml");
        OutputFile::create(&path)?
            .filled_with(profile.as_bytes())?
            .commit()
            .map(|()| path)
    };
    let environment = network.environment(store)?;
    for viewer in &mut viewers {
        viewer.environment = environment
            .iter()
            .cloned()
            .chain(std::mem::take(&mut viewer.environment))
            .collect();
    }
    let mut ros_args = settings.ros_args();
    if let Some(frame) = &settings.start.world_frame {
        ros_args.extend(["-p".into(), format!("world_frame:='{frame}'")]);
    }
    let mut others = vec!["mission"];
    others.extend((settings.start.monitor != Some(false)).then_some("monitor"));
    others.extend(match settings.plant() {
        PlantKind::Sim => Some("plant"),
        PlantKind::External => None,
        _ => Some("bridge"),
    });
    if let Some(file) = parameters::write_for_nodes(settings, &problem.names(), &others, folder)? {
        ros_args.extend(["--params-file".into(), text_of(&file)?]);
    }
    let respawn = settings.start.use_respawn == Some(true);
    let node = |name: &str, subcommand: &[&str], files: &[PathBuf]| -> Result<Process> {
        let mut command: Vec<_> = [&program.as_str()]
            .into_iter()
            .chain(subcommand)
            .map(|word| word.to_string())
            .collect();
        for file in files {
            command.push(text_of(file)?);
        }
        command.push(format!("--namespace={}", settings.namespace()));
        // The mission node alone then tells that the default holds.
        command
            .extend((problem.reach.is_none() && name != "mission").then(|| "--reach=local".into()));
        Ok(Process {
            ros_args: ros_args.clone(),
            respawn,
            ..Process::new(name, command)
        })
    };

    let mut processes = Vec::new();
    let plant_file = [file_of(folder, "plant")];
    match settings.plant() {
        PlantKind::Sim => {
            let mut plant = node("plant", &["plant"], &plant_file)?;
            let steps = settings.steps(problem.period);
            plant
                .command
                .extend(steps.map(|steps| format!("--steps={steps}")));
            let awaited = settings.awaited().into_iter();
            plant
                .command
                .extend(awaited.map(|listener| format!("--wait-for={}", name_of(listener))));
            plant.respawn &= steps.is_none();
            processes.push(Process {
                essential: !plant.respawn,
                ..plant
            });
            if problem.external {
                log::warn!(
                    "the scenario's plant is external, so the plant `sim` is a first-order lag with its G; choose the plant `external` for your own node"
                );
            }
        }
        PlantKind::External => {}
        bridge => {
            let kind = name_of(bridge);
            let on_board = problem
                .names()
                .into_iter()
                .filter(|_| is_on_board && !is_ground_only);
            let on_board = on_board.map(|drone| {
                (
                    names::bridge_of(&drone),
                    file_of(&folder.join(drone), BRIDGE),
                )
            });

            for (name, file) in on_board.chain([("bridge".into(), file_of(folder, "plant"))]) {
                let mut bridge = node(&name, &["bridge", &kind], &[file])?;
                bridge
                    .command
                    .extend((settings.start.dry_run == Some(true)).then(|| "--dry-run".into()));
                processes.push(Process {
                    essential: !respawn,
                    ends_first: true,
                    ..bridge
                });
            }
        }
    }
    processes.push(node(
        "mission",
        &["mission"],
        &[file_of(folder, "mission")],
    )?);
    let agents = if is_ground_only {
        Vec::new()
    } else {
        problem.names()
    };
    for names in agents.chunks(settings.start.agents_per_process.map_or(1, usize::from)) {
        let name = if let [first, .., last] = names {
            format!("{first}-{last}")
        } else {
            names[0].clone()
        };
        let file = |name: &String| file_of(&folder.join(if is_on_board { name } else { "" }), name);
        processes.push(node(
            &name,
            &["agent"],
            &names.iter().map(file).collect::<Vec<_>>(),
        )?);
    }
    if settings.start.monitor != Some(false) {
        let mut monitor = node("monitor", &["monitor"], &[file_of(folder, "monitor")])?;
        if settings.plant() == PlantKind::Sim {
            let truth = text_of(settings.plan.scenario())?;
            monitor.command.push(format!("--truth={truth}"));
            let agents = settings.plan.agents;
            monitor
                .command
                .extend(agents.map(|agents| format!("--agents={agents}")));
        }
        processes.push(Process {
            only_listens: true,
            ..monitor
        });
    }
    if settings.plant() == PlantKind::Sim || settings.start.dry_run == Some(true) {
        keep_flight_in(folder, &mut processes)?;
    }
    processes.extend(viewers);
    middleware::admit(processes.len(), problem.agents.len())?;
    Ok(processes)
}

/// For a simulated flight, which is new with each launch and must leave the record of a real one alone.
pub fn keep_flight_in(folder: &Path, processes: &mut [Process]) -> Result<()> {
    let records = text_of(&folder.join("flights"))?;
    for process in processes {
        process
            .environment
            .insert(system::FLIGHT_FOLDER, records.clone());
    }
    Ok(())
}

fn forget_flight(records: &Path) -> Result<()> {
    match std::fs::remove_dir_all(records) {
        Err(cause) if cause.kind() != std::io::ErrorKind::NotFound => {
            Err(Error::input(format!("cannot be removed: {cause}")).at(records.display()))
        }
        _ => Ok(()),
    }
}

pub fn own_program() -> Result<String> {
    text_of(
        &std::env::current_exe()
            .map_err(|cause| Error::run(format!("cannot find this program: {cause}")))?,
    )
}

pub fn name_of(choice: impl ValueEnum) -> String {
    let value = choice.to_possible_value();
    value
        .map(|value| value.get_name().into())
        .unwrap_or_default()
}

pub fn text_of(path: &Path) -> Result<String> {
    path.to_str()
        .map(Into::into)
        .ok_or_else(|| Error::input("ROS 2 needs a path in UTF-8").at(path.display()))
}
