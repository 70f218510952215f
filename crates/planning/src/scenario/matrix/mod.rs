//! Matrices and vectors: written in the scenario, or in a file beside it.

mod archive;
mod body;
mod columns;
mod dialect;
mod grid;
mod lines;
mod market;
mod mat;
mod npy;
mod places;
mod series;
mod shape;
mod source;
mod sparse;
mod table;
mod time;

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::path::{Path, PathBuf};

use fdgd_core::model::series::Series;
use nalgebra::DMatrix;
pub use shape::{Extent, Shape, count};
pub use source::Numbers;
pub use table::TableLayout;
#[cfg(test)]
pub use time::DateOrder;

use super::flaw::{At, Checked, Flaw, excerpt, refuse};
use super::geographic::Locator;
use super::limits::{MAGNITUDE, MATRIX_FILE_BYTES, NUMBERS};
use super::text;

/// Reads the matrices of one scenario, and keeps their total size within the limit.
pub struct Reader {
    folder: PathBuf,
    numbers_left: Cell<usize>,
    notes: RefCell<Vec<String>>,
    /// For tables of latitudes.
    pub locator: Cell<Locator>,
}

impl Reader {
    pub fn new(folder: &Path) -> Self {
        Self {
            folder: folder.to_owned(),
            numbers_left: Cell::new(NUMBERS),
            notes: RefCell::default(),
            locator: Cell::default(),
        }
    }

    /// Tells the user of a guess or a repair.
    pub fn note(&self, note: String) {
        let mut notes = self.notes.borrow_mut();
        if !notes.contains(&note) {
            notes.push(note);
        }
    }

    pub fn take_notes(&self) -> Vec<String> {
        self.notes.take()
    }

    /// A vector that may follow a series, with its value at time 0.
    pub fn changing(
        &self,
        source: &Numbers,
        length: usize,
        per: &'static str,
    ) -> Checked<(Vec<f64>, Option<Series>)> {
        Ok(match self.series(source, length)? {
            Some(series) => (series.values_at(0.0).collect(), Some(series)),
            None => (self.vector(source, Extent::Per(length, per))?, None),
        })
    }

    /// `None` if `source` is no series.
    pub fn series(&self, source: &Numbers, length: usize) -> Checked<Option<Series>> {
        let Numbers::Series(table) = source else {
            return Ok(None);
        };
        let table = self.matrix(table, Shape::Series(length)).at("series")?;
        let rows: Vec<(f64, Vec<f64>)> = table
            .row_iter()
            .map(|row| (row[0], row.iter().skip(1).copied().collect()))
            .collect();
        if let Some(pair) = rows.windows(2).find(|pair| pair[1].0 < pair[0].0) {
            return refuse!(
                "the time {} follows {}; the first column must ascend",
                pair[1].0,
                pair[0].0
            )
            .at("series");
        }
        if let Some(row) = rows.iter().find(|row| row.0.abs() > 1e9) {
            return refuse!(
                "the time {:e} is beyond 1e9; count seconds from the start of the run",
                row.0
            )
            .at("series");
        }
        Ok(Some(Series { first: 0, rows }))
    }

    /// Accounts for `count` numbers that are about to be stored.
    pub fn reserve(&self, count: usize) -> Checked<()> {
        let Some(left) = self.numbers_left.get().checked_sub(count) else {
            return refuse!("the scenario's matrices pass the limit of {NUMBERS} numbers in all");
        };
        self.numbers_left.set(left);
        Ok(())
    }

    pub fn matrix(&self, source: &Numbers, shape: Shape) -> Checked<DMatrix<f64>> {
        let matrix = self.unchecked(source, shape)?;
        let Some(at) = matrix
            .iter()
            .position(|entry| entry.is_nan() || entry.abs() > MAGNITUDE)
        else {
            return Ok(matrix);
        };
        let (row, column) = (at % matrix.nrows(), at / matrix.nrows());
        let file = if let Numbers::File(name, _) = source {
            format!("{name}: ")
        } else {
            String::new()
        };
        refuse!(
            "{file}entry [{row}][{column}] is {:e}; it must be a finite number within ±{MAGNITUDE:e}",
            matrix[at]
        )
    }

    /// A single number stands for every entry, where the length is known.
    pub fn vector(&self, source: &Numbers, length: Extent) -> Checked<Vec<f64>> {
        let vector = self.matrix(&repeated(source, length), Shape::Vector(length))?;
        Ok(vector.data.into())
    }

    /// Like [`Self::vector`], but an entry equal to `open` (an infinity) means that there is no bound.
    pub fn bounds(&self, source: &Numbers, length: Extent, open: f64) -> Checked<Vec<Option<f64>>> {
        let ends = self.unchecked(&repeated(source, length), Shape::Vector(length))?;
        let bound = |&end: &f64| match end {
            _ if end == open => Ok(None),
            _ if end.abs() <= MAGNITUDE => Ok(Some(end)),
            _ => refuse!("expected a finite number or {open}, found {end:e}"),
        };
        ends.iter().map(bound).collect()
    }

    fn unchecked(&self, source: &Numbers, shape: Shape) -> Checked<DMatrix<f64>> {
        let matrix = match source {
            Numbers::One(number) => shape.fit(DMatrix::from_element(1, 1, *number), true),
            Numbers::List(list) => shape.fit(DMatrix::from_row_slice(1, list.len(), list), true),
            Numbers::Rows(rows) => shape.fit(rows.clone(), false),
            Numbers::File(name, layout) => self.file(name, shape, layout),
            Numbers::Series(_) => refuse!(
                "cannot be a series; only a disturbance, a reference, a price or a bound can"
            ),
        }?;
        self.reserve(matrix.len())?;
        Ok(matrix)
    }

    fn file(&self, name: &str, shape: Shape, layout: &TableLayout) -> Checked<DMatrix<f64>> {
        self.read(name, MATRIX_FILE_BYTES, |bytes, notes| {
            from_bytes(
                bytes,
                shape,
                &TableLayout {
                    locator: self.locator.get(),
                    ..layout.clone()
                },
                notes,
            )
        })
    }

    /// Parses a file of at most `limit` bytes beside the scenario. Its flaws and notes get its name.
    pub fn read<T>(
        &self,
        name: &str,
        limit: usize,
        parse: impl FnOnce(&[u8], &mut Vec<String>) -> Checked<T>,
    ) -> Checked<T> {
        // A scenario written on Windows may name `data\A.csv`.
        let path = self.folder.join(name.replace('\\', "/"));
        let read = || {
            if !path.exists() {
                return refuse!(
                    "no such file; give a list of rows, or a file's name relative to the scenario"
                );
            }
            let bytes = text::read_bytes(&path, limit)?;
            // Text without numbers costs time too, each time that it is named.
            self.reserve(bytes.len() / 64)?;
            let mut notes = Vec::new();
            let content = parse(&bytes, &mut notes)?;
            notes
                .into_iter()
                .take(5)
                .for_each(|note| self.note(format!("{}: {note}", path.display())));
            Ok(content)
        };
        read().map_err(|flaw| {
            Flaw::new(format!(
                "{}: {flaw}",
                self.folder.join(excerpt(name)).display()
            ))
        })
    }
}

fn repeated(source: &Numbers, length: Extent) -> Cow<'_, Numbers> {
    match (source, length) {
        (Numbers::One(number), Extent::Per(length, _)) => {
            Cow::Owned(Numbers::List(vec![*number; length]))
        }
        _ => Cow::Borrowed(source),
    }
}

/// Reads a matrix file of any supported form, which is told by its content and not by its name.
pub fn from_bytes(
    bytes: &[u8],
    shape: Shape,
    layout: &TableLayout,
    notes: &mut Vec<String>,
) -> Checked<DMatrix<f64>> {
    let name = layout.name.as_deref();
    let (matrix, flat) = if bytes.starts_with(archive::MAGIC) {
        match archive::read(bytes, name, shape)? {
            archive::Content::Sparse(matrix) => (matrix, false),
            archive::Content::Npy(bytes) => npy::read(&bytes)?,
            archive::Content::Sheet(text) => {
                return table::read(
                    &text,
                    shape,
                    &TableLayout {
                        decimal: layout.decimal.or(Some(table::DecimalMark::Point)),
                        ..layout.clone()
                    },
                    notes,
                );
            }
        }
    } else if mat::is_one(bytes) {
        (mat::read(bytes, name)?, false)
    } else if mat::is_version_4(bytes) {
        return refuse!(
            "is a MAT-file of version 4, which is not read; save it again with `save(file, '-v7')`"
        );
    } else if name.is_some() {
        return refuse!("holds one matrix; `name` is for .mat, .npz and .xlsx files");
    } else if bytes.starts_with(npy::MAGIC) {
        npy::read(bytes)?
    } else {
        let text = text::decode(bytes)?;
        if !market::is_one(&text) {
            return table::read(&text, shape, layout, notes);
        }
        (market::read(&text)?, false)
    };
    if layout.columns.is_some() {
        return refuse!("has no headings; `columns` is for text and .xlsx files");
    }
    shape.fit(matrix, flat)
}
