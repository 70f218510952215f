//! A first pass over a bag: which swarm it holds, and who the agents are.

use std::collections::BTreeMap;

use super::messages::{Input, Kind, Mission, Output, decode};
use super::storage::{BagFiles, Message};
use crate::{Error, Result};

pub struct Survey {
    /// With a slash at the end.
    pub namespace: String,
    pub swarm: u64,
    /// In the order of their blocks in u.
    pub names: Vec<String>,
    /// It may be recorded later than the first outputs, though it held for them.
    pub first_mission: Option<Mission>,
}

#[derive(Default)]
struct Sightings {
    /// Per namespace, the outputs of each swarm id.
    outputs: BTreeMap<String, BTreeMap<u64, u64>>,
    /// By the folder of their topics.
    agents: BTreeMap<String, AgentSighting>,
    missions: BTreeMap<u64, Mission>,
}

#[derive(Default)]
struct AgentSighting {
    input: Vec<f64>,
    /// No message says which block is whose. It shows when an agent's input is applied.
    block_start: Option<usize>,
}

/// The topic up to its last slash.
pub fn folder_of(topic: &str) -> &str {
    &topic[..topic.rfind('/').map_or(0, |slash| slash + 1)]
}

/// The name of the agent whose topics are in `folder`, if it belongs to `namespace`.
pub fn agent_in<'a>(namespace: &str, folder: &'a str) -> Option<&'a str> {
    folder
        .strip_prefix(namespace)?
        .strip_suffix('/')
        .filter(|name| !name.contains('/'))
}

impl Sightings {
    fn note(&mut self, message: &Message) -> Option<()> {
        let folder = folder_of(message.topic);
        match message.kind {
            Kind::Output => {
                let output: Output = decode(message.bytes)?;
                *self
                    .outputs
                    .entry(folder.to_owned())
                    .or_default()
                    .entry(output.header.swarm)
                    .or_default() += 1;
                let unplaced = self.agents.iter_mut().filter(|(own, agent)| {
                    agent.block_start.is_none() && agent_in(folder, own).is_some()
                });
                for (_, agent) in
                    unplaced.filter(|(_, agent)| agent.input.iter().any(|&value| value != 0.0))
                {
                    let mut matches = output
                        .applied
                        .windows(agent.input.len())
                        .enumerate()
                        .filter(|(_, block)| *block == agent.input);
                    agent.block_start = matches
                        .next()
                        .filter(|_| matches.next().is_none())
                        .map(|(start, _)| start);
                }
            }
            Kind::Input => {
                self.agents.entry(folder.to_owned()).or_default().input =
                    decode::<Input>(message.bytes)?.values
            }
            Kind::State => _ = self.agents.entry(folder.to_owned()).or_default(),
            Kind::Mission => {
                let mission: Mission = decode(message.bytes)?;
                self.missions.entry(mission.header.swarm).or_insert(mission);
            }
            Kind::Scalar => {}
        }
        Some(())
    }
}

impl Survey {
    pub fn of(storage: &BagFiles, origin: &str, wanted: Option<&str>) -> Result<Self> {
        let mut seen = Sightings::default();
        storage.read(|message| {
            seen.note(&message);
            Ok(())
        })?;
        // An agent's local output has the same type as the swarm's.
        let all: Vec<_> = seen
            .outputs
            .keys()
            .filter(|folder| !seen.agents.contains_key(*folder))
            .map(String::as_str)
            .collect();
        let chosen: Vec<_> = all
            .iter()
            .filter(|folder| {
                wanted.is_none_or(|wanted| wanted.trim_matches('/') == folder.trim_matches('/'))
            })
            .collect();
        let namespace = match chosen[..] {
            [only] => (*only).to_owned(),
            _ if all.is_empty() => return Err(Error::input(
                "holds no message of type fdgd_swarm/msg/Output; record the swarm's `output` topic",
            )
            .at(origin)),
            _ => {
                return Err(Error::input(format!(
                    "choose a swarm with --namespace: {}",
                    all.join(", ")
                ))
                .at(origin));
            }
        };
        let swarm = seen.outputs[&namespace]
            .iter()
            .max_by_key(|(_, outputs)| **outputs)
            .map_or(0, |(swarm, _)| *swarm);

        let mut agents: Vec<_> = seen
            .agents
            .iter()
            .filter_map(|(folder, agent)| Some((agent_in(&namespace, folder)?, agent.block_start)))
            .collect();
        // drone10 follows drone9.
        agents.sort_by_key(|(name, _)| (name.len(), *name));
        let mut placed: Vec<_> = agents.iter().filter(|(_, start)| start.is_some()).collect();
        placed.sort_by_key(|(_, start)| *start);
        let mut placed = placed.into_iter();
        let names = agents
            .iter()
            .map(|agent| {
                agent
                    .1
                    .and_then(|_| placed.next())
                    .unwrap_or(agent)
                    .0
                    .to_owned()
            })
            .collect();
        Ok(Self {
            namespace,
            swarm,
            names,
            first_mission: seen.missions.remove(&swarm),
        })
    }
}
