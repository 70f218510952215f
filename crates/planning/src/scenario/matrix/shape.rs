//! The shape that a matrix must have. It also decides between readings of a text file.

use nalgebra::DMatrix;

use crate::scenario::flaw::{Checked, refuse};
use crate::scenario::limits::{DIMENSION, FILE_NUMBERS, SERIES_ROWS};

/// How many rows or columns are wanted, and what each one stands for.
#[derive(Clone, Copy, Debug)]
pub enum Extent {
    Any,
    Per(usize, &'static str),
}

impl Extent {
    fn allows(self, found: usize) -> bool {
        match self {
            Self::Any => found > 0,
            Self::Per(wanted, _) => found == wanted,
        }
    }

    fn describe(self, noun: &str) -> Option<String> {
        match self {
            Self::Any => None,
            Self::Per(wanted, what) => Some(format!("{} (one per {what})", count(wanted, noun))),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Shape {
    Square,
    Matrix(Extent, Extent),
    /// One row or one column; it comes back as a column.
    Vector(Extent),
    /// Rows of x, y and z. Columns of those names are taken wherever they stand.
    Points(Extent),
    /// Rows of the time in seconds and this many values. A heading or dates may tell where the time is, and its unit.
    Series(usize),
}

const AXES: Extent = Extent::Per(3, "axis");

/// Refuses a stated size before anything is allocated for it.
pub fn within_limit(rows: usize, columns: usize) -> Checked<()> {
    if rows.saturating_mul(columns).max(rows).max(columns) > FILE_NUMBERS {
        return refuse!(
            "is {rows}×{columns}, beyond the limit of {DIMENSION} states, inputs or outputs"
        );
    }
    Ok(())
}

impl Shape {
    fn of_series(values: usize) -> Self {
        Self::Matrix(
            Extent::Any,
            Extent::Per(values + 1, "value, after one for the time"),
        )
    }

    /// In a text file or a sheet.
    pub fn most_rows(self) -> usize {
        if matches!(self, Self::Series(_)) {
            SERIES_ROWS
        } else {
            super::lines::LONGEST_SIDE
        }
    }

    pub fn allows(self, (rows, columns): (usize, usize)) -> bool {
        match self {
            Self::Square => rows == columns && rows > 0,
            Self::Series(values) => Self::of_series(values).allows((rows, columns)),
            Self::Points(height) => Self::Matrix(height, AXES).allows((rows, columns)),
            Self::Matrix(height, width) => height.allows(rows) && width.allows(columns),
            Self::Vector(length) => rows.min(columns) == 1 && length.allows(rows * columns),
        }
    }

    /// Checks `matrix`. A `flat` one was written as a single list, so it may be a row or a column.
    pub fn fit(self, matrix: DMatrix<f64>, flat: bool) -> Checked<DMatrix<f64>> {
        let (rows, columns) = matrix.shape();
        match self {
            _ if matrix.is_empty() => refuse!("has no numbers"),
            Self::Vector(_) if self.allows((rows, columns)) && rows == 1 => Ok(matrix.transpose()),
            _ if self.allows((rows, columns)) => Ok(matrix),
            _ if flat && self.allows((columns, rows)) => Ok(matrix.transpose()),
            _ => refuse!("{}", self.complaint((rows, columns))),
        }
    }

    pub fn complaint(self, (rows, columns): (usize, usize)) -> String {
        let (found, wanted) = match self {
            Self::Points(height) => return Self::Matrix(height, AXES).complaint((rows, columns)),
            Self::Series(values) => return Self::of_series(values).complaint((rows, columns)),
            Self::Square => (
                format!("is {rows}×{columns}"),
                "as many rows as columns".to_owned(),
            ),
            Self::Matrix(height, width) => {
                let parts = [height.describe("row"), width.describe("column")];
                (
                    format!("is {rows}×{columns}"),
                    parts
                        .into_iter()
                        .flatten()
                        .collect::<Vec<_>>()
                        .join(" and "),
                )
            }
            Self::Vector(length) if rows.min(columns) == 1 => (
                format!("has {}", count(rows * columns, "number")),
                length.describe("number").unwrap_or_default(),
            ),
            Self::Vector(_) => (
                format!("is {rows}×{columns}"),
                "a single row or column".to_owned(),
            ),
        };
        let hint = if self.allows((columns, rows)) {
            "; is it transposed?"
        } else {
            ""
        };
        format!("wrong dimension: it {found}, but must have {wanted}{hint}")
    }
}

pub fn count(how_many: usize, noun: &str) -> String {
    format!("{how_many} {noun}{}", if how_many == 1 { "" } else { "s" })
}
