//! A matrix saved as text. Every plausible reading is tried, and the wanted shape picks among them.

use nalgebra::DMatrix;
use schemars::JsonSchema;
use serde::Deserialize;

use super::columns::Wanted;
use super::dialect::Dialect;
use super::grid::{Grid, Misfit};
use super::shape::Shape;
use super::time::DateOrder;
use super::{lines, series};
use crate::scenario::flaw::{Checked, refuse};

/// What the scenario says about a file, for the few that can be read in two ways.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TableLayout {
    pub name: Option<String>,
    pub columns: Option<Vec<String>>,
    pub header: Option<bool>,
    pub index: Option<bool>,
    pub decimal: Option<DecimalMark>,
    pub dates: Option<DateOrder>,
    pub locator: crate::scenario::geographic::Locator,
}

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema, PartialEq)]
#[serde(rename_all = "snake_case")]
pub enum DecimalMark {
    Point,
    Comma,
}

struct Interpretation {
    matrix: DMatrix<f64>,
    dialect: Dialect,
    header: bool,
    index: bool,
    notes: Vec<String>,
}

/// Adds to `notes` what it had to guess.
pub fn read(
    text: &str,
    shape: Shape,
    layout: &TableLayout,
    notes: &mut Vec<String>,
) -> Checked<DMatrix<f64>> {
    let diagonal = lines::is_octave_diagonal(text)?;
    let text = &*lines::with_cells_on_one_line(text);
    let lines = lines::rows(text, shape.most_rows())?;
    let dialects = dialects(&lines, layout);
    let headed = match (shape, Wanted::of(shape, layout)) {
        (Shape::Series(values), _) => series::read(text, &lines, &dialects, values, layout, notes)?,
        (_, Some(wanted)) => wanted.read(text, &lines, &dialects, notes)?,
        (_, None) => None,
    };
    if let Some(matrix) = headed {
        return shape.fit(matrix, false);
    }
    let mut grids = Vec::new();
    let mut misfit: Option<Misfit> = None;
    for dialect in dialects {
        match Grid::read(&lines, dialect, layout.header) {
            Ok(grid) => grids.push((dialect, grid)),
            Err(other) => {
                misfit = misfit
                    .filter(|best| best.progress >= other.progress)
                    .or(Some(other))
            }
        }
    }
    // A dialect that does not fit takes most rows for titles, and may still find a number or two.
    let most_rows = grids
        .iter()
        .map(|(_, grid)| grid.numbers.nrows())
        .max()
        .unwrap_or(0);
    grids.retain(|(_, grid)| grid.numbers.nrows() + 1 >= most_rows);
    if let Some(misfit) = misfit.as_ref().filter(|misfit| {
        grids
            .iter()
            .all(|(_, grid)| 2 * grid.numbers.len() < misfit.progress)
    }) {
        return refuse!("{}", misfit.message);
    }
    // Semicolons come from the locales that write decimal commas.
    if grids.iter().any(|(dialect, _)| {
        *dialect
            == Dialect {
                separator: ';',
                decimal_comma: true,
            }
    }) {
        grids.retain(|(dialect, _)| dialect.decimal_comma);
    }

    let mut readings: Vec<Interpretation> = Vec::new();
    let mut found = (0, 0);
    for (dialect, grid) in &mut grids {
        if diagonal
            && grid.numbers.ncols() == 1
            && grid.numbers.nrows() <= crate::scenario::limits::DIMENSION
        {
            grid.numbers = DMatrix::from_diagonal(&grid.numbers.column(0));
        }
        for (header, index) in margins(grid, layout) {
            let (top, left) = (usize::from(header), usize::from(index));
            let size = (grid.numbers.nrows() - top, grid.numbers.ncols() - left);
            found = if found == (0, 0) { size } else { found };
            if shape.allows(size) {
                if let (Shape::Points(_), Some(line)) = (shape, grid.worded_heading) {
                    return refuse!(
                        "line {line}: these headings are not x, y and z, nor east, north and up or down; rename them, or give `columns` in the order x, y, z"
                    );
                }
                let matrix = shape.fit(grid.numbers.view((top, left), size).into(), false)?;
                if readings.iter().all(|other| other.matrix != matrix) {
                    readings.push(Interpretation {
                        matrix,
                        dialect: *dialect,
                        header,
                        index,
                        notes: guesses(grid, layout, header, index),
                    });
                }
            }
        }
    }
    match (readings.pop(), readings.pop()) {
        (Some(one), Some(other)) => return ambiguous(&other, &one),
        (Some(only), None) => {
            notes.extend(only.notes);
            return Ok(only.matrix);
        }
        (None, _) => {}
    }
    match (grids.into_iter().next(), misfit) {
        (Some((_, grid)), Some(misfit)) if misfit.progress >= grid.numbers.len() => {
            refuse!("{}", misfit.message)
        }
        // `numpy.savetxt` writes a one-dimensional array as a column, whatever it stands for.
        (Some((_, grid)), _) if found == grid.numbers.shape() => {
            shape.fit(grid.numbers, found.0.min(found.1) == 1)
        }
        _ => refuse!("{}", shape.complaint(found)),
    }
}

fn dialects(lines: &[lines::Line], layout: &TableLayout) -> Vec<Dialect> {
    let occurs = |mark| lines.iter().any(|line| line.text.contains(mark));
    let marks = match layout.decimal {
        Some(mark) => vec![mark == DecimalMark::Comma],
        None if occurs(',') => vec![false, true],
        None => vec![false],
    };
    let separators = [';', '\t', ',', '|', ' ']
        .into_iter()
        .filter(|&mark| mark == ' ' || occurs(mark));
    let mut dialects: Vec<_> = separators
        .flat_map(|separator| {
            marks.iter().map(move |&decimal_comma| Dialect {
                separator,
                decimal_comma,
            })
        })
        .collect();
    // Commas both between and within numbers need quotes.
    dialects.retain(|dialect| !(dialect.separator == ',' && dialect.decimal_comma) || occurs('"'));
    dialects
}

/// The ways to take a numbered header row and an index column off the grid, the plainest first.
fn margins(grid: &Grid, layout: &TableLayout) -> Vec<(bool, bool)> {
    let numbers = &grid.numbers;
    let tall = numbers.nrows() > 1;
    let headers = match layout.header {
        Some(header) => vec![header && !grid.headed && tall],
        None if !grid.headed && tall && grid.first_row_counts => {
            vec![false, true]
        }
        None => vec![false],
    };
    let mut margins = Vec::new();
    for header in headers {
        let counts_from = |first: u32| {
            numbers
                .column(0)
                .iter()
                .skip(usize::from(header))
                .zip(first..)
                .all(|(cell, count)| *cell == f64::from(count))
        };
        let counts = grid.first_column_whole && (counts_from(0) || counts_from(1));
        // Without a header to announce it, a short run of 0, 1 is more likely data than an index.
        let indices = match layout.index {
            _ if grid.labelled || numbers.ncols() == 1 => vec![false],
            Some(index) => vec![index],
            None if grid.index_announced
                && (counts || grid.numbered_heading && grid.first_column_whole) =>
            {
                vec![true]
            }
            None if !header && (numbers.nrows() > 2 || grid.headed && tall) && counts => {
                vec![false, true]
            }
            None => vec![false],
        };
        margins.extend(indices.into_iter().map(|index| (header, index)));
    }
    margins
}

/// What a reading leaves out or keeps that the user may not expect.
fn guesses(grid: &Grid, layout: &TableLayout, header: bool, index: bool) -> Vec<String> {
    let is_header_open = layout.header.is_none();
    let guesses = [
        (
            is_header_open && (header || grid.numbered_heading),
            "its first row was taken for a header and left out; `header: true` or `false` settles that",
        ),
        (
            is_header_open && !header && !grid.headed && grid.first_row_stands_out,
            "its first row looks like a header, but was read as data; `header: true` or `false` settles that",
        ),
        (
            layout.index.is_none() && index && (grid.numbered_heading || !grid.index_announced),
            "its first column was taken for an index and left out; `index: true` or `false` settles that",
        ),
    ];
    let guesses = guesses
        .into_iter()
        .filter(|guess| guess.0)
        .map(|guess| guess.1.to_owned());
    guesses.chain(grid.doubts.iter().cloned()).collect()
}

fn ambiguous<T>(one: &Interpretation, other: &Interpretation) -> Checked<T> {
    let (question, fix) = if one.dialect.decimal_comma != other.dialect.decimal_comma {
        (
            format!(
                "it can be read with {} or with {}",
                one.dialect.describe(),
                other.dialect.describe()
            ),
            "decimal: comma` or `decimal: point",
        )
    } else if one.header != other.header {
        (
            "its first row, 0, 1, …, could be a header or data".to_owned(),
            "header: true` or `header: false",
        )
    } else if one.index != other.index {
        (
            "its first column could be row numbers or data".to_owned(),
            "index: true` or `index: false",
        )
    } else {
        return refuse!("is ambiguous: it mixes separators; save it with commas only");
    };
    refuse!(
        "is ambiguous: {question}; write `{{file: NAME}}` in place of its name, and add `{fix}` there"
    )
}
