//! One way to cut a line into cells and to read a cell as a number.

use std::borrow::Cow;

use super::lines::is_missing_value;
use crate::scenario::text;

#[derive(Clone, Copy, PartialEq)]
pub struct Dialect {
    /// A space stands for any run of white space.
    pub separator: char,
    pub decimal_comma: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Cell {
    Number(f64),
    Empty,
    /// Words: a title, a heading or a row's label.
    Label,
    /// Meant as a number, but is none: a typing error or a missing value.
    Broken,
}

impl Dialect {
    pub fn cells(self, line: &str) -> impl Iterator<Item = &str> {
        let spaces = self.separator == ' ';
        let mut quoted = false;
        let cut = move |c: char| {
            quoted ^= c == '"';
            !quoted
                && if spaces {
                    c.is_whitespace()
                } else {
                    c == self.separator
                }
        };
        let cells = line
            .split(cut)
            .filter(move |cell| !(spaces && cell.is_empty()));
        // A spreadsheet marks a cell that it keeps as text with a leading `'` or `="…"`.
        cells.map(|cell| {
            cell.trim()
                .trim_start_matches("=\"")
                .trim_matches(['"', '\''])
                .trim()
        })
    }

    pub fn read(self, cell: &str) -> Cell {
        if cell.is_empty() {
            return Cell::Empty;
        }
        match self
            .with_decimal_point(cell)
            .and_then(|plain| text::number(&plain))
        {
            Some(number) if number.is_finite() => Cell::Number(number),
            None if is_label(cell) => Cell::Label,
            _ => Cell::Broken,
        }
    }

    /// `None` if the cell has a thousands mark where none can be.
    fn with_decimal_point(self, cell: &str) -> Option<Cow<'_, str>> {
        let (decimal, thousands) = if self.decimal_comma {
            (',', '.')
        } else {
            ('.', ',')
        };
        let is_mark = |c| c == thousands || c == '\u{a0}' || c == '\u{202f}' || c == '\'';
        let mut plain = Cow::Borrowed(cell);
        if cell.contains(is_mark) {
            let (whole, fraction) = cell.split_once(decimal).unwrap_or((cell, ""));
            let mut groups = whole.trim_start_matches(['-', '+', '−']).split(is_mark);
            let leads = groups
                .next()
                .is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'));
            if !leads
                || fraction.contains(is_mark)
                || !groups
                    .all(|group| group.len() == 3 && group.bytes().all(|b| b.is_ascii_digit()))
            {
                return None;
            }
            plain = cell.replace(is_mark, "").into();
        }
        Some(if self.decimal_comma {
            plain.replace(',', ".").into()
        } else {
            plain
        })
    }

    pub fn describe(self) -> &'static str {
        if self.decimal_comma {
            "decimal commas"
        } else {
            "decimal points"
        }
    }
}

fn is_label(cell: &str) -> bool {
    // In a dialect that does not fit, one cell is a whole row.
    if cell.split([',', ';', '\t']).any(stands_for_a_number) {
        return false;
    }
    let has_word = cell
        .split(|c: char| !c.is_alphabetic())
        .any(|word| word.chars().count() > 2);
    let has_decimals = cell
        .as_bytes()
        .windows(2)
        .any(|pair| matches!(pair, [b'.' | b',', b'0'..=b'9']));
    let starts_like_a_number = cell.starts_with(|c: char| c.is_numeric() || "+-−.,(".contains(c))
        && cell.contains(char::is_numeric);
    match (starts_like_a_number, has_decimals) {
        (false, false) => true,
        (true, true) => false,
        _ => has_word,
    }
}

fn stands_for_a_number(word: &str) -> bool {
    ["na", "n/a", "null", "none", "true", "false", "?"]
        .iter()
        .any(|missing| word.trim().eq_ignore_ascii_case(missing))
        || is_missing_value(word)
        || text::number(word).is_some_and(|number| !number.is_finite())
}
