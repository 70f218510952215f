//! The rows of a text table whose headings have been found.

use nalgebra::DMatrix;

use super::dialect::{Cell, Dialect};
use super::grid::{Misfit, is_summary};
use super::lines::Line;
use crate::scenario::flaw::{Checked, refuse};

pub const LINES_ABOVE_HEADER: usize = 100;

pub struct Reading {
    pub matrix: DMatrix<f64>,
    pub notes: Vec<String>,
}

/// The one reading that the dialects give. `None` if none finds its headings.
pub fn read_in_any(
    dialects: &[Dialect],
    read_as: impl Fn(Dialect) -> Option<Result<Reading, Misfit>>,
    notes: &mut Vec<String>,
) -> Checked<Option<DMatrix<f64>>> {
    let (mut readings, mut misfits) = (Vec::<Reading>::new(), Vec::new());
    for &dialect in dialects {
        // Spaces come last, and also stand inside the cells of every other dialect.
        if dialect.separator == ' ' && !readings.is_empty() {
            break;
        }
        match read_as(dialect) {
            // Semicolons come from the locales that write decimal commas.
            Some(Ok(reading)) if dialect.separator == ';' && dialect.decimal_comma => {
                readings = vec![reading]
            }
            Some(Ok(reading)) if readings.iter().all(|other| other.matrix != reading.matrix) => {
                readings.push(reading)
            }
            Some(Err(misfit)) => misfits.push(misfit),
            _ => {}
        }
    }
    match (
        readings.pop(),
        misfits
            .into_iter()
            .rev()
            .max_by_key(|misfit| misfit.progress),
    ) {
        (Some(_), _) if !readings.is_empty() => refuse!(
            "is ambiguous: it can be read with decimal points or with decimal commas; add `decimal: comma` or `decimal: point` beside `file`"
        ),
        (Some(reading), _) => {
            notes.extend(reading.notes);
            Ok(Some(reading.matrix))
        }
        (None, Some(misfit)) => refuse!("{}", misfit.message),
        (None, None) => Ok(None),
    }
}

/// The cells of a line that may hold headings.
pub fn headings(line: &str, dialect: Dialect) -> Vec<String> {
    // `numpy.savetxt` writes its header as a comment.
    let mut cells = dialect.splitter()(line.trim_start_matches(['#', '%', ' ']));
    // Between spaces, a unit in brackets belongs to the word before it.
    cells.dedup_by(|cell, before| {
        let is_unit = dialect.separator == ' ' && cell.starts_with(['[', '(']);
        before.extend(is_unit.then_some(cell.as_str()));
        is_unit
    });
    cells
}

/// The words of a heading, in lower case: `simTime_ms` has three.
pub fn words(heading: &str) -> Vec<String> {
    let (mut spaced, mut last) = (String::new(), ' ');
    for letter in heading.chars() {
        spaced.extend((last.is_lowercase() && letter.is_uppercase()).then_some(' '));
        spaced.extend(letter.to_lowercase());
        last = letter;
    }
    let words = spaced
        .split(|c: char| !c.is_alphabetic())
        .filter(|word| !word.is_empty());
    words.map(String::from).collect()
}

/// A heading's name, and what stands in brackets after it.
pub fn name_and_unit(heading: &str) -> (&str, Option<&str>) {
    match heading.split_once(['[', '(']) {
        Some((name, rest)) => (name.trim(), rest.split([']', ')']).next().map(str::trim)),
        None => (heading, None),
    }
}

pub struct Body<'a> {
    pub lines: &'a [Line<'a>],
    pub notes: Vec<String>,
    dialect: Dialect,
    width: usize,
}

impl<'a> Body<'a> {
    /// The rows below line `above`, under `width` headings, without the notes at the end.
    pub fn new(lines: &'a [Line<'a>], above: usize, dialect: Dialect, width: usize) -> Self {
        let lines = &lines[lines.partition_point(|line| line.number <= above)..];
        let mut split = dialect.splitter();
        let is_numeric = |cell: &String| !matches!(dialect.read(cell), Cell::Label | Cell::Empty);
        let last = lines.iter().rposition(|line| {
            let cells = split(line.text);
            cells.len() == width
                && cells.iter().skip(1).any(|cell| !cell.is_empty())
                && dialect.separator != ' '
                || cells.iter().any(is_numeric) && !is_note(&cells, dialect, width)
        });
        let (lines, below) = lines.split_at(last.map_or(0, |last| last + 1));
        let note = |line: &Line| {
            format!(
                "line {} and those below have no numbers, and were left out",
                line.number
            )
        };
        Self {
            lines,
            notes: below.iter().take(1).map(note).collect(),
            dialect,
            width,
        }
    }

    /// Shows each row's cells, after `shift` row names. An error of `take` is the rest of a [`Misfit`]'s message.
    pub fn visit(
        &self,
        shift: usize,
        mut take: impl FnMut(&[String]) -> Result<(), String>,
    ) -> Result<(), Misfit> {
        let mut split = self.dialect.splitter();
        let width = self.width + shift;
        let is_spaced = self.dialect.separator == ' ';
        for (index, line) in self.lines.iter().enumerate() {
            let misfit = |rest| Misfit::at(line.number, 1 + index, rest);
            let mut cells = split(line.text);
            if let Some(label) = cells.iter().find(|cell| index > 1 && is_summary(cell)) {
                return Err(misfit(format!(
                    " is labelled `{label}`, so it sums up the others; remove it"
                )));
            }
            // Words right of the table are notes.
            let is_filled = |cell: &String| {
                is_spaced || !matches!(self.dialect.read(cell), Cell::Empty | Cell::Label)
            };
            let filled = cells.iter().rposition(is_filled).map_or(0, |last| last + 1);
            if filled > width || is_spaced && filled < width {
                return Err(misfit(format!(
                    " has {filled} cells, under {} headings",
                    self.width
                )));
            }
            cells.resize(width, String::new());
            take(&cells[shift..]).map_err(misfit)?;
        }
        Ok(())
    }
}

/// Such as `Exported 2024 by Ada`, between spaces.
fn is_note(cells: &[String], dialect: Dialect, width: usize) -> bool {
    let labels = cells
        .iter()
        .filter(|cell| dialect.read(cell) == Cell::Label)
        .count();
    dialect.separator == ' '
        && cells.len() != width
        && dialect.read(&cells[0]) == Cell::Label
        && 2 * labels > cells.len()
}
