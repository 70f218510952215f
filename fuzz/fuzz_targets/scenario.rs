//! Any bytes as a scenario file.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    // A matrix's name must not lead the fuzzer to this machine's files and devices.
    if !text.contains(['/', '\\']) {
        _ = fdgd_swarm::Scenario::parse(&text);
    }
});
