//! The G that an agent uses, as it is given, falls due or is learned, and the step size that stays safe with it.

mod learner;

use std::sync::Arc;

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use self::learner::Learner;
pub use self::learner::Learning;
use super::Reading;
use crate::math::dense::spectral_norm;
use crate::math::matrix::Matrix;

/// What an agent's view says of changes of G.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GainPlan {
    /// How many outputs the plant has.
    pub outputs: usize,
    /// The rows of G that the agent needs; `None` for all.
    pub rows: Option<Vec<usize>>,
    /// Those rows from a round on, ascending.
    pub schedule: Vec<(u64, Arc<Matrix>)>,
    pub learning: Option<Learning>,
}

impl GainPlan {
    /// Whether it suits an agent that receives `rows` outputs.
    pub fn fits(&self, rows: usize, inputs: usize) -> bool {
        self.rows.as_ref().map_or(self.outputs == rows, |listed| {
            listed.len() == rows && listed.iter().all(|&row| row < self.outputs)
        }) && self
            .schedule
            .iter()
            .all(|(_, gain)| (gain.rows(), gain.columns()) == (rows, inputs))
            && self
                .learning
                .as_ref()
                .is_none_or(|learning| learning.fits(inputs))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum WrongGain {
    #[error(
        "these agents take no new G: they are drones, or their files are from an earlier release"
    )]
    Fixed,
    #[error("G must be {0}×{1} finite numbers: a row per output, and a column per input")]
    Size(usize, usize),
}

impl WrongGain {
    /// The G of that shape with these `entries`, row after row.
    pub fn admit((outputs, inputs): (usize, usize), entries: &[f64]) -> Result<Arc<Matrix>, Self> {
        if entries.len() != outputs * inputs || !crate::math::vector::is_sane(entries) {
            return Err(Self::Size(outputs, inputs));
        }
        Ok(Matrix::from_dense(&DMatrix::from_row_slice(outputs, inputs, entries)).into())
    }
}

/// What neighbors pass on, so that all use one step size and probe at the same time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct GainNews {
    /// The largest [`growth`] of any agent's G, and the links that it has come over.
    growth: f64,
    hops: f64,
    /// The links over which some agent's wish to probe still has to travel.
    probing: f64,
}

impl GainNews {
    pub const NONE: Self = Self {
        growth: 1.0,
        hops: 0.0,
        probing: 0.0,
    };

    /// Anything malformed counts as no news.
    #[inline]
    pub fn from_payload(payload: Option<&[f64]>) -> Self {
        match payload {
            Some(&[growth @ 1.0..=1e30, hops @ 0.0..=1e9, probing @ 0.0..=1e9]) => Self {
                growth,
                hops,
                probing,
            },
            _ => Self::NONE,
        }
    }

    #[inline]
    pub fn payload(self) -> Option<[f64; 3]> {
        (self != Self::NONE).then_some([self.growth, self.hops, self.probing])
    }
}

/// By how much `gain` can have stiffened a cost that was planned with `planned`: the square of the growth of any one row,
/// or of all rows together. At least 1. `scaling` may be empty.
pub fn growth(planned: &Matrix, gain: &Matrix, scaling: &[f64]) -> f64 {
    let [mut planned, mut gain]: [DMatrix<f64>; 2] = [planned, gain].map(Matrix::to_dense);
    for (column, factor) in scaling.iter().enumerate() {
        planned.column_mut(column).scale_mut(factor.sqrt());
        gain.column_mut(column).scale_mut(factor.sqrt());
    }
    let longest = planned.row_iter().map(|row| row.norm()).fold(0.0, f64::max);
    let mut most = 1.0f64;
    if longest == 0.0 {
        return most;
    }
    // Each output has a unit of its own. One that nothing moved has only the others to go by.
    for (mut planned, mut gain) in planned.row_iter_mut().zip(gain.row_iter_mut()) {
        let unit = Some(planned.norm())
            .filter(|length| *length > 1e-9 * longest)
            .unwrap_or(longest);
        planned /= unit;
        gain /= unit;
        most = most.max(gain.norm());
    }
    if planned.nrows().min(planned.ncols()) > 1 {
        most = most.max(spectral_norm(&gain) / spectral_norm(&planned));
    }
    // Rounding alone must not touch the step size.
    if most > 1.0 + 1e-9 {
        (most * most).min(1e30)
    } else {
        1.0
    }
}

pub struct GainTracker {
    plan: GainPlan,
    /// From all of u to the outputs that the agent receives.
    planned: Arc<Matrix>,
    present: Arc<Matrix>,
    scaling: Vec<f64>,
    agents: f64,
    /// Of the plan's schedule.
    taken: usize,
    is_new: bool,
    reads_output: bool,
    own_growth: f64,
    news: GainNews,
    learner: Option<Learner>,
}

impl GainTracker {
    pub fn new(plan: GainPlan, planned: Arc<Matrix>, scaling: Vec<f64>, agents: usize) -> Self {
        Self {
            learner: plan.learning.clone().map(Learner::new),
            plan,
            present: planned.clone(),
            planned,
            scaling,
            agents: agents as f64,
            taken: 0,
            is_new: false,
            reads_output: true,
            own_growth: 1.0,
            news: GainNews::NONE,
        }
    }

    /// Takes its rows of the whole G.
    pub fn give(&mut self, whole: &Arc<Matrix>) -> Result<(), WrongGain> {
        let (outputs, inputs) = (self.plan.outputs, self.planned.columns());
        if (whole.rows(), whole.columns()) != (outputs, inputs) {
            return Err(WrongGain::Size(outputs, inputs));
        }
        self.set(
            self.plan
                .rows
                .as_ref()
                .map_or_else(|| whole.clone(), |rows| whole.select_rows(rows).into()),
        );
        Ok(())
    }

    /// The shape of the whole G.
    pub fn shape(&self) -> (usize, usize) {
        (self.plan.outputs, self.planned.columns())
    }

    fn set(&mut self, gain: Arc<Matrix>) {
        if gain != self.present {
            (self.present, self.is_new) = (gain, true);
            self.regrow();
        }
    }

    /// Tells it whether the agent's cost reads the output. No G can stiffen one that does not.
    pub fn weigh(&mut self, reads_output: bool) {
        if std::mem::replace(&mut self.reads_output, reads_output) != reads_output {
            self.regrow();
        }
    }

    fn regrow(&mut self) {
        let is_changed = self.reads_output && !Arc::ptr_eq(&self.planned, &self.present);
        self.own_growth = if is_changed {
            growth(&self.planned, &self.present, &self.scaling)
        } else {
            1.0
        };
        self.news.growth = self.news.growth.max(self.own_growth);
    }

    /// Ends a round. `heard` is the news of the neighbors that are up.
    #[inline]
    pub fn observe(&mut self, reading: &Reading<'_>, heard: impl Iterator<Item = GainNews>) {
        while let Some((_, gain)) = self
            .plan
            .schedule
            .get(self.taken)
            .filter(|due| due.0 <= reading.round.saturating_add(1))
        {
            self.taken += 1;
            self.set(gain.clone());
        }
        if let Some(learned) = self
            .learner
            .as_mut()
            .and_then(|learner| learner.observe(reading, &self.present))
        {
            self.set(learned.into());
        }
        let is_unsure = self.learner.as_ref().is_some_and(Learner::is_unsure);
        let mut news = GainNews {
            growth: self.own_growth,
            hops: 0.0,
            probing: if is_unsure { self.agents } else { 0.0 },
        };
        for heard in heard {
            // No way is as long as the swarm is large, so news that has outlived its cause dies out.
            let hops = heard.hops + 1.0;
            if hops < self.agents && (heard.growth, -hops) > (news.growth, -news.hops) {
                (news.growth, news.hops) = (heard.growth, hops);
            }
            news.probing = news.probing.max(heard.probing.min(self.agents) - 1.0);
        }
        self.news = news;
    }

    /// Its rows, over all of u.
    pub fn gain(&self) -> &Arc<Matrix> {
        &self.present
    }

    pub fn rows(&self) -> Option<&[usize]> {
        self.plan.rows.as_deref()
    }

    /// Whether G has changed since the last call.
    #[inline]
    pub fn take_change(&mut self) -> bool {
        std::mem::take(&mut self.is_new)
    }

    #[inline]
    pub fn news(&self) -> GainNews {
        self.news
    }

    /// The factor on the step size.
    #[inline]
    pub fn caution(&self) -> f64 {
        self.news.growth.recip()
    }

    /// Writes what to add to `inputs` in the round after `reading`. It is empty while nobody probes.
    #[inline]
    pub fn write_probe(
        &self,
        reading: &Reading<'_>,
        inputs: std::ops::Range<usize>,
        probe: &mut Vec<f64>,
    ) {
        probe.clear();
        if let Some(learner) = self.learner.as_ref().filter(|_| self.news.probing > 0.0) {
            probe.extend(learner.probe(reading, inputs));
        }
    }
}
