//! Slice arithmetic for the hot loops. Sums run in a fixed order, so results do not depend on the CPU.

/// `out += scale * x`.
#[inline(always)]
pub fn add_scaled(out: &mut [f64], scale: f64, x: &[f64]) {
    for (out, x) in out.iter_mut().zip(x) {
        *out += scale * x;
    }
}

/// The numbers that [`write_sum`] takes at a time. It is fastest on a multiple of this.
pub const LANES: usize = 8;

/// `out = Σ scale · x`, with at least one part, and each as long as `out`.
#[inline(always)]
pub fn write_sum<const PARTS: usize>(out: &mut [f64], parts: [(f64, &[f64]); PARTS]) {
    let (length, (chunks, rest)) = (out.len(), out.as_chunks_mut::<LANES>());
    let mut chunked = [&[][..]; PARTS];
    for (chunked, (_, x)) in chunked.iter_mut().zip(parts) {
        *chunked = &x.as_chunks::<LANES>().0[..chunks.len()];
    }
    for (index, out) in chunks.iter_mut().enumerate() {
        let mut sum = [0.0; LANES];
        for lane in 0..LANES {
            sum[lane] = parts[0].0 * chunked[0][index][lane];
            for part in 1..PARTS {
                sum[lane] += parts[part].0 * chunked[part][index][lane];
            }
        }
        *out = sum;
        // Keeps the optimiser from vectorising across the chunks instead, which halves the speed.
        std::hint::black_box(());
    }
    let done = length - rest.len();
    if done == length {
        return;
    }
    // A last chunk that overlaps the one before is faster than the rest one by one.
    if let Some(out) = out.last_chunk_mut::<LANES>() {
        *out = [0.0; LANES];
        for (scale, x) in parts {
            add_scaled(out, scale, &x[length - LANES..length]);
        }
    } else {
        for (index, out) in out.iter_mut().enumerate() {
            *out = parts.iter().map(|(scale, x)| scale * x[index]).sum();
        }
    }
}

/// The sum of `term` over as many pairs as both have, in four lanes so that it vectorises.
#[inline(always)]
pub fn sum_of(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let length = a.len().min(b.len());
    let (a, a_rest) = a[..length].as_chunks::<4>();
    let (b, b_rest) = b[..length].as_chunks::<4>();
    let (mut lanes, mut last) = ([0.0; 4], 0.0);
    for (a, b) in a.iter().zip(b) {
        for lane in 0..4 {
            lanes[lane] += term(a[lane], b[lane]);
        }
    }
    for index in 0..3 {
        if let Some((&a, &b)) = a_rest.get(index).zip(b_rest.get(index)) {
            last += term(a, b);
        }
    }
    (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]) + last
}

#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_of(a, b, |a, b| a * b)
}

#[inline]
pub fn norm(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}

#[inline(always)]
pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    sum_of(a, b, |a, b| (a - b) * (a - b)).sqrt()
}

/// Faster than `f64::max`, which looks for NaN.
#[inline(always)]
pub fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

pub fn largest_magnitude(x: &[f64]) -> f64 {
    x.iter().fold(0.0, |largest, x| x.abs().max(largest))
}

#[inline]
pub fn all_finite(x: &[f64]) -> bool {
    // No early exit, so that it vectorises.
    x.iter().fold(true, |finite, x| finite & x.is_finite())
}

/// False for NaN too.
#[inline(always)]
pub fn all_within(x: &[f64], bound: f64) -> bool {
    x.iter().fold(true, |within, x| within & (x.abs() <= bound))
}

/// Overwrites `target`, reusing its allocation.
#[inline]
pub fn assign<T: Copy>(target: &mut Vec<T>, source: &[T]) {
    target.clear();
    target.extend_from_slice(source);
}

pub fn is_positive(value: f64) -> bool {
    value > 0.0 && value.is_finite()
}

/// A fixed vector of length 1 with no special direction.
pub fn probe(size: usize) -> Vec<f64> {
    use rand::{RngExt, SeedableRng};
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(size as u64);
    let vector: Vec<f64> = (0..size)
        .map(|_| random.sample(rand_distr::StandardNormal))
        .collect();
    let length = norm(&vector);
    vector.into_iter().map(|value| value / length).collect()
}

/// Numbers up to this size have finite squares.
pub const SANE: f64 = 1e150;

#[inline]
pub fn is_sane(x: &[f64]) -> bool {
    all_within(x, SANE)
}

/// The largest magnitude; infinite if a number is not finite.
#[inline]
pub fn peak(x: &[f64]) -> f64 {
    let (chunks, rest) = x.as_chunks::<4>();
    let larger = |size: f64, x: f64| if x.abs() > size { x.abs() } else { size };
    let lanes = chunks.iter().fold([0.0; 4], |lanes, chunk| {
        std::array::from_fn(|lane| larger(lanes[lane], chunk[lane]))
    });
    let size = lanes
        .iter()
        .chain(rest)
        .fold(0.0, |size, &x| larger(size, x));
    if all_finite(x) { size } else { f64::INFINITY }
}
