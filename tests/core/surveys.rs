//! Surveys of seeded polygons, judged by the test's own samples. `FDGD_SEEDS=200` runs more.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::support::*;

const HEIGHT: f64 = 15.0;

struct Field {
    corners: Vec<[f64; 2]>,
    /// Each as x, y and its radius.
    trees: Vec<[f64; 3]>,
    swath: f64,
}

impl Field {
    fn drawn(random: &mut ChaCha8Rng) -> Self {
        let count = random.random_range(4..=10);
        let corner = |index: i32| {
            let angle = std::f64::consts::TAU * (f64::from(index) + random.random_range(0.0..0.6))
                / f64::from(count);
            let reach = random.random_range(45.0..100.0);
            [reach * angle.cos(), reach * angle.sin()]
        };
        let corners = (0..count).map(corner).collect();
        let trees = (0..random.random_range(0..4))
            .map(|_| {
                [
                    random.random_range(-50.0..50.0),
                    random.random_range(-50.0..50.0),
                    random.random_range(2.0..10.0),
                ]
            })
            .collect();
        Self {
            corners,
            trees,
            swath: random.random_range(8.0..14.0),
        }
    }

    fn scenario(&self, drones: usize, preset: &str) -> Value {
        let homes: Vec<_> = (0..drones)
            .map(|drone| [5.0 * drone as f64, -70.0, HEIGHT])
            .collect();
        let zones: Vec<_> = self
            .trees
            .iter()
            .map(|[x, y, radius]| json!({"centre": [x, y], "radius": radius}))
            .collect();
        json!({
            "period": 0.05,
            "drones": {"homes": homes, "formation": homes, "target": [0, 0, 0], "vehicle": {"response": preset, "latency": 0.1}, "safety": {"speed": 4, "separation": 2, "keep_out": zones}},
            "events": [{"at": 1, "survey": {"area": self.corners, "swath": self.swath, "height": HEIGHT}}],
        })
    }

    /// By the angle that the outline winds round it.
    fn contains(&self, [x, y]: [f64; 2]) -> bool {
        let angles: Vec<f64> = self
            .corners
            .iter()
            .chain(&self.corners[..1])
            .map(|corner| (corner[1] - y).atan2(corner[0] - x))
            .collect();
        let winding: f64 = angles
            .array_windows()
            .map(|[a, b]| (b - a).sin().atan2((b - a).cos()))
            .sum();
        winding.abs() > 3.0
            && self
                .trees
                .iter()
                .all(|tree| distance(&tree[..2], &[x, y]) > tree[2])
    }

    /// The share seen, the seconds until the drones last moved, and their least distance.
    fn flown(&self, scenario: &Value) -> [f64; 3] {
        let mut unseen: Vec<[f64; 2]> = (0..100 * 100)
            .map(|cell| {
                [f64::from(cell % 100), f64::from(cell / 100)].map(|index| 2.0 * index - 99.3)
            })
            .filter(|&point| self.contains(point))
            .collect();
        let (mut simulation, all, mut moved_at, mut least) =
            (start(scenario), unseen.len(), 0, f64::INFINITY);
        while simulation.steps() < moved_at + 400 && simulation.steps() < 40_000 {
            let flight = fly(&mut simulation, 4);
            least = least.min(flight.least_separation);
            moved_at = if flight.longest_setpoint_step > 0.005 {
                simulation.steps()
            } else {
                moved_at
            };
            let is_seen = |point: &[f64; 2]| {
                simulation.output().chunks(3).any(|at| {
                    (at[2] - HEIGHT).abs() < 1.5
                        && (at[0] - point[0]).abs() < self.swath
                        && distance(&at[..2], point) <= self.swath / 2.0
                })
            };
            unseen.retain(|point| !is_seen(point));
        }
        [
            1.0 - unseen.len() as f64 / all as f64,
            0.05 * moved_at as f64,
            least,
        ]
    }
}

#[test]
fn every_survey_sees_its_area_also_when_a_drone_is_lost() {
    assert_for_chosen(6, |seed| {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let field = Field::drawn(&mut random);
        let preset = ["px4", "ardupilot"][seed as usize % 2];
        let mut scenario = field.scenario(4, preset);
        scenario["drones"]["on_board"] = json!(seed % 3 == 0);
        let [covered, seconds, least] = field.flown(&scenario);
        let [alone, seconds_alone, _] = field.flown(&field.scenario(1, preset));
        let loss = json!({"at": random.random_range(0.1..0.8) * seconds, "stop": format!("drone{}", random.random_range(0..4))});
        scenario["events"].as_array_mut().unwrap().push(loss);
        let [after_loss, _, least_after_loss] = field.flown(&scenario);
        let figures = format!(
            "{covered:.4} in {seconds:.0} s, alone {alone:.4} in {seconds_alone:.0} s, after a loss {after_loss:.4}, closest {:.2} m",
            least.min(least_after_loss)
        );
        println!("seed {seed}: {figures}");
        let is_good = covered.min(alone).min(after_loss) >= 0.99
            && seconds <= 0.4 * seconds_alone
            && least.min(least_after_loss) > 1.9;
        if is_good {
            Ok(())
        } else {
            Err(format!("{figures}: {scenario}"))
        }
    });
}

#[test]
fn a_survey_tells_what_it_could_not_see() {
    let field = Field {
        corners: vec![[0.0, 0.0], [80.0, 0.0], [80.0, 40.0], [0.0, 40.0]],
        trees: Vec::new(),
        swath: 8.0,
    };
    let mut scenario = field.scenario(2, "px4");
    let whole = simulate(&scenario, 200);
    assert!(
        number(&whole["covered"]) > 0.995
            && whole["arrived"] == true
            && whole["warnings"] == json!([]),
        "{whole}"
    );
    let walls = [
        [[40, -8], [42, 50]],
        [[40, -8], [95, -6]],
        [[40, 48], [95, 50]],
        [[93, -8], [95, 50]],
    ];
    scenario["drones"]["safety"]["keep_out"] = walls
        .iter()
        .map(|[[a, b], [c, d]]| json!({"polygon": [[a, b], [c, b], [c, d], [a, d]]}))
        .collect();
    let half = simulate(&scenario, 200);
    assert!(
        (0.5..0.56).contains(&number(&half["covered"]))
            && has_warning(&half, "the survey has seen only 5"),
        "{half}"
    );
}

#[test]
fn a_survey_goes_on_through_a_restart_and_a_new_zone() {
    let field = Field {
        corners: vec![[0.0, 0.0], [90.0, 0.0], [90.0, 60.0], [0.0, 60.0]],
        trees: vec![[60.0, 20.0, 5.0]],
        swath: 10.0,
    };
    let mut scenario = field.scenario(2, "px4");
    let zones = std::mem::replace(&mut scenario["drones"]["safety"]["keep_out"], json!([]));
    scenario["events"].as_array_mut().unwrap().extend([
        json!({"at": 30, "keep_out": zones}),
        json!({"at": 50, "restart": "mission"}),
        json!({"at": 70, "restart": "drone1"}),
    ]);
    let [covered, seconds, _] = field.flown(&scenario);
    assert!(
        covered > 0.99 && seconds < 220.0,
        "{covered} in {seconds} s"
    );
}
