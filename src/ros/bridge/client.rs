//! Calls a stack's services without ever waiting for them.

use futures::FutureExt;
use futures::future::LocalBoxFuture;
use r2r::{Client, QosProfile, WrappedServiceTypeSupport};

use crate::ros::node::RosNode;
use crate::{Error, Result};

/// Something that r2r completes while the node spins.
pub struct Pending<T>(Option<LocalBoxFuture<'static, Option<T>>>);

impl<T: 'static> Pending<T> {
    pub fn none() -> Self {
        Self(None)
    }

    #[cfg(feature = "crazyswarm")]
    pub fn ready(outcome: T) -> Self {
        Self(Some(std::future::ready(Some(outcome)).boxed_local()))
    }

    /// `read` takes what is needed from the outcome.
    fn of<R>(
        started: r2r::Result<impl Future<Output = r2r::Result<R>> + 'static>,
        read: impl FnOnce(R) -> T + 'static,
    ) -> Self {
        Self(
            started
                .ok()
                .map(|future| future.map(|outcome| outcome.ok().map(read)).boxed_local()),
        )
    }

    /// The outcome, once.
    pub fn poll(&mut self) -> Option<T> {
        let outcome = self.0.as_mut()?.now_or_never()?;
        self.0 = None;
        outcome
    }
}

pub struct ServiceClient<S: WrappedServiceTypeSupport> {
    client: Client<S>,
    discovery: Pending<()>,
    is_discovered: bool,
}

impl<S: WrappedServiceTypeSupport + 'static> ServiceClient<S> {
    pub fn new(node: &mut RosNode, name: &str) -> Result<Self> {
        let client = node.ros.create_client(name, QosProfile::services_default());
        let client = client
            .map_err(|cause| Error::input(format!("ROS 2 refuses the name `{name}`: {cause}")))?;
        Ok(Self {
            discovery: Pending::of(r2r::Node::is_available(&client), drop),
            client,
            is_discovered: false,
        })
    }

    pub fn is_offered(&mut self) -> bool {
        self.is_discovered |= self.discovery.poll().is_some();
        self.is_discovered
    }

    /// `read` takes what is needed from the response.
    pub fn call<T: 'static>(
        &self,
        request: &S::Request,
        read: impl FnOnce(S::Response) -> T + 'static,
    ) -> Pending<T> {
        Pending::of(self.client.request(request), read)
    }
}
