//! NumPy's `.npy` files.

use nalgebra::DMatrix;
use npyz::{DType, NpyFile, Order, TypeChar};

use crate::scenario::flaw::{Checked, Flaw, refuse};
use crate::scenario::limits::NESTING;

pub const MAGIC: &[u8] = b"\x93NUMPY";

/// The array, and whether it has fewer than two dimensions.
pub fn read(bytes: &[u8]) -> Checked<(DMatrix<f64>, bool)> {
    screen_header(bytes)?;
    let file = NpyFile::new(bytes).map_err(damaged)?;
    let (rows, columns, flat) = match *file.shape() {
        [] => (1, 1, true),
        [length] => (1, length as usize, true),
        [rows, columns] => (rows as usize, columns as usize, false),
        ref more => return refuse!("has {} dimensions; save a matrix or a vector", more.len()),
    };
    super::shape::within_limit(rows, columns)?;
    let order = file.order();
    let DType::Plain(element) = file.dtype() else {
        return refuse!("holds records; save a plain array of floats");
    };
    macro_rules! widen {
        ($type:ty) => {
            values(file, |value: $type| value as f64)
        };
    }
    let numbers = match (element.type_char(), element.size_field()) {
        (TypeChar::Float, 8) => values(file, |value: f64| value),
        (TypeChar::Float, 4) => widen!(f32),
        (TypeChar::Int, 8) => widen!(i64),
        (TypeChar::Int, 4) => widen!(i32),
        (TypeChar::Int, 2) => widen!(i16),
        (TypeChar::Int, 1) => widen!(i8),
        (TypeChar::Uint, 8) => widen!(u64),
        (TypeChar::Uint, 4) => widen!(u32),
        (TypeChar::Uint, 2) => widen!(u16),
        (TypeChar::Uint, 1) => widen!(u8),
        (TypeChar::Bool, _) => values(file, |value: bool| f64::from(u8::from(value))),
        _ => refuse!("holds `{element}` values; save real numbers, with `.astype(float)`"),
    }?;
    let matrix = match order {
        Order::C => DMatrix::from_row_slice(rows, columns, &numbers),
        Order::Fortran => DMatrix::from_vec(rows, columns, numbers),
    };
    Ok((matrix, flat))
}

/// Grows with the data really present, not with the length that the header claims.
fn values<T: npyz::Deserialize>(file: NpyFile<&[u8]>, widen: fn(T) -> f64) -> Checked<Vec<f64>> {
    let mut numbers = Vec::new();
    for value in file.data().map_err(damaged)? {
        numbers.push(widen(value.map_err(damaged)?));
    }
    Ok(numbers)
}

/// `npyz` allocates the header's stated length, backtracks on nested brackets and multiplies the
/// shape unchecked. A plain array's header has none of that.
fn screen_header(bytes: &[u8]) -> Checked<()> {
    const LONGEST: usize = 4096;
    let (length, rest) = match bytes.get(MAGIC.len()..) {
        Some([1, _, a, b, rest @ ..]) => (usize::from(u16::from_le_bytes([*a, *b])), rest),
        Some([_, _, a, b, c, d, rest @ ..]) => {
            (u32::from_le_bytes([*a, *b, *c, *d]) as usize, rest)
        }
        _ => (usize::MAX, bytes),
    };
    let Some(header) = rest.get(..length).filter(|_| length <= LONGEST) else {
        return Err(damaged("its header is cut short or too long"));
    };
    let how_many = |wanted: &[u8]| header.iter().filter(|byte| wanted.contains(byte)).count();
    let numbers = header.split(|byte| !byte.is_ascii_alphanumeric() && *byte != b'_');
    let digits: usize = numbers
        .filter(|word| word.first().is_some_and(u8::is_ascii_digit))
        .map(<[u8]>::len)
        .sum();
    if how_many(b"{([") > 2 || how_many(b",+-") > NESTING || digits > 15 {
        return refuse!("is not a plain matrix of a usable size; save a 2-D array of floats");
    }
    Ok(())
}

fn damaged(cause: impl std::fmt::Display) -> Flaw {
    let cause = cause.to_string();
    Flaw::new(format!(
        "is a damaged .npy file ({}); save it again",
        cause.lines().next().unwrap_or_default()
    ))
}
