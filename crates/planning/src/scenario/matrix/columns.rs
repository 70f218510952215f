//! Columns of a text table, found by their headings.

use nalgebra::DMatrix;

use super::dialect::{Cell, Dialect};
use super::grid::{Misfit, is_summary};
use super::lines::{LONGEST_SIDE, Line};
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
        // `numpy.savetxt` writes its header as a comment.
        let (number, headings) =
            text.lines()
                .zip(1..)
                .take(LINES_ABOVE_HEADER)
                .find_map(|(line, number)| {
                    let headings = headings(line.trim_start_matches(['#', '%', ' ']), dialect);
                    self.names
                        .iter()
                        .all(|name| {
                            headings
                                .iter()
                                .any(|heading| self.unit_in(heading, name).is_some())
                        })
                        .then_some((number, headings))
                })?;
        let rows = &lines[lines.partition_point(|line| line.number <= number)..];
        let columns = self
            .names
            .iter()
            .map(|name| self.column(name, &headings))
            .collect::<Result<_, _>>();
        let columns = columns.map_err(|cause| Misfit {
            progress: 0,
            message: format!("line {number}: {cause}"),
        });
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
        let (mut numbers, mut notes) = (Vec::new(), Vec::new());
        let cells_of = |line: &Line<'_>| {
            dialect
                .cells(line.text)
                .take(LONGEST_SIDE)
                .map(str::to_owned)
                .collect::<Vec<_>>()
        };
        let has_numbers = |line: &Line<'_>| {
            dialect
                .cells(line.text)
                .any(|cell| !matches!(dialect.read(cell), Cell::Label | Cell::Empty))
        };
        let (table, below) = lines.split_at(
            lines
                .iter()
                .rposition(|line| has_numbers(line) || cells_of(line).len() == width)
                .map_or(0, |last| last + 1),
        );
        notes.extend(below.first().map(|line| {
            format!(
                "line {} and those below have no numbers, and were left out",
                line.number
            )
        }));
        // R and pandas leave the column of row names without a heading.
        let shift = usize::from(
            table
                .iter()
                .map(cells_of)
                .all(|cells| cells.len() == width + 1 && !cells[width].is_empty()),
        );
        for (index, line) in table.iter().enumerate() {
            let (cells, progress) = (cells_of(line), numbers.len());
            let misfit = |rest: String| {
                Err(Misfit {
                    progress,
                    message: format!("line {}{rest}", line.number),
                })
            };
            let cell = |column: &Column| cells.get(column.place + shift).map_or("", String::as_str);
            if index == 0
                && self.are_lengths
                && let Some(factors) = columns
                    .iter()
                    .map(|column| metres_per(cell(column)))
                    .collect::<Option<Vec<_>>>()
            {
                columns
                    .iter_mut()
                    .zip(factors)
                    .for_each(|(column, factor)| column.factor = factor);
                continue;
            }
            if let Some(label) = cells
                .iter()
                .find(|cell| is_summary(cell))
                .filter(|_| index > 1)
            {
                return misfit(format!(
                    " is labelled `{label}`, so it sums up the others; remove it"
                ));
            }
            let filled = cells
                .iter()
                .rposition(|cell| !cell.is_empty())
                .map_or(0, |last| last + 1);
            if filled > width + shift || dialect.separator == ' ' && filled < width + shift {
                return misfit(format!(" has {filled} cells, under {width} headings"));
            }
            for column in &columns {
                let place = column.place + shift + 1;
                match dialect.read(cell(column)) {
                    Cell::Number(number) => numbers.push(number * column.factor),
                    Cell::Empty => {
                        return misfit(format!(
                            ", column {place}: the cell is empty; write 0 if you mean zero"
                        ));
                    }
                    _ => {
                        return misfit(format!(
                            ", column {place}: `{}` is not a finite number",
                            excerpt(cell(column))
                        ));
                    }
                }
            }
        }
        Ok(Reading {
            matrix: DMatrix::from_row_slice(
                numbers.len() / columns.len().max(1),
                columns.len(),
                &numbers,
            ),
            notes,
        })
    }
}

/// The cells of a header. Between spaces, a unit in brackets belongs to the word before it.
fn headings(line: &str, dialect: Dialect) -> Vec<String> {
    let mut headings: Vec<String> = Vec::new();
    for cell in dialect.cells(line).take(LONGEST_SIDE) {
        match headings.last_mut() {
            Some(last) if dialect.separator == ' ' && cell.starts_with(['[', '(']) => {
                last.push_str(cell)
            }
            _ => headings.push(cell.to_owned()),
        }
    }
    headings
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
