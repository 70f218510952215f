//! Takes the operator's place in a rehearsal: it calls the bridge's services, and watches the swarm's output.

use std::time::Duration;

use fdgd_core::drone::closest_pair;
use fdgd_core::protocol::Timing;
use fdgd_core::vehicle::Request;
use futures::{FutureExt, select_biased};
use r2r::fdgd_swarm::msg;
use r2r::std_srvs::srv::Trigger;
use r2r::{Client, QosProfile};
use tokio::time::{Instant, sleep, timeout};

use super::NODE_NAME;
use crate::ros::node::RosNode;
use crate::ros::topics;
use crate::{Error, Result};

/// For the simulators to start and their estimators to settle, and for any one request.
const PATIENCE: Duration = Duration::from_secs(240);
/// The bridge drops its reply to a client that it has yet to discover, so the check is asked for again.
const CHECK_TIMEOUT: Duration = Duration::from_secs(10);
const CHECK_INTERVAL: Duration = Duration::from_secs(3);
/// r2r completes its futures only while the node spins.
const SPIN_INTERVAL: f64 = 0.1;
const SORTIE: [Request; 5] = [
    Request::Preflight,
    Request::Arm,
    Request::Takeoff,
    Request::Engage,
    Request::Return,
];

/// Flies from the check to disarming, engaged for `flight_time`. Returns the least distance between two vehicles, by
/// their own estimates. It blocks, as DDS may.
pub fn fly(namespace: &str, vehicles: usize, flight_time: Duration) -> Result<Option<f64>> {
    let mut node = RosNode::new("rehearsal", namespace)?;
    let clients = SORTIE.map(|request| {
        node.ros.create_client(
            &format!("{NODE_NAME}/{}", request.name()),
            QosProfile::services_default(),
        )
    });
    let clients: r2r::Result<Vec<_>> = clients.into_iter().collect();
    let clients =
        clients.map_err(|cause| Error::run(format!("cannot call the bridge: {cause}")))?;
    let mut outputs =
        node.subscribe::<msg::Output>(topics::OUTPUT, topics::subscribing(Timing::RealTime))?;
    let mut closest = None;
    let watch = async {
        while node.running() {
            node.sleep_until(node.now() + SPIN_INTERVAL);
            let valid = outputs
                .by_ref()
                .filter(|output| output.agents.iter().all(|agent| agent.valid));
            let distances = valid
                .filter_map(|output| Some(closest_pair(output.values.get(..3 * vehicles)?)?.0));
            closest = distances.chain(closest).reduce(f64::min);
            tokio::task::yield_now().await;
        }
    };
    crate::runtime()?.block_on(async {
        select_biased! {
            outcome = give_orders(&clients, flight_time).fuse() => outcome,
            () = watch.fuse() => Err(Error::run("interrupted before the end of the rehearsal")),
        }
    })?;
    Ok(closest)
}

async fn give_orders(clients: &[Client<Trigger::Service>], flight_time: Duration) -> Result<()> {
    for (request, client) in SORTIE.into_iter().zip(clients) {
        let reply = match request {
            Request::Preflight => call_until_fit(client).await,
            _ => call(client, PATIENCE).await,
        };
        log::info!(
            "{}: {}",
            request.name(),
            reply.map_err(|error| error.at(request.name()))?
        );
        if request == Request::Engage {
            sleep(flight_time).await;
        }
    }
    Ok(())
}

async fn call_until_fit(client: &Client<Trigger::Service>) -> Result<String> {
    let began = Instant::now();
    loop {
        let reply = call(client, CHECK_TIMEOUT).await;
        if reply.is_ok() || began.elapsed() > PATIENCE {
            return reply;
        }
        sleep(CHECK_INTERVAL).await;
    }
}

async fn call(client: &Client<Trigger::Service>, patience: Duration) -> Result<String> {
    let exchange = async {
        r2r::Node::is_available(client)?.await?;
        client.request(&Trigger::Request::default())?.await
    };
    match timeout(patience, exchange).await {
        Ok(Ok(reply)) if reply.success => Ok(reply.message),
        Ok(Ok(reply)) => Err(Error::run(reply.message)),
        _ => Err(Error::run("the bridge did not answer")),
    }
}
