//! The operator's services: `bridge/arm` and so on for the swarm, `bridge/NAME/arm` for one vehicle.

use std::collections::HashMap;

use fdgd_core::vehicle::{Addressee, Bridge, Reply, Request, RequestId, Stack};
use r2r::ServiceRequest;
use r2r::std_srvs::srv::Trigger;

use crate::Result;
use crate::ros::node::{Inbox, RosNode};

type TriggerCall = ServiceRequest<Trigger::Service>;

struct Service {
    name: String,
    request: Request,
    addressee: Addressee,
    calls: Inbox<TriggerCall>,
}

pub struct Operator {
    services: Vec<Service>,
    /// The calls whose vehicles are still at work, and their services' names.
    waiting: HashMap<RequestId, (String, TriggerCall)>,
}

impl Operator {
    pub fn new(node: &mut RosNode, agents: &[String]) -> Result<Self> {
        let vehicles = agents
            .iter()
            .enumerate()
            .map(|(agent, name)| (format!("{name}/"), Addressee::Vehicle(agent)));
        let mut services = Vec::new();
        for (prefix, addressee) in [(String::new(), Addressee::Swarm)]
            .into_iter()
            .chain(vehicles)
        {
            for request in Request::ALL {
                let name = format!("{prefix}{}", request.name());
                services.push(Service {
                    calls: node.service(&format!("~/{name}"))?,
                    name,
                    request,
                    addressee,
                });
            }
        }
        Ok(Self {
            services,
            waiting: HashMap::new(),
        })
    }

    pub fn serve(&mut self, now: f64, bridge: &mut Bridge<impl Stack>) {
        for service in &mut self.services {
            for call in &mut service.calls {
                let id = bridge.request(now, service.request, service.addressee);
                self.waiting.insert(id, (service.name.clone(), call));
            }
        }
        while let Some((id, Reply { success, message })) = bridge.poll_reply() {
            let Some((name, call)) = self.waiting.remove(&id) else {
                continue;
            };
            if !success {
                log::warn!("{name}: {message}");
            }
            // The caller may have left, which changes nothing for the vehicles.
            call.respond(Trigger::Response { success, message }).ok();
        }
    }
}
