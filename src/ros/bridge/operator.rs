//! The operator's services: `bridge/arm` and so on for the swarm, `bridge/NAME/arm` for one vehicle.

use std::collections::HashMap;

use fdgd_core::vehicle::{Addressee, Reply, Request, RequestId};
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
    last_id: RequestId,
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
            last_id: 0,
        })
    }

    /// The calls that have come.
    pub fn requests(&mut self) -> Vec<(RequestId, Request, Addressee)> {
        let mut requests = Vec::new();
        for service in &mut self.services {
            for call in &mut service.calls {
                self.last_id += 1;
                self.waiting
                    .insert(self.last_id, (service.name.clone(), call));
                requests.push((self.last_id, service.request, service.addressee));
            }
        }
        requests
    }

    pub fn forget(&mut self, id: RequestId) {
        self.waiting.remove(&id);
    }

    pub fn reply(&mut self, id: RequestId, Reply { success, message }: Reply) {
        let Some((name, call)) = self.waiting.remove(&id) else {
            return;
        };
        if !success {
            log::warn!("{name}: {message}");
        }
        // The caller may have left, which changes nothing for the vehicles.
        call.respond(Trigger::Response { success, message }).ok();
    }
}
