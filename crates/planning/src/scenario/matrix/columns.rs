//! Columns of a text table, found by their headings.

use nalgebra::DMatrix;

use super::dialect::{Cell, Dialect};
use super::grid::{Misfit, is_summary, number_in};
use super::lines::Line;
use super::shape::{Shape, within_limit};
use super::table::TableLayout;
use crate::scenario::flaw::{Checked, excerpt, refuse};

const METRES: [(&str, f64); 7] = [
    ("m", 1.0),
    ("cm", 0.01),
    ("mm", 0.001),
    ("km", 1e3),
    ("ft", 0.3048),
    ("feet", 0.3048),
    ("in", 0.0254),
];
const LINES_ABOVE_HEADER: usize = 100;

pub struct Wanted {
    names: Vec<String>,
    /// Then a unit in the heading converts them to metres, and a row that sums up the others is refused.
    are_lengths: bool,
    /// The scenario names them, so they must be there.
    are_required: bool,
}

struct Column {
    place: usize,
    factor: f64,
}

struct Reading {
    matrix: DMatrix<f64>,
    notes: Vec<String>,
}

impl Wanted {
    pub fn of(shape: Shape, layout: &TableLayout) -> Option<Self> {
        let are_lengths = matches!(shape, Shape::Points(_));
        let names = layout
            .columns
            .clone()
            .or_else(|| are_lengths.then(|| ["x", "y", "z"].map(String::from).into()))?;
        Some(Self {
            names,
            are_lengths,
            are_required: layout.columns.is_some(),
        })
    }

    /// `None` if the table has no such headings and need not have them. `lines` are those of `text` without comments.
    pub fn read(
        &self,
        text: &str,
        lines: &[Line],
        dialects: &[Dialect],
        notes: &mut Vec<String>,
    ) -> Checked<Option<DMatrix<f64>>> {
        within_limit(lines.len(), self.names.len())?;
        let (mut readings, mut misfits) = (Vec::<Reading>::new(), Vec::new());
        for &dialect in dialects {
            match self.read_as(text, lines, dialect) {
                // Semicolons come from the locales that write decimal commas.
                Some(Ok(reading)) if dialect.separator == ';' && dialect.decimal_comma => {
                    readings = vec![reading]
                }
                Some(Ok(reading))
                    if readings.iter().all(|other| other.matrix != reading.matrix) =>
                {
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
            (None, None) if self.are_required => refuse!(
                "has no row with each of the headings `{}`; it starts with `{}`",
                excerpt(&self.names.join("`, `")),
                excerpt(lines.first().map_or("", |line| line.text))
            ),
            (None, None) => Ok(None),
        }
    }

    fn read_as(
        &self,
        text: &str,
        lines: &[Line],
        dialect: Dialect,
    ) -> Option<Result<Reading, Misfit>> {
        let mut split = dialect.splitter();
        let mut candidates = text.lines().zip(1..).take(LINES_ABOVE_HEADER);
        let (number, headings) = candidates.find_map(|(line, number)| {
            // `numpy.savetxt` writes its header as a comment.
            let headings = headings(split(line.trim_start_matches(['#', '%', ' '])), dialect);
            let is_there = |name: &String| {
                headings
                    .iter()
                    .any(|heading| self.unit_in(heading, name).is_some())
            };
            self.names
                .iter()
                .all(is_there)
                .then_some((number, headings))
        })?;
        let rows = &lines[lines.partition_point(|line| line.number <= number)..];
        let columns = self.names.iter().map(|name| self.column(name, &headings));
        let columns: Result<_, _> = columns.collect();
        let columns = columns.map_err(|cause| Misfit::at(number, 0, format!(": {cause}")));
        Some(columns.and_then(|columns| self.rows(rows, dialect, headings.len(), columns)))
    }

    /// What follows `name` in `heading`, if that is nothing or a unit.
    fn unit_in(&self, heading: &str, name: &str) -> Option<String> {
        let rest = heading
            .to_lowercase()
            .strip_prefix(&name.to_lowercase())?
            .to_owned();
        let is_bracketed = rest.trim_start().starts_with(['[', '(']);
        let is_length = self.are_lengths
            && !rest.starts_with(char::is_alphanumeric)
            && metres_per(&rest).is_some();
        (rest.is_empty() || is_bracketed || is_length).then_some(rest)
    }

    fn column(&self, name: &str, headings: &[String]) -> Result<Column, String> {
        let mut found = headings
            .iter()
            .enumerate()
            .filter_map(|(place, heading)| Some((place, self.unit_in(heading, name)?)));
        match (found.next(), found.next()) {
            (Some((place, unit)), None) if unit.is_empty() || !self.are_lengths => {
                Ok(Column { place, factor: 1.0 })
            }
            (Some((place, unit)), None) => {
                let factor = metres_per(&unit).ok_or_else(|| {
                    format!(
                        "the unit of `{}` is not one of m, cm, mm, km, ft and in",
                        excerpt(&headings[place])
                    )
                })?;
                Ok(Column { place, factor })
            }
            _ => Err(format!(
                "more than one column is headed `{}`; name the ones to take with `columns`",
                excerpt(name)
            )),
        }
    }

    fn rows(
        &self,
        lines: &[Line],
        dialect: Dialect,
        width: usize,
        mut columns: Vec<Column>,
    ) -> Result<Reading, Misfit> {
        let (mut numbers, mut split) = (Vec::new(), dialect.splitter());
        let is_numeric = |cell: &String| !matches!(dialect.read(cell), Cell::Label | Cell::Empty);
        let last = lines.iter().rposition(|line| {
            let cells = split(line.text);
            cells.len() == width || cells.iter().any(is_numeric)
        });
        let (table, below) = lines.split_at(last.map_or(0, |last| last + 1));
        let left_out = below.iter().take(1).map(|line| line.number);
        let notes = left_out
            .map(|line| format!("line {line} and those below have no numbers, and were left out"));
        // R and pandas leave the column of row names without a heading.
        let is_shifted = |cells: Vec<String>| cells.len() == width + 1 && !cells[width].is_empty();
        let shift = usize::from(table.iter().all(|line| is_shifted(split(line.text))));
        for (index, line) in table.iter().enumerate() {
            let (cells, progress) = (split(line.text), numbers.len());
            let misfit = |rest| Misfit::at(line.number, progress, rest);
            let cell = |column: &Column| cells.get(column.place + shift).map_or("", String::as_str);
            let units = columns.iter().map(|column| metres_per(cell(column)));
            if index == 0
                && self.are_lengths
                && let Some(factors) = units.collect::<Option<Vec<_>>>()
            {
                for (column, factor) in columns.iter_mut().zip(factors) {
                    column.factor = factor;
                }
                continue;
            }
            if let Some(label) = cells.iter().find(|cell| index > 1 && is_summary(cell)) {
                let cause = format!(" is labelled `{label}`, so it sums up the others; remove it");
                return Err(misfit(cause));
            }
            let filled = cells.len()
                - cells
                    .iter()
                    .rev()
                    .take_while(|cell| cell.is_empty())
                    .count();
            if filled > width + shift || dialect.separator == ' ' && filled < width + shift {
                return Err(misfit(format!(
                    " has {filled} cells, under {width} headings"
                )));
            }
            for column in &columns {
                let text = cell(column);
                let number = number_in(dialect.read(text), text, column.place + shift);
                numbers.push(number.map_err(misfit)? * column.factor);
            }
        }
        let rows = numbers.len() / columns.len().max(1);
        Ok(Reading {
            matrix: DMatrix::from_row_slice(rows, columns.len(), &numbers),
            notes: notes.collect(),
        })
    }
}

/// Between spaces, a unit in brackets belongs to the word before it.
fn headings(mut cells: Vec<String>, dialect: Dialect) -> Vec<String> {
    cells.dedup_by(|cell, before| {
        let is_unit = dialect.separator == ' ' && cell.starts_with(['[', '(']);
        before.extend(is_unit.then_some(cell.as_str()));
        is_unit
    });
    cells
}

fn metres_per(unit: &str) -> Option<f64> {
    let unit = unit
        .trim_matches(|c: char| !c.is_alphanumeric())
        .to_lowercase();
    let unit = unit.strip_prefix("in ").unwrap_or(&unit);
    let unit = if ["meter", "metre"].contains(&unit.trim_end_matches('s')) {
        "m"
    } else {
        unit
    };
    METRES
        .iter()
        .find(|known| known.0 == unit)
        .map(|known| known.1)
}
