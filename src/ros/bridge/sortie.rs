//! Takes the operator's place in a rehearsal: it calls the bridge's services, and watches the swarm's output.

use std::time::{Duration, Instant};

use fdgd_core::drone::closest_pair;
use fdgd_core::protocol::Timing;
use fdgd_core::vehicle::Request;
use r2r::fdgd_swarm::msg;
use r2r::std_srvs::srv::Trigger;

use super::NODE_NAME;
use super::client::ServiceClient;
use crate::ros::node::{Inbox, RosNode};
use crate::ros::topics;
use crate::{Error, Result};

/// For the simulators to start and their estimators to settle, and for any one request.
const PATIENCE: Duration = Duration::from_secs(240);
/// The bridge drops its reply to a client that it has yet to discover, so the check is asked for again.
const CHECK_TIMEOUT: Duration = Duration::from_secs(10);
const CHECK_INTERVAL: Duration = Duration::from_secs(3);
const POLL_INTERVAL: f64 = 0.1;
const SORTIE: [Request; 5] = [
    Request::Preflight,
    Request::Arm,
    Request::Takeoff,
    Request::Engage,
    Request::Return,
];

struct Conductor {
    vehicles: usize,
    outputs: Inbox<msg::Output>,
    /// The least distance between two vehicles so far, by their own estimates.
    closest: Option<f64>,
    node: RosNode,
}

/// Flies from the check to disarming, engaged for `flight_time`. Returns the least distance between two vehicles.
pub fn conduct(namespace: &str, vehicles: usize, flight_time: Duration) -> Result<Option<f64>> {
    let mut node = RosNode::new("rehearsal", namespace)?;
    let mut clients = Vec::new();
    for request in SORTIE {
        clients.push((
            request,
            ServiceClient::new(&mut node, &format!("{NODE_NAME}/{}", request.name()))?,
        ));
    }
    let outputs = node.subscribe(topics::OUTPUT, topics::subscribing(Timing::RealTime))?;
    let mut conductor = Conductor {
        vehicles,
        outputs,
        closest: None,
        node,
    };
    for (request, client) in &mut clients {
        let reply = match request {
            Request::Preflight => conductor.wait_until_fit(client)?,
            _ => conductor.ask(client, PATIENCE)?,
        };
        match reply {
            Some(reply) if reply.success => log::info!("{}: {}", request.name(), reply.message),
            Some(reply) => return Err(Error::run(reply.message).at(request.name())),
            None => return Err(Error::run("the bridge did not answer").at(request.name())),
        }
        if *request == Request::Engage {
            conductor.wait(flight_time, || None::<()>)?;
        }
    }
    Ok(conductor.closest)
}

impl Conductor {
    fn wait_until_fit(
        &mut self,
        client: &mut ServiceClient<Trigger::Service>,
    ) -> Result<Option<Trigger::Response>> {
        let began = Instant::now();
        loop {
            let reply = self.ask(client, CHECK_TIMEOUT)?;
            if reply.as_ref().is_some_and(|reply| reply.success) || began.elapsed() > PATIENCE {
                return Ok(reply);
            }
            self.wait(CHECK_INTERVAL, || None::<()>)?;
        }
    }

    fn ask(
        &mut self,
        client: &mut ServiceClient<Trigger::Service>,
        timeout: Duration,
    ) -> Result<Option<Trigger::Response>> {
        if self
            .wait(timeout, || client.is_offered().then_some(()))?
            .is_none()
        {
            return Ok(None);
        }
        let mut reply = client.call(&Trigger::Request::default(), |response| response);
        self.wait(timeout, || reply.poll())
    }

    /// `None` if the time is up first.
    fn wait<T>(
        &mut self,
        timeout: Duration,
        mut outcome: impl FnMut() -> Option<T>,
    ) -> Result<Option<T>> {
        let began = Instant::now();
        while began.elapsed() < timeout {
            if !self.node.running() {
                return Err(Error::run("interrupted before the end of the rehearsal"));
            }
            self.node.sleep_until(self.node.now() + POLL_INTERVAL);
            for output in self
                .outputs
                .by_ref()
                .filter(|output| output.agents.iter().all(|agent| agent.valid))
            {
                let pair = output
                    .values
                    .get(..3 * self.vehicles)
                    .and_then(closest_pair);
                self.closest = pair
                    .map(|pair| pair.0)
                    .into_iter()
                    .chain(self.closest)
                    .reduce(f64::min);
            }
            if let Some(outcome) = outcome() {
                return Ok(Some(outcome));
            }
        }
        Ok(None)
    }
}
