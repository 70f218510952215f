//! The block of numbers that one dialect finds between a file's titles and its notes.

use nalgebra::DMatrix;

use super::dialect::{Cell, Dialect};
use super::lines::{LONGEST_SIDE, Line};
use super::shape::count;
use crate::scenario::flaw::excerpt;
use crate::scenario::limits::{DIMENSION, FILE_NUMBERS};

pub const INDEX_HEADINGS: [&str; 9] = [
    "",
    "index",
    "idx",
    "id",
    "row",
    "no",
    "no.",
    "nr",
    "unnamed: 0",
];

pub struct Grid {
    pub numbers: DMatrix<f64>,
    /// Words stand above the numbers, so the first row of numbers is no header.
    pub headed: bool,
    /// The line of those words, if each column has its own.
    pub worded_heading: Option<usize>,
    /// Words stand left of the numbers, so the first column of numbers is no index.
    pub labelled: bool,
    /// The header leaves the first column unnamed, or calls it an index.
    pub index_announced: bool,
    /// The first row is written 0, 1, 2, …, as pandas heads unnamed columns.
    pub first_row_counts: bool,
    /// The first column is written without decimals, as an index would be.
    pub first_column_whole: bool,
    /// The header is numbers, such as those of buses.
    pub numbered_heading: bool,
    /// The first row ascends in whole numbers, and every other cell has decimals.
    pub first_row_stands_out: bool,
    /// Rows that were left out or kept, and might be meant otherwise.
    pub doubts: Vec<String>,
}

/// Why a dialect does not fit, and how many numbers it had read by then.
pub struct Misfit {
    pub progress: usize,
    pub message: String,
}

impl Misfit {
    /// `rest` follows the line's number.
    pub fn at(line: usize, progress: usize, rest: String) -> Self {
        let message = format!("line {line}{rest}");
        Self { progress, message }
    }
}

/// The number in a cell, or the rest of a [`Misfit`]'s message. `column` counts from 0.
pub fn number_in(cell: Cell, text: &str, column: usize) -> Result<f64, String> {
    let cause = match cell {
        Cell::Number(number) => return Ok(number),
        Cell::Empty => "the cell is empty; write 0 if you mean zero".into(),
        _ => format!("`{}` is not a finite number", excerpt(text)),
    };
    Err(format!(", column {}: {cause}", column + 1))
}

struct Row {
    line: usize,
    cells: Vec<(Cell, String)>,
    /// Empty cells before the first filled one.
    indent: usize,
    /// Printed with space in front, where aligned columns have no other way to show an empty cell.
    padded: bool,
}

impl Row {
    fn new(line: &Line, cells: Vec<String>, dialect: Dialect) -> Self {
        let cells = cells.into_iter().map(|cell| (dialect.read(&cell), cell));
        let mut cells: Vec<_> = cells.collect();
        cells.truncate(
            cells
                .iter()
                .rposition(|(cell, _)| *cell != Cell::Empty)
                .map_or(0, |last| last + 1),
        );
        // Words right of the numbers are notes. Between spaces they could as well be a title or units.
        if let Some(last) = cells
            .iter()
            .rposition(|(cell, _)| matches!(cell, Cell::Number(_) | Cell::Broken))
            && dialect.separator != ' '
            && cells[0].0 != Cell::Label
        {
            cells.truncate(last + 1);
        }
        let indent = cells
            .iter()
            .take_while(|(cell, _)| *cell == Cell::Empty)
            .count();
        Self {
            line: line.number,
            cells,
            indent,
            padded: dialect.separator == ' ' && line.text.starts_with(' '),
        }
    }

    fn kinds(&self) -> impl Iterator<Item = Cell> {
        self.cells[self.indent..].iter().map(|(cell, _)| *cell)
    }

    fn labelled(&self) -> bool {
        self.kinds().next() == Some(Cell::Label)
    }

    /// The column of the first number.
    fn start(&self) -> usize {
        self.indent + usize::from(self.labelled())
    }

    fn is_prose(&self) -> bool {
        let words = self.kinds().filter(|cell| *cell == Cell::Label).count();
        self.kinds().next().is_none() || self.labelled() && (words > 1 || self.kinds().count() == 1)
    }

    /// Per cell from the first number on, its value if it is written without decimals.
    fn whole_numbers(&self) -> impl Iterator<Item = Option<u64>> {
        self.cells[self.start()..]
            .iter()
            .map(|(_, text)| text.parse().ok())
    }

    fn ascends_in_whole_numbers(&self) -> bool {
        self.whole_numbers().count() > 1
            && self.whole_numbers().all(|number| number.is_some())
            && self.whole_numbers().is_sorted_by(|a, b| a < b)
    }

    fn has_numbers(&self) -> bool {
        self.kinds().any(|cell| matches!(cell, Cell::Number(_)))
    }

    fn counts_from(&self, first: usize) -> bool {
        self.cells[self.start()..]
            .iter()
            .zip(first..)
            .all(|((_, text), count)| text.parse() == Ok(count))
    }
}

impl Grid {
    /// `has_header` is what the scenario says.
    pub fn read(
        lines: &[Line],
        dialect: Dialect,
        has_header: Option<bool>,
    ) -> Result<Self, Misfit> {
        let split = std::cell::RefCell::new(dialect.splitter());
        let row = |line: &Line| Row::new(line, split.borrow_mut()(line.text), dialect);
        let row_at = |index: usize| lines.get(index).map(row);
        let (mut first, mut header) = (0, None);
        while let Some(row) = row_at(first).filter(|row| {
            is_heading(
                row,
                row_at(first + 1).as_ref(),
                has_header
                    .filter(|_| first == 0)
                    .or((first > 0).then_some(false)),
            )
        }) {
            (first, header) = (first + 1, Some(row));
        }
        let Some(model) = row_at(first) else {
            return Err(Misfit {
                progress: 0,
                message: "has no numbers".to_owned(),
            });
        };
        let notes = (first + 1..lines.len())
            .rev()
            .map_while(row_at)
            .take_while(|row| row.is_prose() && row.cells.len() != model.cells.len());
        let end = lines.len() - notes.count();
        let width = model.cells.len() - model.start();

        let mut doubts = Vec::new();
        let margins = (0..first).chain(end..lines.len()).filter_map(row_at);
        for row in margins.filter(|row| {
            row.is_prose()
                && row.has_numbers()
                && row.cells.len() == model.cells.len()
                && dialect.separator != ' '
        }) {
            doubts.push(format!(
                "line {} has words among its numbers, and was left out",
                row.line
            ));
        }
        let last =
            row_at(end - 1).filter(|row| row.labelled() && is_summary(&row.cells[row.indent].1));
        doubts.extend(last.map(|row| {
            format!(
                "line {} is labelled `{}`, and was read as a row like the others",
                row.line, row.cells[row.indent].1
            )
        }));

        let (mut numbers, mut first_column_whole, mut rest_has_decimals) =
            (Vec::new(), true, end - first > 1);
        for row in (first..end).filter_map(row_at) {
            rest_has_decimals &= row.line == model.line
                || row.cells[row.start()..]
                    .iter()
                    .all(|(_, text)| text.parse::<i64>().is_err());
            first_column_whole &= row
                .cells
                .get(model.start())
                .is_some_and(|(_, text)| text.parse::<usize>().is_ok());
            append(&row, &model, &mut numbers)
                .map_err(|rest| Misfit::at(row.line, numbers.len(), rest))?;
        }
        // A title is one cell, and says nothing about the columns.
        let header = header.filter(|header| header.cells.len() >= width.saturating_sub(1).max(1));
        let index_announced = header
            .as_ref()
            .is_some_and(|header| announces_index(header, &model, dialect));
        Ok(Self {
            numbered_heading: header.as_ref().is_some_and(|header| {
                header.ascends_in_whole_numbers()
                    && !header.counts_from(0)
                    && !header.counts_from(1)
            }),
            worded_heading: header
                .as_ref()
                .filter(|header| {
                    let is_title =
                        dialect.separator == ' ' && header.cells.len() != model.cells.len();
                    !is_title && header.kinds().filter(|cell| *cell == Cell::Label).count() >= width
                })
                .map(|header| header.line),
            first_row_stands_out: rest_has_decimals && model.ascends_in_whole_numbers(),
            doubts,
            numbers: DMatrix::from_row_slice(end - first, width, &numbers),
            headed: header.is_some_and(|header| header.cells.len() >= width || index_announced),
            labelled: model.labelled(),
            index_announced,
            first_row_counts: model.counts_from(0),
            first_column_whole,
        })
    }
}

/// Whether a row's label says that it sums up the others.
pub fn is_summary(label: &str) -> bool {
    let words = [
        "total",
        "totals",
        "grand total",
        "sum",
        "summe",
        "gesamt",
        "mean",
        "average",
        "avg",
    ];
    words
        .iter()
        .any(|word| label.trim_end_matches(':').eq_ignore_ascii_case(word))
}

fn is_heading(row: &Row, next: Option<&Row>, has_header: Option<bool>) -> bool {
    let Some(next) = next else {
        return row.is_prose();
    };
    let other_width = row.cells.len() != next.cells.len();
    // Such as `Exported 2024`. A label with numbers is data only if the next row looks the same.
    let title = row.labelled() && (next.is_prose() || other_width && !next.labelled());
    let next_is_indexed = next.labelled() || row.padded && !next.padded;
    let empty_corner = row.indent > next.indent
        || row.cells.len() + 1 == next.cells.len() && next_is_indexed && !row.labelled();
    let named_corner = row.labelled() && !next.labelled();
    // Numbers that name the columns, above rows that start with such a number.
    let names_by_number = row.ascends_in_whole_numbers()
        && next.whole_numbers().next().flatten().is_some()
        && next.whole_numbers().any(|number| number.is_none());
    let is_numbered =
        row.counts_from(0) || row.counts_from(1) || has_header.unwrap_or(names_by_number);
    row.is_prose() || title || (empty_corner || named_corner) && is_numbered
}

fn announces_index(header: &Row, model: &Row, dialect: Dialect) -> bool {
    let name = header
        .cells
        .get(model.indent)
        .map_or(String::new(), |(_, text)| text.to_lowercase());
    let one_short = header.cells.len() + 1 == model.cells.len()
        && (header.cells.len() > 1 || dialect.separator == ' ');
    one_short || !header.is_prose() && header.labelled() || INDEX_HEADINGS.contains(&name.as_str())
}

/// An error is the rest of a [`Misfit`]'s message.
fn append(row: &Row, model: &Row, numbers: &mut Vec<f64>) -> Result<(), String> {
    let (line, wanted) = (model.line, model.cells.len() - model.start());
    if numbers.len() > FILE_NUMBERS || row.cells.len() == LONGEST_SIDE {
        return Err(format!(
            ": the matrix is beyond the limit of {DIMENSION} states, inputs or outputs"
        ));
    }
    if row.indent < model.indent && row.cells.len() == model.cells.len() {
        let column = row.indent + 1;
        return Err(format!(
            " fills column {column}, where line {line} has an empty cell; write 0 there if you mean zero"
        ));
    }
    if model.labelled() && !row.labelled() {
        let label = excerpt(&model.cells[model.indent].1);
        return Err(format!(
            " has no label, but line {line} starts with `{label}`; is that a mistyped number?"
        ));
    }
    let start = match model.labelled() {
        true => model.start(),
        false => model.indent.min(row.indent),
    };
    for (column, (cell, text)) in row.cells.iter().enumerate().skip(start) {
        numbers.push(number_in(*cell, text, column)?);
    }
    let found = row.cells.len().saturating_sub(start);
    if found != wanted || start != model.start() {
        let found = count(found, "number");
        return Err(format!(
            " has {found}, but line {line} has {wanted}; every row needs the same columns"
        ));
    }
    Ok(())
}
