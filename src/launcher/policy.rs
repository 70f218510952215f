//! An SROS 2 policy that gives each node an enclave of its own, with only the rights that it needs.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use fdgd_core::vehicle::settings::PoseSettings;
use fdgd_core::views::{AgentView, OwnCost, PlantView, names};
use fdgd_planning::split::Views;

use crate::{Error, Result};

pub const FILE: &str = "sros2_policy.xml";

const FRAMES: [&str; 2] = [names::TF, names::TF_STATIC];
const CLOCK: &str = "/clock";
const PARAMETER_SERVICES: [&str; 6] = [
    "describe_parameters",
    "get_parameter_types",
    "get_parameters",
    "list_parameters",
    "set_parameters",
    "set_parameters_atomically",
];

/// What a right is about, and what it allows, in the policy's words.
type Right = (&'static str, &'static str);
const PUBLISH: Right = ("topic", "publish");
const SUBSCRIBE: Right = ("topic", "subscribe");
const REPLY: Right = ("service", "reply");
const REQUEST: Right = ("service", "request");
const EXECUTE: Right = ("action", "execute");
const CALL: Right = ("action", "call");

/// One node's rights. Names are relative to the swarm's namespace, unless they start with a slash.
pub struct Profile {
    pub node: String,
    /// The drone on whose computer it runs, if it does.
    pub on_board: Option<String>,
    rights: BTreeMap<Right, BTreeSet<String>>,
}

impl Profile {
    /// With what every node has: logs, diagnostics and parameters.
    fn new(node: &str) -> Self {
        let profile = Self {
            node: node.into(),
            on_board: None,
            rights: BTreeMap::new(),
        };
        profile
            .allow(
                PUBLISH,
                [names::DIAGNOSTICS, "/parameter_events", "/rosout"],
            )
            .allow(
                REPLY,
                PARAMETER_SERVICES.map(|service| format!("{node}/{service}")),
            )
    }

    fn allow(mut self, right: Right, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        for name in names {
            self.rights.entry(right).or_default().insert(name.into());
        }
        self
    }

    /// What it may publish and subscribe to, by DDS's names.
    pub fn dds_topics(&self, namespace: &str) -> [BTreeSet<String>; 2] {
        let mut topics = [(); 2].map(|()| BTreeSet::from(["ros_discovery_info".to_owned()]));
        for (&right, names) in &self.rights {
            // A service's server sends the replies, and an action's also its topics.
            let (sent, heard) = if [PUBLISH, REPLY, EXECUTE].contains(&right) {
                (0, 1)
            } else {
                (1, 0)
            };
            for name in names {
                let within = if name.starts_with('/') {
                    String::new()
                } else {
                    format!("{}/", namespace.trim_end_matches('/'))
                };
                let name = format!(
                    "{within}{name}{}",
                    if right.0 == "action" {
                        "/_action/*"
                    } else {
                        ""
                    }
                );
                if right.0 != "service" {
                    topics[sent].insert(format!("rt{name}"));
                }
                if right.0 != "topic" {
                    topics[sent].insert(format!("rr{name}Reply"));
                    topics[heard].insert(format!("rq{name}Request"));
                }
            }
        }
        topics
    }

    fn enclave(&self, namespace: &str) -> String {
        let (node, prefix) = (&self.node, namespace.trim_end_matches('/'));
        let mut text = format!(
            "    <enclave path=\"{prefix}/{node}\">\n      <profiles>\n        <profile ns=\"{namespace}\" node=\"{node}\">\n"
        );
        for ((kind, verb), names) in &self.rights {
            text += &format!("          <{kind}s {verb}=\"ALLOW\">\n");
            for name in names {
                text += &format!("            <{kind}>{name}</{kind}>\n");
            }
            text += &format!("          </{kind}s>\n");
        }
        text + "        </profile>\n      </profiles>\n    </enclave>\n"
    }
}

/// Fails for a point whose topic is no ROS name, which could otherwise grant more than one topic.
pub fn profiles(views: &Views) -> Result<Vec<Profile>> {
    let plant = &views.plant;
    let is_plain = |topic: &str| {
        topic
            .strip_prefix(['/', '~'])
            .unwrap_or(topic)
            .trim_start_matches('/')
            .split('/')
            .all(names::is_ros_name)
    };
    if let Some((point, topic)) = plant.points().iter().find_map(|point| {
        Some((
            &point.name,
            point.topic.as_ref().filter(|topic| !is_plain(topic))?,
        ))
    }) {
        return Err(Error::input(format!(
            "drones.points.{point}.topic: {topic:?} is not the name of a ROS topic"
        )));
    }
    let others = [
        simulated_plant(plant),
        mission(plant),
        monitor(views),
        operator(plant),
    ];
    Ok(views
        .agents
        .iter()
        .map(agent)
        .chain(others)
        .chain(bridges(plant))
        .collect())
}

/// The enclave of scripts and viewers.
pub fn operator_among(agents: &[String]) -> String {
    let mut name = "operator".to_owned();
    while agents.contains(&name) {
        name.push('_');
    }
    name
}

pub fn text(profiles: &[Profile], namespace: &str) -> String {
    let enclaves: String = profiles
        .iter()
        .map(|profile| profile.enclave(namespace))
        .collect();
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<policy version=\"0.2.0\">\n  <enclaves>\n{enclaves}  </enclaves>\n</policy>\n"
    )
}

fn agent(view: &AgentView) -> Profile {
    let name = &view.name;

    let takes_goals = OwnCost::of(view).is_some();
    let goals = FRAMES
        .map(String::from)
        .into_iter()
        .chain([names::goal_of(name)]);
    Profile {
        on_board: view.is_on_board().then(|| name.clone()),
        ..Profile::new(name)
    }
    .allow(
        PUBLISH,
        [
            names::input_of(name),
            names::state_of(name),
            names::RECEIPTS.into(),
        ],
    )
    .allow(PUBLISH, [names::MISSION])
    .allow(SUBSCRIBE, [names::MISSION])
    .allow(SUBSCRIBE, [view.output_topic(), CLOCK.into()])
    .allow(
        SUBSCRIBE,
        view.neighbors
            .iter()
            .map(|neighbor| names::state_of(&neighbor.name)),
    )
    .allow(SUBSCRIBE, goals.filter(|_| takes_goals))
    .allow(SUBSCRIBE, view.gain_plan.as_ref().map(|_| names::GAIN))
}

/// What the simulated plant and a bridge have in common.
fn any_plant(node: &str, view: &PlantView, served: Range<usize>) -> Profile {
    let agents = || {
        served
            .clone()
            .map(|agent| (&view.names[agent], &view.measures[agent]))
    };
    let local = agents().filter(|(_, measures)| measures.is_some() || view.is_on_board());
    let points = view.points().iter();
    Profile::new(node)
        .allow(PUBLISH, local.map(|(name, _)| names::output_of(name)))
        .allow(SUBSCRIBE, agents().map(|(name, _)| names::input_of(name)))
        .allow(
            SUBSCRIBE,
            FRAMES.into_iter().filter(|_| !view.points().is_empty()),
        )
        .allow(
            SUBSCRIBE,
            points.map(|point| {
                point
                    .topic
                    .clone()
                    .unwrap_or_else(|| names::pose_of_point(&point.name))
            }),
        )
}

fn simulated_plant(view: &PlantView) -> Profile {
    any_plant("plant", view, view.served())
        .allow(PUBLISH, [names::OUTPUT, names::DISTURBANCE, CLOCK])
        // Under `fdgd run` it also reports the flight.
        .allow(SUBSCRIBE, [names::MISSION])
}

/// The one on the ground, and on board each drone's.
fn bridges(view: &PlantView) -> Vec<Profile> {
    const RADIO: [&str; 3] = [names::BEACONS, names::CALLS, names::ANSWERS];
    let Some(settings) = view.fleet.as_ref().and_then(|fleet| fleet.bridge.as_ref()) else {
        return Vec::new();
    };
    let bridge = |node: &str, served: Range<usize>| {
        let radio = RADIO.into_iter().filter(|_| view.is_on_board());
        let profile = any_plant(node, view, served.clone())
            .allow(SUBSCRIBE, [names::MISSION, CLOCK])
            .allow(PUBLISH, radio.clone())
            .allow(SUBSCRIBE, radio);
        settings.pose.iter().fold(profile, |profile, pose| {
            with_vehicles(profile, pose, &view.names[served.clone()])
        })
    };
    let ground = bridge(
        "bridge",
        if view.is_on_board() {
            0..0
        } else {
            view.served()
        },
    )
    .allow(PUBLISH, [names::OUTPUT])
    .allow(SUBSCRIBE, [names::OUTPUT])
    .allow(REPLY, ["bridge/*"]);
    let on_board = view
        .names
        .iter()
        .enumerate()
        .filter(|_| view.is_on_board())
        .map(|(drone, name)| Profile {
            on_board: Some(name.clone()),
            ..bridge(&names::bridge_of(name), drone..drone + 1)
                .allow(SUBSCRIBE, [names::output_of(name)])
        });
    on_board.chain([ground]).collect()
}

/// A vehicle's stack has many topics and services, all in the vehicle's namespace.
fn with_vehicles(profile: Profile, settings: &PoseSettings, drones: &[String]) -> Profile {
    drones
        .iter()
        .filter_map(|drone| settings.vehicles.get(drone))
        .fold(profile, |profile, vehicle| {
            let (pose, setpoint) = settings.topics(vehicle).unzip();
            let all = vehicle.name_of("*");
            profile
                .allow(SUBSCRIBE, pose.into_iter().chain(all.clone()))
                .allow(SUBSCRIBE, vehicle.battery_topic.clone())
                .allow(PUBLISH, setpoint.into_iter().chain(all.clone()))
                .allow(REQUEST, all)
        })
}

fn mission(view: &PlantView) -> Profile {
    let flies = view.fleet.is_some();
    Profile::new("mission")
        .allow(PUBLISH, [names::MISSION])
        .allow(SUBSCRIBE, [names::MISSION])
        .allow(
            SUBSCRIBE,
            [
                names::OUTPUT,
                names::RECEIPTS,
                names::GOAL,
                names::DIAGNOSTICS,
                CLOCK,
            ],
        )
        .allow(SUBSCRIBE, FRAMES.into_iter().filter(|_| flies))
        .allow(REPLY, ["mission/hold", "mission/resume"])
        .allow(EXECUTE, flies.then_some("mission/fly"))
}

fn monitor(views: &Views) -> Profile {
    let (agents, flies) = (&views.plant.names, views.plant.fleet.is_some());
    let keeps_copies = views
        .agents
        .iter()
        .any(|agent| agent.method.algorithm().keeps_copies());
    let of_drones = [names::TF, names::FORMATION_ERROR, names::CLOSEST_PAIR];
    Profile::new("monitor")
        .allow(
            PUBLISH,
            [
                names::MARKERS,
                names::TF_STATIC,
                names::COST,
                names::DISTANCE_TO_OPTIMUM,
            ],
        )
        .allow(PUBLISH, keeps_copies.then_some(names::DISAGREEMENT))
        .allow(PUBLISH, of_drones.into_iter().filter(|_| flies))
        .allow(
            PUBLISH,
            agents
                .iter()
                .filter(|_| flies)
                .map(|name| names::pose_of(name)),
        )
        .allow(SUBSCRIBE, [names::MISSION])
        .allow(
            SUBSCRIBE,
            [names::OUTPUT, names::DISTURBANCE, names::DIAGNOSTICS],
        )
        .allow(
            SUBSCRIBE,
            agents
                .iter()
                .filter(|_| keeps_copies)
                .map(|name| names::state_of(name)),
        )
}

/// For scripts, viewers and the recorder, whatever their nodes are named. It watches and gives orders, but cannot pass for an agent or read a cost.
fn operator(view: &PlantView) -> Profile {
    let watched = [
        names::OUTPUT,
        names::MARKERS,
        names::DIAGNOSTICS,
        names::FORMATION_ERROR,
        names::CLOSEST_PAIR,
        names::DISAGREEMENT,
        names::COST,
        names::DISTANCE_TO_OPTIMUM,
        CLOCK,
        "/parameter_events",
        "/rosout",
    ];
    let own_services = PARAMETER_SERVICES
        .into_iter()
        .chain(["get_type_description"])
        .map(|service| format!("/*/{service}"));
    Profile::new(&operator_among(&view.names))
        .allow(
            PUBLISH,
            [names::GOAL, "initialpose", "clicked_point", "/events/*"],
        )
        .allow(SUBSCRIBE, ["*/pose", "*/input", "markers_array"])
        .allow(
            SUBSCRIBE,
            watched.into_iter().chain([names::MISSION]).chain(FRAMES),
        )
        .allow(REQUEST, ["mission/*", "plant/*", "bridge/*"])
        .allow(REPLY, own_services.chain(["/recorder*".into()]))
        .allow(CALL, view.fleet.as_ref().map(|_| "mission/fly"))
}
