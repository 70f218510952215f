//! No command loses a file: not one that it reads, and not an old output when a signal cuts it short.

use std::collections::BTreeMap;
use std::fs;
use std::io::Read;
use std::os::unix::fs::symlink;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::{Desk, in_repository};

const SCENARIO: &str =
    "plant: {kind: linear, A: A.csv, B: [[1]], C: [[1]]}\nagents: {name: a, cost: effort}\n";
const IS_READ: &str = "this command reads that file";

fn desk_with_inputs() -> Desk {
    let desk = Desk::new();
    desk.write("s.yaml", SCENARIO);
    desk.write("A.csv", "0.5\n");
    desk.write("p.yaml", "/**:\n  ros__parameters: {rate: 10}\n");
    fs::create_dir(desk.path("bag")).unwrap();
    desk.write("bag/metadata.yaml", "rosbag2_bagfile_information:\n");
    let bag = fs::read(in_repository("tests/files/mixed.mcap")).unwrap();
    desk.write("bag/0.mcap", bag);
    desk
}

/// Every file under `folder`, with its bytes.
fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut found = BTreeMap::new();
    for path in folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        if path.is_dir() {
            found.extend(contents(&path));
        } else if path.is_file() {
            found.insert(path.clone(), fs::read(path).unwrap());
        }
    }
    found
}

#[track_caller]
fn refuses_and_changes_nothing(desk: &Desk, line: &str, parts: &[&str]) {
    let before = contents(&desk.path(""));
    desk.refuses(line, parts);
    assert!(contents(&desk.path("")) == before, "{line}");
}

fn send(child: &Child, signal: Signal) {
    kill(Pid::from_raw(child.id() as i32), signal).unwrap();
}

#[test]
fn no_output_replaces_an_input_under_any_of_its_names() {
    let scenario = ["s.yaml", "A.csv"];
    let bag = ["bag/0.mcap", "bag/metadata.yaml"];
    let cases = [
        ("simulate s.yaml --csv", &scenario[..]),
        ("simulate s.yaml --metrics", &scenario),
        ("simulate s.yaml --plot", &scenario),
        ("simulate s.yaml --animation", &scenario),
        ("sweep s.yaml --plot", &scenario),
        ("paper s.yaml --plot", &scenario),
        ("identify s.yaml --output", &scenario),
        ("report bag --csv", &bag),
        ("report bag/0.mcap --plot", &bag[..1]),
    ];
    for (command, inputs) in cases {
        for input in inputs {
            let desk = desk_with_inputs();
            symlink(input, desk.path("soft.svg")).unwrap();
            fs::hard_link(desk.path(input), desk.path("hard.svg")).unwrap();
            for name in [input, &*format!("bag/../{input}"), "soft.svg", "hard.svg"] {
                let line = format!("fdgd {command} {name}");
                refuses_and_changes_nothing(&desk, &line, &[name, IS_READ]);
            }
        }
    }
}

#[test]
fn two_outputs_are_never_one_file() {
    let desk = desk_with_inputs();
    desk.write("old.csv", "good");
    fs::hard_link(desk.path("old.csv"), desk.path("hard.csv")).unwrap();
    symlink("new.csv", desk.path("dangling.csv")).unwrap();
    let pairs = [
        ("old.csv", "hard.csv"),
        ("new.csv", "bag/../new.csv"),
        ("new.csv", "dangling.csv"),
        ("-", "/dev/stdout"),
    ];
    for command in ["simulate s.yaml", "report bag"] {
        for (first, second) in pairs {
            let line = format!("fdgd {command} --csv {first} --metrics {second}");
            refuses_and_changes_nothing(&desk, &line, &[second, "named twice"]);
        }
        desk.run(&format!(
            "fdgd {command} --csv /dev/null --metrics /dev/null"
        ));
    }
}

#[test]
fn split_spares_its_inputs_and_then_replaces_no_file() {
    for input in ["s.yaml", "A.csv", "p.yaml"] {
        let desk = desk_with_inputs();
        desk.run("fdgd split drones --agents 2 --out out");
        fs::hard_link(desk.path(input), desk.path("out/a.json")).unwrap();
        let line = "fdgd split s.yaml --params-file p.yaml --out out";
        refuses_and_changes_nothing(&desk, line, &["out/a.json", IS_READ]);
    }
}

#[test]
fn split_removes_the_files_of_former_agents_and_no_other() {
    let desk = Desk::new();
    desk.run("fdgd split drones --agents 5 --out .");
    desk.write("backup.json", desk.read("drone4.json"));
    desk.write("notes.json", r#"{"role": "agent", "name": "notes"}"#);
    desk.write("drone9.json", "not from split");
    desk.run("mv drone3.json kept.txt; ln -s kept.txt drone3.json");
    let output = desk.finish("fdgd split drones --agents 2 --out .", 0);
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(log.contains("removed ./drone2.json") && log.contains("removed ./drone4.json"));
    assert_eq!(
        desk.files().join(" "),
        "backup.json drone0.json drone1.json drone3.json drone9.json kept.txt \
         mission.json monitor.json notes.json plant.json sros2_policy.xml"
    );
}

#[test]
fn a_signal_leaves_the_old_output_and_nothing_else() {
    let commands = [
        "simulate s.yaml --steps 1000000000000 --csv old.csv --plot old.svg",
        "sweep s.yaml --steps 1000000000000 --plot old.svg",
        "paper s.yaml --steps 1000000000000 --plot old.svg",
        "identify s.yaml --settle 1e7 --output old.csv",
    ];
    for command in commands {
        for signal in [Signal::SIGINT, Signal::SIGTERM] {
            let desk = desk_with_inputs();
            desk.run("echo good | tee old.csv old.svg");
            let before = contents(&desk.path(""));
            let mut line = desk.command(&format!("exec fdgd {command}"));
            let child = line.stderr(Stdio::piped()).spawn().unwrap();
            wait_for_an_open_output(&child, &desk);
            send(&child, signal);
            let status = child.wait_with_output().unwrap().status;
            let ended_by_it = status.code() == Some(1) || status.signal() == Some(signal as i32);
            assert!(ended_by_it, "{command}: {status}");
            assert!(contents(&desk.path("")) == before, "{command}");
        }
    }
}

/// An output is a file without a name until it is complete.
fn wait_for_an_open_output(child: &Child, desk: &Desk) {
    let folder = desk.path("").canonicalize().unwrap();
    let is_output = |file: PathBuf| file.starts_with(&folder) && !file.exists();
    loop {
        let descriptors = fs::read_dir(format!("/proc/{}/fd", child.id())).unwrap();
        let files = descriptors.filter_map(|entry| entry.ok()?.path().read_link().ok());
        let files: Vec<_> = files.collect();
        assert!(!files.is_empty(), "it ended too early");
        if files.into_iter().any(is_output) {
            return;
        }
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
}

#[test]
fn a_signal_ends_a_split_halfway_with_the_old_set_in_place() {
    let desk = Desk::new();
    desk.run("fdgd split drones --agents 4 --out .; rm drone0.json drone1.json; mkfifo drone0.json drone1.json");
    let before = contents(&desk.path(""));
    let mut line = desk.command("exec fdgd split drones --agents 3 --out .");
    let mut split = line.spawn().unwrap();
    // It has written the plant's file by now, and waits for a reader of the next pipe.
    assert!(desk.read("drone0.json").contains("drone0"));
    assert!(desk.files().iter().any(|name| name.starts_with(".fdgd")));
    send(&split, Signal::SIGTERM);
    assert_eq!(split.wait().unwrap().signal(), Some(Signal::SIGTERM as i32));
    assert!(contents(&desk.path("")) == before);
}

#[test]
fn a_signal_ends_a_command_whose_reader_has_stalled() {
    let desk = desk_with_inputs();
    desk.write("old.csv", "good");
    let before = contents(&desk.path(""));
    let mut line =
        desk.command("exec fdgd simulate linear --steps 1000000000000 --csv old.csv --metrics -");
    let mut child = line.stdout(Stdio::piped()).spawn().unwrap();
    child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    send(&child, Signal::SIGTERM);
    assert_eq!(child.wait().unwrap().code(), Some(1));
    assert!(contents(&desk.path("")) == before);
}

#[test]
fn a_signal_ends_a_report_with_the_old_output_in_place() {
    let desk = desk_with_inputs();
    desk.run("mkfifo pipe; echo good > old.csv");
    let before = contents(&desk.path(""));
    let mut line = desk.command("exec fdgd report bag --csv old.csv --metrics pipe");
    let mut report = line.spawn().unwrap();
    wait_for_an_open_output(&report, &desk);
    send(&report, Signal::SIGTERM);
    assert_eq!(
        report.wait().unwrap().signal(),
        Some(Signal::SIGTERM as i32)
    );
    assert!(contents(&desk.path("")) == before);
}
