//! One tour over an area: parallel lanes, and visits to the gaps that they leave.

use super::Space;
use crate::drone::polygon::{self, Flat};
use crate::drone::{Coverage, Survey, Vector};

/// The share of the swath that is counted on. The rest is overlap, for the wind and for rounded corners.
pub(super) const SURE: f64 = 0.95;
/// Gaps are visited until this share of the area is seen, with at most so many visits.
const ENOUGH: f64 = 0.998;
const MOST_VISITS: usize = 200;

pub(super) type Stretch = [Vector; 2];

/// Side by side, in the direction that needs the fewest. Each reaches as far as the area does within its swath.
pub(super) fn parallels(survey: &Survey) -> Vec<Stretch> {
    let outline = polygon::flats(&survey.area);
    let extent = |across: Flat| {
        [f64::min, f64::max].map(|pick| {
            outline
                .iter()
                .map(|corner| corner.dot(&across))
                .reduce(pick)
                .unwrap_or(0.0)
        })
    };
    let width = |across: &Flat| extent(*across)[1] - extent(*across)[0];
    let normals =
        polygon::edges(&outline).map(|[a, b]| Flat::new(a.y - b.y, b.x - a.x).normalize());
    let across = normals
        .min_by(|a, b| width(a).total_cmp(&width(b)))
        .unwrap_or(Flat::y());
    let along = Flat::new(across.y, -across.x);
    let count = (width(&across) / (SURE * survey.swath)).ceil();
    let (turned, spacing): (Vec<Flat>, _) = (
        outline
            .iter()
            .map(|corner| Flat::new(corner.dot(&along), corner.dot(&across)))
            .collect(),
        width(&across) / count,
    );
    let mut lanes = Vec::new();
    for middle in (0..count as usize).map(|lane| extent(across)[0] + (lane as f64 + 0.5) * spacing)
    {
        let mut spans: Vec<[f64; 2]> = Vec::new();
        for level in (-4..=4).map(|step| middle + 0.124 * spacing * f64::from(step)) {
            let crossed = polygon::edges(&turned).filter(|[a, b]| (a.y > level) != (b.y > level));
            let mut crossings: Vec<f64> = crossed
                .map(|[a, b]| a.x + (level - a.y) / (b.y - a.y) * (b.x - a.x))
                .collect();
            crossings.sort_by(f64::total_cmp);
            spans.extend(crossings.as_chunks::<2>().0);
        }
        spans.sort_by(|a, b| a[0].total_cmp(&b[0]));
        spans.dedup_by(|next, span| {
            let joins = next[0] < span[1] + spacing;
            span[1] = if joins { span[1].max(next[1]) } else { span[1] };
            joins
        });
        lanes.extend(
            spans
                .iter()
                .map(|span| span.map(|end| (end * along + middle * across).push(survey.height))),
        );
    }
    lanes
}

/// The parts of a stretch on which a drone can be.
pub(super) fn free_parts(space: &Space<'_>, [from, to]: Stretch, swath: f64) -> Vec<Stretch> {
    let (length, shortest_step) = ((to - from).norm(), space.margin.min(swath / 10.0));
    let (mut parts, mut open, mut gone) = (Vec::<Stretch>::new(), false, 0.0f64);
    loop {
        let point = from.lerp(&to, (gone / length).min(1.0));
        let room = space.clearance([point; 2], space.margin + swath) - space.margin;
        match parts.last_mut() {
            Some(part) if open && room >= 0.0 => part[1] = point,
            _ => parts.extend((room >= 0.0).then_some([point; 2])),
        }
        if gone >= length {
            return parts;
        }
        (open, gone) = (room >= 0.0, gone + room.max(shortest_step));
    }
}

/// From the first on, always to the nearest end of another.
pub(super) fn tour_of(mut stretches: Vec<Stretch>) -> Vec<Stretch> {
    let mut tour: Vec<Stretch> = Vec::new();
    while let Some(here) = tour
        .last()
        .map(|last| last[1])
        .or(stretches.first().map(|first| first[0]))
    {
        let ends =
            (0..2 * stretches.len()).map(|end| (end, (stretches[end / 2][end % 2] - here).norm()));
        let Some((end, _)) = ends.min_by(|a, b| a.1.total_cmp(&b.1)) else {
            break;
        };
        let next = stretches.remove(end / 2);
        tour.push([next[end % 2], next[1 - end % 2]]);
    }
    tour
}

/// Adds a visit to each of the worst gaps, where the tour comes nearest to it.
pub(super) fn visit_gaps(tour: &mut Vec<Stretch>, space: &Space<'_>, mut coverage: Coverage) {
    let (reach, height) = (SURE * coverage.survey.swath / 2.0, coverage.survey.height);
    tour.iter()
        .for_each(|stretch| coverage.sweep(stretch.map(|end| end.xy()), 1.001 * reach));
    let spot_near = |gap: Flat| {
        space.nearest_free(gap.push(height), gap.push(height), |spot| {
            spot.z == height && space.is_free(spot, space.margin.min(2.0 * space.kept))
        })
    };
    let mut spots: Vec<Vector> = if coverage.share() < ENOUGH {
        coverage
            .gaps(2 * MOST_VISITS)
            .into_iter()
            .filter_map(spot_near)
            .collect()
    } else {
        Vec::new()
    };
    for _ in 0..MOST_VISITS {
        let gains = spots
            .iter()
            .enumerate()
            .map(|(index, spot)| (index, coverage.gain(spot.xy(), reach)));
        let Some((best, _)) = gains
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .filter(|best| best.1 > 0.0 && coverage.share() < ENOUGH)
        else {
            return;
        };
        let spot = spots.swap_remove(best);
        let detour = |place: &usize| {
            let before = tour[place - 1][1];
            let after = tour.get(*place).map_or(spot, |next| next[0]);
            let is_in_sight = [before, after].map(|end| space.clears([end, spot], space.kept));
            ((spot - before).norm() + (after - spot).norm() - (after - before).norm() + reach)
                * if is_in_sight == [true; 2] { 1.0 } else { 3.0 }
        };
        let place = (1..=tour.len())
            .map(|place| (place, detour(&place)))
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(0, |best| best.0);
        tour.insert(place, [spot; 2]);
        coverage.sweep([spot.xy(); 2], reach);
    }
}

/// Into parts that are equally long with the metres in `ways_there`, of which there is one per drone. Each turn counts as `turn` metres.
pub(super) fn cut(tour: &[Stretch], ways_there: &[f64], turn: f64) -> Vec<Vec<Stretch>> {
    let approach = |index: usize| {
        index.checked_sub(1).map_or(0.0, |before| {
            turn + (tour[index][0] - tour[before][1]).norm().min(4.0 * turn)
        })
    };
    let total: f64 = tour
        .iter()
        .enumerate()
        .map(|(index, [from, to])| approach(index) + (to - from).norm())
        .sum();
    let count = ways_there.len();
    let share = (total + ways_there.iter().sum::<f64>()) / count as f64;
    let lengths = || ways_there.iter().map(|way| (share - way).max(0.0));
    let scale = total / lengths().sum::<f64>().max(1e-9);
    let ends: Vec<f64> = lengths()
        .scan(0.0, |end, length| {
            *end += (scale * length).max(turn);
            Some(*end)
        })
        .collect();
    let (mut parts, mut gone) = (vec![Vec::new(); count], 0.0);
    for (index, &[mut from, to]) in tour.iter().enumerate() {
        gone += approach(index);
        loop {
            let part = ends
                .partition_point(|&end| end <= gone + 1e-6)
                .min(count - 1);
            let (room, length) = (ends[part] - gone, (to - from).norm());
            let end = if length <= room || part == count - 1 {
                to
            } else {
                from.lerp(&to, room / length)
            };
            parts[part].push([from, end]);
            (gone, from) = (gone + (end - from).norm(), end);
            if end == to {
                break;
            }
        }
    }
    parts.retain(|part| !part.is_empty());
    parts
}
