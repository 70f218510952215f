//! How the formation moves: legs, paths, changes of shape, zones and jams.

use serde_json::{Value, json};

use crate::support::*;

const PRESETS: [&str; 3] = ["px4", "ardupilot", "crazyflie"];
const METHODS: [&str; 4] = ["fdgd", "exact", "local", "centralized"];
const ROUNDS_PER_SECOND: u64 = 50;

fn run(name: &str) -> Value {
    json(&["simulate", &case_path(&format!("flight/{name}"))])
}

/// Eight drones that stand in a line along x, and get an order at 1 s.
fn line(preset: &str, method: &str, mut order: Value) -> Value {
    let homes: Vec<_> = (0..8)
        .map(|drone| [1.5 * (f64::from(drone) - 3.5), 0.0, 3.0])
        .collect();
    order["at"] = json!(1);
    json!({
        "drones": {"homes": homes, "formation": "line", "target": [0, 0, 3], "vehicle": {"response": preset, "latency": 0.1}},
        "method": method,
        "events": [order],
    })
}

#[test]
fn an_autopilot_cancels_the_wind_by_itself_and_its_load_does_not() {
    for (preset, offset) in [
        ("px4", 0.0),
        ("ardupilot", 0.0),
        ("crazyflie", 1.0 / (2.9 * 2.9)),
    ] {
        let scenario = json!({
            "drones": {
                "count": 2, "wind": [0, 2, 0], "vehicle": {"response": preset},
                "points": {"load": {"carried_by": "all", "below": 0.981}},
            },
            "events": [{"at": 20, "wind": [1, 0, 0]}],
        });
        let mut simulation = start(&scenario);
        simulation.advance(22 * ROUNDS_PER_SECOND).unwrap();
        assert!(
            simulation.output()[0] - simulation.input()[0] > 0.1,
            "{preset} did not feel the gust"
        );
        simulation.advance(200 * ROUNDS_PER_SECOND).unwrap();
        let (input, output) = (simulation.input(), simulation.output());
        assert!(
            gap(&output[..2], &[input[0] + offset, input[1]]) < 1e-6,
            "{preset}"
        );
        assert!(
            (output[6] - (output[0] + output[3]) / 2.0 - 0.1).abs() < 1e-6,
            "{preset}"
        );
    }
}

#[test]
fn the_stored_jams_arrive() {
    for name in [
        "vertical_swap",
        "low_ceiling",
        "auto_crawl",
        "ground_start",
        "leg",
        "restart_jump",
    ] {
        let run = run(name);
        assert_eq!(
            (&run["arrived"], &run["blocked"]),
            (&json!(true), &json!([])),
            "{name}: {run}"
        );
        assert!(
            number(&run["least_separation"]) >= 0.95 * 0.7,
            "{name}: {run}"
        );
    }
}

#[test]
fn drones_that_cannot_pass_are_named() {
    let run = run("cannot_pass");
    assert_eq!(
        (&run["arrived"], &run["blocked"]),
        (&json!(false), &json!(["drone0", "drone1"]))
    );
    assert!(has_warning(&run, "drone0, drone1") && number(&run["least_separation"]) > 0.665);
    let summary =
        String::from_utf8(fdgd(&["simulate", &case_path("flight/cannot_pass")]).stdout).unwrap();
    assert!(
        summary.contains("blocked: drone0, drone1")
            && !summary.contains("smaller step")
            && !summary.contains("at rest"),
        "{summary}"
    );
}

#[test]
fn a_jam_is_not_taken_for_instability() {
    let mut free = case("flight/auto_crawl");
    free["drones"]["safety"] = json!(false);
    let [jammed, free] = [
        run("auto_crawl"),
        json(&["simulate", File::new(free).path()]),
    ]
    .map(|run| number(&run["step_size"]));
    assert!(jammed >= 0.99 * free, "{jammed} against {free}");
}

#[test]
fn a_restart_never_makes_a_setpoint_jump() {
    for method in &METHODS[..3] {
        for restarted in ["drone0", "mission"] {
            let mut scenario = case("flight/restart_jump");
            (scenario["method"], scenario["events"][0]["restart"]) =
                (json!(method), json!(restarted));
            let mut simulation = start(&scenario);
            let step = fly(&mut simulation, 3000).longest_setpoint_step;
            assert!(
                step <= 0.04001 && simulation.input_error().unwrap() < 0.01,
                "{method}, {restarted}: {step}"
            );
        }
    }
}

#[test]
fn a_line_keeps_its_lanes_and_its_time_on_a_leg() {
    for (preset, method) in PRESETS
        .into_iter()
        .flat_map(|preset| METHODS.map(|method| (preset, method)))
    {
        for speed in [json!(null), json!(1)] {
            let track = track(
                &line(
                    preset,
                    method,
                    json!({"target": [20, 0, 3], "speed": speed}),
                ),
                30,
            );
            for positions in &track {
                for drone in 0..8 {
                    let lane = [positions[0] + 1.5 * drone as f64, 0.0, 3.0];
                    assert!(
                        distance(of(positions, drone), &lane) < 0.02,
                        "{preset}, {method}: {positions:?}"
                    );
                }
            }
            assert!(
                (track[track.len() - 1][0] - 14.75).abs() < 0.01,
                "{preset}, {method}"
            );
            if speed == 1 {
                let covered = track[15 * 50][0] - track[8 * 50][0];
                assert!(
                    (covered - 7.0).abs() < 0.01,
                    "{preset}, {method}: {covered} m in 7 s"
                );
            }
        }
    }
}

#[test]
fn px4_makes_a_step_of_five_metres_in_eight_seconds() {
    let track = track(&line("px4", "fdgd", json!({"target": [5, 0, 3]})), 20);
    assert!(
        track[9 * 50 - 1..]
            .iter()
            .all(|positions| distance(of(positions, 0), &[-0.25, 0.0, 3.0]) < 0.1)
    );
}

#[test]
fn a_path_passes_each_corner_and_a_descent_keeps_its_own_limit() {
    let corners = [[6.0, 0.0, 9.0], [6.0, 6.0, 9.0], [6.0, 6.0, 2.0]];
    let mut scenario = line("px4", "fdgd", json!({"path": corners}));
    scenario["drones"]["safety"] = json!({"descent": 0.5});
    let track = track(&scenario, 50);
    for [x, y, z] in corners {
        assert!(
            track
                .iter()
                .any(|positions| distance(of(positions, 0), &[x - 5.25, y, z]) < 0.1),
            "{x} {y} {z}"
        );
    }
    let fastest_descent = track
        .array_windows()
        .map(|[before, after]| (before[2] - after[2]) * 50.0)
        .fold(0.0, f64::max);
    assert!((0.35..=0.5).contains(&fastest_descent), "{fastest_descent}");
}

#[test]
fn a_formation_turns_as_one_body() {
    let track = track(
        &line(
            "px4",
            "fdgd",
            json!({"formation": {"kind": "line", "rotation": 180}}),
        ),
        30,
    );
    assert!(
        track
            .iter()
            .all(|positions| (distance(of(positions, 0), of(positions, 7)) - 10.5).abs() < 0.3)
    );
    assert!(distance(of(&track[track.len() - 1], 0), &[5.25, 0.0, 3.0]) < 0.01);
}

/// The least sum of distances, by trying every assignment.
fn least_distance(from: &[[f64; 3]], to: &mut Vec<[f64; 3]>) -> f64 {
    let Some((first, rest)) = from.split_first() else {
        return 0.0;
    };
    let with = |slot: usize| {
        let taken = to.remove(slot);
        let total = distance(first, &taken) + least_distance(rest, to);
        to.insert(slot, taken);
        total
    };
    (0..from.len()).map(with).fold(f64::INFINITY, f64::min)
}

#[test]
fn the_nearest_slots_cost_hardly_more_than_the_best_straight_lines() {
    let homes: Vec<_> = (0..8)
        .map(|drone| place(drone, 8, [0.0, 0.0, 3.0]))
        .collect();
    let best = least_distance(
        &homes,
        &mut (0..8)
            .map(|drone| [1.5 * (f64::from(drone) - 3.5), 0.0, 3.0])
            .collect(),
    );
    for preset in PRESETS {
        let mut scenario = line(preset, "fdgd", json!({"formation": "line"}));
        (
            scenario["drones"]["homes"],
            scenario["drones"]["formation"],
            scenario["drones"]["assign"],
        ) = (json!(homes), json!("circle"), json!("nearest"));
        let track = track(&scenario, 30);
        let flown: f64 = track
            .array_windows()
            .flat_map(|[before, after]| {
                (0..8).map(|drone| distance(of(before, drone), of(after, drone)))
            })
            .sum();
        assert!(
            (0.99..1.2).contains(&(flown / best)),
            "{preset}: {flown} m against {best} m"
        );
    }
}

#[test]
fn the_formation_closes_when_a_drone_leaves_and_opens_when_it_is_back() {
    let mut simulation = start(
        "drones: {count: 5, target: [0, 0, 3], close_gaps: true, assign: nearest}\n\
         events: [{at: 0, stop: drone2}, {at: 30, start: drone2}]",
    );
    for (flying, chord) in [(vec![0, 1, 3, 4], 4.2426), (vec![0, 1, 2, 3, 4], 3.5267)] {
        assert!(fly(&mut simulation, 1490).least_separation > 0.665);
        for &drone in &flying {
            let apart = |&other: &usize| {
                distance(
                    of(simulation.output(), drone),
                    of(simulation.output(), other),
                )
            };
            let nearest = flying
                .iter()
                .filter(|&&other| other != drone)
                .map(apart)
                .fold(f64::INFINITY, f64::min);
            assert!(
                (nearest - chord).abs() < 0.01,
                "drone {drone} of {flying:?}: {nearest}"
            );
        }
    }
}

#[test]
fn drones_go_round_zones_and_an_order_into_one_is_refused() {
    for preset in PRESETS {
        let mut scenario = line(preset, "fdgd", json!({"target": [0, 14, 3]}));
        scenario["drones"]["safety"] = json!({"keep_out": [{"centre": [-3, 5], "radius": 1.5}, {"min": [1, 7, 0], "max": [4, 8, 20]}]});
        let track = track(&scenario, 90);
        for at in track.iter().flat_map(|positions| positions.chunks(3)) {
            let is_in_box = (1.0..4.0).contains(&at[0]) && (7.0..8.0).contains(&at[1]);
            assert!(
                distance(&at[..2], &[-3.0, 5.0]) >= 1.5 && !is_in_box,
                "{preset}: {at:?}"
            );
        }
        assert!(
            track[track.len() - 1]
                .chunks(3)
                .all(|at| (at[1] - 14.0).abs() < 0.01),
            "{preset}"
        );

        scenario["events"][0]["target"] = json!([0, 5, 3]);
        let refusal = fdgd(&["check", File::new(scenario).path()]);
        assert!(
            refusal.status.code() == Some(2) && stderr(&refusal).contains("keep-out cylinder"),
            "{}",
            stderr(&refusal)
        );
    }
}

#[test]
fn drones_on_the_ground_climb_before_they_set_off() {
    let track = track(&case("flight/ground_start"), 20);
    assert!(
        track
            .iter()
            .all(|positions| positions[2] >= 0.0
                && (positions[2] > 0.3 || positions[0].abs() < 0.05))
    );
}
