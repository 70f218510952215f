//! The parameters that `--ros-args` and ROS parameter files give.
//!
//! r2r reads them too, but it knows no wildcard except `/**`, and forgets whom a value was meant for.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use fdgd_planning::scenario::{parse_yaml, read_yaml};
use serde_json::{Map, Value};

use crate::{Error, Result};

pub const EVERY_NODE: &str = "/**";
pub const PARAMETERS: &str = "ros__parameters";
const MOST_BYTES: usize = 1 << 20;

/// One value for one parameter.
#[derive(Debug, Clone)]
pub struct Given {
    /// A node's name, in which `*` stands for one part and `**` for any number of parts.
    pub nodes: String,
    pub name: String,
    pub value: Value,
    /// `None` for a `-p` on the command line.
    pub file: Option<PathBuf>,
}

impl Given {
    /// `node` is a full name. A pattern with no leading slash matches in any namespace.
    pub fn is_for(&self, node: &str) -> bool {
        let anywhere = (!self.nodes.starts_with('/')).then_some("**");
        let pattern: Vec<_> = anywhere.into_iter().chain(parts_of(&self.nodes)).collect();
        matches(&pattern, &parts_of(node).collect::<Vec<_>>())
    }

    pub fn is_for_every_node(&self) -> bool {
        parts_of(&self.nodes).eq(["**"])
    }

    /// Whether it names its node. One that does not may be meant for another package's nodes.
    pub fn is_addressed(&self) -> bool {
        !self.nodes.ends_with('*')
    }

    /// Where it stands, for a message.
    pub fn place(&self) -> String {
        match &self.file {
            Some(file) => format!("{}: {}", file.display(), self.name),
            None => format!("-p {}", self.name),
        }
    }

    /// The one of `names` that this parameter's name is, but for a slip of the pen.
    pub fn misspells<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
        let own = self.name.to_lowercase();
        let is_close = |name: &&str| strsim::normalized_damerau_levenshtein(name, &own) >= 0.8;
        let close = names.into_iter().filter(is_close);
        close.min_by_key(|name| strsim::damerau_levenshtein(name, &own))
    }
}

fn parts_of(name: &str) -> impl Iterator<Item = &str> {
    name.split('/').filter(|part| !part.is_empty())
}

fn matches(pattern: &[&str], parts: &[&str]) -> bool {
    // Whether the pattern so far can stand for the first 0, 1, 2... parts.
    let mut reached: Vec<bool> = (0..=parts.len()).map(|count| count == 0).collect();
    for &token in pattern {
        reached = (0..=parts.len())
            .map(|count| match token {
                "**" => reached[..=count].contains(&true),
                _ => count > 0 && reached[count - 1] && ["*", parts[count - 1]].contains(&token),
            })
            .collect();
    }
    reached[parts.len()]
}

/// Our own arguments, and those within `--ros-args ... [--]`, which rcl reads for itself.
pub fn part_ros_args(args: impl IntoIterator<Item = OsString>) -> (Vec<OsString>, Vec<OsString>) {
    let (mut own, mut for_ros, mut inside) = (Vec::new(), Vec::new(), false);
    for arg in args {
        match (inside, arg.to_str()) {
            (_, Some("--ros-args")) => inside = true,
            (true, Some("--")) => inside = false,
            (true, _) => for_ros.push(arg),
            (false, _) => own.push(arg),
        }
    }
    (own, for_ros)
}

/// What follows `--ros-args` on this process's command line.
pub fn own_words() -> Vec<String> {
    let (_, words) = part_ros_args(std::env::args_os());
    let text = |word: &OsString| word.to_string_lossy().into_owned();
    words.iter().map(text).collect()
}

#[derive(Debug, Clone, Default)]
pub struct RosArgs {
    /// A later one overrules an earlier one.
    pub parameters: Vec<Given>,
    /// Remapping rules and all else that is not a parameter.
    pub others: Vec<String>,
}

impl RosArgs {
    pub fn parse(words: &[String]) -> Result<Self> {
        let (mut parsed, mut words) = (Self::default(), words.iter());
        while let Some(word) = words.next() {
            let mut operand = || {
                let missing = || Error::input(format!("--ros-args: `{word}` needs a value"));
                words.next().ok_or_else(missing)
            };
            match word.as_str() {
                "-p" | "--param" => parsed.parameters.push(read_rule(operand()?)?),
                "--params-file" => parsed.parameters.extend(read_file(Path::new(operand()?))?),
                _ => parsed.others.push(word.clone()),
            }
        }
        Ok(parsed)
    }

    /// The absolute names that the remapping rules lead to.
    pub fn remapped_names(&self) -> impl Iterator<Item = &str> {
        let pairs = self.others.windows(2);
        let rules = pairs.filter(|pair| pair[0] == "-r" || pair[0] == "--remap");
        rules
            .filter_map(|pair| pair[1].split_once(":="))
            .filter(|(from, to)| !from.contains("__") && to.starts_with('/'))
            .map(|(_, to)| to)
    }
}

/// `NAME:=VALUE` or `NODE:NAME:=VALUE`.
fn read_rule(rule: &str) -> Result<Given> {
    let (left, text) = rule
        .split_once(":=")
        .ok_or_else(|| Error::input(format!("--ros-args: `-p {rule}` must be NAME:=VALUE")))?;
    let (nodes, name) = left.split_once(':').unwrap_or((EVERY_NODE, left));
    Ok(Given {
        nodes: nodes.into(),
        name: name.into(),
        value: parse_yaml(text).unwrap_or_else(|_| text.into()),
        file: None,
    })
}

pub fn read_file(path: &Path) -> Result<Vec<Given>> {
    let tree = read_yaml(path, MOST_BYTES)?;
    let Some(sections) = tree.as_object().filter(|sections| !sections.is_empty()) else {
        let cause = "is empty, or has no sections; start from a copy of config/swarm.yaml";
        return Err(Error::input(cause).at(path.display()));
    };
    let mut found = Vec::new();
    read_namespace("", sections, path, &mut found)?;
    Ok(found)
}

/// The keys above `ros__parameters` are the parts of a node's name.
fn read_namespace(
    nodes: &str,
    keys: &Map<String, Value>,
    file: &Path,
    found: &mut Vec<Given>,
) -> Result<()> {
    for (key, value) in keys {
        let inner = joined(nodes, '/', key);
        match (key == PARAMETERS && !nodes.is_empty(), value) {
            (true, Value::Null) => {}
            (true, Value::Object(_)) => flatten("", value, &mut |name, value| {
                found.push(Given {
                    nodes: nodes.into(),
                    name: name.into(),
                    value: value.clone(),
                    file: Some(file.into()),
                })
            }),
            (false, Value::Object(keys)) if key != PARAMETERS => {
                read_namespace(&inner, keys, file, found)?
            }
            _ => {
                let section = if nodes.is_empty() { key } else { nodes };
                return Err(Error::input(format!(
                    "{section}: has no `{PARAMETERS}`; settings go under `{EVERY_NODE}:` and then `{PARAMETERS}:`, as in config/swarm.yaml"
                ))
                .at(file.display()));
            }
        }
    }
    Ok(())
}

/// The keys below `ros__parameters` are the parts of a parameter's name.
fn flatten(name: &str, value: &Value, visit: &mut dyn FnMut(&str, &Value)) {
    let Value::Object(keys) = value else {
        return visit(name, value);
    };
    for (key, value) in keys {
        flatten(&joined(name, '.', key), value, visit);
    }
}

fn joined(outer: &str, separator: char, inner: &str) -> String {
    if outer.is_empty() {
        inner.into()
    } else {
        format!("{outer}{separator}{inner}")
    }
}

/// `None` unless it is a single value.
pub fn text_of(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        Value::Bool(flag) => Some(flag.to_string()),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wildcards_stand_for_whole_parts_of_a_name() {
        let is_for = |nodes: &str| {
            let rule = read_rule(&format!("{nodes}:hold:=true")).unwrap();
            rule.is_for("/lab/swarm/mission")
        };
        let matching = "/** mission swarm/mission /**/mission /lab/** /*/*/* /lab/**/swarm/mission";
        assert!(matching.split(' ').all(is_for));
        let others = "/mission /* /lab/* miss /lab/swarm /**/plant /field/**";
        assert!(!others.split(' ').any(is_for));
    }
}
