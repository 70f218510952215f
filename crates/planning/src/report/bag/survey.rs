//! A first pass over a bag: which swarm it holds, and who the agents are.

use std::collections::{BTreeMap, BTreeSet};

use fdgd_core::math::vector::is_positive;
use fdgd_core::protocol::Mission;
use fdgd_core::views::names;
use fdgd_core::{Error, Result};

use super::messages::{Diagnostics, Input, Kind, decode, decode_mission, decode_output};
use super::storage::{BagFiles, Message};

pub struct Survey {
    /// With a slash at the end.
    pub namespace: String,
    pub swarm: u64,
    /// In the order of their blocks in u.
    pub names: Vec<String>,
    /// How many of the agents have no topic in the bag.
    pub unheard: usize,
    pub are_drones: bool,
    /// Seconds per round, if the plant's diagnostics are in the bag.
    pub period: Option<f64>,
    /// How many follow the drones in an output.
    pub points: usize,
    /// Those of most outputs.
    pub sizes: [usize; 3],
    /// It may be recorded later than the first outputs, though it held for them.
    pub first_mission: Option<Mission>,
}

#[derive(Default)]
struct Sightings {
    /// Per namespace, how many outputs have each swarm id and each set of sizes.
    outputs: BTreeMap<String, BTreeMap<(u64, [usize; 3]), u64>>,
    /// By the folder of their topics.
    agents: BTreeMap<String, AgentSighting>,
    missions: BTreeMap<u64, Mission>,
    /// The namespaces that have the curve which only drones have.
    with_closest_pair: BTreeSet<String>,
    periods: BTreeMap<String, f64>,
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
                let output = decode_output(message.bytes)?;
                *self
                    .outputs
                    .entry(folder.to_owned())
                    .or_default()
                    .entry((output.header.swarm, output.sizes()))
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
            Kind::State | Kind::PackedState => {
                _ = self.agents.entry(folder.to_owned()).or_default()
            }
            Kind::Mission => {
                let (swarm, mission) = decode_mission(message.bytes)?;
                let first = self.missions.entry(swarm).or_insert(mission.clone());
                if first.edition.revision == 0 && first.edition.version == mission.edition.version {
                    *first = mission;
                }
            }
            Kind::Diagnostics => {
                for status in decode::<Diagnostics>(message.bytes)?.statuses {
                    let told = status.values.iter().find(|(key, _)| key == names::PERIOD);
                    if let Some(period) = told
                        .and_then(|(_, text)| text.parse().ok())
                        .filter(|&period| is_positive(period))
                    {
                        self.periods.insert(folder_of(&status.node).into(), period);
                    }
                }
            }
            Kind::Scalar if message.topic[folder.len()..] == *names::CLOSEST_PAIR => {
                _ = self.with_closest_pair.insert(folder.to_owned())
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
            .map_or(0, |((swarm, _), _)| *swarm);

        let sizes = seen.outputs[&namespace]
            .iter()
            .filter(|((id, _), _)| *id == swarm);
        let sizes = sizes
            .max_by_key(|(_, outputs)| **outputs)
            .map_or([0; 3], |((_, sizes), _)| *sizes);
        let [values, applied, standings] = sizes;

        let heard: Vec<_> = seen
            .agents
            .iter()
            .filter_map(|(folder, agent)| Some((agent_in(&namespace, folder)?, agent)))
            .collect();
        let first_mission = seen.missions.remove(&swarm);
        // No message says that the agents are drones. With no formation and no zones, their points or their curve tell it.
        let has_points = applied < values && heard.iter().any(|(_, agent)| agent.input.len() == 3);
        let are_drones =
            (values == 3 * standings && applied.is_multiple_of(3) && applied <= values)
                && heard
                    .iter()
                    .all(|(_, agent)| [0, 3].contains(&agent.input.len()))
                && (first_mission
                    .as_ref()
                    .is_some_and(|mission| !mission.plan.is_empty())
                    || (has_points && heard.len() <= applied / 3)
                    || seen.with_closest_pair.contains(&namespace));
        let count = if are_drones { applied / 3 } else { standings };
        let names = names_in_order(heard, count, are_drones);
        Ok(Self {
            unheard: names.iter().filter(|name| name.is_none()).count(),
            names: names
                .into_iter()
                .enumerate()
                .map(|(index, name)| name.map_or_else(|| format!("agent {index}"), Into::into))
                .collect(),
            period: seen.periods.get(&namespace).copied(),
            points: standings - count,
            namespace,
            swarm,
            sizes,
            are_drones,
            first_mission,
        })
    }
}

/// The name of each of `count` agents; `None` for one whose topics are not in the bag.
fn names_in_order<'a>(
    mut heard: Vec<(&'a str, &AgentSighting)>,
    count: usize,
    are_drones: bool,
) -> Vec<Option<&'a str>> {
    // drone10 follows drone9.
    heard.sort_by_key(|(name, _)| (name.len(), *name));
    let mut placed: Vec<_> = heard
        .iter()
        .filter(|(_, agent)| agent.block_start.is_some())
        .collect();
    placed.sort_by_key(|(_, agent)| agent.block_start);
    let mut placed = placed.into_iter();
    let ordered = heard
        .iter()
        .map(|own| own.1.block_start.and_then(|_| placed.next()).unwrap_or(own));

    let (mut names, mut unplaced) = (vec![None; count], Vec::new());
    for &(name, agent) in ordered {
        // Among gaps, only a drone's block, or else the number in its name, tells which agent it is.
        let number = name[name
            .trim_end_matches(|letter: char| letter.is_ascii_digit())
            .len()..]
            .parse()
            .ok();
        let index = agent.block_start.map(|start| start / 3).or(number);
        let own_place = index
            .filter(|_| are_drones && heard.len() < count)
            .and_then(|index| names.get_mut(index));
        match own_place {
            Some(place @ None) => *place = Some(name),
            _ => unplaced.push(name),
        }
    }
    for (place, name) in names
        .iter_mut()
        .filter(|place| place.is_none())
        .zip(unplaced)
    {
        *place = Some(name);
    }
    names
}
