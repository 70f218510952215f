//! What every node asks of a flight plan.

use std::sync::Arc;

use super::Refusal;
use crate::drone::{
    Course, FARTHEST, FleetSpec, FlightPlan, Places, Point, Vector, Violation, Zone,
};
use crate::math::vector::all_within;
use crate::protocol::Rejection;

/// A course starts wherever the drones are, which can be outside the fence, but not by more than this many metres.
const COURSE_MARGIN: f64 = 100.0;
const MOST_ZONES: usize = 10_000;

pub struct PlanRules {
    pub fleet: Arc<FleetSpec>,
    /// Whether every drone has a place, or none has. `None` admits both.
    pub has_formation: Option<bool>,

    /// For the reason. An agent knows none.
    pub names: Vec<String>,
}

impl PlanRules {
    pub(super) fn refusal(&self, violation: &Violation) -> Refusal {
        Refusal::Plan(Rejection::Unsafe, violation.describe("place", &self.names))
    }

    pub(super) fn admit_zones(&self, keep_out: &[Zone]) -> Result<(), Refusal> {
        let too_many = (keep_out.len() > MOST_ZONES)
            .then(|| format!("there may be at most {MOST_ZONES} keep-out zones"));
        too_many
            .or_else(|| keep_out.iter().find_map(Zone::flaw))
            .map_or(Ok(()), |cause| Err(Refusal::Plan(Rejection::Unsafe, cause)))
    }

    pub(super) fn admit_ends(&self, places: &Places, keep_out: &[Zone]) -> Result<(), Refusal> {
        let refuse = |rejection, cause: &str| Err(Refusal::Plan(rejection, cause.into()));
        let has_formation = self.has_formation.unwrap_or(!places.slots.is_empty());
        let expected = if has_formation { self.fleet.drones } else { 0 };
        if places.slots.len() != expected {
            let cause = format!(
                "the formation has {} slots for {expected} drones",
                places.slots.len()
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
        self.admit_zones(keep_out)?;
        match &self.fleet.safety {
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

    pub(super) fn admit(&self, plan: &FlightPlan) -> Result<(), Refusal> {
        if plan
            .cache
            .admitted_under
            .get()
            .is_some_and(|fleet| Arc::ptr_eq(fleet, &self.fleet))
            && self.has_formation != Some(plan.places.slots.is_empty())
        {
            return Ok(());
        }
        self.admit_ends(&plan.places, &plan.keep_out)?;
        if !plan.is_sound()
            || !plan
                .course
                .as_ref()
                .is_none_or(|course| self.stays_near(course))
        {
            return Err(Refusal::Plan(
                Rejection::Unsafe,
                "the course is malformed, or leads far outside the fence".into(),
            ));
        }
        plan.cache.admitted_under.get_or_init(|| self.fleet.clone());
        Ok(())
    }

    fn stays_near(&self, course: &Course) -> bool {
        let Some([low, high]) = self
            .fleet
            .safety
            .as_ref()
            .map(|safety| safety.fence.bounds())
        else {
            return true;
        };
        let is_near = |point: Vector| (low - point).sup(&(point - high)).max() <= COURSE_MARGIN;
        let in_formation = |shape: &Vec<Point>| {
            let slots = || {
                (0..shape.len())
                    .filter(|&drone| course.route(drone).is_none())
                    .map(|drone| Vector::from(shape[drone]))
            };
            [Vector::inf, Vector::sup].map(|pick| slots().reduce(|a, b| pick(&a, &b)))
        };
        let extents: Vec<_> = course.shapes.iter().map(in_formation).collect();
        course.keyframes.iter().all(|keyframe| {
            extents[keyframe.shape]
                .iter()
                .flatten()
                .all(|slot| is_near(slot + Vector::from(keyframe.target)))
        }) && course
            .routes
            .iter()
            .flat_map(|(_, route)| &route.0)
            .all(|&(_, point)| is_near(point))
    }
}
