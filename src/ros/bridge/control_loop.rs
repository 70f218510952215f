//! The vehicles' side of a bridge: its state machine, its timer and its links, on a thread that never calls DDS.
//!
//! Nothing here waits for the node's thread, so the vehicles' own links go on while DDS is blocked.

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::mpsc::{Receiver, Sender, SyncSender, channel, sync_channel};
use std::thread::JoinHandle;
use std::time::Duration;

use fdgd_core::vehicle::settings::ExitAction;
use fdgd_core::vehicle::{Bridge, Event, FlightRecord, Inbound, Round, Seconds, Stack};
use fdgd_planning::system::{Journal, signals};
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::{Command, Telemetry, Transport};
use crate::logging::{self, Sink};
use crate::ros::node::{RosNode, Ticker};
use crate::{Error, Result};

/// The wait for the vehicles to confirm their safe state, within the five seconds that launchers usually allow.
pub const LEAVING_TIME: Duration = Duration::from_secs(4);
/// The same by the wall, for a simulator that is slower than real time.
const LONGEST_LEAVING: Duration = Duration::from_secs(9);
/// When the node's clock has stood still for this long, a bridge that is ending goes on by the wall clock.
const STOPPED_CLOCK: Duration = Duration::from_secs(1);
const INBOUND_CAPACITY: usize = 4096;
/// Further rounds are dropped while the node takes none.
const ROUND_CAPACITY: usize = 8;

/// The way to each vehicle that is not reached through DDS.
pub type Links<Command> = HashMap<usize, mpsc::Sender<(usize, Command)>>;

/// What the node must get, however late.
pub enum Notice {
    Event(Event),
    Log(log::Level, String),
}

/// The node's ends of the channels.
pub struct ControlThread<T: Transport> {
    pub inbound: mpsc::Sender<Inbound<Telemetry<T>>>,
    /// The node's time. Send it after the messages that have come by then.
    pub node_clock: watch::Sender<Seconds>,
    /// Each with the timer that says when the next is due. It disconnects when the bridge has left.
    pub rounds: Receiver<(Round<Command<T>>, Ticker)>,
    pub notices: Receiver<Notice>,
    /// Otherwise the rounds follow `node_clock`. Vehicles behind DDS get no setpoint while it is blocked, and the
    /// bridge must see that as a gap.
    pub has_own_timer: bool,
    pub thread: JoinHandle<Result<()>>,
}

struct ControlLoop<S: Stack> {
    bridge: Bridge<S>,
    /// A dry run has none.
    journal: Option<Journal<FlightRecord>>,
    links: Links<S::Command>,
    inbound: mpsc::Receiver<Inbound<S::Telemetry>>,
    rounds: SyncSender<(Round<S::Command>, Ticker)>,
    notices: Sender<Notice>,
    is_node_blocked: bool,
    ticker: Ticker,
    period: Duration,
    /// The moment of time zero, if it keeps its own time.
    epoch: Option<Instant>,
    node_clock: watch::Receiver<Seconds>,
    /// Seconds that the bridge has added to a clock that stood still.
    skipped: Seconds,
    clock: watch::Sender<Seconds>,
}

impl<T: Transport> ControlThread<T> {
    pub fn spawn(
        node: &RosNode,
        mut bridge: Bridge<T::Stack>,
        journal: Option<Journal<FlightRecord>>,
        transport: &mut T,
        period: Seconds,
        on_exit: ExitAction,
    ) -> Result<Self> {
        let (now, runtime) = (node.now(), crate::runtime()?);
        match journal.as_ref().map(|journal| (journal, journal.load())) {
            // A bridge that still runs has claimed its record.
            Some((journal, Ok(Some(record)))) if !record.is_empty() && journal.claim() => {
                bridge.rejoin(now, record)
            }
            // Vehicles may be in the air, and need a bridge that at least takes orders.
            Some((_, Err(error))) => log::error!("no vehicle is rejoined: {error}"),
            _ => {}
        }
        let (inbound, inbound_end) = mpsc::channel(INBOUND_CAPACITY);
        let (rounds_end, rounds) = sync_channel(ROUND_CAPACITY);
        let (notices_end, notices) = channel();
        let (node_clock, clock) = (watch::Sender::new(now), watch::Sender::new(now));
        let links = {
            let _context = runtime.enter();
            transport.open_links(&inbound, &clock.subscribe())
        };
        let epoch = node.epoch().filter(|_| !links.is_empty());
        let mut control = ControlLoop {
            bridge,
            journal,
            links,
            inbound: inbound_end,
            rounds: rounds_end,
            notices: notices_end,
            is_node_blocked: false,
            ticker: Ticker::new(period, now),
            period: Duration::from_secs_f64(period),
            epoch: epoch.map(Instant::from_std),
            node_clock: node_clock.subscribe(),
            skipped: 0.0,
            clock,
        };
        let run = move || {
            let outcome = runtime.block_on(control.run(on_exit));
            // A name look-up may still be under way.
            runtime.shutdown_background();
            outcome
        };
        let thread = std::thread::Builder::new()
            .name("control".into())
            .spawn(run);
        let thread =
            thread.map_err(|cause| Error::run(format!("cannot start a thread: {cause}")))?;
        Ok(Self {
            inbound,
            node_clock,
            rounds,
            notices,
            has_own_timer: epoch.is_some(),
            thread,
        })
    }
}

impl<S: Stack> ControlLoop<S> {
    async fn run(&mut self, on_exit: ExitAction) -> Result<()> {
        let log = Rc::new(self.notices.clone());
        logging::route_to(Rc::<Sender<Notice>>::downgrade(&log));
        while !signals::stop_requested() {
            self.turn().await;
        }
        self.bridge.leave(self.now(), on_exit);
        self.forward_events();
        _ = timeout(LONGEST_LEAVING, self.wait_until_left()).await;
        // The journal has logged any failure.
        _ = self.journal.as_ref().map(Journal::flush);
        let unconfirmed = self.bridge.unconfirmed().join(", ");
        if unconfirmed.is_empty() {
            return Ok(());
        }
        if self.is_node_blocked {
            // The record then goes straight to the console.
            drop(log);
        }
        let cause = format!(
            "{unconfirmed} did not confirm the order to {}: take over by hand",
            on_exit.name()
        );
        // The caller prints the error only after the node is destroyed, which may hang.
        log::error!("{cause}");
        Err(Error::run(cause))
    }

    async fn wait_until_left(&mut self) {
        let deadline = self.now() + LEAVING_TIME.as_secs_f64();
        let mut last_change = (self.now(), Instant::now());
        while !self.bridge.has_left() && self.now() < deadline {
            if self.now() != last_change.0 {
                last_change.1 = Instant::now();
            } else if last_change.1.elapsed() > STOPPED_CLOCK {
                sleep(self.period).await;
                self.skipped += self.period.as_secs_f64();
                self.node_clock.mark_changed();
            }
            last_change.0 = self.now();
            self.turn().await;
        }
    }

    fn forward_events(&mut self) {
        while let Some(event) = self.bridge.poll_event() {
            match (event, &self.journal) {
                (Event::Record(record), Some(journal)) if journal.claim() => journal.save(record),
                (event, _) => _ = self.notices.send(Notice::Event(event)),
            }
        }
    }

    fn now(&self) -> Seconds {
        match self.epoch {
            Some(epoch) => epoch.elapsed().as_secs_f64(),
            None => *self.node_clock.borrow() + self.skipped,
        }
    }

    async fn turn(&mut self) {
        match self.epoch {
            Some(epoch) => {
                sleep_until(epoch + Duration::from_secs_f64(self.ticker.deadline())).await
            }
            None => _ = timeout(self.period, self.node_clock.changed()).await,
        }
        // Lets the links read what has come.
        tokio::task::yield_now().await;
        let now = self.now();
        self.clock.send_replace(now);
        while let Ok(message) = self.inbound.try_recv() {
            self.bridge.handle(now, message);
        }
        let round = self.ticker.fire(now).then(|| self.bridge.tick(now));
        self.forward_events();
        let Some(mut round) = round else { return };
        for command in round
            .commands
            .extract_if(.., |(vehicle, _)| self.links.contains_key(vehicle))
        {
            _ = self.links[&command.0].try_send(command);
        }
        // The setpoints leave before the output, on which the agents start their round.
        tokio::task::yield_now().await;
        self.is_node_blocked = self.rounds.try_send((round, self.ticker.clone())).is_err();
    }
}

impl Sink for Sender<Notice> {
    fn write(&self, record: &log::Record) {
        _ = self.send(Notice::Log(record.level(), record.args().to_string()));
    }
}
