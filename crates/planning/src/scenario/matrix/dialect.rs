//! One way to cut a line into cells and to read a cell as a number.

use std::borrow::Cow;
use std::io::{Cursor, SeekFrom};

use super::lines::{LONGEST_SIDE, is_missing_value};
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
    /// Gives the cells of one line at a time, so that a stray quote cannot swallow the rows below it.
    pub fn splitter(self) -> impl FnMut(&str) -> Vec<String> {
        let mut builder = csv::ReaderBuilder::new();
        builder
            .delimiter(self.separator as u8)
            .has_headers(false)
            .flexible(true);
        let mut reader = builder.from_reader(Cursor::new(String::new()));
        move |line| {
            let pieces: Vec<_> = match self.separator {
                ' ' => line.split_whitespace().take(2 * LONGEST_SIDE).collect(),
                other => line.split(other).take(2 * LONGEST_SIDE).collect(),
            };
            // A quote counts only at the start of a cell, where a spreadsheet also writes `="…"`.
            let line = pieces
                .join(&self.separator.to_string())
                .replace("=\"", "\"");
            *reader.get_mut().get_mut() = match self.separator {
                ' ' => line,
                _ => line.replace(" \"", "\""),
            };
            let rewound = reader.seek_raw(SeekFrom::Start(0), csv::Position::new());
            let record = rewound.ok().and_then(|()| reader.records().next()?.ok());
            // A spreadsheet marks a cell that it keeps as text with a leading `'`.
            let bare = |cell: &str| cell.trim().trim_matches('\'').trim().to_owned();
            record
                .iter()
                .flatten()
                .take(LONGEST_SIDE)
                .map(bare)
                .collect()
        }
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
