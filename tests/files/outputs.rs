//! The CSV files, and how every output file replaces the old one.

use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::Stdio;

use serde_json::json;

use crate::Desk;

const HEADER: &str = "step,time,u0,u1,y0,y1\n";

#[test]
fn the_last_rows_are_the_runs_result_to_the_last_bit() {
    let desk = Desk::new();
    let result = desk.json("fdgd simulate linear --steps 35 --csv run.csv --metrics curves.csv");
    assert!(desk.read("run.csv").starts_with(HEADER));
    assert!(
        desk.read("curves.csv")
            .starts_with("step,time,error,input_error,disagreement,cost\n")
    );
    let signals = desk.rows("run.csv").pop().unwrap();
    let curves = desk.rows("curves.csv").pop().unwrap();
    assert_eq!(signals[..2], [35.0, 0.7]);
    assert_eq!(
        json!([signals[2..4], signals[4..]]),
        json!([result["input"], result["output"]])
    );
    assert_eq!(
        json!(curves[2..]),
        json!([
            result["error"],
            result["input_error"],
            result["disagreement"],
            result["cost"]
        ])
    );
}

#[test]
fn every_thins_the_rows_and_keeps_the_last() {
    let desk = Desk::new();
    desk.run("fdgd simulate drones --steps 25 --csv all.csv");
    desk.run("fdgd simulate drones --steps 25 --csv some.csv --metrics curves.csv --every 10 --plot run.svg");
    let all = desk.rows("all.csv");
    let expected: Vec<_> = all
        .iter()
        .filter(|row| [0.0, 10.0, 20.0, 25.0].contains(&row[0]))
        .cloned()
        .collect();
    assert_eq!(desk.rows("some.csv"), expected);
    assert_eq!(desk.rows("curves.csv").len(), expected.len());
    assert!(
        desk.read("curves.csv")
            .contains(",cost,formation_error,closest_pair\n")
    );
    desk.refuses("fdgd simulate drones --every 0", &["--every"]);
}

#[test]
fn a_bad_path_fails_before_the_run_and_spares_the_other_files() {
    let desk = Desk::new();
    desk.run("fdgd new s.yaml");
    desk.write("old.csv", "good");
    let cases = [
        ("--plot missing/run.svg", "missing/run.svg"),
        ("--metrics .", "directory"),
        ("--plot run.jpg", ".svg or .png"),
        ("--animation run.svg", "has none"),
        ("--metrics ./old.csv", "named twice"),
        ("--metrics s.yaml", "reads that file"),
    ];
    for (flags, cause) in cases {
        desk.refuses(
            &format!("fdgd simulate s.yaml --steps 1000000000000 --csv old.csv {flags}"),
            &[cause],
        );
    }
    assert_eq!(
        (desk.files(), desk.read("old.csv")),
        (vec!["old.csv".into(), "s.yaml".into()], "good".into())
    );
}

#[test]
fn a_killed_run_leaves_the_old_file_and_nothing_else() {
    let desk = Desk::new();
    desk.write("old.csv", "good");
    let mut command =
        desk.command("exec fdgd simulate linear --steps 1000000000000 --csv old.csv --metrics -");
    let mut run = command.stdout(Stdio::piped()).spawn().unwrap();
    let mut rows = BufReader::new(run.stdout.take().unwrap()).lines();
    assert!(rows.nth(20_000).is_some());
    run.kill().unwrap();
    run.wait().unwrap();
    assert_eq!(
        (desk.files(), desk.read("old.csv")),
        (vec!["old.csv".into()], "good".into())
    );
}

#[test]
fn a_full_disk_is_a_failure_that_leaves_the_old_file() {
    let desk = Desk::new();
    desk.write("old.csv", "good");
    let output = desk.finish(
        "trap '' XFSZ; ulimit -f 8; fdgd simulate linear --steps 500 --csv old.csv",
        1,
    );
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot write old.csv"));
    assert_eq!(
        (desk.files(), desk.read("old.csv")),
        (vec!["old.csv".into()], "good".into())
    );
}

#[test]
fn links_and_permissions_survive() {
    let desk = Desk::new();
    desk.write("real.csv", "old");
    fs::set_permissions(desk.path("real.csv"), fs::Permissions::from_mode(0o600)).unwrap();
    symlink("real.csv", desk.path("link.csv")).unwrap();
    symlink("future.csv", desk.path("dangling.csv")).unwrap();
    desk.run("umask 022; fdgd simulate linear --steps 3 --csv link.csv --metrics dangling.csv");
    assert!(desk.path("link.csv").is_symlink() && desk.read("real.csv").starts_with(HEADER));
    let mode = |name| desk.path(name).metadata().unwrap().permissions().mode() & 0o777;
    assert_eq!((mode("real.csv"), mode("future.csv")), (0o600, 0o644));
}

#[test]
fn pipes_and_standard_output_are_written_in_place() {
    let desk = Desk::new();
    desk.run("fdgd simulate linear --steps 3 --csv plain.csv");
    let plain = desk.read("plain.csv");
    let lines = [
        "fdgd simulate linear --steps 3 --csv -",
        "fdgd simulate linear --steps 3 --csv /dev/stdout",
        "fdgd simulate linear --steps 3 --csv /dev/stdout > both.txt; cat both.txt",
        "mkfifo pipe; cat pipe & fdgd simulate linear --steps 3 --csv pipe > summary.txt; wait; test -p pipe",
    ];
    for line in lines {
        assert!(desk.run(line).starts_with(&plain), "{line}");
    }
}

#[test]
fn matrix_files_are_found_beside_the_scenario() {
    let desk = Desk::new();
    fs::create_dir_all(desk.path("rig/data")).unwrap();
    desk.write("rig/data/C.csv", "0,1\n3,0\n");
    desk.write("rig/D.csv", "0\n");
    desk.write("rig/s.yaml", "plant: {kind: linear, A: [[0, 0], [0, 0]], B: [2, 0], C: data\\C.csv, D: D.csv}\nagents: {name: a, cost: effort}");
    // D has one row, so the first line of C.csv is a header.
    assert_eq!(desk.json("fdgd check rig/s.yaml")["G"], json!([[6.0]]));
}
