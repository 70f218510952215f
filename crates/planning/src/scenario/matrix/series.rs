//! A series saved as text: its time column is found, and turned into seconds.

use nalgebra::DMatrix;

use super::body::{self, Body, LINES_ABOVE_HEADER, Reading};
use super::columns;
use super::dialect::{Cell, Dialect};
use super::grid::{INDEX_HEADINGS, Misfit, number_in};
use super::lines::Line;
use super::shape::{count, within_limit};
use super::table::TableLayout;
use super::time::{DateOrder, Stamp, Sureness, TimeHeading, seconds_per};
use crate::scenario::flaw::{Checked, excerpt};

/// The numbers that a spreadsheet gives the days from 1982 to 2064.
const SPREADSHEET_DAYS: std::ops::Range<f64> = 30_000.0..60_000.0;
const NAME_THE_TIME: &str = "head it `time [s]`, or give `columns` with the time first";

/// Rows of the time in seconds and `values` numbers. `None` for a table of bare numbers, which has the seconds first.
pub fn read(
    text: &str,
    lines: &[Line],
    dialects: &[Dialect],
    values: usize,
    layout: &TableLayout,
    notes: &mut Vec<String>,
) -> Checked<Option<DMatrix<f64>>> {
    within_limit(lines.len(), values + 1)?;
    let read_as = |dialect| {
        Some(Table::find(text, lines, dialect, values, layout)?.read(lines, values, layout))
    };
    match (
        body::read_in_any(dialects, read_as, notes)?,
        &layout.columns,
    ) {
        (None, Some(names)) => columns::missing(names, lines),
        (matrix, _) => Ok(matrix),
    }
}

/// The top of a table.
struct Table {
    dialect: Dialect,
    /// The rows start below this line.
    line: usize,
    /// Empty ones where there are none.
    headings: Vec<String>,
    /// The first complete row.
    model: Vec<String>,
}

fn is_stamp(cell: &str) -> bool {
    Stamp::parse(cell, false).is_some()
}

impl Table {
    fn find(
        text: &str,
        lines: &[Line],
        dialect: Dialect,
        values: usize,
        layout: &TableLayout,
    ) -> Option<Self> {
        let is_number = |cell: &String| matches!(dialect.read(cell), Cell::Number(_));
        let is_datum = |cell: &String| is_number(cell) || is_stamp(cell);
        let has_names = |cells: &[String]| {
            layout
                .columns
                .as_ref()
                .is_some_and(|names| columns::named(names, cells, false).is_some())
        };
        let names_time = |cells: &[String]| {
            cells
                .iter()
                .any(|cell| TimeHeading::of(cell).sureness >= Sureness::Likely)
        };
        let mut split = dialect.splitter();
        let mut rows = lines
            .iter()
            .take(LINES_ABOVE_HEADER)
            .map(|line| (line.number, split(line.text)));
        let (first, model) = rows.find(|(_, cells)| {
            let is_heading = has_names(cells)
                || TimeHeading::of(cells.first().map_or("", String::as_str)).sureness
                    == Sureness::Named
                    && !cells.iter().any(|cell| is_stamp(cell));
            let is_title = cells
                .iter()
                .take(2)
                .all(|cell| dialect.read(cell) == Cell::Label && !is_stamp(cell))
                && dialect.separator == ' ';
            !is_heading
                && !is_title
                && cells.iter().any(is_number)
                && cells.iter().filter(|cell| is_datum(cell)).count() > 1.min(values)
        })?;
        let data = model.iter().filter(|cell| is_datum(cell)).count();

        let above: Vec<_> = text.lines().zip(1..first).collect();
        let mut above = above.into_iter().rev().filter_map(|(line, number)| {
            let cells = body::headings(line, dialect);
            let filled = cells.iter().rposition(|cell| !cell.is_empty())? + 1;
            let fits = if lines
                .binary_search_by_key(&number, |line| line.number)
                .is_err()
            {
                has_names(&cells) || names_time(&cells) && filled == model.len()
            } else {
                let is_row = cells.iter().any(|cell| is_stamp(cell))
                    || is_number(&cells[0])
                    || dialect.read(&cells[0]) == Cell::Broken;
                let is_prose = dialect.separator == ' ' && filled > model.len();
                // A line of few cells is a title, unless it is the unit of the first column.
                has_names(&cells)
                    || !is_row
                        && !is_prose
                        && (filled + 1 >= data.max(3)
                            || seconds_per(body::name_and_unit(&cells[0]).1.unwrap_or(&cells[0]))
                                .is_some()
                            || filled > 1 && names_time(&cells))
            };
            fits.then_some((number, cells))
        });
        let (line, mut headings) = match (above.next(), above.next()) {
            (Some((line, units)), Some((_, names)))
                if (names_time(&names) || has_names(&names))
                    && !has_names(&units)
                    && names.len() >= units.len()
                    && units
                        .iter()
                        .all(|unit| TimeHeading::of(unit).sureness < Sureness::Named) =>
            {
                (line, with_units(names, &units))
            }
            (Some(only), _) => only,
            (None, _) if model.iter().any(|cell| is_stamp(cell)) => (first - 1, Vec::new()),
            (None, _) => return None,
        };
        if layout.columns.is_some() && !has_names(&headings) {
            return None;
        }
        let width = model.iter().rposition(is_datum)? + 1;
        if width == headings.len() + 1 && width > values + 1 {
            // Spaces also part a date from its time of day. And R leaves the column of row names without a heading.
            let parted = model
                .windows(2)
                .position(|pair| pair.iter().all(|cell| is_stamp(cell)));
            headings.insert(parted.map_or(0, |date| date + 1), String::new());
        }
        headings.resize(headings.len().max(width), String::new());
        let mut model = model;
        model.resize(headings.len(), String::new());
        Some(Self {
            dialect,
            line,
            headings,
            model,
        })
    }

    /// The places of the time, which may be a date and a time of day, and of the values. The flag tells that no heading names the time.
    fn columns(
        &self,
        values: usize,
        layout: &TableLayout,
    ) -> Result<(Vec<usize>, Vec<usize>, bool), String> {
        let (headings, model) = (&self.headings, &self.model);
        let named = layout
            .columns
            .as_ref()
            .and_then(|names| columns::named(names, headings, false))
            .transpose()?;
        let is_wordy = |place: usize| {
            !is_stamp(&model[place])
                && (self.dialect.read(&model[place]) == Cell::Label
                    || model[place].is_empty() && headings[place].is_empty())
        };
        let mut all: Vec<usize> = (0..headings.len())
            .filter(|&place| !is_wordy(place))
            .collect();
        let is_index = |place: usize| {
            layout.index.unwrap_or_else(|| {
                INDEX_HEADINGS.contains(&headings[place].to_lowercase().as_str())
                    && all.len() > values + 1
            })
        };
        if all
            .first()
            .is_some_and(|&first| !is_stamp(&model[first]) && is_index(first))
        {
            all.remove(0);
        }
        let pool = match &named {
            Some(named) if named.len() > values => &named[..named.len() - values],
            _ => &all,
        };
        let stamps: Vec<usize> = pool
            .iter()
            .copied()
            .filter(|&place| is_stamp(&model[place]))
            .collect();
        let sureness = |place: usize| TimeHeading::of(&headings[place]).sureness;
        let best = pool
            .iter()
            .map(|&place| sureness(place))
            .max()
            .unwrap_or(Sureness::No);
        let likeliest: Vec<usize> = pool
            .iter()
            .copied()
            .filter(|&place| sureness(place) == best)
            .collect();
        let doubt = |a: usize, b: usize| {
            format!(
                "the time could be {} or {}; give `columns` with the time first",
                self.describe(a),
                self.describe(b)
            )
        };
        let part = |place: usize| {
            Stamp::parse(&model[place], false)
                .map(|stamp| (stamp.dates.is_some(), stamp.clock.is_some()))
        };
        let time = match (&stamps[..], &likeliest[..]) {
            (&[date, clock], _)
                if [part(date), part(clock)] == [Some((true, false)), Some((false, true))] =>
            {
                stamps
            }
            (&[a, b, ..], _) => return Err(doubt(a, b)),
            (&[stamp], _) => match pool.iter().find(|&&place| {
                place != stamp
                    && sureness(place) >= Sureness::Likely
                    && (pool.len() > values + 1
                        || best == Sureness::Named && sureness(place) == best)
            }) {
                Some(&other) => return Err(doubt(stamp, other)),
                None => stamps,
            },
            ([], &[a, b, ..]) if best >= Sureness::Likely || pool.len() == 2 && named.is_some() => {
                return Err(doubt(a, b));
            }
            ([], &[first, ..]) => vec![
                if best == Sureness::Perhaps && !headings[pool[0]].is_empty()
                    || best > Sureness::Perhaps
                {
                    first
                } else {
                    pool[0]
                },
            ],
            ([], []) => return Err(format!("no column holds the time; {NAME_THE_TIME}")),
        };
        let is_stated = named.as_ref().is_some_and(|named| named.len() > values);
        let rest: Vec<usize> = named
            .as_ref()
            .unwrap_or(&all)
            .iter()
            .copied()
            .filter(|place| !time.contains(place))
            .collect();
        if rest.len() != values {
            let advice = if rest.len() > values {
                "; choose with `columns`"
            } else {
                ""
            };
            return Err(format!(
                "wrong dimension: beside the time in {}, it has {}, but must have {values} (one per value){advice}",
                self.describe(time[0]),
                count(rest.len(), "column")
            ));
        }
        let is_named = is_stated
            || best >= Sureness::Likely
            || is_stamp(&model[time[0]])
            || headings[time[0]].is_empty()
            || (best == Sureness::Perhaps && time[0] == all[0]);
        Ok((time, rest, !is_named))
    }

    fn describe(&self, place: usize) -> String {
        match self.headings[place].as_str() {
            "" => format!("column {}", place + 1),
            heading => format!("`{}`", excerpt(heading)),
        }
    }

    fn read(&self, lines: &[Line], values: usize, layout: &TableLayout) -> Result<Reading, Misfit> {
        let at_top =
            |progress, cause: String| Misfit::at(self.line.max(1), progress, format!(": {cause}"));
        let (time, rest, is_unnamed) = self
            .columns(values, layout)
            .map_err(|cause| at_top(0, cause))?;
        let (heading, has_stamps) = (&self.headings[time[0]], is_stamp(&self.model[time[0]]));
        let unit = TimeHeading::of(heading).unit.or(has_stamps.then_some(1.0)).ok_or_else(|| {
            at_top(1, format!("{} is not in ns, µs, ms, s, min, h, days or weeks, and holds no dates; if the time is elsewhere, {NAME_THE_TIME}", self.describe(time[0])))
        })?;
        let in_minutes = body::words(heading).ends_with(&["mm".into(), "ss".into()])
            && !heading.to_lowercase().contains("h:");
        let mut body = Body::new(lines, self.line, self.dialect, self.headings.len());
        let (mut numbers, mut stamps) = (Vec::new(), Vec::new());
        body.visit(0, |cells| {
            let number =
                |place: usize| number_in(self.dialect.read(&cells[place]), &cells[place], place);
            if has_stamps {
                let text = time
                    .iter()
                    .map(|&place| cells[place].as_str())
                    .collect::<Vec<_>>()
                    .join(" ");
                stamps.push(Stamp::parse(&text, in_minutes).ok_or_else(|| {
                    format!(
                        ", column {}: `{}` is not a date or a time of day",
                        time[0] + 1,
                        excerpt(&text)
                    )
                })?);
            }
            // Dividing keeps 300 ms at exactly 0.3 s.
            numbers.push(match unit {
                _ if has_stamps => 0.0,
                1.0.. => number(time[0])? * unit,
                _ => number(time[0])? / unit.recip().round(),
            });
            rest.iter()
                .try_for_each(|&place| number(place).map(|value| numbers.push(value)))
        })?;
        let mut matrix = DMatrix::from_row_slice(body.lines.len(), values + 1, &numbers);
        let misfit = |(row, cause): (usize, String)| {
            Misfit::at(body.lines[row].number, usize::MAX, format!(": {cause}"))
        };
        if has_stamps {
            matrix
                .column_mut(0)
                .copy_from_slice(&seconds(&stamps, layout.dates).map_err(misfit)?);
        }
        let states_unit = body::words(heading)
            .iter()
            .any(|word| super::time::seconds_per(word).is_some());
        if let Some(first) = matrix.get((0, 0)).filter(|first| {
            unit == 1.0 && !states_unit && !heading.is_empty() && SPREADSHEET_DAYS.contains(*first)
        }) {
            return Err(at_top(
                usize::MAX,
                format!(
                    "{} starts at {first}, which may be seconds or a spreadsheet's count of days; save it as dates, or add `(s)` to its heading",
                    self.describe(time[0])
                ),
            ));
        }
        if is_unnamed {
            let ascends = |column: usize| {
                matrix.column(column).iter().is_sorted()
                    && matrix[(0, column)] < matrix[(matrix.nrows() - 1, column)]
            };
            if let Some(other) = (0..values).find(|&column| ascends(column + 1)) {
                let cause = format!(
                    "no heading names the time, which could be {} or {}; {NAME_THE_TIME}",
                    self.describe(time[0]),
                    self.describe(rest[other])
                );
                return Err(at_top(usize::MAX, cause));
            }
            body.notes.push(format!(
                "{} was taken for the time; to settle that, {NAME_THE_TIME}",
                self.describe(time[0])
            ));
        }
        if let Some(row) = step_back(matrix.column(0).as_slice()) {
            let advice = if stamps.first().is_some_and(|stamp| stamp.dates.is_none()) {
                ", with their dates if they pass midnight"
            } else {
                ""
            };
            return Err(misfit((
                row,
                format!(
                    "the time in {} goes back; the rows must ascend{advice}",
                    self.describe(time[0])
                ),
            )));
        }
        Ok(Reading {
            matrix,
            notes: body.notes,
        })
    }
}

fn with_units(names: Vec<String>, units: &[String]) -> Vec<String> {
    let units = units
        .iter()
        .map(|unit| unit.trim_matches(['[', ']', '(', ')', '-']))
        .chain(std::iter::repeat(""));
    names
        .into_iter()
        .zip(units)
        .map(|(name, unit)| {
            if unit.is_empty() {
                name
            } else {
                format!("{name} [{unit}]")
            }
        })
        .collect()
}

/// The first row whose time is before that of the row above.
fn step_back(times: &[f64]) -> Option<usize> {
    times
        .windows(2)
        .position(|pair| pair[1] < pair[0])
        .map(|row| row + 1)
}

/// Counts from the first row. An error has the row that it is about.
fn seconds(stamps: &[Stamp], stated: Option<DateOrder>) -> Result<Vec<f64>, (usize, String)> {
    let orders = [DateOrder::DayFirst, DateOrder::MonthFirst].map(|order| stated.unwrap_or(order));
    let readings = orders.map(|order| {
        let times = stamps
            .iter()
            .enumerate()
            .map(|(row, stamp)| stamp.seconds_since(stamps[0], order).ok_or(row));
        times.collect::<Result<Vec<f64>, usize>>()
    });
    match readings {
        [Ok(one), Ok(other)] => match (one.iter().zip(&other).position(|(a, b)| a != b), step_back(&one), step_back(&other)) {
            (Some(row), None, None) => Err((row, "the day and the month are in doubt; add `dates: day_first` or `dates: month_first` beside `series`".into())),
            (_, Some(_), None) => Ok(other),
            _ => Ok(one),
        },
        [Ok(times), _] | [_, Ok(times)] => Ok(times),
        [Err(one), Err(other)] => Err((one.max(other), "this date is written otherwise than the rest, or than `dates` says".into())),
    }
}
