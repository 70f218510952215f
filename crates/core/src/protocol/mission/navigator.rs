//! Turns orders into flight plans, and plans again when the swarm is no longer where its course says.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{PlanRules, Refusal};
use crate::drone::{
    Assign, Course, CoursePlanner, FARTHEST, FlightPlan, Formation, Itinerary, Places, Point,
    Pursuit, Response, Route, Safety, Shape, Vector, Zone, park, turned,
};
use crate::math::vector::{all_within, is_positive};
use crate::protocol::{Measurement, Rejection};

/// Seconds ahead of the newest output at which a new course leaves the old one, so that all agents have it by then.
const NOTICE: f64 = 0.1;
/// Seconds of the old course that are kept for agents whose outputs come late.
const HISTORY: f64 = 2.0;
/// A drone this many metres off its course gets a new one that starts where it is.
const ASTRAY: f64 = 0.25;
/// Seconds for which a drone must have left or joined before the formation closes or opens.
const SETTLED_ROLL: f64 = 0.5;
/// Seconds in which a pursuit makes up for an error.
const PURSUIT_HORIZON: f64 = 0.5;
/// Seconds without a sighting after which the swarm goes to the last one and stays.
const LOST_SIGHT: f64 = 1.0;
const MOST_WAYPOINTS: usize = 10_000;
/// Two full turns, in degrees.
const LONGEST_TURN: f64 = 720.0;

/// How the scenario wants its drones flown.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FlightRules {
    pub response: Response,
    pub latency: f64,
    /// The scenario's own.
    pub formation: Formation,
    pub assign: Assign,
    pub close_gaps: bool,
    /// Whether the drones' costs are least at their places.
    pub seeks_places: bool,
    pub homes: Vec<Point>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Order {
    Fly(Itinerary),
    /// Come to rest as soon as the course allows.
    Brake,
    /// The target is here now, and moves on. It is given again with every sighting.
    Follow {
        position: Point,
        speed: Option<f64>,
    },
}

#[derive(Clone)]
pub struct Navigator {
    rules: Arc<FlightRules>,
    admission: Arc<PlanRules>,
    period: f64,
    /// The last one ordered.
    formation: Formation,
    /// The drones that the slots lay that formation out for. `None` after braking has left them in another shape.
    laid_out_for: Option<Vec<bool>>,
    /// The plant's incarnation and time in the last output.
    clock: (u64, f64),
    /// Those that took no part then, and since when. `None` until there is an output, and after a stale one.
    absent: Option<(Vec<u32>, f64)>,
    /// The time on the course at which the swarm stopped flying it.
    paused_at: Option<f64>,
    pursuit: Pursuit,
    /// Whether the last pursuit ended because no more sightings came, and no path has been ordered since.
    has_lost_sight: bool,
}

/// What the navigator plans from.
#[derive(Clone, Copy)]
pub struct Situation<'a> {
    pub plan: &'a Arc<FlightPlan>,
    pub hold: bool,
    /// The newest output, unless it is stale.
    pub measurement: Option<&'a Measurement>,
}

/// A plan that the navigator has changed of its own accord.
pub struct Revision {
    pub plan: Arc<FlightPlan>,
    /// Whether it ends somewhere else. If not, only the way there has changed.
    pub moves_the_end: bool,
}

/// Where a new course sets off.
struct Departure {
    /// What is kept of the old course. `None` if the drones fly without one.
    course: Option<Course>,
    /// Of the old course, those that are still to come.
    waypoints: Vec<Point>,
    places: Places,
    is_flying: Vec<bool>,
    /// Whether a drone is not where the old course has it.
    has_strays: bool,
}

impl Navigator {
    pub fn new(rules: FlightRules, admission: Arc<PlanRules>, period: f64) -> Self {
        Self {
            formation: rules.formation.clone(),
            laid_out_for: Some(vec![true; admission.drones]),
            rules: Arc::new(rules),
            admission,
            period,
            clock: (0, 0.0),
            absent: None,
            paused_at: None,
            pursuit: Pursuit::default(),
            has_lost_sight: false,
        }
    }

    pub fn rules(&self) -> &FlightRules {
        &self.rules
    }

    pub fn formation(&self) -> &Formation {
        &self.formation
    }

    /// To the homes, or as low over them as the fence allows. `None` if they are unknown.
    pub fn way_home(&self) -> Option<Itinerary> {
        let floor = self
            .safety()
            .map_or(f64::NEG_INFINITY, |safety| safety.fence.min[2]);
        let homes: Vec<_> = self
            .rules
            .homes
            .iter()
            .map(|&[x, y, z]| Vector::new(x, y, z.max(floor)))
            .collect();
        let mut target = homes.iter().sum::<Vector>() / homes.len() as f64;
        // So that no rounding puts a place below the floor.
        target.z = homes.iter().map(|home| home.z).reduce(f64::min)?;
        Some(Itinerary {
            path: vec![target.into()],
            formation: Some(Formation::of_offsets(
                homes.iter().map(|home| (home - target).into()).collect(),
            )),
            assign: Some(Assign::Index),
            ..Itinerary::default()
        })
    }

    pub fn is_following(&self) -> bool {
        self.pursuit.last().is_some()
    }

    pub fn has_lost_sight(&self) -> bool {
        self.has_lost_sight
    }

    fn safety(&self) -> Option<Safety> {
        self.admission.safety
    }

    /// With no limit and no speed there is nothing to time a course by, and the loop is the paper's alone.
    fn planner(&self, speed: Option<f64>) -> Option<CoursePlanner> {
        let response =
            Some(self.rules.response).filter(|_| self.safety().is_some() || speed.is_some())?;
        Some(CoursePlanner {
            response,
            safety: self.safety(),
        })
    }

    /// Reads the plant's clock, and notes whether the swarm has stopped flying its course.
    fn look(&mut self, situation: Situation<'_>) {
        let Some(Measured {
            plant,
            time,
            measurement,
        }) = self.measured(situation)
        else {
            self.absent = None;
            return;
        };
        let is_new_plant = self.clock.0 != 0 && (self.clock.0 != plant || time < self.clock.1);
        let nobody_flies =
            (0..self.admission.drones).all(|drone| !measurement.output().agents[drone].is_active());
        if situation.hold || is_new_plant || nobody_flies {
            self.paused_at.get_or_insert(self.clock.1);
        }
        self.clock = (plant, time);
    }

    fn measured<'a>(&self, situation: Situation<'a>) -> Option<Measured<'a>> {
        situation.measurement.map(|measurement| {
            let header = measurement.output().header;
            Measured {
                plant: header.incarnation,
                time: header.round as f64 * self.period,
                measurement,
            }
        })
    }

    fn depart(
        &mut self,
        plan: &FlightPlan,
        speed: Option<f64>,
        situation: Situation<'_>,
        takes_in_strays: bool,
    ) -> Departure {
        let ((plant, now), drones) = (self.clock, self.admission.drones);
        let output = situation.measurement.map(Measurement::output);
        let mut is_flying: Vec<bool> = (0..drones)
            .map(|drone| output.is_none_or(|output| output.agents[drone].is_active()))
            .collect();
        let stays_paused = situation.hold || output.is_none() || !is_flying.contains(&true);
        if !is_flying.contains(&true) {
            is_flying.fill(true);
        }
        let start = now + NOTICE.max(2.0 * self.period);
        let (old, paused_at) = (
            plan.course.as_ref(),
            std::mem::replace(&mut self.paused_at, stays_paused.then_some(now)),
        );
        let planner = self.planner(speed);
        let at_rest = |places: Places| planner.map(|planner| planner.at_rest(plant, start, places));
        let (mut course, waypoints) = match (old, paused_at, plan.course_on(plant)) {
            (Some(old), Some(time), _) => (
                at_rest(old.places_at(time)),
                old.waypoints_after(time - old.smoothing / 2.0),
            ),
            (_, None, Some(old)) => (
                planner.map(|_| Course {
                    plant,
                    ..old.cut(now - self.rules.latency - HISTORY, start)
                }),
                old.waypoints_after(start),
            ),
            _ => (at_rest(plan.places.clone()), Vec::new()),
        };
        let (mut places, mut has_strays) = (
            course
                .as_ref()
                .map_or_else(|| plan.places.clone(), Course::last_places),
            false,
        );
        if let Some(output) = output.filter(|_| takes_in_strays && self.rules.seeks_places) {
            let expected = course.as_ref().map_or_else(
                || places.clone(),
                |course| course.places_at(now - self.rules.latency),
            );
            for drone in (0..drones).filter(|&drone| output.agents[drone].valid) {
                let miss = expected.miss(&output.values, drone);
                if miss.norm() > ASTRAY {
                    course
                        .iter_mut()
                        .for_each(|course| course.displace(drone, miss));
                    places.slots[drone] = (Vector::from(places.slots[drone]) + miss).into();
                    has_strays |= is_flying[drone];
                }
            }
        }
        course.iter_mut().for_each(|course| course.speed = speed);
        Departure {
            course,
            waypoints,
            places,
            is_flying,
            has_strays,
        }
    }

    /// The drones that `formation` has slots for.
    fn takers(&self, formation: &Formation, is_flying: &[bool]) -> Vec<bool> {
        let closes = self.rules.close_gaps && !matches!(formation.shape, Shape::Offsets(_));
        is_flying
            .iter()
            .map(|&is_flying| is_flying || !closes)
            .collect()
    }

    /// The places for an itinerary that ends at `target`, and the degrees by which the formation turns on the way.
    fn lay_out(
        &mut self,
        plan: &FlightPlan,
        itinerary: &Itinerary,
        target: Point,
        from: &Departure,
        keep_out: &[Zone],
    ) -> Result<(Places, f64), Refusal> {
        let formation = itinerary
            .formation
            .as_ref()
            .unwrap_or(&self.formation)
            .clone();
        let (takers, positions) = (self.takers(&formation, &from.is_flying), from.places.all());
        let keeps_slots = self.laid_out_for.as_ref() == Some(&takers)
            && formation.shape == self.formation.shape
            && itinerary.assign.is_none();
        let turn = if keeps_slots {
            formation.rotation - self.formation.rotation
        } else {
            0.0
        };
        let slots: Vec<Point> = if keeps_slots {
            let kept = plan
                .places
                .slots
                .iter()
                .zip(&takers)
                .filter(|(_, takes)| **takes);
            kept.map(|(&slot, _)| turned(slot, turn)).collect()
        } else {
            let starts: Vec<Point> = positions
                .iter()
                .zip(&takers)
                .filter_map(|(&start, &takes)| takes.then_some(start))
                .collect();
            let slots = formation.slots(
                starts.len(),
                self.safety().map_or(0.0, |safety| safety.separation),
            );
            if slots.len() != starts.len() {
                self.admission.admit_ends(
                    &Places {
                        target,
                        slots: slots.clone(),
                    },
                    &[],
                )?;
            }
            itinerary
                .assign
                .unwrap_or(self.rules.assign)
                .order(&starts, slots)
        };
        let mut unused = slots.into_iter();
        let slots: Vec<Option<Point>> = takers
            .iter()
            .map(|&takes| takes.then(|| unused.next()).flatten())
            .collect();
        (self.formation, self.laid_out_for) = (formation, Some(takers));
        let unchanged = Places {
            target,
            slots: slots
                .iter()
                .zip(&plan.places.slots)
                .map(|(slot, &parked)| slot.unwrap_or(parked))
                .collect(),
        };
        let places = match self.admission.admit_ends(&unchanged, keep_out) {
            Ok(()) if keeps_slots => unchanged,
            _ => park(target, &slots, &positions, self.safety(), keep_out),
        };
        self.admission.admit_ends(&places, keep_out)?;
        Ok((
            places,
            if turn.abs() <= LONGEST_TURN {
                turn
            } else {
                turn % 360.0
            },
        ))
    }

    fn admit_path(&self, itinerary: &Itinerary) -> Result<(), Refusal> {
        let refuse = |cause: String| Err(Refusal::Plan(Rejection::Unsafe, cause));
        if let Some(speed) = itinerary
            .speed
            .filter(|&speed| !is_positive(speed) || speed < 1e-3)
        {
            return refuse(format!(
                "the speed must be a positive number of at least 0.001 m/s, not {speed}"
            ));
        }
        if itinerary.path.len() > MOST_WAYPOINTS {
            return refuse(format!("a path may have at most {MOST_WAYPOINTS} points"));
        }
        let rotation = itinerary
            .formation
            .as_ref()
            .map_or(0.0, |formation| formation.rotation);
        if !all_within(itinerary.path.as_flattened(), FARTHEST) || !rotation.is_finite() {
            return Err(Refusal::Plan(
                Rejection::NotFinite,
                "the target, the path and the rotation must be finite, and not absurdly far".into(),
            ));
        }
        Ok(())
    }

    /// `None` if the old plan will do.
    fn fly(
        &mut self,
        plan: &FlightPlan,
        itinerary: &Itinerary,
        situation: Situation<'_>,
    ) -> Result<Option<FlightPlan>, Refusal> {
        self.admit_path(itinerary)?;
        let old_speed = plan.course.as_ref().and_then(|course| course.speed);
        let is_under_way = plan
            .course_at(self.clock.0, self.paused_at.unwrap_or(self.clock.1))
            .is_some()
            || self.paused_at.is_some();
        let speed = itinerary
            .speed
            .or(old_speed.filter(|_| itinerary.path.is_empty() && is_under_way));
        let was_paused = self.paused_at.is_some();
        let mut from = self.depart(plan, speed, situation, true);
        let (target, waypoints) = itinerary.path.split_last().map_or(
            (plan.places.target, &from.waypoints[..]),
            |(&target, before)| (target, before),
        );
        let keep_out = itinerary.keep_out.as_ref().unwrap_or(&plan.keep_out);
        let (places, turn) = self.lay_out(plan, itinerary, target, &from, keep_out)?;
        for (number, &target) in
            (1..).zip(&itinerary.path[..itinerary.path.len().saturating_sub(1)])
        {
            let passing = Places {
                target,
                slots: places.slots.clone(),
            };
            self.admission.admit_ends(&passing, &[]).map_err(|cause| {
                Refusal::Plan(
                    cause.rejection(),
                    format!("at point {number} of the path, {cause}"),
                )
            })?;
        }
        let keeps_way = places == plan.places
            && waypoints == from.waypoints
            && turn == 0.0
            && (speed == old_speed || !is_under_way);
        let is_on_course =
            !from.has_strays && was_paused == self.paused_at.is_some() && !was_paused;
        if keeps_way && (is_on_course || from.course.is_none()) {
            return Ok((*keep_out != plan.keep_out)
                .then(|| FlightPlan::new(places, keep_out.clone(), plan.course.clone())));
        }
        if let Some((planner, course)) = self.planner(speed).zip(from.course.as_mut()) {
            planner.extend(
                course,
                &Route {
                    waypoints,
                    places: &places,
                    turn,
                    is_flying: &from.is_flying,
                },
            );
        }
        Ok(Some(FlightPlan::new(places, keep_out.clone(), from.course)))
    }

    /// The only order for drones that have no formation.
    fn rezone(&self, plan: &FlightPlan, order: &Order) -> Result<Arc<FlightPlan>, Refusal> {
        match order {
            Order::Fly(Itinerary {
                path,
                formation: None,
                keep_out: Some(zones),
                ..
            }) if path.is_empty() => {
                Ok(FlightPlan::new(plan.places.clone(), zones.clone(), None).into())
            }
            _ => Err(Refusal::NoFormation),
        }
    }

    fn brake(
        &mut self,
        plan: &FlightPlan,
        situation: Situation<'_>,
    ) -> Result<FlightPlan, Refusal> {
        let speed = plan.course.as_ref().and_then(|course| course.speed);
        let Departure {
            mut course,
            places: stop,
            is_flying,
            ..
        } = self.depart(plan, speed, situation, true);
        // In the middle of a manoeuvre, lines can cross or pass through a zone. Such drones stop at the nearest free spot.
        let places = match self.admission.admit_ends(&stop, &plan.keep_out) {
            Ok(()) => stop,
            Err(_) => park(
                stop.target,
                &vec![None; is_flying.len()],
                &stop.all(),
                self.safety(),
                &plan.keep_out,
            ),
        };
        if let Some((planner, course)) = self.planner(speed).zip(course.as_mut()) {
            planner.head_for(course, &places, &is_flying, 0.0);
        }
        if places.slots != plan.places.slots {
            self.laid_out_for = None;
        }
        Ok(FlightPlan::new(places, plan.keep_out.clone(), course))
    }

    fn follow(
        &mut self,
        plan: &FlightPlan,
        position: Point,
        speed: Option<f64>,
        situation: Situation<'_>,
    ) -> Result<FlightPlan, Refusal> {
        let itinerary = Itinerary {
            path: vec![position],
            speed,
            ..Itinerary::default()
        };
        self.admit_path(&itinerary)?;
        // Taking in strays with every sighting would cancel the feedback.
        let is_first = !self.is_following() || self.paused_at.is_some();
        let mut from = self.depart(plan, speed, situation, is_first);
        self.pursuit.see(self.clock.1, position.into());
        // The reference trails its lines by half the smoothing window.
        let lead = from
            .course
            .as_ref()
            .map(|course| course.last().time + PURSUIT_HORIZON + course.smoothing / 2.0);
        let top_speed = self
            .safety()
            .map_or(f64::INFINITY, |safety| 1.5 * safety.speed);
        let aim = lead
            .and_then(|time| self.pursuit.predict(time, top_speed))
            .map_or(position, Point::from);
        let (places, _) = (self.lay_out(plan, &itinerary, aim, &from, &plan.keep_out))
            .or_else(|_| self.lay_out(plan, &itinerary, position, &from, &plan.keep_out))?;
        if let Some((planner, course)) = self.planner(speed).zip(from.course.as_mut()) {
            planner.head_for(course, &places, &from.is_flying, PURSUIT_HORIZON);
        }
        Ok(FlightPlan::new(places, plan.keep_out.clone(), from.course))
    }

    /// What has to be flown because of something that nobody ordered, if anything.
    fn next_correction(&mut self, situation: Situation<'_>) -> Option<Itinerary> {
        let (now, absent) = (self.clock.1, situation.measurement?.inactive());
        let has_changed = self
            .absent
            .as_ref()
            .is_none_or(|(known, _)| known != absent);
        if has_changed {
            self.absent = Some((absent.to_vec(), now));
        }
        let drones = self.admission.drones;
        let absent = &absent[..absent.partition_point(|&body| (body as usize) < drones)];
        if situation.hold || absent.len() == drones {
            return None;
        }
        if let Some((_, last)) = self
            .pursuit
            .last()
            .filter(|(seen, _)| !(0.0..=LOST_SIGHT).contains(&(now - seen)))
        {
            (self.pursuit, self.has_lost_sight) = (Pursuit::default(), true);
            return Some(Itinerary {
                path: vec![last.into()],
                ..Itinerary::default()
            });
        }
        let is_settling = self
            .absent
            .as_ref()
            .is_some_and(|(_, since)| now - since < SETTLED_ROLL);
        let has_gaps = self.rules.close_gaps
            && self.laid_out_for.as_ref().is_some_and(|laid_out| {
                let is_flying: Vec<bool> = (0..drones as u32)
                    .map(|drone| absent.binary_search(&drone).is_err())
                    .collect();
                *laid_out != self.takers(&self.formation, &is_flying)
            });
        let is_due = if has_gaps { !is_settling } else { has_changed };
        (is_due || self.paused_at.is_some()).then(Itinerary::default)
    }
}

struct Measured<'a> {
    plant: u64,
    time: f64,
    measurement: &'a Measurement,
}

impl Navigator {
    /// The plan after `order`; the same pointer if that changes nothing.
    pub(super) fn plan(
        &mut self,
        order: &Order,
        situation: Situation<'_>,
    ) -> Result<Arc<FlightPlan>, Refusal> {
        let plan = situation.plan;
        if plan.places.slots.is_empty() {
            return self.rezone(plan, order);
        }
        self.look(situation);
        if situation.measurement.is_none() && self.clock.0 == 0 {
            self.paused_at.get_or_insert(0.0);
        }
        let planned = match order {
            Order::Fly(itinerary) => self.fly(plan, itinerary, situation)?,
            Order::Brake => Some(self.brake(plan, situation)?),
            &Order::Follow { position, speed } => {
                Some(self.follow(plan, position, speed, situation)?)
            }
        };
        if matches!(order, Order::Brake)
            || matches!(order, Order::Fly(itinerary) if !itinerary.path.is_empty())
        {
            (self.pursuit, self.has_lost_sight) = (Pursuit::default(), false);
        }
        Ok(planned.map_or_else(|| plan.clone(), Arc::new))
    }

    /// Looks at the swarm, and plans again if the plan no longer fits it.
    pub(super) fn revise(&mut self, situation: Situation<'_>) -> Option<Revision> {
        let plan = Some(situation.plan).filter(|plan| !plan.places.slots.is_empty())?;
        self.look(situation);
        let itinerary = self.next_correction(situation)?;
        // A layout that is refused is noted all the same, so it is not tried again until something changes.
        let planned = self.fly(plan, &itinerary, situation).ok()??;
        Some(Revision {
            moves_the_end: planned.places != plan.places,
            plan: Arc::new(planned),
        })
    }

    /// Takes up a plan that someone else has issued.
    pub(super) fn adopt(&mut self, plan: &FlightPlan) {
        let (drones, separation) = (
            self.admission.drones,
            self.safety().map_or(0.0, |safety| safety.separation),
        );
        let sorted = |mut slots: Vec<Point>| {
            slots.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
            slots
        };
        let slots = sorted(plan.places.slots.clone());
        let mut known = [self.formation.clone(), self.rules.formation.clone()]
            .into_iter()
            .chain(Formation::plain_shapes());
        let recognised =
            known.find(|formation| sorted(formation.slots(drones, separation)) == slots);
        self.formation =
            recognised.unwrap_or_else(|| Formation::of_offsets(plan.places.slots.clone()));
        (self.laid_out_for, self.absent, self.paused_at, self.pursuit) =
            (Some(vec![true; drones]), None, None, Pursuit::default());
    }
}
