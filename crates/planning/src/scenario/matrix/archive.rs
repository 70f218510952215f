//! Zip files: NumPy's `.npz` and Excel's `.xlsx`.

use std::fmt::Write;
use std::io::{Cursor, Read};

use calamine::{DataRef, ExcelDateTime, Reader, Xlsx};
use jiff::SignedDuration;
use zip::ZipArchive;

use super::lines::LONGEST_SIDE;
use super::shape::Shape;
use super::sparse;
use crate::scenario::flaw::{Checked, Flaw, excerpt, refuse, unknown};
use crate::scenario::limits::MATRIX_FILE_BYTES;

pub const MAGIC: &[u8] = b"PK\x03\x04";

pub enum Content {
    Npy(Vec<u8>),
    Sparse(nalgebra::DMatrix<f64>),
    /// With tabs between the cells, and one line per row.
    Sheet(String),
}

pub fn read(bytes: &[u8], name: Option<&str>, shape: Shape) -> Checked<Content> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    // Stated sizes can lie, so everything is unpacked once, within the limit.
    let (mut arrays, mut is_workbook, mut room) = (Vec::new(), false, MATRIX_FILE_BYTES as u64);
    for index in 0..archive.len() {
        let member = archive.by_index(index).map_err(damaged)?;
        let path = String::from_utf8_lossy(member.name_raw()).into_owned();
        is_workbook |= path.starts_with("xl/");
        arrays.extend(
            path.strip_suffix(".npy")
                .map(|name| (name.to_owned(), index)),
        );
        let size =
            std::io::copy(&mut member.take(room + 1), &mut std::io::sink()).map_err(damaged)?;
        room = room.checked_sub(size).ok_or_else(too_large)?;
    }
    if is_workbook {
        return sheet(bytes, name, shape).map(Content::Sheet);
    }
    let mut unpack = |index: usize| {
        let mut array = Vec::new();
        archive
            .by_index(index)
            .map_err(damaged)?
            .read_to_end(&mut array)
            .map_err(damaged)?;
        Ok(array)
    };
    let place_of = |part: &str| {
        arrays
            .iter()
            .find(|array| array.0 == part)
            .map(|array| array.1)
    };
    if name.is_none()
        && ["format", "shape", "data"]
            .iter()
            .all(|part| place_of(part).is_some())
    {
        return sparse::read(|part| {
            unpack(place_of(part).ok_or_else(|| damaged(format!("it lacks `{part}`")))?)
        })
        .map(Content::Sparse);
    }
    if arrays.is_empty() {
        return refuse!(
            "is a zip file, but neither .npz nor .xlsx; save the matrix as one of those, or as CSV"
        );
    }
    unpack(choose(arrays, name, "array")?).map(Content::Npy)
}

/// The one of that `name` among all that a file holds. Without a name, there must be only one.
pub fn choose<T>(mut all: Vec<(String, T)>, name: Option<&str>, what: &str) -> Checked<T> {
    let names: Vec<&str> = all.iter().map(|entry| entry.0.as_str()).take(50).collect();
    match (
        name,
        all.iter().position(|entry| Some(entry.0.as_str()) == name),
    ) {
        _ if all.is_empty() => refuse!("holds no {what}"),
        (_, Some(index)) => Ok(all.swap_remove(index).1),
        (Some(name), None) => Err(unknown(what, name, &names)),
        (None, None) if all.len() == 1 => Ok(all.remove(0).1),
        (None, None) => refuse!(
            "holds the {what}s {}; choose one, as in `{{file: NAME, name: {}}}`",
            names
                .iter()
                .map(|name| excerpt(name))
                .collect::<Vec<_>>()
                .join(", "),
            excerpt(names[0])
        ),
    }
}

fn sheet(bytes: &[u8], name: Option<&str>, shape: Shape) -> Checked<String> {
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut names = workbook.sheet_names();
    // A new workbook comes with empty sheets.
    if name.is_none() {
        names.retain(|name| {
            workbook
                .worksheet_cells_reader(name)
                .is_ok_and(|mut cells| !matches!(cells.next_cell(), Ok(None)))
        });
    }
    let name = choose(
        names.into_iter().map(|name| (name.clone(), name)).collect(),
        name,
        "sheet",
    )?;
    let mut cells = workbook.worksheet_cells_reader(&name).map_err(damaged)?;
    let (mut text, mut at) = (String::new(), (0, 0));
    while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
        let (row, column) = cell.pos;
        match (&cell.value, &cell.formula) {
            (DataRef::Empty, None) => continue,
            (DataRef::Empty, Some(_)) => {
                return refuse!(
                    "row {}, column {}: the formulas have no stored values; open the workbook in a spreadsheet, and save it again",
                    u64::from(row) + 1,
                    u64::from(column) + 1
                );
            }
            _ => {}
        }
        if (row, column) < at || !text.is_empty() && (row, column) == at {
            return Err(damaged("its cells are out of order"));
        }
        if row as usize >= shape.most_rows() || column as usize >= LONGEST_SIDE {
            return refuse!(
                "has more than the limit of {} rows or {LONGEST_SIDE} columns",
                shape.most_rows()
            );
        }
        text.extend(
            (at.0..row)
                .map(|_| '\n')
                .chain((if row > at.0 { 0 } else { at.1 }..column).map(|_| '\t')),
        );
        at = (row, column);
        let plain = |words: &str| {
            words
                .replace(|c: char| c.is_control() || "\"#%;|".contains(c), "_")
                .replace("//", "_")
        };
        _ = match &cell.value {
            DataRef::Int(number) => write!(text, "{number}"),
            DataRef::Float(number) => write!(text, "{number}"),
            DataRef::String(words) => write!(text, "{}", plain(words)),
            DataRef::SharedString(words) => write!(text, "{}", plain(words)),
            DataRef::Bool(truth) => write!(text, "{truth}"),
            DataRef::Error(error) => write!(text, "{error}"),
            DataRef::DateTime(serial) if matches!(shape, Shape::Series(_)) => {
                write!(text, "{}", stamp(serial))
            }
            DataRef::DateTimeIso(stamp) if matches!(shape, Shape::Series(_)) => {
                write!(text, "{}", plain(stamp))
            }
            _ => write!(text, "a date or time"),
        };
        if text.len() > MATRIX_FILE_BYTES {
            return Err(too_large());
        }
    }
    Ok(text)
}

/// A sheet counts days, from the end of 1899. A small count is a time of day, or a span of time.
fn stamp(serial: &ExcelDateTime) -> String {
    let milliseconds = (serial.as_f64() * 86_400_000.0).round() as i64;
    let date = jiff::civil::datetime(1899, 12, 30, 0, 0, 0, 0)
        .checked_add(SignedDuration::from_millis(milliseconds));
    match date {
        Ok(date) if serial.is_datetime() && serial.as_f64() > 366.0 => {
            if milliseconds % 86_400_000 == 0 {
                date.date().to_string()
            } else {
                date.to_string()
            }
        }
        _ => format!(
            "{}:{:02}:{:06.3}",
            milliseconds / 3_600_000,
            milliseconds / 60_000 % 60,
            (milliseconds % 60_000) as f64 / 1e3
        ),
    }
}

fn too_large() -> Flaw {
    Flaw::new(format!(
        "unpacks to more than the limit of {} MiB",
        MATRIX_FILE_BYTES >> 20
    ))
}

fn damaged(cause: impl std::fmt::Display) -> Flaw {
    Flaw::new(format!(
        "is a damaged .npz or .xlsx file ({}); save it again",
        excerpt(&cause.to_string())
    ))
}
