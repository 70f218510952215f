//! The DDS side of a bridge. It passes messages to the control loop and back, and may block at any call.

use std::sync::mpsc::RecvTimeoutError;
use std::time::{Duration, Instant};

use fdgd_core::protocol::Timing;
use fdgd_core::vehicle::settings::ExitAction;
use fdgd_core::vehicle::{
    Bridge, BridgeStatus, Event, Inbound, RequestError, Round, Seconds, Setup, Transmission,
};
use fdgd_planning::split::files::Pace;
use fdgd_planning::system::{FlightLog, LogEntry, signals};
use r2r::fdgd_swarm::msg;

use super::control_loop::{ControlThread, LEAVING_TIME, Notice};
use super::operator::Operator;
use super::{Command, NODE_NAME, Options, Transport};
use crate::Result;
use crate::ros::convert::Mirror;
use crate::ros::mission_link::MissionLink;
use crate::ros::node::{Inbox, Level, Parameter, RosNode, Status, TIME_TO_END, Ticker};
use crate::ros::plant_link::PlantLink;
use crate::ros::radio_link::RadioLink;
use crate::ros::topics;

/// The share of a period by which the node is ahead of a control loop with its own timer, so that the inputs are in.
const LEAD: f64 = 0.2;
/// Simulated time comes in whole periods, which rounding must not turn into a near miss.
const ROUNDING: Seconds = 1e-6;
/// An output that has waited this long for a blocked DDS would mislead the agents.
const STALE_OUTPUT: Seconds = 0.5;

/// By then another bridge would have been heard.
const DISCOVERY_TIME: Duration = Duration::from_secs(4);

struct OnBoard {
    drone: usize,
    radio: RadioLink,
    log: FlightLog,
}

pub struct BridgeNode<T: Transport> {
    control: ControlThread<T>,
    transport: T,
    plant_link: PlantLink,
    missions: MissionLink,
    /// Its own outputs, and any rival's.
    outputs: Inbox<msg::Output>,
    /// On board, the ground station has the services.
    operator: Option<Operator>,
    on_board: Option<OnBoard>,
    /// The control loop's, as of its newest round.
    ticker: Ticker,
    period: Seconds,
    published: u64,
    dry_run: bool,
    /// Whether it stood by for another bridge at the last report.
    gave_way: bool,
    began: Instant,
    node: RosNode,
}

impl<T: Transport> BridgeNode<T> {
    pub fn new(
        mut node: RosNode,
        setup: &Setup,
        pace: Pace,
        options: &Options,
        (mut transport, stacks): (T, Vec<T::Stack>),
        on_exit: ExitAction,
    ) -> Result<Self> {
        let (view, dry_run) = (&setup.view, options.dry_run);
        node.declare_swarm(view.swarm, pace, view.period)?;
        let about = "Whether a model flies in each vehicle's place.";
        node.declare(Parameter::new("dry_run", dry_run, about))?;
        node.refuse_unknown_parameters()?;
        signals::allow(LEAVING_TIME + TIME_TO_END);
        let bridge = Bridge::new(setup, stacks, node.incarnation(), dry_run)?;
        let journal = (!dry_run).then(|| node.journal(view.swarm)).transpose()?;
        node.spares_the_radio = view.is_on_board();
        let on_board = view.drone().map(|drone| -> Result<_> {
            let log = FlightLog::open(
                options.log_folder.clone(),
                view,
                options.namespace,
                node.incarnation(),
            )?;
            Ok(OnBoard {
                drone,
                radio: RadioLink::new(&mut node)?,
                log,
            })
        });
        let own_output = view.drone().map_or(topics::OUTPUT.into(), |drone| {
            topics::output_of(&view.names[drone])
        });
        let this = Self {
            on_board: on_board.transpose()?,
            missions: MissionLink::new(&mut node, view.swarm)?,
            plant_link: PlantLink::new(&mut node, view, view.served(), Timing::RealTime)?,
            outputs: node.subscribe(&own_output, topics::subscribing(Timing::RealTime))?,
            operator: view
                .drone()
                .is_none()
                .then(|| Operator::new(&mut node, &view.names))
                .transpose()?,
            ticker: Ticker::new(view.period, node.now()),
            control: ControlThread::spawn(
                &node,
                bridge,
                journal,
                &mut transport,
                view.period,
                on_exit,
            )?,
            transport,
            period: view.period,
            published: 0,
            gave_way: false,
            began: Instant::now(),
            dry_run,
            node,
        };
        let name = this.node.resolve(NODE_NAME);
        log::info!("no flight begins until you call {name}/arm, {name}/takeoff and {name}/engage");
        if dry_run {
            log::warn!("dry run: no command and no setpoint reaches a vehicle");
        } else if !T::COMMANDS_EXIT {
            log::info!(
                "on Ctrl-C the setpoints stop, and each vehicle does what its stack does then: land first"
            );
        } else {
            log::info!(
                "on Ctrl-C, the vehicles that the bridge flies will {}",
                on_exit.name()
            );
        }
        Ok(this)
    }

    /// Returns when the control loop has handed the vehicles over.
    pub fn run(mut self) -> Result<()> {
        let lead = if self.control.has_own_timer {
            LEAD * self.period
        } else {
            ROUNDING
        };
        loop {
            // A bridge that is ending may run rounds while simulated time stands still.
            let due = if self.node.running() {
                self.ticker.deadline() - lead
            } else {
                0.0
            };
            self.node.sleep_until(due);
            let is_due = self.node.now() >= due;
            self.forward_inbound();
            let patience = if is_due {
                2.0 * LEAD * self.period
            } else {
                0.0
            };
            let round = self
                .control
                .rounds
                .recv_timeout(Duration::from_secs_f64(patience));
            let has_left = matches!(round, Err(RecvTimeoutError::Disconnected));
            if let Ok((round, ticker)) = round {
                self.ticker.catch_up(&ticker);
                self.publish(round);
            }
            self.publish_notices();
            if has_left {
                return self
                    .control
                    .thread
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            }
        }
    }

    fn forward_inbound(&mut self) {
        let now = self.node.now();
        let send = |message| _ = self.control.inbound.blocking_send(message);
        while let Some((swarm, mission)) = self.missions.receive() {
            send(Inbound::Mission(swarm, mission));
        }
        for (vehicle, telemetry) in self.transport.receive(&self.node) {
            send(Inbound::Telemetry(vehicle, telemetry));
        }
        self.plant_link.receive(now, |agent, input| {
            send(Inbound::Input(agent, input));
            Ok(())
        });
        for output in &mut self.outputs {
            send(Inbound::Output(output.decode()));
        }
        for (id, request, addressee) in self.operator.iter_mut().flat_map(Operator::requests) {
            send(Inbound::Request(id, request, addressee));
        }
        for transmission in self
            .on_board
            .iter_mut()
            .flat_map(|on_board| on_board.radio.receive())
        {
            send(Inbound::Radio(transmission));
        }
        if self.node.report_due() {
            send(Inbound::StatusQuery);
        }
        self.control.node_clock.send_replace(now);
    }

    fn publish(
        &mut self,
        Round {
            output,
            commands,
            transmissions,
        }: Round<Command<T>>,
    ) {
        if let Some(OnBoard { radio, log, .. }) = &self.on_board {
            for transmission in transmissions {
                radio.send(&transmission);
                if let (Transmission::Beacon(beacon), Some(output)) = (transmission, &output) {
                    log.write(LogEntry::Beacon(output.header.stamp, beacon));
                }
            }
        }
        for (vehicle, command) in commands {
            self.transport.transmit(&self.node, vehicle, command);
        }
        if let Some(mut output) = output
            && self.node.now() - output.header.stamp < STALE_OUTPUT
        {
            // The flight's time is counted in these rounds, and must not run on while no agent hears any.
            output.header.round = self.published;
            self.published += 1;
            self.plant_link.publish(
                self.on_board.as_ref().map(|on_board| on_board.drone),
                &output,
                &self.node.stamp(),
            );
        }
    }

    fn publish_notices(&mut self) {
        while let Ok(notice) = self.control.notices.try_recv() {
            match notice {
                Notice::Log(level, text) => log::log!(level, "{text}"),
                Notice::Event(Event::Reply(id, reply)) => {
                    if let Some(operator) = &mut self.operator {
                        operator.reply(id, reply)
                    }
                }
                Notice::Event(Event::InputRejected(agent, cause)) => {
                    self.plant_link.note_rejection(agent, cause)
                }
                Notice::Event(Event::Ignored(id)) => self
                    .operator
                    .iter_mut()
                    .for_each(|operator| operator.forget(id)),
                Notice::Event(Event::Mission(mission)) => self
                    .on_board
                    .iter()
                    .for_each(|on_board| on_board.log.write(LogEntry::Mission(mission.clone()))),
                Notice::Event(Event::Record(_)) => {}
                Notice::Event(Event::Status(status)) => self.report(*status),
            }
        }
    }

    fn report(&mut self, bridge: BridgeStatus) {
        let gives_way = bridge.stands_by && bridge.has_rival;
        if gives_way && !self.gave_way {
            log::warn!(
                "another bridge or plant runs this swarm: this one stands by, and leaves every call to that one"
            );
        }
        self.gave_way = gives_way;
        // Its statuses would have the same names as the other's.
        if gives_way || (bridge.stands_by && self.began.elapsed() < DISCOVERY_TIME) {
            return;
        }
        let mut summary = Status::new(
            Level::Info,
            if self.dry_run { "dry run" } else { "running" },
        );
        self.ticker.describe(bridge.time, &mut summary);
        self.plant_link
            .describe(bridge.time, &bridge.inputs, &mut summary);
        if bridge.has_rival {
            summary.raise(Level::Error, RequestError::Rival.to_string());
        }
        if bridge.is_parked {
            summary.raise(Level::Warn, format!("parked: {}", RequestError::Unheard));
        }
        self.node.is_flying = bridge.is_flying;
        self.node.report(summary);
        let mut vehicles = Vec::new();
        for vehicle in bridge.vehicles {
            if self.dry_run
                && let Some(setpoint) = &vehicle.setpoint
            {
                log::info!("{} would be sent to {setpoint}", vehicle.name);
            }
            let mut status = Status::new(vehicle.level, vehicle.message);
            vehicle
                .values
                .into_iter()
                .for_each(|(key, value)| status.add(key, value));
            vehicles.push((
                format!("{}/{}", self.node.resolve(NODE_NAME), vehicle.name),
                status,
            ));
        }
        self.node.report_for(vehicles);
    }
}
