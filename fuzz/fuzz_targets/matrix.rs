//! Any bytes as a matrix file, for a square matrix, one with an unknown number of rows, a vector, a series, a struct's field, and places.

#![no_main]

const PLANTS: [&str; 5] = [
    "A: FILE, B: 1, C: 1",
    "A: [[0, 0], [0, 0]], B: [1, 0], C: FILE",
    "A: 0, B: 1, C: 1, E: [1, 2, 3], disturbance: FILE",
    "A: 0, B: 1, C: 1, E: 1, disturbance: {series: FILE}",
    "A: {file: FILE, name: sys.G}, B: 1, C: 1",
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    _ = fdgd_swarm::Scenario::parse(&format!(
        "drones: {{formation: {{offsets: {:?}}}}}",
        file.path()
    ));
    for plant in PLANTS {
        let plant = plant.replace("FILE", &format!("{:?}", file.path()));
        _ = fdgd_swarm::Scenario::parse(&format!(
            "plant: {{kind: linear, {plant}}}\nagents: {{name: a, cost: effort}}"
        ));
    }
});
