//! Past a limit comes a refusal, and no large allocation: each runs with its address space capped.

use crate::Desk;

fn assert_refused(desk: &Desk, scenario: &str, cause: &str) {
    desk.write("s.yaml", scenario);
    desk.refuses(
        "ulimit -v 600000; fdgd simulate s.yaml --steps 1",
        &["s.yaml", cause],
    );
}

fn with_a(file: &str) -> String {
    format!("plant: {{kind: linear, A: {file}, B: 1, C: 1}}\nagents: {{name: a, cost: effort}}")
}

#[test]
fn yaml_that_is_too_large_deep_or_repetitive() {
    let doubling: String = (1..25)
        .map(|level| format!("x-{level}: &a{level} [*a{0}, *a{0}, *a{0}]\n", level - 1))
        .collect();
    let wide = |item: &str| format!("x-a: &a {item}\nx-b: [{}]", "*a,".repeat(20_000));
    let cases = [
        ("#".repeat(17 << 20), "16 MiB"),
        ("[".repeat(1 << 20), "nested deeper"),
        (format!("{}1", "- ".repeat(100)), "nested deeper"),
        (format!("a: [{}]", "1,".repeat(4_000_000)), "1000000 values"),
        (format!("x-0: &a0 [1]\n{doubling}"), "aliases"),
        (wide(&format!("[{}]", "1,".repeat(20_000))), "aliases"),
        (wide(&"x".repeat(1 << 20)), "aliases"),
        ("a: &a [*a]".to_owned(), "Recursive"),
    ];
    let desk = Desk::new();
    for (scenario, cause) in cases {
        assert_refused(&desk, &scenario, cause);
    }
}

#[test]
fn counts_that_are_too_large() {
    let cases = [
        ("drones: {count: 1e12}", "limit of 1 to 100000"),
        ("drones: {count: 5000}", "use method `local`"),
        (
            "drones: {count: 50000}\nmethod: local\ngraph: complete",
            "1000000 edges",
        ),
        (
            "drones: {count: 5000, coupling: 1}\nmethod: local",
            "at most 300",
        ),
        (
            "drones: {count: 2, target: [1e30, 0, 1]}",
            "from the origin",
        ),
        (
            "drones: {count: 2, vehicle: {latency: 1e9}}",
            "10000 periods",
        ),
        ("drones: {count: 2}\nnetwork: {delay: 1e9}", "10000 periods"),
        ("paper: {agents: 100000}", "limit of 1 to 2000"),
        ("paper: {outputs: 1e15}", "limit of 1 to 2000"),
        (
            &with_a("0.5").replace("name: a", "name: a, inputs: 1e18"),
            "limit of 1 to 2000",
        ),
    ];
    let desk = Desk::new();
    for (scenario, cause) in cases {
        assert_refused(&desk, scenario, cause);
    }
}

#[test]
fn matrix_files_that_are_too_large() {
    let npy = |shape: &str| {
        let header = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': {shape}, }}\n");
        [
            b"\x93NUMPY\x01\x00",
            &(header.len() as u16).to_le_bytes()[..],
            header.as_bytes(),
        ]
        .concat()
    };
    let files = [
        ("1\n".repeat(5_000_000).into(), "20000 rows"),
        ("1,".repeat(5_000_000).into(), "limit of 2000"),
        (npy("(1000000, 1000000)"), "limit of 2000"),
        (npy("(4294967296, 4294967296)"), "usable size"),
        (
            npy(&format!("{}1{}", "(".repeat(100), ")".repeat(100))),
            "not a plain matrix",
        ),
        (npy("(2000, 2000)"), "damaged"),
        (b"\x93NUMPY\x02\x00\xff\xff\xff\xff".to_vec(), "damaged"),
    ];
    let desk = Desk::new();
    for (file, cause) in files {
        desk.write("A", file);
        assert_refused(&desk, &with_a("A"), cause);
    }
    std::fs::File::create(desk.path("A"))
        .unwrap()
        .set_len(1 << 34)
        .unwrap();
    assert_refused(&desk, &with_a("A"), "128 MiB");
}

#[test]
fn a_pipe_that_never_ends() {
    Desk::new().refuses("ulimit -v 400000; yes | fdgd check /dev/stdin", &["16 MiB"]);
}
