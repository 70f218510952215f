//! The output flags that `simulate`, `run` and `report` share, and the observer that serves them.

use std::num::NonZeroU64;
use std::path::PathBuf;

use fdgd_core::Result;

use super::animation::AnimationFile;
use super::geojson::GeoJsonFile;
use super::table::{Columns, CsvTable};
use super::trace::Curve;
use super::{OutputFile, PlotFile, Subject, Trace};
use crate::sim::Sample;
use crate::system::Batch;

#[derive(clap::Args, Clone, Debug, Default)]
#[group(id = "report_files")]
pub struct OutputArgs {
    /// Write each round's inputs and outputs as CSV: step,time,u0,…,y0,…
    #[arg(long, value_name = "FILE", help_heading = "Output files")]
    pub csv: Option<PathBuf>,
    /// Write each round's error, disagreement and cost as CSV
    #[arg(long, value_name = "FILE", help_heading = "Output files")]
    pub metrics: Option<PathBuf>,
    /// Keep every Nth row, and the last, in --csv and --metrics
    #[arg(long, value_name = "N", help_heading = "Output files")]
    pub every: Option<NonZeroU64>,
    /// Draw the run as .svg or .png
    #[arg(long, value_name = "FILE", help_heading = "Output files")]
    pub plot: Option<PathBuf>,
    /// Animate the drones' flight as .svg, or as .html with a time slider
    #[arg(long, value_name = "FILE", help_heading = "Output files")]
    pub animation: Option<PathBuf>,

    /// Write the drones' tracks, the fence and the zones as GeoJSON
    #[arg(long, value_name = "FILE", help_heading = "Output files")]
    pub geojson: Option<PathBuf>,
}

impl OutputArgs {
    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        [
            &self.csv,
            &self.metrics,
            &self.plot,
            &self.animation,
            &self.geojson,
        ]
        .into_iter()
        .flatten()
    }
}

/// Dropped without [`finish`](Self::finish), it leaves the old files as they were.
pub struct Recorder {
    subject: Subject,
    csv: Option<CsvTable>,
    metrics: Option<CsvTable>,
    plot: Option<PlotFile>,
    animation: Option<AnimationFile>,
    geojson: Option<GeoJsonFile>,
    trace: Option<Trace>,
    every: u64,
    last_row: Option<u64>,
}

impl Recorder {
    /// Opens every file, so that a bad path fails before the run starts.
    pub fn create(args: &OutputArgs, subject: Subject) -> Result<Self> {
        let table = |path: &Option<PathBuf>, columns| {
            path.as_deref()
                .map(|path| OutputFile::create(path).map(|file| CsvTable::new(file, columns)))
                .transpose()
        };
        let csv = table(
            &args.csv,
            Columns::Signals(if subject.has_headings {
                subject.names.len()
            } else {
                0
            }),
        )?;
        let metrics = table(
            &args.metrics,
            Columns::Curves(Curve::listed(subject.drones)),
        )?;
        let plot = args.plot.as_deref().map(PlotFile::create).transpose()?;
        let animation = args
            .animation
            .as_deref()
            .map(|path| AnimationFile::new(path, OutputFile::create(path)?, &subject))
            .transpose()?;
        let geojson = args
            .geojson
            .as_deref()
            .map(|path| GeoJsonFile::create(path, &subject))
            .transpose()?;
        Ok(Self {
            trace: (plot.is_some() || animation.is_some() || geojson.is_some()).then(|| {
                Trace::watching(
                    subject
                        .limits
                        .iter()
                        .map(|(_, limit)| limit.clone())
                        .collect(),
                )
            }),
            every: args.every.map_or(1, NonZeroU64::get),
            last_row: None,
            subject,
            csv,
            metrics,
            plot,
            animation,
            geojson,
        })
    }

    pub fn wants(&self, step: u64) -> bool {
        self.wants_curves(step) || self.csv.is_some() && self.row_is_due(step)
    }

    /// Whether the sample's error, cost and other curves are read. They cost more than the round itself.
    pub fn wants_curves(&self, step: u64) -> bool {
        self.trace.as_ref().is_some_and(|trace| trace.wants(step))
            || self.metrics.is_some() && self.row_is_due(step)
    }

    pub fn record(&mut self, sample: &Sample) -> Result<()> {
        if let Some(trace) = self.trace.as_mut().filter(|trace| trace.wants(sample.step)) {
            trace.record(sample);
        }
        if self.row_is_due(sample.step) {
            self.write_row(sample)
        } else {
            Ok(())
        }
    }

    /// Records the run's last sample whatever `--every` says, unless it is recorded already.
    pub fn record_last(&mut self, sample: &Sample) -> Result<()> {
        if let Some(trace) = &mut self.trace {
            trace.record(sample);
        }
        if self.last_row < Some(sample.step) {
            self.write_row(sample)
        } else {
            Ok(())
        }
    }

    /// Writes every file that it can, and reports the first failure.
    pub fn finish(self) -> Result<()> {
        let trace = self.trace.filter(|trace| !trace.frames.is_empty());
        let files = [
            self.csv.and_then(CsvTable::finish).map(Ok),
            self.metrics.and_then(CsvTable::finish).map(Ok),
            self.plot
                .zip(trace.as_ref())
                .map(|(file, trace)| file.run(&self.subject, trace)),
            self.animation
                .zip(trace.as_ref())
                .map(|(file, trace)| file.write(&self.subject, trace)),
            self.geojson
                .zip(trace.as_ref())
                .map(|(file, trace)| file.write(&self.subject, trace)),
        ];
        let mut batch = Batch::default();
        let added = files.map(|file| file.map_or(Ok(()), |file| batch.add(file?)));
        batch.commit(&[])?;
        added.into_iter().collect()
    }

    /// A live run can skip rounds, so the first one past a multiple stands in for it.
    fn row_is_due(&self, step: u64) -> bool {
        match self.last_row {
            Some(last) => step / self.every > last / self.every,
            None => step == 0 || step >= self.every,
        }
    }

    fn write_row(&mut self, sample: &Sample) -> Result<()> {
        self.last_row = Some(sample.step);
        self.csv
            .iter_mut()
            .chain(&mut self.metrics)
            .try_for_each(|table| table.append(sample))
    }
}
