//! The drones' `heading`, at the start and in an event.

use fdgd_core::drone::{Heading, NamedPoint};

use super::names::Roster;
use crate::scenario::flaw::{At, Checked, refuse};
use crate::scenario::format::{self, ByName, Headings, NameOr};

/// Per drone, the one that it is given. Empty if none is.
pub fn each_drone(
    written: Option<&Headings>,
    names: &[String],
    points: &[NamedPoint],
) -> Checked<Vec<Option<Heading>>> {
    let Some(written) = written else {
        return Ok(Vec::new());
    };
    let all: Vec<String> = names
        .iter()
        .chain(points.iter().map(|point| &point.name))
        .cloned()
        .collect();
    let (drones, bodies) = (Roster::of(names), Roster::of(&all));
    let heading = |written: &format::Heading| {
        let heading = match written {
            format::Heading::Degrees(degrees) => Heading::Degrees(*degrees),
            format::Heading::Word(word) if word == "travel" => Heading::Travel,
            format::Heading::Word(_) => Heading::Keep,
            format::Heading::Towards {
                towards: NameOr::Value(point),
            } => Heading::Towards(*point),
            format::Heading::Towards {
                towards: NameOr::Name(name),
            } => Heading::TowardsBody(bodies.find_as("drone or point", name).at("towards")?),
        };
        if heading.is_sound() {
            Ok(Some(heading))
        } else {
            refuse!("is absurdly large")
        }
    };
    let mut headings = vec![None; names.len()];
    match written {
        Headings::All(common) => headings.fill(heading(common)?),
        Headings::Each(by_name) => {
            _ = ByName::each(Some(by_name), |name, own| {
                headings[drones.find_as("drone", name)?] = heading(own)?;
                Ok(())
            })?
        }
    }
    Ok(headings)
}
