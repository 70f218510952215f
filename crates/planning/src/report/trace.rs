//! What the pictures need of a run, in a few thousand frames however long it is.

use fdgd_core::drone::Zone;
use fdgd_core::model::constraint::Limit;

use crate::sim::Sample;

/// The number of frames grows by this much each time that the run grows e-fold.
const DENSITY: u64 = 400;
pub(super) const MOST_CHANNELS: usize = 48;
const MOST_DRONES: usize = 1024;

/// A scalar that a run is judged by.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Curve {
    Error,
    InputError,
    Disagreement,
    Cost,
    FormationError,
    ClosestPair,
}

impl Curve {
    pub const ALL: [Self; 6] = [
        Self::Error,
        Self::InputError,
        Self::Disagreement,
        Self::Cost,
        Self::FormationError,
        Self::ClosestPair,
    ];

    pub fn listed(drones: bool) -> &'static [Self] {
        if drones {
            &Self::ALL
        } else {
            &Self::ALL[..Self::FormationError as usize]
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::InputError => "input_error",
            Self::Disagreement => "disagreement",
            Self::Cost => "cost",
            Self::FormationError => "formation_error",
            Self::ClosestPair => "closest_pair",
        }
    }

    pub fn of(self, sample: &Sample) -> Option<f64> {
        match self {
            Self::Error => sample.error,
            Self::InputError => sample.input_error,
            Self::Disagreement => sample.disagreement,
            Self::Cost => sample.cost,
            Self::FormationError => sample.formation_error,
            Self::ClosestPair => sample.closest_pair,
        }
    }
}

pub type Position = [f32; 3];

#[derive(Clone, Debug)]
pub struct Still {
    pub step: u64,
    pub time: f64,
    /// NaN where unknown.
    pub curves: [f64; Curve::ALL.len()],
    /// Those of [`Trace::kept`].
    pub inputs: Vec<f64>,
    pub outputs: Vec<f64>,
    /// Per limit, how far it is broken. Negative while it holds.
    pub excesses: Vec<f32>,
    /// Those of [`Trace::drones`].
    pub positions: Vec<Position>,
    /// In radians.
    pub headings: Vec<f32>,
    /// Where the moving reference has them. None without a formation.
    pub places: Vec<Position>,
    pub target: Option<Position>,
    /// The scenario's points, such as a load.
    pub points: Vec<Position>,
}

/// Keeps every round at first, and then ever fewer, so that early transients stay visible.
#[derive(Clone, Debug, Default)]
pub struct Trace {
    pub(super) frames: Vec<Still>,
    pub(super) inputs: usize,
    pub(super) outputs: usize,
    /// All that were ever in force.
    pub(super) zones: Vec<Zone>,
    /// Those that were surveyed.
    pub(super) areas: Vec<Vec<[f64; 2]>>,
    pub(super) limits: Vec<Limit>,
    /// Which inputs and which outputs the frames have, ascending.
    pub(super) kept: [Vec<usize>; 2],
    next: u64,
}

impl Trace {
    pub fn watching(limits: Vec<Limit>) -> Self {
        Self {
            limits,
            ..Self::default()
        }
    }

    pub fn wants(&self, step: u64) -> bool {
        step >= self.next
    }

    /// Keeps `sample`, wanted or not, unless it is no newer than the last.
    pub fn record(&mut self, sample: &Sample) {
        if self
            .frames
            .last()
            .is_some_and(|last| last.step >= sample.step)
        {
            return;
        }
        // An odd stride shows an oscillation from round to round, which an even one would hide.
        self.next = sample.step.saturating_add((sample.step / DENSITY) | 1);
        (self.inputs, self.outputs) = (sample.input.len(), sample.output.len());
        if self.frames.is_empty() {
            self.kept = [self.inputs, self.outputs].map(|count| Self::channels(count).collect());
            self.kept[1].extend(self.limits.iter().filter_map(|limit| limit.output));
            self.kept[1].sort_unstable();
            self.kept[1].dedup();
        }
        let kept = |kept: &[usize], values: &[f64]| {
            kept.iter()
                .map(|&index| values.get(index).copied().unwrap_or(f64::NAN))
                .collect()
        };
        let excess = |limit: &Limit| {
            let value = limit.value(sample.input, sample.output);
            limit
                .range_at(sample.time)
                .sides()
                .map(|(sign, bound)| sign * value - bound)
                .fold(f64::NAN, f64::max) as f32
        };
        let count = sample
            .plan
            .map_or(0, |_| sample.input.len().min(sample.output.len()) / 3);
        let position = |body: usize| [0, 1, 2].map(|axis| sample.output[3 * body + axis] as f32);
        let reference = sample
            .plan
            .filter(|plan| count > 0 && plan.places.slots.len() == count)
            .map(|plan| plan.places_at(sample.course_time));
        for zone in sample.plan.iter().flat_map(|plan| &plan.keep_out) {
            if !self.zones.contains(zone) {
                self.zones.push(zone.clone());
            }
        }
        let area = sample
            .plan
            .and_then(|plan| plan.survey.as_ref())
            .map(|job| &job.survey.area);
        self.areas
            .extend(area.filter(|area| !self.areas.contains(area)).cloned());
        let mut curves = Curve::ALL.map(|curve| curve.of(sample).unwrap_or(f64::NAN));
        if sample.step == 0 {
            // The copies start equal, and their rounding error would stretch a logarithmic axis.
            curves[Curve::Disagreement as usize] = f64::NAN;
        }
        self.frames.push(Still {
            step: sample.step,
            time: sample.time,
            curves,
            inputs: kept(&self.kept[0], sample.input),
            outputs: kept(&self.kept[1], sample.output),
            excesses: self.limits.iter().map(excess).collect(),
            positions: Self::drones(count).map(position).collect(),
            headings: Self::drones(count)
                .map(|drone| sample.heading(drone) as f32)
                .collect(),
            places: reference
                .iter()
                .flat_map(|places| Self::drones(count).map(|drone| places.of(drone).cast().into()))
                .collect(),
            target: reference.map(|places| places.target.map(|coordinate| coordinate as f32)),
            points: sample
                .plan
                .iter()
                .flat_map(|_| count..sample.output.len() / 3)
                .map(position)
                .collect(),
        });
    }

    pub fn keep_only_curves(&mut self) {
        for frame in &mut self.frames {
            (
                frame.inputs,
                frame.outputs,
                frame.positions,
                frame.headings,
                frame.places,
            ) = Default::default();
        }
    }

    /// Which of `count` inputs or outputs are kept: evenly spread triples, so a drone keeps its three axes.
    pub(super) fn channels(count: usize) -> impl Iterator<Item = usize> {
        spread(count.div_ceil(3), MOST_CHANNELS / 3)
            .flat_map(|triple| 3 * triple..3 * triple + 3)
            .filter(move |&index| index < count)
    }

    /// The limits by their worst excess, the worst first, each with that.
    pub(super) fn tightest_limits(&self) -> Vec<(usize, f32)> {
        let worst = |limit: usize| {
            (
                limit,
                self.frames
                    .iter()
                    .map(|frame| frame.excesses[limit])
                    .fold(f32::MIN, f32::max),
            )
        };
        let mut limits: Vec<_> = (0..self.limits.len()).map(worst).collect();
        limits.sort_by(|a, b| b.1.total_cmp(&a.1));
        limits
    }

    pub(super) fn drones(count: usize) -> impl Iterator<Item = usize> {
        spread(count, MOST_DRONES)
    }

    pub(super) fn has(&self, curve: Curve) -> bool {
        self.frames
            .iter()
            .any(|frame| frame.curves[curve as usize].is_finite())
    }
}

/// At most `most` indices, evenly spread over `0..count`.
pub fn spread(count: usize, most: usize) -> impl Iterator<Item = usize> {
    let kept = count.min(most);
    (0..kept).map(move |index| index * count / kept)
}
