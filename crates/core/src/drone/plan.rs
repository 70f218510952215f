//! The drones' goal: their places, the way there, and the zones to keep out of.

use std::sync::{Arc, OnceLock};

use super::course::Blend;
use super::places::FARTHEST;
use super::{Course, Places, Safety, Vector, Violation, Zone};
use crate::math::vector::all_within;
use crate::model::Goal;
use crate::protocol::mission::{GoalRules, Refusal};
use crate::protocol::{Mission, Rejection};

/// A course starts wherever the drones are, which can be outside the fence, but not by more than this many metres.
const COURSE_MARGIN: f64 = 100.0;
/// Each drone looks at every zone in every round.
const MOST_ZONES: usize = 1000;

#[derive(Debug)]
pub struct FlightPlan {
    /// Where the drones end up. No slots if their costs alone decide that.
    pub places: Places,
    pub keep_out: Vec<Zone>,
    /// Without one, the feedback alone takes them there.
    pub course: Option<Course>,
    /// The sum over the drones of each of the course's shapes, and of the slots.
    shape_sums: Vec<Vector>,
    slot_sum: Vector,
    /// The limits that it was found to keep, so that the agents of one process check it only once.
    admitted_under: OnceLock<(usize, Option<Safety>)>,
}

/// The plan's reference at one time.
pub struct Reference<'a> {
    plan: &'a FlightPlan,
    /// `None` at rest.
    moving: Option<(&'a Course, &'a Blend)>,
}

impl Reference<'_> {
    /// Zero if there is no formation.
    #[inline]
    pub fn of(&self, drone: usize) -> Vector {
        if self.plan.places.slots.is_empty() {
            return Vector::zeros();
        }
        self.moving.map_or_else(
            || self.plan.places.of(drone),
            |(course, blend)| course.point(blend, drone),
        )
    }

    pub fn is_at_rest(&self) -> bool {
        self.moving.is_none()
    }

    /// Over all drones.
    #[inline]
    pub fn sum(&self) -> Vector {
        let (plan, drones) = (self.plan, self.plan.places.slots.len() as f64);
        self.moving.map_or_else(
            || drones * Vector::from(plan.places.target) + plan.slot_sum,
            |(_, blend)| {
                (blend.shapes.iter()).fold(drones * blend.target, |sum, &(shape, weight)| {
                    sum + weight * plan.shape_sums[shape]
                })
            },
        )
    }
}

impl FlightPlan {
    pub fn new(places: Places, keep_out: Vec<Zone>, course: Option<Course>) -> Self {
        let sum = |slots: &Vec<super::Point>| slots.iter().copied().map(Vector::from).sum();
        Self {
            shape_sums: course
                .iter()
                .flat_map(|course| &course.shapes)
                .map(sum)
                .collect(),
            slot_sum: sum(&places.slots),
            admitted_under: OnceLock::new(),
            places,
            keep_out,
            course,
        }
    }

    pub fn into_goal(self) -> Goal {
        Arc::new(self)
    }

    #[inline]
    pub fn in_goal(goal: &Goal) -> Option<&Self> {
        goal.downcast_ref()
    }

    /// `None` unless the agents are drones.
    pub fn of(mission: &Mission) -> Option<&Self> {
        Self::in_goal(mission.goal.as_ref()?)
    }

    /// The course, if it runs on the clock of that incarnation of the plant.
    #[inline]
    pub fn course_on(&self, plant: u64) -> Option<&Course> {
        self.course
            .as_ref()
            .filter(|course| course.plant == 0 || course.plant == plant)
    }

    /// The course, if it has not ended by then.
    #[inline]
    pub fn course_at(&self, plant: u64, time: f64) -> Option<&Course> {
        self.course_on(plant).filter(|course| time < course.end())
    }

    /// The reference at the end of the course.
    pub fn final_reference(&self) -> Reference<'_> {
        Reference {
            plan: self,
            moving: None,
        }
    }

    /// `blend` is memory to work in.
    #[inline]
    pub fn reference<'a>(&'a self, plant: u64, time: f64, blend: &'a mut Blend) -> Reference<'a> {
        let moving = self.course_at(plant, time).map(|course| {
            blend.clear();
            course.add_at(time, None, 1.0, blend);
            (course, &*blend)
        });
        Reference { plan: self, moving }
    }

    /// The reference at that time, written out.
    pub fn places_at(&self, plant: u64, time: f64) -> Places {
        self.course_at(plant, time)
            .map_or_else(|| self.places.clone(), |course| course.places_at(time))
    }
}

/// What every node asks of a [`FlightPlan`].
pub struct PlanRules {
    /// That have a place: all, or none.
    pub drones: usize,
    pub safety: Option<Safety>,
    /// For the reason. An agent knows none.
    pub names: Vec<String>,
}

impl PlanRules {
    pub(super) fn refusal(&self, violation: &Violation) -> Refusal {
        Refusal::Goal(Rejection::Unsafe, violation.describe("place", &self.names))
    }

    pub(super) fn admit_ends(&self, places: &Places, keep_out: &[Zone]) -> Result<(), Refusal> {
        let refuse = |rejection, cause: &str| Err(Refusal::Goal(rejection, cause.into()));
        if places.slots.len() != self.drones {
            let cause = format!(
                "the formation has {} slots for {} drones",
                places.slots.len(),
                self.drones
            );
            return refuse(Rejection::WrongSize, &cause);
        }
        if !all_within(&places.target, FARTHEST)
            || !all_within(places.slots.as_flattened(), FARTHEST)
        {
            return refuse(
                Rejection::NotFinite,
                &format!("the target and the slots must be finite, and within {FARTHEST:e} m"),
            );
        }
        if !keep_out.iter().all(Zone::is_sound) || keep_out.len() > MOST_ZONES {
            let cause = format!(
                "a keep-out zone needs finite numbers, and a positive radius or min below max; at most {MOST_ZONES} zones"
            );
            return refuse(Rejection::Unsafe, &cause);
        }
        match self.safety {
            Some(safety) => safety
                .admit(&places.all(), keep_out)
                .map_err(|violation| self.refusal(&violation)),
            None if keep_out.is_empty() => Ok(()),
            None => refuse(
                Rejection::Unsafe,
                "keep-out zones need `safety`, which the scenario turns off",
            ),
        }
    }

    fn stays_near(&self, course: &Course) -> bool {
        let Some(Safety { fence, .. }) = self.safety else {
            return true;
        };
        let extent = |shape: &Vec<super::Point>| {
            let start = (
                Vector::repeat(f64::INFINITY),
                Vector::repeat(f64::NEG_INFINITY),
            );
            shape.iter().fold(start, |(low, high), &slot| {
                (low.inf(&slot.into()), high.sup(&slot.into()))
            })
        };
        let extents: Vec<_> = course.shapes.iter().map(extent).collect();
        course.keyframes.iter().all(|keyframe| {
            let ((low, high), target) = (extents[keyframe.shape], Vector::from(keyframe.target));
            (Vector::from(fence.min) - target - low).max() <= COURSE_MARGIN
                && (target + high - Vector::from(fence.max)).max() <= COURSE_MARGIN
        })
    }
}

impl GoalRules for PlanRules {
    fn admit(&self, goal: Option<&Goal>) -> Result<(), Refusal> {
        let Some(plan) = goal.and_then(FlightPlan::in_goal) else {
            return self.admit_ends(&Places::default(), &[]);
        };
        if plan.admitted_under.get() == Some(&(self.drones, self.safety)) {
            return Ok(());
        }
        self.admit_ends(&plan.places, &plan.keep_out)?;
        if plan
            .course
            .as_ref()
            .is_some_and(|course| !course.is_sound(self.drones) || !self.stays_near(course))
        {
            return Err(Refusal::Goal(
                Rejection::Unsafe,
                "the course is malformed, or leads far outside the fence".into(),
            ));
        }
        plan.admitted_under
            .get_or_init(|| (self.drones, self.safety));
        Ok(())
    }

    /// The zones stay in force.
    fn complete(&self, plain: &Goal, present: &Goal) -> Goal {
        match FlightPlan::in_goal(plain).zip(FlightPlan::in_goal(present)) {
            Some((new, present)) if new.keep_out.is_empty() && !present.keep_out.is_empty() => {
                FlightPlan::new(
                    new.places.clone(),
                    present.keep_out.clone(),
                    new.course.clone(),
                )
                .into_goal()
            }
            _ => plain.clone(),
        }
    }
}
