//! The bridges, which take the plant's place. The rules are in `fdgd_core::vehicle`.
//!
//! ```text
//! DDS ⇄ node ── Inbound ──▶ control loop ⇄ MAVLink links
//!            ◀─ Round, Notice ──
//! ```

#[cfg(any(feature = "crazyswarm", feature = "mavros"))]
mod client;
mod control_loop;
#[cfg(feature = "crazyswarm")]
mod crazyswarm;
mod mavlink;
#[cfg(feature = "mavros")]
mod mavros;
mod node;
mod operator;
mod pose;
mod pose_source;
pub mod probe;
pub mod sortie;
pub mod station;

use fdgd_core::protocol::Timing;
use fdgd_core::vehicle::mavlink::Router;
use fdgd_core::vehicle::settings::{ExitAction, Preset};
use fdgd_core::vehicle::{Inbound, Seconds, Setup, Stack};
use fdgd_core::views::PlantView;
use fdgd_planning::split::files::{NodeFile, Pace};
use tokio::sync::{mpsc, watch};

use self::control_loop::Links;
use self::node::BridgeNode;
use super::node::RosNode;
use crate::{Error, Result};

const NODE_NAME: &str = "bridge";

type Telemetry<T> = <<T as Transport>::Stack as Stack>::Telemetry;
type Command<T> = <<T as Transport>::Stack as Stack>::Command;

/// Carries messages between the vehicles and their stacks, on links of its own or through DDS.
trait Transport: Sized {
    type Stack: Stack<Telemetry: Send, Command: Send> + Send + 'static;

    /// Whether the bridge can command a safe state when it ends.
    const COMMANDS_EXIT: bool = true;

    /// Spawns the tasks that run beside the control loop. `clock` is the bridge's.
    fn open_links(
        &mut self,
        _inbound: &mpsc::Sender<Inbound<Telemetry<Self>>>,
        _clock: &watch::Receiver<Seconds>,
    ) -> Links<Command<Self>> {
        Links::new()
    }

    /// What has come through DDS, each with its vehicle.
    fn receive(&mut self, _: &RosNode) -> Vec<(usize, Telemetry<Self>)> {
        Vec::new()
    }

    /// For a vehicle that has no link.
    fn transmit(&mut self, _: &RosNode, _vehicle: usize, _: Command<Self>) {}
}

/// How a bridge is started, whatever its kind.
pub struct Options<'a> {
    pub namespace: &'a str,
    pub dry_run: bool,
    /// Where a bridge on board keeps its flight log.
    pub log_folder: std::path::PathBuf,
}

pub fn run_mavlink(file: NodeFile<PlantView>, options: &Options) -> Result<()> {
    let (setup, pace) = prepare(file)?;
    let settings = setup
        .settings
        .mavlink
        .as_ref()
        .ok_or_else(|| missing("mavlink"))?;
    let vehicles = Router::plan(settings, setup.names(), setup.view.period)?;
    let on_exit = setup.settings.on_exit.unwrap_or(ExitAction::Hold);
    let node = RosNode::new(&node_name(&setup.view), options.namespace)?;
    BridgeNode::new(node, &setup, pace, options, vehicles, on_exit)?.run()
}

pub fn run_pose(file: NodeFile<PlantView>, options: &Options) -> Result<()> {
    let (setup, pace) = prepare(file)?;
    let settings = setup
        .settings
        .pose
        .as_ref()
        .ok_or_else(|| missing("pose"))?;
    let on_exit = settings.preset.exit_action();
    let mut node = RosNode::new(&node_name(&setup.view), options.namespace)?;
    match settings.preset {
        #[cfg(feature = "crazyswarm")]
        Preset::Crazyswarm2 => {
            let vehicles = crazyswarm::Crazyswarm::new(&mut node, &setup, settings)?;
            BridgeNode::new(node, &setup, pace, options, vehicles, on_exit)?.run()
        }
        #[cfg(not(feature = "crazyswarm"))]
        Preset::Crazyswarm2 => Err(Error::input(
            "this fdgd was built without Crazyswarm2's messages. Source the workspace that holds \
             crazyflie_interfaces, then run `colcon build --cmake-force-configure`",
        )),
        #[cfg(feature = "mavros")]
        Preset::Mavros => {
            let vehicles = mavros::Mavros::new(&mut node, &setup, settings)?;
            let on_exit = setup.settings.on_exit.unwrap_or(on_exit);
            BridgeNode::new(node, &setup, pace, options, vehicles, on_exit)?.run()
        }
        #[cfg(not(feature = "mavros"))]
        Preset::Mavros
            if setup.settings.mavlink.is_none()
                && setup.settings.on_exit == Some(ExitAction::Land) =>
        {
            Err(Error::input(
                "bridge.on_exit: this fdgd was built without mavros_msgs, and cannot land through MAVROS",
            ))
        }
        _ => {
            let vehicles = pose::Topics::new(&mut node, &setup, settings)?;
            BridgeNode::new(node, &setup, pace, options, vehicles, on_exit)?.run()
        }
    }
}

pub fn node_name(view: &PlantView) -> String {
    view.drone().map_or(NODE_NAME.into(), |drone| {
        super::topics::bridge_of(&view.names[drone])
    })
}

fn prepare(NodeFile { pace, mut view, .. }: NodeFile<PlantView>) -> Result<(Setup, Pace)> {
    view.fleet
        .iter_mut()
        .for_each(|fleet| fleet.spec.plan_in_background());
    if pace.timing == Timing::Lockstep {
        return Err(Error::input(
            "a real vehicle cannot wait for a round: use real-time timing",
        ));
    }
    Ok((Setup::new(view)?, pace))
}

fn missing(kind: &str) -> Error {
    Error::input(format!(
        "the scenario has no `bridge.{kind}` block that lists the vehicles for this bridge"
    ))
}
