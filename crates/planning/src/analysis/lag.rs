//! Bounds how far each output of the plant lags behind a step of an input.

use fdgd_core::math::matrix::Matrix;
use fdgd_core::math::vector::{add_scaled, largest_magnitude};
use fdgd_core::method::Lag;
use fdgd_core::model::faults::rounds_in;
use fdgd_core::model::plant::LinearModel;
use fdgd_core::problem::Draft;

/// A response is followed until it has shrunk to this share, or until all of them together have taken the budget.
const FADED: f64 = 1e-7;
const BUDGET: usize = 2_000_000_000;
const MOST_ROUNDS: usize = 2_000_000;
/// The rates of decay to choose from, each this share of the one before.
const RATES: i32 = 10;
const SLOWER: f64 = 0.7;
/// An external plant need not be the lag that stands in for it.
const EXTERNAL_MARGIN: f64 = 2.0;

/// `None` for a plant that answers at once.
pub fn lag(problem: &Draft) -> Option<Lag> {
    let plant = &*problem.plant;
    let latency = rounds_in(problem.latency, problem.period) as usize;
    if plant.states() == 0 && latency == 0 {
        return None;
    }
    let work = plant.outputs()
        * (plant.a.work() + plant.b.work() + plant.states() + RATES as usize * plant.inputs());
    let most_rounds = (BUDGET / work.max(1)).clamp(1000, MOST_ROUNDS);
    let margin = if problem.external {
        EXTERNAL_MARGIN
    } else {
        1.0
    };
    let (mut entries, mut decay) = (Vec::new(), Vec::new());
    for output in 0..plant.outputs() {
        let (rate, sizes) = envelope(plant, output, latency, most_rounds, &problem.scaling);
        entries.extend(
            sizes
                .into_iter()
                .enumerate()
                .map(|(input, size)| (output, input, margin * size)),
        );
        decay.push((-rate).exp());
    }
    Some(Lag {
        size: Matrix::from_entries(plant.outputs(), plant.inputs(), entries),
        decay,
    })
}

fn dense_row(matrix: &Matrix, row: usize) -> Vec<f64> {
    let mut values = vec![0.0; matrix.columns()];
    matrix
        .row(row)
        .into_iter()
        .for_each(|(column, value)| values[column] = value);
    values
}

/// The rate, and the size per input, of the exponential above the output's step responses that has the least area.
fn envelope(
    plant: &LinearModel,
    output: usize,
    latency: usize,
    most_rounds: usize,
    scaling: &[f64],
) -> (f64, Vec<f64>) {
    // The output's row of C Aᵗ.
    let powers = || {
        std::iter::successors(Some(dense_row(&plant.c, output)), |row| {
            let mut next = vec![0.0; row.len()];
            plant.a.add_transposed_product(row, &mut next);
            Some(next)
        })
    };
    let (mut peak, mut last, mut rounds) = (f64::MIN_POSITIVE, 0.0, 0);
    for row in powers().take(most_rounds) {
        (last, rounds) = (largest_magnitude(&row), rounds + 1);
        peak = last.max(peak);
        if last <= FADED * peak {
            break;
        }
    }
    let fastest = -(last / peak).clamp(FADED, 0.9).ln() / (rounds + latency) as f64;
    let gain = dense_row(&plant.g, output);
    // Each with its rate, the inverse of its decay so far, and its sizes.
    let candidate = |count| {
        let rate = fastest * SLOWER.powi(count);
        let waiting = f64::from(latency > 0) * (rate * (latency as f64 - 1.0)).exp();
        (
            rate,
            (rate * latency as f64).exp(),
            gain.iter()
                .map(|gain| gain.abs() * waiting)
                .collect::<Vec<_>>(),
        )
    };
    let mut candidates: Vec<_> = (0..RATES).map(candidate).collect();
    let mut error = dense_row(&plant.d, output);
    add_scaled(&mut error, -1.0, &gain);
    for row in powers().take(rounds) {
        for (rate, growth, sizes) in &mut candidates {
            sizes
                .iter_mut()
                .zip(&error)
                .for_each(|(size, error)| *size = size.max(error.abs() * *growth));
            *growth *= rate.exp();
        }
        plant.b.add_transposed_product(&row, &mut error);
    }
    let area = |(rate, _, sizes): &(f64, f64, Vec<f64>)| {
        let in_units = sizes
            .iter()
            .enumerate()
            .map(|(input, size)| size * scaling.get(input).map_or(1.0, |factor| factor.sqrt()));
        in_units.sum::<f64>() / -(-rate).exp_m1()
    };
    let best = candidates
        .into_iter()
        .min_by(|a, b| area(a).total_cmp(&area(b)));
    best.map_or((fastest, gain), |(rate, _, sizes)| (rate, sizes))
}
