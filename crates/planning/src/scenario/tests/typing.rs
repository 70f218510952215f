//! YAML as people type it gives the same problem as the tidy file.

use super::loaded;
use crate::scenario::text::decode;

const TIDY: &str = "\
format: 1
plant: {kind: linear, A: [[0.5]], B: [[1.0, -2.0]], C: [[1.0]]}
graph: {kind: double_ring}
method: {kind: exact, step_size: 0.000001}
agents:
  - {name: a, inputs: 1, cost: [{kind: effort, over: all, weight: 2.0}], bounds: {min: -1.0}}
  - {name: b, inputs: 1, cost: [{kind: effort, over: all, weight: 2.0}], bounds: {min: -1.0}}
network: {seed: 10000}
";

fn meaning(text: &str) -> String {
    format!("{:?}", loaded(text))
}

#[test]
fn spellings_do_not_change_the_problem() {
    let respellings = [
        ("0.000001", "1e-6"),
        ("0.000001", "'1E-06'"),
        ("2.0", "2"),
        (" 2.0", " \"2\""),
        ("2.0", "2."),
        ("0.5", ".5"),
        ("0.5", "+0.5"),
        ("-2.0", "−2"),
        ("inputs: 1", "inputs: 1.0"),
        ("inputs: 1", "inputs: '1'"),
        ("inputs: 1, ", ""),
        ("format: 1", "format: \"1\""),
        ("format: 1", "\u{feff}---\nformat: 1"),
        ("format: 1", "%YAML 1.1\n---\nformat: 1.0"),
        ("10000}", "10_000}\n...\n"),
        ("10000}", "1e4}\n---\n"),
        ("10000}", "10000}\nevents:\ntimeouts: ~"),
        (" ", "\u{a0}"),
        ("linear", "Linear"),
        ("exact", "EXACT"),
        ("effort", "' Effort '"),
        ("all", "All"),
        ("{kind: double_ring}", "Double-Ring"),
        (
            "{kind: double_ring}",
            "{kind: DoubleRing, weights: Metropolis}",
        ),
        ("[[0.5]]", "0.5"),
        ("[[1.0, -2.0]]", "[1, -2]"),
        ("C: [[1.0]]", "C: [1], D: 0"),
        (
            "[{kind: effort, over: all, weight: 2.0}]",
            "{kind: effort, over: all, weight: 2}",
        ),
        ("min: -1.0", "min: [-1], max: .inf"),
        ("min: -1.0", "min: -1, max: inf"),
        ("min: -1.0", "min: -1, max: null"),
        ("\n", "  # note [\r\n"),
        ("}\n", "}# note\n"),
        ("format: 1", "---\n---\nformat: '1'# note"),
        ("format: 1", "x-big: {null: 99999999999999999999999}"),
    ];
    for (tidy, typed) in respellings {
        assert!(TIDY.contains(tidy), "{tidy}");
        assert_eq!(
            meaning(&TIDY.replace(tidy, typed)),
            meaning(TIDY),
            "{typed}"
        );
    }
}

#[test]
fn anchors_and_nested_merges_are_expanded() {
    let (head, _) = TIDY.split_once("agents:").unwrap();
    let agents = "
x-term: &term {kind: effort, over: all, weight: 2}
x-base: &base {inputs: 7, cost: [*term]}
agents:
  - &first {<<: *base, name: a, inputs: 1, bounds: {min: -1}}
  - {name: b, <<: [*first, *base]}
network: {seed: 10000}";
    assert_eq!(meaning(&format!("{head}{agents}")), meaning(TIDY));
}

#[test]
fn encodings_do_not_change_the_text() {
    let words = "m/s² [m²]|°C Höhe débit µF año 5\u{a0}000 ±1 Straße Ø ½".split(' ');
    for text in words.map(|word| format!("{word}\n1;2\n")) {
        let windows = text.replace('\n', "\r\n");
        let marked = format!("\u{feff}{windows}");
        let files: [Vec<u8>; 5] = [
            marked.clone().into(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            windows.chars().map(|latin| latin as u8).collect(),
            text.replace('\n', "\r").into(),
        ];
        for file in files {
            assert_eq!(decode(&file).unwrap(), text);
        }
    }
}
