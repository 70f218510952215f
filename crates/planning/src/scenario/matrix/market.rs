//! Matrix Market files.

use nalgebra::DMatrix;

use super::shape::within_limit;
use crate::scenario::flaw::{Checked, excerpt, refuse};
use crate::scenario::text;

pub fn is_one(text: &str) -> bool {
    text.get(..14)
        .is_some_and(|start| start.eq_ignore_ascii_case("%%MatrixMarket"))
}

pub fn read(text: &str) -> Checked<DMatrix<f64>> {
    let banner = text.lines().next().unwrap_or_default().to_lowercase();
    let [
        _,
        "matrix",
        format @ ("array" | "coordinate"),
        field @ ("real" | "double" | "integer" | "unsigned-integer" | "pattern"),
        symmetry @ ("general" | "symmetric" | "skew-symmetric"),
    ] = banner.split_whitespace().take(6).collect::<Vec<_>>()[..]
    else {
        return refuse!(
            "line 1: `{}` does not announce a matrix of real numbers",
            excerpt(&banner)
        );
    };
    let mut lines = text
        .lines()
        .zip(1..)
        .filter(|(line, _)| !line.trim().is_empty() && !line.trim_start().starts_with('%'));
    let Some(sizes) = lines.next() else {
        return refuse!("has no line with its size");
    };
    let is_sparse = format == "coordinate";
    let ([rows, columns, stated], _) = cells(sizes, 2 + usize::from(is_sparse), false)?;
    within_limit(rows, columns)?;
    let mirror = match symmetry {
        "general" => 0.0,
        _ if rows != columns => return refuse!("is {rows}×{columns}, so it cannot be {symmetry}"),
        "symmetric" => 1.0,
        _ => -1.0,
    };
    let first_row = |column: usize| {
        if mirror == 0.0 {
            0
        } else {
            column + usize::from(mirror < 0.0)
        }
    };
    let mut places =
        (0..columns).flat_map(|column| (first_row(column)..rows).map(move |row| (row, column)));
    let expected = if is_sparse {
        stated
    } else {
        places.clone().count()
    };
    let (mut matrix, mut found) = (DMatrix::zeros(rows, columns), 0);
    for line in lines {
        let ([row, column, _], value) =
            cells(line, 2 * usize::from(is_sparse), field != "pattern")?;
        let place = if is_sparse {
            row.checked_sub(1).zip(column.checked_sub(1))
        } else {
            places.next()
        };
        let Some((row, column)) = place.filter(|&(row, column)| row < rows && column < columns)
        else {
            return refuse!(
                "line {}: this entry is outside the {rows}×{columns} matrix, whose rows and columns count from 1",
                line.1
            );
        };
        matrix[(row, column)] += value;
        if mirror != 0.0 && row != column {
            matrix[(column, row)] += mirror * value;
        }
        found += 1;
    }
    if found != expected {
        return refuse!(
            "has {found} entries, but line {} announces {expected}",
            sizes.1
        );
    }
    Ok(matrix)
}

/// A line of that many whole numbers and then, if it has one, a value.
fn cells(
    (line, number): (&str, usize),
    whole: usize,
    has_value: bool,
) -> Checked<([usize; 3], f64)> {
    let mut words = line.split_whitespace();
    let mut read = || {
        let mut counts = [0; 3];
        for count in &mut counts[..whole] {
            *count = words.next()?.parse().ok()?;
        }
        let value = if has_value {
            text::number(words.next()?)?
        } else {
            1.0
        };
        words.next().is_none().then_some((counts, value))
    };
    read().map_or_else(
        || {
            refuse!(
                "line {number}: expected {whole} whole numbers{}, found `{}`",
                if has_value { " and a value" } else { "" },
                excerpt(line)
            )
        },
        Ok,
    )
}
