//! What every node needs and r2r lacks: a clock, logs on `/rosout`, diagnostics and checked parameters.
//!
//! A node is a plain loop on its own thread: wait, drain the inboxes, act.

mod addresses;
mod clock;
mod context;
mod diagnostics;
mod logger;
mod parameter_services;
mod parameters;
mod ports;
mod start_values;
mod stopwatch;
mod ticker;

use std::collections::HashMap;
use std::fmt::Display;
use std::time::{Duration, Instant};

pub use clock::{seconds_of, time_of};
pub use context::{is_restarted, join};
pub use diagnostics::{
    BLOCKED, DropWatch, INCARNATION, REFUSAL, REFUSED_AT, SILENT, Status, ages_in, planned_name,
    value_in,
};
use fdgd_core::protocol::{Repeater, Start, Timing};
use fdgd_planning::split::files::Pace;
pub use fdgd_planning::system::signals::request_stop;
use fdgd_planning::system::{self, Journal, signals};
pub use log::Level;
pub use parameters::{Changes, Parameter};
pub use ports::{Inbox, Outbox};
use r2r::builtin_interfaces::msg::Time;
use r2r::diagnostic_msgs::msg::DiagnosticArray;
use r2r::fdgd_swarm::msg::SwarmHeader;
use r2r::{QosProfile, ServiceRequest, WrappedServiceTypeSupport, WrappedTypesupport};
use serde::Serialize;
use serde::de::DeserializeOwned;
pub use stopwatch::Stopwatch;
pub use ticker::Ticker;

use self::clock::Clock;
use self::logger::Logger;
use self::parameter_services::ParameterServices;
use self::parameters::ParameterError;
use self::start_values::StartValues;
use crate::{Error, Result};

/// After a signal, a node has this long to end. Destroying it can deadlock inside Fast DDS.
pub const TIME_TO_END: Duration = Duration::from_secs(8);
/// r2r's wait cannot be woken, so this bounds the time to notice a signal.
const LONGEST_WAIT: Duration = Duration::from_millis(200);
const REPORT_INTERVAL: Duration = Duration::from_secs(1);
/// A spin takes one message per subscription. A flood must not keep a node from its round.
const MOST_SPINS: usize = 64;

pub struct RosNode {
    /// For what this type does not wrap, such as service clients and graph queries.
    pub ros: r2r::Node,
    log: Logger,
    pub spares_the_radio: bool,
    /// Keeps the process from starting afresh for a new network address.
    pub is_flying: bool,
    /// By name, for the drones' radio.
    published: HashMap<String, Repeater<(Level, String)>>,
    name: String,
    /// Its full name but for a remapping rule that renames it.
    planned_name: String,
    start_values: StartValues,
    incarnation: u64,
    clock: Clock,
    parameters: ParameterServices,
    mail: ports::Mail,
    diagnostics: Outbox<DiagnosticArray>,
    began: Instant,
    next_report: Instant,
    last_report: Option<(Level, String)>,
}

impl RosNode {
    /// With the parameter `use_sim_time`, the node follows `/clock`.
    pub fn new(name: &str, namespace: &str) -> Result<Self> {
        Self::hearing_clock(name, namespace, Clock::follow)
    }

    /// With `use_sim_time`, only its stamps follow `/clock`, so it works on while that stands still.
    pub fn never_pausing(name: &str, namespace: &str) -> Result<Self> {
        Self::hearing_clock(name, namespace, Clock::stamp_by)
    }

    fn hearing_clock(
        name: &str,
        namespace: &str,
        hear: fn(&mut Clock, Inbox<r2r::rosgraph_msgs::msg::Clock>),
    ) -> Result<Self> {
        let mut node = Self::on_wall_clock(name, namespace)?;
        if node.uses_sim_time() {
            let ticks = node.subscribe("/clock", QosProfile::sensor_data().keep_last(1))?;
            hear(&mut node.clock, ticks);
        }
        Ok(node)
    }

    /// A node that keeps to the wall clock even with `use_sim_time`, such as the one that publishes `/clock`.
    pub fn on_wall_clock(name: &str, namespace: &str) -> Result<Self> {
        signals::allow(TIME_TO_END);
        let mut ros = r2r::Node::create(context::context()?, name, namespace).map_err(|cause| {
            Error::input(format!(
                "cannot create the node `{name}` in the namespace `{namespace}`: {cause}{}",
                context::advice()
            ))
        })?;
        let mut mail = ports::Mail::default();
        let full_name = ros.fully_qualified_name().map_err(ports::failure(name))?;
        let planned_name = beside(&full_name, name);
        let mut node = Self {
            log: Logger::new(&mut ros)?,
            start_values: StartValues::new([&full_name, &planned_name])?,
            name: full_name,
            planned_name,
            incarnation: clock::wall_time().as_micros().max(1) as u64,
            clock: Clock::new(),
            parameters: ParameterServices::new(&mut ros, &mut mail)?,
            diagnostics: Outbox::new(&mut ros, super::topics::DIAGNOSTICS, QosProfile::default())?,
            began: Instant::now(),
            next_report: Instant::now() + REPORT_INTERVAL,
            last_report: None,
            spares_the_radio: false,
            is_flying: false,
            published: HashMap::new(),
            mail,
            ros,
        };
        let use_sim_time = Parameter::new("use_sim_time", false, "Whether time comes from /clock.");
        node.declare(use_sim_time.set_at_start())?;
        if let Some(notice) = context::take_notice() {
            log::info!("{notice}");
        }
        let description = "The TF frame of all positions: east, north, up.";
        let world_frame = Parameter::new(
            "world_frame",
            super::topics::DEFAULT_WORLD_FRAME,
            description,
        );
        node.declare(world_frame.set_at_start())?;
        if node.world_frame().is_empty() {
            return Err(Error::input("`world_frame` must not be empty").at(&node.name));
        }
        Ok(node)
    }

    /// With its namespace.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// `name` within this node's namespace.
    pub fn resolve(&self, name: &str) -> String {
        beside(&self.name, name)
    }

    /// This node's record of the flight of that swarm.
    pub fn journal<T: Serialize + DeserializeOwned + Send + 'static>(
        &self,
        swarm: u64,
    ) -> Result<Journal<T>> {
        let (namespace, name) = self.planned_name.rsplit_once('/').unwrap_or_default();
        Journal::open(system::flight_folder(swarm, namespace)?.join(format!("{name}.json")))
    }

    /// How its state machine starts, with its journal and the record there. No node can rejoin in lockstep, so none keeps one.
    pub fn rejoin<T: Serialize + DeserializeOwned + Send + 'static>(
        &self,
        swarm: u64,
        pace: Pace,
        is_new_flight: bool,
    ) -> Result<(Start, Option<Journal<T>>, Option<T>)> {
        if pace.timing == Timing::Lockstep {
            return Ok((Start::Lockstep, None, None));
        }
        let journal = self.journal(swarm)?;
        let record = if is_new_flight { None } else { journal.load()? };
        Ok((Start::Joining, Some(journal), record))
    }

    pub fn world_frame(&self) -> &str {
        match self.parameters.table.value("world_frame") {
            Some(r2r::ParameterValue::String(frame)) => frame.trim_start_matches('/'),
            _ => super::topics::DEFAULT_WORLD_FRAME,
        }
    }

    /// For the headers of this node's messages.
    pub fn incarnation(&self) -> u64 {
        self.incarnation
    }

    pub fn header(&self, swarm_id: u64, round: u64) -> SwarmHeader {
        SwarmHeader {
            stamp: self.stamp(),
            swarm_id,
            incarnation: self.incarnation,
            round,
        }
    }

    /// False after Ctrl-C, SIGTERM or [`request_stop`].
    pub fn running(&self) -> bool {
        !signals::stop_requested()
    }

    pub fn subscribe<T: WrappedTypesupport + 'static>(
        &mut self,
        topic: &str,
        qos: QosProfile,
    ) -> Result<Inbox<T>> {
        Ok(self.mail.inbox(
            self.ros
                .subscribe(topic, qos)
                .map_err(ports::failure(topic))?,
        ))
    }

    pub fn publisher<T: WrappedTypesupport + 'static>(
        &mut self,
        topic: &str,
        qos: QosProfile,
    ) -> Result<Outbox<T>> {
        Outbox::new(&mut self.ros, topic, qos)
    }

    pub fn service<S: WrappedServiceTypeSupport + 'static>(
        &mut self,
        name: &str,
    ) -> Result<Inbox<ServiceRequest<S>>> {
        self.mail.service(&mut self.ros, name)
    }

    /// For any other of r2r's streams, such as an action's goals.
    pub fn inbox<T: 'static>(
        &mut self,
        stream: impl futures::Stream<Item = T> + Unpin + 'static,
    ) -> Inbox<T> {
        self.mail.inbox(stream)
    }

    pub fn uses_sim_time(&self) -> bool {
        self.parameters.table.value("use_sim_time") == Some(&r2r::ParameterValue::Bool(true))
    }

    /// Seconds since the node began, in wall or simulated time. It never runs backwards: use it for the state machines.
    pub fn now(&self) -> f64 {
        self.clock.now()
    }

    /// The moment from which [`now`](Self::now) counts, unless time is simulated.
    pub fn epoch(&self) -> Option<Instant> {
        match self.clock {
            Clock::Wall { began, .. } => Some(began),
            Clock::Simulated { .. } => None,
        }
    }

    /// ROS time, for the stamps of messages.
    pub fn stamp(&self) -> Time {
        self.clock.stamp()
    }

    /// For a node [`on_wall_clock`](Self::on_wall_clock): the simulated time that it has just published or heard of.
    pub fn stamp_with(&mut self, tick: Time) {
        if let Clock::Wall { own_tick, .. } = &mut self.clock {
            *own_tick = Some(tick);
        }
    }

    /// Waits for a message, a request or `deadline` on [`now`](Self::now)'s clock. It may return earlier.
    pub fn spin_until(&mut self, deadline: f64) {
        self.spin(self.longest_wait(deadline));
        self.serve();
    }

    /// Like [`spin_until`](Self::spin_until), but lets messages gather meanwhile and then takes them all.
    /// That saves a node on a timer one wake-up per message.
    pub fn sleep_until(&mut self, deadline: f64) {
        if self.clock.is_simulated() {
            self.spin_until(deadline);
        } else {
            std::thread::sleep(self.longest_wait(deadline));
        }
        for _ in 0..MOST_SPINS {
            if !self.spin(Duration::ZERO) {
                break;
            }
        }
        self.serve();
    }

    fn spin(&mut self, wait: Duration) -> bool {
        self.ros.spin_once(wait);
        self.mail.deliver()
    }

    fn longest_wait(&self, deadline: f64) -> Duration {
        self.clock.wall_time_until(deadline).min(LONGEST_WAIT)
    }

    fn serve(&mut self) {
        self.clock.update();
        self.parameters.answer_queries();
        if !self.parameters.table.has_writable() {
            self.apply_parameters(|_| Ok::<_, Error>(()));
        }
    }

    /// Adds a parameter. Fails if `--ros-args` gives it a value that it cannot take.
    pub fn declare(&mut self, parameter: Parameter) -> Result<()> {
        let given = self.start_values.get(parameter.name());
        let stamp = self.stamp();
        self.parameters
            .declare(parameter, given, stamp)
            .map_err(|cause| Error::input(cause.to_string()).at(&self.name))
    }

    /// Adds what every node shows of its swarm.
    pub fn declare_swarm(&mut self, swarm: u64, pace: Pace, period: f64) -> Result<()> {
        let id = "The id in the header of this swarm's messages.";
        self.declare(Parameter::new("swarm_id", swarm as i64, id))?;
        let is_lockstep = pace.timing == Timing::Lockstep;
        let timing = if is_lockstep { "lockstep" } else { "realtime" };
        let about = "Whether rounds run on a timer, or wait for one another.";
        self.declare(Parameter::new("timing", timing, about))?;
        let about = "Rounds per second, in real time.";
        self.declare(Parameter::new("rate", 1.0 / period, about))
    }

    /// Call it once all parameters are declared. Fails if `--ros-args` gives this node one that it lacks.
    pub fn refuse_unknown_parameters(&self) -> Result<()> {
        let declared: Vec<_> = self
            .parameters
            .table
            .0
            .iter()
            .map(Parameter::name)
            .collect();
        self.start_values
            .refuse_unused(&declared)
            .map_err(|error| error.at(&self.name))
    }

    /// Offers the values from `--ros-args` for writable parameters to `apply`, all at once.
    pub fn apply_start_parameters<E: Display>(
        &mut self,
        apply: impl FnOnce(&Changes) -> Result<(), E>,
    ) -> Result<()> {
        let stamp = self.stamp();
        self.parameters
            .apply_start_values(|changes| apply(changes).map_err(refused), stamp)
            .map_err(|cause| Error::input(cause.to_string()).at(&self.name))
    }

    /// Answers the requests to set parameters. A node with writable ones calls this after every wait.
    /// `apply` sees values of the right type and range; it takes them all, or none and says why.
    pub fn apply_parameters<E: Display>(
        &mut self,
        mut apply: impl FnMut(&Changes) -> Result<(), E>,
    ) {
        let apply = |changes: &Changes| apply(changes).map_err(refused);
        for refusal in self.parameters.answer_changes(apply, &self.clock) {
            // The reason can quote a private value.
            let reason = if self.parameters.table.has_private() {
                "the caller has the reason"
            } else {
                &refusal
            };
            log::warn!("refused a parameter change: {reason}");
        }
    }

    /// Shows a value that the node itself has changed.
    pub fn update_parameter(&mut self, name: &'static str, value: impl Into<parameters::AnyValue>) {
        let stamp = self.stamp();
        self.parameters.commit(vec![(name, value.into().0)], stamp);
    }

    /// True once a second of wall time: call [`report`](Self::report) then.
    pub fn report_due(&mut self) -> bool {
        let now = Instant::now();
        let due = now >= self.next_report;
        if due {
            self.next_report = (self.next_report + REPORT_INTERVAL).max(now + REPORT_INTERVAL / 2);
        }
        due
    }

    /// Publishes this node's diagnostics, and logs them if the summary has changed.
    pub fn report(&mut self, mut status: Status) {
        status.add(INCARNATION, self.incarnation);
        if self.planned_name != self.name {
            status.add(diagnostics::PLANNED_NAME, &self.planned_name);
        }
        let summary = (status.level, status.message.clone());
        if self.last_report.as_ref() != Some(&summary) {
            self.log.write(status.level, &status.message);
            self.last_report = Some(summary);
        }
        if status.level != Level::Info && !self.is_flying {
            context::restart_for_a_new_address();
        }
        self.report_for([(self.name.clone(), status)]);
    }

    /// Publishes diagnostics under other names, such as a vehicle's or a dead node's.
    pub fn report_for(&mut self, statuses: impl IntoIterator<Item = (String, Status)>) {
        let hardware = self.ros.namespace().unwrap_or_default();
        let mut array = DiagnosticArray::default();
        array.header.stamp = self.stamp();
        let now = self.began.elapsed().as_secs_f64();
        let mut is_due = |(name, status): &(String, Status)| {
            let repeater = self
                .published
                .entry(name.clone())
                .or_insert(Repeater::new(true));
            repeater.is_due(now, (status.level, status.message.clone()))
        };
        array.status.extend(
            statuses
                .into_iter()
                .filter(|report| !self.spares_the_radio || is_due(report))
                .map(|(name, status)| status.into_message(name, hardware.clone())),
        );
        if !array.status.is_empty() {
            self.diagnostics.send(&array);
        }
    }
}

/// `name` in the namespace of the node that has that full name.
fn beside(node: &str, name: &str) -> String {
    let namespace = node.rsplit_once('/').map_or("", |(namespace, _)| namespace);
    format!("{namespace}/{name}")
}

fn refused(cause: impl Display) -> ParameterError {
    ParameterError::Refused(cause.to_string())
}
