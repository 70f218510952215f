//! The CSV files of `--csv` and `--metrics`. They hold only numbers, under fixed headings.

use std::io::{self, Write};

use fdgd_core::Result;

use super::OutputFile;
use super::trace::Curve;
use crate::sim::Sample;

pub enum Columns {
    /// With the headings of so many drones.
    Signals(usize),
    Curves(&'static [Curve]),
}

pub struct CsvTable {
    file: OutputFile,
    columns: Columns,
    headed: bool,
}

impl CsvTable {
    pub fn new(file: OutputFile, columns: Columns) -> Self {
        Self {
            file,
            columns,
            headed: false,
        }
    }

    pub fn append(&mut self, sample: &Sample) -> Result<()> {
        self.write_row(sample)
            .map_err(|cause| self.file.failure(&cause))
    }

    /// A table without rows leaves the old file alone.
    pub fn finish(self) -> Option<OutputFile> {
        self.headed.then_some(self.file)
    }

    fn write_header(&mut self, sample: &Sample) -> io::Result<()> {
        let file = &mut self.file;
        write!(file, "step,time")?;
        match self.columns {
            Columns::Signals(drones) => {
                (0..sample.input.len()).try_for_each(|index| write!(file, ",u{index}"))?;
                (0..sample.output.len()).try_for_each(|index| write!(file, ",y{index}"))?;
                (0..drones).try_for_each(|drone| write!(file, ",heading{drone}"))?;
            }
            Columns::Curves(curves) => curves
                .iter()
                .try_for_each(|curve| write!(file, ",{}", curve.name()))?,
        }
        writeln!(file)
    }

    // `{:?}` is the shortest text that reads back as the same number, with an exponent where it helps.
    fn write_row(&mut self, sample: &Sample) -> io::Result<()> {
        if !std::mem::replace(&mut self.headed, true) {
            self.write_header(sample)?;
        }
        let file = &mut self.file;
        // Whole nanoseconds, so that 35 × 0.02 reads 0.7.
        write!(
            file,
            "{},{:?}",
            sample.step,
            (sample.time * 1e9).round() / 1e9
        )?;
        match self.columns {
            Columns::Signals(drones) => sample
                .input
                .iter()
                .chain(sample.output)
                .copied()
                .chain((0..drones).map(|drone| sample.heading(drone).to_degrees()))
                .try_for_each(|value| write!(file, ",{value:?}"))?,
            Columns::Curves(curves) => {
                curves.iter().try_for_each(|curve| match curve.of(sample) {
                    Some(value) => write!(file, ",{value:?}"),
                    None => write!(file, ","),
                })?
            }
        }
        writeln!(file)
    }
}
