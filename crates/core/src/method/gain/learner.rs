//! Estimates G by least squares, from the applied inputs that come with each output.
//!
//! It takes one sample per *window*, in which the plant settles, and fits their second differences, so a disturbance that drifts
//! drops out. One that jumps, or noise, shows in the residuals, and the fit is then not believed.

use std::collections::VecDeque;
use std::ops::Range;

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::math::dense::solve;
use crate::math::matrix::Matrix;
use crate::math::vector::{is_positive, largest_magnitude};
use crate::method::Reading;

/// The probe of an input that has none stated, as a share of its value.
const PROBE_SHARE: f64 = 0.01;
/// As shares of a row of G: the largest standard error that is believed, and the change that needs no second look.
const PRECISION: f64 = 0.1;
const NEGLIGIBLE: f64 = 0.02;
/// In standard errors: the least change that a long fit believes.
const SIGNIFICANT: f64 = 3.0;
/// In probes: how far an input may move, or an output stray from the model, before G is checked again.
const FAR: [f64; 2] = [10.0, 3.0];
/// A fit that is too noisy is tried again on this many times the samples.
const LONGER: usize = 6;
/// How often each of the lags that stand for the plant settles in a window.
const HASTES: [f64; 2] = [1.0, 3.0];
/// Neighboring second differences share samples, which makes a fit's variance this much larger.
const OVERLAP: f64 = 2.0;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Learning {
    /// The rounds for which a probe is held.
    pub window: u64,
    /// Per input, the size of its probe. `None` follows the input's own size.
    pub probes: Vec<Option<f64>>,
}

impl Learning {
    pub const MOST_INPUTS: usize = 200;

    pub fn fits(&self, inputs: usize) -> bool {
        self.window > 0
            && self.probes.len() == inputs
            && inputs <= Self::MOST_INPUTS
            && self.probes.iter().flatten().copied().all(is_positive)
    }
}

#[derive(Clone)]
struct Sample {
    /// u and, for a slow plant, how far each of two first-order lags is behind it. That explains what has not settled.
    causes: Vec<f64>,
    output: Vec<f64>,
}

pub struct Learner {
    settings: Learning,
    samples: VecDeque<Sample>,
    /// The newest reading's round, and its sample.
    last: Option<(u64, Sample)>,
    lagging: [Vec<f64>; 2],
    until_fit: usize,
    /// Where G was found right. `None` while it is in doubt.
    confirmed: Option<Sample>,
}

impl Learner {
    pub fn new(settings: Learning) -> Self {
        Self {
            settings,
            samples: VecDeque::new(),
            last: None,
            lagging: Default::default(),
            until_fit: 0,
            confirmed: None,
        }
    }

    pub fn is_unsure(&self) -> bool {
        self.confirmed.is_none()
    }

    fn sizes(&self, input: &[f64]) -> Vec<f64> {
        let least = (0.1 * largest_magnitude(input)).max(1e-9);
        let size = |(stated, value): (&Option<f64>, &f64)| {
            stated.unwrap_or(PROBE_SHARE * value.abs().max(least))
        };
        self.settings.probes.iter().zip(input).map(size).collect()
    }

    pub fn probe(&self, reading: &Reading<'_>, inputs: Range<usize>) -> impl Iterator<Item = f64> {
        let sizes = self.sizes(reading.applied);
        let window = reading.round / self.settings.window;
        inputs.map(move |input| {
            if is_heads(window, input) {
                sizes[input]
            } else {
                -sizes[input]
            }
        })
    }

    /// Gives a new G, if the samples show that `gain` is off.
    pub fn observe(&mut self, reading: &Reading<'_>, gain: &Matrix) -> Option<Matrix> {
        let (window, inputs) = (self.settings.window, reading.applied.len());
        let last = self.last.take_if(|last| last.0 != reading.round);
        if self.last.is_some() {
            return None;
        }
        let mut causes = reading.applied.to_vec();
        if window > 1 {
            for (lagging, haste) in self.lagging.iter_mut().zip(HASTES) {
                lagging.extend(reading.applied.iter().skip(lagging.len()));
                if let Some((round, before)) = &last {
                    let share = 1.0
                        - 0.01f64.powf(
                            haste * reading.round.saturating_sub(*round) as f64 / window as f64,
                        );
                    lagging
                        .iter_mut()
                        .zip(&before.causes)
                        .for_each(|(lagging, input)| *lagging += share * (input - *lagging));
                }
                causes.extend(
                    reading
                        .applied
                        .iter()
                        .zip(&*lagging)
                        .map(|(input, lagging)| input - lagging),
                );
            }
        }
        self.last = Some((
            reading.round,
            Sample {
                causes,
                output: reading.output.to_vec(),
            },
        ));
        let (_, sample) =
            last.filter(|last| last.0.div_ceil(window) != reading.round.div_ceil(window))?;

        let sizes = self.sizes(&sample.causes[..inputs]);
        let enough = sample.causes.len() + inputs + 8;
        if self
            .confirmed
            .as_ref()
            .is_some_and(|confirmed| is_near(confirmed, &sample, gain, &sizes))
        {
            return None;
        }
        if self.confirmed.take().is_some() {
            self.samples.clear();
        }
        self.samples.push_back(sample.clone());
        self.samples
            .drain(..self.samples.len().saturating_sub(LONGER * enough + 2));
        self.until_fit = self.until_fit.saturating_sub(1);
        if self.samples.len() < enough + 2 || self.until_fit > 0 {
            return None;
        }
        self.until_fit = enough / 4;

        let (mut dense, mut open, mut is_right) =
            (gain.to_dense(), Vec::from_iter(0..gain.rows()), true);
        for count in [enough, self.samples.len() - 2] {
            let Some(fit) = (!open.is_empty())
                .then(|| self.fit(count, &dense, &sizes))
                .flatten()
            else {
                break;
            };
            open.retain(|&row| {
                let (change, error) = (fit.changes.column(row).transpose(), fit.errors[row]);
                let in_probes =
                    DMatrix::from_fn(1, inputs, |_, input| dense[(row, input)] * sizes[input]);
                let length = in_probes.norm().max((&in_probes + &change).norm());
                let is_clear = change.norm() > (fit.significant * error).max(1e-9 * length);
                let needs_more = !is_clear
                    && count < LONGER * enough
                    && change.norm() > (2.0 * error).max(NEGLIGIBLE * length);
                if error <= PRECISION * length && is_clear {
                    is_right &= change.norm() <= NEGLIGIBLE * length;
                    // An input with a small probe counts for little in that error, so its entry must be clear by itself.
                    let tolerance = PRECISION * dense.row(row).norm();
                    for input in 0..inputs {
                        let own_error = error * fit.shares[input];
                        if own_error <= tolerance * sizes[input]
                            || change[input].abs() > 2.0 * fit.significant * own_error
                        {
                            dense[(row, input)] += change[input] / sizes[input];
                        }
                    }
                }
                (needs_more || !(0.0..=PRECISION * length).contains(&error)) && length > 0.0
            });
        }
        self.confirmed = (is_right && open.is_empty()).then_some(sample);
        Some(Matrix::from_dense(&dense))
    }

    /// On the newest `count` second differences.
    fn fit(&self, count: usize, gain: &DMatrix<f64>, sizes: &[f64]) -> Option<Fit> {
        let (inputs, first) = (sizes.len(), self.samples.len() - count - 2);
        let bend = |part: fn(&Sample) -> &[f64]| {
            DMatrix::from_fn(count, part(&self.samples[0]).len(), |row, column| {
                let [a, b, c] =
                    [0, 1, 2].map(|step| part(&self.samples[first + row + step])[column]);
                (c - b) - (b - a)
            })
        };
        let mut causes = bend(|sample| &sample.causes);
        let mut surprises =
            bend(|sample| &sample.output) - causes.columns(0, inputs) * gain.transpose();
        causes
            .column_iter_mut()
            .enumerate()
            .for_each(|(index, mut column)| column /= sizes[index % inputs]);
        // A large move says little about the slope of a nonlinear plant at either end.
        for (mut cause, mut surprise) in causes.row_iter_mut().zip(surprises.row_iter_mut()) {
            let size = (cause.amax() / 4.0).max(1.0);
            cause /= size;
            surprise /= size;
        }
        // An input that hardly moved, as between equal bounds, keeps its column.
        let is_moved: Vec<bool> = causes
            .column_iter()
            .take(inputs)
            .map(|column| column.norm_squared() > 1e-3 * count as f64)
            .collect();
        (0..inputs)
            .filter(|&input| !is_moved[input])
            .for_each(|input| causes.column_mut(input).fill(0.0));
        let mut gram = causes.transpose() * &causes;
        (0..gram.nrows())
            .for_each(|index| gram[(index, index)] += if index < inputs { 1e-9 } else { 1e-3 });
        let inverse = solve(&gram, &DMatrix::identity(gram.nrows(), gram.nrows()))?;
        let changes = &inverse * (causes.transpose() * &surprises);
        let variances: Vec<f64> = (0..inputs)
            .map(|input| f64::from(is_moved[input]) * inverse[(input, input)])
            .collect();
        let total = variances.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let spread = OVERLAP * total / (count - gram.nrows()) as f64;
        let errors = (surprises - causes * &changes)
            .column_iter()
            .map(|left| left.norm() * spread.sqrt())
            .collect();
        Some(Fit {
            changes: changes.rows(0, inputs).into(),
            // Few residuals tell little of the noise.
            significant: SIGNIFICANT * (1.0 + 16.0 / (count - gram.nrows()) as f64),
            errors,
            shares: variances
                .iter()
                .map(|variance| (variance / total).sqrt())
                .collect(),
        })
    }
}

/// Per output and in units of the probes: the change of its row of G, as a column, and the standard error of that.
struct Fit {
    changes: DMatrix<f64>,
    errors: Vec<f64>,
    /// Per input, the share of a standard error that falls on its entry.
    shares: Vec<f64>,
    /// In standard errors.
    significant: f64,
}

fn is_near(confirmed: &Sample, sample: &Sample, gain: &Matrix, sizes: &[f64]) -> bool {
    let moved: Vec<f64> = (0..sizes.len())
        .map(|input| sample.causes[input] - confirmed.causes[input])
        .collect();
    let is_explained = |(row, expected): (usize, f64)| {
        let probed: f64 = gain
            .row(row)
            .into_iter()
            .map(|(input, entry)| entry.abs() * sizes[input])
            .sum();
        probed == 0.0
            || (sample.output[row] - confirmed.output[row] - expected).abs() <= FAR[1] * probed
    };
    moved
        .iter()
        .zip(sizes)
        .all(|(moved, size)| moved.abs() <= FAR[0] * size)
        && gain
            .product(&moved)
            .into_iter()
            .enumerate()
            .all(is_explained)
}

/// A coin that needs no state, so that a restart changes nothing.
fn is_heads(window: u64, input: usize) -> bool {
    use rand::{Rng, SeedableRng};
    let mut coin = rand_chacha::ChaCha8Rng::seed_from_u64(window);
    coin.set_stream(input as u64);
    coin.next_u32().is_multiple_of(2)
}
