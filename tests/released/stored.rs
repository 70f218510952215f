//! The scenarios, split files and bags of each release open whole.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use fdgd_core::protocol::{Start, Timing};
use fdgd_core::vehicle::Setup;
use fdgd_core::views::{AgentView, MissionView, MonitorView, PlantView};
use fdgd_planning::split::files::{NodeFile, Role};
use serde_json::Value;

/// At any depth: drones that fly on board have a folder each.
fn split_files_in(path: &Path) -> Vec<PathBuf> {
    let Ok(entries) = fs::read_dir(path) else {
        let is_split_file = path.extension().unwrap() == "json" && !path.ends_with("results.json");
        return Vec::from_iter(is_split_file.then(|| path.into()));
    };
    entries
        .flat_map(|entry| split_files_in(&entry.unwrap().path()))
        .collect()
}

fn releases() -> Vec<PathBuf> {
    let here = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released");
    ["b8d4e6b", "0fc1e48", "2ec15c5"]
        .map(|name| here.join(name))
        .into()
}

fn json(file: &Path) -> Value {
    serde_json::from_slice(&fs::read(file).unwrap()).unwrap()
}

fn fdgd(release: &Path, command: &str) -> String {
    let mut fdgd = Command::new(env!("CARGO_BIN_EXE_fdgd"));
    let output = fdgd.args(command.split(' ')).current_dir(release).output();
    let output = output.unwrap();
    assert!(output.status.success(), "{command}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// Its numbers, texts and truth values, in order.
fn leaves(value: &Value) -> Vec<&Value> {
    match value {
        Value::Array(items) => items.iter().flat_map(leaves).collect(),
        Value::Object(fields) => fields.values().flat_map(leaves).collect(),
        Value::Null => Vec::new(),
        leaf => vec![leaf],
    }
}

fn is_close(found: &Value, wanted: &Value) -> bool {
    let numbers = found.as_f64().zip(wanted.as_f64());
    numbers.map_or(found == wanted, |(a, b)| (a - b).abs() < 1e-7)
}

/// Reads a node's file, and checks that each of its values is somewhere in today's view.
fn read_whole<V: Role>(file: &Path) -> V {
    let view = NodeFile::<V>::read(file).unwrap().view;
    let (mut stored, read) = (
        json(file)["view"].take(),
        serde_json::to_value(&view).unwrap(),
    );
    // Limits no longer have gains.
    for gains in ["limit_gain", "limit_gains"] {
        stored[gains].take();
    }
    let kept = leaves(&read);
    for (field, value) in stored.as_object().unwrap() {
        for leaf in leaves(value) {
            let is_kept = leaf.is_boolean() || kept.iter().any(|kept| is_close(kept, leaf));
            assert!(is_kept, "{}: {field} has lost {leaf}", file.display());
        }
    }
    view
}

#[test]
fn every_split_file_starts_its_node() {
    let files: Vec<_> = releases()
        .iter()
        .flat_map(|release| split_files_in(release))
        .collect();
    assert!(files.len() >= 58, "{files:?}");
    for file in files {
        match json(&file)["role"].as_str().unwrap() {
            "agent" => {
                let view: AgentView = read_whole(&file);
                view.agent(Start::Founding, 1, 0.0).unwrap();
            }
            "mission" => {
                _ = read_whole::<MissionView>(&file).director(Start::Founding, None, 0.0, || 1)
            }
            "monitor" => _ = read_whole::<MonitorView>(&file).follower(),
            _ => {
                let view: PlantView = read_whole(&file);
                view.plant(None, Timing::Lockstep, 1);
                if !json(&file)["view"]["fleet"]["bridge"].is_null() {
                    Setup::new(view).unwrap();
                }
            }
        }
    }
}

#[test]
fn scenarios_and_bags_give_the_results_of_their_release() {
    for release in releases() {
        let results = json(&release.join("results.json"));
        for (command, fields) in results.as_object().unwrap() {
            let report = fdgd(&release, &format!("{command} --json"));
            let report: Value = serde_json::from_str(&report).unwrap();
            // Limits now hold on the way, so a run with any takes another path to the same rest.
            let has_limits = command.starts_with("simulate") && report["limits"][0].is_object();
            let is_on_the_way = |field: &str| {
                has_limits && ["input", "output", "estimates", "cost"].contains(&field)
            };
            for (field, wanted) in fields
                .as_object()
                .unwrap()
                .iter()
                .filter(|(field, _)| !is_on_the_way(field))
            {
                let (found, wanted) = (leaves(&report[field]), leaves(wanted));
                let mut pairs = found.iter().zip(&wanted);
                assert!(
                    found.len() == wanted.len() && pairs.all(|(a, b)| is_close(a, b)),
                    "`{field}` of {command}: {found:?}, not {wanted:?}"
                );
            }
        }
    }
}

#[test]
fn the_course_and_the_zones_come_from_a_bag_s_mission_plan() {
    let release = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released/0fc1e48");
    let plot = fdgd(&release, "report flight.mcap --plot -");
    // Its zones lie beyond the plot's frame, but routes are drawn only where there are any.
    assert!(plot.contains("planned route") && plot.contains("reference"));
}
