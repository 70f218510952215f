//! The ROS parameter file. Its section `/**` holds the settings; a section named after a node goes to that node.

use std::path::{Path, PathBuf};

use clap::{CommandFactory, Parser};
use serde_yaml::{Mapping, Value};

use super::settings::Settings;
use crate::system::{OutputFile, claims};
use crate::{Error, Result};

const EVERY_NODE: &str = "/**";
const PARAMETERS: &str = "ros__parameters";
const MOST_BYTES: u64 = 1 << 20;

/// Each key is parsed as the flag of its name, so the two cannot drift apart.
#[derive(Parser)]
#[command(no_binary_name = true, disable_help_flag = true)]
struct OneKey {
    #[command(flatten)]
    settings: Settings,
}

pub fn settings(path: &Path) -> Result<Settings> {
    let mut settings = Settings::default();
    for (key, value) in sections(path)?
        .get(EVERY_NODE)
        .and_then(|section| section[PARAMETERS].as_mapping())
        .into_iter()
        .flatten()
    {
        let key = text_of(key).unwrap_or_default();
        settings =
            settings.or(setting(&key, value).map_err(|error| error.at(key).at(path.display()))?);
    }
    let beside_the_file = settings
        .plan
        .scenario
        .as_ref()
        .zip(path.parent())
        .map(|(scenario, folder)| folder.join(scenario));
    settings.plan.scenario = beside_the_file
        .filter(|scenario| scenario.is_file())
        .or(settings.plan.scenario);
    Ok(settings)
}

/// Writes the sections for single nodes into `folder`, if there are any.
pub fn for_nodes(
    path: &Path,
    folder: &Path,
    namespace: &str,
    agents: &[String],
) -> Result<Option<PathBuf>> {
    // r2r matches no wildcard but `/**` itself.
    let exact = |name: &str| match name
        .strip_prefix("/**/")
        .or((!name.starts_with('/')).then_some(name))
    {
        Some(node) => format!("{}/{node}", namespace.trim_end_matches('/')),
        None => name.into(),
    };
    let named = sections(path)?
        .into_iter()
        .filter_map(|(name, section)| Some((text_of(&name)?, section)));
    let sections: Mapping = named
        .filter(|(name, _)| name != EVERY_NODE)
        .map(|(name, mut section)| {
            section[PARAMETERS]
                .as_mapping_mut()
                .into_iter()
                .flat_map(Mapping::values_mut)
                .for_each(make_uniform);
            (exact(&name).into(), section)
        })
        .collect();
    // A robot's file may serve other nodes too, so a stranger is no error.
    let nodes = agents
        .iter()
        .map(String::as_str)
        .chain(crate::scenario::RESERVED_NAMES);
    let nodes: Vec<_> = nodes.map(exact).collect();
    let strangers = sections
        .keys()
        .filter_map(text_of)
        .filter(|name| !nodes.contains(name));
    for name in strangers {
        log::warn!(
            "{}: the swarm has no node {name}; settings for the whole swarm go under `{EVERY_NODE}`",
            path.display()
        );
    }
    if sections.is_empty() {
        return Ok(None);
    }
    let copy = folder.join("parameters.yaml");
    let mut file = OutputFile::create(&copy)?;
    serde_yaml::to_writer(&mut file, &sections).map_err(|cause| file.failure(&cause))?;
    file.commit()?;
    Ok(Some(copy))
}

/// rcl refuses a list that mixes integers and floats.
fn make_uniform(value: &mut Value) {
    if let Some(list) = value
        .as_sequence_mut()
        .filter(|list| list.iter().any(Value::is_f64))
    {
        for item in list {
            *item = item.as_f64().map_or_else(|| item.clone(), Value::from);
        }
    }
}

/// The sections that have any parameters.
fn sections(path: &Path) -> Result<Mapping> {
    let refuse = |cause: String| Error::input(cause).at(path.display());
    let file = claims::open(path).map(|file| std::io::Read::take(file, MOST_BYTES + 1));
    let text = file
        .and_then(std::io::read_to_string)
        .map_err(|cause| refuse(format!("cannot be read: {cause}")))?;
    if text.len() as u64 > MOST_BYTES {
        return Err(refuse(
            "is larger than 1 MiB, too large for a parameter file".into(),
        ));
    }
    let parsed: Option<Mapping> = serde_yaml::from_str(text.trim_start_matches('\u{feff}'))
        .map_err(|cause| refuse(cause.to_string()))?;
    let mut sections = parsed
        .filter(|sections| !sections.is_empty())
        .ok_or_else(|| refuse("is empty; start from a copy of config/swarm.yaml".into()))?;
    let is_section = |section: &Value| {
        section
            .get(PARAMETERS)
            .is_some_and(|keys| keys.is_mapping() || keys.is_null())
    };
    if let Some((name, _)) = sections.iter().find(|(_, section)| !is_section(section)) {
        let name = text_of(name).unwrap_or_default();
        return Err(refuse(format!(
            "{name}: has no `{PARAMETERS}`; settings go under `{EVERY_NODE}:` and then `{PARAMETERS}:`, as in config/swarm.yaml"
        )));
    }
    sections.retain(|_, section| {
        section[PARAMETERS]
            .as_mapping()
            .is_some_and(|keys| !keys.is_empty())
    });
    Ok(sections)
}

fn setting(key: &str, value: &Value) -> Result<Settings> {
    let command = OneKey::command();
    let known = || {
        command
            .get_arguments()
            .map(|flag| flag.get_id().as_str())
            .filter(|&name| name != "params_file")
    };
    if !known().any(|name| name == key) {
        let nearest = known()
            .min_by_key(|name| strsim::levenshtein(name, key))
            .unwrap_or_default();
        return Err(Error::input(format!(
            "there is no such setting; the nearest is `{nearest}`. A node's own parameters go in its section, such as `mission:`"
        )));
    }
    let text = text_of(value).ok_or_else(|| Error::input("takes one value"))?;
    let words = if key == "scenario" {
        vec!["--".into(), text]
    } else {
        vec![format!("--{}={text}", key.replace('_', "-"))]
    };
    OneKey::try_parse_from(words)
        .map(|one| one.settings)
        .map_err(|error| {
            let report = error.to_string();
            let cause = report
                .split("\n\n")
                .next()
                .unwrap_or_default()
                .trim_start_matches("error: ");
            Error::input(cause.split_whitespace().collect::<Vec<_>>().join(" "))
        })
}

fn text_of(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        Value::Bool(flag) => Some(flag.to_string()),
        _ => None,
    }
}
