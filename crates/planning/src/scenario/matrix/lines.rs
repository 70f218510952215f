//! Takes comments and program syntax off a matrix file, leaving its rows.

use std::borrow::Cow;

use crate::scenario::flaw::{Checked, excerpt, refuse};
use crate::scenario::text;

#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub number: usize,
    pub text: &'a str,
}

/// The most rows, or cells in a row, that are read: far more than a scenario can use.
pub const LONGEST_SIDE: usize = 20_000;

pub fn rows(text: &str, most: usize) -> Checked<Vec<Line<'_>>> {
    let lines = text.lines().zip(1..).map(|(line, number)| Line {
        number,
        text: uncommented(line),
    });
    let lines = bounded(lines, most)?;
    // MATLAB's display factors out a power of ten; skipping it as a title would change every entry.
    let scale = |line: &&Line| {
        line.text
            .trim()
            .strip_suffix('*')
            .and_then(text::number)
            .is_some()
    };
    if let Some(line) = lines.iter().find(scale) {
        return refuse!(
            "line {}: `{}` is a display's common factor; save the matrix with `writematrix`",
            line.number,
            excerpt(line.text.trim())
        );
    }
    if is_literal(&lines) {
        literal_rows(&lines, most)
    } else {
        Ok(lines)
    }
}

fn bounded<'a>(lines: impl Iterator<Item = Line<'a>>, most: usize) -> Checked<Vec<Line<'a>>> {
    let filler = |c: char| c.is_whitespace() || ",;|\"".contains(c);
    let lines: Vec<_> = lines
        .filter(|line| !line.text.chars().all(filler))
        .take(most + 1)
        .collect();
    if lines.len() > most {
        return refuse!("has more than the limit of {most} rows");
    }
    Ok(lines)
}

fn uncommented(line: &str) -> &str {
    let marks = line
        .match_indices(['#', '%', '/'])
        .map(|(at, _)| line.split_at(at));
    let mut comments = marks.filter(|(before, rest)| {
        let apart = before.trim_matches('"').is_empty() || before.ends_with(char::is_whitespace);
        // `5 %` alone in a cell is a percentage, which must not be read as 5.
        let percent = rest.strip_prefix('%').is_some_and(|after| {
            let next = after.trim_start().chars().next();
            !before.trim().is_empty()
                && (after.starts_with('\t') || next.is_none_or(|c| !c.is_alphabetic() && c != '%'))
        });
        apart
            && !percent
            && !is_missing_value(rest)
            && (!rest.starts_with('/') || rest.starts_with("//"))
    });
    comments.next().map_or(line, |(before, _)| before)
}

/// Whether `cell` starts with a spreadsheet's error value.
pub fn is_missing_value(cell: &str) -> bool {
    [
        "#N/A", "#DIV/0", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!",
    ]
    .iter()
    .any(|error| cell.starts_with(error))
}

/// Whether the file is source code or a printout, such as `A = [1 2; 3 4];` or `array([[1, 2]])`.
fn is_literal(lines: &[Line]) -> bool {
    let (Some(first), Some(last)) = (lines.first(), lines.last()) else {
        return false;
    };
    let opens = first.text.split_once('[').is_some_and(|(before, after)| {
        let words = after.contains(|c: char| c.is_alphabetic() && !"eEdD".contains(c));
        (before.trim().is_empty() || before.trim_end().ends_with(['=', '('])) && !words
    });
    opens
        && last
            .text
            .trim_end()
            .trim_end_matches([';', ')'])
            .ends_with(']')
}

fn literal_rows<'a>(lines: &[Line<'a>], most: usize) -> Checked<Vec<Line<'a>>> {
    let pieces = lines.iter().enumerate().flat_map(|(index, line)| {
        let body = if index == 0 {
            line.text.split_once('[').map_or("", |(_, body)| body)
        } else {
            line.text
        };
        let trim = |piece: &'a str| {
            piece.trim_matches(|c: char| c.is_whitespace() || c == ',' || c == ')')
        };
        body.split(['[', ']', ';']).map(move |piece| Line {
            number: line.number,
            text: trim(piece),
        })
    });
    // NumPy wraps long rows; its inner brackets would then not match the lines.
    let opened: usize = lines
        .iter()
        .map(|line| line.text.matches('[').count())
        .sum();
    let rows = bounded(pieces, most)?;
    if opened > 1 && opened != rows.len() + 1 && opened != rows.len() {
        return refuse!("its rows are wrapped over several lines; save it with `numpy.savetxt`");
    }
    Ok(rows)
}

/// Whether Octave's own text format stored only a diagonal. Its other compact forms are refused.
pub fn is_octave_diagonal(text: &str) -> Checked<bool> {
    if !text.lines().any(|line| line.starts_with("# name: ")) {
        return Ok(false);
    }
    let mut types = text
        .lines()
        .filter_map(|line| line.strip_prefix("# type: "))
        .map(str::trim);
    match (types.next(), types.next()) {
        (_, Some(_)) => refuse!("holds several Octave variables; save one per file"),
        (Some("diagonal matrix"), _) => Ok(true),
        (None | Some("matrix" | "scalar" | "float matrix" | "float scalar"), _) => Ok(false),
        (Some(other), _) => refuse!(
            "holds an Octave {}; write it with `csvwrite`",
            excerpt(other)
        ),
    }
}

/// Turns the line breaks inside quoted cells into spaces. They follow their row instead, so that every line keeps its number.
pub fn with_cells_on_one_line(text: &str) -> Cow<'_, str> {
    /// A quote that stays open for longer is a stray one.
    const LONGEST_CELL: usize = 1000;
    if !text.contains('"') {
        return text.into();
    }
    let is_edge = |c: Option<char>| c.is_none_or(|c| ",;\t|\n".contains(c));
    let (mut joined, mut rest, mut breaks) = (String::new(), text, 0);
    while let Some(at) = rest.find(['"', '\n']) {
        let (mark, after) = rest[at..].split_at(1);
        joined.push_str(&rest[..at]);
        let opens = mark == "\"" && is_edge(joined.chars().next_back());
        joined.push_str(mark);
        rest = after;
        if mark == "\n" {
            joined.extend(std::iter::repeat_n('\n', std::mem::take(&mut breaks)));
        } else if opens {
            let (bytes, mut end) = (after.as_bytes(), 0);
            while end < bytes.len().min(LONGEST_CELL)
                && (bytes[end] != b'"' || bytes.get(end + 1) == Some(&b'"'))
            {
                end += 1 + usize::from(bytes[end] == b'"');
            }
            if bytes.get(end) == Some(&b'"') && is_edge(after[end + 1..].chars().next()) {
                breaks += after[..end].matches('\n').count();
                joined.push_str(&after[..=end].replace('\n', " "));
                rest = &after[end + 1..];
            }
        }
    }
    (joined + rest).into()
}
