//! How a table tells the time: by a heading with a unit, or by dates and times of day.

use jiff::civil::Date;
use schemars::JsonSchema;
use serde::Deserialize;

use super::body::{name_and_unit, words};

const DAY: f64 = 86_400.0;

const UNITS: [(f64, &[&str]); 8] = [
    (1e-9, &["ns", "nsec", "nanosec", "nanosecond", "nanos"]),
    (
        1e-6,
        &[
            "us",
            "µs",
            "μs",
            "usec",
            "µsec",
            "microsec",
            "microsecond",
            "micros",
        ],
    ),
    (
        1e-3,
        &[
            "ms",
            "msec",
            "millisec",
            "millisecond",
            "millis",
            "millisekunden",
        ],
    ),
    (1.0, &["s", "sec", "second", "sek", "sekunde", "sekunden"]),
    (60.0, &["min", "minute", "minuten"]),
    (
        3600.0,
        &[
            "h", "hr", "hour", "std", "stunde", "stunden", "heure", "hora",
        ],
    ),
    (DAY, &["d", "day", "tag", "tage", "jour"]),
    (7.0 * DAY, &["wk", "week", "woche", "wochen"]),
];

/// Units that are also common names of other things.
const SYMBOLS: [&str; 7] = ["s", "h", "d", "min", "std", "us", "tag"];
const NAMES: [&str; 13] = [
    "time",
    "times",
    "timestamp",
    "stamp",
    "elapsed",
    "when",
    "clock",
    "tout",
    "zeit",
    "uhrzeit",
    "zeitstempel",
    "temps",
    "tiempo",
];
/// Their numbers are no count of seconds.
const CALENDAR: [&str; 6] = ["date", "datetime", "datum", "month", "year", "hhmm"];

pub fn seconds_per(unit: &str) -> Option<f64> {
    let unit = unit.trim().trim_end_matches('.').to_lowercase();
    let unit = unit.strip_prefix("in ").unwrap_or(&unit);
    let singular = unit
        .strip_suffix('s')
        .filter(|stem| stem.len() > 1)
        .unwrap_or(unit);
    UNITS
        .iter()
        .find(|known| known.1.contains(&unit) || known.1.contains(&singular))
        .map(|known| known.0)
}

/// How surely a heading means the time.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sureness {
    No,
    /// Such as `h`, `T` or `delay [ms]`.
    Perhaps,
    /// A unit alone, or a name among other words.
    Likely,
    Named,
}

pub struct TimeHeading {
    pub sureness: Sureness,
    /// Seconds per unit of its numbers. `None` if it states a unit that is no span of time.
    pub unit: Option<f64>,
}

impl TimeHeading {
    pub fn of(heading: &str) -> Self {
        let (name, bracketed) = name_and_unit(heading);
        let mut words = words(name);
        // In `time of day` and `hours since midnight`, the rest is no unit.
        words.truncate(
            words
                .iter()
                .position(|word| ["of", "since"].contains(&word.as_str()))
                .unwrap_or(words.len()),
        );
        if let [word] = &words[..]
            && let Some(unit) = word
                .strip_prefix("time")
                .filter(|unit| unit.len() > 1 && seconds_per(unit).is_some())
        {
            words = vec!["time".into(), unit.into()];
        }
        words.retain(|word| word != "in");
        let has = |list: &[&str]| words.iter().any(|word| list.contains(&word.as_str()));
        let stated = words.iter().rev().find_map(|word| seconds_per(word));
        let others = words
            .iter()
            .filter(|word| seconds_per(word).is_none())
            .count();
        let unit = match bracketed {
            Some(unit) => seconds_per(unit),
            None => stated.or((!has(&CALENDAR)).then_some(1.0)),
        };
        let is_t = others == 1 && has(&["t"]) && unit.is_some();
        let sureness = match () {
            () if (has(&NAMES) || has(&CALENDAR)) && others == 1 => Sureness::Named,
            () if is_t && (name.starts_with('t') || bracketed.is_some() || stated.is_some()) => {
                Sureness::Named
            }
            () if has(&NAMES) => Sureness::Likely,
            () if others == 0
                && unit.is_some()
                && (bracketed.is_some() || stated.is_some() && !has(&SYMBOLS)) =>
            {
                Sureness::Likely
            }
            () if is_t
                || unit.is_some() && (bracketed.is_some() || stated.is_some() && others == 0) =>
            {
                Sureness::Perhaps
            }
            () => Sureness::No,
        };
        Self { sureness, unit }
    }
}

/// Which comes first in a date such as 04/05/2031.
#[derive(Clone, Copy, Debug, Deserialize, JsonSchema, PartialEq)]
#[serde(rename_all = "snake_case")]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

/// A date, a time of day, or both.
#[derive(Clone, Copy)]
pub struct Stamp {
    /// Read with the day first, and with the month first.
    pub dates: Option<[Option<Date>; 2]>,
    /// Seconds from midnight, in UTC if it states its zone.
    pub clock: Option<f64>,
}

impl Stamp {
    /// `in_minutes` reads `06:00` as minutes and seconds.
    pub fn parse(cell: &str, in_minutes: bool) -> Option<Self> {
        let Some(colon) = cell.find(':') else {
            return Some(Self {
                dates: Some(dates(cell)?),
                clock: None,
            });
        };
        let (date, time) = cell.split_at(
            cell[..colon]
                .trim_end_matches(|c: char| c.is_ascii_digit())
                .len(),
        );
        let date = date.trim_end_matches(['T', ' ', ',', '_']);
        let clock = zoned_clock(time, in_minutes)?;
        // pandas writes a span of time as `1 days 06:00:00`.
        let days = date
            .trim_end_matches('s')
            .strip_suffix(" day")
            .and_then(|days| days.parse::<u32>().ok());
        Some(match days {
            None if !date.is_empty() => Self {
                dates: Some(dates(date)?),
                clock: Some(clock),
            },
            days => Self {
                dates: None,
                clock: Some(clock + DAY * f64::from(days.unwrap_or(0))),
            },
        })
    }

    /// `None` if either date cannot be read in that order, or only one has a date.
    pub fn seconds_since(self, first: Self, order: DateOrder) -> Option<f64> {
        let days = match (self.dates, first.dates) {
            (Some(date), Some(first)) => date[order as usize]?
                .duration_since(first[order as usize]?)
                .as_secs_f64(),
            (None, None) => 0.0,
            _ => return None,
        };
        Some(days + (self.clock.unwrap_or(0.0) - first.clock.unwrap_or(0.0)))
    }
}

fn dates(text: &str) -> Option<[Option<Date>; 2]> {
    let parts: Vec<&str> = text
        .split(['-', '/', '.', ' ', ','])
        .filter(|part| !part.is_empty())
        .take(4)
        .collect();
    let [first, _, last] = parts[..] else {
        return None;
    };
    let year = if last.len() == 2 { "%y" } else { "%Y" };
    let read = |format: &str| {
        Date::strptime(format.replace("%Y", year), parts.join(" "))
            .ok()
            .filter(|date| date.year() > 999)
    };
    let named = || {
        ["%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y"]
            .into_iter()
            .find_map(read)
    };
    let dates = match () {
        () if first.len() == 4 && first.starts_with(|c: char| c.is_ascii_digit()) => {
            [Date::strptime("%Y %m %d", parts.join(" ")).ok(); 2]
        }
        () if text.contains(char::is_alphabetic) => [named(); 2],
        // Nobody puts the month first between dots.
        () if text.contains('.') => [read("%d %m %Y").filter(|_| last.len() != 3); 2],
        () if text.contains(['/', '-']) => [read("%d %m %Y"), read("%m %d %Y")],
        () => return None,
    };
    dates.iter().any(Option::is_some).then_some(dates)
}

fn zoned_clock(text: &str, in_minutes: bool) -> Option<f64> {
    let (digits, rest) = text.split_at(
        text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c))
            .unwrap_or(text.len()),
    );
    let (mut seconds, rest) = (clock(digits, in_minutes)?, rest.trim().to_uppercase());
    let mut zone = rest.as_str();
    if let Some((half @ ("AM" | "PM"), after)) = rest.split_at_checked(2) {
        (seconds < 13.0 * 3600.0).then_some(())?;
        (seconds, zone) = (
            seconds % (DAY / 2.0) + if half == "PM" { DAY / 2.0 } else { 0.0 },
            after.trim(),
        );
    }
    let offset = ["UTC", "GMT", "Z"]
        .iter()
        .find_map(|name| zone.strip_prefix(name))
        .unwrap_or(zone);
    let Some((sign @ ("+" | "-"), offset)) = offset.split_at_checked(1) else {
        return offset.is_empty().then_some(seconds);
    };
    let digits = format!("{:0<4}", offset.replace(':', ""));
    let (hours, minutes) = digits.split_at_checked(2).filter(|_| offset.len() > 1)?;
    Some(
        seconds
            - clock(&format!("{hours}:{minutes}"), false)? * if sign == "+" { 1.0 } else { -1.0 },
    )
}

/// The hours may pass 24, as a stopwatch's do.
fn clock(text: &str, in_minutes: bool) -> Option<f64> {
    let whole = |part: &str| part.parse::<u32>().ok().map(f64::from);
    let sixtieths = |part: &str| {
        let has_two_digits = part.split(['.', ',']).next()?.len() == 2;
        part.replace(',', ".")
            .parse::<f64>()
            .ok()
            .filter(|number| *number < 60.0 && has_two_digits)
    };
    match text.splitn(4, ':').collect::<Vec<_>>()[..] {
        [minutes, seconds] if in_minutes || seconds.contains('.') => {
            Some(60.0 * whole(minutes)? + sixtieths(seconds)?)
        }
        [hours, minutes] => {
            Some(3600.0 * whole(hours)? + 60.0 * whole(minutes).and(sixtieths(minutes))?)
        }
        [hours, minutes, seconds] => Some(
            3600.0 * whole(hours)?
                + 60.0 * whole(minutes).and(sixtieths(minutes))?
                + sixtieths(seconds)?,
        ),
        _ => None,
    }
}
