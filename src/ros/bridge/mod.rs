//! The bridges as a node, which takes the plant's place. The rules are in `fdgd_core::vehicle`.

mod client;
#[cfg(feature = "crazyswarm")]
mod crazyswarm;
mod mavlink;
#[cfg(feature = "mavros")]
mod mavros;
mod operator;
mod pose;
mod pose_source;
pub mod sortie;

use std::time::{Duration, Instant};

use fdgd_core::protocol::{Output, Timing};
use fdgd_core::vehicle::settings::{ExitAction, Preset};
use fdgd_core::vehicle::{Bridge, Setup, Stack};
use fdgd_core::views::PlantView;
use fdgd_planning::split::files::{NodeFile, Pace};
use fdgd_planning::system::signals;
use r2r::fdgd_swarm::msg;

use self::operator::Operator;
use super::mission_link::MissionLink;
use super::node::{Inbox, Level, Parameter, RosNode, Status, TIME_TO_END, Ticker};
use super::plant_link::PlantLink;
use super::topics;
use crate::{Error, Result};

const NODE_NAME: &str = "bridge";
/// The wait for the vehicles to confirm their safe state, within the five seconds that launchers usually allow.
const LEAVING_TIME: Duration = Duration::from_secs(4);
/// The same by the wall, for a simulator that is slower than real time.
const LONGEST_LEAVING: Duration = Duration::from_secs(9);
/// When simulated time has stood still for this long, a bridge that is ending goes on by the wall clock.
const STOPPED_CLOCK: Duration = Duration::from_secs(1);

/// Carries messages between the vehicles and their stacks.
trait Transport {
    type Stack: Stack;

    /// Whether the bridge can command a safe state when it ends.
    const COMMANDS_EXIT: bool = true;

    fn receive(&mut self, now: f64, bridge: &mut Bridge<Self::Stack>);
    fn transmit(&mut self, now: f64, node: &RosNode, bridge: &mut Bridge<Self::Stack>);
}

/// How a bridge is started, whatever its kind.
pub struct Options<'a> {
    pub namespace: &'a str,
    pub dry_run: bool,
}

pub fn run_mavlink(file: NodeFile<PlantView>, options: &Options) -> Result<()> {
    let (setup, pace) = prepare(file)?;
    let settings = setup
        .settings
        .mavlink
        .as_ref()
        .ok_or_else(|| missing("mavlink"))?;
    let (network, sessions) =
        mavlink::Endpoints::new(settings, &setup.view.names, setup.view.period)?;
    let on_exit = setup.settings.on_exit.unwrap_or(ExitAction::Hold);
    let node = RosNode::new(NODE_NAME, options.namespace)?;
    BridgeNode::new(node, &setup, pace, options, (network, sessions), on_exit)?.run()
}

pub fn run_pose(file: NodeFile<PlantView>, options: &Options) -> Result<()> {
    let (setup, pace) = prepare(file)?;
    let settings = setup
        .settings
        .pose
        .as_ref()
        .ok_or_else(|| missing("pose"))?;
    let on_exit = settings.preset.exit_action();
    let mut node = RosNode::new(NODE_NAME, options.namespace)?;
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

fn prepare(NodeFile { pace, view }: NodeFile<PlantView>) -> Result<(Setup, Pace)> {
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

struct BridgeNode<T: Transport> {
    bridge: Bridge<T::Stack>,
    transport: T,
    plant_link: PlantLink,
    missions: MissionLink,
    /// Seconds that the bridge has added to a clock that stood still.
    skipped: f64,
    period: f64,
    /// Its own outputs, and any rival's.
    outputs: Inbox<msg::Output>,
    operator: Operator,
    ticker: Ticker,
    output: Output,
    dry_run: bool,
    on_exit: ExitAction,
    node: RosNode,
}

impl<T: Transport> BridgeNode<T> {
    fn new(
        mut node: RosNode,
        setup: &Setup,
        pace: Pace,
        options: &Options,
        (transport, stacks): (T, Vec<T::Stack>),
        on_exit: ExitAction,
    ) -> Result<Self> {
        let view = &setup.view;
        let dry_run = Parameter::new(
            "dry_run",
            options.dry_run,
            "Whether a model flies in each vehicle's place.",
        );
        for parameter in super::swarm_parameters(view.swarm, pace, view.period)
            .into_iter()
            .chain([dry_run])
        {
            node.declare(parameter)?;
        }
        node.refuse_unknown_parameters()?;
        Ok(Self {
            bridge: Bridge::new(setup, stacks, node.incarnation(), options.dry_run)?,
            transport,
            missions: MissionLink::new(&mut node, view.swarm)?,
            skipped: 0.0,
            period: view.period,
            plant_link: PlantLink::new(&mut node, view, Timing::RealTime)?,
            outputs: node.subscribe(topics::OUTPUT, topics::subscribing(Timing::RealTime))?,
            operator: Operator::new(&mut node, &view.names)?,
            ticker: Ticker::new(view.period, node.now()),
            output: Output::default(),
            dry_run: options.dry_run,
            on_exit,
            node,
        })
    }

    fn run(mut self) -> Result<()> {
        let (name, on_exit) = (self.node.name(), self.on_exit.name());
        signals::allow(LEAVING_TIME + TIME_TO_END);
        log::info!("nothing moves until you call {name}/arm, {name}/takeoff and {name}/engage");
        if self.dry_run {
            log::warn!("dry run: no command and no setpoint reaches a vehicle");
        } else if !T::COMMANDS_EXIT {
            log::info!(
                "on Ctrl-C the setpoints stop, and each vehicle does what its stack does then: land first"
            );
        } else {
            log::info!("on Ctrl-C, the vehicles that the bridge flies will {on_exit}");
        }
        while self.node.running() {
            self.turn();
            if self.node.report_due() {
                self.report();
            }
        }
        self.leave()
    }

    fn turn(&mut self) {
        self.node.sleep_until(self.ticker.deadline() - self.skipped);
        while let Some((swarm, mission)) = self.missions.receive() {
            // The agents and the mission node report a refusal.
            _ = self.bridge.handle_mission(swarm, &mission);
        }
        let (node, now) = (&self.node, self.node.now() + self.skipped);
        self.transport.receive(now, &mut self.bridge);
        self.plant_link
            .receive(now, &node.log, &mut self.bridge.board);
        for output in &mut self.outputs {
            self.bridge.handle_output_of(now, output.header.incarnation);
        }
        if self.ticker.fire(now) {
            self.bridge.tick(now, &mut self.output);
            self.transport.transmit(now, node, &mut self.bridge);
            self.plant_link.publish(&self.output, &node.stamp());
            self.operator.serve(now, &mut self.bridge);
        }
    }

    fn leave(mut self) -> Result<()> {
        self.bridge.leave(self.on_exit);
        let (began, deadline) = (Instant::now(), self.node.now() + LEAVING_TIME.as_secs_f64());
        let mut last_change = (self.node.now(), began);
        while !self.bridge.has_left()
            && self.node.now() + self.skipped < deadline
            && began.elapsed() < LONGEST_LEAVING
        {
            if self.node.now() != last_change.0 {
                last_change = (self.node.now(), Instant::now());
            } else if last_change.1.elapsed() > STOPPED_CLOCK {
                std::thread::sleep(Duration::from_secs_f64(self.period));
                self.skipped += self.period;
            }
            self.turn();
        }
        let unconfirmed = self.bridge.unconfirmed().join(", ");
        if unconfirmed.is_empty() {
            return Ok(());
        }
        let order = self.on_exit.name();
        let cause =
            format!("{unconfirmed} did not confirm the order to {order}: take over by hand");
        // The caller prints the error only after the node is destroyed, which may hang.
        log::error!("{cause}");
        Err(Error::run(cause))
    }

    fn report(&mut self) {
        let now = self.node.now();
        let mut summary = Status::new(Level::Ok, if self.dry_run { "dry run" } else { "running" });
        self.ticker.describe(now, &mut summary);
        self.plant_link
            .describe(now, &self.bridge.board, &mut summary);
        if let Some(cause) = self.bridge.rivalry(now) {
            summary.raise(Level::Error, cause.to_string());
        }
        self.node.report(summary);
        self.bridge.note_readiness(now);
        let mut vehicles = Vec::new();
        for vehicle in self.bridge.statuses(now) {
            if self.dry_run
                && let Some(setpoint) = &vehicle.setpoint
            {
                log::info!("{} would be sent to {setpoint}", vehicle.name);
            }
            let level = match vehicle.level {
                log::Level::Error => Level::Error,
                log::Level::Warn => Level::Warn,
                _ => Level::Ok,
            };
            let mut status = Status::new(level, vehicle.message);
            vehicle
                .values
                .into_iter()
                .for_each(|(key, value)| status.add(key, value));
            vehicles.push((format!("{}/{}", self.node.name(), vehicle.name), status));
        }
        self.node.report_for(vehicles);
    }
}
