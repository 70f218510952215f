//! A goal of the action `fly`, as an order.

use fdgd_core::drone::{Assign, Formation, Heading, Itinerary, Shape, Survey};
use fdgd_core::protocol::mission::Navigator;
use fdgd_core::views::MissionView;
use r2r::fdgd_swarm::action::Fly;

use super::steering::BadOrder;
use crate::ros::convert::point_of;
use crate::ros::frames::Frames;

fn headings_of(
    goal: &Fly::Goal,
    (view, frames): (&MissionView, &Frames),
) -> Result<Vec<Option<Heading>>, BadOrder> {
    let body = |name: &str| {
        view.names
            .iter()
            .chain(&view.point_names)
            .position(|known| known == name)
            .ok_or_else(|| BadOrder::Name(name.into()))
    };
    let heading = match (goal.heading.trim(), goal.towards.first()) {
        ("", None) if goal.turned.is_empty() => return Ok(Vec::new()),
        ("", Some(place)) => Heading::Towards(frames.in_world(&goal.frame_id, point_of(place))?),
        ("", None) | (_, Some(_)) => {
            return Err(BadOrder::Field("give one of `heading` and `towards`"));
        }
        ("keep", _) => Heading::Keep,
        ("travel", _) => Heading::Travel,
        (word, _) => body(word)
            .map(Heading::TowardsBody)
            .or_else(|unknown| word.parse().map(Heading::Degrees).map_err(|_| unknown))?,
    };
    match goal.turned.iter().find(|name| !view.names.contains(name)) {
        Some(unknown) => Err(BadOrder::Name(unknown.clone())),
        None => Ok(view
            .names
            .iter()
            .map(|name| (goal.turned.is_empty() || goal.turned.contains(name)).then_some(heading))
            .collect()),
    }
}

pub fn itinerary_of(
    goal: &Fly::Goal,
    (view, frames): (&MissionView, &Frames),
    navigator: &Navigator,
    present: Formation,
) -> Result<Itinerary, BadOrder> {
    let require = |holds: bool, complaint| {
        if holds {
            Ok(())
        } else {
            Err(BadOrder::Field(complaint))
        }
    };
    let is_given = [
        !goal.path.is_empty(),
        !goal.follow.is_empty(),
        goal.home,
        !goal.shape.is_empty(),
        !goal.offsets.is_empty(),
    ];
    let at_most_one = |fields: &[bool]| fields.iter().filter(|&&is_given| is_given).count() <= 1;
    require(
        at_most_one(&is_given[..3]),
        "give only one of `path`, `follow` and `home`",
    )?;
    require(
        at_most_one(&is_given[2..]),
        "give only one of `shape`, `offsets` and `home`",
    )?;
    require(
        [goal.size, goal.speed, goal.tolerance]
            .iter()
            .all(|number| (0.0..f64::INFINITY).contains(number)),
        "`size`, `speed` and `tolerance` must be finite, and not negative",
    )?;
    require(
        goal.size == 0.0 || !goal.shape.is_empty(),
        "`size` needs a `shape`",
    )?;
    require(
        !goal.home || (goal.rotation.is_empty() && goal.assign.is_empty()),
        "`home` takes no `rotation` and no `assign`",
    )?;
    let path = goal
        .path
        .iter()
        .map(|point| frames.in_world(&goal.frame_id, point_of(point)));
    let path = path.collect::<Result<_, _>>()?;
    let speed = (goal.speed > 0.0).then_some(goal.speed);
    require(
        goal.area.is_empty() || is_given == [false; 5],
        "a survey takes no `path`, `follow`, `home`, `shape` or `offsets`",
    )?;
    let corners = goal.area.iter().map(|corner| {
        frames
            .in_world(&goal.frame_id, point_of(corner))
            .map(|[x, y, _]| [x, y])
    });
    let (area, headings): (Vec<_>, _) = (
        corners.collect::<Result<_, _>>()?,
        headings_of(goal, (view, frames))?,
    );
    if goal.home {
        let way = navigator.way_home().ok_or(BadOrder::Field(
            "this node's file does not hold the homes; split the scenario again",
        ))?;
        return Ok(Itinerary {
            speed,
            headings,
            ..way
        });
    }
    let shape = match goal.shape.trim().to_lowercase().as_str() {
        "" => (!goal.offsets.is_empty())
            .then(|| Shape::Offsets(goal.offsets.iter().map(point_of).collect())),
        name => Some(
            Shape::named(name, (goal.size > 0.0).then_some(goal.size))
                .ok_or(BadOrder::Field("`shape` must be circle, line or grid"))?,
        ),
    };
    let rotation = goal.rotation.first().copied();
    let shape = shape.or_else(|| rotation.map(|_| present.shape));
    Ok(Itinerary {
        path,
        formation: shape.map(|shape| Formation {
            shape,
            rotation: rotation.unwrap_or(0.0),
        }),
        speed,
        assign: match goal.assign.as_str() {
            "" => None,
            "index" => Some(Assign::Index),
            "nearest" => Some(Assign::Nearest),
            _ => return Err(BadOrder::Field("`assign` must be index or nearest")),
        },
        headings,
        survey: (!area.is_empty()).then_some(Survey {
            area,
            swath: goal.swath,
            height: goal.height,
        }),
        ..Itinerary::default()
    })
}
