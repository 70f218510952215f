//! `fdgd new`, `fdgd schema`, and the examples of docs/scenario.md.

use std::fs;

use crate::{Desk, in_repository};

#[test]
fn a_starter_runs_and_is_not_overwritten() {
    let desk = Desk::new();
    desk.run("fdgd new mine.yaml");
    assert!(
        desk.json("fdgd simulate mine.yaml --method exact")["input_error"]
            .as_f64()
            .unwrap()
            < 1e-6
    );
    desk.refuses("fdgd new mine.yaml --from drones", &["exists", "--force"]);
    assert_eq!(desk.read("mine.yaml"), desk.run("fdgd new"));
    desk.run("fdgd new mine.yaml --from drones --force");
    assert!(desk.read("mine.yaml").contains("formation"));
}

#[test]
fn the_starters_work_with_their_commented_keys_switched_on() {
    let desk = Desk::new();
    let is_key = |rest: &str| {
        rest.trim_start().starts_with("- {")
            || rest
                .split_once(':')
                .is_some_and(|(key, _)| !key.contains(' '))
    };
    for name in ["linear", "drones"] {
        let starter = desk.run(&format!("fdgd new --from {name}"));
        let switch_on = |line: &str| match line.trim_start().strip_prefix("# ") {
            Some(rest) if is_key(rest) => line.replacen("# ", "", 1) + "\n",
            _ => format!("{line}\n"),
        };
        let complete: String = starter.lines().map(switch_on).collect();
        assert_ne!(complete, starter);
        desk.write("s.yaml", complete);
        desk.run("fdgd simulate s.yaml --steps 10");
    }
}

#[test]
fn the_committed_schema_is_current() {
    let committed = fs::read_to_string(in_repository("config/scenario.schema.json")).unwrap();
    assert!(
        committed == Desk::new().run("fdgd schema"),
        "run `fdgd schema > config/scenario.schema.json`"
    );
}

#[test]
fn the_whole_scenarios_in_the_manual_run() {
    let desk = Desk::new();
    let manual = fs::read_to_string(in_repository("docs/scenario.md")).unwrap();
    let blocks = manual
        .split("```yaml\n")
        .skip(1)
        .map(|rest| rest.split("```").next().unwrap());
    let scenarios: Vec<_> = blocks
        .filter(|block| block.starts_with("format: 1"))
        .collect();
    assert_eq!(scenarios.len(), 3);
    for scenario in scenarios {
        desk.write("s.yaml", scenario);
        desk.run("fdgd simulate s.yaml --steps 10");
    }
}

#[test]
fn a_parameter_file_may_be_saved_as_windows_does() {
    let desk = Desk::new();
    let text = "# m/s²\r\n/**:\r\n  ros__parameters: {scenario: linear, step_size: 0.0123}\r\n";
    let marked = format!("\u{feff}{text}");
    let utf16: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [utf16, text.chars().map(|latin| latin as u8).collect()] {
        desk.write("swarm.yaml", bytes);
        desk.run("rm -rf nodes; fdgd split --params-file swarm.yaml --out nodes");
        assert!(desk.read("nodes/mission.json").contains("0.0123"));
    }
}
