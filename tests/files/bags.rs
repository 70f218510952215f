//! `fdgd report` on a stored bag: 40 lockstep rounds of the case `mixed` over DDS, written by `rosbags`.

use std::fs;

use serde_json::Value;

use crate::{Desk, in_repository};

fn desk_with_bag() -> (Desk, Vec<u8>) {
    let bag = fs::read(in_repository("tests/files/mixed.mcap")).unwrap();
    let desk = Desk::new();
    desk.write("whole.mcap", &bag);
    (desk, bag)
}

fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(items) => items.iter().flat_map(numbers).collect(),
        number => vec![number.as_f64().unwrap()],
    }
}

#[test]
fn a_whole_bag_gives_the_reference_numbers() {
    let case = fs::read_to_string(in_repository("tests/cases/mixed.json")).unwrap();
    let case: Value = serde_json::from_str(&case).unwrap();
    let (desk, _) = desk_with_bag();
    let report = desk.json("fdgd report whole.mcap --plot run.svg");
    for field in ["steps", "input", "output", "estimates"] {
        let (found, expected) = (numbers(&report[field]), numbers(&case["simulate"][field]));
        assert_eq!(found.len(), expected.len(), "{field}");
        let is_close = |(a, b): (&f64, &f64)| (a - b).abs() < 1e-10;
        assert!(found.iter().zip(&expected).all(is_close), "{field}");
    }
    assert_eq!(report["complete"], true);
    assert_eq!(report["skipped_messages"], 0);
    assert_eq!(report["agents"][3], "d_unit");
    assert!(desk.read("run.svg").contains("<svg"));
}

#[test]
fn a_bag_cut_anywhere_gives_its_first_rounds_or_a_refusal() {
    let (desk, bag) = desk_with_bag();
    desk.run("fdgd report whole.mcap --csv whole.csv");
    let (whole, mut rounds_before) = (desk.rows("whole.csv"), 0);
    for length in (0..bag.len()).step_by(1499).chain([bag.len() - 1]) {
        desk.write("cut.mcap", &bag[..length]);
        let line = "fdgd report cut.mcap --csv cut.csv";
        let output = desk.command(line).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        if output.status.code() == Some(2) && rounds_before == 0 {
            assert!(message.contains("cut.mcap"), "{message}");
            continue;
        }
        assert!(output.status.success(), "at {length}: {message}");
        assert!(message.contains("cut short"), "at {length}: {message}");
        let rows = desk.rows("cut.csv");
        assert!(rows.len() >= rounds_before && whole.starts_with(&rows));
        assert!(rounds_before > 0 || rows.len() < 10, "at {length}");
        rounds_before = rows.len();
    }
    assert_eq!(rounds_before, whole.len());
}

#[test]
fn what_is_not_a_sound_bag_is_refused() {
    let (desk, mut bag) = desk_with_bag();
    let whole = "fdgd report whole.mcap";
    desk.refuses(&format!("{whole} --namespace other"), &["/swarm"]);
    desk.write("old.db3", "SQLite format 3\0 and more");
    desk.refuses("fdgd report old.db3", &["old.db3", "ros2 bag convert"]);
    // The length of the first record.
    bag[9..17].fill(0x7f);
    desk.write("damaged.mcap", &bag);
    desk.refuses("fdgd report damaged.mcap", &["damaged.mcap", "is damaged"]);
}

/// Under a limit on the address space, an allocation of gigabytes would abort the program.
#[test]
fn a_damaged_length_anywhere_at_the_start_needs_little_memory() {
    let (desk, bag) = desk_with_bag();
    let is_length = |at: &usize| bag[*at] != 0 && bag[at + 2..at + 4] == [0, 0];
    let places: Vec<_> = (8..bag.len() - 4).filter(is_length).take(150).collect();
    assert_eq!(places.len(), 150);
    for at in places {
        let mut damaged = bag.clone();
        damaged[at + 2..at + 4].fill(0xff);
        desk.write("damaged.mcap", &damaged);
        let line = "ulimit -v 1000000; fdgd report damaged.mcap";
        let output = desk.command(line).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            matches!(output.status.code(), Some(0 | 2)),
            "at {at}: {message}"
        );
    }
}

#[test]
fn a_bag_compressed_per_file_or_per_message_gives_the_same_report() {
    let (desk, bag) = desk_with_bag();
    desk.write("file.mcap.zstd", zstd::encode_all(&bag[..], 1).unwrap());
    let mut writer = mcap::Writer::new(std::io::Cursor::new(Vec::new())).unwrap();
    for message in mcap::MessageStream::new(&bag).unwrap() {
        let message = message.unwrap();
        let data = zstd::encode_all(&*message.data, 1).unwrap().into();
        writer.write(&mcap::Message { data, ..message }).unwrap();
    }
    writer.finish().unwrap();
    desk.write("messages.mcap", writer.into_inner().into_inner());
    let whole = desk.json("fdgd report whole.mcap");
    for name in ["file.mcap.zstd", "messages.mcap"] {
        let report = desk.json(&format!("fdgd report {name}"));
        assert!(
            ["steps", "input", "estimates", "complete"]
                .iter()
                .all(|field| report[field] == whole[field]),
            "{name}"
        );
    }
}
