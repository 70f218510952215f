//! A matrix as a linear map, stored in whichever form applies it fastest.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::vector::{add_scaled, dot};

/// A row, a column and the value there.
pub type Entry = (usize, usize, f64);

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Stored", into = "Stored")]
pub struct Matrix {
    rows: usize,
    columns: usize,
    storage: Storage,
}

#[derive(Debug, Clone, PartialEq)]
enum Storage {
    Zero,
    /// Consecutive rows of the identity, from this one on.
    Slice(usize),
    /// A few long diagonal runs of equal values, as like agents make. They are ordered by column minus row.
    Bands(Vec<Band>),
    /// Compressed rows: row `r` is `entries[starts[r]..starts[r + 1]]`.
    Sparse {
        starts: Vec<usize>,
        entries: Vec<(usize, f64)>,
    },
    /// Row after row.
    Dense(Vec<f64>),
}

#[derive(Debug, Clone, Copy, PartialEq)]
struct Band {
    row: usize,
    column: usize,
    length: usize,
    value: f64,
}

/// `None` unless the entries, in order of rows, form only a few.
fn bands_of(entries: &[Entry]) -> Option<Vec<Band>> {
    const SHORTEST_MEAN: usize = 16;
    const MOST: usize = 12;
    let (mut bands, most) = (Vec::<Band>::new(), MOST.min(entries.len() / SHORTEST_MEAN));
    for &(row, column, value) in entries {
        let goes_on = |band: &Band| {
            (
                band.row + band.length,
                band.column + band.length,
                band.value,
            ) == (row, column, value)
        };
        match bands.iter().position(goes_on) {
            Some(band) => bands[band].length += 1,
            None if bands.len() < most => bands.push(Band {
                row,
                column,
                length: 1,
                value,
            }),
            None => return None,
        }
    }
    bands.sort_by_key(|band| band.column as i64 - band.row as i64);
    Some(bands)
}

/// Adds so many `rows`, each times its factor, in one pass over `out`.
#[inline(always)]
fn add_rows<const ROWS: usize>(factors: [f64; ROWS], rows: &[f64], out: &mut [f64]) {
    // Most costs read few outputs.
    if factors == [0.0; ROWS] {
        return;
    }
    let mut each = [rows; ROWS];
    for (index, row) in each.iter_mut().enumerate() {
        *row = &rows[index * out.len()..][..out.len()];
    }
    for column in 0..out.len() {
        out[column] = (0..ROWS).fold(out[column], |sum, row| {
            sum + factors[row] * each[row][column]
        });
    }
}

impl Matrix {
    pub fn zero(rows: usize, columns: usize) -> Self {
        Self {
            rows,
            columns,
            storage: Storage::Zero,
        }
    }

    pub fn identity(size: usize) -> Self {
        Self::slice(0..size, size)
    }

    /// Picks `range` out of a vector of `columns` numbers.
    pub fn slice(range: std::ops::Range<usize>, columns: usize) -> Self {
        Self {
            rows: range.len(),
            columns,
            storage: Storage::Slice(range.start),
        }
    }

    /// Picks `indices` out of a vector of `columns` numbers.
    pub fn selection(indices: &[usize], columns: usize) -> Self {
        let entries = indices
            .iter()
            .enumerate()
            .map(|(row, &column)| (row, column, 1.0));
        Self::from_entries(indices.len(), columns, entries)
    }

    /// Entries must lie inside the shape. Those in the same place add up.
    pub fn from_entries(
        rows: usize,
        columns: usize,
        entries: impl IntoIterator<Item = Entry>,
    ) -> Self {
        let mut entries: Vec<Entry> = entries.into_iter().filter(|entry| entry.2 != 0.0).collect();
        entries.sort_by_key(|&(row, column, _)| (row, column));
        let is_slice_from = |start: usize| {
            entries.len() == rows && (0..rows).all(|row| entries[row] == (row, start + row, 1.0))
        };
        let storage = match entries.first() {
            None => Storage::Zero,
            Some(&(_, start, _)) if is_slice_from(start) => Storage::Slice(start),
            // A dense row costs about a quarter of a sparse one per entry.
            Some(_) if entries.len() * 4 >= rows.saturating_mul(columns) => {
                let mut values = vec![0.0; rows * columns];
                for (row, column, value) in entries {
                    values[row * columns + column] += value;
                }
                Storage::Dense(values)
            }
            Some(_) if let Some(bands) = bands_of(&entries) => Storage::Bands(bands),
            Some(_) => Storage::Sparse {
                starts: (0..=rows)
                    .map(|row| entries.partition_point(|entry| entry.0 < row))
                    .collect(),
                entries: entries
                    .iter()
                    .map(|&(_, column, value)| (column, value))
                    .collect(),
            },
        };
        Self {
            rows,
            columns,
            storage,
        }
    }

    pub fn from_dense(dense: &DMatrix<f64>) -> Self {
        let (rows, columns) = dense.shape();
        let entries = (0..rows)
            .flat_map(|row| (0..columns).map(move |column| (row, column, dense[(row, column)])));
        Self::from_entries(rows, columns, entries)
    }

    pub fn to_dense(&self) -> DMatrix<f64> {
        let mut dense = DMatrix::zeros(self.rows, self.columns);
        for (row, column, value) in self.entries() {
            dense[(row, column)] += value;
        }
        dense
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    /// The columns it picks, if that is all it does.
    #[inline(always)]
    pub fn as_slice(&self) -> Option<std::ops::Range<usize>> {
        match self.storage {
            Storage::Slice(start) => Some(start..start + self.rows),
            _ => None,
        }
    }

    /// The multiplications in one application.
    pub fn work(&self) -> usize {
        match &self.storage {
            Storage::Zero => 0,
            Storage::Slice(_) => self.rows,
            Storage::Bands(bands) => bands.iter().map(|band| band.length).sum(),
            Storage::Sparse { entries, .. } => entries.len(),
            Storage::Dense(values) => values.len(),
        }
    }

    /// The columns and values in `row` that are not zero.
    pub fn row(&self, row: usize) -> Vec<(usize, f64)> {
        match &self.storage {
            Storage::Zero => Vec::new(),
            Storage::Slice(start) => vec![(start + row, 1.0)],
            Storage::Bands(bands) => {
                let crossing = bands
                    .iter()
                    .filter(|band| (band.row..band.row + band.length).contains(&row));
                crossing
                    .map(|band| (band.column + row - band.row, band.value))
                    .collect()
            }
            Storage::Sparse { starts, entries } => entries[starts[row]..starts[row + 1]].to_vec(),
            Storage::Dense(values) => {
                let values = values[row * self.columns..][..self.columns].iter().copied();
                values
                    .enumerate()
                    .filter(|&(_, value)| value != 0.0)
                    .collect()
            }
        }
    }

    /// The entries that are not zero, row by row.
    pub fn entries(&self) -> impl Iterator<Item = Entry> + '_ {
        (0..self.rows).flat_map(|row| {
            self.row(row)
                .into_iter()
                .map(move |(column, value)| (row, column, value))
        })
    }

    pub fn select_rows(&self, rows: &[usize]) -> Self {
        let entries = rows.iter().enumerate().flat_map(|(place, &row)| {
            self.row(row)
                .into_iter()
                .map(move |(column, value)| (place, column, value))
        });
        Self::from_entries(rows.len(), self.columns, entries)
    }

    pub fn select_columns(&self, columns: &[usize]) -> Self {
        self.transposed().select_rows(columns).transposed()
    }

    pub fn transposed(&self) -> Self {
        let entries = self
            .entries()
            .map(|(row, column, value)| (column, row, value));
        Self::from_entries(self.columns, self.rows, entries)
    }

    /// `out += M x`.
    #[inline(always)]
    pub fn add_product(&self, x: &[f64], out: &mut [f64]) {
        match &self.storage {
            Storage::Zero => {}
            Storage::Slice(start) => add_scaled(out, 1.0, &x[*start..start + self.rows]),
            Storage::Bands(bands) => {
                for band in bands {
                    add_scaled(
                        &mut out[band.row..][..band.length],
                        band.value,
                        &x[band.column..],
                    );
                }
            }
            Storage::Sparse { starts, entries } => {
                for (out, row) in out.iter_mut().zip(starts.windows(2)) {
                    for &(column, value) in &entries[row[0]..row[1]] {
                        *out += value * x[column];
                    }
                }
            }
            Storage::Dense(values) => {
                let x = &x[..self.columns];
                for (out, row) in out.iter_mut().zip(values.chunks_exact(x.len())) {
                    *out += dot(row, x);
                }
            }
        }
    }

    /// `out += Mᵀ x`.
    #[inline(always)]
    pub fn add_transposed_product(&self, x: &[f64], out: &mut [f64]) {
        match &self.storage {
            Storage::Zero => {}
            Storage::Slice(start) => add_scaled(&mut out[*start..start + self.rows], 1.0, x),
            Storage::Bands(bands) => {
                for band in bands.iter().rev() {
                    add_scaled(
                        &mut out[band.column..][..band.length],
                        band.value,
                        &x[band.row..],
                    );
                }
            }
            Storage::Sparse { starts, entries } => {
                for (x, row) in x.iter().zip(starts.windows(2)) {
                    for &(column, value) in &entries[row[0]..row[1]] {
                        out[column] += value * x;
                    }
                }
            }
            Storage::Dense(values) => {
                let out = &mut out[..self.columns];
                let (fours, rest) = x[..self.rows].as_chunks::<4>();
                let (blocks, last) = values.split_at(4 * fours.len() * out.len());
                for (x, rows) in fours.iter().zip(blocks.chunks_exact(4 * out.len())) {
                    add_rows(*x, rows, out);
                }
                for (&x, row) in rest.iter().zip(last.chunks_exact(out.len())) {
                    add_rows([x], row, out);
                }
            }
        }
    }

    /// `out = M x`, reusing its allocation.
    #[inline(always)]
    pub fn write_product(&self, x: &[f64], out: &mut Vec<f64>) {
        if let Some(picked) = self.as_slice() {
            return super::vector::assign(out, &x[picked]);
        }
        out.clear();
        out.resize(self.rows, 0.0);
        self.add_product(x, out);
    }

    pub fn product(&self, x: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.rows];
        self.add_product(x, &mut out);
        out
    }
}

/// The form in per-agent files, which does not depend on the storage.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    rows: usize,
    columns: usize,
    entries: Vec<Entry>,
}

impl From<Matrix> for Stored {
    fn from(matrix: Matrix) -> Self {
        Self {
            rows: matrix.rows,
            columns: matrix.columns,
            entries: matrix.entries().collect(),
        }
    }
}

impl TryFrom<Stored> for Matrix {
    type Error = String;

    fn try_from(
        Stored {
            rows,
            columns,
            entries,
        }: Stored,
    ) -> Result<Self, String> {
        const LARGEST_SIDE: usize = 1 << 22;
        if rows.max(columns) > LARGEST_SIDE {
            return Err(format!("a matrix of {rows}×{columns} is too large"));
        }
        match entries
            .iter()
            .find(|&&(row, column, value)| row >= rows || column >= columns || !value.is_finite())
        {
            Some(entry) => Err(format!(
                "the entry {entry:?} does not fit a finite {rows}×{columns} matrix"
            )),
            None => Ok(Self::from_entries(rows, columns, entries)),
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DVector;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn every_storage_multiplies_like_the_dense_matrix() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for case in 0..300 {
            let is_banded = case % 10 == 1;
            let (rows, columns) = if is_banded {
                (60, 70)
            } else {
                (random.random_range(1..9), random.random_range(9..14))
            };
            let density = [0.0, 0.1, 0.9][case % 3];
            let mut dense = DMatrix::from_fn(rows, columns, |_, _| {
                f64::from(random.random_bool(density)) * random.random::<f64>()
            });
            if is_banded {
                dense.fill(0.0);
                for band in 0..4 {
                    let (start, value) = (random.random_range(0..17), random.random::<f64>());
                    let (row, column) = (start + band, start + 6 - 2 * band);
                    (0..40).for_each(|step| dense[(row + step, column + step)] = value);
                }
            }
            if case % 10 == 0 {
                dense = Matrix::slice(1..1 + rows, columns).to_dense();
            }
            let matrix = Matrix::from_dense(&dense);
            assert_eq!(matches!(matrix.storage, Storage::Bands(_)), is_banded);
            let x = DVector::from_fn(columns, |_, _| random.random::<f64>());
            let y = DVector::from_vec(matrix.product(x.as_slice()));
            let mut back = DVector::zeros(columns);
            matrix.add_transposed_product(y.as_slice(), back.as_mut_slice());
            assert!((&dense * x - &y).norm() < 1e-12);
            assert!((dense.transpose() * y - back).norm() < 1e-12);
            let stored = serde_json::to_string(&matrix).unwrap();
            assert_eq!(serde_json::from_str::<Matrix>(&stored).unwrap(), matrix);
        }
    }
}
