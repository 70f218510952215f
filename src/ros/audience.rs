//! Lets the simulated plant wait for the recorder and the viewers, so that they miss nothing.
//!
//! r2r can count a topic's subscribers but cannot name them. So the plant counts on publishers that never publish.

use std::collections::VecDeque;
use std::pin::Pin;
use std::task::{Context, Waker};
use std::time::{Duration, Instant};

use r2r::rcl_interfaces::srv::GetParameterTypes;
use r2r::std_msgs::msg::{Bool, Float64};
use r2r::visualization_msgs::msg::MarkerArray;
use r2r::{Client, QosProfile, WrappedTypesupport};

use super::node::RosNode;
use super::topics;
use crate::launcher::Listener;
use crate::{Error, Result};

/// The recorder subscribes to new topics in sweeps, and nothing else subscribes to these. The second topic appears once the
/// first has its subscriber. When it has one too, the sweep that found the first, and so all earlier topics, is over.
const RECORDER_CHECKS: [&str; 2] = ["recorder_check/first", "recorder_check/second"];
/// A server drops its reply to a client that it has yet to discover.
const ASK_AGAIN: Duration = Duration::from_secs(1);
/// A viewer subscribes while it still shows its splash screen.
const TIME_TO_OPEN: Duration = Duration::from_secs(3);

/// Tells how many subscribe to one topic.
type Counter = Box<dyn Fn() -> usize>;

fn counter<T: WrappedTypesupport + 'static>(node: &mut RosNode, topic: &str) -> Result<Counter> {
    let outbox = node.publisher::<T>(topic, QosProfile::default())?;
    Ok(Box::new(move || outbox.subscribers()))
}

pub struct Audience {
    /// What must yet get subscribers, in turn: for whom, the topic, and how many.
    checks: VecDeque<(Listener, &'static str, usize)>,
    /// Of the first check, once it has begun.
    counter: Option<Counter>,
    recorder: Option<Echo>,
    /// The viewer that subscribed last, and when.
    opening: Option<(Listener, Instant)>,
}

impl Audience {
    pub fn new(node: &mut RosNode, listeners: &[Listener]) -> Result<Self> {
        let records = listeners.contains(&Listener::Record);
        let with_recorder = 1 + usize::from(records);
        let mut checks = VecDeque::from(RECORDER_CHECKS.map(|topic| (Listener::Record, topic, 1)));
        checks.extend([
            (Listener::Rviz, topics::MARKERS, with_recorder),
            (Listener::Rqt, topics::COST, with_recorder),
        ]);
        checks.retain(|(listener, ..)| listeners.contains(listener));
        Ok(Self {
            checks,
            counter: None,
            opening: None,
            recorder: records.then(|| Echo::new(node)).transpose()?,
        })
    }

    /// The first that does not listen yet. Call it once the agents' topics exist, and again until it gives `None`.
    pub fn missing(&mut self, node: &mut RosNode) -> Result<Option<Listener>> {
        while let Some(&(listener, topic, wanted)) = self.checks.front() {
            let count = match (&mut self.counter, listener) {
                (Some(count), _) => count,
                (none, Listener::Record) => none.insert(counter::<Bool>(node, topic)?),
                (none, Listener::Rviz) => none.insert(counter::<MarkerArray>(node, topic)?),
                (none, Listener::Rqt) => none.insert(counter::<Float64>(node, topic)?),
            };
            if count() < wanted {
                return Ok(Some(listener));
            }
            self.checks.pop_front();
            self.counter = None;
            self.opening = (listener != Listener::Record).then(|| (listener, Instant::now()));
        }
        if let Some((viewer, _)) = self
            .opening
            .filter(|(_, since)| since.elapsed() < TIME_TO_OPEN)
        {
            return Ok(Some(viewer));
        }
        Ok((!self.has_caught_up()).then_some(Listener::Record))
    }

    /// Waits no longer for the viewer that is missing.
    pub fn give_up(&mut self) {
        self.checks.pop_front();
        (self.counter, self.opening) = (None, None);
    }

    /// Whether the recorder, if there is one, has taken all that was published before [`note_round`](Self::note_round).
    pub fn has_caught_up(&mut self) -> bool {
        self.recorder.as_mut().is_none_or(Echo::has_answered)
    }

    pub fn note_round(&mut self) {
        self.recorder.iter_mut().for_each(Echo::ask);
    }
}

type Reply = Pin<Box<dyn Future<Output = r2r::Result<GetParameterTypes::Response>>>>;

/// An empty question to the recorder's node. The thread that answers it also takes the messages, and takes those first.
struct Echo {
    client: Client<GetParameterTypes::Service>,
    /// When it last asked, while that question is open.
    asked_at: Option<Instant>,
    replies: Vec<Reply>,
}

impl Echo {
    fn new(node: &mut RosNode) -> Result<Self> {
        let recorder = topics::recorder_of(&node.resolve(""));
        let client = node.ros.create_client(
            &format!("/{recorder}/get_parameter_types"),
            QosProfile::services_default(),
        );
        let client =
            client.map_err(|cause| Error::run(format!("cannot call the recorder: {cause}")))?;
        Ok(Self {
            client,
            asked_at: Some(Instant::now()),
            replies: Vec::new(),
        })
    }

    fn ask(&mut self) {
        self.replies.clear();
        self.ask_again();
    }

    fn ask_again(&mut self) {
        self.asked_at = Some(Instant::now());
        if let Ok(reply) = self.client.request(&GetParameterTypes::Request::default()) {
            self.replies.push(Box::pin(reply));
        }
    }

    fn has_answered(&mut self) -> bool {
        let mut context = Context::from_waker(Waker::noop());
        if self
            .replies
            .iter_mut()
            .any(|reply| reply.as_mut().poll(&mut context).is_ready())
        {
            self.replies.clear();
            self.asked_at = None;
        } else if self.asked_at.is_some_and(|at| at.elapsed() > ASK_AGAIN) {
            self.ask_again();
        }
        self.asked_at.is_none()
    }
}
