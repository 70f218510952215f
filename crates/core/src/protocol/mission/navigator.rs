//! Turns orders into flight plans. All that it needs to remember is in the plan, so any node can take over from any other.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::departure::Start;
use super::{PlanRules, Refusal};
use crate::drone::{
    Assign, FARTHEST, Finish, FleetSpec, FlightPlan, Formation, Heading, Itinerary, Journey,
    Places, Point, Pursuit, Shape, Site, Vector, Waypoint, lay_course, park, turned,
};
use crate::math::vector::{all_within, is_positive};
use crate::protocol::{Measurement, Rejection};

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
    /// The scenario's own.
    pub formation: Formation,
    pub assign: Assign,
    pub close_gaps: bool,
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
    pub(super) rules: Arc<FlightRules>,
    pub(super) admission: Arc<PlanRules>,
    pursuit: Pursuit,
    /// Whether the last pursuit ended because no more sightings came, and no path has been ordered since.
    has_lost_sight: bool,
    /// Whether the last course was planned without an output, and so must be planned again with one.
    is_blind: bool,
}

/// What the navigator plans from.
#[derive(Clone, Copy)]
pub struct Situation<'a> {
    pub plan: &'a Arc<FlightPlan>,
    /// The newest output, unless it is stale.
    pub measurement: Option<&'a Measurement>,
}

/// The old plan with the zones and headings of the new one, if those differ.
pub(super) fn amended(old: &FlightPlan, new: &FlightPlan) -> Option<FlightPlan> {
    (new.keep_out != old.keep_out || new.headings != old.headings).then(|| FlightPlan {
        keep_out: new.keep_out.clone(),
        headings: new.headings.clone(),
        ..old.clone()
    })
}

impl Navigator {
    pub fn new(rules: FlightRules, admission: Arc<PlanRules>) -> Self {
        Self {
            rules: Arc::new(rules),
            admission,
            pursuit: Pursuit::default(),
            has_lost_sight: false,
            is_blind: false,
        }
    }

    pub fn rules(&self) -> &FlightRules {
        &self.rules
    }

    pub fn fleet(&self) -> &Arc<FleetSpec> {
        &self.admission.fleet
    }

    /// The last one ordered. A plan from a sender that is no director does not tell, so that is recognised by its slots.
    pub fn formation(&self, plan: &FlightPlan) -> Formation {
        let sorted = |mut slots: Vec<Point>| {
            slots.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
            slots
        };
        let recognised = || {
            let (fleet, slots) = (self.fleet(), sorted(plan.places.slots.clone()));
            [self.rules.formation.clone()]
                .into_iter()
                .chain(Formation::plain_shapes())
                .find(|formation| {
                    sorted(formation.slots(fleet.drones, fleet.separation())) == slots
                })
        };
        plan.formation
            .clone()
            .or_else(recognised)
            .unwrap_or_else(|| Formation::of_offsets(plan.places.slots.clone()))
    }

    /// To the homes, or as low over them as the fence allows. `None` if they are unknown.
    pub fn way_home(&self) -> Option<Itinerary> {
        let floor = self
            .fleet()
            .safety
            .as_ref()
            .map_or(f64::NEG_INFINITY, |safety| safety.fence.floor);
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

    /// The drones that `formation` has no slots for.
    pub(super) fn left_out(
        &self,
        formation: &Formation,
        is_flying: impl Iterator<Item = bool>,
    ) -> Vec<u32> {
        let closes = self.rules.close_gaps && !matches!(formation.shape, Shape::Offsets(_));
        (0..)
            .zip(is_flying)
            .filter_map(|(drone, is_flying)| (closes && !is_flying).then_some(drone))
            .collect()
    }

    /// A plan without a course for an itinerary that ends at `target`, and the degrees by which the formation turns on the way.
    fn lay_out(
        &self,
        plan: &FlightPlan,
        itinerary: &Itinerary,
        target: Point,
        from: &Start,
    ) -> Result<(FlightPlan, f64), Refusal> {
        let (fleet, old, positions) = (self.fleet(), self.formation(plan), from.places().all());
        let formation = itinerary.formation.as_ref().unwrap_or(&old);
        let keep_out = itinerary.keep_out.as_ref().unwrap_or(&plan.keep_out);
        let waiting = self.left_out(formation, from.departure.is_flying.iter().copied());
        let takes_a_slot = |drone: &usize| waiting.binary_search(&(*drone as u32)).is_err();
        let keeps_slots =
            waiting == plan.waiting && formation.shape == old.shape && itinerary.assign.is_none();
        let turn = if keeps_slots {
            formation.rotation - old.rotation
        } else {
            0.0
        };
        let takers = || (0..fleet.drones).filter(takes_a_slot);
        let slots: Vec<Point> = if keeps_slots {
            takers()
                .map(|drone| turned(plan.places.slots[drone].into(), turn).into())
                .collect()
        } else {
            let starts: Vec<Point> = takers().map(|drone| positions[drone]).collect();
            let slots = formation.slots(starts.len(), fleet.separation());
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
        let slots: Vec<Option<Point>> = (0..fleet.drones)
            .map(|drone| takes_a_slot(&drone).then(|| unused.next()).flatten())
            .collect();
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
            _ => park(target, &slots, &positions, fleet.safety.as_ref(), keep_out),
        };
        self.admission.admit_ends(&places, keep_out)?;
        let plan = FlightPlan {
            formation: Some(formation.clone()),
            waiting,
            headings: self.headings_after(plan, itinerary),
            ..FlightPlan::new(places, keep_out.clone(), None)
        };
        Ok((
            plan,
            if turn.abs() <= LONGEST_TURN {
                turn
            } else {
                turn % 360.0
            },
        ))
    }

    pub(super) fn headings_after(&self, plan: &FlightPlan, itinerary: &Itinerary) -> Vec<Heading> {
        if itinerary.headings.is_empty() {
            return plan.headings.clone();
        }
        (0..self.fleet().drones)
            .map(|drone| {
                itinerary
                    .headings
                    .get(drone)
                    .copied()
                    .flatten()
                    .unwrap_or(plan.heading_of(drone))
            })
            .collect()
    }

    /// The same order with its takeoff and its landing as points of the path, and a speed for each point. The target starts at `start`.
    fn spelled_out(&self, itinerary: &Itinerary, start: Point, plan: &FlightPlan) -> Itinerary {
        let mut whole = Itinerary {
            takeoff: None,
            ..itinerary.clone()
        };
        whole.speeds.resize(whole.path.len(), None);
        if let Some(height) = itinerary
            .takeoff
            .or((whole.path.is_empty() && whole.finish != Finish::Stay).then_some(start[2]))
        {
            whole.path.insert(0, [start[0], start[1], height]);
            whole.speeds.insert(0, None);
        }
        if let Some(&[x, y, _]) = whole.path.last().filter(|_| whole.finish == Finish::Land) {
            let slots = whole
                .formation
                .clone()
                .unwrap_or_else(|| self.formation(plan))
                .slots(self.fleet().drones, self.fleet().separation());
            let floor = self
                .fleet()
                .safety
                .as_ref()
                .map_or(0.0, |safety| safety.fence.floor + 1e-9);
            whole.path.push([
                x,
                y,
                floor
                    - slots
                        .iter()
                        .map(|slot| slot[2])
                        .fold(f64::INFINITY, f64::min),
            ]);
            whole.speeds.push(None);
        }
        whole
            .speeds
            .iter_mut()
            .for_each(|speed| *speed = speed.or(itinerary.speed));
        whole.speed = whole.speeds.last().copied().unwrap_or(itinerary.speed);
        whole
    }

    fn admit_path(&self, itinerary: &Itinerary) -> Result<(), Refusal> {
        let refuse = |cause: String| Err(Refusal::Plan(Rejection::Unsafe, cause));
        if let Some(speed) = itinerary
            .speeds
            .iter()
            .flatten()
            .copied()
            .chain(itinerary.speed)
            .find(|&speed| !is_positive(speed) || speed < 1e-3)
        {
            return refuse(format!(
                "the speed must be a positive number of at least 0.001 m/s, not {speed}"
            ));
        }
        if itinerary.path.len() > MOST_WAYPOINTS {
            return refuse(format!("a path may have at most {MOST_WAYPOINTS} points"));
        }
        if !itinerary.headings.iter().flatten().all(Heading::is_sound) {
            return refuse("a heading must be finite".into());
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

    /// Gives `plan` its course. With no limit and no speed there is nothing to time one by, and the loop is the paper's alone.
    fn set_off(
        &self,
        mut plan: FlightPlan,
        from: Start,
        journey: &Journey,
        situation: Situation<'_>,
    ) -> FlightPlan {
        if self.fleet().safety.is_some() || journey.speed.is_some() {
            lay_course(&mut plan, self.fleet(), from.departure, journey);
        }
        self.note_plant(&mut plan, situation);
        plan
    }

    /// Ties a new course to the output that it was planned from. Without one, it comes after the old course.
    pub(super) fn note_plant(&self, plan: &mut FlightPlan, situation: Situation<'_>) {
        let plant = situation
            .measurement
            .map_or(0, |measurement| measurement.output().header.incarnation);
        plan.course
            .iter_mut()
            .for_each(|course| course.plant = plant);
        if let Some((old, new)) = situation
            .plan
            .course
            .as_ref()
            .zip(plan.course.as_mut())
            .filter(|_| situation.measurement.is_none())
        {
            *new = old.followed_by(new);
        }
    }

    /// Whether what is left of the old course keeps clear of the zones of `plan` and of the stopped drones.
    pub(super) fn is_clear(&self, old: &FlightPlan, plan: &FlightPlan, from: &Start) -> bool {
        let (departure, fleet) = (&from.departure, self.fleet());
        let site = Site::new(
            fleet,
            plan.zones(),
            (&departure.stopped, &departure.ends(&plan.places)),
            departure.position_error,
            None,
        );
        site.zip(old.course_at(from.time))
            .is_none_or(|(site, course)| {
                (0..fleet.drones)
                    .filter(|&drone| departure.is_flying[drone])
                    .all(|drone| {
                        site.clears(&course.timeline(drone), from.time - course.smoothing / 2.0)
                    })
            })
    }

    /// `None` if the old plan will do. `is_forced` asks for a new course in any case.
    fn fly(
        &self,
        itinerary: &Itinerary,
        situation: Situation<'_>,
        is_forced: bool,
    ) -> Result<Option<FlightPlan>, Refusal> {
        self.admit_path(itinerary)?;
        let old = situation.plan;
        let mut from = Start::new(old, self.fleet(), situation.measurement, true);
        if let Some(plan) = self.survey(itinerary, old, &from, situation, is_forced)? {
            return Ok(plan);
        }
        let itinerary = &self.spelled_out(itinerary, from.departure.target.last().into(), old);
        let old_speed = old.course.as_ref().and_then(|course| course.speed);
        let is_under_way = situation.measurement.is_none() || old.course_at(from.time).is_some();
        let speed = itinerary
            .speed
            .or(old_speed.filter(|_| itinerary.path.is_empty() && is_under_way));
        let (target, passed) = itinerary
            .path
            .split_last()
            .map_or((old.places.target, &[][..]), |(&target, before)| {
                (target, before)
            });
        let (mut plan, turn) = self.lay_out(old, itinerary, target, &from)?;
        let mut waypoints: Vec<Waypoint> = (1..)
            .zip(passed)
            .zip(&itinerary.speeds)
            .map(|((number, &target), &speed)| Waypoint {
                number,
                target,
                time: 0.0,
                speed,
            })
            .collect();
        for Waypoint { number, target, .. } in &waypoints {
            let outcome = self.admission.admit_ends(
                &Places {
                    target: *target,
                    slots: plan.places.slots.clone(),
                },
                &[],
            );
            outcome.map_err(|cause| {
                Refusal::Plan(
                    cause.rejection(),
                    format!("at point {number} of the path, {cause}"),
                )
            })?;
        }
        plan.finish = if itinerary.path.is_empty() {
            old.finish
        } else {
            itinerary.finish
        };
        let keeps_points = itinerary.path.is_empty()
            || (waypoints.is_empty() && from.waypoints.is_empty() && plan.finish == old.finish);
        if itinerary.path.is_empty() && itinerary.formation.is_none() {
            plan.survey.clone_from(&old.survey);
        }
        if itinerary.path.is_empty() {
            waypoints = std::mem::take(&mut from.waypoints);
            waypoints
                .iter_mut()
                .for_each(|waypoint| waypoint.speed = itinerary.speed.or(waypoint.speed));
            plan.missed = old
                .missed
                .iter()
                .copied()
                .filter(|&number| waypoints.first().is_none_or(|next| number < next.number))
                .collect();
        }
        let keeps_way = plan.places == old.places
            && keeps_points
            && turn == 0.0
            && (speed == old_speed || !is_under_way);
        let is_fine =
            keeps_way && !is_forced && !from.has_strays && self.is_clear(old, &plan, &from);
        let kept = amended(old, &plan);
        if is_fine && old.blocked.is_empty() {
            return Ok(kept);
        }
        let mut plan = self.set_off(
            plan,
            from,
            &Journey {
                waypoints,
                turn,
                speed,
                least_duration: 0.0,
            },
            situation,
        );
        if let Some((old, new)) = old
            .course
            .as_ref()
            .zip(plan.course.as_mut())
            .filter(|_| situation.measurement.is_none() && itinerary.path.is_empty())
        {
            new.waypoints.clone_from(&old.waypoints);
        }
        // What blocked a drone may have gone.
        let is_no_better = (is_fine && plan.blocked.len() >= old.blocked.len())
            || (keeps_way && plan.course.is_none());
        Ok(if is_no_better { kept } else { Some(plan) })
    }

    fn brake(&self, situation: Situation<'_>) -> FlightPlan {
        let (old, fleet) = (situation.plan, self.fleet());
        let from = Start::new(old, fleet, situation.measurement, true);
        // In the middle of a manoeuvre, lines can cross or pass through a zone. Such drones stop at the nearest free spot.
        let places = match from.places() {
            stop if self.admission.admit_ends(&stop, &old.keep_out).is_ok() => stop,
            stop => park(
                stop.target,
                &vec![None; fleet.drones],
                &stop.all(),
                fleet.safety.as_ref(),
                &old.keep_out,
            ),
        };
        let keeps_shape = (0..fleet.drones).all(|drone| {
            (Vector::from(places.slots[drone]) - Vector::from(old.places.slots[drone])).norm()
                < 1e-6
        });
        let (places, waiting) = if keeps_shape {
            (
                Places {
                    slots: old.places.slots.clone(),
                    ..places
                },
                old.waiting.clone(),
            )
        } else {
            (places, (0..fleet.drones as u32).collect())
        };
        let plan = FlightPlan {
            formation: Some(self.formation(old)),
            waiting,
            headings: old.headings.clone(),
            ..FlightPlan::new(places, old.keep_out.clone(), None)
        };
        self.set_off(
            plan,
            from,
            &Journey {
                speed: old.course.as_ref().and_then(|course| course.speed),
                ..Journey::default()
            },
            situation,
        )
    }

    fn plant_time(&self, situation: Situation<'_>) -> Option<f64> {
        Some(situation.measurement?.output().header.round as f64 * self.fleet().period)
    }

    fn follow(
        &mut self,
        position: Point,
        speed: Option<f64>,
        situation: Situation<'_>,
    ) -> Result<Option<FlightPlan>, Refusal> {
        let old = situation.plan;
        let itinerary = Itinerary {
            path: vec![position],
            speed,
            ..Itinerary::default()
        };
        self.admit_path(&itinerary)?;
        // Taking in strays with every sighting would cancel the feedback.
        let (is_first, fleet) = (!self.is_following(), self.fleet().clone());
        let from = Start::new(old, &fleet, situation.measurement, is_first);
        let Some(now) = self.plant_time(situation) else {
            return self.lay_out(old, &itinerary, position, &from).map(|_| None);
        };
        self.pursuit.see(now, position.into());
        // The reference trails its lines by half the smoothing window.
        let lead = from.departure.target.end() - from.time
            + PURSUIT_HORIZON
            + crate::drone::Timing::new(&fleet, speed).smoothing / 2.0;
        let top_speed = fleet
            .safety
            .as_ref()
            .map_or(f64::INFINITY, |safety| 1.5 * safety.speed);
        let aim = self
            .pursuit
            .predict(now + lead, top_speed)
            .filter(|_| fleet.safety.is_some() || speed.is_some())
            .map_or(position, Point::from);
        let (plan, _) = self
            .lay_out(old, &itinerary, aim, &from)
            .or_else(|_| self.lay_out(old, &itinerary, position, &from))?;
        let departs = from.departure.target.end();
        let plan = self.set_off(
            plan,
            from,
            &Journey {
                speed,
                least_duration: PURSUIT_HORIZON,
                ..Journey::default()
            },
            situation,
        );
        // A way round something starts from rest, so one that is under way is flown to its end.
        let is_round = |plan: &FlightPlan| {
            plan.course
                .iter()
                .flat_map(|course| &course.keyframes)
                .filter(|keyframe| keyframe.time > departs)
                .count()
                > 1
        };
        Ok((is_first || !is_round(old) || !is_round(&plan)).then_some(plan))
    }

    /// The plan after `order`; the same pointer if that changes nothing.
    pub(super) fn plan(
        &mut self,
        order: &Order,
        situation: Situation<'_>,
    ) -> Result<Arc<FlightPlan>, Refusal> {
        let old = situation.plan;
        let planned = match order {
            // Zones and headings are the only orders for drones that have no formation.
            Order::Fly(itinerary)
                if !itinerary.leads_somewhere()
                    && itinerary.formation.is_none()
                    && (itinerary.keep_out.is_some() || !itinerary.headings.is_empty())
                    && old.places.slots.is_empty() =>
            {
                self.admit_path(itinerary)?;
                let zones = itinerary.keep_out.as_ref().unwrap_or(&old.keep_out).clone();
                Some(FlightPlan {
                    headings: self.headings_after(old, itinerary),
                    ..FlightPlan::new(old.places.clone(), zones, None)
                })
            }
            _ if old.places.slots.is_empty() => return Err(Refusal::NoFormation),
            Order::Fly(itinerary) => self.fly(itinerary, situation, self.is_blind)?,
            Order::Brake => Some(self.brake(situation)),
            &Order::Follow { position, speed } => self.follow(position, speed, situation)?,
        };
        if matches!(order, Order::Brake)
            || matches!(order, Order::Fly(itinerary) if itinerary.leads_somewhere())
        {
            (self.pursuit, self.has_lost_sight) = (Pursuit::default(), false);
        }
        let has_new_course = planned
            .as_ref()
            .is_some_and(|plan| plan.course.is_some() && plan.course != old.course);
        self.is_blind = if has_new_course {
            situation.measurement.is_none()
        } else {
            self.is_blind
        };
        Ok(planned.map_or_else(|| old.clone(), Arc::new))
    }

    /// Finishes what the last order has left open, once there is an output: a course that was planned blind, or a pursuit whose sightings have ended.
    pub(super) fn follow_up(&mut self, situation: Situation<'_>) -> Option<FlightPlan> {
        let now = self.plant_time(situation)?;
        let lost = self
            .pursuit
            .last()
            .filter(|(seen, _)| !(0.0..=LOST_SIGHT).contains(&(now - seen)));
        if let Some((_, last)) = lost {
            (self.pursuit, self.has_lost_sight) = (Pursuit::default(), true);
            return self
                .fly(
                    &Itinerary {
                        path: vec![last.into()],
                        ..Itinerary::default()
                    },
                    situation,
                    false,
                )
                .ok()?;
        }
        std::mem::take(&mut self.is_blind).then(|| self.revise(situation, true))?
    }

    /// The same order from where the drones are, unless the old plan still fits them.
    pub(super) fn revise(&self, situation: Situation<'_>, is_forced: bool) -> Option<FlightPlan> {
        let old = situation.plan;
        if self.is_due_home(old, situation.measurement) {
            let mut way = self.way_home()?;
            // Level, and then down.
            way.path.insert(
                0,
                [
                    way.path[0][0],
                    way.path[0][1],
                    old.places.target[2].max(way.path[0][2]),
                ],
            );
            return self
                .fly(
                    &Itinerary {
                        finish: Finish::Returning,
                        ..way
                    },
                    situation,
                    true,
                )
                .ok()?;
        }
        // A swarm that has braked out of shape stays as it is.
        let is_braked = old.waiting.len() == self.fleet().drones;
        let as_it_is = Arc::new(FlightPlan {
            formation: Some(Formation::of_offsets(old.places.slots.clone())),
            waiting: Vec::new(),
            ..FlightPlan::clone(old)
        });
        let plan = self
            .fly(
                &Itinerary::default(),
                Situation {
                    plan: if is_braked { &as_it_is } else { old },
                    ..situation
                },
                is_forced,
            )
            .ok()??;
        Some(if is_braked {
            FlightPlan {
                formation: old.formation.clone(),
                waiting: old.waiting.clone(),
                ..plan
            }
        } else {
            plan
        })
    }

    /// Whether it has flown a path after which it is to return.
    pub(super) fn is_due_home(&self, plan: &FlightPlan, measurement: Option<&Measurement>) -> bool {
        plan.finish == Finish::Return
            && measurement
                .and_then(Measurement::tracks)
                .is_some_and(|tracks| plan.unfinished_course(tracks.progress.clock.time).is_none())
    }

    /// Call it when someone else has given an order.
    pub(super) fn yield_to_order(&mut self) {
        (self.pursuit, self.is_blind) = (Pursuit::default(), false);
    }
}
