//! Any bytes as a ground station's plan, a waypoint file, GeoJSON or a table of latitudes, under each key that takes one.

#![no_main]

const USES: [&str; 5] = [
    "}\nevents: [{at: 1, path: FILE}]",
    "}\nevents: [{at: 1, survey: FILE}]",
    "}\nevents: [{at: 1, survey: {area: FILE, swath: 50, height: 20}}]",
    ", safety: {fence: FILE}}",
    ", safety: {keep_out: FILE}}",
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    for rest in USES {
        let rest = rest.replace("FILE", &format!("{:?}", file.path()));
        _ = fdgd_swarm::Scenario::parse(&format!(
            "drones: {{count: 1, origin: {{latitude: 47.3977, longitude: 8.5456, altitude: 488}}{rest}"
        ));
    }
});
