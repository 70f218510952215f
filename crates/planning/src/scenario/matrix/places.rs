//! Headings of places: which axis each names, and in which unit.

use super::body::{name_and_unit, words};
use crate::scenario::flaw::{Checked, refuse};
use crate::scenario::geographic::Locator;

const METRES: [(&str, f64); 7] = [
    ("m", 1.0),
    ("cm", 0.01),
    ("mm", 0.001),
    ("km", 1e3),
    ("ft", 0.3048),
    ("feet", 0.3048),
    ("in", 0.0254),
];

/// Each with its axis, and its direction along that.
const AXES: [(&str, usize, f64); 23] = [
    ("lon", 0, 1.0),
    ("long", 0, 1.0),
    ("lng", 0, 1.0),
    ("longitude", 0, 1.0),
    ("lat", 1, 1.0),
    ("latitude", 1, 1.0),
    ("x", 0, 1.0),
    ("east", 0, 1.0),
    ("easting", 0, 1.0),
    ("e", 0, 1.0),
    ("west", 0, -1.0),
    ("y", 1, 1.0),
    ("north", 1, 1.0),
    ("northing", 1, 1.0),
    ("n", 1, 1.0),
    ("south", 1, -1.0),
    ("z", 2, 1.0),
    ("up", 2, 1.0),
    ("height", 2, 1.0),
    ("altitude", 2, 1.0),
    ("alt", 2, 1.0),
    ("u", 2, 1.0),
    ("down", 2, -1.0),
];

/// Words that may stand beside an axis in a heading.
const FILLERS: [&str; 19] = [
    "deg",
    "degrees",
    "gps",
    "amsl",
    "msl",
    "pos",
    "position",
    "p",
    "offset",
    "home",
    "coord",
    "coordinate",
    "axis",
    "rel",
    "relative",
    "local",
    "wind",
    "enu",
    "in",
];

#[derive(Clone, Copy, PartialEq)]
pub struct Axis {
    pub index: usize,
    pub sign: f64,
    /// It is x, y or z, and no direction.
    pub is_letter: bool,
}

pub fn axis_of(heading: &str) -> Option<Axis> {
    let mut words = words(name_and_unit(heading).0);
    words.retain(|word| !FILLERS.contains(&word.as_str()) && metres_per(word).is_none());
    let [word] = &words[..] else { return None };
    let word = match word.as_str() {
        "dx" | "dy" | "dz" | "px" | "py" | "pz" => &word[1..],
        "d" => "down",
        "h" => "height",
        word => word,
    };
    let &(_, index, sign) = AXES.iter().find(|axis| axis.0 == word)?;
    Some(Axis {
        index,
        sign,
        is_letter: ["x", "y", "z"].contains(&word),
    })
}

pub fn is_geographic(heading: &str) -> bool {
    words(heading)
        .iter()
        .any(|word| ["lat", "latitude", "lon", "lng", "long", "longitude"].contains(&word.as_str()))
}

/// The places of the columns for east, north and up. `None` unless two axes are named; then an error tells what is amiss.
pub fn find(headings: &[String]) -> Option<Result<Vec<usize>, String>> {
    let axes: Vec<_> = headings.iter().map(|heading| axis_of(heading)).collect();
    let along = |index: usize| {
        let mut places: Vec<usize> = (0..axes.len())
            .filter(|&place| axes[place].is_some_and(|axis| axis.index == index))
            .collect();
        // Beside `y`, a column `n` is something else.
        let is_letter = |place: &usize| axes[*place].is_some_and(|axis| axis.is_letter);
        if places.iter().any(is_letter) {
            places.retain(is_letter);
        }
        let is_length = |place: &usize| !is_geographic(&headings[*place]);
        if places.iter().any(is_length) {
            places.retain(is_length);
        }
        places
    };
    let found = [0, 1, 2].map(along);
    let named = found.iter().filter(|places| !places.is_empty()).count();

    (named > 1).then(|| {
        let only = |(places, name): (&Vec<usize>, &str)| match places[..] {
            [place] => Ok(place),
            [] => Err(format!(
                "no column is headed {name}; name the three to take with `columns`"
            )),
            _ => Err(format!(
                "more than one column is headed {name}; name the ones to take with `columns`"
            )),
        };
        let places: Vec<usize> = found
            .iter()
            .zip(["`x` or `east`", "`y` or `north`", "`z`, `up` or `down`"])
            .map(only)
            .collect::<Result<_, _>>()?;
        match (axes[places[0]], axes[places[2]]) {
            (Some(first), Some(last)) if first.is_letter && last.sign < 0.0 => Err(
                "beside `down`, x may be north or east; head the columns `north` and `east`".into(),
            ),
            _ => Ok(places),
        }
    })
}

/// Turns rows of a longitude, a latitude and the column with the heading `vertical` into the swarm's metres.
pub fn locate(
    rows: &mut [[f64; 3]],
    vertical: &str,
    locator: Locator,
    notes: &mut Vec<String>,
) -> Checked<()> {
    let (ground, words) = (locator.origin()?.altitude, words(vertical));
    let says = |any: &[&str]| words.iter().any(|word| any.contains(&word.as_str()));
    let is_above_sea = says(&["amsl", "msl"]);
    if !is_above_sea && says(&["alt", "altitude"]) && !says(&["rel", "relative"]) && ground != 0.0 {
        if rows.iter().all(|row| row[2] >= ground) {
            return refuse!(
                "its altitudes may be above the origin or above the sea; head the column `height` or `altitude_amsl`"
            );
        }
        notes.push("its altitudes are taken as heights above the origin, since above the sea they would be underground".into());
    }
    for row in rows {
        let [x, y] = locator.locate(row[1], row[0])?;
        *row = [x, y, row[2] - if is_above_sea { ground } else { 0.0 }];
    }
    Ok(())
}

/// Metres per unit of a column with this heading.
pub fn scale_of(heading: &str) -> Result<f64, String> {
    match name_and_unit(heading) {
        (_, Some(unit)) => metres_per(unit).ok_or_else(|| {
            format!(
                "the unit of `{}` is not one of m, cm, mm, km, ft and in",
                crate::scenario::flaw::excerpt(heading)
            )
        }),
        (name, None) => Ok(words(name)
            .iter()
            .skip(1)
            .rev()
            .find_map(|word| metres_per(word))
            .unwrap_or(1.0)),
    }
}

pub fn metres_per(unit: &str) -> Option<f64> {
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
