//! How much gust and position error the places of a scenario bear.

use fdgd_core::drone::{Obstacles, Places, Point, Safety, Zone, closest_pair};
use fdgd_core::problem::Problem;
use serde::Serialize;

/// At the tightest of all places that the scenario orders.
#[derive(Debug, Clone, Serialize)]
pub struct Margins {
    /// In m/s², with the position error that the scenario states.
    pub gust: f64,
    /// In metres, in calm air.
    pub position_error: f64,
    pub drone: String,
    /// The key of the limit that is nearest there.
    pub limit: &'static str,
    #[serde(skip)]
    wanted: f64,
}

/// The least room in metres, its drone and its limit.
fn tightest(
    points: &[Point],
    safety: &Safety,
    zones: &[Zone],
) -> Option<(f64, usize, &'static str)> {
    let zones = Obstacles::of(zones);
    let each = points.iter().enumerate().flat_map(|(drone, &point)| {
        let beside_zones = zones
            .all
            .iter()
            .map(move |zone| (zone.nearest_face(point.into()).distance, drone, "keep_out"));
        beside_zones.chain([(safety.fence.room(point.into()), drone, "fence")])
    });
    // Both drones of a pair may be pushed.
    let pair = closest_pair(points.as_flattened())
        .filter(|_| safety.separation > 0.0)
        .map(|(distance, drone, _)| ((distance - safety.separation) / 2.0, drone, "separation"));
    each.chain(pair).min_by(|a, b| a.0.total_cmp(&b.0))
}

impl Margins {
    /// `optimal_output` stands for the places of drones that have none.
    pub fn of(problem: &Problem, optimal_output: Option<&[f64]>) -> Option<Self> {
        let (fleet, spec, safety) = (problem.fleet()?, problem.fleet_spec()?, problem.safety()?);
        let (mut places, mut zones): (Places, _) = (fleet.places.clone(), &fleet.keep_out);
        let first = if fleet.has_formation() {
            places.all()
        } else {
            optimal_output?.as_chunks().0[..fleet.count()].to_vec()
        };
        let mut rooms = vec![tightest(&first, safety, zones)];
        for (_, order) in fleet.schedule.iter().filter(|_| fleet.has_formation()) {
            places.target = order.path.last().copied().unwrap_or(places.target);
            if let Some(formation) = &order.formation {
                places.slots = formation.slots(fleet.count(), safety.separation);
            }
            zones = order.keep_out.as_ref().unwrap_or(zones);
            rooms.push(tightest(&places.all(), safety, zones));
        }
        let (room, drone, limit) = rooms
            .into_iter()
            .flatten()
            .min_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(Self {
            gust: (room - spec.position_error(0.0)).max(0.0) / spec.drift_per_push(),
            position_error: room.max(0.0),
            drone: problem.agents[drone].name.clone(),
            limit,
            wanted: spec.margin(0.0),
        })
    }

    pub fn warning(&self) -> Option<String> {
        let Self {
            gust,
            position_error,
            drone,
            limit,
            wanted,
        } = self;
        (position_error < wanted).then(|| format!("{drone}'s place is {position_error:.2} m from breaking `{limit}`, and the gusts and position errors ask for {wanted:.2} m: it bears a gust of {gust:.2} m/s²"))
    }
}
