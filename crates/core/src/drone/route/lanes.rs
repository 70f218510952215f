//! Plans a survey: each drone flies an equal part of one tour.

use super::legs::{Join, Legs, Pose};
use super::tour::{SURE, Stretch, cut, free_parts, parallels, tour_of, visit_gaps};
use super::{Departure, Journey, Site, left_behind};
use crate::drone::timeline::SHORTEST_LEG;
use crate::drone::{
    Assign, Course, Coverage, FleetSpec, FlightPlan, Lane, Point, SurveyPlan, Timeline, Vector,
    park,
};

/// The most seconds that a drone waits for another to clear its way.
const LONGEST_WAIT: u8 = 40;

/// Each part of the tour, with the drone that flies it.
type Shares = Vec<(usize, Vec<Stretch>)>;

/// Gives each part to a drone of the `crew` that is near its start.
fn share_out(parts: Vec<Vec<Stretch>>, crew: &[usize], here: &Pose) -> Shares {
    let positions: Vec<Point> = crew
        .iter()
        .map(|&drone| here.drones[drone].into())
        .collect();
    let mut starts: Vec<Point> = parts.iter().map(|part| part[0][0].into()).collect();
    // The drones that get no part are matched with where they are.
    starts.extend(&positions[parts.len()..]);
    let mut free: Vec<_> = crew
        .iter()
        .zip(Assign::Nearest.order(&positions, starts))
        .collect();
    let take = |part: Vec<Stretch>| {
        let place = free
            .iter()
            .position(|(_, start)| *start == Point::from(part[0][0]))?;
        Some((*free.swap_remove(place).0, part))
    };
    parts.into_iter().filter_map(take).collect()
}

fn ways_there<'a>(shares: &'a Shares, here: &'a Pose) -> impl Iterator<Item = f64> + 'a {
    shares
        .iter()
        .map(|(drone, part)| (part[0][0] - here.drones[*drone]).norm())
}

impl Site<'_> {
    /// Whether `lines` come too near to any of the `others` between two times. Drones that began close, at `start`, may stay so.
    fn meets(
        &self,
        lines: &Timeline,
        start: Vector,
        [since, until]: [f64; 2],
        others: &[Timeline],
    ) -> bool {
        let step = 0.25 * self.ladder[0].reach().max(0.1) / self.timing.cruise.any;
        let mut times =
            (0..=((until - since) / step) as usize).map(|index| since + index as f64 * step);
        times.any(|time| {
            others.iter().any(|other| {
                (other.at(time) - lines.at(time)).norm()
                    < self.ladder[1]
                        .reach()
                        .min(0.95 * (other.at(0.0) - start).norm())
                        .max(self.ladder[1].least)
            })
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
                .find(|(more, ..)| !self.meets(more, start, [since, more.end()], others))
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

    /// Every drone's lines from where `legs` end, and the lanes.
    fn fly_parts(&self, legs: &Legs, shares: &Shares, swath: f64) -> (Vec<Timeline>, Vec<Lane>) {
        let (ready, began) = (legs.pose(), legs.end());
        let mut lines: Vec<Timeline> = ready
            .drones
            .iter()
            .map(|&point| Timeline::standing(0.0, point))
            .collect();
        let (mut flown, mut lanes) = (Vec::new(), Vec::new());
        // Each part ends where the next begins, so the later ones go first.
        for (drone, part) in shares.iter().rev() {
            let (own, own_lanes) = self.fly_part(*drone, ready.drones[*drone], part, swath, &flown);
            lanes.splice(
                ..0,
                own_lanes.into_iter().map(|lane| Lane {
                    times: lane.times.map(|time| began + time),
                    ..lane
                }),
            );
            flown.push(own.clone());
            lines[*drone] = own;
        }
        (lines, lanes)
    }

    fn any_meet(&self, legs: &Legs, lines: &[Timeline]) -> bool {
        let flying: Vec<Timeline> = legs.flying().map(|drone| lines[drone].clone()).collect();
        let end = flying.iter().map(Timeline::end).fold(0.0, f64::max);
        flying
            .iter()
            .enumerate()
            .any(|(place, own)| self.meets(own, own.at(0.0), [0.0, end], &flying[..place]))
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
        let places = park(
            [0.0; 3],
            &vec![None; wanted.len()],
            &wanted,
            safety.as_ref(),
            &plan.keep_out,
        );
        let mut drones = here.drones;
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

    let shares_of = |tour: &[Stretch], ways: &[f64]| {
        share_out(
            cut(tour, ways, site.timing.cruise.any * site.timing.smoothing),
            &crew,
            &here,
        )
    };
    let backwards: Vec<Stretch> = tour.iter().rev().map(|&[from, to]| [to, from]).collect();
    let [ahead, back] =
        [tour, backwards].map(|tour| (shares_of(&tour, &vec![0.0; crew.len()]), tour));
    let longest_way = |shares| ways_there(shares, &here).fold(0.0, f64::max);
    let (equal, tour) = if longest_way(&back.0) < longest_way(&ahead.0) {
        back
    } else {
        ahead
    };
    let mut starts = vec![None; here.drones.len()];
    equal
        .iter()
        .for_each(|(drone, part)| starts[*drone] = Some(part[0][0]));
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
    legs.settle();
    // Each drone sets off at once, and one that has far to go gets less to do. If they would meet so, they first line up together.
    let balanced = (0..2).fold(equal.clone(), |shares, _| {
        let ways: Vec<f64> = ways_there(&shares, &here)
            .chain(std::iter::repeat(0.0))
            .take(crew.len())
            .collect();
        shares_of(&tour, &ways)
    });
    let (mut lines, mut lanes) = site.fly_parts(&legs, &balanced, survey.swath);
    if site.any_meet(&legs, &lines) {
        site.gather(&mut legs, &starts, fleet, plan);
        legs.settle();
        (lines, lanes) = site.fly_parts(&legs, &equal, survey.swath);
    }
    legs.append(&Timeline::standing(0.0, legs.pose().target), &lines);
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
