//! The cost `cover`, against a central Lloyd iteration over samples.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::support::*;

/// Each as x, y and its density.
type Samples = Vec<[f64; 3]>;

fn nearest(sites: &[[f64; 2]], sample: &[f64; 3]) -> (usize, f64) {
    let squares = sites
        .iter()
        .map(|site| (site[0] - sample[0]).powi(2) + (site[1] - sample[1]).powi(2));
    squares
        .enumerate()
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .unwrap()
}

fn cost(sites: &[[f64; 2]], samples: &Samples) -> f64 {
    samples
        .iter()
        .map(|sample| sample[2] * nearest(sites, sample).1)
        .sum()
}

fn lloyd(mut sites: Vec<[f64; 2]>, samples: &Samples) -> Vec<[f64; 2]> {
    for _ in 0..150 {
        let mut sums = vec![[0.0; 3]; sites.len()];
        for sample @ [x, y, density] in samples {
            let sum = &mut sums[nearest(&sites, sample).0];
            *sum = [sum[0] + density * x, sum[1] + density * y, sum[2] + density];
        }
        sites = sums
            .iter()
            .map(|[x, y, mass]| [x / mass, y / mass])
            .collect();
    }
    sites
}

#[test]
fn every_swarm_spreads_as_well_as_a_central_iteration_and_closes_up() {
    assert_for_chosen(6, |seed| {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let count = random.random_range(4..=8);
        let width = random.random_range(40..70);
        let depth = random.random_range(30..50);
        // Every other area lacks its far quarter.
        let [notch_x, notch_y] = if seed % 2 == 0 {
            [width / 2, depth / 2]
        } else {
            [width - 1, depth - 1]
        };
        let area = json!([
            [0, 0],
            [width, 0],
            [width, notch_y],
            [notch_x, notch_y],
            [notch_x, depth],
            [0, depth]
        ]);
        let has_focus = random.random_bool(0.5);
        let cells = (0..width)
            .flat_map(|x| (0..depth).map(move |y| (x, y)))
            .filter(|&(x, y)| x < notch_x || y < notch_y);
        let density = |x: f64, y: f64| {
            1.0 + f64::from(has_focus)
                * 9.0
                * (-((x - 15.0).powi(2) + (y - 12.0).powi(2)) / 72.0).exp()
        };
        let samples: Samples = cells
            .map(|(x, y)| (f64::from(x) + 0.5, f64::from(y) + 0.5))
            .map(|(x, y)| [x, y, density(x, y)])
            .collect();
        let homes: Vec<[f64; 2]> = (0..count)
            .map(|drone| {
                [
                    3.0 + 4.0 * f64::from(drone % 4) + random.random_range(0.0..1.0),
                    3.0 + 5.0 * f64::from(drone / 4) + random.random_range(0.0..2.0),
                ]
            })
            .collect();
        let term = |drone: i32| json!([{"kind": "cover", "area": area, "height": 10, "weight": 1 + drone % 2, "focus": has_focus.then(|| json!({"at": [15, 12, 0], "radius": 6}))}]);
        let scenario = json!({
            "period": 0.05,
            "drones": {
                "homes": homes.iter().map(|[x, y]| [*x, *y, 10.0]).collect::<Vec<_>>(), "formation": "none", "on_board": seed % 3 == 0, "wind": [0.3, 0.2, 0],
                "costs": (0..count).map(|drone| (format!("drone{drone}"), term(drone))).collect::<Value>(), "safety": {"speed": 3, "separation": 1.5},
            },
            "method": (["local", "fdgd", "exact"][seed as usize / 2 % 3]),
            "network": {"seed": seed, "loss": 0.2},
            "events": [{"at": 400, "stop": "drone0"}],
        });
        let (mut simulation, mut from) = (start(&scenario), homes);
        for lost in [0, 1] {
            simulation.advance(7990).unwrap();
            let sites: Vec<[f64; 2]> = simulation
                .output()
                .chunks(3)
                .skip(lost)
                .map(|at| [at[0], at[1]])
                .collect();
            let ratio = cost(&sites, &samples) / cost(&lloyd(from, &samples), &samples);
            println!("seed {seed}: {ratio:.4} times the cost, with {lost} lost");
            if ratio > 1.02 {
                return Err(format!(
                    "{ratio:.3} times the cost, with {lost} lost: {scenario}"
                ));
            }
            from = sites[1..].to_vec();
        }
        Ok(())
    });
}

#[test]
fn check_gives_a_local_optimum_and_says_so() {
    let term =
        json!([{"kind": "cover", "area": [[0, 0], [40, 0], [40, 10], [0, 10]], "height": 5}]);
    let scenario = json!({"drones": {"homes": [[-9, 1, 2], [-5, 2, 2]], "formation": "none", "costs": {"drone0": term, "drone1": term}}});
    let check = json(&["check", File::new(&scenario).path()]);
    let wanted = [10.0, 5.0, 5.0, 30.0, 5.0, 5.0];
    assert!(
        gap(&flat(&check["optimum"]), &wanted) < 0.01 && has_warning(&check, "a local one"),
        "{}",
        check["optimum"]
    );
    assert!(gap(&flat(&simulate(&scenario, 100)["output"]), &wanted) < 0.01);
}
