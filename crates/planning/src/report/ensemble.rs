//! The curves of several runs that differ only by chance.

use std::io::Write;

use fdgd_core::Result;
use serde::Serialize;

use super::trace::Curve;
use super::{OutputFile, Trace};

/// The 10th, 50th and 90th percentile, by the nearest rank.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Spread {
    pub p10: f64,
    pub median: f64,
    pub p90: f64,
}

impl Spread {
    /// Of at least one value.
    pub fn of(values: impl Iterator<Item = f64>) -> Self {
        let mut sorted: Vec<f64> = values.collect();
        sorted.sort_by(f64::total_cmp);
        let [p10, median, p90] =
            [10, 50, 90].map(|percent| sorted[(percent * sorted.len()).div_ceil(100) - 1]);
        Self { p10, median, p90 }
    }
}

pub struct Ensemble {
    pub median: Trace,
    /// The 10th and the 90th percentile, if there is more than one run.
    pub(super) band: Option<[Trace; 2]>,
}

impl Ensemble {
    /// Of at least one run. One that ends before the others counts with its last values from then on.
    pub fn of(mut traces: Vec<Trace>) -> Self {
        traces.sort_by_key(|trace| trace.frames.len());
        let longest = traces.last().cloned().unwrap_or_default();
        if traces.len() < 2 {
            return Self {
                median: longest,
                band: None,
            };
        }
        let mut ranked = [longest.clone(), longest.clone(), longest];
        for (frame, curve) in (0..ranked[0].frames.len())
            .flat_map(|frame| (0..Curve::ALL.len()).map(move |curve| (frame, curve)))
        {
            let spread = Spread::of(
                traces
                    .iter()
                    .filter_map(|trace| trace.frames.get(frame).or(trace.frames.last()))
                    .map(|still| still.curves[curve]),
            );
            ranked
                .iter_mut()
                .zip([spread.p10, spread.median, spread.p90])
                .for_each(|(trace, value)| trace.frames[frame].curves[curve] = value);
        }
        let [low, median, high] = ranked;
        Self {
            median,
            band: Some([low, high]),
        }
    }
}

/// One row per case and kept round. Each case comes with its first cells, which `heading` names.
pub fn write_curves<'a>(
    mut file: OutputFile,
    heading: &str,
    cases: impl Iterator<Item = (String, &'a Ensemble)>,
) -> Result<OutputFile> {
    const CURVES: [Curve; 4] = [
        Curve::InputError,
        Curve::Error,
        Curve::Disagreement,
        Curve::Cost,
    ];
    let write = || {
        write!(file, "{heading},step,time")?;
        CURVES
            .iter()
            .try_for_each(|curve| write!(file, ",{0},{0}_p10,{0}_p90", curve.name()))?;
        for (cells, Ensemble { median, band }) in cases {
            let [low, high] = band.as_ref().map_or([median; 2], |band| band.each_ref());
            for (index, frame) in median.frames.iter().enumerate() {
                write!(
                    file,
                    "\n{cells},{},{:?}",
                    frame.step,
                    (frame.time * 1e9).round() / 1e9
                )?;
                for value in CURVES.iter().flat_map(|&curve| {
                    [median, low, high].map(|trace| trace.frames[index].curves[curve as usize])
                }) {
                    if value.is_finite() {
                        write!(file, ",{value:?}")
                    } else {
                        write!(file, ",")
                    }?;
                }
            }
        }
        writeln!(file)
    };
    write().map_err(|cause: std::io::Error| file.failure(&cause))?;
    Ok(file)
}
