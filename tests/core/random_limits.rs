//! Limits on seeded random plants, under a disturbance that the planner is not told. `FDGD_SEEDS=2000` runs more.

use fdgd_swarm::{Controller, Scenario};
use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::random_problem::{normal, rows, spectral_radius};
use crate::support::assert_for_chosen;

type Vector = DVector<f64>;
const MOST_ROUNDS: usize = 600_000;

/// `sign · (on_input · u + on_output · y) ≤ bound`, with the sign in the weights.
struct Side {
    on_input: Vector,
    on_output: Vector,
    bound: f64,
}

struct Study {
    scenario: Value,
    random: ChaCha8Rng,
    /// A, B, C and D. A static plant has A = 0 and C = 0.
    plant: [DMatrix<f64>; 4],
    is_static: bool,
    gain: DMatrix<f64>,
    /// The disturbance, as what it adds to y.
    offset: Vector,
    start: Vector,
    /// The cost is `½ Σ weight (on_input · u + on_output · y − bound)²`.
    squares: Vec<(f64, Side)>,
    limits: Vec<Side>,
    bounds: Vec<Side>,
}

fn unit(size: usize, at: usize) -> Vector {
    Vector::from_fn(size, |index, _| f64::from(index == at))
}

impl Study {
    /// Half of the plants are static. The start is a rest inside all limits, or on some.
    fn new(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let agents = random.random_range(2..=6);
        let outputs = random.random_range(1..=4);
        let states = random.random_range(1..=4);
        let sizes: Vec<usize> = (0..agents)
            .map(|_| 1 + usize::from(random.random_bool(0.25)))
            .collect();
        let (inputs, is_static) = (sizes.iter().sum(), seed.is_multiple_of(2));
        let (a, moves) = (normal(&mut random, states, states), f64::from(!is_static));
        let a = &a * (moves * random.random_range(0.1..0.95) / spectral_radius(&a));
        let b = normal(&mut random, states, inputs);
        let c = normal(&mut random, outputs, states) * moves;
        let d = normal(&mut random, outputs, inputs)
            * f64::from(is_static || states < outputs || random.random_bool(0.3));
        let gain = &c
            * (DMatrix::identity(states, states) - &a)
                .try_inverse()
                .unwrap()
            * &b
            + &d;
        let size = 10f64.powf(random.random_range(-1.0..2.0));
        let [c, d, gain] = [c, d, gain.clone()].map(|matrix| matrix * (size / gain.amax()));
        let start = Vector::from_fn(inputs, |_, _| random.random_range(-0.5..0.5));
        let offset = normal(&mut random, outputs, 1).column(0) * size;
        let at_start = &gain * &start + &offset;

        let (mut squares, mut limits, mut bounds, mut members, mut first) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new(), 0);
        let on_input = |input, sign: f64, bound| Side {
            on_input: unit(inputs, input) * sign,
            on_output: Vector::zeros(outputs),
            bound,
        };
        for (index, &own) in sizes.iter().enumerate() {
            let is_coupled = random.random_bool(0.2);
            let read = if is_coupled {
                0..inputs
            } else {
                first..first + own
            };
            let weight = random.random_range(0.3..3.0);
            let reference: Vec<f64> = read
                .clone()
                .map(|_| random.random_range(-3.0..3.0))
                .collect();
            squares.extend(
                read.zip(&reference)
                    .map(|(input, &reference)| (weight, on_input(input, 1.0, reference))),
            );
            let mut cost = vec![
                json!({"kind": "effort", "over": if is_coupled { "all" } else { "own" }, "weight": weight, "reference": reference}),
            ];
            if random.random_bool(0.3) {
                let output = index % outputs;
                let weight = random.random_range(0.3..3.0) / (size * size);
                let bound = size * random.random_range(-2.0..2.0);
                cost.push(json!({"kind": "tracking", "outputs": [output], "weight": weight, "reference": bound}));
                squares.push((
                    weight,
                    Side {
                        on_input: Vector::zeros(inputs),
                        on_output: unit(outputs, output),
                        bound,
                    },
                ));
            }
            members.push(
                json!({"name": format!("a{index}"), "inputs": own, "cost": cost, "limits": []}),
            );
            if random.random_bool(0.5) {
                let reach = random.random_range(0.5..2.0);
                members[index]["bounds"] = json!({"min": -reach, "max": reach});
                bounds.extend(
                    (first..first + own)
                        .flat_map(|input| [1.0, -1.0].map(|sign| on_input(input, sign, reach))),
                );
            }
            first += own;
        }
        for output in 0..outputs {
            let is_sum = random.random_bool(0.2);
            let weights = normal(&mut random, inputs, 1).column(0) * (size * f64::from(is_sum));
            let value = at_start[output] + weights.dot(&start);
            let mut limit = json!({"on_input": weights.as_slice(), "on_output": unit(outputs, output).as_slice()});
            let ends = random.random_range(1..=3);
            let is_equality = output == 0 && random.random_bool(0.1);
            for (bit, key, sign) in [(1, "min", -1.0), (2, "max", 1.0)] {
                let is_touched =
                    is_equality || (ends != 3 && output == 0 && random.random_bool(0.3));
                let end = value
                    + sign
                        * size
                        * if is_touched {
                            0.0
                        } else {
                            random.random_range(0.05..1.0)
                        };
                if ends & bit != 0 || is_equality {
                    limit[key] = json!(end);
                    limits.push(Side {
                        on_input: &weights * sign,
                        on_output: unit(outputs, output) * sign,
                        bound: sign * end,
                    });
                }
            }
            members[random.random_range(0..agents)]["limits"]
                .as_array_mut()
                .unwrap()
                .push(limit);
        }
        let plant = match is_static {
            true => json!({"kind": "static", "G": rows(&gain)}),
            false => {
                json!({"kind": "linear", "A": rows(&a), "B": rows(&b), "C": rows(&c), "D": rows(&d)})
            }
        };
        let graph = ["ring", "path", "complete", "star"][random.random_range(0..4)];
        let scenario = json!({"plant": plant, "graph": graph, "agents": members, "method": {"initial_estimate": start.as_slice()}});
        Self {
            scenario,
            random,
            plant: [a, b, c, d],
            is_static,
            gain,
            offset,
            start,
            squares,
            limits,
            bounds,
        }
    }

    /// A side as `normal · u ≤ bound`.
    fn at_rest(&self, side: &Side) -> (Vector, f64) {
        (
            &side.on_input + self.gain.tr_mul(&side.on_output),
            side.bound - side.on_output.dot(&self.offset),
        )
    }

    /// By Hildreth's ascent on the dual, which shares nothing with the product's solvers.
    fn optimum(&self) -> Vector {
        let mut hessian = DMatrix::zeros(self.start.len(), self.start.len());
        let mut pull = Vector::zeros(self.start.len());
        for (weight, square) in &self.squares {
            let (normal, reference) = self.at_rest(square);
            hessian += &normal * normal.transpose() * *weight;
            pull += normal * (weight * reference);
        }
        let inverse = hessian.try_inverse().unwrap();
        let sides = self
            .limits
            .iter()
            .chain(&self.bounds)
            .map(|side| self.at_rest(side));
        let mut sides: Vec<_> = sides
            .map(|(normal, bound)| (&inverse * &normal, normal, bound, 0.0))
            .collect();
        let mut input = inverse * pull;
        for _ in 0..3_000_000 {
            let mut moved: f64 = 0.0;
            for (way, normal, bound, force) in &mut sides {
                let more = ((normal.dot(&input) - *bound) / normal.dot(way)).max(-*force);
                *force += more;
                input.axpy(-more, way, 1.0);
                moved = moved.max(more.abs() * way.amax());
            }
            if moved < 1e-11 {
                break;
            }
        }
        input
    }

    /// Moves the disturbance so that some input within the bounds has the outputs of the start.
    fn step_disturbance(&mut self) {
        let mut way = Vector::from_fn(self.start.len(), |_, _| self.random.random_range(-0.5..0.5))
            - &self.start;
        if self.limits.iter().any(|limit| limit.on_input.amax() > 0.0) {
            // The limits on sums must be met there too.
            let weights = DMatrix::from_columns(
                &self
                    .limits
                    .iter()
                    .map(|limit| limit.on_input.clone())
                    .collect::<Vec<_>>(),
            );
            way -= &weights * (weights.clone().pseudo_inverse(1e-9).unwrap() * &way);
            while (&self.start + &way).amax() > 0.5 {
                way /= 2.0;
            }
        }
        self.offset -= &self.gain * way;
    }
}

struct Loop {
    controller: Controller,
    state: Vector,
}

/// How a stretch of rounds went. An excess is a share of its limit's scale.
struct Stretch {
    excesses: Vec<f64>,
    /// From the optimum at the end, as a share of its length.
    error: f64,
}

impl Loop {
    fn at_rest(study: &Study) -> Result<Self, String> {
        let [a, b, ..] = &study.plant;
        let controller = Scenario::parse(&study.scenario.to_string())
            .unwrap()
            .controller()
            .map_err(|error| error.to_string())?;
        Ok(Self {
            controller,
            state: (DMatrix::identity(a.nrows(), a.nrows()) - a)
                .try_inverse()
                .unwrap()
                * b
                * &study.start,
        })
    }

    /// Runs until the input has stopped. Under `local` it waits for the multipliers too, which can move on while the governor holds the input.
    fn run(&mut self, study: &Study) -> Result<Stretch, String> {
        let (optimum, [a, b, c, d]) = (study.optimum(), &study.plant);
        let scale = |limit: &Side| {
            study
                .at_rest(limit)
                .0
                .component_mul(&optimum)
                .lp_norm(1)
                .max(limit.bound.abs())
        };
        let scales: Vec<f64> = study.limits.iter().map(scale).collect();
        let mut input = study.start.clone();
        let mut output = study.offset.clone();
        let mut next = self.state.clone();
        let (mut excesses, mut anchor, mut since) = (Vec::new(), input.clone(), 0);
        let mut multipliers = Vector::from_vec(self.controller.multipliers());
        for round in 0..MOST_ROUNDS {
            input.copy_from_slice(self.controller.input());
            output.copy_from(&study.offset);
            output.gemv(1.0, c, &self.state, 1.0);
            output.gemv(1.0, d, &input, 1.0);
            next.gemv(1.0, a, &self.state, 0.0);
            next.gemv(1.0, b, &input, 1.0);
            std::mem::swap(&mut self.state, &mut next);
            let excess = |(limit, scale): (&Side, &f64)| {
                (limit.on_input.dot(&input) + limit.on_output.dot(&output) - limit.bound) / scale
            };
            excesses.push(
                study
                    .limits
                    .iter()
                    .zip(&scales)
                    .map(excess)
                    .fold(0.0, f64::max),
            );
            self.controller
                .step(output.as_slice())
                .map_err(|error| error.to_string())?;
            if input.metric_distance(&anchor) > 1e-6 {
                (anchor, since) = (input.clone(), round);
            } else if round > since + 200 + since / 8 {
                let before = std::mem::replace(
                    &mut multipliers,
                    Vector::from_vec(self.controller.multipliers()),
                );
                if study.scenario["method"]["kind"] == "local"
                    && before.metric_distance(&multipliers) > 1e-3 * multipliers.norm() + 1e-9
                {
                    since = round;
                    continue;
                }
                return Ok(Stretch {
                    excesses,
                    error: input.metric_distance(&optimum) / optimum.norm(),
                });
            }
        }
        Err(format!(
            "it never rests; {:.1e} from the optimum, excess {:.1e}",
            input.metric_distance(&optimum),
            excesses[MOST_ROUNDS - 1]
        ))
    }
}

impl Stretch {
    fn keeps_limits_from(&self, first: usize) -> Result<(), String> {
        let worst = (first..self.excesses.len())
            .max_by(|&a, &b| self.excesses[a].total_cmp(&self.excesses[b]))
            .unwrap();
        (self.excesses[worst] <= 0.01).then_some(()).ok_or(format!(
            "{:.2}% over a limit in round {worst}",
            100.0 * self.excesses[worst]
        ))
    }

    fn rests_within_limits(&self) -> Result<(), String> {
        let last = self.excesses[self.excesses.len() - 1];
        (last < 1e-4)
            .then_some(())
            .ok_or(format!("it rests {last:.1e} over a limit"))
    }

    fn rests_at_optimum(&self) -> Result<(), String> {
        self.rests_within_limits()?;
        (self.error < 0.01).then_some(()).ok_or(format!(
            "it rests {:.1}% from the optimum",
            100.0 * self.error
        ))
    }
}

#[test]
fn by_default_they_hold_on_the_way_to_the_optimum_and_soon_after_a_step() {
    assert_for_chosen(30, |seed| {
        let mut study = Study::new(seed);
        let mut closed = Loop::at_rest(&study)?;
        let first = closed.run(&study)?;
        first.keeps_limits_from(0).and(first.rests_at_optimum())?;
        study.step_disturbance();
        let second = closed.run(&study).and_then(|second| {
            second.rests_at_optimum()?;
            if study.is_static {
                second.keeps_limits_from(10)
            } else {
                Ok(())
            }
        });
        second.map_err(|failure| format!("after the step, {failure}"))
    });
}

#[test]
fn under_the_other_methods_they_hold_on_the_way_and_at_rest() {
    assert_for_chosen(16, |seed| {
        let mut study = Study::new(seed);
        let method = ["centralized", "fdgd", "local", "extra"][seed as usize / 2 % 4];
        study.scenario["method"]["kind"] = json!(method);
        if method == "local" {
            study.scenario["graph"] = json!("complete");
        }
        // F-DGD's small steps take long to rest, and a given step size skips them.
        if method == "fdgd" {
            study.scenario["method"]["step_size"] = json!(0.03);
        }
        let run = Loop::at_rest(&study)?.run(&study).and_then(|run| {
            run.keeps_limits_from(0)?;
            // Neither is exact under constraints.
            if ["fdgd", "extra"].contains(&method) {
                run.rests_within_limits()
            } else {
                run.rests_at_optimum()
            }
        });
        run.map_err(|failure| format!("{method}: {failure}"))
    });
}

#[test]
fn with_a_wrong_g_loss_or_delay_they_hold_at_rest() {
    assert_for_chosen(24, |seed| {
        let mut study = Study::new(seed);
        let trouble = ["a wrong G", "loss", "delay"][seed as usize / 2 % 3];
        match trouble {
            "loss" => study.scenario["network"] = json!({"loss": 0.3, "seed": seed}),
            "delay" => study.scenario["network"] = json!({"delay": [0, 0.1], "seed": seed}),
            // Each actuator is up to 30% stronger or weaker than the planner is told.
            _ => {
                for input in 0..study.start.len() {
                    let factor = study.random.random_range(0.7..1.3);
                    let before = &study.gain * &study.start;
                    for matrix in study
                        .plant
                        .iter_mut()
                        .skip(1)
                        .step_by(2)
                        .chain([&mut study.gain])
                    {
                        matrix.column_mut(input).scale_mut(factor);
                    }
                    study.offset += before - &study.gain * &study.start;
                }
            }
        }
        let run = Loop::at_rest(&study)?.run(&study).and_then(|run| {
            if trouble == "a wrong G" {
                run.rests_within_limits()
            } else {
                run.rests_at_optimum()
            }
        });
        run.map_err(|failure| format!("with {trouble}, {failure}"))
    });
}
