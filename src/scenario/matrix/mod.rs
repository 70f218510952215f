//! Matrices and vectors: written in the scenario, or in a file beside it.

mod dialect;
mod grid;
mod lines;
mod npy;
mod shape;
mod source;
mod table;

use std::borrow::Cow;
use std::cell::Cell;
use std::path::{Path, PathBuf};

use nalgebra::DMatrix;

pub use shape::{Extent, Shape, count};
pub use source::Numbers;
pub use table::TableLayout;

use super::flaw::{Checked, Flaw, excerpt, refuse};
use super::limits::{MAGNITUDE, MATRIX_FILE_BYTES, NUMBERS};
use super::text;

/// Reads the matrices of one scenario, and keeps their total size within the limit.
pub struct Reader {
    folder: PathBuf,
    numbers_left: Cell<usize>,
}

impl Reader {
    pub fn new(folder: &Path) -> Self {
        Self {
            folder: folder.to_owned(),
            numbers_left: Cell::new(NUMBERS),
        }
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
            Numbers::File(name, layout) => self.file(name, shape, *layout),
        }?;
        self.reserve(matrix.len())?;
        Ok(matrix)
    }

    fn file(&self, name: &str, shape: Shape, layout: TableLayout) -> Checked<DMatrix<f64>> {
        // A scenario written on Windows may name `data\A.csv`.
        let path = self.folder.join(name.replace('\\', "/"));
        let read = || {
            if !path.exists() {
                return refuse!(
                    "no such file; give a list of rows, or a file's name relative to the scenario"
                );
            }
            let bytes = text::read_bytes(&path, MATRIX_FILE_BYTES)?;
            // Text without numbers costs time too, each time that it is named.
            self.reserve(bytes.len() / 64)?;
            from_bytes(&bytes, shape, layout)
        };
        read().map_err(|flaw| {
            Flaw::new(format!(
                "{}: {}",
                self.folder.join(excerpt(name)).display(),
                flaw.message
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
pub fn from_bytes(bytes: &[u8], shape: Shape, layout: TableLayout) -> Checked<DMatrix<f64>> {
    if bytes.starts_with(npy::MAGIC) {
        let (matrix, flat) = npy::read(bytes)?;
        shape.fit(matrix, flat)
    } else if bytes.starts_with(b"MATLAB ") && bytes.get(10..19) == Some(b" MAT-file") {
        refuse!("is a MAT-file; save the matrix with `writematrix`")
    } else if bytes.starts_with(b"PK\x03\x04") {
        refuse!("is a workbook or an .npz archive; save the one matrix as CSV or .npy")
    } else {
        table::read(&text::decode(bytes)?, shape, layout)
    }
}
