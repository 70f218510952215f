//! Plans a survey: one tour over parallel lanes and the gaps that they leave, cut into an equal part for each drone.

use super::legs::{Join, Legs, Pose};
use super::{Departure, Journey, Site, Space, left_behind};
use crate::drone::polygon::{self, Flat};
use crate::drone::timeline::SHORTEST_LEG;
use crate::drone::{
    Assign, Course, Coverage, FleetSpec, FlightPlan, Lane, Point, Survey, SurveyPlan, Timeline,
    Vector, park,
};

/// The share of the swath that is counted on. The rest is overlap, for the wind and for rounded corners.
const SURE: f64 = 0.95;
/// Gaps are visited until this share of the area is seen, with at most so many visits.
const ENOUGH: f64 = 0.998;
const MOST_VISITS: usize = 200;
/// The most seconds that a drone waits for another to clear its way.
const LONGEST_WAIT: u8 = 40;

type Stretch = [Vector; 2];

/// Side by side, in the direction that needs the fewest. Each reaches as far as the area does within its swath.
fn parallels(survey: &Survey) -> Vec<Stretch> {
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
    let (along, count) = (
        Flat::new(across.y, -across.x),
        (width(&across) / (SURE * survey.swath)).ceil(),
    );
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
fn free_parts(space: &Space<'_>, [from, to]: Stretch, swath: f64) -> Vec<Stretch> {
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
fn tour_of(mut stretches: Vec<Stretch>) -> Vec<Stretch> {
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
fn visit_gaps(tour: &mut Vec<Stretch>, space: &Space<'_>, mut coverage: Coverage) {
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
            let (before, after) = (
                tour[place - 1][1],
                tour.get(*place).map_or(spot, |next| next[0]),
            );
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

/// Into at most `count` parts of equal length. Each turn counts as `turn` metres.
fn cut(tour: &[Stretch], count: usize, turn: f64) -> Vec<Vec<Stretch>> {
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
    let (share, mut parts, mut gone) = (
        (1.000_001 * total / count as f64).max(turn),
        vec![Vec::new(); count],
        0.0,
    );
    for (index, &[mut from, to]) in tour.iter().enumerate() {
        gone += approach(index);
        loop {
            let part = ((gone / share + 1e-9) as usize).min(count - 1);
            let (room, length) = ((part + 1) as f64 * share - gone, (to - from).norm());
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

impl Site<'_> {
    /// Whether the last of `lines`, from `since` on, comes too near to any of the `others`.
    fn meets(&self, lines: &Timeline, since: f64, others: &[Timeline]) -> bool {
        let step = 0.25 * self.ladder[0].reach().max(0.1) / self.timing.cruise.any;
        let mut times =
            (0..=((lines.end() - since) / step) as usize).map(|index| since + index as f64 * step);
        times.any(|time| {
            others
                .iter()
                .any(|other| (other.at(time) - lines.at(time)).norm() < self.ladder[1].reach())
        })
    }

    /// One drone's lines over its part, from `start` at time 0, and its lanes. It lets the `others` pass.
    fn fly_part(
        &self,
        drone: usize,
        start: Vector,
        part: &[Stretch],
        swath: f64,
        others: &[Timeline],
    ) -> (Timeline, Vec<Lane>) {
        let (timing, mut lines, mut lanes) =
            (self.timing, Timeline::standing(0.0, start), Vec::new());
        let starts = [start]
            .into_iter()
            .chain(part.iter().map(|stretch| stretch[1]));
        let ways = self
            .space
            .ways(starts.zip(part).map(|(from, stretch)| [from, stretch[0]]));
        let mut heading = Vector::zeros();
        for (way, &[from, to]) in ways.into_iter().zip(part) {
            let here = lines.last();
            let Some(way) = way
                .filter(|way| way.first() == Some(&here))
                .or_else(|| self.space.ways([[here, from]].into_iter()).pop().flatten())
            else {
                continue;
            };
            let (transit, since) = (timing.fly(&way, &self.space, 0), lines.end());
            let attempt = |wait: u8| {
                let (mut more, mut heading) = (Timeline::standing(since, here), heading);
                more.wait_until(since + f64::from(wait));
                let mut turn_at = |more: &mut Timeline, [first, last]: [Vector; 2]| {
                    let room = self.space.clearance([more.last(); 2], swath) - self.space.kept;
                    let [first, last] =
                        [first, last].map(|way| way.try_normalize(1e-9).unwrap_or(heading));
                    more.wait_until(
                        more.end()
                            + timing.pause(
                                timing.cruise.any * (first - heading).norm(),
                                room.clamp(0.02, (1.0 - SURE) * swath),
                            ),
                    );
                    heading = last;
                };
                turn_at(
                    &mut more,
                    [
                        way[1.min(way.len() - 1)] - way[0],
                        from - way[way.len().saturating_sub(2)],
                    ],
                );
                let set_off = more.end();
                transit
                    .0
                    .iter()
                    .for_each(|&(time, point)| more.go(set_off + time, point));
                turn_at(&mut more, [to - from; 2]);
                let began = more.end();
                more.go(
                    began + timing.cruise.time_for(&(to - from)).max(SHORTEST_LEG),
                    to,
                );
                (more, began, heading)
            };
            let (more, began, last) = (0..=LONGEST_WAIT)
                .step_by(2)
                .map(attempt)
                .find(|(more, ..)| !self.meets(more, since, others))
                .unwrap_or_else(|| attempt(0));
            more.0
                .iter()
                .for_each(|&(time, point)| lines.go(time, point));
            lanes.push(Lane {
                drone: drone as u32,
                ends: [from.into(), to.into()],
                times: [began, lines.end()],
            });
            heading = last;
        }
        (lines, lanes)
    }

    /// Each drone that flies as near to its point as there is room. The others stay where they are.
    fn gather(
        &self,
        legs: &mut Legs,
        points: &[Option<Vector>],
        fleet: &FleetSpec,
        plan: &FlightPlan,
    ) -> Pose {
        let (here, mut safety) = (legs.pose(), fleet.safety.clone());
        safety
            .iter_mut()
            .for_each(|safety| safety.separation = self.ladder[0].reach());
        let mut order: Vec<usize> = (0..points.len()).collect();
        order.sort_by_key(|&drone| (!legs.is_flying[drone], points[drone].is_none()));
        let wanted: Vec<Point> = order
            .iter()
            .map(|&drone| points[drone].unwrap_or(here.drones[drone]).into())
            .collect();
        let (places, mut drones) = (
            park(
                [0.0; 3],
                &vec![None; wanted.len()],
                &wanted,
                safety.as_ref(),
                &plan.keep_out,
            ),
            here.drones,
        );
        order
            .iter()
            .enumerate()
            .for_each(|(place, &drone)| drones[drone] = places.of(place));
        let pose = Pose {
            target: drones.iter().sum::<Vector>() / drones.len() as f64,
            drones,
        };
        self.fly_to(legs, &pose, &Journey::default(), Join::Corner);
        pose
    }
}

/// Lays the course and the places of `plan`. `job` has the lanes that are left, or none if it is new.
pub(crate) fn lay_survey(
    plan: &mut FlightPlan,
    fleet: &FleetSpec,
    from: Departure,
    job: SurveyPlan,
    speed: Option<f64>,
) {
    let Some(site) = Site::new(
        fleet,
        plan.zones(),
        (&from.stopped, &from.ends(&plan.places)),
        from.position_error,
        speed,
    ) else {
        return;
    };
    let (survey, space) = (job.survey, &site.space);
    let mut legs = Legs::new(site.timing, from.target, from.drones, from.is_flying);
    site.take_off(&mut legs, &plan.places);
    let (crew, here): (Vec<usize>, _) = (legs.flying().collect(), legs.pose());
    let wanted = if job.lanes.is_empty() {
        parallels(&survey)
    } else {
        job.lanes
            .iter()
            .map(|lane| lane.ends.map(Vector::from))
            .collect()
    };
    let free = |stretch: Stretch| {
        if stretch[0] == stretch[1] {
            Vec::from_iter(space.is_free(stretch[0], space.kept).then_some(stretch))
        } else {
            free_parts(space, stretch, survey.swath)
        }
    };
    let mut tour: Vec<Stretch> = wanted.into_iter().flat_map(free).collect();
    if job.lanes.is_empty() {
        tour = tour_of(tour);
        visit_gaps(&mut tour, space, Coverage::new(&survey, plan.zones()));
    }
    let base = space
        .nearest_free(here.drones[crew[0]], here.target, |_| true)
        .unwrap_or(here.drones[crew[0]]);
    let mut ways = space
        .ways(tour.iter().map(|stretch| [stretch[0], base]))
        .into_iter();
    tour.retain(|_| ways.next().flatten().is_some());

    let parts = cut(
        &tour,
        crew.len(),
        site.timing.cruise.any * site.timing.smoothing,
    );
    // The drones that get no part are matched with where they are.
    let positions: Vec<Point> = crew
        .iter()
        .map(|&drone| here.drones[drone].into())
        .collect();
    let mut free_starts: Vec<Point> = parts.iter().map(|part| part[0][0].into()).collect();
    free_starts.extend(&positions[parts.len()..]);
    let matched = Assign::Nearest.order(&positions, free_starts);
    let (mut starts, mut takers) = (vec![None; here.drones.len()], Vec::new());
    for part in &parts {
        let taker = crew
            .iter()
            .zip(&matched)
            .find(|(drone, start)| **start == Point::from(part[0][0]) && !takers.contains(*drone));
        takers.extend(taker.map(|(&drone, _)| drone));
        taker
            .into_iter()
            .for_each(|(&drone, _)| starts[drone] = Some(part[0][0]));
    }
    // Straight up first, so that nobody crosses the site low.
    let climbs: Vec<_> = (0..starts.len())
        .map(|drone| {
            starts[drone].map(|_| {
                here.drones[drone]
                    .xy()
                    .push(survey.height.max(here.drones[drone].z))
            })
        })
        .collect();
    if climbs
        .iter()
        .zip(&here.drones)
        .any(|(top, at)| top.is_some_and(|top| top.z > at.z + 1.0))
    {
        site.gather(&mut legs, &climbs, fleet, plan);
    }
    site.gather(&mut legs, &starts, fleet, plan);
    legs.settle();

    let (ready, began) = (legs.pose(), legs.end());
    let mut lines: Vec<Timeline> = ready
        .drones
        .iter()
        .map(|&point| Timeline::standing(0.0, point))
        .collect();
    let (mut flown, mut lanes) = (Vec::new(), Vec::new());
    // Each part ends where the next begins, so the later ones go first.
    for (&drone, part) in takers.iter().zip(&parts).rev() {
        let (own, own_lanes) =
            site.fly_part(drone, ready.drones[drone], part, survey.swath, &flown);
        lanes.splice(
            ..0,
            own_lanes.into_iter().map(|lane| Lane {
                times: lane.times.map(|time| began + time),
                ..lane
            }),
        );
        flown.push(own.clone());
        lines[drone] = own;
    }
    legs.append(&Timeline::standing(0.0, ready.target), &lines);
    let end = site.gather(&mut legs, &vec![None; starts.len()], fleet, plan);
    let blocked = left_behind(&legs, &end).map(|drone| drone as u32).collect();
    plan.places.target = end.target.into();
    plan.places.slots = end
        .drones
        .iter()
        .map(|point| (point - end.target).into())
        .collect();
    plan.course = Some(Course {
        speed,
        ..Course::of_timelines(&legs.target, legs.drones, legs.timing.smoothing)
    });
    (plan.blocked, plan.survey, plan.cache) = (
        blocked,
        Some(SurveyPlan { survey, lanes }),
        Default::default(),
    );
}
