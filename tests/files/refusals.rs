//! A mistake in a scenario gives status 2 and a message that names the file, the place and the cause.

use crate::Desk;

const LINEAR: &str = "\
format: 1
plant:
  kind: linear
  A: [[0.5, 0], [0, 0.4]]
  B: [[1, 0, 1], [0, 1, 0]]
  C: [[1, 0], [0, 1]]
graph: {kind: path}
agents:
  - {name: a, cost: [{kind: effort}]}
  - {name: b, cost: [{kind: effort}]}
  - name: c
    cost:
      - {kind: tracking, weight: 1}
";

const DRONES: &str = "\
drones:
  count: 4
  formation: circle
";

/// Each case replaces a piece of `base`, or appends to it if the piece is empty.
fn assert_refused(base: &str, cases: &[(&str, &str, &[&str])]) {
    let desk = Desk::new();
    desk.write("s.yaml", base);
    desk.run("fdgd simulate s.yaml --steps 1");
    for (right, wrong, parts) in cases {
        desk.write(
            "s.yaml",
            if right.is_empty() {
                format!("{base}{wrong}")
            } else {
                base.replacen(right, wrong, 1)
            },
        );
        desk.refuses(
            "fdgd simulate s.yaml --json",
            &[&["s.yaml"], *parts].concat(),
        );
    }
}

#[test]
#[rustfmt::skip]
fn a_wrong_plant() {
    assert_refused(LINEAR, &[
        ("[[1, 0, 1], [0, 1, 0]]", "[[1, 0], [0, 1]]", &["s.yaml:5: plant.B: wrong dimension", "2×2", "3 columns"]),
        ("[[1, 0, 1], [0, 1, 0]]", "[[1, 0], [0, 1], [1, 0]]", &["plant.B", "transposed"]),
        ("[0, 0.4]", "[0]", &["s.yaml:4: plant.A", "row 1 has 1 number"]),
        ("[[1, 0], [0, 1]]", "[[1, 0, 0]]", &["plant.C: wrong dimension"]),
        ("[[1, 0], [0, 1]]", "C.csv", &["plant.C: C.csv: no such file"]),
        ("0.5", "1.5", &["s.yaml:4: plant.A", "unstable", "1.5"]),
        ("0.5", "1", &["unstable"]),
        ("0.5", ".nan", &["plant.A", "[0][0]", "finite"]),
        ("0.5", "'0,5'", &["plant.A[0][0]", "decimal point"]),
        ("linear", "continuous", &["unstable", "real part 0.5"]),
        ("  C:", "  disturbance: [1]\n  C:", &["plant.disturbance", "`E`"]),
        ("  C:", "  initial_state: [1, 2, 3]\n  C:", &["plant.initial_state", "3 numbers", "2 numbers"]),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_wrong_graph() {
    assert_refused(LINEAR, &[
        ("kind: path", "edges: [[a, b]]", &["s.yaml:7: graph", "disconnected", "a to c"]),
        ("kind: path", "edges: [[a, b], [b, d]]", &["graph.edges[1]", "unknown agent `d`"]),
        ("kind: path", "edges: [[a, a]]", &["graph.edges[0]", "itself"]),
        ("kind: path", "weights: [[0.5, 0.5, 0], [0.25, 0.5, 0.25], [0, 0.5, 0.5]]", &["graph.weights", "not symmetric"]),
        ("kind: path", "weights: [[0.5, 0.25, 0], [0.25, 0.5, 0.25], [0, 0.25, 0.5]]", &["graph.weights", "not doubly stochastic"]),
        ("kind: path", "weights: [[1, 0, 0], [0, 1, 0], [0, 0, 1]]", &["disconnected"]),
        ("path", "path, weights: metroplis", &["did you mean `metropolis`"]),
        ("graph: {kind: path}", "", &["graph", "who talks to whom"]),
    ]);
}

#[test]
#[rustfmt::skip]
fn wrong_yaml() {
    assert_refused(LINEAR, &[
        ("weight", "wieght", &["s.yaml:13: agents[2].cost[0].wieght", "did you mean `weight`"]),
        ("agents", "agent", &["s.yaml:8", "did you mean `agents`"]),
        ("  A:", "  a:", &["did you mean `A`"]),
        ("kind: linear", "knid: linear", &["`knid`", "did you mean `kind`"]),
        ("tracking", "traking", &["did you mean `tracking`"]),
        ("weight: 1", "weight:1", &["a space after `weight:`"]),
        ("  C:", "  A: 1\n  C:", &["duplicate mapping key `A`", "line 6"]),
        ("  C:", "\tC:", &["line 6", "tabs"]),
        ("  C: [[1, 0], [0, 1]]\n", "", &["plant", "`C` is missing"]),
        ("format: 1", "format: 2\nnew_key: 1", &["format", "not 2"]),
        ("", "x-a: &n 1\nx-b: &n 0\nx-c: &m 3\nperiod: *n", &["s.yaml:17: period", "above 0"]),
        ("", "period: !milliseconds 20", &["s.yaml:14: period", "expected a number"]),
        ("", "---\nformat: 1", &["more than one"]),
        (LINEAR, "", &["is empty"]),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_wrong_agent_or_fault() {
    assert_refused(LINEAR, &[
        ("name: a", "name: pump-1", &["s.yaml:9: agents[0].name", "ROS cannot take"]),
        ("name: a", "name: 1", &["ROS cannot take"]),
        ("name: a", "name: '=1+1'", &["ROS cannot take"]),
        ("name: a", "name: plant", &["own nodes"]),
        ("name: a", "name: b", &["agents[1].name", "two agents"]),
        ("weight: 1", "weight: -1", &["weight", "convex"]),
        ("weight: 1", "weight: [[1, 2], [2, 1]]", &["not positive semidefinite"]),
        ("weight: 1", "weight: [[1, 1], [0, 1]]", &["not symmetric"]),
        ("weight: 1", "outputs: [2]", &["outputs[0]", "counted from 0"]),
        ("weight: 1}", "outputs: [1]}\n    measures: [0]", &["does not measure output 1"]),
        ("", "    bounds: {min: 1, max: 0}", &["agents[2].bounds", "above max"]),
        ("", "    output_limits: [{output: 0}]", &["`min`, `max` or both"]),
        ("", "method: {step_size: 0}", &["method.step_size", "`auto`"]),
        ("", "period: 0", &["period", "above 0"]),
        ("", "network: {loss: 30}", &["network.loss", "0.3 for 30%"]),
        ("", "network: {delay: [2, 1]}", &["network.delay"]),
        ("", "timeouts: {neighbor: 0.01}", &["timeouts.neighbor", "always expires"]),
        ("", "events: [{at: 1}]", &["events[0]", "nothing happens"]),
        ("", "events: [{at: 1, link_down: [a, c]}]", &["events[0].link_down", "not neighbors"]),
        ("", "events: [{at: 1, target: [0, 0, 1]}]", &["only for a scenario with `drones`"]),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_wrong_flight() {
    assert_refused(DRONES, &[
        ("4", "0", &["s.yaml:2: drones.count"]),
        ("4", "2.5", &["whole number"]),
        ("circle", "cirle", &["drones.formation", "did you mean `circle`"]),
        ("circle", "{kind: circle, raduis: 2}", &["drones.formation.raduis", "did you mean `radius`"]),
        ("circle", "{kind: circle, radius: 0.1}", &["less than the separation"]),
        ("circle", "[[0, 0, 0], [2, 0, 0]]", &["4 rows (one per drone)"]),
        ("", "  target: [0, 0]", &["drones.target", "3 values"]),
        ("", "  target: [0, 0, -1]", &["outside the fence"]),
        ("", "  wind: 3", &["drones.wind", "[x, y, z]"]),
        ("", "  vehicle: {response: px5}", &["did you mean `px4`"]),
        ("", "events: [{at: 5, target: [0, 0, 0]}]", &["events", "at 5 s", "outside the fence"]),
        ("", "bridge: {pose: {preset: mavros, vehicles: {}}}", &["s.yaml:4: bridge.pose.vehicles"]),
        ("", "paper: {}", &["only one of"]),
    ]);
}

#[test]
fn a_wrong_name_on_the_command_line() {
    let desk = Desk::new();
    desk.refuses(
        "fdgd check drone",
        &["no such file", "did you mean `drones`"],
    );
    desk.refuses("fdgd check .", &["is a folder"]);
    desk.refuses("fdgd check linear --agents 3", &["one by one"]);
    desk.write("s.yaml", [0x89, b'P', 0, 0, 0xff]);
    desk.refuses("fdgd check s.yaml", &["not a text file"]);
}
