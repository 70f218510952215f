//! Any bytes as a matrix file, for a square matrix, one with an unknown number of rows, and a vector.

#![no_main]

const PLANTS: [&str; 3] = [
    "A: FILE, B: 1, C: 1",
    "A: [[0, 0], [0, 0]], B: [1, 0], C: FILE",
    "A: 0, B: 1, C: 1, E: [1, 2, 3], disturbance: FILE",
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    for plant in PLANTS {
        let plant = plant.replace("FILE", &format!("{:?}", file.path()));
        _ = fdgd_swarm::Scenario::parse(&format!(
            "plant: {{kind: linear, {plant}}}\nagents: {{name: a, cost: effort}}"
        ));
    }
});
