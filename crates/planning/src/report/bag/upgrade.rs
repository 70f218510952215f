//! Reads the messages of earlier releases as today's. No other code knows their layouts.

use std::sync::Arc;

use fdgd_core::drone::{Course, FlightPlan, Keyframe, Places, Point, Zone};
use fdgd_core::protocol::mission::Edition;
use fdgd_core::protocol::{AgentStatus, Mission};

use super::messages::{Header, Output, decode_whole};

/// It holds a `Mission` of that time, and then [`Plan`].
pub const MISSION_PLAN: &str = "fdgd_swarm/msg/MissionPlan";

#[derive(Default, serde::Deserialize)]
struct Plan {
    revision: u32,
    /// The kind, the centre, the radius and the two corners of each.
    keep_out: Vec<(u8, Point, f64, Point, Point)>,
    keyframes: Vec<(f64, Point, u32)>,
    smoothing: f64,
    shapes: Vec<Point>,
    plant_incarnation: u64,
    speed: f64,
}

/// A `Mission` alone gets revision 0, so the `MissionPlan` of the same version outranks it.
pub fn mission(bytes: &[u8]) -> Option<(Header, Mission)> {
    let whole = decode_whole(bytes).or_else(|| Some((decode_whole(bytes)?, Plan::default())));
    let ((header, version, places, step_size, hold), plan): ((_, _, Places, _, _), _) = whole?;
    let zone = |&(kind, [x, y, _], radius, min, max): &(u8, Point, _, _, _)| match kind {
        0 => Some(Zone::Cylinder {
            centre: [x, y],
            radius,
            top: None,
        }),
        1 => Some(Zone::Box { min, max }),
        _ => None,
    };
    let keep_out = plan.keep_out.iter().map(zone).collect::<Option<_>>()?;
    let keyframe = |&(time, target, shape): &_| Keyframe {
        time,
        target,
        shape: shape as usize,
    };
    let course = (!plan.keyframes.is_empty()).then(|| Course {
        plant: plan.plant_incarnation,
        smoothing: plan.smoothing,
        speed: (plan.speed != 0.0).then_some(plan.speed),
        keyframes: plan.keyframes.iter().map(keyframe).collect(),
        shapes: plan
            .shapes
            .chunks(places.slots.len().max(1))
            .map(<[_]>::to_vec)
            .collect(),
        ..Course::default()
    });
    let mission = Mission {
        edition: Edition {
            version,
            revision: plan.revision,
        },
        step_size,
        hold,
        plan: Arc::new(FlightPlan::new(places, keep_out, course)),
        ..Mission::default()
    };
    Some((header, mission))
}

pub fn output(bytes: &[u8]) -> Option<Output> {
    let (header, values, applied, statuses): (_, _, _, Vec<_>) = decode_whole(bytes)?;
    let status = |(valid, age, engaged)| AgentStatus {
        valid,
        age,
        engaged,
        ..AgentStatus::default()
    };
    Some(Output {
        header,
        values,
        applied,
        agents: statuses.into_iter().map(status).collect(),
        _tracks: Vec::new(),
    })
}
