//! How fast a closed loop's slowest mode shrinks, or its fastest grows.

use fdgd_core::math::dense;
use fdgd_core::math::vector::{add_scaled, dot, norm, probe};
use nalgebra::{Complex, DMatrix};

use super::closed_loop::LinearLoop;
use super::quadratic::matrix_of;

/// Up to here all eigenvalues cost less than finding the largest few.
pub const MOST_DENSE_STATES: usize = 300;
/// An eigenvalue this close to 1 belongs to a direction in which the cost is flat.
const FLAT: f64 = 1e-10;
/// A mode with a smaller share of a vector may stem from rounding errors.
const NOISE: f64 = 1e-12;
const KRYLOV_VECTORS: usize = 20;
/// Strides taken before the first vector, to let the fast modes die.
const WARM_UP: usize = 6;
/// The multiplications that one estimate may take.
const BUDGET: usize = 300_000_000;

/// The spectral radius per round, leaving out flat directions. Past `most_dense` states it is an estimate.
pub fn radius(closed: &dyn LinearLoop, step_size: f64, most_dense: usize) -> f64 {
    let per_map = if closed.states() <= most_dense {
        dense_radius(closed, step_size)
    } else {
        krylov_radius(closed, step_size)
    };
    per_map.powf(1.0 / closed.rounds() as f64)
}

pub fn dense_radius(closed: &dyn LinearLoop, step_size: f64) -> f64 {
    let matrix = matrix_of(closed.states(), |state, next| {
        closed.advance(step_size, state, next)
    });
    dense::eigenvalues(&matrix).map_or(f64::INFINITY, |values| {
        values
            .iter()
            .filter(|&value| (value - 1.0).norm() > FLAT)
            .map(|value| value.norm())
            .fold(0.0, f64::max)
    })
}

/// Arnoldi's method on a high power of the loop. A power spreads out the eigenvalues that crowd near the unit circle.
pub fn krylov_radius(closed: &dyn LinearLoop, step_size: f64) -> f64 {
    let rounds = (BUDGET / (closed.work() * (KRYLOV_VECTORS + WARM_UP))).clamp(30, 300) | 1;
    let mut spare = vec![0.0; closed.states()];
    // Starting from a difference of two rounds leaves the flat directions out.
    let mut vector = probe(closed.states());
    closed.advance(step_size, &vector, &mut spare);
    add_scaled(&mut vector, -1.0, &spare);
    let mut stride = |mut vector: Vec<f64>| {
        for _ in 0..rounds {
            closed.advance(step_size, &vector, &mut spare);
            std::mem::swap(&mut vector, &mut spare);
        }
        vector
    };
    let per_round = |growth: f64| {
        if growth.is_nan() {
            f64::INFINITY
        } else {
            growth.powf(1.0 / rounds as f64)
        }
    };
    // Rounding brings the flat directions back, and their share grows as the rest dies away.
    let mut noise = NOISE / normalize(&mut vector);
    for count in 0..WARM_UP {
        vector = stride(vector);
        let growth = normalize(&mut vector);
        // The first stride holds the transient. After it, this much change in one stride leaves no doubt.
        if !(1e-150..1e150).contains(&growth) || (count > 0 && growth > 1e4) {
            return per_round(growth);
        }
        noise = noise / growth + NOISE;
    }

    let mut basis = vec![vector];
    let mut hessenberg = DMatrix::zeros(KRYLOV_VECTORS + 1, KRYLOV_VECTORS);
    for column in 0..KRYLOV_VECTORS {
        let mut next = stride(basis[column].clone());
        let length = norm(&next);
        for (row, earlier) in basis.iter().enumerate().chain(basis.iter().enumerate()) {
            let along = dot(earlier, &next);
            hessenberg[(row, column)] += along;
            add_scaled(&mut next, -along, earlier);
        }
        hessenberg[(column + 1, column)] = normalize(&mut next);
        if hessenberg[(column + 1, column)] <= 1e-7 * length || column + 1 == KRYLOV_VECTORS {
            break;
        }
        basis.push(next);
    }
    let Some(values) =
        dense::eigenvalues(&hessenberg.view((0, 0), (basis.len(), basis.len())).into())
    else {
        return f64::INFINITY;
    };
    let size = basis.len();
    let reach: f64 = (1..size).map(|row| hessenberg[(row, row - 1)]).product();
    let believed = values.iter().filter(|&&value| {
        let length = ritz_length(&hessenberg, size, value);
        let gaps = values.iter().map(|other| (value - other).norm());
        let share = length * reach / gaps.filter(|&gap| gap > 0.0).product::<f64>();
        // An estimate that has not converged can lie outside the unit circle although every eigenvalue is inside.
        let is_outside = value.norm() - 3.0 * hessenberg[(size, size - 1)] / length > 1.0;
        let is_inside = value.norm() < 1.0 && share > noise.min(1e-7);
        (value - 1.0).norm() > FLAT * rounds as f64 && (is_inside || is_outside)
    });
    per_round(believed.map(|value| value.norm()).fold(0.0, f64::max))
}

fn normalize(vector: &mut [f64]) -> f64 {
    let length = norm(vector);
    vector
        .iter_mut()
        .for_each(|value| *value /= length.max(f64::MIN_POSITIVE));
    length
}

/// The length of the vector for a Ritz value whose last entry is 1, by Hyman's back-substitution.
fn ritz_length(hessenberg: &DMatrix<f64>, size: usize, value: Complex<f64>) -> f64 {
    let mut vector = vec![Complex::new(1.0, 0.0); size];
    for row in (1..size).rev() {
        let known: Complex<f64> = (row..size)
            .map(|column| vector[column] * hessenberg[(row, column)])
            .sum();
        vector[row - 1] = (value * vector[row] - known) / hessenberg[(row, row - 1)];
    }
    vector.iter().map(Complex::norm_sqr).sum::<f64>().sqrt()
}
