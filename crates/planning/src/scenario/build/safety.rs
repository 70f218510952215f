//! The drones' `safety`: limits, margins, the fence and the zones.

use fdgd_core::drone::{Fence, Safety, Zone};

use super::vehicles::Kind;
use crate::scenario::flaw::{At, Checked, refuse};
use crate::scenario::format::{self, Drones, SafetyKeys, ZoneKeys};

pub fn keys(drones: &Drones) -> Option<SafetyKeys> {
    match &drones.safety {
        Some(format::Safety::Switched(false)) => None,
        Some(format::Safety::Limits(limits)) => Some(limits.as_ref().clone()),
        Some(format::Safety::Switched(true)) | None => Some(SafetyKeys::default()),
    }
}

/// The defaults suit every one of `kinds`. A default fence gets its size when the events are known.
pub fn limits(keys: &SafetyKeys, kinds: &[Kind]) -> Checked<Safety> {
    let fence = keys
        .fence
        .as_ref()
        .map_or(Ok(Fence::around([])), fence)
        .at("fence")?;
    let speed = keys.speed.map_or(Safety::DEFAULT_SPEED, |speed| speed.0);
    let plain = Safety::new(
        speed,
        keys.separation
            .map_or(Safety::DEFAULT_SEPARATION, |metres| metres.0),
        fence,
    );
    let least = |speed: fn(&Kind) -> Option<f64>| kinds.iter().filter_map(speed).reduce(f64::min);
    Ok(Safety {
        climb: keys.climb.map(|speed| speed.0).or(least(|kind| kind.climb)),
        descent: keys
            .descent
            .map(|speed| speed.0)
            .or(least(|kind| kind.descent)),
        vertical_separation: keys
            .vertical_separation
            .map_or(plain.vertical_separation, |metres| metres.0),
        gust: keys.gust.map_or(
            kinds.iter().map(|kind| kind.gust).fold(0.0, f64::max),
            |push| push.0,
        ),
        position_error: keys.position_error.map(|metres| metres.0),
        ..plain
    })
}

fn fence(keys: &format::Fence) -> Checked<Fence> {
    let fence = match keys.clone() {
        format::Fence {
            min: Some(min),
            max: Some(max),
            polygon: None,
            floor: None,
            ceiling: None,
        } => {
            if let Some(axis) = (0..3).find(|&axis| min[axis] >= max[axis]) {
                return refuse!(
                    "min must be below max on every axis, and is not on {}",
                    ["x", "y", "z"][axis]
                );
            }
            // A box may be larger than any mission, to stand for no fence at all.
            Fence::of_box(min.map(|end| end.max(-1e8)), max.map(|end| end.min(1e8)))
        }
        format::Fence {
            min: None,
            max: None,
            polygon: Some(polygon),
            floor,
            ceiling: Some(ceiling),
        } => Fence {
            polygon,
            floor: floor.unwrap_or(Fence::DEFAULT_FLOOR),
            ceiling,
        },
        _ => {
            return refuse!(
                "give `min` and `max` for a box, or a `polygon` with a `ceiling` and perhaps a `floor`"
            );
        }
    };
    fence.flaw().map_or(Ok(fence), |flaw| refuse!("{flaw}"))
}

pub fn zone(keys: &ZoneKeys) -> Checked<Zone> {
    let zone = match keys.clone() {
        ZoneKeys {
            centre: Some(centre),
            radius: Some(radius),
            min: None,
            max: None,
            polygon: None,
            top,
        } => Zone::Cylinder {
            centre,
            radius: radius.0,
            top,
        },
        ZoneKeys {
            centre: None,
            radius: None,
            min: Some(min),
            max: Some(max),
            polygon: None,
            top: None,
        } => Zone::Box { min, max },
        ZoneKeys {
            centre: None,
            radius: None,
            min: None,
            max: None,
            polygon: Some(polygon),
            top,
        } => Zone::Polygon { polygon, top },
        _ => {
            return refuse!(
                "give `centre` and `radius` for a cylinder, `min` and `max` for a box, or a `polygon`; a cylinder or a polygon may have a `top`"
            );
        }
    };
    zone.flaw().map_or(Ok(zone), |flaw| refuse!("{flaw}"))
}
