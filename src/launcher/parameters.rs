//! Sorts ROS parameters into the launcher's settings, the nodes' own parameters, and those of other packages.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use clap::{CommandFactory, Parser};
use fdgd_core::error::listed;
use fdgd_planning::system::OutputFile;
use serde_json::Value;

use super::settings::Settings;
use crate::launcher::ros_args::{EVERY_NODE, Given, PARAMETERS, text_of};
use crate::{Error, Result};

const AGENT: &str = "an agent";
/// The parameters that can be set on a node, by the node that has them.
const OWNERS: [(&str, &[&str]); 3] = [
    (
        "mission",
        &[
            "target",
            "formation",
            "formation_size",
            "formation_rotation",
            "speed",
            "keep_out",
            "hold",
        ],
    ),
    ("plant", &["wind", "disturbance", "real_time_factor"]),
    (AGENT, &["terms", "effort", "goal_weight"]),
];

/// Each key is parsed as the flag of its name, so the two cannot drift apart.
#[derive(Parser)]
#[command(no_binary_name = true, disable_help_flag = true)]
struct OneKey {
    #[command(flatten)]
    settings: Settings,
}

fn setting_names() -> Vec<String> {
    let command = OneKey::command();
    let flags = command.get_arguments().filter(|flag| !flag.is_hide_set());
    let names = flags.map(|flag| flag.get_id().to_string());
    names.filter(|name| name != "params_file").collect()
}

fn owner_of(name: &str) -> Option<&'static str> {
    let owns = |(_, names): &(_, &[&str])| names.contains(&name);
    OWNERS.into_iter().find(owns).map(|(owner, _)| owner)
}

/// Takes the settings out of `given`, and leaves the rest.
pub fn take_settings(given: &mut Vec<Given>) -> Result<Settings> {
    let (names, mut settings) = (setting_names(), Settings::default());
    let is_setting = |given: &mut Given| given.is_for_every_node() && names.contains(&given.name);
    for given in given.extract_if(.., is_setting) {
        let one = setting(&given).map_err(|error| error.at(given.place()))?;
        settings = one.or(settings);
    }
    let known = || {
        let of_nodes = OWNERS.iter().flat_map(|(_, names)| *names).copied();
        names.iter().map(String::as_str).chain(of_nodes)
    };
    for given in given.iter().filter(|given| given.is_for_every_node()) {
        if let Some(meant) = given.misspells(known()).filter(|&name| name != given.name) {
            let cause = format!("there is no such setting; the nearest is `{meant}`");
            return Err(Error::input(cause).at(given.place()));
        }
    }
    Ok(settings)
}

fn setting(given: &Given) -> Result<Settings> {
    let text = text_of(&given.value).ok_or_else(|| Error::input("takes one value"))?;
    let words = if given.name == "scenario" {
        vec!["--".into(), text]
    } else {
        vec![format!("--{}={text}", given.name.replace('_', "-"))]
    };
    let OneKey { mut settings } = OneKey::try_parse_from(words).map_err(|error| {
        let report = error.to_string();
        let cause = report.split("\n\n").next().unwrap_or_default();
        let words: Vec<_> = cause.split_whitespace().skip(1).collect();
        Error::input(words.join(" "))
    })?;
    if let Some(folder) = given.file.as_deref().and_then(Path::parent) {
        if let Some(scenario) = &mut settings.plan.scenario
            && folder.join(&scenario).is_file()
        {
            *scenario = folder.join(&scenario);
        }
        if let Some(layout) = &mut settings.start.rviz_config {
            *layout = folder.join(&layout);
        }
    }
    Ok(settings)
}

/// Writes a file into `folder` that gives each parameter to the nodes that it is meant for, if there is any.
/// A node refuses one that it does not have.
pub fn write_for_nodes(
    settings: &Settings,
    agents: &[String],
    others: &[&str],
    folder: &Path,
) -> Result<Option<PathBuf>> {
    let agents = agents.iter().map(|name| (name.as_str(), AGENT));
    let nodes: Vec<_> = agents
        .chain(others.iter().map(|&name| (name, name)))
        .collect();
    let (names, namespace) = (setting_names(), settings.namespace().trim_end_matches('/'));
    let (mut sections, mut warnings) = (Value::Null, BTreeSet::new());
    let mut foreign = Vec::new();
    for given in &settings.ros.parameters {
        let owner = owner_of(&given.name).filter(|_| !given.is_addressed());
        let is_ours = given.is_addressed() || owner.is_some() || names.contains(&given.name);
        let takers = nodes.iter().filter(|(name, role)| {
            given.is_for(&format!("{namespace}/{name}")) && owner.is_none_or(|owner| owner == *role)
        });
        let takers: Vec<_> = takers.filter(|_| is_ours).collect();
        for (name, _) in &takers {
            sections[format!("{EVERY_NODE}/{name}")][PARAMETERS][&given.name] =
                for_rcl(&given.value)
                    .ok_or_else(|| Error::input("has no value").at(given.place()))?;
        }
        match &given.file {
            _ if !takers.is_empty() => {}
            // A robot's file may serve other nodes too, and so may a parent launch file's parameters.
            Some(file) if given.is_addressed() => {
                let within = if given.nodes.starts_with('/') {
                    "".into()
                } else {
                    format!("{namespace}/")
                };
                warnings.insert(format!(
                    "{}: the swarm has no node {within}{}; settings for the whole swarm go under `{EVERY_NODE}`",
                    file.display(),
                    given.nodes
                ));
            }
            None if !settings.shares_parameters => {
                let cause = "neither the launcher nor a node of this swarm has such a parameter";
                return Err(Error::input(cause).at(given.place()));
            }
            _ => foreign.push(&given.name),
        }
    }
    if !foreign.is_empty() {
        warnings.insert(format!(
            "no node of this swarm takes these parameters, so they are left to others: {}",
            listed(&foreign)
        ));
    }
    for warning in warnings {
        log::warn!("{warning}");
    }
    if sections.is_null() {
        return Ok(None);
    }
    let path = folder.join("parameters.yaml");
    let mut file = OutputFile::create(&path)?.private();
    // JSON is YAML, and its quotes keep rcl from taking a text for a number.
    serde_json::to_writer_pretty(&mut file, &sections).map_err(|cause| file.failure(&cause))?;
    file.commit()?;
    Ok(Some(path))
}

/// rcl refuses mixed and nested lists. The nodes also read a list from a string, so every list becomes one.
fn for_rcl(value: &Value) -> Option<Value> {
    match value {
        Value::Null => None,
        Value::Array(items) => {
            let single = |item| text_of(item).or_else(|| serde_json::to_string(item).ok());
            let items: Option<Vec<_>> = items.iter().map(single).collect();
            Some(format!("[{}]", items?.join(", ")).into())
        }
        single => Some(single.clone()),
    }
}
