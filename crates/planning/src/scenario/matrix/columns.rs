//! Columns of a text table, found by their headings.

use nalgebra::DMatrix;

use super::body::{self, Body, LINES_ABOVE_HEADER, Reading};
use super::dialect::Dialect;
use super::grid::{Misfit, number_in};
use super::lines::Line;
use super::places::{self, metres_per};
use super::shape::{Shape, within_limit};
use super::table::TableLayout;
use crate::scenario::flaw::{Checked, excerpt, refuse};
use crate::scenario::geographic::Locator;

pub struct Wanted<'a> {
    /// `None` for places, whose headings are found by their meaning.
    names: Option<&'a [String]>,
    /// Then a unit in the heading converts them to metres.
    are_places: bool,
    locator: Locator,
}

struct Column {
    place: usize,
    sign: f64,
    scale: f64,
}

impl<'a> Wanted<'a> {
    pub fn of(shape: Shape, layout: &'a TableLayout) -> Option<Self> {
        let (names, are_places) = (layout.columns.as_deref(), matches!(shape, Shape::Points(_)));
        (are_places || names.is_some()).then_some(Self {
            names,
            are_places,
            locator: layout.locator,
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
        within_limit(lines.len(), self.names.map_or(3, <[_]>::len))?;
        match (
            body::read_in_any(
                dialects,
                |dialect| self.read_as(text, lines, dialect),
                notes,
            )?,
            self.names,
        ) {
            (None, Some(names)) => missing(names, lines),
            (matrix, _) => Ok(matrix),
        }
    }

    fn read_as(
        &self,
        text: &str,
        lines: &[Line],
        dialect: Dialect,
    ) -> Option<Result<Reading, Misfit>> {
        let candidates =
            text.lines()
                .zip(1..)
                .take(LINES_ABOVE_HEADER)
                .filter_map(|(line, number)| {
                    let headings = body::headings(line, dialect);
                    let places = match self.names {
                        Some(names) => named(names, &headings, self.are_places),
                        None => places::find(&headings),
                    }?;
                    let is_comment = lines
                        .binary_search_by_key(&number, |line| line.number)
                        .is_err();
                    let columns = places.and_then(|places| self.columns(&places, &headings));
                    Some((number, headings, columns, is_comment))
                });
        // A title or a comment may mention an axis or two.
        let (number, headings, columns, _) =
            candidates.min_by_key(|(_, _, columns, is_comment)| (columns.is_err(), *is_comment))?;
        let columns = columns.map_err(|cause| Misfit::at(number, 0, format!(": {cause}")));
        Some(columns.and_then(|columns| {
            let width = headings.len();
            let is_geographic =
                self.are_places && places::is_geographic(&headings[columns[0].place]);
            let vertical = &headings[columns[columns.len() - 1].place];
            let Reading {
                mut matrix,
                mut notes,
            } = self.rows(
                Body::new(lines, number, dialect, width),
                dialect,
                width,
                columns,
            )?;
            if is_geographic {
                let mut rows = matrix.transpose();
                places::locate(
                    rows.as_mut_slice().as_chunks_mut().0,
                    vertical,
                    self.locator,
                    &mut notes,
                )
                .map_err(|flaw| Misfit::at(number, 0, format!(": {flaw}")))?;
                matrix = rows.transpose();
            }
            Ok(Reading { matrix, notes })
        }))
    }

    fn columns(&self, places: &[usize], headings: &[String]) -> Result<Vec<Column>, String> {
        let plain = |&place: &usize| Column {
            place,
            sign: 1.0,
            scale: 1.0,
        };
        let mut columns: Vec<Column> = places.iter().map(plain).collect();
        if !self.are_places {
            return Ok(columns);
        }
        let is_angle = |column: &Column| places::is_geographic(&headings[column.place]);
        let axis = |column: &Column| places::axis_of(&headings[column.place]);
        // `columns: [y, x, z]` swaps two axes on purpose, but north is north wherever it stands.
        if columns.iter().all(|column| axis(column).is_some())
            && columns
                .iter()
                .take(2)
                .all(|column| axis(column).is_some_and(|axis| !axis.is_letter))
        {
            columns.sort_by_key(|column| axis(column).map(|axis| axis.index));
        }
        if columns.iter().any(is_angle)
            && !columns
                .iter()
                .map(|column| (axis(column).map(|axis| axis.index), is_angle(column)))
                .eq([(Some(0), true), (Some(1), true), (Some(2), false)])
        {
            return Err(
                "places in degrees need columns headed `latitude`, `longitude` and `height`".into(),
            );
        }
        for column in columns.iter_mut().filter(|column| !is_angle(column)) {
            column.sign = axis(column).map_or(1.0, |axis| axis.sign);
            column.scale = places::scale_of(&headings[column.place])?;
        }
        Ok(columns)
    }

    fn rows(
        &self,
        body: Body,
        dialect: Dialect,
        width: usize,
        mut columns: Vec<Column>,
    ) -> Result<Reading, Misfit> {
        let (mut numbers, mut split, mut may_be_units) =
            (Vec::new(), dialect.splitter(), self.are_places);
        // R and pandas leave the column of row names without a heading.
        let is_shifted = |cells: Vec<String>| cells.len() == width + 1 && !cells[width].is_empty();
        let shift = usize::from(body.lines.iter().all(|line| is_shifted(split(line.text))));
        body.visit(shift, |cells| {
            let units = columns
                .iter()
                .map(|column| metres_per(&cells[column.place]));
            if std::mem::take(&mut may_be_units)
                && let Some(scales) = units.collect::<Option<Vec<_>>>()
            {
                columns
                    .iter_mut()
                    .zip(scales)
                    .for_each(|(column, scale)| column.scale = scale);
                return Ok(());
            }
            for column in &columns {
                let text = &cells[column.place];
                // Adding zero turns −0 into 0.
                numbers.push(
                    number_in(dialect.read(text), text, column.place + shift)?
                        * column.scale
                        * column.sign
                        + 0.0,
                );
            }
            Ok(())
        })?;
        let rows = numbers.len() / columns.len().max(1);
        Ok(Reading {
            matrix: DMatrix::from_row_slice(rows, columns.len(), &numbers),
            notes: body.notes,
        })
    }
}

/// The place of the column with each of the `names`, with or without its unit. `None` unless all are there.
pub fn named(
    names: &[String],
    headings: &[String],
    are_lengths: bool,
) -> Option<Result<Vec<usize>, String>> {
    let matches = |name: &str, heading: &str| {
        heading
            .to_lowercase()
            .strip_prefix(&name.to_lowercase())
            .is_some_and(|rest| {
                let is_length = are_lengths
                    && !rest.starts_with(char::is_alphanumeric)
                    && metres_per(rest).is_some();
                rest.is_empty() || rest.trim_start().starts_with(['[', '(']) || is_length
            })
    };
    let place = |name: &String| {
        let mut found: Vec<usize> = (0..headings.len())
            .filter(|&place| matches(name, &headings[place]))
            .collect();
        // `t` and `T` are two columns.
        if found
            .iter()
            .any(|&place| headings[place].starts_with(name.as_str()))
        {
            found.retain(|&place| headings[place].starts_with(name.as_str()));
        }
        match found[..] {
            [] => None,
            [place] => Some(Ok(place)),
            _ => Some(Err(format!(
                "more than one column is headed `{}`",
                excerpt(name)
            ))),
        }
    };
    Some(
        names
            .iter()
            .map(place)
            .collect::<Option<Vec<_>>>()?
            .into_iter()
            .collect(),
    )
}

pub fn missing<T>(names: &[String], lines: &[Line]) -> Checked<T> {
    refuse!(
        "has no row with each of the headings `{}`; it starts with `{}`",
        excerpt(&names.join("`, `")),
        excerpt(lines.first().map_or("", |line| line.text))
    )
}
