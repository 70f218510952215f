//! Measures G on a running plant, by nudging one input at a time.
//!
//! Each input visits a low and a high level in the order low, high, high, low, which cancels a steady drift.
//! At each level the plant settles, and the output is then averaged.

use crate::math::vector::add_scaled;
use crate::model::constraint::Interval;

const VISITS: [f64; 4] = [-1.0, 1.0, 1.0, -1.0];

#[derive(Debug, Clone, Copy)]
pub struct Probing {
    /// How far an input moves to each side.
    pub nudge: f64,
    /// Rounds to wait at a level.
    pub settling: u64,
    /// Rounds in each half of the average that follows; at least 1.
    pub half_average: u64,
    /// Times through the four visits; at least 1.
    pub repeats: usize,
}

/// G as a list of rows, and the estimated error of each entry.
#[derive(Debug, Clone, serde::Serialize)]
pub struct MeasuredGain {
    #[serde(rename = "G")]
    pub gain: Vec<Vec<f64>>,
    pub error: Vec<Vec<f64>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("input {0} cannot be nudged: its bounds leave no room, or the nudge is lost in rounding")]
pub struct Pinned(usize);

pub struct Identifier {
    probing: Probing,
    base: Vec<f64>,
    /// Per input, the low and the high level.
    levels: Vec<[f64; 2]>,
    input: Vec<f64>,
    round_in_visit: u64,
    /// Per visit so far, the mean output in each half of the average.
    visits: Vec<[Vec<f64>; 2]>,
    finished_visits: usize,
}

impl Identifier {
    /// `bounds` has an interval per input.
    pub fn new(base: Vec<f64>, bounds: &[Interval], probing: Probing) -> Result<Self, Pinned> {
        let levels: Vec<_> = base
            .iter()
            .zip(bounds)
            .map(|(base, bounds)| {
                [-1.0, 1.0].map(|side| bounds.project(base + side * probing.nudge))
            })
            .collect();
        if let Some(pinned) = levels.iter().position(|[low, high]| low >= high) {
            return Err(Pinned(pinned));
        }
        let mut identifier = Self {
            probing,
            input: base.clone(),
            base,
            levels,
            round_in_visit: 0,
            visits: Vec::new(),
            finished_visits: 0,
        };
        identifier.begin_visit();
        Ok(identifier)
    }

    fn visits_per_input(&self) -> usize {
        VISITS.len() * self.probing.repeats
    }

    fn rounds_per_visit(&self) -> u64 {
        self.probing.settling + 2 * self.probing.half_average
    }

    /// The rounds that the whole measurement takes.
    pub fn rounds(&self) -> u64 {
        self.rounds_per_visit()
            .saturating_mul((self.visits_per_input() * self.base.len()) as u64)
    }

    fn begin_visit(&mut self) {
        self.round_in_visit = 0;
        self.input.clone_from(&self.base);
        let nudged = self.finished_visits / self.visits_per_input();
        if let Some([low, high]) = self.levels.get(nudged) {
            self.input[nudged] = if VISITS[self.finished_visits % VISITS.len()] < 0.0 {
                *low
            } else {
                *high
            };
        }
    }

    /// All of u, to apply now. When done, it is back where it started.
    pub fn input(&self) -> &[f64] {
        &self.input
    }

    pub fn is_done(&self) -> bool {
        self.finished_visits == self.visits_per_input() * self.base.len()
    }

    /// Takes one round's output. Settling counts from when the plant really applies the input.
    pub fn observe(&mut self, applied: &[f64], output: &[f64]) {
        let Probing {
            nudge,
            settling,
            half_average,
            ..
        } = self.probing;
        if self.is_done()
            || applied
                .iter()
                .zip(&self.input)
                .any(|(applied, wanted)| (applied - wanted).abs() > 1e-6 * nudge)
        {
            self.round_in_visit = 0;
            self.visits.truncate(self.finished_visits);
            return;
        }
        if let Some(averaged) = self.round_in_visit.checked_sub(settling) {
            self.visits.resize(
                self.finished_visits + 1,
                [vec![0.0; output.len()], vec![0.0; output.len()]],
            );
            add_scaled(
                &mut self.visits[self.finished_visits][(averaged / half_average) as usize],
                1.0 / half_average as f64,
                output,
            );
        }
        self.round_in_visit += 1;
        if self.round_in_visit == self.rounds_per_visit() {
            self.finished_visits += 1;
            self.begin_visit();
        }
    }

    /// `None` until done. The error is two standard errors, plus what the output still moved during the averages.
    pub fn result(&self) -> Option<MeasuredGain> {
        let outputs = self.visits.first().filter(|_| self.is_done())?[0].len();
        let entry = |output: usize, input: usize| {
            let span = self.levels[input][1] - self.levels[input][0];
            let visits = &self.visits[input * self.visits_per_input()..][..self.visits_per_input()];
            // One slope from each half of each pair of visits.
            let slopes = |half: usize| {
                let pairs = visits.chunks(2).zip([1.0, -1.0].into_iter().cycle());
                pairs.map(move |(pair, sign)| {
                    sign * (pair[1][half][output] - pair[0][half][output]) / span
                })
            };
            let count = visits.len() as f64;
            let [early, late] = [0, 1].map(|half| 2.0 * slopes(half).sum::<f64>() / count);
            let mean = (early + late) / 2.0;
            let variance = slopes(0)
                .chain(slopes(1))
                .map(|slope| (slope - mean).powi(2))
                .sum::<f64>()
                / (count - 1.0);
            (mean, 2.0 * (variance / count).sqrt() + (late - early).abs())
        };
        let rows = |part: fn((f64, f64)) -> f64| {
            (0..outputs)
                .map(|output| {
                    (0..self.base.len())
                        .map(|input| part(entry(output, input)))
                        .collect()
                })
                .collect()
        };
        Some(MeasuredGain {
            gain: rows(|entry| entry.0),
            error: rows(|entry| entry.1),
        })
    }
}
