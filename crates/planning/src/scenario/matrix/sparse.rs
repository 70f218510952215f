//! The sparse matrices of `scipy.sparse.save_npz`.

use nalgebra::DMatrix;

use super::npy;
use super::shape::within_limit;
use crate::scenario::flaw::{Checked, Flaw, refuse};

/// `unpack` gives the bytes of the archive's array with that name.
pub fn read(mut unpack: impl FnMut(&str) -> Checked<Vec<u8>>) -> Checked<DMatrix<f64>> {
    let damaged = || Flaw::new("is a damaged sparse matrix; save it again");
    let format = unpack("format")?;
    let mut part = |name: &str| Ok::<_, Flaw>(npy::read(&unpack(name)?)?.0);
    let &[rows, columns] = part("shape")?.as_slice() else {
        return refuse!("is a sparse array, but has not two dimensions");
    };
    within_limit(rows as usize, columns as usize)?;
    let mut matrix = DMatrix::zeros(rows as usize, columns as usize);
    let data = part("data")?;
    let mut add = |row: f64, column: f64, value: f64| {
        let entry = matrix
            .get_mut((row as usize, column as usize))
            .filter(|_| row >= 0.0 && column >= 0.0);
        entry.map(|entry| *entry += value).ok_or_else(damaged)
    };
    match format.last_chunk() {
        Some(b"coo") => {
            let (rows, columns) = (part("row")?, part("col")?);
            if [rows.len(), columns.len()] != [data.len(); 2] {
                return Err(damaged());
            }
            (0..data.len()).try_for_each(|at| add(rows[at], columns[at], data[at]))?;
        }
        Some(kind @ (b"csr" | b"csc")) => {
            let (places, starts) = (part("indices")?, part("indptr")?);
            if places.len() != data.len()
                || !starts.iter().is_sorted()
                || starts.as_slice().last() != Some(&(data.len() as f64))
            {
                return Err(damaged());
            }
            for (line, ends) in starts.as_slice().windows(2).enumerate() {
                for at in ends[0] as usize..ends[1] as usize {
                    let (row, column) = if kind == b"csr" {
                        (line as f64, places[at])
                    } else {
                        (places[at], line as f64)
                    };
                    add(row, column, data[at])?;
                }
            }
        }
        Some(b"dia") => {
            for (diagonal, offset) in data.row_iter().zip(part("offsets")?.iter()) {
                // A diagonal is padded where it leaves the matrix.
                diagonal.iter().enumerate().for_each(|(column, &value)| {
                    _ = add(column as f64 - offset, column as f64, value)
                });
            }
        }
        _ => {
            return refuse!(
                "is a sparse matrix in a form that is not read; save it after `.tocsr()`"
            );
        }
    }
    Ok(matrix)
}
