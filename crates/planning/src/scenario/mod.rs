//! From a scenario file to a validated [`Problem`]. The only module that knows YAML and matrix files.

mod build;
mod flaw;
mod format;
mod geographic;
mod limits;
mod matrix;
pub mod shipped;
mod text;
mod yaml;

use std::path::Path;

use fdgd_core::drone::{GeoPoint, Point, Pull, Zone};
use fdgd_core::model::{Method, StepSize};
use fdgd_core::problem::Problem;
use fdgd_core::vehicle::settings::Autopilot;
use fdgd_core::{Error, Result};
use serde::Deserialize;

use self::flaw::{At, Checked, Flaw, refuse};

/// What the command line changes in a scenario.
#[derive(Clone, Copy, Debug, Default)]
pub struct Overrides {
    pub agents: Option<usize>,
    pub method: Option<Method>,
    pub step_size: Option<StepSize>,
    pub period: Option<f64>,
    /// Of every random draw: the network's, and that of `paper`.
    pub seed: Option<u64>,
    /// Whose simulator is the vehicle, for drones that state none.
    pub simulator: Option<Autopilot>,
}

/// Loads a scenario file or, where there is no such file, the shipped scenario of that name.
pub fn load(source: &Path, overrides: &Overrides) -> Result<Problem> {
    let origin = source.display().to_string();
    let _task = crate::system::progress::Task::begin(format!("loading {origin}"));
    if !source.exists() || source.is_dir() {
        return parse(shipped::named(&origin)?, &origin, overrides);
    }
    let text =
        text::read_bytes(source, limits::SCENARIO_BYTES).and_then(|bytes| text::decode(&bytes));
    let text = text.map_err(|flaw| located(&flaw, "", &origin))?;
    parse_in(
        source.parent().unwrap_or(Path::new("")),
        &text,
        &origin,
        overrides,
    )
}

/// Loads a scenario from text, which `origin` names in messages. Matrix files are relative to the working folder.
pub fn parse(text: &str, origin: &str, overrides: &Overrides) -> Result<Problem> {
    parse_in(Path::new(""), text, origin, overrides)
}

/// Reads any other YAML file that a user writes, of at most `limit` bytes.
pub fn read_yaml(path: &Path, limit: usize) -> Result<serde_json::Value> {
    let text = text::read_bytes(path, limit).and_then(|bytes| text::decode(&bytes));
    let tree = text.and_then(|text| yaml::parse(&text));
    tree.map_err(|flaw| Error::input(flaw.to_string()).at(path.display()))
}

/// The same for a value on the command line or in a parameter.
pub fn parse_yaml(text: &str) -> Result<serde_json::Value> {
    yaml::parse(text).map_err(|flaw| Error::input(flaw.to_string()))
}

/// Reads one drone's list of terms, written as in a scenario. `names` are those of all drones and points.
pub fn parse_drone_terms(
    text: &str,
    names: &[String],
    drone: usize,
    home: Point,
    origin: Option<GeoPoint>,
) -> Result<Vec<Pull>> {
    let terms = yaml::parse(text)
        .and_then(|tree| geographic::in_metres(tree, origin))
        .and_then(|tree| match tree.as_str() {
            _ if tree.is_null() => Ok(Vec::new()),
            Some("none") => Ok(Vec::new()),
            _ => Vec::deserialize(yaml::Lenient(&tree)),
        });
    let pulls = terms.and_then(|terms| build::drone_terms(&terms, names, drone, home));
    pulls
        .at("terms")
        .map_err(|flaw| Error::input(flaw.to_string()))
}

/// Reads a list of keep-out zones, written as in a scenario.
pub fn parse_zones(text: &str, origin: Option<GeoPoint>) -> Option<Vec<Zone>> {
    serde_json::from_value(geographic::in_metres(yaml::parse(text).ok()?, origin).ok()?).ok()
}

/// The problem with other costs, references, bounds or limits, written as `{agents: {NAME: {KEY: …}}}`.
pub fn change(problem: &Problem, text: &str) -> Result<Problem> {
    let changes =
        yaml::parse(text).and_then(|tree| format::Changes::deserialize(yaml::Lenient(&tree)));
    let changed = changes
        .and_then(|changes| build::change(problem, &changes, &matrix::Reader::new(Path::new(""))));
    changed.map_err(|flaw| Error::input(flaw.to_string()))
}

/// The JSON Schema of a scenario file.
pub fn schema() -> String {
    let settings =
        schemars::generate::SchemaSettings::draft07().with_transform(geographic::allow_in_schema);
    format!(
        "{:#}",
        settings
            .into_generator()
            .into_root_schema_for::<format::Scenario>()
            .as_value()
    )
}

pub fn parse_in(folder: &Path, text: &str, origin: &str, overrides: &Overrides) -> Result<Problem> {
    let reader = matrix::Reader::new(folder);
    let problem =
        keys_of(text, &reader).and_then(|keys| build::problem(keys, origin, &reader, overrides));
    problem.map_err(|flaw| located(&flaw, text, origin))
}

fn keys_of(text: &str, reader: &matrix::Reader) -> Checked<format::Scenario> {
    let mut tree = yaml::parse(text)?;
    if !tree.is_object() {
        let found = if tree.is_null() {
            "is empty"
        } else {
            "is not a scenario"
        };
        return refuse!("{found}; `fdgd new` writes one to start from");
    }
    let version = tree
        .get("format")
        .map(|version| u64::deserialize(yaml::Lenient(version)))
        .transpose()
        .at("format")?;
    if let Some(other) = version.filter(|&version| version != format::VERSION) {
        return refuse!(
            "this fdgd reads format {}, not {other}; update fdgd",
            format::VERSION
        )
        .at("format");
    }
    geographic::rewrite(&mut tree, reader)?;
    format::Scenario::deserialize(yaml::Lenient(&tree))
}

fn located(flaw: &Flaw, text: &str, origin: &str) -> Error {
    Error::input(match yaml::line_of(text, &flaw.path) {
        Some(line) => format!("{origin}:{line}: {flaw}"),
        None => format!("{origin}: {flaw}"),
    })
}

#[cfg(test)]
mod tests;
