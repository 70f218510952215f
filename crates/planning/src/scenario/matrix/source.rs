//! The ways in which a scenario gives numbers.

use std::borrow::Cow;
use std::fmt;

use nalgebra::DMatrix;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::value::MapAccessDeserializer;
use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};

use super::shape::count;
use super::table::{DecimalMark, TableLayout};
use super::time::DateOrder;
use crate::scenario::flaw::excerpt;
use crate::scenario::text;

#[derive(Clone, Debug)]
pub enum Numbers {
    One(f64),
    List(Vec<f64>),
    Rows(DMatrix<f64>),
    File(String, TableLayout),
    /// A table with the time first.
    Series(Box<Numbers>),
}

/// A matrix file, with what cannot be told from its content.
#[derive(serde::Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct MatrixFile {
    /// A text, .npy, .npz, .mat, .mtx or .xlsx file, relative to the scenario.
    file: Option<String>,
    /// In place of `file`, for numbers that change: a file with a column of times, or a list of rows, each with its time in seconds first.
    #[serde(default, skip_serializing)]
    #[schemars(schema_with = "name_or_rows")]
    series: Option<Numbers>,
    /// Which variable, array or sheet, in a file that holds several.
    name: Option<String>,
    /// The headings of the columns to take, in that order.
    columns: Option<Vec<String>>,
    /// Whether the first row of numbers is a header.
    header: Option<bool>,
    /// Whether the first column of numbers is an index.
    index: Option<bool>,
    decimal: Option<DecimalMark>,
    /// For a series with dates such as 04/05/2031.
    dates: Option<DateOrder>,
}

fn name_or_rows(_: &mut SchemaGenerator) -> Schema {
    json_schema!({"type": ["string", "array"], "items": {"type": "array", "items": {"type": "number"}}})
}

impl JsonSchema for Numbers {
    fn schema_name() -> Cow<'static, str> {
        "Numbers".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let list = json_schema!({"type": "array", "items": {"type": "number"}});
        json_schema!({
            "description": "A number, a list, a list of rows, or the name of a file.",
            "anyOf": [
                {"type": ["number", "string"]},
                list,
                {"type": "array", "items": list},
                generator.subschema_for::<MatrixFile>(),
            ],
        })
    }
}

impl<'de> Deserialize<'de> for Numbers {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(NumbersVisitor)
    }
}

struct NumbersVisitor;

impl<'de> Visitor<'de> for NumbersVisitor {
    type Value = Numbers;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a number, a list, a list of rows or a file's name")
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Numbers, E> {
        Ok(Numbers::One(number))
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Numbers, E> {
        self.visit_f64(number as f64)
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Numbers, E> {
        self.visit_f64(number as f64)
    }

    fn visit_str<E: de::Error>(self, word: &str) -> Result<Numbers, E> {
        match text::number(word) {
            Some(number) => self.visit_f64(number),
            None if text::number(&word.replace(',', ".")).is_some() => Err(E::custom(format!(
                "write `{}` with a decimal point, or as a list in brackets",
                excerpt(word)
            ))),
            None => Ok(Numbers::File(word.to_owned(), TableLayout::default())),
        }
    }

    fn visit_map<A: MapAccess<'de>>(self, access: A) -> Result<Numbers, A::Error> {
        let MatrixFile {
            file,
            series,
            name,
            columns,
            header,
            index,
            decimal,
            dates,
        } = MatrixFile::deserialize(MapAccessDeserializer::new(access))?;
        let layout = TableLayout {
            name,
            columns,
            header,
            index,
            decimal,
            dates,
            ..TableLayout::default()
        };
        match (file, series) {
            (Some(file), None) => Ok(Numbers::File(file, layout)),
            (None, Some(table)) if layout == TableLayout::default() => {
                Ok(Numbers::Series(table.into()))
            }
            (None, Some(Numbers::File(file, own))) if own == TableLayout::default() => {
                Ok(Numbers::Series(Numbers::File(file, layout).into()))
            }
            (None, None) => Err(de::Error::missing_field("file")),
            _ => Err(de::Error::custom(
                "give a file's name once, under `file` or under `series`, with the other keys beside it",
            )),
        }
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<Numbers, A::Error> {
        let refuse = |message: String| Err(de::Error::custom(message));
        let (mut numbers, mut rows) = (Vec::new(), 0);
        let mut width = None;
        while let Some(item) = access.next_element()? {
            match item {
                Numbers::One(number) if rows == 0 => numbers.push(number),
                Numbers::List(row) if rows > 0 || numbers.is_empty() => {
                    let first = *width.get_or_insert(row.len());
                    if row.len() != first {
                        return refuse(format!(
                            "wrong dimension: row {rows} has {}, but row 0 has {first}",
                            count(row.len(), "number")
                        ));
                    }
                    numbers.extend(row);
                    rows += 1;
                }
                Numbers::File(word, _) => {
                    return refuse(format!(
                        "`{}` is not a number; write a matrix as [[1, 2], [3, 4]]",
                        excerpt(&word)
                    ));
                }
                _ => {
                    return refuse("expected a list of numbers, or a list of such rows".to_owned());
                }
            }
        }
        Ok(match width {
            Some(width) => Numbers::Rows(DMatrix::from_row_slice(rows, width, &numbers)),
            None => Numbers::List(numbers),
        })
    }
}
