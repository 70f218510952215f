//! An SROS 2 policy that gives each node an enclave of its own, with only the rights that it needs.

use std::collections::{BTreeMap, BTreeSet};

use fdgd_core::vehicle::settings::PoseSettings;
use fdgd_core::views::{AgentView, OwnCost, PlantView, names};
use fdgd_planning::split::Views;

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
struct Profile {
    node: String,
    rights: BTreeMap<Right, BTreeSet<String>>,
}

impl Profile {
    /// With what every node has: logs, diagnostics and parameters.
    fn new(node: &str) -> Self {
        let profile = Self {
            node: node.into(),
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

    fn enclave(&self, namespace: &str) -> String {
        let (node, prefix) = (&self.node, namespace.trim_end_matches('/'));
        let mut text = format!(
            "    <enclave path=\"{prefix}/{node}\">\n      <profiles>\n        <profile ns=\"{namespace}\" node=\"{node}\">\n"
        );
        for ((kind, verb), names) in &self.rights {
            text += &format!("          <{kind}s {verb}=\"ALLOW\">\n");
            for name in names {
                let name = name.replace('&', "&amp;").replace('<', "&lt;");
                text += &format!("            <{kind}>{name}</{kind}>\n");
            }
            text += &format!("          </{kind}s>\n");
        }
        text + "        </profile>\n      </profiles>\n    </enclave>\n"
    }
}

pub fn text(views: &Views, namespace: &str) -> String {
    let plant = &views.plant;
    let others = [
        simulated_plant(plant),
        mission(plant),
        monitor(views),
        operator(plant),
    ];
    let profiles = views
        .agents
        .iter()
        .map(agent)
        .chain(others)
        .chain(bridge(plant));
    let enclaves: String = profiles.map(|profile| profile.enclave(namespace)).collect();
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<policy version=\"0.2.0\">\n  <enclaves>\n{enclaves}  </enclaves>\n</policy>\n"
    )
}

fn agent(view: &AgentView) -> Profile {
    let name = &view.name;
    let output = if view.local_output {
        names::output_of(name)
    } else {
        names::OUTPUT.into()
    };
    let takes_goals = OwnCost::of(view).is_some();
    let goals = FRAMES
        .map(String::from)
        .into_iter()
        .chain([names::goal_of(name)]);
    Profile::new(name)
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
        .allow(SUBSCRIBE, [output, CLOCK.into()])
        .allow(
            SUBSCRIBE,
            view.neighbors
                .iter()
                .map(|neighbor| names::state_of(&neighbor.name)),
        )
        .allow(SUBSCRIBE, goals.filter(|_| takes_goals))
}

/// What the simulated plant and a bridge have in common.
fn any_plant(node: &str, view: &PlantView) -> Profile {
    let agents = view.names.iter().zip(&view.measures);
    let local = agents.filter(|(_, measures)| measures.is_some());
    let points = view.points().iter();
    Profile::new(node)
        .allow(PUBLISH, [names::OUTPUT])
        .allow(PUBLISH, local.map(|(name, _)| names::output_of(name)))
        .allow(
            SUBSCRIBE,
            view.names.iter().map(|name| names::input_of(name)),
        )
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
    any_plant("plant", view).allow(PUBLISH, [names::DISTURBANCE, CLOCK])
}

fn bridge(view: &PlantView) -> Option<Profile> {
    let settings = view.fleet.as_ref()?.bridge.as_ref()?;
    let profile = any_plant("bridge", view)
        .allow(SUBSCRIBE, [names::OUTPUT, names::MISSION, CLOCK])
        .allow(REPLY, ["bridge/*"]);
    Some(settings.pose.iter().fold(profile, with_vehicles))
}

/// A vehicle's stack has many topics and services, all in the vehicle's namespace.
fn with_vehicles(profile: Profile, settings: &PoseSettings) -> Profile {
    settings
        .vehicles
        .values()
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

/// For a script or a viewer whose node is named `operator`. It watches and gives orders, but cannot pass for an agent or read a cost.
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
    Profile::new("operator")
        .allow(PUBLISH, [names::GOAL])
        .allow(
            SUBSCRIBE,
            watched.into_iter().chain([names::MISSION]).chain(FRAMES),
        )
        .allow(REQUEST, ["mission/*", "plant/*", "bridge/*"])
        .allow(REPLY, ["operator/*"])
        .allow(CALL, view.fleet.as_ref().map(|_| "mission/fly"))
}
