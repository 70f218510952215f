//! Subscriptions, services and publishers, without futures.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::{Rc, Weak};
use std::task::{Context, Poll, Waker};

use futures::{Stream, StreamExt};
use r2r::{QosProfile, ServiceRequest, WrappedServiceTypeSupport, WrappedTypesupport};

use crate::{Error, Result};

/// An inbox that nobody drains keeps this many, the newest.
const INBOX_CAPACITY: usize = 256;

pub(super) fn failure(name: &str) -> impl FnOnce(r2r::Error) -> Error + '_ {
    move |cause| Error::input(format!("ROS 2 refuses the name `{name}`: {cause}"))
}

/// The messages or requests that have come, oldest first. Iterating never blocks. Dropping it unsubscribes.
pub struct Inbox<T>(Rc<RefCell<VecDeque<T>>>);

impl<T> Iterator for Inbox<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.0.borrow_mut().pop_front()
    }
}

/// Moves what has come on one of r2r's streams. Tells whether anything had; `None` once the inbox is gone.
type Mover = Box<dyn FnMut() -> Option<bool>>;

/// Empties r2r's streams into the inboxes. A stream holds ten messages, and silently drops the newest beyond that.
#[derive(Default)]
pub(super) struct Mail(Vec<Mover>);

impl Mail {
    pub fn inbox<T: 'static>(
        &mut self,
        mut stream: impl Stream<Item = T> + Unpin + 'static,
    ) -> Inbox<T> {
        let inbox = Inbox(Rc::default());
        let queue: Weak<_> = Rc::downgrade(&inbox.0);
        self.0.push(Box::new(move || {
            let queue = queue.upgrade()?;
            let (mut queue, mut any) = (queue.borrow_mut(), false);
            while let Poll::Ready(Some(item)) =
                stream.poll_next_unpin(&mut Context::from_waker(Waker::noop()))
            {
                if queue.len() == INBOX_CAPACITY {
                    queue.pop_front();
                }
                queue.push_back(item);
                any = true;
            }
            Some(any)
        }));
        inbox
    }

    pub fn service<S: WrappedServiceTypeSupport + 'static>(
        &mut self,
        ros: &mut r2r::Node,
        name: &str,
    ) -> Result<Inbox<ServiceRequest<S>>> {
        Ok(self.inbox(
            ros.create_service::<S>(name, QosProfile::services_default())
                .map_err(failure(name))?,
        ))
    }

    /// Tells whether anything had come.
    pub fn deliver(&mut self) -> bool {
        let mut any = false;
        self.0
            .retain_mut(|mover| mover().inspect(|moved| any |= moved).is_some());
        any
    }
}

pub struct Outbox<T: WrappedTypesupport>(r2r::Publisher<T>);

impl<T: WrappedTypesupport + 'static> Outbox<T> {
    pub(super) fn new(ros: &mut r2r::Node, topic: &str, qos: QosProfile) -> Result<Self> {
        ros.create_publisher(topic, qos)
            .map(Self)
            .map_err(failure(topic))
    }

    /// r2r logs a failure. It is one more lost message, which every receiver must bear anyway.
    pub fn send(&self, message: &T) {
        // Fast DDS deadlocks when the nodes of one process take all its send buffers at once.
        static TURN: std::sync::Mutex<()> = std::sync::Mutex::new(());
        let _turn = TURN.lock();
        self.0.publish(message).ok();
    }

    pub fn subscribers(&self) -> usize {
        self.0.get_inter_process_subscription_count().unwrap_or(0)
    }
}
